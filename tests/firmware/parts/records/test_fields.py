"""The table of fields, what a ticket keeps, and the two counters."""

import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sonicflow.parts.records import fields, layout
from sonicflow.parts.records.archive import READ_BYTES
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import ALARM, EVENT, TICKET
from sonicflow.parts.records.slots import MOST_NAMED
from sonicflow.tickets.codes import POWER_LOSS
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder, sound_records
from sonicflow_host.errors import SonicflowError
from tests.dispenser_rig import Bench, Knobs, example
from tests.records_rig import NOON_S, SALE, Rig
from tests.reference import DATA

SAMPLE = DATA / "formats/records-2"
TEXTS = st.text(st.characters(codec="utf-8"), max_size=20)
VALUES = {
    "text": TEXTS,
    "names": st.lists(TEXTS, max_size=3),
    "hash": st.binary(min_size=8, max_size=8).map(bytes.hex),
    "f": st.floats(width=32, allow_nan=False),
    "q": st.integers(-(2**63), 2**63 - 1),
    **{
        code: st.integers(0, 256**size - 1) for code, size in zip("BHIQ", (1, 2, 4, 8), strict=True)
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("table", [fields.TICKET_FIELDS, fields.ALARM_FIELDS, fields.EVENT_FIELDS])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(data=st.data())
def test_any_values_come_back(table, data):
    values = {name: data.draw(VALUES[code]) for name, code, *_ in table}
    codec = fields.Codec(table)
    assert codec.unpack(codec.pack(values), fields.RECORD_VERSION) == values


def test_a_row_and_a_default_are_all_that_a_new_field_needs(tmp_path, monkeypatch):
    rig = Rig(tmp_path / "board")
    rig.fill()
    table = (*fields.TICKET_FIELDS, ("hose_number", "H", fields.RECORD_VERSION, 0))
    monkeypatch.setattr(Ticket, "hose_number", 0, raising=False)
    for name, value in vars(fields.Codec(table)).items():
        monkeypatch.setattr(fields.TICKET_CODEC, name, value)
    rig.recorder.open_ticket(Ticket({"hose_number": 513}))
    rig.run(2, 0.5)
    rig.restart()
    export(rig, ExportFolder(tmp_path))
    tickets = json.loads((tmp_path / "tickets.json").read_text())
    assert [ticket["hose_number"] for ticket in tickets] == [0, 513]
    assert "hose_number" in (tmp_path / "tickets.csv").read_text()


def test_a_record_of_a_later_release_is_refused_and_not_misread(tmp_path):
    rig = Rig(tmp_path)
    rig.fill()
    later = layout.frame(rig.recorder.last_ticket[3:-4], fields.RECORD_VERSION + 1)
    with pytest.raises(ValueError, match="later release"):
        decode(later)
    with pytest.raises(SonicflowError, match="Update Sonicflow"):
        sound_records(TICKET, later)


def test_a_cut_sale_closes_with_what_was_last_saved_under_the_names_it_began_with(tmp_path):
    rig = Rig(tmp_path, runs=2)
    rig.recorder.open_ticket(opened := Ticket(SALE))
    rig.run(3, 0.5)
    opened.subsonic_ug, opened.vented_ug = 7, 1_500_000
    rig.recorder.save_ticket()
    rig.run(1, 0.5)
    rig.name, rig.run_names = "Bay 9", ["a", "b"]
    rig.restart()
    rig.restart()
    [ticket] = rig.records(TICKET)
    assert (ticket["end"], ticket["names"]) == (POWER_LOSS, ["Bay 1", "line 1", "line 2"])
    assert (ticket["subsonic_ug"], ticket["delivered_ug"]) == (7, 1_498_500_000)
    assert (ticket["quantity"], ticket["amount"]) == (1499, 2174)  # 1.499 kg x 14.50 = 21.7355


def test_the_largest_state_and_ticket_fit(tmp_path):
    rig = Rig(tmp_path, runs=2, start=False)
    rig.name, rig.run_names = "x" * 255, ["y" * 200, "z" * 200]
    rig.restart()
    for index in range(MOST_NAMED):
        rig.recorder.slot(f"slot {index}").keep(index + 1)
    with pytest.raises(ValueError, match="no room"):
        rig.recorder.slot("one more")
    rig.recorder.open_ticket(Ticket(SALE | {"currency": "c" * 8, "product": "p" * 16}))
    rig.run(3, 0.5)
    rig.restart()
    rig.run(5)
    assert (rig.faults, rig.recorder.slot("slot 35").value) == ([], 36)
    assert rig.records(TICKET)[0]["product"] == "p" * 16
    assert len(rig.recorder.last_ticket) < READ_BYTES


@pytest.mark.parametrize("fram", ["spi", "none"])
def test_what_is_called_durable_outlasts_a_cut(tmp_path, fram):
    rig = Rig(tmp_path, fram=fram)
    rig.recorder.open_ticket(Ticket(SALE))
    assert not rig.recorder.durable
    rig.run(1)
    assert rig.recorder.durable
    rig.restart()
    rig.run(1)
    assert rig.records(TICKET)[0]["transaction"] == 77


def test_the_counters_count_each_change_and_never_go_back(tmp_path):
    def deploy(changes):
        bench = Bench(tmp_path, example("hydrogen-dispenser", changes), Knobs(35e6, 35e6))
        bench.run(1.1)
        return bench

    def counters():
        report = bench.report("records")
        return report["calibration_counter"], report["configuration_counter"]

    factor = "[meter]\nmeter_factor = 1.002\n"
    bench = deploy("")
    assert counters() == (0, 0)
    bench = deploy(factor)
    assert counters() == (1, 0)
    logged = [e for e in bench.records(EVENT) if e["name"].endswith("meter_factor")]
    assert {(e["old"], e["new"], e["calibration_counter"]) for e in logged} == {("1", "1.002", 1)}
    bench = deploy(factor + '[dispenser]\nmax_time = "9 min"')
    assert counters() == (1, 1)
    bench.command("zero", channel="p1", value=35.01e6)
    bench.command("clear_adjustments")
    assert counters() == (3, 1)
    bench.command("start")
    bench.command("stop")
    bench.run(5)
    [ticket] = bench.records(TICKET)
    assert (ticket["meter_factor"], ticket["calibration_counter"]) == (1.002, 3)
    (bench.board.data_folder / "records/state").unlink()
    bench = deploy(factor + '[dispenser]\nmax_time = "9 min"')  # on a new FRAM
    assert ("totals_lost" in bench.report("records")["store_faults"], counters()) == (True, (3, 1))


def test_the_sample_of_version_2_opens(tmp_path):
    """Its board sold 125 g less 2 g vented, logged an alarm, and lost power 1 kg into a sale."""
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, start=False, unix_s=NOON_S + 86400)
    rig.fram.memory[:] = (SAMPLE / "fram.bin").read_bytes()
    rig.restart()
    assert (rig.faults, rig.recorder.slot("price").value) == ([], 1450)
    assert export(rig, ExportFolder(tmp_path))["breaks"] == []
    keys = ("delivered_ug", "vented_ug", "quantity", "amount", "transaction", "site", "end")
    tickets = json.loads((tmp_path / "tickets.json").read_text())
    assert [[ticket[key] for key in keys] for ticket in tickets] == [
        [123_000_000, 2_000_000, "0.123", "1.78", 77, "Bay 1", "preset"],
        [1_000_000_000, 0, "1.000", "14.50", 78, "Bay 1", "power_loss"],
    ]
    [alarm] = rig.records(ALARM)
    assert (alarm["state"], alarm["channel"], alarm["cause"]) == (4, "p2", "signal low")
