"""`sonicflow fleet sales` warns of a period that may be wrong, and of no other."""

import copy
import time
from datetime import UTC, datetime

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.dating import Dating
from tests.fleet_rig import TICKET, StandIn, write_fleet

DAY_S = 86_400


def sell_on(board, *days):
    for day in days:
        board.sell(1, time_s=int(time.time()) + day * DAY_S)


def warned(fleet, first=-1, last=1):
    return [warning.partition(":")[0] for warning in fleet.sales(first, last)[1]]


def age(fleet, days):
    """As if the last pass was so long ago."""
    then = f"'{datetime.fromtimestamp(time.time() - days * DAY_S, UTC):%Y-%m-%d %H:%M:%S.%f}'"
    fleet.query(f"UPDATE boards SET last_contact = {then}, collected = {then}")


def test_boards_that_are_not_being_collected(fleet, database):
    fleet.has({name: StandIn() for name in ("dead", "later dead", "whole")}, database)
    fleet.boards["dead"].answer = lambda *_: b""
    fleet.collect(status=1)
    assert warned(fleet) == ["dead"]
    fleet.boards["later dead"].answer = lambda *_: b""
    fleet.collect(status=1)
    write_fleet(fleet.path, fleet.urls | {"new": "no-such-port"}, database)
    assert warned(fleet) == ["dead", "later dead", "new"]
    age(fleet, 20)
    fleet.query("UPDATE boards SET last_contact = NULL WHERE name = 'dead'")
    assert warned(fleet, -30, 0) == warned(fleet, -5, -4) == ["dead", "later dead", "new", "whole"]
    assert warned(fleet, -30, -22) == ["dead", "new"]


def test_a_board_that_keeps_no_records_is_no_loss_unless_it_kept_some(fleet):
    fleet.has({"alarm": StandIn(), "dispenser": StandIn(1)})
    fleet.boards["alarm"].parts = 2
    fleet.collect()
    assert warned(fleet) == []
    fleet.cross("alarm", "dispenser")
    fleet.collect(status=1)
    assert "dispenser" in warned(fleet)


def test_missing_numbers_concern_only_the_days_round_them(fleet, database):
    fleet.has({"gap": StandIn(), "wrapped": StandIn(keep=2)}, database)
    sell_on(fleet.boards["gap"], -40, -30, -25, -20, -10)
    del fleet.boards["gap"].records[TICKET][3]
    sell_on(fleet.boards["wrapped"], -60, -50, -10)
    fleet.collect(status=1)
    assert [warned(fleet, day, day) for day in (-55, -45, -28, -15, 0)] == [
        *(["wrapped"], [], ["gap"], [], [])
    ]


def test_a_replaced_board_concerns_the_days_since_it_was_last_collected(fleet, database):
    fleet.has({"a": StandIn()}, database)  # it had sold nothing by then
    fleet.collect()
    age(fleet, 10)
    fleet.boards["a"] = StandIn(1)
    fleet.collect()
    assert [warned(fleet, day, day) for day in (-12, -5, 0, 2)] == [[], ["a"], ["a"], []]


def test_a_board_that_went_back_is_noticed_when_the_last_stored_ticket_has_rolled_off(fleet):
    fleet.has({"a": (board := StandIn(1, keep=2))})
    checkpoint = copy.deepcopy(board)
    board.sell(2)
    fleet.collect()
    fleet.boards["a"] = checkpoint
    checkpoint.sell(4, 8, 16)  # its own ticket 2 is gone by the next visit
    fleet.collect()
    assert fleet.sales()[0] == {"a": 1 + 2 + 8 + 16}
    assert "a" in warned(fleet)


def test_a_board_that_left_the_file_is_warned_of_until_it_is_retired(fleet, database):
    fleet.has({"a": StandIn(1), "b": StandIn(2)}, database)
    fleet.collect()
    with pytest.raises(SonicflowError, match="still lists"):
        fleet.run("fleet retire", "a")
    write_fleet(fleet.path, {"b": fleet.urls["b"]}, database)
    assert "fleet retire" in fleet.sales()[1][0]
    fleet.run("fleet retire", "a")
    with pytest.raises(SonicflowError, match="no board in service"):
        fleet.run("fleet retire", "a")
    assert fleet.sales()[0] == {"a": 1, "b": 2}
    assert (warned(fleet), warned(fleet, 2, 3)) == (["a"], [])


@pytest.mark.parametrize("is_put_right", [False, True])
@pytest.mark.parametrize("days", [-365, 365])
def test_a_wrong_clock_concerns_the_true_day_and_the_false(fleet, database, days, is_put_right):
    fleet.has({"a": (board := StandIn())}, database)
    board.set_clock(days * DAY_S)
    board.sell(1, 2)
    if is_put_right:
        board.set_clock(0)
        board.sell(4)
    fleet.collect()
    assert "2 sales may be wrongly left out" in " ".join(fleet.sales()[1])
    assert "2 sales may be wrongly counted" in " ".join(fleet.sales(days - 1, days + 1)[1])
    assert warned(fleet, -400, -370) == warned(fleet, -400, 400) == []


def test_a_visit_that_was_cut_after_the_events_still_dates_the_tickets(fleet, database):
    fleet.has({"a": (board := StandIn())}, database)
    board.set_clock(-100 * DAY_S)
    board.sell(1)
    board.set_clock(0)
    usual = board.answer
    board.answer = lambda unit, pdu: b"" if pdu[0] == 23 and pdu[11] == TICKET else usual(unit, pdu)
    assert fleet.collect(status=1)["a"]["new"]["events"] == 2
    board.answer = usual
    fleet.collect()
    assert "1 sale may be wrongly left out" in " ".join(fleet.sales()[1])


def test_flagged_sales_are_counted_and_an_unset_clock_is_a_doubt(fleet):
    fleet.has({"a": (board := StandIn(1))})
    board.sell(2, flags=4)
    board.sell(4, time_s=946_685_400, flags=1)
    fleet.collect()
    total = fleet.run("fleet sales", "--from", "2020-01-01", "--json")["total"]
    assert (total["fills"], total["flagged"], warned(fleet)) == (2, 1, ["a"])
    assert "flagged" in fleet.run("fleet sales")


def at(time_s):
    return time_s and datetime.fromtimestamp(10**9 + time_s, UTC)


def step(old_s, new_s):
    return {"name": "set_clock", "old": str(10**9 + old_s), "new": str(10**9 + new_s), "flags": []}


LOST = {"name": "reset", "old": "", "new": "power", "flags": ["clock_untrusted"]}


@pytest.mark.parametrize(
    ("offset_s", "events", "closed_s", "bounds_s"),
    [
        (30, [], [1010, 9020], [None, None]),
        (-500, [], [3000], [(3000, 3500)]),
        (0, [step(5000, 5500)], [3000, 6000], [(3000, 3500), None]),
        (0, [LOST, step(5000, 8000)], [3000], [None]),
        (0, [], [500], [(1000, 9000)]),
        (0, [], [4000, 2000, 5000], [None, (4000, 9000), None]),
        (0, [], [20_000], [(1000, 9000)]),
    ],
    ids=["tolerated", "slow", "set", "set after a cut", "too early", "out of order", "too late"],
)
def test_when_a_ticket_closed_between_visits_at_1000_and_9000(offset_s, events, closed_s, bounds_s):
    dating = Dating(at(1000), at(9000), (0, offset_s), events, 60)
    found = [tuple(dating.bounds(at(each), "").values()) for each in closed_s]
    assert found == [tuple(map(at, each or (None, None))) for each in bounds_s]
