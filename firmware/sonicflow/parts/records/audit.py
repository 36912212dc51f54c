"""The logs of alarms and of events, and the two counters that an inspector reads.

A PLC may send a command at every scan, which would push the whole history out in minutes. So
each command has a ration of entries. Past it, its entries are merged into one, which has the
first old value and the last new one, and is written when the command falls quiet or once an hour.
"""

from binascii import crc32

from sonicflow.compat import const
from sonicflow.parts.records.fields import ALARM_CODEC, EVENT_CODEC
from sonicflow.parts.records.layout import ALARM, CLOCK_UNTRUSTED, EVENT
from sonicflow.parts.records.ration import Ration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.parts.records.clock import WallClock
    from sonicflow.parts.records.state import State
    from sonicflow.parts.records.store import Store

_MOST_REPEATABLE = const(7)
_ENTRY_EVERY_S = const(900)
_MOST_ENTRIES = const(16)
_ENTRIES_A_TICKET = const(2)
_QUIET_S = const(10)
_LONGEST_MERGE_S = const(3600)
_BUSY_QUEUE_BYTES = const(1536)  # beyond this, commands would soon force a write during a fill


class _Merged:
    """Entries that wait to be written as one."""

    def __init__(self, kind: int, fields: "dict[str, Any]") -> None:
        self.kind = kind
        self.fields = fields
        self.quiet_s = self.age_s = 0

    def add(self, fields: "dict[str, Any]") -> None:
        fields["old"] = self.fields.get("old")
        fields["merged"] = min(self.fields.get("merged", 0) + 1, 0x3FFFFFFF)
        self.fields = fields
        self.quiet_s = 0


class AuditTrail:
    """Writes the event log, and keeps the two counters that an inspector reads.

    `calibration` counts the changes that bear on the measurement, and `configuration` all others.
    """

    def __init__(self, store: "Store", state: "State", clock: "WallClock") -> None:
        self._store = store
        self._state = state
        self._clock = clock
        self.calibration = state.slots.declare("calibration_counter")
        self.configuration = state.slots.declare("configuration_counter")
        self._adjustments = state.slots.declare("adjustments_hash")
        self._repeatable: tuple[int, ...] = ()
        self._repeatable_at = 0
        self._rations: dict[str, Ration] = {}
        self._merged: dict[str, _Merged] = {}

    def counters(self) -> "dict[str, Any]":
        return {
            "calibration_counter": self.calibration.value,
            "configuration_counter": self.configuration.value,
        }

    def raise_counters(self, event: "dict[str, Any]") -> None:
        """Restore the counters from the last event, in case the saved state was lost."""
        for name in self.counters():
            slot = self._state.slots.declare(name)
            slot.keep(max(slot.value, event[name] or 0))

    def check_adjustments(self, digest: str) -> None:
        """Log a change to the file of adjustments that no command made, as through the REPL."""
        old, new = self._adjustments.value, int(digest[:7], 16)
        self._adjustments.keep(new)
        if old and old != new:
            self.calibration.keep(self.calibration.value + 1)
            self.log_command("board", "adjustments_hash", f"{old:07x}", digest[:7])

    def log_alarm(self, fields: "dict[str, Any]") -> None:
        """Alarms are rationed only while a flood of forced values may be what causes them."""
        key = "alarm " + fields["name"]
        if key in self._merged or "console force" in self._merged:
            self._log_rationed(key, ALARM, fields)
        else:
            self._write(ALARM, fields)

    def log_event(self, source: str, name: str, old: object, new: object) -> None:
        self._write(EVENT, {"source": source, "name": name, "old": old, "new": new})

    def log_command(self, source: str, name: str, old: object, new: object) -> None:
        """Log a command. A repeat that changes no value is left out until something happens."""
        seen: tuple[int, ...] = ()
        if old is None or old == new:
            key = crc32((source + name + (str(new) if old is None else "")).encode())
            if self._repeatable_at == self._happenings():
                seen = self._repeatable
            if key in seen:
                return
            seen = seen[-_MOST_REPEATABLE:] + (key,)
        fields = {"source": source, "name": name, "old": old, "new": new}
        if self._log_rationed(source + " " + name, EVENT, fields) or seen:
            self._repeatable, self._repeatable_at = seen, self._happenings()

    def count(self, seconds: int) -> None:
        """Let time pass, and write the merged entries that are due."""
        for ration in self._rations.values():
            ration.count(seconds)
        for key, merged in list(self._merged.items()):
            merged.quiet_s += seconds
            merged.age_s += seconds
            due = merged.quiet_s >= _QUIET_S or merged.age_s >= _LONGEST_MERGE_S
            if due and self._may_write(key):
                self._write(merged.kind, self._merged.pop(key).fields)
                if merged.quiet_s < _QUIET_S:  # entries are still flooding in, so allow no burst
                    self._rations[key].spend()

    def grant(self) -> None:
        """Allow a few more entries for each fill, which needs its own preset, start and stop."""
        for key, ration in self._rations.items():
            if key not in self._merged or self._merged[key].quiet_s >= _QUIET_S:
                ration.grant(_ENTRIES_A_TICKET)

    def write_merged(self) -> None:
        while self._merged:
            merged = self._merged.popitem()[1]
            self._write(merged.kind, merged.fields)

    def _happenings(self) -> int:
        """A number that changes with each record, and when a ticket opens."""
        return 2 * sum(self._store.numbers) + bool(self._state.opened_s[0])

    def _log_rationed(self, key: str, kind: int, fields: "dict[str, Any]") -> bool:
        """Log an entry, or merge it if its ration is used up. True if it was written at once."""
        if key in self._merged:
            self._merged[key].add(fields)
        elif self._may_write(key):
            self._write(kind, fields)
            return True
        else:
            self._merged[key] = _Merged(kind, fields)
        return False

    def _may_write(self, key: str) -> bool:
        if key not in self._rations:
            self._rations[key] = Ration(_ENTRY_EVERY_S, _MOST_ENTRIES)
        return len(self._store.queue) < _BUSY_QUEUE_BYTES and self._rations[key].take()

    def _write(self, kind: int, fields: "dict[str, Any]") -> None:
        clock = self._clock
        fields.update(self.counters())
        body = (ALARM_CODEC if kind == ALARM else EVENT_CODEC).pack(fields)
        self._store.add(kind, clock.unix_s, 0 if clock.trusted else CLOCK_UNTRUSTED, body)
        self._state.changed(True)
