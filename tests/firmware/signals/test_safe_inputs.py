"""Inputs that could read wrong and look healthy, under the defaults."""

import pytest

from sonicflow.commands import Refused
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.chips.ads1115 import Ads1115
from sonicflow_host.site.service import check_for_service
from tests.dispenser_rig import Bench, Knobs, example
from tests.input_rig import LOOP, Rig, one_channel

VOLTS = '[channels.p2]\nkind = "voltage"\nsignal = ["0 V", "10 V"]\ndivider = 0.2\n'
DIVIDER = 'series_resistor = "8 kohm"\n'


def with_voltage_p2(name, more=""):
    return example(name, VOLTS + more, ["channels.p2.shunt"])


@pytest.mark.parametrize("name", ["choke-alarm", "pico-meter"])
def test_a_signal_with_no_live_zero_loads_but_is_refused_for_a_board(name):
    site = with_voltage_p2(name, DIVIDER)
    with pytest.raises(SonicflowError, match=r'(?s)p2\]: a broken wire.*\["0.05 V", "10 V"\]'):
        check_for_service(site)


def test_the_limits_that_the_refusal_gives_make_a_broken_wire_a_fault(tmp_path):
    check_for_service(
        site := with_voltage_p2("choke-alarm", DIVIDER + 'limits = ["0.05 V", "10 V"]')
    )
    bench = Bench(tmp_path, site, Knobs(7e5, 2e5))
    bench.run(2.2)
    assert bench.reading.p2_pa == pytest.approx(2e5, abs=50)
    bench.rig.instruments.break_wire("p2")
    bench.run(0.1)
    assert bench.report("alarm")["trips"] == ["fault"]


def test_a_divider_on_an_ads1115_must_state_its_resistance():
    with pytest.raises(SonicflowError, match="series_resistor"):
        check_for_service(with_voltage_p2("choke-alarm", 'limits = ["0.05 V", "10 V"]'))


def test_the_on_chip_converter_may_watch_a_choke_but_not_meter_a_flow():
    on_chip = '[converters.adc]\nchip = "internal"\n'
    on_chip += "[channels.p1]\ninput = 26\n[channels.p2]\ninput = 27\n"
    check_for_service(example("pico-meter", on_chip + "[alarm]"))
    with pytest.raises(SonicflowError, match=r"p1\] converter.*too coarse"):
        check_for_service(example("pico-meter", on_chip))


def test_a_scan_too_slow_to_follow_a_fill_is_refused():
    check_for_service(example("hydrogen-ramp", '[converters.adc]\nrate = "45 Hz"'))
    with pytest.raises(SonicflowError, match=r"adc\] rate: p1 is read only every 10\d ms"):
        check_for_service(example("hydrogen-ramp", '[converters.adc]\nrate = "20 Hz"'))


def test_unequal_conversions_of_a_pair_are_refused():
    second = '[converters.two]\nchip = "ads1115"\nrate = "16 Hz"\n[channels.p2]\nconverter = "two"'
    with pytest.raises(SonicflowError, match=r"converters.two\] rate.*false drop"):
        check_for_service(example("pico-meter", f"[meter]\nvalve_signal = true\n{second}"))


def test_the_virtual_ads1115_loads_its_source_as_the_datasheet_says():
    """Through 4.7 kohm, 4.9 Mohm to ground and 6 Mohm to 0.7 V take 2.33 mV of 1.65 V."""

    def volts(source_ohm):
        chip = Ads1115({0: lambda _: 1.65}, {0: source_ohm})
        chip.start(False, 0)
        for byte in (1, 0xC5, 0x83):
            chip.write(byte, 0)
        return chip.shot.result(10**6) * 2.048 / 2**15

    assert volts(0.0) - volts(4700.0) == pytest.approx(2.33e-3, abs=0.07e-3)


@pytest.mark.parametrize("p_pa", [10e6, 50e6, 99e6])
@pytest.mark.parametrize("shunt", ["82.5 ohm", "40 ohm", "20 ohm"])
def test_the_ads1115s_loading_is_corrected_on_each_range(shunt, p_pa):
    rig = Rig(
        one_channel('chip = "ads1115"', "input = 0\n" + LOOP.replace("82.5 ohm", shunt)), x=p_pa
    )
    rig.run(0.2)
    assert rig.channels["x"].value == pytest.approx(p_pa, abs=4e3)  # one count is 5 kPa


@pytest.mark.parametrize(
    ("command", "channel", "value", "sensors", "taken"),
    [
        ("zero", "t1", 273.15, "", False),
        ("zero", "t1", 290.0, "", False),
        ("span", "t1", 285.0, "", False),
        ("zero", "t1", 291.5, "", True),
        ("zero", "t1", 290.0, 't1 = "2 K"', True),
        ("zero", "p1", 43e6, "", False),
        ("span", "p1", 41.5e6, "", False),
        ("zero", "p1", 41.5e6, "", True),
        ("zero", "p1", 41.5e6, 'p1 = "good"', False),
    ],
)
def test_an_adjustment_is_bounded_by_what_the_sensor_could_be(
    tmp_path, command, channel, value, sensors, taken
):
    spans = "".join(f'[channels.{p}]\nspan = ["0 MPa", "100 MPa"]\n' for p in ("p1", "p2"))
    bench = Bench(
        tmp_path, example("pico-meter", f"{spans}[sensors]\n{sensors}"), Knobs(40e6, 40e6)
    )
    bench.run(0.3)
    if taken:
        bench.command(command, channel=channel, value=value)
    else:
        with pytest.raises(Refused, match="more than its sensor can be wrong"):
            bench.command(command, channel=channel, value=value)
    bench.run(0.3)
    shown = bench.board.computer.inputs.channels[channel].value
    assert (shown == pytest.approx(value, rel=2e-4)) == taken
