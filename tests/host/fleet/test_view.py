"""`sonicflow fleet status`, `sales` and `check`."""

import csv
import json
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from sonicflow_host.errors import SonicflowError
from tests.fleet_rig import TICKET, StandIn, sold_ticket, write_fleet

NAMES = ["=1+1", 'O\'Neil "2"; DROP TABLE tickets; --', "north/#1", "Zürich %s :x"]


def unix_s(text):
    return int(datetime.fromisoformat(text).timestamp())


def test_status_shows_each_board_and_today_s_sales(fleet, database):
    fleet.has({"a": (board := StandIn(site="Depot")), "b": StandIn()}, database)
    board.sell(9, time_s=unix_s("2020-01-01T00:00Z"))
    board.sell(2 * 10**9, 500 * 10**6)
    board.live["alarms_tripped"] = 1
    fleet.collect()
    write_fleet(fleet.path, {"c": fleet.urls["a"]}, database)  # another collector's file
    a, b, c = fleet.run("fleet status", "--json")["boards"]
    assert (a["site"], a["state"], len(a["alarms"])) == ("Depot", "tripped", 1)
    assert a["today"] == {"fills": 2, "flagged": 0, "delivered_ug": 2_500_000_000, "amounts": {}}
    assert a["hashes"]["firmware"] == "f1" * 8
    assert abs(unix_s(a["last_contact"]) - datetime.now().timestamp()) < 600
    assert (b["state"], c["state"], c["last_contact"]) == ("ok", "not visited", None)
    assert "2.500" in fleet.run("fleet status")


def test_a_period_is_whole_days_in_the_fleet_s_time_zone(fleet, database):
    fleet.has({"a": (board := StandIn())}, database, head='timezone = "Europe/Berlin"')
    # The clocks went forward on 31 March, which so ran from 23:00 to 22:00 UTC.
    times = ("03-30T22:59:59", "03-30T23:00:00", "03-31T21:59:59", "03-31T22:00:00")
    for mass_ug, time in zip((1, 10, 100, 1000), times, strict=True):
        board.sell(mass_ug, time_s=unix_s(f"2024-{time}Z"))
    fleet.collect()
    sold = fleet.run("fleet sales", "--from", "2024-03-31", "--to", "2024-03-31", "--json")
    assert sold["total"] == {"fills": 2, "flagged": 0, "delivered_ug": 110, "amounts": {}}
    with pytest.raises(SonicflowError, match="no period"):
        fleet.run("fleet sales", "--from", "2024-03-31", "--to", "2024-03-01")


def test_money_adds_up_exactly_and_names_stay_text(fleet, database, tmp_path):
    fleet.has({name: StandIn() for name in NAMES}, database)
    for name, currency in zip(NAMES, ("EUR", "EUR", "EUR", "=A1"), strict=True):
        fleet.boards[name].adopt(TICKET, sold_ticket(tmp_path / str(len(name)), currency))
    fleet.collect()
    # 2 kg at 10.05 each; in floats, three of them make 60.300000000000004.
    period = ("--from", "2027-01-01", "--to", "2027-01-01")
    sold = fleet.run("fleet sales", *period, "--json", "--out", tmp_path / "sales.csv")
    assert sold["total"]["amounts"] == {"EUR": "60.30", "=A1": "20.10"}
    assert sorted(board["name"] for board in sold["boards"]) == sorted(NAMES)

    with (tmp_path / "sales.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["board"] for row in rows} == {"'=1+1", *NAMES[1:]}
    assert {(row["delivered_kg"], row["amount"], row["currency"]) for row in rows} == {
        ("2.000000000", "20.10", "EUR"),
        ("2.000000000", "20.10", "'=A1"),
    }

    fleet.run("fleet sales", *period, "--out", tmp_path / "sales.xlsx")
    header, *cells = openpyxl.load_workbook(tmp_path / "sales.xlsx").active.rows
    assert {(row[0].value, row[0].data_type) for row in cells} == {(name, "s") for name in NAMES}
    amount = [cell.value for cell in header].index("amount")
    assert sum(Decimal(str(row[amount].value)) for row in cells) == Decimal("80.4")
    assert fleet.run("fleet check", "--json")["ok"]


@pytest.mark.slow
def test_the_demo(sonicflow):
    shown = json.loads(sonicflow("demo", "fleet", "--json").stdout)
    assert [board["state"] == "error" for board in shown["boards"]] == [False, False, True]
    assert shown["stored_ug"] == shown["on_boards_ug"] == pytest.approx(1.45e9, rel=0.02)
    assert shown["check"]["ok"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("UPDATE tickets SET delivered_ug = 9 WHERE number = 2", "row of 2 is not what"),
        ("DELETE FROM tickets WHERE number = 3", "row of 3 is not what"),
        ("DELETE FROM records WHERE number = 3", "3 is missing"),
        ("UPDATE records SET raw = substr(raw, 2) WHERE number = 1", "1 is damaged"),
    ],
)
def test_check_finds_an_edit_of_the_database(fleet, database, edit, words):
    fleet.has({"a": StandIn(1, 2, 3)}, database)
    fleet.collect()
    fleet.query(edit)
    assert words in fleet.run("fleet check", status=1)
