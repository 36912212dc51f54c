"""Each driver against its chip's model, set up from a site file as a user would write it."""

import math

import pytest

from tests.input_rig import LOOP, REFERENCE_SITE, Rig, one_channel

ADS1220, ADS1115 = 'chip = "ads1220"', 'chip = "ads1115"'
MAX31865 = 'chip = "max31865"\nreference_resistor = "430 ohm"'
MAX31856 = 'chip = "max31856"'
EXCITED = ADS1115 + '\nexcitation = { input = 3, voltage = "5 V", divider = 0.5 }'
SPAN = 'span = ["0 MPa", "100 MPa"]\n'
VOLTS = SPAN + 'kind = "voltage"\nsignal = ["1 V", "5 V"]\ndivider = 0.3\ninput = 2'
BIPOLAR = SPAN + 'kind = "voltage"\nsignal = ["-200 mV", "200 mV"]\ninput = [2, 3]'
RATIO = SPAN + 'kind = "ratiometric"\nsignal = ["10 %", "90 %"]\ninput = 1\n'
TYPE_K = 'kind = "thermocouple"\ntype = "K"'
PRESSURES_PA = (0.0, 101_325.0, 35e6, 49.9e6, 100e6)
TEMPERATURES_K = (80.0, 233.15, 273.1, 273.2, 358.15, 660.0)

# With the worth of one count, worked out by hand from the chip's range.
SETUPS = {
    "ads1220 current": (ADS1220, LOOP + "input = 3", 19),
    "ads1220 voltage": (ADS1220, VOLTS, 21),
    "ads1220 negative codes": (ADS1220, BIPOLAR, 16),
    "ads1220 ratiometric": (ADS1220, RATIO, 15),
    "ads1115 current": (ADS1115 + "\naddress = 0x4A", LOOP + "input = 0", 4735),
    "ads1115 voltage": (ADS1115, VOLTS, 5209),
    "ads1115 negative codes": (ADS1115, BIPOLAR, 1954),
    "ads1115 ratiometric": (EXCITED, RATIO + "divider = 0.5", 2 * 6250),
    "on-chip": ('chip = "internal"', LOOP + "input = 27", 61_100 + 15_200),
    "on-chip, 3 V reference": ('chip = "internal"\nreference = "3 V"', LOOP + "input = 26", 71_000),
    "pt100": (MAX31865, 'kind = "pt100"', 0.04),
    "pt1000, three wires, 60 Hz": (
        'chip = "max31865"\nreference_resistor = "4.3 kohm"\nmains = "60 Hz"',
        'kind = "pt1000"\nwires = 3',
        0.04,
    ),
    "type K": (MAX31856, TYPE_K, 1 / 128),
    "type T, 60 Hz": (MAX31856 + '\nmains = "60 Hz"', 'kind = "thermocouple"\ntype = "t"', 1 / 128),
}


@pytest.mark.parametrize(("converter", "channel", "count"), SETUPS.values(), ids=SETUPS)
def test_a_reading_is_right_to_half_a_count(converter, channel, count):
    rig = Rig(one_channel(converter, channel), x=300.0)
    assert rig.fault() == ""
    for truth in PRESSURES_PA if "MPa" in channel else TEMPERATURES_K:
        assert rig.read(truth) == pytest.approx(truth, abs=count / 2)


@pytest.mark.parametrize(
    ("converter", "rates_hz", "slowness"),
    [
        (ADS1220, (20, 45, 90, 175, 330, 600, 1000), 1.02),
        (ADS1115, (8, 16, 32, 64, 128, 250, 475, 860), 1 / 0.9),
    ],
)
def test_four_inputs_are_scanned_at_every_rate_by_the_slowest_chip(converter, rates_hz, slowness):
    channels = "".join(f'[channels.p{n}]\nconverter = "c"\ninput = {n}\n{LOOP}' for n in range(4))
    truth = {"p0": 10e6, "p1": 70e6, "p2": 30e6, "p3": 90e6}
    for rate_hz in rates_hz:
        rig = Rig(f'[converters.c]\n{converter}\nrate = "{rate_hz} Hz"\n{channels}', **truth)
        rig.instruments.chips["c"].shot.slowness = slowness
        for _ in range(24 if rate_hz < 100 else 3):
            rig.cycle()
            assert {n: c.value for n, c in rig.channels.items()} == pytest.approx(truth, abs=3e3)


