"""What a site file can say about a channel, seen in the values that the firmware gives."""

import math

import pytest

from tests.input_rig import LOOP, REFERENCE_SITE, Rig, one_channel

ADS1220 = 'chip = "ads1220"'
MAX31865 = 'chip = "max31865"\nreference_resistor = "430 ohm"'
GAUGE = 'kind = "current"\nshunt = "82.5 ohm"\ninput = 0\nspan = ["0 barg", "10 barg"]\n'
BAROMETER = """
[channels.baro]
converter = "c"
kind = "voltage"
input = 1
signal = ["0.4 V", "2 V"]
span = ["80 kPa", "110 kPa"]
"""


def at_signal(rig, milliamps):
    """Put a current through the shunt directly, leaving out the transmitter's model."""
    rig.instruments.sensors["x"].volts = lambda *_: 82.5e-3 * milliamps
    rig.run(0.15)
    return rig.channels["x"].value


def test_the_first_cycle_already_has_values():
    rig = Rig(REFERENCE_SITE, p1=70e6, p2=5e6, t1=250.0)
    assert rig.clock.now_us < 100_000
    values = {name: channel.value for name, channel in rig.channels.items()}
    assert values == pytest.approx({"p1": 70e6, "p2": 5e6, "t1": 250.0}, rel=1e-4)


@pytest.mark.parametrize(
    ("milliamps", "fault"),
    [
        (3.599, "signal_low"),
        (3.601, "under_range"),
        (3.8, "under_range"),
        (3.82, ""),
        (20.44, ""),
        (20.5, "over_range"),
        (20.999, "over_range"),
        (21.001, "signal_high"),
        (60.0, "signal_high"),
    ],
)
def test_namur_ne43_levels(milliamps, fault):
    rig = Rig(one_channel(ADS1220, LOOP + "input = 0"))
    at_signal(rig, milliamps)
    assert rig.fault() == fault


def test_stated_limits_replace_the_standard_ones():
    rig = Rig(one_channel(ADS1220, LOOP + 'input = 0\nlimits = ["3.2 mA", "19 mA"]'))
    assert at_signal(rig, 3.2) == pytest.approx(-5e6, abs=10)
    assert math.isnan(at_signal(rig, 19.01))


def test_a_span_may_run_backwards():
    backwards = LOOP.replace('"0 MPa", "100 MPa"', '"85 degC", "-40 degC"')
    rig = Rig(one_channel(ADS1220, backwards + "input = 0"))
    assert at_signal(rig, 16) == pytest.approx(273.15 - 8.75, abs=1e-4)


@pytest.mark.parametrize(
    ("span", "value"), [('"0 percent", "100 percent"', 0.25), ('"0 g/L", "80 g/L"', 20.0)]
)
def test_a_transmitter_may_measure_any_input_of_a_meter(span, value):
    rig = Rig(one_channel(ADS1220, LOOP.replace('"0 MPa", "100 MPa"', span) + "input = 0"))
    assert at_signal(rig, 8) == pytest.approx(value)


def test_a_calibration_is_followed_between_and_beyond_its_points():
    points = """input = 0
    calibration = [
        { reading = "50 MPa", reference = "51 MPa" },
        { reading = "25 MPa", reference = "25 MPa" },
        { reading = "75 MPa", reference = "75.5 MPa" },
    ]"""
    rig = Rig(one_channel(ADS1220, LOOP + points), x=0.0)
    for truth in (0.5e6, 25e6, 40e6, 60e6, 99e6):  # the model has the error that was calibrated
        assert rig.read(truth) == pytest.approx(truth, abs=11)
    for milliamps, mpa in ((4, -1.0), (8, 25.0), (10, 38.0), (12, 51.0), (14, 63.25), (20, 100.0)):
        assert at_signal(rig, milliamps) == pytest.approx(1e6 * mpa, abs=11)


def test_one_point_of_calibration_is_an_offset():
    point = 'calibration = [{ reading = "0.4 degC", reference = "0 degC" }]'
    rig = Rig(one_channel(MAX31865, 'kind = "pt100"\n' + point), x=300.0)
    assert rig.read(273.15) == pytest.approx(273.15, abs=0.02)
    assert rig.signal() == pytest.approx(100.156, abs=0.01)
    assert rig.read(358.15) == pytest.approx(358.15, abs=0.03)


def test_a_gauge_span_takes_its_own_atmosphere_before_the_sites():
    own = Rig(one_channel(ADS1220, GAUGE + 'atmosphere = "90 kPa"'), atmosphere_pa=1e5)
    assert at_signal(own, 12) == pytest.approx(590e3, abs=1)
    sites = Rig(one_channel(ADS1220, GAUGE), atmosphere_pa=1e5)
    assert at_signal(sites, 12) == pytest.approx(600e3, abs=1)


def test_a_gauge_span_follows_a_barometer_in_the_same_cycle():
    rig = Rig(one_channel(ADS1220, GAUGE + 'atmosphere = "baro"') + BAROMETER, baro=97e3, x=4e5)
    assert rig.channels["x"].value == pytest.approx(4e5, abs=1)
    assert at_signal(rig, 12) == pytest.approx(597e3, abs=1)
    rig.instruments.break_wire("baro")
    while not rig.fault("baro"):
        rig.cycle()
    assert rig.fault() == "atmosphere"


def test_a_filter_delays_a_ramp_by_its_time_constant():
    def ramp(now_us):
        return 10e6 + now_us  # 1 MPa/s

    plain = Rig(one_channel(ADS1220, LOOP + "input = 0"), x=ramp)
    filtered = Rig(one_channel(ADS1220, LOOP + 'input = 0\nfilter = "500 ms"'), x=ramp)
    plain.run(6)
    filtered.run(6)
    assert plain.channels["x"].value - filtered.channels["x"].value == pytest.approx(5e5, rel=0.03)


def test_channels_go_stale_when_nothing_polls_and_return_when_something_does():
    rig = Rig(REFERENCE_SITE, t1=300.0)
    for _ in range(10):
        rig.inputs.update(50_000)
    assert {rig.fault(name) for name in rig.channels} == {"stale"}
    assert rig.channels["t1"].counts is None
    rig.clock.sleep_us(2**29 + 5_000_000)  # so long that the ticks seem to have gone back
    assert rig.read(310.0, "t1") == pytest.approx(310.0, abs=0.02)


def test_a_board_with_no_time_between_cycles_still_keeps_its_values():
    rig = Rig(REFERENCE_SITE)
    for cycle in range(40):
        period_us = 450_000 if cycle % 10 == 5 else 50_000  # with a flash erase now and then
        rig.inputs.poll(rig.clock.ticks_us())
        rig.clock.sleep_us(period_us)
        rig.inputs.update(period_us)
        assert not any(channel.fault for channel in rig.channels.values())
