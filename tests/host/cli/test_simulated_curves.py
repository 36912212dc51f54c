"""`subsonic = "simulated"`: a curve that only a simulated nozzle may have."""

import pytest

from sonicflow_host import SonicflowError
from sonicflow_host.simulation.rig.fills import running_station
from tests.dispenser_rig import EXAMPLES, example
from tests.engineering_rig import invoke, result_of


def test_no_example_carries_a_curve_of_its_own():
    assert not [path for path in EXAMPLES.rglob("*.toml") if "subsonic = {" in path.read_text()]


@pytest.mark.parametrize("port", [(), ("--port", "no-such-port")])
def test_a_real_board_is_refused_before_its_port_is_opened(port):
    error = invoke("deploy", EXAMPLES / "hydrogen-station.toml", *port).exception
    assert isinstance(error, SonicflowError)
    assert "calibrate subsonic" in str(error)


def test_a_command_that_simulates_nothing_takes_it_for_no_curve():
    point = ("--p1=60 MPa", "--p2=58 MPa", "--t1=240 K")
    assert result_of("calc", EXAMPLES / "hydrogen-ramp.toml", *point)["status"] == "unchoked"


def test_any_other_word_is_refused():
    with pytest.raises(SonicflowError, match='neither a curve nor "simulated"'):
        example("hydrogen-ramp", '[meter]\nsubsonic = "calibrated"')


@pytest.mark.slow
def test_the_curve_is_that_of_the_stations_own_nozzle():
    """With the curve of a diffuser that recovers 0.87, this one sold 16 % high."""
    changes = '[board]\nrate = "25 Hz"\n[station.nozzle]\ndiffuser_efficiency = 0.8'
    with running_station(example("hydrogen-ramp", changes, ["display"]), ideal=True) as station:
        assert abs(station.fill(station.top_off).error) < 0.005
