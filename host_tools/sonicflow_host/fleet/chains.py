"""Brings the database's copy of a board's records up to date, a few at a time.

A chain is one board's records of one kind, each of which holds the hash of the one before.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from sonicflow.parts.records.layout import EVENT, KINDS, TICKET, hash_of, number_of
from sonicflow_host.board.console import LinkError
from sonicflow_host.board.records.chain import breaks
from sonicflow_host.fleet import problems
from sonicflow_host.fleet.dating import Dating, bears_on_clock
from sonicflow_host.fleet.holdings import Holdings
from sonicflow_host.fleet.identity import Place
from sonicflow_host.fleet.problems import Problem
from sonicflow_host.fleet.store import Chain, Store, ticket_row

_TURN_S = 1.0  # after this long the records are saved, and the bus's next board has its turn
_MOST_IN_A_TURN = 200
_MOST_UNREADABLE = 1000  # in a row, in one visit
# The events come first, because they say whether the clock that dated the tickets was right.
_ORDER = (KINDS[EVENT], *KINDS[:EVENT], *KINDS[EVENT + 1 :])


@dataclass
class Haul:
    """What a visit has stored so far."""

    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(KINDS, 0))
    found: list[Problem] = field(default_factory=list)  # the problems that are new with this visit
    warnings: list[Problem] = field(default_factory=list)


class CatchUp:
    """One visit's work. Iterate it: it pauses whenever another board may use the bus."""

    def __init__(
        self,
        board: Holdings,
        place: Place,
        store: Store,
        haul: Haul,
        *,
        clock_offset_s: int,
        clock_tolerance_s: float,
    ) -> None:
        self._board = board
        self._place = place
        self._store = store
        self._haul = haul
        self._clock_events: list[dict[str, Any]] = []  # those that this visit has stored
        self._began = datetime.now(UTC)
        self._clock_offset_s = clock_offset_s
        self._clock_tolerance_s = clock_tolerance_s

    def __iter__(self) -> Iterator[None]:
        for kind in _ORDER:
            yield from self._follow(self._place.chains[kind])

    @cached_property
    def _dating(self) -> Dating:
        before, chain = self._place.progress, self._place.chains[KINDS[EVENT]]
        events: Sequence[dict[str, Any]] = self._clock_events
        if chain.last_record and chain.last_number > before.last_event:
            # A visit that was cut short stored some of them.
            events = self._store.clock_events(chain, before.last_event)
        return Dating(
            before.collected,
            self._began,
            (before.clock_offset_s if before.collected else None, self._clock_offset_s),
            events,
            self._clock_tolerance_s,
        )

    def _follow(self, chain: Chain) -> Iterator[None]:
        oldest, newest, head = self._board.kinds[chain.kind]
        is_same_end = not chain.last_record or hash_of(chain.last_record).hex() == head
        if newest == chain.last_number and is_same_end:
            return
        chain = replace(chain, keep=self._board.keep[chain.kind])
        if chain.last_record:  # no warning on a first visit, when a full board is to be expected
            waiting = newest - chain.last_number
            self._haul.warnings += problems.of_backlog(
                chain.kind, waiting, chain.keep, is_estimate=False
            )
        unreadable = 0
        while True:
            fetched, reached = self._fetch(chain, oldest, newest)
            unreadable = 0 if fetched else unreadable + reached - max(chain.last_number, oldest - 1)
            chain = self._save(chain, fetched, reached)
            if reached >= newest:
                return
            if unreadable >= _MOST_UNREADABLE:
                raise LinkError(
                    f"{self._board.name}: it lists {chain.kind}, and gave none of {unreadable}",
                    "The next pass goes on from there. Look for faults of its store.",
                )
            yield

    def _fetch(self, chain: Chain, oldest: int, newest: int) -> tuple[list[bytes], int]:
        """One turn's records, and the last number that has now been asked for."""
        fetched: list[bytes] = []
        reached = max(chain.last_number, oldest - 1)
        last = min(newest, reached + _MOST_IN_A_TURN)
        deadline = time.monotonic() + _TURN_S
        while reached < last and time.monotonic() < deadline:
            first = reached = reached + 1
            for number, record in enumerate(self._board.read(chain.kind, first), first):
                if not number_of(record) == number <= newest:
                    break
                fetched.append(record)
                reached = number
        return fetched, reached

    def _save(self, chain: Chain, fetched: list[bytes], reached: int) -> Chain:
        _, newest, head = self._board.kinds[chain.kind]
        run = [chain.last_record, *fetched] if chain.last_record else fetched
        first = number_of(chain.last_record) if chain.last_record else chain.first_number
        kind = KINDS.index(chain.kind)
        found = []
        if reached >= newest:
            found = list(breaks(kind, run, first, newest, head))
        # Records missing at the end of this turn are left for a later turn to report as one gap.
        elif run:
            found = list(breaks(kind, run, first, number_of(run[-1]), hash_of(run[-1]).hex()))
        after = replace(chain, last_number=reached, last_record=run[-1] if run else b"")
        new = fetched
        if fetched and self._place.may_repeat and chain.first_number > chain.last_number:
            # A new chain may start with records that another chain already holds, if the board was
            # restored from a checkpoint, came back from repair, or was moved. Skip those.
            known = self._store.known_elsewhere(chain, fetched)
            if repeated := max(
                (n for n, each in enumerate(fetched, 1) if each in known), default=0
            ):
                new = fetched[repeated:]
                after = replace(after, first_number=number_of(fetched[repeated - 1]) + 1)
        values = list(map(self._board.values, new))
        if kind == EVENT:
            self._clock_events += filter(bears_on_clock, values)
        sold = list(map(ticket_row, values)) if kind == TICKET else []
        for row in sold:
            row |= self._dating.bounds(row["closed"], row["flags"])
        self._haul.found += self._store.extend(
            chain, after, new, values, sold, list(map(problems.of_break, found))
        )
        self._haul.counts[chain.kind] += len(new)
        return after
