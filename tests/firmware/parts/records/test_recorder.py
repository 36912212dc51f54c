import math

import pytest

from sonicflow.commands import Refused
from sonicflow.parts.records import layout
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import ALARM, DAILY, EVENT, HOURLY, TICKET
from sonicflow.status import FAULT, UNCHOKED
from sonicflow.tickets import codes
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import COUNTER_NAMES
from tests.records_rig import CLOCK_ADDRESS, NOON_S, Rig

NAN = float("nan")


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def assert_reconciled(rig):
    """Close the open periods: then each kind must add up to the totals."""
    rig.run(2)
    rig.request("set_clock", unix_s=NOON_S + 10**8)
    rig.run(1)
    for kind in (HOURLY, DAILY):
        runs = [record["runs"][0] for record in rig.records(kind)]
        assert {name: sum(run[name] for run in runs) for name in COUNTER_NAMES} == rig.totals


def test_a_ticket_holds_what_happened_in_its_fill(rig):
    rig.fill()  # 3/32 kg measured, and 1/32 kg estimated
    rig.hashes["adjustments"] = "ad" * 32
    rig.recorder.open_ticket(opened := Ticket({"preset_ug": 2_000_000_000}))
    assert rig.recorder.open_ticket_number == 2
    rig.run(3, 0.5, p1_pa=80e6, t1_k=235.0)
    rig.run(2, 0.25, p1_pa=40e6, t1_k=250.0, status=UNCHOKED)
    rig.run(1, NAN, p1_pa=NAN, status=FAULT)
    opened.uncertainty_ppm, opened.line_correction_ug = 4200, -1500
    rig.recorder.close_ticket(codes.METER_FAULT)
    rig.run(1)
    ticket = rig.records(TICKET)[1]
    assert ticket == decode(rig.recorder.last_ticket)
    run = ticket.pop("runs")[0]
    assert {name: value for name, value in ticket.items() if value} == {
        "names": ["Bay 1", "line 1"],
        "meter_factor": 1.0,
        "number": 2,
        "opened_s": NOON_S + 9,
        "time_s": NOON_S + 15,
        "end": codes.METER_FAULT,
        "preset_ug": 2_000_000_000,
        "uncertainty_ppm": 4200,
        "line_correction_ug": -1500,
        "delivered_ug": 1_874_998_500,
        "firmware_hash": "f1" * 8,
        "settings_hash": "5e" * 8,
        "tables_hash": "7a" * 8,
        "adjustments_hash": "ad" * 8,
    }
    assert (run["opening_measured_ug"], run["closing_measured_ug"]) == (93_750_000, 1_093_750_000)
    assert run["estimated_ug"] == 250_000_000 + 375_000_000 + 250_000_000
    assert (run["unchoked_us"], run["fault_us"]) == (2_000_000, 1_000_000)
    assert (run["p1_min_pa"], run["p1_max_pa"], run["p2_max_pa"]) == (40e6, 80e6, 20e6)
    assert (run["t1_min_k"], run["t1_max_k"]) == (235.0, 250.0)
    assert (run["mass_flow_max_kg_s"], run["choke_margin_min"]) == (0.5, 0.25)


@pytest.mark.parametrize("fram", ["spi", "i2c"])
@pytest.mark.parametrize(
    ("cause", "end"),
    [("power", codes.POWER_LOSS), ("watchdog", codes.WATCHDOG), ("exception: x", codes.RESET)],
)
def test_a_cut_fill_is_closed_at_its_last_cycle(tmp_path, fram, cause, end):
    rig = Rig(tmp_path, fram=fram)
    rig.recorder.open_ticket(Ticket())
    rig.run(5, 0.5)
    rig.restart(cause, off_s=600)
    [ticket] = rig.records(TICKET)
    assert (ticket["end"], ticket["flags"]) == (end, layout.RESTARTED)
    assert NOON_S + 4 <= ticket["time_s"] <= NOON_S + 5
    assert ticket["delivered_ug"] == rig.totals["measured_ug"] == 2_000_000_000
    assert ticket["runs"][0]["mass_flow_max_kg_s"] == 0.5
    assert rig.recorder.open_ticket_number == 0
    assert rig.records(EVENT)[-1]["new"] == cause


