import re

import pytest

from sonicflow_host import units
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import board_names
from sonicflow_host.site.pins import SpecialPin, bus_number, check_pins
from tests.input_rig import LOOP, REFERENCE_SITE, one_channel, plan_of

ADS1220, ADS1115, ON_CHIP = 'chip = "ads1220"\n', 'chip = "ads1115"\n', 'chip = "internal"\n'
MAX31865 = 'chip = "max31865"\nreference_resistor = "430 ohm"\n'
P = LOOP + "input = 0\n"
GAUGE = P.replace("MPa", "barg")
VOLTS = 'kind = "voltage"\ninput = 0\nspan = ["0 bar", "9 bar"]\n'
RATIO = VOLTS.replace("voltage", "ratiometric")
SECOND = f'[channels.y]\nconverter = "d"\n{P}[converters.d]\n'


def calibrated(*points):
    rows = ", ".join(f'{{ reading = "{a}", reference = "{b}" }}' for a, b in points)
    return f"{P}calibration = [{rows}]"


@pytest.mark.parametrize(
    ("converter", "channel", "message"),
    [
        ('chip = "ads1120"', P, 'Did you mean "ads1220"'),
        (ADS1220 + "address = 0x48", P, '"address" does not apply to chip = "ads1220"'),
        (ADS1220 + 'rate = "100 Hz"', P, "Choose from 20, 45, 90"),
        (ADS1220 + 'chip_select = "A0"', P, "Write its GPIO number"),
        (ADS1220 + "chip_select = true", P, "Write its GPIO number"),
        (ADS1220 + "chip_select = 23", P, "chip_select: GPIO 23 is not free to use"),
        (ADS1220 + 'chip_select = "GP18"', P, "GPIO 18 is already used for [board] spi.sck"),
        (ADS1220, P + SECOND + ADS1220, "already used for [converters.c] chip_select"),
        (ADS1115, P + SECOND + ADS1115, "has the address 0x48, and so has"),
        (ADS1115 + "address = 48", P, "cannot have the address 0x30"),
        (ADS1220, P + "[converters.d]\n" + ADS1115, "[converters.d] is read by no channel"),
        (ADS1220, P + f'[channels.y]\nconverter = "cc"\n{P}', 'Did you mean "c"'),
        (ADS1220, P + f'[channels.y]\nconverter = "c"\n{P}', "uses the same input"),
        (ADS1220, P + f'[channels."a b"]\nconverter = "c"\n{P}', "A name is a letter"),
        (ADS1220, LOOP + "input = 4", "Choose 0, 1, 2 or 3"),
        (ADS1115, LOOP + "input = [1, 2]", "or a pair: [0, 1], [0, 3]"),
        (ADS1220, LOOP + 'input = "AIN0"', "write the input's number"),
        (ADS1220, LOOP, "input is missing"),
        (ADS1220, P.replace('shunt = "82.5 ohm"', ""), "shunt is missing"),
        (ADS1220, P.replace("82.5", "100"), "Fit a shunt of at most 97 ohm"),
        (ADS1115, P.replace("82.5", "250"), "5.25 V on an input that reads up to 3.3 V"),
        (ADS1220, VOLTS + 'signal = ["0 V", "10 V"]', "Fit a divider of at most 0.204"),
        (ADS1220, VOLTS + 'signal = ["-1 V", "1 V"]', "goes below zero"),
        (ADS1220, VOLTS + 'signal = ["2 V", "1 V"]', "lower signal comes first"),
        (ADS1220, VOLTS + 'signal = ["4 mA", "20 mA"]', "not a unit of voltage"),
        (ADS1220, VOLTS, "signal is missing"),
        (ADS1220, RATIO + 'signal = ["0.5 V", "4.5 V"]', "share of the supply"),
        (ADS1115, RATIO + 'signal = ["10 %", "90 %"]', "has no reference input"),
        (
            ADS1115 + 'excitation = { input = 3, voltage = "5 V" }',
            RATIO + 'signal = ["10 %", "90 %"]',
            "excitation puts 5 V on an input",
        ),
        (ADS1220, P + 'limits = ["3.8 A", "20.5 A"]', "limits leave none"),
        (ADS1220, P + "wires = 3", '"wires" does not apply to kind = "current"'),
        (ADS1220, P + 'filter = "5 min"', "The longest is 60 s"),
        (ADS1220, P.replace('"0 MPa"', "0"), "needs its unit"),
        (ADS1220, P.replace('"0 MPa", ', ""), "needs two values"),
        (ADS1220, P.replace('"0 MPa"', '"100 MPa"'), "two ends are the same"),
        (ADS1220, P.replace('"0 MPa"', '"0 barg"'), "one end is gauge"),
        (ADS1220, P.replace('"0 MPa"', '"0 degC"'), "not a unit of pressure"),
        (ADS1220, GAUGE, "no atmosphere is stated"),
        (ADS1220, GAUGE + 'atmosphere = "1013 kPa"', "from 40 to 150 kPa"),
        (ADS1220, GAUGE + 'atmosphere = "baro"', "there is no [channels.baro]"),
        (ADS1220, GAUGE + 'atmosphere = "x"', "is itself a gauge channel"),
        (ADS1220, P + 'atmosphere = "1 bar"', "the span is absolute"),
        (ADS1220, P + 'calibration = [["1 MPa", "1 MPa"]]', "write a list of points"),
        (ADS1220, calibrated(("50 MPa", "50 bar")), "off by more than 10 %"),
        (ADS1220, calibrated(("5 barg", "5 barg")), "the span is absolute, and"),
        (ADS1220, calibrated(("5 MPa", "5 MPa"), ("5 MPa", "5.1 MPa")), "do not rise in step"),
        (ADS1220, 'kind = "pt100"', 'Use a converter with chip = "max31865"'),
        ('chip = "max31865"', 'kind = "pt100"', "reference_resistor is missing"),
        (MAX31865, 'kind = "pt1000"', "It needs about 4300 ohm"),
        (MAX31865 + 'mains = "55 Hz"', 'kind = "pt100"', 'Write "50 Hz" or "60 Hz"'),
        (MAX31865, 'kind = "pt100"\nspan = ["0 K", "300 K"]', "-200 to 850 degC"),
        (MAX31865, 'kind = "pt100"\n[channels.y]\nconverter = "c"\nkind = "pt100"', "same input"),
        ('chip = "max31856"', 'kind = "thermocouple"', "type is missing"),
        (ON_CHIP, P, "GPIO 0 cannot serve as ADC on the Raspberry Pi Pico"),
        (ON_CHIP, LOOP + "input = [26, 27]", "has no pairs"),
        (ADS1220, P + '[board]\nname = "picow"', 'Did you mean "pico"'),
        (ADS1220, P + '[board]\nrate = "1 kHz"', "Choose from 1 to 100 Hz"),
        (ADS1220, P + '[board]\nwatchdog = "9 s"', "Choose from 475 to 8388 ms"),
        (ADS1220, P + "[board]\nspi = { sck = 10 }", "no SPI bus of the Raspberry Pi Pico has"),
        (ADS1220, P + "[board]\ni2c = { scl = 4, sda = 5 }", "Use scl on 1, 5, 9"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(converter, channel, message):
    with pytest.raises((ValueError, SonicflowError), match=re.escape(message)):
        plan_of(one_channel(converter, channel))


@pytest.mark.parametrize(("rate", "code"), [("5 Hz", 0), ("20 Hz", 1), ("50 Hz", 3), ("100 Hz", 4)])
def test_the_default_rate_is_the_quietest_that_scans_once_a_cycle(rate, code):
    plan = plan_of(f'[board]\nrate = "{rate}"\n{REFERENCE_SITE}')
    assert plan.settings["converters"][0]["settings"]["rate"] == code


def test_bus_pins_choose_their_controller():
    board = plan_of("[board]\nspi = { sck = 10, mosi = 11, miso = 12 }").board
    assert board.hardware_settings() == {"spi": [1, 10, 11, 12], "i2c": [0, 5, 4]}


def test_a_section_that_names_a_channel_gets_the_right_quantity():
    plan = plan_of(REFERENCE_SITE)
    assert plan.require_channel("[meter] p1", "p1", units.PRESSURE).span[:2] == (0, 100e6)
    with pytest.raises(SonicflowError, match=r"needs a pressure, but \[channels.t1\] measures"):
        plan.require_channel("[meter] p1", "t1", units.PRESSURE)


def test_another_sections_pins_meet_the_same_check():
    plan = plan_of(REFERENCE_SITE)
    with pytest.raises(
        SonicflowError, match=r"relay: GPIO 21 is already used for \[converters.rtd"
    ):
        check_pins(plan.board.profile, plan.pins | {"[alarm] relay": 21})
    with pytest.raises(SonicflowError, match=r"UART TX on .*\n.*for this: 0, 4, 8, 12, 28\."):
        check_pins(plan.board.profile, plan.pins | {"[modbus] tx": SpecialPin(1, "uart.tx")})


@pytest.mark.parametrize("name", board_names())
def test_a_boards_default_pins_all_work_together(name):
    profile = board_profile(name)
    defaults = profile.default_pins
    assert defaults.keys() == board_profile("pico").default_pins.keys()
    check_pins(profile, defaults)
    serial = {"tx": defaults["rs485_tx"], "rx": defaults["rs485_rx"]}
    assert bus_number(profile, "uart", serial) in (0, 1)
    assert set(profile.adc.pins) - set(defaults.values())
    assert plan_of(f'[board]\nname = "{name}"\n{REFERENCE_SITE}').pins


@pytest.mark.parametrize("name", ["pico", "pico2"])
def test_the_rp2_bus_tables_agree_with_micropythons_rules(name):
    """ports/rp2 accepts a pin for a line by its low bits, and for a controller by a higher one."""
    rules = {
        "spi": (lambda pin: pin >> 3 & 1, 4, {"miso": 0, "sck": 2, "mosi": 3}),
        "i2c": (lambda pin: pin >> 1 & 1, 2, {"sda": 0, "scl": 1}),
        "uart": (lambda pin: pin + 4 >> 3 & 1, 4, {"tx": 0, "rx": 1}),
    }
    profile = board_profile(name)
    header = [pin for pin in profile.pins if pin != 25]  # which only reaches the LED
    for bus, (controller_of, period, lines) in rules.items():
        for controller in profile.buses[bus]:
            own = [pin for pin in header if controller_of(pin) == controller.number]
            assert controller.pins == {
                line: tuple(pin for pin in own if pin % period == rest)
                for line, rest in lines.items()
            }
