"""Decides which board is visited when.

Each bus that has work gets a thread, so a dead or slow bus holds up no other. The boards of one
bus take turns of about a second, and those that failed last time go last and are tried less often.
"""

import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from math import inf

from sonicflow_host.board.modbus_bus import Bus, PortError
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import Board, Fleet, bus_address, by_bus
from sonicflow_host.fleet.identity import Identities, LookAgain
from sonicflow_host.fleet.state import BoardState
from sonicflow_host.fleet.store import Store
from sonicflow_host.fleet.visit import Publish, Shared, Visit

# If a thousand buses started at once, they would time out waiting for the processor, or fill the
# memory waiting for the database. So only `_FREE_STARTS` run unconditionally. One more starts every
# `_PACE_S`, as long as nearly all the running ones are just waiting for their boards.
_FREE_STARTS = 4
_PACE_S = 0.01
# The longest wait between tries of a dead board, whose time-outs delay the rest of its bus.
_LONGEST_REST_S = 600.0


class _Schedule:
    """One bus's boards, and when each is next due."""

    def __init__(self, boards: Sequence[Board], interval_s: float) -> None:
        self.bus = Bus(bus_address(boards))
        self._boards = boards
        self._interval_s = interval_s
        self._due_s = {board.name: -inf for board in boards}
        self._silences = {board.name: 0 for board in boards}

    @property
    def due_s(self) -> float:
        return min(self._due_s.values())

    def take_due(self) -> list[Board]:
        now_s = time.monotonic()
        due = [board for board in self._boards if self._due_s[board.name] <= now_s]
        self._due_s |= {board.name: inf for board in due}
        return sorted(due, key=lambda board: self._silences[board.name])

    def put_back(self, visit: Visit, started_s: float) -> None:
        name, interval_s = visit.board.name, self._interval_s
        is_silent = visit.is_silent
        self._silences[name] = min(self._silences[name] + 1, 20) if is_silent else 0
        if is_bus_silent := all(self._silences.values()):
            self.bus.forget_framing()
        if is_silent and not is_bus_silent:
            rest_s = min(interval_s * 2 ** (self._silences[name] - 1), _LONGEST_REST_S)
            self._due_s[name] = time.monotonic() + max(interval_s, rest_s)
        else:
            self._due_s[name] = started_s + interval_s


class Collector:
    def __init__(
        self,
        fleet: Fleet,
        database: Database,
        publishers: Sequence[Publish] = (),
        moved: Collection[str] = (),
    ) -> None:
        """Whichever board answers at the address of a name in `moved` is taken to belong there."""
        store = Store(database)
        self._fleet = fleet
        self._shared = Shared(fleet, store, Identities(fleet, store, moved), self._publish)
        self._publishers = publishers
        self._stopped = threading.Event()
        self._news: queue.SimpleQueue[Visit | _Schedule] = queue.SimpleQueue()

    def visits(self, *, once: bool) -> Iterator[Visit]:
        """Each visit as it ends: for ever, or until every board has had one.

        A board that is new at its address is visited again when all the others have been.
        """
        _allow_many_sockets()
        undecided: dict[str, Board] = {}
        try:
            for visit in self._visits(self._fleet.boards, once):
                if isinstance(visit.error, LookAgain):
                    undecided[visit.board.name] = visit.board
                else:
                    yield visit
            if undecided:
                yield from self._visits(list(undecided.values()), once)
        finally:
            self._stopped.set()

    def _visits(self, boards: Sequence[Board], once: bool) -> Iterator[Visit]:
        interval_s = inf if once else self._fleet.interval_s
        resting = [_Schedule(on_bus, interval_s) for on_bus in by_bus(boards)]
        due: deque[_Schedule] = deque()
        busy: set[_Schedule] = set()
        look_at_s = paced_at_s = -inf
        while not once or busy or due or look_at_s == -inf:
            if (now_s := time.monotonic()) >= look_at_s:
                due.extend(each for each in resting if each.due_s <= now_s)
                resting = [each for each in resting if each.due_s > now_s]
                look_at_s = now_s + min(0.25, interval_s / 4)
            while due and (len(busy) < _FREE_STARTS or (now_s >= paced_at_s and _is_idle(busy))):
                busy.add(schedule := due.popleft())
                threading.Thread(target=self._serve, args=(schedule,), daemon=True).start()
                paced_at_s = now_s + _PACE_S
            for news in self._take_news(_PACE_S if due else look_at_s - now_s):
                if isinstance(news, Visit):
                    yield news
                else:
                    busy.remove(news)
                    resting.append(news)

    def _take_news(self, wait_s: float) -> list[Visit | _Schedule]:
        taken = []
        with suppress(queue.Empty):
            taken.append(self._news.get(timeout=wait_s))
            while True:
                taken.append(self._news.get_nowait())
        return taken

    def _serve(self, schedule: _Schedule) -> None:
        """Visit the bus's boards until none is due, then close the port for other programs."""
        turns: deque[tuple[Visit, Iterator[None] | None, float]] = deque()
        shut: PortError | None = None
        try:
            while not self._stopped.is_set():
                if not shut:
                    turns.extend((Visit(board), None, 0.0) for board in schedule.take_due())
                if not turns:
                    break
                visit, steps, started_s = turns.popleft()
                if steps is None:
                    started_s = time.monotonic()
                    steps = visit.steps(self._shared, schedule.bus, shut)
                try:
                    next(steps)
                    turns.append((visit, steps, started_s))
                except StopIteration:
                    shut = visit.error if isinstance(visit.error, PortError) else shut
                    schedule.put_back(visit, started_s)
                    self._news.put(visit)
        finally:
            schedule.bus.close()
            self._news.put(schedule)

    def _publish(self, name: str, state: BoardState | None) -> None:
        for publish in self._publishers:
            publish(name, state)


def _is_idle(busy: set[_Schedule]) -> bool:
    return sum(not schedule.bus.is_waiting for schedule in busy) < _FREE_STARTS // 2


def _allow_many_sockets() -> None:
    """The usual limit of 1,024 open files is too few for a large fleet on a bad day."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
