"""Sensor faults, as the firmware's reading shows them."""

from statistics import stdev

import pytest

from sonicflow_host import SonicflowError
from tests.dispenser_rig import example


@pytest.fixture
def board(sonicflow_board):
    board = sonicflow_board(example("pico-meter", '[board]\nrate = "50 Hz"'), "cpython")
    board.set(p1=60e6, p2=20e6, t1=300.0)
    board.run(0.1)
    return board


def after(board, command, seconds=0.2):
    board.fault(command)
    board.run(seconds)
    values = board.reading().values
    return values["p1_pa"] / 1e6, values["p2_pa"] / 1e6, values["t1_k"]


def test_zero_stick_swap_and_mend(board):
    assert after(board, "zero p2") == pytest.approx((60, 0, 300), abs=0.02)
    assert after(board, "zero t1") == pytest.approx((60, 0, 273.15), abs=0.02)
    after(board, "stick p1")
    board.set(p1=70e6)
    assert after(board, "mend p2") == pytest.approx((60, 20, 273.15), abs=0.02)
    assert after(board, "swap p1 p2") == pytest.approx((20, 60, 273.15), abs=0.02)
    assert after(board, "mend p1") == pytest.approx((70, 20, 273.15), abs=0.02)
    # A thermometer spans -200 to 850 degC, and p2 stands at a fifth of its span.
    assert after(board, "swap t1 p2") == pytest.approx((70, 19.05, 283.15), abs=0.02)


def test_drift_and_noise_have_the_size_given(board):
    assert after(board, "drift p2 -6 MPa", 2.0)[1] == pytest.approx(19.8, abs=0.01)
    assert after(board, "drift p1", 3.0)[0] == pytest.approx(60.05, abs=0.002)
    values = [after(board, "noise p1 0.1 %", 0.04)[0] for _ in range(100)]
    assert stdev(values) == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize(
    ("command", "words"),
    [("stick p3", 'no channel "p3"'), ("swap p1 x", 'no channel "x"'), ("drift p1 5", "its unit")],
)
def test_a_wrong_name_or_size_is_explained(board, command, words):
    with pytest.raises(SonicflowError, match=words):
        board.fault(command)
