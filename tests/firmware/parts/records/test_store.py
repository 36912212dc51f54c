"""A store that is full, damaged or absent. Power cuts are in test_power_cuts.py."""

import shutil

import pytest

from sonicflow.commands import Refused, Sealed
from sonicflow.parts.records import layout
from sonicflow.parts.records.layout import ALARM, EVENT, HOURLY, TICKET
from sonicflow.tickets import codes
from sonicflow.tickets.ticket import Ticket
from tests.records_rig import FRAM_PIN, Rig

FILL_UG = 93_750_000  # measured


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    rig.fill()
    rig.run(60)
    return rig


def spoil(memory, *addresses):
    for address in addresses:
        memory[address] ^= 0x10


def test_flash_is_written_only_once_the_flow_has_stopped(rig):
    before = rig.files()
    rig.recorder.open_ticket(Ticket())
    rig.recorder.log_alarm("choke", layout.WARNING)
    rig.run(1800, 0.5, step_s=10)
    rig.recorder.close_ticket(codes.PRESET)
    rig.run(100, 0.5, step_s=10)
    assert rig.files() == before
    assert len(rig.records(TICKET)) == 2
    rig.run(3)
    assert rig.files()["tickets.1"].endswith(rig.recorder.last_ticket)


def test_a_run_that_never_rests_still_archives(rig):
    rig.run(48 * 3600, 0.001, step_s=300)
    assert len(layout.frames(rig.files()["hourly.1"])) >= 46
    assert rig.faults == []


def test_old_records_go_only_when_enough_newer_ones_are_kept(tmp_path):
    rig = Rig(tmp_path, fram="none", keep={"tickets": 50})
    for count in range(1, 201):
        rig.fill(1)
        kept = count - rig.recorder.store.oldest(TICKET) + 1
        assert min(count, 50) <= kept <= 50 + 42  # a file holds 42
    assert len(rig.records(TICKET)) == kept


def test_a_chattering_alarm_neither_wears_the_flash_nor_crowds_out_tickets(tmp_path, monkeypatch):
    rig = Rig(tmp_path, fram="none")
    opened, real_open = [], open
    monkeypatch.setattr("builtins.open", lambda *a: opened.append(a[1:]) or real_open(*a))
    for cycle in range(12_000):
        rig.recorder.log_alarm("choke", cycle % 2)
        if cycle % 1200 == 0:
            rig.recorder.open_ticket(Ticket())
        if cycle % 1200 == 600:
            rig.recorder.close_ticket(codes.STOPPED)
        rig.run(0.05, step_s=0.05)
    rig.run(120)
    assert opened.count(("wb",)) + opened.count(("ab",)) <= 10 + 720 / 10 + 10 * 6
    assert len(rig.records(TICKET)) == 10
    assert rig.faults == ["records_lost"]


@pytest.mark.parametrize("address", [20, 1536 + 20, 3072 + 20, 3584 + 20])
def test_one_damaged_copy_in_fram_costs_a_cycle_at_most(rig, address):
    rig.run(5, 0.5)
    before = rig.totals["measured_ug"]
    spoil(rig.fram.memory, address)
    rig.restart()
    assert before - 500_000_000 <= rig.totals["measured_ug"] <= before
    assert rig.faults == []


def test_a_corrupt_fram_is_left_alone_until_it_is_repaired(rig):
    spoil(rig.fram.memory, 20, 1536 + 20)
    damaged = bytes(rig.fram.memory)
    for _ in range(2):
        rig.restart()
        rig.fill()
    assert (rig.faults, rig.totals["measured_ug"]) == (["fram_corrupt"], 3 * FILL_UG)
    assert rig.fram.memory == damaged
    rig.commands.use_seal(lambda: True)
    with pytest.raises(Sealed):
        rig.request("repair_store")
    rig.commands.use_seal(lambda: False)
    assert rig.request("repair_store") == {"old": "fram_corrupt", "new": ""}
    rig.run(3, 0.5)
    rig.restart()
    assert (rig.faults, rig.totals["measured_ug"]) == ([], 3 * FILL_UG + 10**9)
    assert [ticket["number"] for ticket in rig.records(TICKET)] == [1, 2, 3]


@pytest.mark.parametrize("fram", ["spi", "i2c"])
def test_a_fram_that_comes_loose_hands_over_to_flash_and_back(tmp_path, fram):
    rig = Rig(tmp_path, fram=fram)
    chips, key = (rig.wiring.spi_chips, FRAM_PIN) if fram == "spi" else (rig.wiring.i2c_chips, 0x50)
    rig.fill()
    del chips[key]
    rig.run(60)
    rig.fill()
    assert (rig.faults, rig.recorder.report()["totals_in"]) == (["fram_absent"], "flash")
    assert rig.records(EVENT)[-1]["new"] == "fram_absent"
    rig.restart()
    rig.fill()
    chips[key] = rig.fram
    with pytest.raises(Refused, match="restart the board"):
        rig.request("repair_store")
    rig.restart()
    assert (rig.faults, rig.recorder.report()["totals_in"]) == ([], "fram")
    assert rig.totals["measured_ug"] == 3 * FILL_UG
    assert len(rig.records(TICKET)) == 3


