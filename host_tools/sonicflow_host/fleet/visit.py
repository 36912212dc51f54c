"""One visit to one board: its live state, its new records, and what is wrong with it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sonicflow.parts.records.layout import EVENT, KINDS
from sonicflow_host.board.modbus_bus import Bus, PortError
from sonicflow_host.board.modbus_client import RegisterClient
from sonicflow_host.board.monitor.rows import words
from sonicflow_host.board.records.modbus import ModbusRecords
from sonicflow_host.board.records.text import printable
from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet import problems
from sonicflow_host.fleet.chains import CatchUp, Haul
from sonicflow_host.fleet.database import DatabaseError
from sonicflow_host.fleet.file import Board, Fleet
from sonicflow_host.fleet.holdings import Holdings
from sonicflow_host.fleet.identity import Identities, Misplaced
from sonicflow_host.fleet.problems import Problem
from sonicflow_host.fleet.state import BoardState, read_state
from sonicflow_host.fleet.store import Store

Publish = Callable[[str, BoardState | None], None]
"""Takes a board's name, and its state or None if it did not answer. It must not block."""


@dataclass(frozen=True)
class Shared:
    """What all the visits of one collector share."""

    fleet: Fleet
    store: Store
    identities: Identities
    publish: Publish
    # The boards that send records by a write and a read, as Modbus function 23 failed for them.
    plain: set[str] = field(default_factory=set)


@dataclass
class Visit:
    board: Board
    state: BoardState | None = None  # None if no board answered, or if the wrong one did
    haul: Haul = field(default_factory=Haul)
    error: SonicflowError | None = None

    @property
    def ok(self) -> bool:
        lost = (problems.BROKEN_CHAIN, problems.GAP)
        return not self.error and not any(each.problem in lost for each in self.haul.found)

    @property
    def is_silent(self) -> bool:
        """Whether the board failed to answer, and so cost the others on its bus a time-out."""
        return self.state is None and not isinstance(self.error, PortError | Misplaced)

    @property
    def summary(self) -> str:
        if stored := [f"{kind} {count}" for kind, count in self.haul.counts.items() if count]:
            return f"stored {', '.join(stored)}"
        if self.error:
            return "failed"
        return "nothing new" if self.state and self.state.has_records else "keeps no records"

    @property
    def problems(self) -> list[Problem]:
        return [*self.haul.found, *self.haul.warnings]

    def steps(self, shared: Shared, bus: Bus, shut: PortError | None) -> Iterator[None]:
        """Make the visit, yielding whenever another board may use the bus.

        `shut` is the error from opening the bus, if that has already failed.
        """
        progress: dict[str, Any] = {}
        with self._noting_errors():
            try:
                if shut:
                    raise shut
                client = RegisterClient(self.board.address, bus)
                self.state = state = read_state(client)
                if state.has_records:
                    records = ModbusRecords(client, self.board.name in shared.plain)
                    holdings = Holdings(records)
                    place = shared.identities.place(self.board, holdings)
            except Misplaced:
                self.state = None
                raise
            finally:
                shared.publish(self.board.name, self.state)
            if state.has_records:
                self.haul.found += place.found
                self.haul.warnings += _warnings(state, shared.fleet)
                yield from CatchUp(
                    holdings,
                    place,
                    shared.store,
                    self.haul,
                    clock_offset_s=state.clock_offset_s if state.clock_trusted else 0,
                    clock_tolerance_s=shared.fleet.clock_tolerance_s,
                )
                (shared.plain.add if records.is_plain else shared.plain.discard)(self.board.name)
                if "totals_lost" not in state.store_faults:  # such a board stores no ticket
                    progress["collected"] = datetime.fromtimestamp(state.time_s, UTC)
                    progress["last_event"] = holdings.kinds[KINDS[EVENT]][1]
        with self._noting_errors():
            if not isinstance(self.error, DatabaseError):
                self._save(shared, progress)

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        """Keep any exception in `error`, so that the collector goes on with every board."""
        try:
            yield
        except SonicflowError as error:
            self.error = error
        except Exception as error:
            self.error = SonicflowError(
                f"what it sent cannot be used: {printable(repr(error))[:200]}",
                "Check that this unit is a Sonicflow board, of this release or an earlier one.",
            )

    def _save(self, shared: Shared, progress: dict[str, Any]) -> None:
        board, state, store = self.board, self.state, shared.store
        for chain, count in () if state else store.expected_since_contact(board.name):
            self.haul.warnings += problems.of_backlog(
                chain.kind, count, chain.keep, is_estimate=True
            )
        columns: dict[str, Any] = {
            "link": board.link,
            "source": shared.fleet.source,
            "last_attempt": datetime.now(UTC),
            "error": self.error and printable(str(self.error).split("\n")[0]),
            "warnings": [each._asdict() for each in self.haul.warnings],
        }
        if state:
            columns |= {f"{name}_hash": digest for name, digest in state.hashes.items()}
            columns |= {
                "last_contact": datetime.fromtimestamp(state.time_s, UTC),
                "site": state.site,
                "state": state.state,
                "alarms": state.alarms,
                "clock_offset_s": state.clock_offset_s if state.has_records else None,
                "version": state.version,
            }
        store.save_board(board.name, columns | progress)


def _warnings(state: BoardState, fleet: Fleet) -> list[Problem]:
    found = problems.of_clock(state.clock_offset_s, state.clock_trusted, fleet.clock_tolerance_s)
    if state.store_faults:
        faults = words(state.store_faults)
        found.append(Problem(problems.STORE, f"its store reports a fault: {faults}"))
    return found
