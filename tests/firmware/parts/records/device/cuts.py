"""For MicroPython: cuts the power, restarts, and asserts that nothing was lost or counted twice.

Arguments: "sweep" or "random", "fram" or "flash", and that function's numbers. Prints JSON.
"""

# ruff: noqa: B905
import json
import random
import sys

import vfs
from rig import Board, copy_file

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import DAILY, HOURLY, TICKET, TRIPPED, hash_of
from sonicflow.tickets.codes import POWER_LOSS, PRESET
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import COUNTER_NAMES

KEEP = (39, 20, 5, 20, 20)  # so that old files are deleted often
SAVE_INTERVAL_S = 60
FIRST_START_STEPS = 1200  # of a blank FRAM, and two cycles; it is then like any other


class Trial:
    """Drives a board and keeps its own account of what must still be there after a cut."""

    def __init__(self, board):
        self.board = board
        self.seen = [{} for _ in KEEP]  # the records that a reader could have had
        self.checked = [0] * len(KEEP)
        self.least = self.most = [0] * 5
        self.history = []  # (time, totals) since the last start
        self.tickets_closed = self.tickets_opened = self.tickets_cut = 0

    def cycle(self, dt_us, flow_kg_s=0.0):
        board, recorder = self.board, self.board.recorder
        if not board.supply.on:
            return
        board.cycle(dt_us, flow_kg_s)
        self.most = board.totals()
        recorder.serve(0, 0)
        if board.fram and board.supply.on:
            self.settle()
        if board.supply.on and not board.fram:
            self.history.append((board.clock.unix_s, self.most))
            while self.history[0][0] < board.clock.unix_s - SAVE_INTERVAL_S - 1:
                self.least = self.history.pop(0)[1]
        if board.supply.on:
            self.look()

    def settle(self):
        """With FRAM, the save that follows a cycle is a promise."""
        recorder = self.board.recorder
        self.least = self.most
        self.tickets_closed = recorder.store.numbers[TICKET]
        self.tickets_opened = recorder.open_ticket_number
        assert recorder.store.stored == recorder.store.numbers

    def look(self):
        recorder = self.board.recorder
        for kind, seen in enumerate(self.seen):
            number = recorder.store.stored[kind]
            while number and number not in seen and number > self.checked[kind]:
                seen[number] = recorder.record(kind, number)
                number -= 1

    def fill(self, cycles):
        self.board.recorder.open_ticket(Ticket({"preset_ug": 5_000_000_000}))
        for _ in range(cycles):
            self.cycle(250_000, 0.03)
        self.cycle(250_000)
        self.board.recorder.close_ticket(PRESET)
        self.cycle(250_000)

    def rest(self, seconds, cycles):
        for _ in range(cycles):
            self.cycle(seconds * 1_000_000)

    def restart(self, steps=10**9):
        board = self.board
        board.start(steps)
        self.history = []
        if not board.supply.on:
            return
        recorder = board.recorder
        assert recorder.health == 0, recorder.report()
        totals = board.totals()
        for least, found, most in zip(self.least, totals, self.most):
            assert least <= found <= most, (self.least, totals, self.most)
        self.least = self.most = totals
        assert not recorder.open_ticket_number
        assert recorder.store.numbers[TICKET] >= max(self.tickets_closed, self.tickets_opened)
        self.look()
        for kind in range(len(KEEP)):
            self.check(kind, totals, 2)

    def check(self, kind, totals, overlap):
        """The records since the last check are as first seen, chained, and join up."""
        recorder, seen = self.board.recorder, self.seen[kind]
        newest, oldest = recorder.store.stored[kind], recorder.store.oldest(kind)
        assert newest >= max(seen or [0])
        assert oldest <= max(1, newest - KEEP[kind] + 1)
        before = None
        for number in range(max(oldest, self.checked[kind] - overlap), newest + 1):
            record = recorder.record(kind, number)
            assert record
            assert record == seen[number], (kind, number)
            assert not before or record[-12:-4] == hash_of(before)
            if kind <= DAILY:
                self.check_totals(decode(record), before and decode(before), totals)
            before = record
        self.checked[kind] = newest
        for number in [number for number in seen if number < oldest]:
            del seen[number]

    def check_totals(self, record, before, totals):
        run = record["runs"][0]
        for name, total in zip(COUNTER_NAMES, totals):
            assert run["opening_" + name] <= run["closing_" + name] <= total
            assert not before or run["opening_" + name] == before["runs"][0]["closing_" + name]
        if record["kind"] == TICKET and record["number"] > self.checked[TICKET]:
            self.tickets_cut += record["end"] == POWER_LOSS


def script(trial):
    """Every kind of write: a start, totals, a ticket, an alarm, a day's end and the archive."""
    trial.cycle(20_000)
    trial.fill(3)
    trial.board.recorder.log_alarm("unchoked", TRIPPED, 0.93)
    trial.rest(10, 9)


def sweep(with_fram, repeats, stride=1, first_step=0):
    """Cut at every step of the script: on a new board, and where a ticket starts a new file."""
    cuts = 0
    for fills in (0, 78):
        board = Board(with_fram, 24, KEEP)
        first = Trial(board)
        if fills:
            first.restart()
            for _ in range(fills):
                first.fill(1)
                first.rest(10, 3)
            assert board.recorder.store.archive.firsts[TICKET] == [1, 40]
            first.rest(70, 2)
            first.restart()
            board.clock.unix_s = 1_800_057_600 - 5  # just before midnight
        fram, unix_s = board.fram and bytes(board.fram), board.clock.unix_s
        flash = open("saved.bin", "w+b")  # noqa: SIM115 - it lasts as long as the script
        copy_file(board.file, flash)
        steps = first_step
        while True:
            for _ in range(repeats):  # each tears the write at another place
                copy_file(flash, board.file)
                board.fram, board.clock.unix_s = fram and bytearray(fram), unix_s
                trial = Trial(board)
                trial.seen = [dict(seen) for seen in first.seen]
                trial.checked, trial.least, trial.most = first.checked[:], first.most, first.most
                board.start(steps)
                script(trial)
                finished = board.supply.on
                trial.restart()
                cuts += 1
            if finished or (not fills and steps > FIRST_START_STEPS):
                break
            steps += stride
        if fills:
            assert board.recorder.store.archive.firsts[TICKET] == [40, 79]
            assert board.recorder.store.archive.firsts[DAILY]
        vfs.umount("/flash")
    return {"cuts": cuts}


def at_random(with_fram, cuts):
    """One board's life, cut again and again, also while it recovers from the last cut."""
    board = Board(with_fram, 48, KEEP)
    trial = Trial(board)
    for _ in range(cuts):
        trial.restart(random.randrange(12_000 if with_fram else 40))
        while board.supply.on:
            choice = random.randrange(6)
            if choice < 2:
                trial.fill(random.randrange(1, 12))
            elif choice == 2:
                board.recorder.log_alarm("unchoked", TRIPPED, 0.93)
                trial.cycle(20_000)
            else:
                trial.rest(random.choice((1, 20, 900)), 3)
        board.clock.unix_s += random.choice((1, 600, 7200))
    trial.restart()
    for kind in range(len(KEEP)):
        trial.check(kind, board.totals(), 1000)
    stored = board.recorder.store.stored
    return {"tickets": stored[TICKET], "cut_fills": trial.tickets_cut, "hourly": stored[HOURLY]}


random.seed(1)
method = sweep if sys.argv[1] == "sweep" else at_random
print(json.dumps(method(sys.argv[2] == "fram", *map(int, sys.argv[3:]))))
