from dataclasses import replace
from math import pi, sin
from types import SimpleNamespace

import pytest
from pytest import approx  # noqa: PT013

from sonicflow.commands import Refused, Sealed
from sonicflow.meters.nozzle.pair import saved
from sonicflow.meters.nozzle.pair.zero import dot
from sonicflow.parts.records import layout
from sonicflow.status import OK, SUBSONIC, flag_names
from sonicflow_host.board.monitor.run_view import run_tables
from sonicflow_host.board.monitor.usb_link import UsbLink
from sonicflow_host.errors import SonicflowError
from tests.dispenser_rig import RELAY, SEAL, VALVE, Bench, Knobs, released
from tests.subsonic_rig import FINE, curve_text

VALVE_PIN = 7
LOW_PA = 80e3  # by which p2 reads


def site(lines="valve_signal = true", without=("dispenser",), other=""):
    changes = f'[meter]\n{curve_text()}{lines}\n[board]\nrate = "20 Hz"\n{other}'
    return released("hydrogen-dispenser", changes, without)


def resting(tmp_path, its_site=None, **options):
    bench = Bench(tmp_path, its_site or site(), Knobs(50e6, 50e6 - LOW_PA), **options)
    if its_site is None:
        bench.command("valve", open=False)
    bench.run(4)
    return bench


def match(bench):
    return bench.report("matching")["meter"]


def test_a_match_is_logged_and_outlasts_a_restart(tmp_path):
    bench = resting(tmp_path)
    (event,) = [each for each in bench.records(layout.EVENT) if each["name"] == "p2_match"]
    assert event["new"].startswith("p2 +80.0 kPa at 49.96 MPa")
    bench.deploy()
    assert bench.reading.p2_pa == approx(50e6, abs=200)


def test_new_sensors_or_a_new_zero_void_the_match(tmp_path):
    bench = resting(tmp_path)
    bench.command("zero", channel="p2", value=50e6)
    bench.run(0.2)
    assert (match(bench)["matched"], bench.reading.p2_pa) == (False, approx(50e6, abs=200))
    bench.run(4)
    assert (match(bench)["matched"], match(bench)["refused"]) == (True, None)
    other = site(other='[channels.p2]\nspan = ["0 MPa", "90 MPa"]')
    bench.rig.site = replace(bench.rig.site, sections=other.sections)
    bench.deploy()
    assert not match(bench)["matched"]


def test_a_rest_past_the_limit_raises_an_alarm_until_a_sound_one(tmp_path):
    bench = resting(tmp_path)
    bench.plant.p2 = 52e6
    bench.run(8)
    (alarm,) = [each for each in bench.records(layout.ALARM) if each["name"] == "p2_match"]
    assert (alarm["channel"], alarm["cause"]) == ("p2", "the drop at rest is past the limit")
    assert match(bench)["correction_pa"] == approx(LOW_PA, abs=200)
    bench.plant.p2 = 50e6 - LOW_PA
    bench.run(8)
    assert match(bench)["refused"] is None
    assert [name for name, _ in bench.alarm_log()].count("p2_match") == 2


def test_a_forced_value_is_never_matched(tmp_path):
    bench = resting(tmp_path)
    bench.command("force", channel="p2", value=49.9e6, timeout_s=9)
    bench.run(8)
    assert match(bench)["correction_pa"] == approx(LOW_PA, abs=200)


def test_the_seal_guards_the_match_and_the_valve_command_checks_its_argument(tmp_path):
    bench = resting(tmp_path, closed=[SEAL])
    with pytest.raises(Sealed):
        bench.command("forget_p2_match")
    with pytest.raises(Refused, match="true while gas may flow"):
        bench.command("valve", open="shut")


def test_a_broken_valve_wire_is_no_rest(tmp_path):
    wired = site(f"valve_signal = true\nvalve_pin = {VALVE_PIN}")
    bench = resting(tmp_path, wired)
    assert (bench.reading.valve, match(bench)["matched"]) == (1, False)
    bench.contact(VALVE_PIN, True)
    bench.run(4)
    assert (bench.reading.valve, match(bench)["matched"]) == (0, True)


