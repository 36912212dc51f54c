"""A board is known by its store, whatever its name and address. Each mass is a power of two, so
a sum says which sales it holds."""

import copy
import random
from collections import Counter

import pytest

from sonicflow_host.errors import SonicflowError
from tests.fleet_rig import StandIn, write_fleet

DAY_S = 86_400


def problems(board):
    return [each["problem"] for each in board["problems"]]


def test_a_rename_is_followed(fleet, database):
    fleet.has({"a": (board := StandIn(1, 2))}, database)
    fleet.collect()
    board.sell(4)
    fleet.rename("a", "North 1")
    assert problems(fleet.collect()["North 1"]) == ["renamed"]
    assert fleet.sales() == ({"North 1": 7}, [])
    assert [each["name"] for each in fleet.run("fleet status", "--json")["boards"]] == ["North 1"]
    fleet.has({"b": board}, database)  # at a new address too
    fleet.collect()
    assert fleet.sales() == ({"b": 7}, [])
    assert fleet.run("fleet check", "--json")["records"] == 3


@pytest.mark.parametrize("store_ids", [(1, 2), (1, 1)], ids=["two ids", "one id by chance"])
def test_crossed_ports_are_reported_and_credit_neither(fleet, database, store_ids):
    a, b = StandIn(1, store_id=store_ids[0]), StandIn(2, store_id=store_ids[1])
    fleet.has({"a": a, "b": b}, database)
    fleet.collect()
    a.sell(4)
    b.sell(8)
    fleet.cross("a", "b")
    found = fleet.collect(status=1)
    assert 'the board of "b" answers at this address' in found["a"]["error"]
    assert (found["a"]["state"], found["b"]["ok"]) == (None, False)
    sold, warnings = fleet.sales()
    assert (sold, len(warnings)) == ({"a": 1, "b": 2}, 2)
    fleet.cross("a", "b")
    fleet.collect()
    assert fleet.sales() == ({"a": 5, "b": 10}, [])
    assert fleet.query("SELECT * FROM problems") == []


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_new_board_that_is_crossed_with_a_known_one_replaces_nothing(fleet, order):
    units = {1: StandIn(1), 2: StandIn(2)}
    url = fleet.gateways.add(lambda unit, request: units[unit].answer(unit, request))
    boards = {"a": {"modbus": url, "unit": 1}, "b": {"modbus": url, "unit": 2}}
    write_fleet(fleet.path, {"a": boards["a"]})
    fleet.collect()
    write_fleet(fleet.path, {name: boards[name] for name in order})
    units[1], units[2] = units[2], units[1]
    assert 'its board answers at the address of "b"' in fleet.collect(status=1)["a"]["error"]
    units[1], units[2] = units[2], units[1]
    fleet.collect()
    assert fleet.sales() == ({"a": 1, "b": 2}, [])


def test_one_board_at_two_addresses_is_counted_once(fleet, database):
    board = StandIn(1, 2)
    fleet.has(dict.fromkeys("abcd", board), database)
    assert sum(each["ok"] for each in fleet.collect(status=1).values()) == 1
    assert list(fleet.sales()[0].values()) == [3]


def test_another_collector_s_board_is_not_taken_for_a_rename(fleet, tmp_path):
    fleet.has({"a": (board := StandIn(1))})
    fleet.collect()
    fleet.path = tmp_path / "other.toml"
    fleet.has({"b": board})
    assert 'the board of "a"' in fleet.collect(status=1)["b"]["error"]


def test_boards_that_were_moved_leave_their_sales_behind(fleet, database):
    fleet.has({"a": (a := StandIn(1)), "b": (b := StandIn(2))}, database)
    fleet.collect()
    fleet.cross("a", "b")
    a.sell(4)
    b.sell(8)
    with pytest.raises(SonicflowError, match='no board is named "c"'):
        fleet.collect("--moved", "c")
    fleet.collect("--moved", "a", "--moved", "b")
    a.sell(16)
    fleet.collect()
    assert fleet.sales() == ({"a": 1 + 8, "b": 2 + 4 + 16}, [])
    assert fleet.run("fleet check", "--json")["records"] == 5


