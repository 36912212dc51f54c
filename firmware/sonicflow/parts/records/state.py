"""The saved state: the totals, the records that are still open, and the parts' slots.

Its live part is saved after every cycle in which it changes, and its slow part when that does.
The first release reads both, so a board can go back to it: all that came later is at the end of
one part or the other, where that firmware passes over it.
"""

from binascii import unhexlify
from struct import pack, pack_into, unpack_from

from sonicflow.compat import const
from sonicflow.parts.records.accumulator import LIVE_BYTES, SLOW_BYTES, Accumulator
from sonicflow.parts.records.fields import RECORD_VERSION, TICKET_CODEC
from sonicflow.parts.records.layout import (
    CLOCK_UNTRUSTED,
    HASH_NAMES,
    HIGH_BYTES,
    SECTIONS_HEAD,
    STATE_VERSION,
    TICKET,
)
from sonicflow.parts.records.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.parts.records.clock import WallClock
    from sonicflow.parts.records.store import Store
    from sonicflow.run import Run

_TIME_AT = const(11)  # in the live part, after the frame's head and the two numbers that order it
_RUNS_AT = const(15)  # each run's share, and then each run's high words, which earlier states lack
# The slow part starts with when the ticket (0 for none) and each period opened, their flags,
# the fixed slots, and the open ticket's preset and hashes. Each run's share follows.
_HEAD = "<3I3B8i"
_HEAD_BYTES = const(47)
_TERMS_BYTES = const(40)
_LEAST_SHARES = const(2)  # or the first release would take the extension for a second run's
# The extension starts with the record version of the open ticket, and the sizes of the named
# slots and of that ticket's fields, which follow. The high words of the runs' opening totals come
# last, with no zeros at their end.
_EXTENSION = "<BHH"


class State:
    """`opened_s` and `flags` are those of the open ticket, hourly and daily record, by kind.

    `on_change` is told when the slow part must be saved, and whether that must be at once.
    """

    def __init__(
        self,
        store: "Store",
        runs: "Sequence[Run]",
        saved_live: bytes,
        other_live: bytes,
        on_change: "Callable[[bool], None]",
    ) -> None:
        """Each total takes the higher of its two saved values. A run that is gone keeps its own."""
        self._store = store
        self.changed = on_change
        saved_runs = _runs_in(saved_live)
        count = max(saved_runs, _runs_in(other_live), len(runs))
        highs_at = _RUNS_AT + count * LIVE_BYTES
        size = highs_at + count * HIGH_BYTES + 4
        store.live = live = bytearray(size)
        kept = saved_live[: _RUNS_AT + saved_runs * LIVE_BYTES]
        live[: len(kept)] = kept
        pack_into("<HB", live, 0, size, STATE_VERSION)
        self.saved_s: int = unpack_from("<I", live, _TIME_AT)[0]

        shares_at = _HEAD_BYTES + _TERMS_BYTES
        end = shares_at + SLOW_BYTES * max(_LEAST_SHARES, saved_runs)
        slow = store.slow[:end] + bytes(shares_at + count * SLOW_BYTES)
        extension = store.slow[end:] or pack(_EXTENSION, 1, 0, 0)
        version, slots_size, ticket_size = unpack_from(_EXTENSION, extension)
        head = list(unpack_from(_HEAD, slow))
        self.opened_s: list[int] = head[:3]
        self.flags: list[int] = head[3:6]
        self.slots = Slots(head[6:], extension[5 : 5 + slots_size], on_change)
        self.ticket_version = min(version, RECORD_VERSION)
        self._terms = slow[_HEAD_BYTES:shares_at]
        self._ticket = extension[5 + slots_size :][:ticket_size]
        self.accumulators = []
        for index in range(count):
            run = runs[index] if index < len(runs) else None
            share = slow[shares_at + index * SLOW_BYTES :]
            high = extension[5 + slots_size + ticket_size + 3 * HIGH_BYTES * index :]
            at, high_at = _RUNS_AT + index * LIVE_BYTES, highs_at + index * HIGH_BYTES
            accumulator = Accumulator(run, live, at, high_at, share, high)
            for saved in (saved_live, other_live):
                saved_high_at = _RUNS_AT + _runs_in(saved) * LIVE_BYTES + index * HIGH_BYTES
                accumulator.raise_totals(saved, saved[saved_high_at:-4])
            self.accumulators.append(accumulator)

    def saved_ticket(self) -> "dict[str, Any]":
        """The open ticket's fields, as last given to `save_ticket`."""
        if self._ticket:
            return TICKET_CODEC.unpack(self._ticket, self.ticket_version)
        # The first release saved only these, as they stand in a ticket of version 1.
        fields = TICKET_CODEC.unpack(b"\0" + self._terms[:8] + bytes(12) + self._terms[8:], 1)
        return {name: value for name, value in fields.items() if value is not None}

    def save_ticket(self, fields: "dict[str, Any]", opening: bool = False) -> None:
        if opening:
            hashes = "".join([fields[name + "_hash"] for name in HASH_NAMES])
            self._terms = pack("<Q", fields.get("preset_ug", 0)) + unhexlify(hashes)
            self.ticket_version = RECORD_VERSION
        self._ticket = TICKET_CODEC.pack(fields)
        self.changed(opening)

    def forget_ticket(self) -> None:
        self.opened_s[TICKET], self._ticket = 0, b""
        self.changed(True)

    def open(self, kind: int, clock: "WallClock") -> None:
        """Start a ticket or a period at the present totals."""
        self.opened_s[kind] = clock.unix_s
        self.flags[kind] = 0 if clock.trusted else CLOCK_UNTRUSTED
        for accumulator in self.accumulators:
            accumulator.open(kind)
        self.changed(True)

    def close(self, kind: int, time_s: int, fields: bytes, version: int = RECORD_VERSION) -> bytes:
        """Queue the record of a ticket or a period, as it stands at the present totals."""
        sections = [accumulator.section(kind) for accumulator in self.accumulators]
        highs = [accumulator.section_highs(kind) for accumulator in self.accumulators]
        if any(b"".join(highs)):
            sections = [section + high for section, high in zip(sections, highs)]
        head = pack(SECTIONS_HEAD, self.opened_s[kind], len(sections), len(sections[0]))
        self.changed(True)
        body = head + b"".join(sections) + fields
        return self._store.add(kind, time_s, self.flags[kind], body, version)

    def flag(self, flag: int) -> None:
        """Set a flag on the open ticket, and on the open hourly and daily records."""
        flags = [found | flag for found in self.flags]
        if flags != self.flags:
            self.flags = flags
            self.changed(False)

    def stamp(self, unix_s: int) -> None:
        """Bring the live part up to date."""
        pack_into("<I", self._store.live, _TIME_AT, unix_s)
        for accumulator in self.accumulators:
            accumulator.copy_totals()

    def pack_slow(self) -> bytes:
        head = self.opened_s + self.flags + [slot.value for slot in self.slots.fixed]
        slots = self.slots.pack_named()
        pieces = [pack(_HEAD, *head), self._terms]
        pieces += [accumulator.pack_slow() for accumulator in self.accumulators]
        pieces += (
            bytes(SLOW_BYTES * max(0, _LEAST_SHARES - len(self.accumulators))),
            pack(_EXTENSION, self.ticket_version, len(slots), len(self._ticket)),
            slots,
            self._ticket,
            b"".join([bytes(each.opening_highs) for each in self.accumulators]).rstrip(b"\0"),
        )
        return b"".join(pieces)


def _runs_in(live: bytes) -> int:
    return max(0, len(live) - _RUNS_AT) // LIVE_BYTES