def test_a_pin_has_one_use():
    with pytest.raises(SonicflowError, match="valve_pin"):
        site(f"valve_signal = true\nvalve_pin = {RELAY}")


def test_a_dispenser_knows_its_own_valve_and_measures_under_idle_below(tmp_path):
    bench = resting(tmp_path, site("", without=()))
    bench.plant.p1 = lambda _: 50.4e6 if bench.high(VALVE) else 50e6
    bench.command("start", preset_kg=0.03)
    bench.run(1)
    assert (bench.reading.status, bench.reading.flags) == (OK, SUBSONIC)
    ticket = bench.finish()
    assert ticket["subsonic_ug"] == approx(0.03e9, rel=0.1)


def test_a_choke_alarm_trips_where_the_flow_is_still_measured(tmp_path):
    alarm = site("", ("dispenser", "alarm.choke"), f"[alarm]\nrelay = {RELAY}\n[alarm.choke]{FINE}")
    bench = Bench(tmp_path, alarm, Knobs(50e6, 20e6))
    bench.run(5)
    assert bench.high(RELAY)
    bench.plant.p2 = 46e6
    bench.run(5)
    assert (bench.reading.status, flag_names(bench.reading.flags)) == (OK, ["subsonic"])
    assert not bench.high(RELAY)


def pressure_test(bench):
    """p2 reads low by LOW_PA, and by 150 kPa more in the middle of its span."""
    for p_pa in (5e6, 25e6, 45e6, 65e6, 85e6):
        bench.plant.p1, bench.plant.p2 = p_pa, p_pa - bowed_pa(p_pa)
        bench.run(3)


def bowed_pa(p_pa):
    return LOW_PA + 150e3 * sin(pi * p_pa / 100e6)


def test_the_curve_of_a_pressure_test_outlasts_a_restart_and_the_monitor_shows_it(tmp_path):
    bench = Bench(tmp_path, site(), Knobs(5e6, 5e6 - bowed_pa(5e6)))
    bench.command("valve", open=False)
    bench.run(3)
    near, *_, far = (point["uncertainty_pa"] for point in match(bench)["curve"])
    assert near < 0.3 * far
    pressure_test(bench)
    assert max(point["uncertainty_pa"] for point in match(bench)["curve"]) < 0.15 * far
    bench.deploy()
    curve = match(bench)["curve"]
    expected_pa = [bowed_pa(point["at_pa"]) for point in curve]
    assert [point["correction_pa"] for point in curve] == approx(expected_pa, abs=10e3)
    console = SimpleNamespace(name="test", request=bench.command)
    state = SimpleNamespace(snapshot=UsbLink(console).snapshot(), trend=[])
    at, reads, _ = run_tables(state, 0)[-1].rows[2].cells
    assert (at, float(reads.split()[0])) == ("50 MPa", approx(230, abs=10))


def test_the_straight_line_that_the_last_release_saved_is_taken_up(tmp_path):
    """It had a pressure, the zero there, a slope and its uncertainty in ppb, and the noise."""
    rests = resting(tmp_path).board.computer.runs[0].meter.pairs[0].rests
    saved.restore(rests, [40_000_000, 80_000, 500_000, 20_000, 7_000, 0, 0, 0])
    zero = rests.zero
    assert dot(zero.coefficients, zero.terms(60e6)) == approx(90e3)


def test_the_valve_command_cannot_lower_a_sale(tmp_path):
    sale = '[sale]\nunit = "kg"\nprice = "1"\ncurrency = "EUR"'
    bench = resting(tmp_path, site(without=(), other=sale))
    bench.plant.p1 = lambda _: 50.6e6 if bench.high(VALVE) else 50e6
    bench.command("start", preset_kg=0.1)
    bench.run(1)
    flow_kg_s = bench.reading.mass_flow_kg_s
    bench.command("valve", open=False)
    bench.run(6)
    assert bench.reading.mass_flow_kg_s == approx(flow_kg_s, rel=1e-3)
    ticket = bench.finish()
    assert (ticket["end"], ticket["delivered_ug"]) == ("preset", approx(0.1e9, rel=0.02))
