"""Finds the newest state after a reset. What cannot be read is reported, and left as it is."""

import os
from binascii import crc32
from struct import pack, unpack_from

from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.parts.records.decode import decode, readable
from sonicflow.parts.records.fram import FramStore, order
from sonicflow.parts.records.layout import (
    EVENT,
    STATE_VERSION,
    frame_at,
    frames,
    hash_of,
    number_of,
)
from sonicflow.parts.records.store import (
    FRAM_ABSENT,
    FRAM_CORRUPT,
    RECORDS_LOST,
    STATE,
    TOTALS_LOST,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts import Slot
    from sonicflow.parts.records.audit import AuditTrail
    from sonicflow.parts.records.store import Store

_HEADS_AT = const(57)
_LIVE_AT = const(97)


def recover(store: "Store") -> tuple[bytes, bytes, bool]:
    """Fill the store from FRAM or flash, whichever is newer.

    Returns the live part that was chosen, the live part of the other copy, and whether the FRAM is
    being refilled from flash.
    """
    try:
        with open(store.folder + "/state", "rb") as file:
            saved = file.read()
    except OSError:
        saved = b""
    state = _readable(frame_at(saved))
    store.queue = saved[len(state) :] if state else b""
    live, other_live, held = _live_of(state), b"", b""
    try:
        if store.chip:
            fram = FramStore(store.chip)
            held, held_live = fram.load()
            if _readable(held):
                other_live = held_live or _live_of(held)
                if order(held) >= order(state):
                    store.queue = fram.read_queue(*unpack_from("<2H", held, 11))
                    state, live, other_live = held, other_live, live
                store.generation = order(held)[1]
                store.fram = fram
            elif fram.unused():
                store.fram = fram
            else:
                store.health |= FRAM_CORRUPT
    except OSError:
        store.health |= FRAM_ABSENT
    if state:
        _adopt(store, state)
    elif saved or store.health or any(store.archive.firsts):
        store.health |= TOTALS_LOST
        store.fram = None
    for kind in range(5):
        _meet_archive(store, kind)
    store.publish()
    if not store.fram:
        store.epoch += 1
        # Drop what is archived already, or repeated power cuts would make the queue grow.
        waiting = [one for one in frames(store.queue) if number_of(one) > store.archived[one[3]]]
        store.queue = b"".join(waiting)
    elif state is not held:
        store.mirror(0, store.queue)
    return live, other_live, bool(store.fram and state and state is not held)


def restore_identity(store: "Store", store_id: "Slot", audit: "AuditTrail", unix_s: int) -> int:
    """Give the number that tells this store from one that replaces it, drawing it at the first
    start. The counters are brought up to the last event's, in case the state was an old copy."""
    if not store_id.value:
        store_id.keep(crc32(os.urandom(4) + pack("<I", unix_s)) & 0x3FFFFFFF or 1)
    last = frame_at(store.archive.read(EVENT, store.archived[EVENT] or store.numbers[EVENT]))
    if readable(last):
        audit.raise_counters(decode(last))
    return store_id.value


def repair(store: "Store") -> None:
    """Accept what was lost, so that the next commit stores the totals as they stand."""
    health = 0
    if store.chip and not store.fram:
        fram = FramStore(store.chip)
        try:
            if _readable(fram.load()[0]):
                raise Refused("the FRAM holds good totals; restart the board to take them up")
            store.fram = fram
        except OSError:
            health = FRAM_ABSENT
        store.mirror(0, store.queue)
    store.health = health
    store.excused = store.numbers[:]


def _adopt(store: "Store", state: bytes) -> None:
    store.epoch, generation, store.queue_start, _, size, *numbers = unpack_from(STATE, state, 3)
    store.numbers, store.excused = numbers[:5], numbers[5:]
    store.generation = max(generation, store.generation)
    store.heads = list(unpack_from("8s" * 5, state, _HEADS_AT))
    store.slow = state[_LIVE_AT + size : -4]
    whole = b"".join(frames(store.queue))
    if whole != store.queue:
        store.health |= RECORDS_LOST
        store.queue = whole


def _meet_archive(store: "Store", kind: int) -> None:
    """Find how far a kind was archived. Its numbers never fall behind the archive's."""
    archive = store.archive
    queued = [number_of(record) for record in frames(store.queue) if record[3] == kind]
    expected = queued[0] - 1 if queued else store.numbers[kind]
    if expected > store.excused[kind] and not archive.read(kind, expected):
        store.health |= RECORDS_LOST
    last = b""
    for first in archive.firsts[kind][-2:]:  # the newest file may be empty
        while data := archive.read(kind, max(first, expected + 1)):
            last = frames(data)[-1]
            expected = number_of(last)
    if last:
        store.archived[kind] = expected
        if expected > store.numbers[kind]:
            store.numbers[kind], store.heads[kind] = expected, hash_of(last)


def _readable(state: bytes) -> bytes:
    """Whether this firmware understands a state. A later one's is treated as damaged."""
    return state if state and state[2] == STATE_VERSION else b""


def _live_of(state: bytes) -> bytes:
    return state and state[_LIVE_AT : _LIVE_AT + unpack_from("<H", state, 15)[0]]