def test_what_only_the_fram_saw_comes_back_with_it(rig):
    rig.run(101, 0.5)
    del rig.wiring.spi_chips[FRAM_PIN]
    rig.restart()
    rig.run(5)
    rig.wiring.spi_chips[FRAM_PIN] = rig.fram
    rig.restart()
    assert rig.totals["measured_ug"] == FILL_UG + 50 * 10**9


def test_a_write_protected_fram_is_noticed(tmp_path):
    rig = Rig(tmp_path, fram="i2c")
    rig.fram.write_protected = True
    rig.run(2)
    assert rig.faults == ["fram_absent"]


def test_a_new_fram_takes_the_totals_from_flash(rig):
    rig.fram.memory[:] = b"\xff" * 8192
    rig.restart()
    assert (rig.faults, rig.totals["measured_ug"]) == ([], FILL_UG)
    assert rig.records(EVENT)[-1]["name"] == "totals_in"


def test_a_wiped_filesystem_leaves_totals_and_numbers_whole(rig):
    before = rig.totals
    shutil.rmtree(rig.folder)
    rig.restart()
    assert (rig.faults, rig.totals) == (["records_lost"], before)
    rig.fill()
    assert [ticket["number"] for ticket in rig.records(TICKET)] == [2]
    rig.request("repair_store")
    rig.run(1)
    rig.restart()
    assert rig.faults == []


@pytest.mark.parametrize("state", [b"", b"not a state", None, "later format"])
def test_with_no_readable_totals_nothing_is_written_until_asked(tmp_path, state):
    rig = Rig(tmp_path, fram="none")
    rig.fill()
    rig.run(60)
    path = rig.folder / "state"
    if state == "later format":
        state = layout.frame(layout.frame_at(path.read_bytes())[3:-4], layout.STATE_VERSION + 1)
    path.unlink() if state is None else path.write_bytes(state)
    before = rig.files()
    rig.restart()
    rig.fill()
    rig.run(7200, step_s=60)
    rig.recorder.make_safe("update")
    assert (rig.faults, rig.totals["measured_ug"]) == (["totals_lost"], FILL_UG)
    assert rig.files() == before
    rig.request("repair_store")
    rig.run(60)
    rig.restart()
    assert rig.faults == []
    first, second = (rig.recorder.record(TICKET, number) for number in (1, 2))
    assert second[-12:-4] == layout.hash_of(first)


def test_an_absent_fram_is_not_taken_for_a_new_board(rig):
    shutil.rmtree(rig.folder)
    del rig.wiring.spi_chips[FRAM_PIN]
    rig.restart()
    rig.fill()
    assert rig.faults == ["fram_absent", "totals_lost"]
    rig.wiring.spi_chips[FRAM_PIN] = rig.fram
    rig.restart()
    assert rig.totals["measured_ug"] == FILL_UG


@pytest.mark.parametrize("offset", [0, 1, 4, 100, 191])
def test_damage_in_flash_hides_one_record_and_raises_the_alarm(rig, offset):
    rig.fill()
    rig.fill()
    data = bytearray(rig.files()["tickets.1"])
    spoil(data, len(rig.recorder.last_ticket) + offset)
    (rig.folder / "tickets.1").write_bytes(data)
    assert [ticket["number"] for ticket in rig.records(TICKET)] == [1, 3]
    assert rig.faults == ["records_lost"]


def test_periods_grow_longer_when_nothing_can_be_written(rig):
    moved = rig.folder.rename(rig.folder.with_name("moved"))
    rig.folder.write_text("in the way")
    rig.run(60 * 3600, 0.001, step_s=600)
    rig.recorder.log_alarm("store", layout.TRIPPED)
    assert rig.faults == ["flash_unwritable", "records_lost"]
    rig.folder.unlink()
    moved.rename(rig.folder)
    rig.run(2 * 3600, step_s=600)
    assert (
        sum(r["runs"][0]["measured_ug"] for r in rig.records(HOURLY)) == rig.totals["measured_ug"]
    )
    assert (rig.records(ALARM), rig.faults) == ([], ["records_lost"])


@pytest.mark.parametrize("why", ["update", "exception"])
def test_with_no_fram_a_stop_that_is_foreseen_loses_nothing(tmp_path, why):
    rig = Rig(tmp_path, fram="none")
    rig.run(11, 0.5)
    rig.recorder.make_safe(why)
    rig.restart(why)
    assert rig.totals["measured_ug"] == 5 * 10**9
