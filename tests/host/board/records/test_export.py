import csv
import json
import shutil
import tracemalloc
from decimal import Decimal
from html.parser import HTMLParser

import pytest

from sonicflow.parts.records import layout
from sonicflow.tickets import codes
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.console import LinkError
from sonicflow_host.board.records.export import export, write_receipt, write_ticket
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.errors import SonicflowError
from tests.records_rig import SALE, Rig


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "board", fram="none")
    for _ in range(10):
        rig.fill()
    rig.run(3 * 3600, step_s=600)
    return rig


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


def forge(path, index, offset=30):
    """Alter a record and mend its CRC."""
    records = layout.frames(path.read_bytes())
    payload = bytearray(records[index][3:-4])
    payload[offset] ^= 1
    records[index] = layout.frame(bytes(payload), records[index][2])
    path.write_bytes(b"".join(records))


def test_csv_and_json_hold_the_same_exact_figures(rig, out):
    result = export(rig, ExportFolder(out))
    assert result["ok"]
    assert result["records"]["tickets"] == {"count": 10, "new": 10, "first": 1, "last": 10}
    row = rows(out / "tickets.csv")[9]
    assert (row["opened"], row["closed"]) == ("2027-01-01T12:01:22Z", "2027-01-01T12:01:27Z")
    assert (row["run"], row["end"], row["preset_kg"]) == ("line 1", "preset", "")
    assert (row["delivered_kg"], row["closing_measured_kg"]) == ("0.125000000", "0.937500000")
    assert json.loads((out / "tickets.json").read_text())[9]["delivered_ug"] == 125_000_000
    hours = rows(out / "hourly.csv")
    assert sum(Decimal(hour["measured_kg"]) for hour in hours) == Decimal("0.9375")
    assert [hour["t1_mean_k"] for hour in hours] == ["240.0", "", ""]


def test_an_export_resumes_where_the_link_failed(rig, out, tmp_path):
    asked = []

    class Flaky:
        name = "port"

        def request(self, command, /, **arguments):
            asked.append(arguments.get("number"))
            if len(asked) == 4:
                raise LinkError("the link was lost")
            return rig.request(command, **arguments)

    with pytest.raises(LinkError):
        export(Flaky(), ExportFolder(out))
    assert "tickets: 7 to 10 are missing" in export(None, ExportFolder(out))["breaks"]
    result = export(Flaky(), ExportFolder(out))
    assert (result["ok"], result["records"]["tickets"]["new"]) == (True, 4)
    export(rig, ExportFolder(tmp_path / "at once"))
    assert sorted(contents(out).values()) == sorted(contents(tmp_path / "at once").values())


@pytest.mark.parametrize(
    ("index", "found"),
    [
        (3, "tickets: 4 is not the record that 5 was chained to"),
        (9, "tickets: 10 is not the record that ends the board's chain"),
    ],
)
@pytest.mark.parametrize("place", ["board", "folder"])
def test_an_altered_record_is_found(rig, out, place, index, found):
    if place == "board":
        forge(rig.folder / "tickets.1", index)
    else:
        export(rig, ExportFolder(out))
        forge(out / "raw/tickets.bin", index)
    result = export(rig if place == "board" else None, ExportFolder(out))
    assert (result["ok"], result["breaks"]) == (False, [found])
    assert ("Warning", found) in write_ticket(ExportFolder(out), index + 1)[1]


def test_a_lost_record_fails_one_export_and_is_listed_by_all(rig, out):
    path = rig.folder / "tickets.1"
    path.write_bytes(path.read_bytes()[:300] + bytes(200) + path.read_bytes()[500:])
    results = [export(board, ExportFolder(out)) for board in (rig, rig, None)]
    assert [result["ok"] for result in results] == [False, True, False]
    assert {tuple(result["breaks"]) for result in results} == {("tickets: 2 to 3 are missing",)}
    assert len(rows(out / "tickets.csv")) == 8


def test_records_that_aged_out_between_exports_are_a_gap(tmp_path, out):
    rig = Rig(tmp_path / "board", fram="none", keep={"tickets": 1})
    rig.fill()
    export(rig, ExportFolder(out))
    for _ in range(49):
        rig.fill()
    assert export(rig, ExportFolder(out))["breaks"] == ["tickets: 2 to 37 are missing"]
    assert export(rig, ExportFolder(tmp_path / "new"))["ok"]


def test_totals_that_began_again_are_a_break(rig, out):
    rig.run(60)
    (rig.folder / "state").unlink()
    rig.restart()
    rig.request("repair_store")
    rig.run(3600, step_s=200)
    found = export(rig, ExportFolder(out))["breaks"]
    assert found == ["hourly: 4 does not open at the totals where 3 closed"]