def test_averages_are_weighted_by_flow_and_outlast_a_cut(rig):
    rig.run(101, 0.03, p1_pa=80e6, t1_k=230.0)  # the first reading ends no interval
    rig.restart()
    rig.run(301, 0.005, p1_pa=20e6, t1_k=260.0)
    rig.run(6800, step_s=100)
    first, second = (record["runs"][0] for record in rig.records(HOURLY))
    assert first["p1_mean_pa"] == pytest.approx((3 * 80e6 + 1.5 * 20e6) / 4.5, rel=1e-5)
    assert first["t1_mean_k"] == pytest.approx(240.0, rel=1e-5)
    assert first["flowing_s"] == 400
    assert math.isnan(second["p1_mean_pa"])
    assert [record["flags"] for record in rig.records(HOURLY)] == [layout.RESTARTED, 0]


def test_the_day_turns_at_the_contract_hour(tmp_path):
    rig = Rig(tmp_path, day_starts="06:00 +05:30")  # 00:30 UTC
    rig.run(38 * 3600, 0.001, step_s=300)
    assert [r["time_s"] - NOON_S for r in rig.records(DAILY)] == [45_000, 45_000 + 86_400]
    assert {r["time_s"] % 3600 for r in rig.records(HOURLY)} == {1800}
    assert_reconciled(rig)


def test_a_period_ends_where_the_power_did(rig):
    rig.run(50, 0.5)
    rig.restart(off_s=3 * 86400)
    assert [r["time_s"] for r in rig.records(HOURLY) + rig.records(DAILY)] == [NOON_S + 50] * 2
    rig.run(50, 0.5)
    assert_reconciled(rig)


@pytest.mark.parametrize("step_s", [-7200, -30, 30, 86400 * 400])
def test_a_clock_change_closes_the_periods_and_is_logged(rig, step_s):
    rig.recorder.open_ticket(Ticket())
    rig.run(100, 0.5)
    rig.request("set_clock", unix_s=NOON_S + 100 + step_s)
    rig.run(100, 0.5)
    rig.recorder.close_ticket(codes.STOPPED)
    rig.run(1)
    for kind in (HOURLY, DAILY):
        [record] = rig.records(kind)
        assert (record["time_s"], record["flags"] & 2) == (NOON_S + 100, layout.CLOCK_CHANGED)
    assert rig.records(TICKET)[0]["flags"] == layout.CLOCK_CHANGED
    event = rig.records(EVENT)[-1]
    assert (int(event["old"]), int(event["new"])) == (NOON_S + 100, NOON_S + 100 + step_s)
    rig.restart(off_s=9)
    assert (rig.recorder.clock.unix_s, rig.recorder.clock.trusted) == (NOON_S + 210 + step_s, True)
    assert_reconciled(rig)


def test_a_routine_time_signal_closes_nothing(rig):
    rig.request("set_clock", unix_s=NOON_S + 2)
    rig.run(2)
    assert rig.records(HOURLY) == []


@pytest.mark.parametrize("unix_s", [0, -1, 2**32, 1.8e9, "now", None])
def test_an_impossible_time_is_refused(rig, unix_s):
    with pytest.raises(Refused, match="2000 to 2099"):
        rig.request("set_clock", unix_s=unix_s)
    assert rig.recorder.clock.unix_s == NOON_S


@pytest.mark.parametrize("trouble", ["battery", "unplugged", "behind"])
def test_time_is_flagged_until_it_is_set(rig, trouble):
    rig.run(100)
    chip = rig.wiring.i2c_chips[CLOCK_ADDRESS]
    if trouble == "battery":
        chip.lose_power(0)
    elif trouble == "unplugged":
        del rig.wiring.i2c_chips[CLOCK_ADDRESS]
    else:
        rig.wiring.i2c_chips[CLOCK_ADDRESS] = type(chip)(NOON_S - 9000)
    rig.restart(off_s=5000)
    assert rig.recorder.clock.unix_s == NOON_S + 100
    assert rig.recorder.report()["clock_chip_failed"]
    rig.fill()
    rig.request("set_clock", unix_s=NOON_S + 6000)
    rig.fill()
    assert [ticket["flags"] for ticket in rig.records(TICKET)] == [layout.CLOCK_UNTRUSTED, 0]
    assert rig.records(HOURLY)[0]["flags"] & layout.CLOCK_UNTRUSTED


