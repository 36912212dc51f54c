from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from sonicflow.commands import Refused, Sealed
from sonicflow.parts.records import layout
from sonicflow.status import OK, SUBSONIC, flag_names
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