@pytest.mark.parametrize("fills", [2, 12])
def test_another_boards_folder_is_refused_untouched(rig, out, tmp_path, fills):
    export(rig, ExportFolder(out))
    before = contents(out)
    other = Rig(tmp_path / "other", fram="none")
    for _ in range(fills):
        other.fill(2)
    with pytest.raises(SonicflowError, match="another board's"):
        export(other, ExportFolder(out))
    assert contents(out) == before


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("index.json", b"{", "is damaged"),
        ("index.json", b'{"format": 2}', "later release"),
        ("hourly.bin", b"text", "damaged from byte 0"),
        ("hourly.bin", layout.frame(b"\x01"), "damaged from byte 0"),
    ],
)
def test_a_damaged_folder_is_refused(rig, out, name, data, message):
    export(rig, ExportFolder(out))
    (out / "raw" / name).write_bytes(data)
    with pytest.raises(SonicflowError, match=message):
        ExportFolder(out)


@pytest.mark.parametrize("name", ["index.json", "tickets.bin"])
def test_a_huge_file_is_refused_unread(rig, out, name):
    export(rig, ExportFolder(out))
    with (out / "raw" / name).open("wb") as file:
        file.truncate(3 << 30)
    with pytest.raises(SonicflowError, match=f"{name}: is larger than the limit"):
        ExportFolder(out)


def test_memory_does_not_grow_with_the_folder(rig, out):
    export(rig, ExportFolder(out))
    first, peaks = next(iter(ExportFolder(out).records[layout.TICKET])), []
    for count in (50, 500):
        with (out / "raw/tickets.bin").open("wb") as file:
            link = bytes(8)
            for number in range(1, count + 1):
                payload = first[3:4] + number.to_bytes(4, "little") + first[8:-12] + link
                file.write(record := layout.frame(payload, first[2]))
                link = layout.hash_of(record)
        tracemalloc.start()
        assert export(None, ExportFolder(out))["records"]["tickets"]["count"] == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 450 * 1000  # a ticket's values and its row take 8,000 bytes


def test_a_deleted_raw_file_is_noticed_and_fetched_again(rig, out):
    export(rig, ExportFolder(out))
    (out / "raw/tickets.bin").unlink()
    assert export(None, ExportFolder(out))["breaks"] == ["tickets: 1 to 10 are missing"]
    assert export(rig, ExportFolder(out))["breaks"] == []
    shutil.rmtree(out)
    with pytest.raises(SonicflowError, match="holds no export"):
        export(None, ExportFolder(out))


def test_users_text_stays_text(rig, out):
    rig.name = "<script>alert(1)</script>\x1b[2J"
    rig.run_names = ['=HYPERLINK("x"),\n1']
    rig.restart()
    rig.fill()
    rig.recorder.log_event("console", "@name", "-0.5", " +cmd|' /C calc'!A0")
    rig.run(60)
    export(rig, ExportFolder(out))
    assert rows(out / "tickets.csv")[-1]["run"] == '\'=HYPERLINK("x"),\\n1'
    event = rows(out / "events.csv")[-1]
    assert (event["name"], event["old"], event["new"][:3]) == ("'@name", "-0.5", "' +")
    assert json.loads((out / "events.json").read_text())[-1]["name"] == "@name"

    path, lines = write_ticket(ExportFolder(out), None)
    assert lines[0] == ("Site", "<script>alert(1)</script>\\x1b[2J")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(path.read_text())
    assert "script" not in tags
    assert lines[0][1] in texts


def test_a_check_meter_is_neither_sold_nor_counted_twice_in_a_sheet(tmp_path, out):
    rig = Rig(tmp_path / "board", runs=2)
    rig.recorder.open_ticket(Ticket(SALE))
    rig.run(3, 0.5)
    rig.recorder.close_ticket(codes.PRESET)
    rig.run(1)
    export(rig, ExportFolder(out))
    cells = [
        (row["measured_kg"], row["delivered_kg"], row["amount"])
        for row in rows(out / "tickets.csv")
    ]
    assert cells == [("1.000000000", "1.000000000", "14.50"), ("1.000000000", "1.000000000", "")]
    path, text = write_receipt(ExportFolder(out), None)
    assert "14.50 EUR" in path.read_text()
    assert path.with_suffix(".txt").read_text() == text


def test_a_printed_ticket_rounds_each_mass_once(rig, out):
    """750.6 g + 250.2 g - 2.4 g is 998.4 g."""
    rig.recorder.open_ticket(opened := Ticket({"preset_ug": 10**9}))
    rig.run(4, 0.2502)
    rig.run(1)
    opened.uncertainty_ppm, opened.line_correction_ug = 4560, -2_400_000
    rig.recorder.close_ticket(codes.PRESET)
    rig.run(1)
    export(rig, ExportFolder(out))
    lines = dict(write_ticket(ExportFolder(out), 11)[1])
    labels = (
        "Measured",
        "Estimated",
        "Line correction",
        "Delivered",
        "Uncertainty of measured mass (95 %)",
    )
    assert [lines[label] for label in labels] == [
        *("0.751 kg", "0.250 kg", "-0.002 kg", "0.998 kg", "0.46 %")
    ]
    assert lines["Inlet temperature"] == "-33.15 to -33.15 degC"
    with pytest.raises(SonicflowError, match="from 1 to 11"):
        write_ticket(ExportFolder(out), 12)