def test_a_spare_brings_only_its_new_sales_to_the_next_dispenser(fleet):
    fleet.has({"a": (spare := StandIn(1)), "b": StandIn(2)})
    fleet.collect()
    fleet.boards["a"] = StandIn(4)
    fleet.collect()
    fleet.boards["b"] = spare
    spare.sell(8)
    assert problems(fleet.collect()["b"]) == ["replaced"]
    assert fleet.sales()[0] == {"a": 1 + 4, "b": 2 + 8}


def test_copies_of_one_flash_share_their_first_tickets_once(fleet):
    fleet.has({"a": (board := StandIn(1))})
    twin = copy.deepcopy(board)
    board.sell(2)
    twin.sell(4)
    fleet.collect()
    fleet.has({"a": board, "b": twin})
    fleet.collect()
    assert fleet.sales() == ({"a": 3, "b": 4}, [])


def test_check_finds_a_board_that_stands_under_two_names(fleet, database):
    fleet.has({"a": StandIn(1, 2), "b": StandIn(1, 2)}, database)
    fleet.boards["b"].records, fleet.boards["b"].heads = (
        fleet.boards["a"].records,
        fleet.boards["a"].heads,
    )
    fleet.collect()
    assert fleet.run("fleet check", "--json")["ok"]  # twins, as two simulated boards can be
    fleet.query("UPDATE chains SET store_id = 7")
    assert '2 of them are also stored under "b"' in fleet.run("fleet check", status=1)


class Mishaps:
    """Three dispensers, and what was truly sold at each. A rename takes the sales along."""

    def __init__(self, fleet, seed):
        self.fleet, self.chance = fleet, random.Random(seed)
        fleet.has({place: StandIn(keep=6) for place in "abc"})
        self.names = {place: place for place in "abc"}
        self.sold = Counter()
        self.sell()
        fleet.collect()

    def sell(self):
        for place in "abc":
            for _ in range(self.chance.choice((0, 1, 1, 1, 2, 2, 2, 2, 3, 7))):
                self.sold[place] += (mass_ug := self.chance.randrange(1, 10**10))
                self.fleet.boards[place].sell(mass_ug)

    def happen(self, mishap):
        place, board = self.chance.choice(list(self.fleet.boards.items()))
        if mishap == "rename":
            self.fleet.rename(self.names[place], name := f"{place} {self.chance.random()}")
            self.names[place] = name
        elif mishap == "replace":
            self.fleet.boards[place] = StandIn(keep=6)
        elif mishap == "reset":  # back to a checkpoint, which loses the sales since
            checkpoint = copy.deepcopy(board)
            board.sell(5)
            self.sold[place] += 5
            self.fleet.collect(status=None)
            self.fleet.boards[place] = checkpoint
        elif mishap == "clock":
            board.set_clock(self.chance.choice((0, 0, -400, -3, 3, 400)) * DAY_S)

    def step(self):
        """Gives how many dispensers had no warning."""
        for _ in range(self.chance.randrange(3)):
            self.happen(self.chance.choice(("rename", "replace", "reset", "clock", "clock", "")))
            self.sell()
        crossed = self.chance.sample("abc", 2) if self.chance.random() < 0.3 else "aa"
        self.fleet.cross(*crossed)
        self.fleet.collect(status=None)
        self.fleet.cross(*crossed)
        sold, warnings = self.fleet.sales()
        warned = {warning.partition(":")[0] for warning in warnings}
        for place, name in self.names.items():
            is_warned_of = any(other[0] == place for other in warned)  # under any of its names
            assert sold.get(name, 0) == self.sold[place] or is_warned_of, (name, sold, warnings)
        assert sum(self.fleet.sales(-9999, 9999)[0].values()) <= self.sold.total()
        return len(set(self.names.values()) - warned)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_after_random_mishaps_the_takings_are_right_or_carry_a_warning(fleet, seed):
    mishaps = Mishaps(fleet, seed)
    assert sum(mishaps.step() for _ in range(6)) > 0  # a warning for everything would not do
