"""`size` for a station, and for a station's log."""

import re
import tomllib

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host import SonicflowError
from sonicflow_host.engineering.station import advice
from sonicflow_host.engineering.station.fill_log import read_fills
from sonicflow_host.engineering.station.prediction import predict
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.engineering.station.throats import choose_throats
from sonicflow_host.site.document import read_document
from tests.dispenser_rig import EXAMPLES, example
from tests.engineering_rig import result_of, write, write_csv

STATION = EXAMPLES / "hydrogen-station.toml"


def proposal(name):
    return Proposal(read_document(EXAMPLES / f"{name}.toml"), EXAMPLES / f"{name}.toml")


@pytest.mark.slow
def test_the_example_is_what_size_advises_and_the_lines_rebuild_it():
    site = example("hydrogen-station")
    throats = choose_throats(site)
    assert throats.diameters_m == approx(site.runs[0].throats_m, rel=0.05)
    assert throats.drop_pa == approx(site.sections["dispenser"].staging.drop_pa, rel=0.15)
    single = proposal("hydrogen-ramp")
    keys = tomllib.loads("\n".join(single.throat_lines(throats)))
    assert keys["meter"]["nozzle_valves"] == ["none", 8]  # 6 and 7 are in use
    assert single.with_throats(throats).site.runs[0].throats_m == approx(throats.diameters_m)


@pytest.mark.slow
def test_every_ramp_of_j2601_takes_a_third_nozzle_and_its_valve():
    given = proposal("hydrogen-station")
    ramps = {"ramp_range": ["2.6 MPa/min", "28.5 MPa/min"]}
    valve = given.document["station"]["control_valve"] | ramps
    given = given.changed("station", control_valve=valve)
    throats = choose_throats(given.site)
    assert len(throats.diameters_m) == 3
    assert throats.drop_pa > 0.005 * 75e6
    # The fastest ramp is the example's own, so the whole area is too.
    assert throats.whole_m == approx(np.hypot(0.57e-3, 0.74e-3), rel=0.05)
    keys = tomllib.loads("\n".join(given.throat_lines(throats)))
    assert keys["dispenser"]["nozzle_valves"] == ["none", 8, 9]  # where the example has that key
    assert given.with_throats(throats).site.runs[0].nozzle_valves[1:] == (8, 9)


@pytest.mark.slow
def test_a_ramp_through_too_wide_a_throat_is_not_promised_to_be_measured(tmp_path):
    """With no control valve nearly all of this fill passes choked. On a ramp, little does."""
    meter = '[meter]\nkind = "toroidal"\nthroat = "1.18 mm"\nexit = "2.36 mm"'
    site = write(tmp_path / "s.toml", f'[gas]\nname = "hydrogen"\n{meter}\n[board]\nrate = "10 Hz"')
    fill = ["--p1=87.5 MPa", "--tank=100 L", "--tank-from=5 MPa", "--tank-to=70 MPa"]
    assert "--ramp" in " ".join(result_of("size", site, *fill)["notes"])
    found = result_of("size", site, *fill, "--ramp=15 MPa/min")
    station, notes = found["station"], " ".join(found["notes"])
    assert "fill" not in found
    assert station["full"]["duration_s"] == approx(65 / 15 * 60, rel=0.03)
    assert station["full"]["measured_share"] < station["full"]["choked_share"] + 0.01 < 0.35
    assert "uncertain" in station["full"]["flags"]
    assert station["top_off"]["measured_share"] == 0
    assert station["improved"]["full"]["measured_share"] > 0.8
    assert max(map(abs, station["improved"]["full"]["error"])) < 0.02
    assert 0.5e-3 < station["narrowest_throats_m"][0] < 0.8e-3
    assert station["grade"] in ("common", "good")
    assert "calibrate subsonic" in notes
    assert "would raise the small drop" in notes


@pytest.mark.slow
def test_a_bus_that_runs_out_of_time_is_told_to_widen_its_throats():
    tank = {"volume": "1000 L", "start": "2 MPa", "target": "19 MPa"}
    bus = proposal("cng-winter").changed("station", tank=tank).changed("dispenser", max_time="20 s")
    site = bus.to_simulate()
    (note,) = advice.on_short_fills(site, predict(site, ["full"], draws=1))
    assert re.search(r"\(time limit reached\).* Widen the throats", note)


def test_a_dispenser_that_will_not_start_says_why():
    given = proposal("cng-winter").changed("station", banks=[{"pressure": "32 MPa"}])
    with pytest.raises(SonicflowError, match=r"refused to start.* At 32 MPa.* \(p1_sensor"):
        predict(given.to_simulate(), ["top_off"], draws=1)


def coriolis_log(path, flows_g_s=(15, 4), heading="flow [g/s]"):
    """A fill of 20 s for each flow, each with a pause of 4 s, and a minute apart."""
    rows = []
    for number, flow in enumerate(flows_g_s):
        for time_s in np.arange(0, 80, 0.25):
            flowed_s = np.clip(time_s - 10, 0, 10) + np.clip(time_s - 24, 0, 10)
            flowing = 10 < time_s <= 20 or 24 < time_s <= 34
            hose_mpa = 60 + flow / 45 * flowed_s
            rows.append((80 * number + time_s, flow * flowing or -0.001, -35, round(hose_mpa, 4)))
    return write_csv(path, f"time [s],{heading},temperature [degC],hose pressure [MPa]", rows)


@pytest.mark.slow
def test_a_log_is_played_through_the_proposed_meter(tmp_path):
    found = result_of("size", STATION, "--log", coriolis_log(tmp_path / "log.csv", (15, 5, 60)))
    usual, slow, too_fast = found["fills"]
    assert [fill["start_s"] for fill in found["fills"]] == [10, 90, 170]
    for fill, mass_kg in ((usual, 0.3), (slow, 0.1)):
        assert (fill["logged_kg"], fill["mass_kg"]) == approx((mass_kg, mass_kg), rel=0.005)
        assert 0 < max(map(abs, fill["error"])) < fill["uncertainty"] < 0.1
    assert too_fast["mass_kg"] < 0.7 * too_fast["logged_kg"]
    assert "too narrow for its flow" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"flows_g_s": (0,)}, "holds no fill"), ({"heading": "level [g/s]"}, "flow")],
)
def test_a_log_with_nothing_to_play_is_refused(options, words, tmp_path):
    with pytest.raises(SonicflowError, match=words):
        read_fills(
            proposal("hydrogen-station").site, coriolis_log(tmp_path / "l.csv", **options), ()
        )
