"""Finds the names that a ticket of version 1 was made under, and the run that dispensed.

Such a ticket holds neither, but it has the hash of its settings, and each deploy logged what it
changed. So today's names are traced back through the events, as far as those reach.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import TICKET
from sonicflow_host.board.records.stored_ticket import StoredTicket, read_ticket
from sonicflow_host.board.records.values import record_values


class _Names(NamedTuple):
    runs: Sequence[str]
    site: str
    dispensing_run: int | None


class Naming:
    def __init__(
        self, site: str, runs: Sequence[str], dispensing_run: int | None, events: Iterable[bytes]
    ) -> None:
        """`site`, `runs` and `dispensing_run` are as the board reports them today."""
        self._today = names = _Names(runs, site, dispensing_run)
        self._by_hash: dict[str, _Names] = {}
        changes: list[dict[str, Any]] = []
        deploys = [event for event in map(decode, events) if event["source"] == "deploy"]
        for event in reversed(deploys):
            changes.insert(0, event)
            # A deploy logs this event first, and then each setting that changed.
            if event["name"] == "settings_hash":
                self._by_hash.setdefault(event["new"], _as_set(names, changes))
                names, changes = _undone(names, changes), []
                self._by_hash.setdefault(event["old"], names)
        self._earliest = names

    def values(self, record: bytes) -> dict[str, Any]:
        """`record_values`, with the names that the record does not hold itself."""
        return record_values(record, *self._names(record))

    def ticket(self, record: bytes) -> StoredTicket:
        return read_ticket(record, *self._names(record))

    def _names(self, record: bytes) -> _Names:
        if record[3] == TICKET and record[2] == 1:
            return self._by_hash.get(decode(record)["settings_hash"], self._earliest)
        return self._today


def _as_set(names: _Names, changes: Sequence[dict[str, Any]]) -> _Names:
    """`names`, with the dispensing run that these changes set, if they set one.

    A board of the first release does not report which run dispenses, but its events may.
    """
    for change in changes:
        if change["name"] == "parts.dispenser.run" and change["new"].isdecimal():
            names = names._replace(dispensing_run=int(change["new"]))
    return names


def _undone(names: _Names, changes: Sequence[dict[str, Any]]) -> _Names:
    """The names as they were before these changes.

    A renamed run appears in the events as one run added and another removed.
    """
    came, went = [], []
    for change in changes:
        name, old, new = change["name"], change["old"], change["new"]
        if name == "name" and old:
            names = names._replace(site=old)
        elif name == "parts.dispenser.run" and old.isdecimal():
            names = names._replace(dispensing_run=int(old))
        elif new and name == f"runs.{new}.name":
            came.append(new)
        elif old and name == f"runs.{old}.name":
            went.append(old)
    earlier = dict(zip(came, went, strict=False))
    runs = [earlier.get(run, run) for run in names.runs if run in earlier or run not in came]
    return names._replace(runs=runs + went[len(came) :])
