"""A board's newest tickets or alarms, as far back as a reader has asked to see."""

from dataclasses import dataclass
from typing import Any

from sonicflow_host.board.monitor.snapshot import Link

FIRST_SHOWN = 5
MOST_SHOWN = 2000
_PAGE = 20  # each record costs the board a read of its flash, and the poll some time


@dataclass(frozen=True)
class History:
    records: tuple[dict[str, Any], ...] = ()  # the newest first
    has_older: bool = False

    @property
    def next_count(self) -> int:
        return len(self.records) + _PAGE

    def lacks(self, count: int) -> bool:
        return self.has_older and len(self.records) < count

    def updated(self, link: Link, kind: int, count: int) -> "History":
        """This history with the new records and up to `_PAGE` older ones, `count` at most."""
        known = list(self.records)
        records = link.newest_records(kind, 1)
        new = records[0]["number"] - known[0]["number"] if records and known else -1
        if 0 < new <= _PAGE:
            records += link.newest_records(kind, new, below=records[0]["number"])
        # Read the newest known record again: if the board was swapped, another may have its number.
        joins = 0 <= new <= _PAGE and _identity(records[-1]) == _identity(known[0])
        if joins:
            records += known[1:]
        if not records or (joins and (len(records) >= count or not self.has_older)):
            has_older = joins and (self.has_older or len(records) > count)
            return History(tuple(records[:count]), has_older and count < MOST_SHOWN)
        wanted = min(count - len(records), _PAGE)
        older = link.newest_records(kind, wanted + 1, below=records[-1]["number"])
        return History((*records, *older[:wanted]), len(older) > wanted)


def _identity(record: dict[str, Any]) -> tuple[int, int]:
    return record["number"], record["time_s"]