TWO_LOOPS = f'{LOOP}input = 0\n[channels.y]\nconverter = "c"\n{LOOP}input = 1'
# The longest time in ms to report a lost chip and a broken wire, as inputs.md gives them.
DETECTION = {
    "ads1220": (ADS1220, TWO_LOOPS, 24, 70, "signal_low"),
    "ads1115": (ADS1115, TWO_LOOPS, 18, 53, "signal_low"),
    "max31865": (MAX31865, 'kind = "pt100"', 69, 135, "signal_high"),
    "max31856": (MAX31856, TYPE_K, 200, 400, "sensor_wiring"),
}
each_chip = pytest.mark.parametrize("case", DETECTION.values(), ids=DETECTION)


def worst_delay_ms(rig, damage, mend, fault, limit_ms):
    """Over moments that move through a whole scan. The channel must recover after each."""
    delays_ms = []
    for phase in range(13):
        rig.run(0.6)
        assert rig.channels["x"].value == pytest.approx(300.0, abs=3e3)
        rig.cycle(1 + phase * limit_ms * 1000 // 23)
        damage()
        began_us = rig.clock.now_us
        while not rig.fault() and rig.clock.now_us - began_us < 2000 * limit_ms:
            rig.cycle(1000)
        delays_ms.append((rig.clock.now_us - began_us) // 1000 - 1)
        for _ in range(10):
            assert (rig.fault(), math.isnan(rig.channels["x"].value)) == (fault, True)
            rig.cycle()
        mend()
    return max(delays_ms)


@each_chip
def test_an_unplugged_chip_is_found_in_time_and_set_up_again(case):
    converter, channel, limit_ms, _, _ = case
    rig = Rig(one_channel(converter, channel), x=300.0)
    parts = rig.instruments
    unplug, plug_in = (lambda: parts.unplug("c")), (lambda: parts.plug_in("c"))
    assert worst_delay_ms(rig, unplug, plug_in, "converter_absent", limit_ms) <= limit_ms


@each_chip
def test_a_broken_wire_is_found_in_time(case):
    converter, channel, _, limit_ms, fault = case
    rig = Rig(one_channel(converter, channel), x=300.0)
    parts = rig.instruments
    cut, mend = (lambda: parts.break_wire("x")), (lambda: parts.break_wire("x", False))
    assert worst_delay_ms(rig, cut, mend, fault, limit_ms) <= limit_ms


@each_chip
def test_a_chip_that_lost_power_for_an_instant_never_gives_a_wrong_value(case):
    rig = Rig(one_channel(*case[:2]), x=300.0)
    healthy = rig.channels["x"].value
    for phase in range(12):
        rig.cycle(1 + 5900 * phase)
        rig.instruments.plug_in("c")
        for _ in range(14):
            rig.cycle()
            assert rig.fault() or rig.channels["x"].value == healthy
        assert not rig.fault()


@pytest.mark.parametrize("chip", ["ads1220", "ads1115", "max31856"])
def test_a_chip_that_answers_but_never_finishes_is_absent(chip):
    rig = Rig(one_channel(*DETECTION[chip][:2]), x=300.0)
    rig.instruments.chips["c"].shot.slowness = math.inf
    rig.run(0.5)
    for _ in range(20):
        rig.cycle()
        assert rig.fault() == "converter_absent"


@pytest.mark.parametrize("chip", ["ads1220", "max31865", "max31856"])
def test_a_data_line_stuck_high_is_an_absent_chip(chip):
    rig = Rig(one_channel(*DETECTION[chip][:2]), x=300.0)
    rig.instruments.chips["c"].transfer = lambda byte, now_us: 0xFF
    rig.run(0.25)
    assert rig.fault() == "converter_absent"


@pytest.mark.parametrize(
    ("chip", "condition", "value", "fault"),
    [
        ("max31865", "lead_open", True, "sensor_wiring"),
        ("max31865", "foreign_voltage", True, "sensor_wiring"),
        ("max31856", "foreign_voltage", True, "sensor_wiring"),
        ("max31856", "cold_junction_degc", 130.0, "cold_junction"),
    ],
)
def test_a_chips_own_fault_bits_are_reported_and_cleared(chip, condition, value, fault):
    rig = Rig(one_channel(*DETECTION[chip][:2]), x=300.0)
    model = rig.instruments.chips["c"]
    before = getattr(model, condition)
    setattr(model, condition, value)
    assert math.isnan(rig.read(310.0))
    assert rig.fault() == fault
    setattr(model, condition, before)
    assert rig.read(320.0) == pytest.approx(320.0, abs=0.02)


@pytest.mark.parametrize(
    ("converter", "channel", "truth", "fault"),
    [
        (ADS1220, LOOP + "input = 0", 150e6, "over_range"),  # the transmitter clamps at 20.5 mA
        (ADS1115, LOOP + "input = 0", -9e6, "under_range"),
        (ADS1220, RATIO.replace("90 %", "100 %"), 101e6, "signal_high"),  # the converter clips
        (ADS1115, VOLTS.replace("0.3", "0.66"), 102e6, "signal_high"),  # above the chip's supply
        (MAX31865, 'kind = "pt100"\nspan = ["-40 degC", "85 degC"]', 359.0, "over_range"),
        (MAX31865, 'kind = "pt100"', 35.0, "signal_low"),  # nearly shorted
        (MAX31856, TYPE_K, 60.0, "under_range"),
        (MAX31856, TYPE_K, 1700.0, "over_range"),
        (MAX31856, TYPE_K.replace("K", "T"), 700.0, "over_range"),
    ],
)
def test_a_clamped_or_clipped_signal_is_never_a_value(converter, channel, truth, fault):
    rig = Rig(one_channel(converter, channel), x=300.0)
    assert math.isnan(rig.read(truth))
    assert rig.fault() == fault


def test_an_ads1115_follows_its_sensors_supply_and_notices_its_loss():
    rig = Rig(one_channel(EXCITED, RATIO + "divider = 0.5"), x=0.0)
    pins_v = rig.instruments.chips["c"].pins_v
    pins_v |= {1: lambda _: 0.5 * 0.5 * 4.6, 3: lambda _: 0.5 * 4.6}
    assert rig.read(0.0) == pytest.approx(50e6, abs=7e3)
    pins_v |= {1: lambda _: 0.0, 3: lambda _: 0.0}
    rig.run(0.2)
    assert rig.fault() == "sensor_wiring"


def test_an_esp32_is_read_through_its_factory_calibration():
    rig = Rig(one_channel('chip = "internal"', LOOP + "input = 26"), x=0.0)
    rig.machine.ADC.read_uv = lambda _: 990_000  # 12 mA
    channels = type(rig.inputs)(rig.hardware, **rig.plan.settings)
    channels.warm_up()
    assert channels.channels["x"].value == pytest.approx(50e6)


def test_losing_one_chip_leaves_the_other_on_the_bus_working():
    rig = Rig(REFERENCE_SITE, p1=70e6, p2=5e6, t1=250.0)
    rig.instruments.unplug("adc")
    assert rig.read(260.0, "t1") == pytest.approx(260.0, abs=0.02)
    assert rig.fault("p1") == rig.fault("p2") == "converter_absent"
