import shlex

import pytest

from sonicflow_host import load_site
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.site.service import check_for_service
from tests.dispenser_rig import Bench, Knobs
from tests.engineering_rig import invoke, result_of


@pytest.mark.parametrize("gas", ["nitrogen", "steam", "propane", "R134a", "n-decane"])
def test_the_command_that_init_suggests_gives_a_flow(gas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suggested = invoke("init", "--gas", gas).stdout.splitlines()[-1]
    assert result_of(*shlex.split(suggested)[1:])["status"] == "ok"
    assert result_of("gas", "site.toml")["dew_line"]  # which refuses ranges beyond the equation


@pytest.mark.parametrize("board", ["pico", "esp32-s3"])
@pytest.mark.parametrize("fuel", ["hydrogen", "cng"])
def test_a_dispenser_is_whole_and_carries_no_simulated_calibration(fuel, board, tmp_path):
    path = tmp_path / "site.toml"
    assert invoke("init", path, "--dispenser", fuel, "--board", board).exit_code == 0
    site = load_site(path)
    assert site.sections.keys() >= {"dispenser", "sale", "station"}
    assert site.sections["board"].name == board
    assert site.sections["dispenser"].valve == board_profile(board).default_pins["valve_1"]
    assert not any(nozzle.subsonic for nozzle in site.runs[0].nozzles)


@pytest.mark.parametrize("board", ["pico", "esp32-s3"])
@pytest.mark.parametrize("p_pa", [7e5, 1e5], ids=["blocked outlet", "no gas"])
def test_an_alarm_drops_its_relay_when_nothing_flows(board, p_pa, tmp_path):
    path = tmp_path / "site.toml"
    assert invoke("init", path, "--alarm", "--board", board).exit_code == 0
    check_for_service(site := load_site(path))
    bench = Bench(tmp_path, site, Knobs(7e5, 2e5))
    bench.run(2.2)
    assert bench.report("alarm")["relay"]
    bench.plant.p1 = bench.plant.p2 = p_pa
    bench.run(0.1)
    assert not bench.report("alarm")["relay"]
