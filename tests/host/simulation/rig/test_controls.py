"""What is typed at a running `simulate`."""

import pytest

from sonicflow_host.simulation.rig.controls import Controls
from tests.dispenser_rig import Bench, Knobs, example


@pytest.fixture
def bench(tmp_path):
    site = example("hydrogen-dispenser", without=["modbus", "outputs", "records.fram"])
    return Bench(tmp_path, site, Knobs(p1=60e6, p2=10e6, t1=300.0))


def test_a_true_value_holds_until_it_is_released(bench):
    def after(command):
        assert Controls(bench.rig, bench.board).do(command + "\n") == f"done: {command}"
        bench.run(0.2)
        return bench.reading.p1_pa / 1e6, bench.reading.p2_pa / 1e6, bench.reading.t1_k

    assert after("set p1 20 MPa") == pytest.approx((20, 10, 300), abs=0.02)
    assert after("set t1 -30 degC") == pytest.approx((20, 10, 243.15), abs=0.02)
    assert after("release p1") == pytest.approx((60, 10, 243.15), abs=0.02)


def test_what_cannot_be_done_is_explained(bench):
    answers = {
        "sett p1 20 MPa": '"sett" is an unknown command. Did you mean "set"?',
        "xyzzy": '"xyzzy" is an unknown command. Choose from: help, set, release, break',
        "power down": "Write it as: power off, or power on",
        "set p1": "Write it as: set CHANNEL VALUE",
        "set p1 20": "needs its unit",
        "set p1 20 degC": 'p1 "20 degC"',
        "set p1 -1 MPa": "below zero",
        "set p3 1 MPa": 'no channel "p3"',
        "release p3": 'no channel "p3"',
        "help": "break CHANNEL",
    }
    for command, words in answers.items():
        assert words in Controls(bench.rig, bench.board).do(command)
