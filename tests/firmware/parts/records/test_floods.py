"""No command, at any rate, may crowd out a ticket or shorten a history.

`python -m benchmarks.records floods` sends them at the top rate of the bus.
"""

import pytest

from sonicflow.parts.records.layout import DAILY, EVENT, HOURLY
from sonicflow.tickets.codes import STOPPED
from sonicflow.tickets.ticket import Ticket
from tests.records_floods import FILLS, FLOODS, flooded_hour
from tests.records_rig import NOON_S, Rig


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flood", "fram"), [*((flood, "spi") for flood in FLOODS), ("clock, a day apart", "none")]
)
def test_an_hour_of_one_command(tmp_path, flood, fram):
    found = flooded_hour(tmp_path, flood, 3, 2.0, fram)
    assert (found["tickets_with_gas"], found["unticketed_ug"]) == (FILLS, 0)
    assert found["store_faults"] == []
    gained = found["gained"]
    assert gained["daily"] <= 3
    assert gained["hourly"] <= 4
    assert gained["tickets"] <= 40
    assert gained["events"] <= 6 * FILLS + 3 * 16


def test_merged_entries_keep_the_first_and_the_last_value_and_the_count(tmp_path):
    rig = Rig(tmp_path)
    for n in range(100):
        rig.recorder.log_command("modbus", "price", n, n + 1)
    rig.run(1000, step_s=10)
    prices = [event for event in rig.records(EVENT) if event["name"] == "price"]
    assert [(e["old"], e["new"], e["merged"]) for e in prices[-2:]] == [
        ("15", "16", 0),
        ("16", "100", 83),
    ]


def test_an_update_writes_what_waits_to_be_merged(tmp_path):
    rig = Rig(tmp_path)
    for n in range(20):
        rig.recorder.log_command("modbus", "price", n, n + 1)
    rig.recorder.make_safe("update")
    rig.restart("update")
    assert [e["new"] for e in rig.records(EVENT) if e["name"] == "price"][-1] == "20"


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "span_s"), [(HOURLY, 3600), (DAILY, 86400)])
def test_a_wild_clock_leaves_as_many_hours_and_days_as_are_to_be_kept(tmp_path, kind, span_s):
    rig = Rig(tmp_path, keep={"daily": 64, "hourly": 64})
    store, step_s, closings_s = rig.recorder.store, span_s // 2, []
    for step in range(2 * 135):
        rig.request("set_clock", unix_s=NOON_S + 5 * span_s * (step % 2))
        rig.run(step_s, step_s=step_s / 2)
        closings_s += [step * step_s] * (store.numbers[kind] - len(closings_s))
        if store.oldest(kind) > 1:
            assert step * step_s - closings_s[store.oldest(kind) - 2] >= 64 * span_s
    assert store.oldest(kind) > 1


def test_the_work_of_each_second_goes_on_while_the_clock_is_set_at_every_scan(tmp_path):
    rig = Rig(tmp_path, fram="none", flash_save_interval="15 s")
    for scan in range(400):
        rig.request("set_clock", unix_s=NOON_S + 5 * (scan % 2))
        rig.run(0.25, 0.5, step_s=0.25)
    rig.restart()
    assert rig.totals["measured_ug"] >= (100 - 17) * 500_000_000


def test_a_point_of_sale_always_gets_its_ticket(tmp_path):
    rig = Rig(tmp_path, keep={"tickets": 2})
    for transaction in [0] * 20 + [5]:
        rig.recorder.open_ticket(ticket := Ticket({"transaction": transaction}))
        rig.recorder.close_ticket(STOPPED)
        stored = ticket.number > 0
        rig.run(5)
    assert (stored, rig.recorder.store.stored[0]) == (True, 1 + 8 + 1)
