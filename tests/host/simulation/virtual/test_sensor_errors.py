import math
import random

import pytest

from sonicflow_host import units
from sonicflow_host.simulation.virtual.sensor_errors import (
    Errors,
    SensingElement,
    drawn_errors,
    grade_limits,
)


def errors_along(values, errors, gas_k=None):
    """The error at each value of a 100 MPa transmitter, which is read once a second."""
    element = SensingElement(
        lambda now_us: values[now_us // 10**6], (0.0, 100e6), errors, random.Random(0), gas_k
    )
    return [element.sensed(i * 10**6) - value for i, value in enumerate(values)]


def test_hysteresis_is_the_gap_between_a_rising_and_a_falling_reading():
    up = [1e6 * step for step in range(101)]
    found = errors_along(up + up[::-1], Errors(hysteresis=40e3))
    assert (found[50], found[151]) == pytest.approx((-20e3, 20e3), rel=0.02)


def test_the_bows_of_a_batch_fill_their_limit_and_stay_within_it():
    limits, peaks = grade_limits("good", units.PRESSURE, 100e6), []
    for seed in range(30):
        drawn = drawn_errors(limits, seed, "p1")
        bowed = Errors(non_linearity=drawn.non_linearity, bow=drawn.bow)
        peaks.append(max(map(abs, errors_along([2e6 * step for step in range(51)], bowed))))
    assert min(peaks) < 50e3 < 95e3 < max(peaks) < 100.1e3


def test_cold_gas_chills_the_body_slowly():
    errors = Errors(zero_per_k=10e3, gain_per_k=1e-4, warmer_k=5, chill_share=0.1, chill_lag_s=200)
    found = errors_along([50e6] * 201, errors, lambda now_us: 233.0 if now_us else 293.0)
    assert found[0] == pytest.approx(15e3 * 5)
    assert found[200] == pytest.approx(15e3 * (5 - 6 * (1 - math.exp(-1))))