@pytest.mark.parametrize("drift_ppm", [-200, 200])
def test_drift_is_taken_up_without_a_step(rig, drift_ppm):
    chip = type(rig.wiring.i2c_chips[CLOCK_ADDRESS])(NOON_S, drift_ppm)
    rig.wiring.i2c_chips[CLOCK_ADDRESS] = chip
    rig.run(86400, step_s=60)
    assert rig.recorder.clock.unix_s == pytest.approx(NOON_S + 86400 * (1 + drift_ppm / 1e6), abs=2)
    assert "set_clock" not in [event["name"] for event in rig.records(EVENT)]


def test_slots_and_alarms_outlast_a_cut(rig):
    rig.recorder.slot("overshoot_us").keep(95_000)
    rig.recorder.slot("price").keep(-123_456)
    rig.recorder.log_alarm("p1 high", layout.TRIPPED, 87.5e6)
    rig.run(1, 0.5)
    rig.restart()
    rig.restart()  # no part declared them meanwhile
    slots = [rig.recorder.slot(name).value for name in ("overshoot_us", "price", "other")]
    assert slots == [95_000, -123_456, 0]
    [alarm] = rig.records(ALARM)
    assert (alarm["name"], alarm["state"], alarm["value"]) == ("p1 high", layout.TRIPPED, 87.5e6)


def test_totals_stay_with_their_position_as_runs_come_and_go(rig):
    for count in (1, 4, 1, 4):
        rig.run_count = count
        rig.restart()
        rig.fill()
    assert [run.totals.measured.parts() // 93_750_000 for run in rig.runs] == [4, 2, 2, 2]
    assert [ticket["delivered_ug"] / 125e6 for ticket in rig.records(TICKET)] == [1] * 4
    assert rig.faults == []


def test_a_long_or_odd_text_is_kept_as_text(rig):
    rig.recorder.log_event("console", "é" * 200 + "end", "\ud800", None)
    rig.run(1)
    event = rig.records(EVENT)[-1]
    assert (event["name"], event["old"], event["new"]) == ("..." + "é" * 45 + "end", "?", "")


def test_each_changed_setting_is_logged_once_with_both_values(tmp_path):
    def deploy(digest, throat_m, parts):
        meter = {"module": "m", "settings": {"throat_m": throat_m, "cd": [0.97, 3.73]}}
        rig.bundle.settings = {"runs": [{"name": "main", "meter": meter}], "parts": parts}
        rig.hashes["settings"] = digest * 32
        before = len(rig.records(EVENT)) if hasattr(rig, "recorder") else 0
        rig.restart("update")
        return [(e["name"], e["old"], e["new"]) for e in rig.records(EVENT)[before + 1 :]]

    rig = Rig(tmp_path, start=False)
    alarm, seal = ["alarm", {"settings": {"latch": True}}], ["seal", {"settings": {"pin": 13}}]
    assert [name for name, _, _ in deploy("01", 0.0016, [alarm])] == [
        "firmware_hash",
        "settings_hash",
        "tables_hash",
    ]
    assert deploy("02", 0.0017, [seal, alarm]) == [
        ("settings_hash", "01" * 8, "02" * 8),
        ("parts.seal.pin", "", "13"),
        ("runs.main.meter.throat_m", "0.0016", "0.0017"),
    ]
    assert deploy("02", 0.0017, [seal, alarm]) == []
    _, old, new = deploy("03", 0.0017000001, [seal, alarm])[1]  # the next float32
    assert float(old) < float(new)
    many = [[f"part{index}", {"settings": {"x": index}}] for index in range(400)]
    assert len(deploy("04", 0.0017000001, [seal, alarm, *many])) == 401
    assert deploy("05", 0.0017000001, [alarm, *many])[1:] == [("parts.seal.pin", "13", "")]
    (rig.folder / "settings.1").write_bytes(b'\xff{\n7\n["parts.alarm.latch", false]\n["a", []]')
    assert ("parts.alarm.latch", "False", "True") in deploy("06", 0.0017, [alarm])
    assert rig.faults == []
