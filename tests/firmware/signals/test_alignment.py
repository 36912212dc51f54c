"""Pressures that one converter reads in turn, and that rise together."""

import pytest

from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.rig.fills import running_station
from sonicflow_host.site.document import read_document
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.load import load_site, parse_site
from tests.input_rig import LOOP, Rig

RISE_PA_S = 10e6
NAMES = ("a", "b", "c", "d")


def ramp_rig(chip, aligned):
    text = f'[converters.adc]\nchip = "{chip}"\n' + "".join(
        f'[channels.{name}]\nconverter = "adc"\ninput = {pin}\n{LOOP}'
        for pin, name in enumerate(NAMES)
    )
    rig = Rig(text, aligned=aligned, **dict.fromkeys(NAMES, 10e6))
    began_us = rig.clock.now_us
    for name in NAMES:
        rig.truth[name] = lambda _: 10e6 + RISE_PA_S * (rig.clock.now_us - began_us) / 1e6
    rig.run(0.3)
    return rig


def widest_gap_pa(rig, names, periods_us=(50_000,) * 40):
    gaps_pa = []
    for period_us in periods_us:
        rig.cycle(period_us)
        values = [rig.channels[name].value for name in names]
        assert not any(map(rig.fault, names))
        gaps_pa.append(max(values) - min(values))
    return max(gaps_pa)


@pytest.mark.parametrize(("chip", "allowed_pa"), [("ads1220", 2e3), ("ads1115", 10e3)])
@pytest.mark.parametrize("names", ["ab", "bd", "ad", "acd"])
def test_equal_pressures_read_equal_while_they_rise(chip, allowed_pa, names):
    """What is allowed is a 256th of a scan, and on an ADS1115 two counts more."""
    assert widest_gap_pa(ramp_rig(chip, aligned=()), names) > 80e3
    assert widest_gap_pa(ramp_rig(chip, aligned=tuple(names)), names) < allowed_pa


def test_a_scan_that_is_held_up_is_aligned_by_its_real_times():
    rig = ramp_rig("ads1220", aligned=("a", "b"))
    for stall in range(30):
        rig.clock.sleep_us(2000 * stall)  # as by a collection or a flash erase
        assert widest_gap_pa(rig, "ab", (17_000,)) < 6e3


@pytest.mark.parametrize(("broken", "sound"), ["ab", "ba"])
def test_a_broken_wire_shows_at_once_and_leaves_the_other_channel_alive(broken, sound):
    rig = ramp_rig("ads1220", aligned=("a", "b"))
    rig.instruments.break_wire(broken)
    rig.run(0.1)
    assert rig.fault(broken) == "signal_low"
    before_pa = rig.channels[sound].value
    rig.run(2.0)
    assert rig.channels[sound].value - before_pa == pytest.approx(2.0 * RISE_PA_S, rel=0.03)
    rig.instruments.break_wire(broken, False)
    rig.run(0.2)
    assert widest_gap_pa(rig, "ab") < 2e3


@pytest.mark.parametrize("phase_us", range(0, 48_000, 6000))
def test_no_sample_from_before_a_lost_converter_comes_back(phase_us):
    rig = ramp_rig("ads1220", aligned=("a", "b"))
    rig.cycle(50_000 + phase_us)
    rig.instruments.unplug("adc")
    rig.run(0.2)
    assert (rig.fault("a"), rig.fault("b")) == ("converter_absent",) * 2
    rig.truth.update(a=70e6, b=70e6)
    rig.instruments.plug_in("adc")
    seen_pa = []
    for _ in range(60):
        rig.cycle(5000)
        seen_pa += [rig.channels[name].value for name in "ab" if not rig.fault(name)]
    assert seen_pa
    assert seen_pa == pytest.approx([70e6] * len(seen_pa), rel=1e-5)


@pytest.mark.parametrize(
    ("example", "aligned"), [("hydrogen-ramp", True), ("hydrogen-dispenser", False)]
)
def test_only_a_site_that_meters_small_drops_waits_for_alignment(example, aligned):
    plan = input_plan(load_site(shipped(f"examples/{example}.toml")))
    assert any("alignment" in recipe for recipe in plan.settings["converters"]) == aligned


@pytest.mark.parametrize(("cycle", "converter"), [("21.54 Hz", "45 Hz"), ("42.90 Hz", "90 Hz")])
def test_a_top_off_is_right_when_the_scan_keeps_step_with_the_cycle(cycle, converter):
    """The same pressure is then always the later one, which unaligned costs 1.1 %."""
    path = shipped("examples/hydrogen-ramp.toml")
    document = read_document(path)
    del document["modbus"], document["display"], document["outputs"]
    document["station"]["sensors"] = {name: {} for name in ("p1", "p2")} | {"t1": {"lag": "2 s"}}
    # Those are ideal, so that only the timing is judged
    document["board"]["rate"], document["converters"]["adc"]["rate"] = cycle, converter
    document["dispenser"]["vent_volume"] = "0 L"  # so slow a board misreads the rush into a hose
    with running_station(with_simulated_curves(parse_site(document, path)), seed=1) as station:
        assert abs(station.fill(station.top_off).error) < 0.003


def two_converters(second, others=0, aligned=("a", "b")):
    """Channel a shares an ADS1220 with `others`, and b has a converter to itself."""
    text = f'[converters.one]\nchip = "ads1220"\n[converters.two]\n{second}\n'
    wiring = [("a", "one", 0), ("b", "two", 0), *((f"x{i}", "one", i + 1) for i in range(others))]
    text += "".join(f'[channels.{n}]\nconverter = "{c}"\ninput = {i}\n{LOOP}' for n, c, i in wiring)
    rig = Rig(text, aligned=aligned, **{name: 10e6 for name, _, _ in wiring})
    began_us = rig.clock.now_us
    for name in "ab":
        rig.truth[name] = lambda _: 10e6 + RISE_PA_S * (rig.clock.now_us - began_us) / 1e6
    rig.run(0.3)
    return rig


SECOND_ADS1220 = 'chip = "ads1220"\nchip_select = 6\ndata_ready = 7'


@pytest.mark.parametrize("others", [1, 3])
@pytest.mark.parametrize(
    ("second", "allowed_pa"), [(SECOND_ADS1220, 2e3), ('chip = "ads1115"', 15e3)]
)
def test_pressures_on_two_converters_read_equal_while_they_rise(second, allowed_pa, others):
    assert widest_gap_pa(two_converters(second, others, aligned=()), "ab") > 80e3
    rig = two_converters(second, others)
    assert widest_gap_pa(rig, "ab") < allowed_pa
    shots_us = [rig.plan.driver_of(name).shot_us for name in "ab"]
    assert max(shots_us) < 1.5 * min(shots_us)


@pytest.mark.parametrize(("lost", "dead", "sound"), [("one", "a", "b"), ("two", "b", "a")])
def test_one_lost_converter_leaves_the_others_channel_alive(lost, dead, sound):
    rig = two_converters(SECOND_ADS1220, 1)
    rig.instruments.unplug(lost)
    rig.run(0.2)
    before_pa = rig.channels[sound].value
    rig.run(2.0)
    assert rig.fault(dead) == "converter_absent"
    assert rig.channels[sound].value - before_pa == pytest.approx(2.0 * RISE_PA_S, rel=0.03)
    rig.instruments.plug_in(lost)
    rig.run(0.4)
    assert widest_gap_pa(rig, "ab") < 2e3
