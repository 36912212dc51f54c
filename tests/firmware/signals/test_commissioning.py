import math

import pytest

from sonicflow.signals import commissioning
from sonicflow_host.virtual.sensors import Errors
from tests.input_rig import LOOP, Rig, one_channel


@pytest.fixture
def rig():
    return Rig(one_channel('chip = "ads1220"', LOOP + "input = 0"), x=40e6)


def test_a_forced_value_hides_a_fault_until_it_times_out(rig):
    channel = rig.channels["x"]
    rig.instruments.break_wire("x")
    commissioning.force(channel, 7e6, timeout_s=0.5)
    for _ in range(10):
        rig.cycle()
        assert (channel.value, channel.fault, channel.forced) == (7e6, 0, True)
    rig.cycle()
    assert (rig.fault(), channel.forced) == ("signal_low", False)


def test_a_release_brings_the_sensor_back_in_the_next_cycle(rig):
    channel = rig.channels["x"]
    commissioning.force(channel, 7e6, timeout_s=3600)
    rig.cycle()
    commissioning.release(channel)
    rig.cycle()
    assert (channel.value, channel.forced) == (pytest.approx(40e6, abs=10), False)


@pytest.mark.parametrize(
    ("value", "timeout_s"), [(math.nan, 1), (math.inf, 1), (1, 0), (1, 3601), (1, math.nan)]
)
def test_a_bad_force_changes_nothing(rig, value, timeout_s):
    with pytest.raises(ValueError, match="must be"):
        commissioning.force(rig.channels["x"], value, timeout_s)
    rig.cycle()
    assert not rig.channels["x"].forced


def test_zero_then_span_take_out_a_straight_line_error(rig):
    channel = rig.channels["x"]

    def apply(true_pa):
        return rig.read(0.3e6 + 1.01 * true_pa)

    apply(10e6)
    commissioning.adjust(channel, *commissioning.zeroed(channel, 10e6))
    apply(90e6)
    commissioning.adjust(channel, *commissioning.spanned(channel, 90e6))
    assert commissioning.adjustment(channel) == pytest.approx((10.4e6, -0.4e6, 1 / 1.01), rel=1e-4)
    assert [apply(pa) for pa in (1e6, 10e6, 50e6)] == pytest.approx([1e6, 10e6, 50e6], abs=25)
    commissioning.adjust(channel, 0.0, 0.0, 1.0)
    assert apply(0) == pytest.approx(0.3e6, abs=10)


def test_zeroing_a_gauge_channel_leaves_its_barometer_out():
    gauge = LOOP.replace("MPa", "barg") + 'input = 0\natmosphere = "baro"\n'
    barometer = f'[channels.baro]\nconverter = "c"\ninput = 1\n{LOOP.replace("MPa", "psi")}'
    rig = Rig(one_channel('chip = "ads1220"', gauge + barometer), baro=98e3, x=98e3)
    rig.instruments.sensors["x"].errors = Errors(offset=5e3)
    rig.run(0.2)
    zeroed = commissioning.zeroed(rig.channels["x"], 98e3)
    assert zeroed == pytest.approx((5e3, -5e3, 1.0), abs=2)


def test_an_adjustment_that_cannot_be_right_is_refused(rig):
    channel = rig.channels["x"]
    for adjustment in ((0, 6e6, 1), (0, 0, 1.06), (0, math.nan, 1), (math.inf, 0, 1.01)):
        with pytest.raises(ValueError, match="5 %"):
            commissioning.adjust(channel, *adjustment)
    assert commissioning.adjustment(channel) == (0, 0, 1)
    rig.read(1e6)
    with pytest.raises(ValueError, match="apply more"):
        commissioning.spanned(channel, 1.01e6)
    commissioning.force(channel, 1e6, 10)
    with pytest.raises(ValueError, match="fault or is forced"):
        commissioning.zeroed(channel, 1e6)
