import math

import pytest

from sonicflow import faults
from sonicflow.signals.channel import Channel

DT_US = 50_000


def loop_channel(**settings):
    """One count is 1 uA, and 4 to 20 mA is 0 to 16 MPa."""
    scaling = {"gains": [1000.0], "offsets": [-4e6], "limits": [3600, 3800, 20500, 21000]}
    return Channel(**scaling | settings)


def read(channel, counts, dt_us=DT_US):
    channel.accept(counts)
    channel.update(dt_us)
    return channel.value


def test_a_channel_has_no_value_before_its_first_sample():
    channel = loop_channel()
    channel.update(DT_US)
    assert channel.fault == faults.STARTING
    assert math.isnan(channel.value)


@pytest.mark.parametrize(
    ("counts", "fault"),
    [
        (-5, "signal_low"),
        (3600, "signal_low"),
        (3601, "under_range"),
        (3799, "under_range"),
        (20501, "over_range"),
        (20999, "over_range"),
        (21000, "signal_high"),
    ],
)
def test_a_signal_outside_its_limits_is_a_fault_until_it_returns(counts, fault):
    channel = loop_channel()
    assert read(channel, 3800) == -0.2e6
    assert math.isnan(read(channel, counts))
    assert (faults.NAMES[channel.fault], channel.counts) == (fault, counts)
    assert (read(channel, 20500), channel.fault) == (16.5e6, 0)


def test_a_fault_between_two_cycles_is_not_hidden_by_the_next_sample():
    channel = loop_channel()
    channel.reject(faults.SENSOR_WIRING)
    assert math.isnan(read(channel, 12000))
    assert read(channel, 12000) == 8e6


def test_each_stretch_of_a_calibration_has_its_own_line():
    channel = loop_channel(knots=[8000, 16000], gains=[1.0, 2.0, 3.0], offsets=[0, -8000, -24000])
    assert [read(channel, counts) for counts in (20000, 4000, 9000)] == [36000, 4000, 10000]


def test_a_value_goes_stale_but_not_through_one_long_cycle():
    channel = loop_channel(stale_us=200_000)
    read(channel, 12000)
    channel.update(400_000)
    assert channel.value == 8e6
    read(channel, 12000)
    seen = []
    for _ in range(6):
        channel.update(DT_US)
        seen.append(channel.fault)
    assert seen == [0, 0, 0, 0, faults.STALE, faults.STALE]
    assert math.isnan(channel.value)
    assert channel.counts is None


def test_the_filter_is_a_first_order_lag_that_forgets_across_a_fault():
    channel = loop_channel(filter_us=1_000_000)
    assert read(channel, 4000) == 0.0
    for _ in range(1000):
        value = read(channel, 14000, dt_us=1000)
    assert value == pytest.approx(10e6 * (1 - math.exp(-1)), rel=5e-4)
    read(channel, 0)
    assert read(channel, 5000) == 1e6


def test_a_gauge_channel_shares_the_fate_of_its_barometer():
    barometer = Channel(gains=[1.0], offsets=[0.0], limits=[0, 1, 200_000, 200_001])
    gauge = loop_channel(atmosphere=barometer)
    read(barometer, 98_000)
    assert read(gauge, 5000) == 1_098_000
    read(barometer, 0)
    assert math.isnan(read(gauge, 5000))
    assert gauge.fault == faults.ATMOSPHERE
    barometer.plain, barometer.forced_value, barometer.forced_us = False, 1e5, 1_000_000
    barometer.update(DT_US)
    assert (read(gauge, 5000), gauge.forced) == (1.1e6, True)
