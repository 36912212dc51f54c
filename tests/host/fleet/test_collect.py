"""`sonicflow collect`: what is stored, and what is reported."""

import copy
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records.export import export
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.fleet.collector import Collector
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import load_fleet
from sonicflow_host.simulation.gateway import listening
from sonicflow_host.simulation.rig.usb_console import stepping_console
from tests.fleet_rig import KINDS, TICKET, StandIn, kill_at_random, query, sealed, write_fleet
from tests.modbus_rig import DISPENSER, Master, rig_of

TICKETS = "SELECT generation, number, delivered_ug FROM tickets ORDER BY generation, number"


def problems(board):
    return {each["problem"]: each["detail"] for each in board["problems"]}


def visits(path, once=True):
    fleet = load_fleet(path)
    with closing(Database(fleet, create=True)) as database:
        yield from Collector(fleet, database).visits(once=once)


@pytest.mark.slow
def test_real_firmware_gives_the_records_of_a_usb_export_by_every_link(fleet, tmp_path):
    with rig_of(DISPENSER, unit=7, word_order="low-first").board("sim") as board:
        board.run(0.5)
        console = stepping_console(board)
        for command in ("acknowledge", "start", "stop"):
            console.request(command)
            board.run(4)
        with listening(board.uart, "0") as url, board.live(3):
            for name, link in {"rtu": board.uart_port, "tcp": url, "both": "rtu+" + url}.items():
                keys = {"modbus": link, "unit": 7, "timeout": "20 s"}
                write_fleet(fleet.path, {name: keys}, f"sqlite:///{name}.db")
                assert fleet.collect()[name]["new"]["tickets"] == 1
        export(console, folder := ExportFolder(tmp_path / "export"))
    for name in ("rtu", "tcp", "both"):
        write_fleet(fleet.path, {}, f"sqlite:///{name}.db")
        for kind, exported in zip(KINDS, folder.records, strict=True):
            rows = f"FROM records WHERE board = '{name}' AND kind = '{kind}' ORDER BY number"
            assert [raw for (raw,) in fleet.query(f"SELECT raw {rows}")] == list(exported)
    assert fleet.run("fleet check", "--json")["ok"]


def test_real_firmware_is_collected_through_a_gateway_without_function_23(fleet, tmp_path):
    master = Master(tmp_path / "board", {"records": DISPENSER["records"]}, baud=115200)
    recorder, blocked = master.computer.parts["records"], []
    recorder.open_ticket(Ticket())
    recorder.close_ticket(0)
    recorder.flush()

    def gateway(unit, request):
        if request[0] in (1, 2, 3, 4, 5, 6, 15, 16):
            return master.exchange(unit, request)
        blocked.append(request)
        return bytes([request[0] | 0x80, 1])

    write_fleet(fleet.path, {"a": {"modbus": fleet.gateways.add(gateway), "timeout": "20 s"}})
    assert fleet.collect()["a"]["new"]["tickets"] == len(blocked) == 1
    assert fleet.query("SELECT raw FROM records WHERE kind = 'tickets'") == [
        (recorder.last_ticket,)
    ]


@pytest.mark.parametrize("mishap", ["deleted", "restored"])
def test_a_database_that_is_taken_away_is_reported_and_filled_again(fleet, tmp_path, mishap):
    fleet.has({"a": (board := StandIn(1))}, head='interval = "0.1 s"')
    fleet.collect()
    backup = (tmp_path / "fleet.db").read_bytes()
    with closing(visits(fleet.path, once=False)) as ended:
        board.sell(2)
        next(visit for visit in ended if visit.haul.counts["tickets"])
        for path in tmp_path.glob("fleet.db*" if mishap == "deleted" else "fleet.db"):
            path.unlink()
        if mishap == "restored":
            (tmp_path / "backup").write_bytes(backup)
            (tmp_path / "backup").rename(tmp_path / "fleet.db")
        board.sell(3)
        assert "deleted, moved or replaced" in str(next(v.error for v in ended if v.error))
        next(visit for visit in ended if visit.haul.counts["tickets"])
    assert fleet.query(TICKETS) == [(1, 1, 1), (1, 2, 2), (1, 3, 3)]


@pytest.mark.slow
def test_each_pass_stores_only_what_is_new(fleet, database):
    fleet.has({"a": (board := StandIn(5, 7 * 10**9))}, database)
    board.log("modbus", "preset", "\0", "2")
    assert fleet.collect()["a"]["new"] == dict(zip(KINDS, (2, 0, 0, 0, 1), strict=True))
    asked = board.requests
    assert not any(fleet.collect()["a"]["new"].values())
    assert board.requests - asked == 4
    board.sell(*range(1, 451))  # more than one turn's
    assert (found := fleet.collect()["a"])["problems"] == []
    assert found["new"]["tickets"] == 450
    assert [mass for _, _, mass in fleet.query(TICKETS)] == [5, 7 * 10**9, *range(1, 451)]
    assert fleet.run("fleet check", "--json") == {
        "ok": True,
        "boards": 1,
        "records": 453,
        "breaks": [],
    }


@pytest.mark.slow
@pytest.mark.parametrize("masses", [(), (7,), (7, 8), (7, 8, 9)])
def test_a_replaced_board_overwrites_nothing(fleet, database, masses):
    fleet.has({"a": StandIn(1, 2, store_id=0)}, database)
    fleet.collect()
    fleet.boards["a"] = board = StandIn(*masses, store_id=0)
    assert list(problems(fleet.collect()["a"])) == ["replaced"]
    board.sell(10)
    assert problems(fleet.collect()["a"]) == {}
    new = [(2, number, mass) for number, mass in enumerate((*masses, 10), 1)]
    assert fleet.query(TICKETS) == [(1, 1, 1), (1, 2, 2), *new]
    assert fleet.run("fleet check", "--json")["ok"]


def test_a_replaced_board_is_known_by_its_store_when_no_record_can_be_compared(fleet):
    fleet.has({"a": StandIn(1)})
    fleet.collect()
    fleet.boards["a"] = StandIn(7, 8, 9, keep=2, store_id=2)
    assert list(problems(fleet.collect()["a"])) == ["replaced"]
    assert fleet.query(TICKETS) == [(1, 1, 1), (2, 2, 8), (2, 3, 9)]


def test_a_board_that_goes_back_or_comes_back_sells_nothing_twice(fleet):
    fleet.has({"a": (board := StandIn(1, 2))})
    checkpoint = copy.deepcopy(board)
    board.sell(3)
    fleet.collect()
    fleet.boards["a"] = checkpoint
    fleet.collect()
    checkpoint.sell(4)
    fleet.collect()
    fleet.boards["a"] = board
    board.sell(5)
    fleet.collect()
    assert fleet.query(TICKETS) == [(1, 1, 1), (1, 2, 2), (1, 3, 3), (2, 3, 4), (3, 4, 5)]
    assert fleet.run("fleet check", "--json")["records"] == 5


def test_an_altered_and_a_lost_record_are_reported_once_and_the_rest_are_stored(fleet, database):
    fleet.has({"a": (board := StandIn(*range(1, 7)))}, database)
    tickets = board.records[TICKET]
    tickets[2] = sealed(tickets[2][:100] + b"\1" + tickets[2][101:-4])
    del tickets[5]
    assert problems(fleet.collect(status=1)["a"]) == {
        "broken_chain": "a broken chain of tickets: 2 is not the record that 3 was chained to",
        "gap": "a gap in tickets: 5 is missing",
    }
    assert problems(fleet.collect()["a"]) == {}
    assert [number for _, number, _ in fleet.query(TICKETS)] == [1, 2, 3, 4, 6]
    assert len(fleet.run("fleet check", "--json", status=1)["breaks"]) == 2
    assert "a: a gap in tickets: 5 is missing" in fleet.run("fleet status")


def test_records_that_nearly_roll_over_and_those_that_do(fleet):
    fleet.has({"a": (board := StandIn(*[1] * 30, keep=8))})
    assert problems(fleet.collect()["a"]) == {}  # what went before the first visit is no gap
    board.sell(*[1] * 5)
    assert problems(fleet.collect()["a"]) == {}
    board.sell(*[1] * 6)
    assert list(problems(fleet.collect()["a"])) == ["roll_over"]
    board.sell(*[1] * 10)
    assert problems(fleet.collect(status=1)["a"])["gap"].endswith("42 to 43 are missing")


def test_a_silent_board_is_expected_to_roll_over_at_its_usual_rate(fleet):
    fleet.has({"a": (board := StandIn(keep=100))})
    for hour in range(48):
        board.sell(1, time_s=1_700_000_000 + 3600 * hour)
    fleet.collect()
    board.answer = lambda *_: b""
    for days, expected in ((2, []), (4, ["roll_over"])):  # about 49 and 98 tickets
        fleet.query(f"UPDATE boards SET last_contact = datetime('now', '-{days} days')")
        assert list(problems(fleet.collect(status=1)["a"])) == expected


def test_a_drifting_clock_is_reported_while_it_lasts(fleet):
    fleet.has({"a": (board := StandIn())})
    board.clock_offset_s = -300
    assert "behind" in problems(fleet.collect()["a"])["clock"]
    board.clock_offset_s, board.live["clock_trusted"] = 0, 0
    assert "not trusted" in problems(fleet.collect()["a"])["clock"]
    board.live["clock_trusted"] = 1
    assert problems(fleet.collect()["a"]) == {}


def test_a_stalled_board_delays_no_other(fleet, gateways):
    released = threading.Event()

    def stall(stalled, *asked):
        released.wait(50)
        return stalled.answer(*asked)

    urls = [gateways.add(partial(stall, StandIn(1))) for _ in range(20)]
    boards = {url: {"modbus": url, "timeout": "60 s"} for url in urls}
    write_fleet(fleet.path, boards | {"quick": gateways.add(StandIn(1).answer)})
    with closing(visits(fleet.path)) as ended:
        assert next(ended).board.name == "quick"
        released.set()
        assert [visit.ok for visit in ended] == [True] * 20


def test_boards_on_one_bus_take_turns(fleet, gateways):
    units = {1: StandIn(*[1] * 450), 2: StandIn(1)}
    talking = threading.Lock()

    def answer(unit, request):
        assert talking.acquire(blocking=False)
        try:
            return units[unit].answer(unit, request) if unit in units else b""
        finally:
            talking.release()

    url = gateways.add(answer)
    write_fleet(fleet.path, {str(unit): {"modbus": url, "unit": unit} for unit in (1, 3, 2)})
    ended = [(v.board.name, v.haul.counts["tickets"], v.ok) for v in visits(fleet.path)]
    assert ended == [("3", 0, False), ("2", 1, True), ("1", 450, True)]


def test_a_dead_board_is_tried_less_often_than_its_neighbour(fleet, gateways):
    alive = StandIn()
    url = gateways.add(lambda unit, request: alive.answer(unit, request) if unit == 1 else b"")
    boards = {str(unit): {"modbus": url, "unit": unit} for unit in (2, 1)}
    write_fleet(fleet.path, boards, head='interval = "0.1 s"')
    with closing(visits(fleet.path, once=False)) as ended:
        names = [next(ended).board.name for _ in range(20)]
    assert 2 <= names.count("2") <= 8


def _endless_list(board):
    board.keep = board.newest[TICKET] = 2**30


def _unreadable_list(board):
    board.keep = board.newest[TICKET] = 50_000


def _mass_past_64_bits(board):
    record = board.records[TICKET].pop(1)
    board.newest[TICKET] = 0
    huge = struct.pack("<q", 2**63 - 1)
    board.adopt(TICKET, sealed(record[:140] + huge + record[148:-4]))


def _noise(board):
    usual = board.answer
    board.answer = lambda *asked: (reply := usual(*asked))[:2] + b"\xff" * (len(reply) - 2)


def _short_records(board):
    usual = board.answer
    board.answer = lambda unit, pdu: pdu[:1] + b"\0" if pdu[0] == 23 else usual(unit, pdu)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (_endless_list, "which no board can hold"),
        (_unreadable_list, "gave none of"),
        (_mass_past_64_bits, "cannot be used"),
        (_noise, "no Sonicflow board"),
        (_short_records, "does not fit"),
    ],
)
def test_a_board_that_talks_nonsense_fails_alone(fleet, database, spoil, words):
    fleet.has({"bad": StandIn(1), "good": StandIn(2)}, database)
    spoil(fleet.boards["bad"])
    found = fleet.collect(status=1)
    assert words in found["bad"]["error"]
    assert (found["good"]["ok"], found["good"]["new"]["tickets"]) == (True, 1)
    bad, good = fleet.run("fleet status", "--json")["boards"]
    assert (bad["state"], words in bad["error"], good["error"]) == ("error", True, None)


def test_collectors_share_a_new_database_even_if_both_list_a_board(tmp_path, gateways, database):
    urls = {name: gateways.add(StandIn(*range(1, 301)).answer) for name in ("a", "b", "both")}
    paths = [
        write_fleet(tmp_path / f"{own}.toml", {own: urls[own], "both": urls["both"]}, database)
        for own in "ab"
    ]
    with ThreadPoolExecutor() as pool:
        ended = [visit for each in pool.map(lambda p: list(visits(p)), paths) for visit in each]
    assert all(
        v.ok or (v.board.name == "both" and "another collector" in str(v.error)) for v in ended
    )
    list(visits(paths[0]))
    counts = "SELECT board, count(*), sum(delivered_ug) FROM tickets GROUP BY board ORDER BY board"
    assert query(paths[0], counts) == [(name, 300, 45150) for name in ("a", "b", "both")]


@pytest.mark.slow
@pytest.mark.parametrize(("kills", "sqlite"), [(8, False), (4, True)])
def test_every_ticket_is_stored_once_under_random_kills(tmp_path, kills, sqlite):
    _, tickets = kill_at_random(tmp_path, kills, seed=1, sqlite=sqlite)
    assert tickets > 4 * kills
