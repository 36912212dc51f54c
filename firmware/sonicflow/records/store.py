"""Keeps the state and the closed records through a power cut, in FRAM and in flash.

A closed record joins a queue, and one commit then makes the record, its number and the state
that follows it true together. Later the state and the queue are copied to a checkpoint in flash,
the records are appended to the archive, and the queue is emptied. Each of those steps can be
done twice without harm. With no FRAM, the checkpoint is the commit.
"""

import os
from struct import pack, unpack_from

from sonicflow.compat import const
from sonicflow.records.archive import Archive
from sonicflow.records.layout import (
    ALARM,
    HEAD,
    VERSION,
    frame,
    frame_at,
    frames,
    hash_of,
    number_of,
)
from sonicflow.records.vault import QUEUE_BYTES, Vault, order

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.records.protocols import Fram

# Bits of `health`
FRAM_ABSENT = const(1)
FRAM_CORRUPT = const(2)
FLASH_UNWRITABLE = const(4)
RECORDS_LOST = const(8)
TOTALS_LOST = const(16)
HEALTH_NAMES = ("fram_absent", "fram_corrupt", "flash_unwritable", "records_lost", "totals_lost")

# A state: epoch, generation, the queue's start and size, the live part's size, the last numbers,
# the excused numbers, the heads, the live part and the books.
_STATE = "<2I3H10I"
_HEADS_AT = const(57)
_LIVE_AT = const(97)
_RESERVE_BYTES = const(1024)  # of the queue, which alarms and events may not take


class Store:
    """`live` and `books` are the recorder's two parts of the state, which are opaque here."""

    def __init__(self, folder: str, chip: "Fram | None", keep: "list[int]") -> None:
        self.folder = folder
        self.archive = Archive(folder, keep)
        self.vault: Vault | None = None  # while it is in use
        self.health = 0
        self.live = bytearray()
        self.books = b""
        self.queue = b""
        self.numbers = [0] * 5  # the last one given out, for each kind
        self.heads = [bytes(8)] * 5  # the hash of each kind's last record
        self.stored = [0] * 5  # `numbers`, as far as they would outlast a power cut
        self.stored_heads = self.heads[:]
        self.generation = 0
        self._chip = chip
        self._epoch = 0  # rises whenever the FRAM is left behind, so that flash then outranks it
        self._start = 0
        self._covered = 0  # how much of the queue the checkpoint holds
        self._archived = [0] * 5
        self._excused = [0] * 5  # the loss of records up to these numbers has been accepted

    def recover(self) -> tuple[bytes, bytes]:
        """Take up the newest state. Gives its live part, and that of the copy that lost."""
        try:
            with open(self.folder + "/state", "rb") as file:
                saved = file.read()
        except OSError:
            saved = b""
        state = _readable(frame_at(saved))
        self.queue = saved[len(state) :] if state else b""
        live, other_live = _live_of(state), b""
        try:
            if self._chip:
                vault = Vault(self._chip)
                held, held_live = vault.load()
                if _readable(held):
                    other_live = held_live or _live_of(held)
                    if order(held) >= order(state):
                        self.queue = vault.read_queue(*unpack_from("<2H", held, 11))
                        state, live, other_live = held, other_live, live
                    self.generation = order(held)[1]
                    self.vault = vault
                elif vault.unused():
                    self.vault = vault
                else:
                    self.health |= FRAM_CORRUPT
        except OSError:
            self.health |= FRAM_ABSENT
        if state:
            self._adopt(state)
        elif saved or self.health or any(self.archive.firsts):
            self.health |= TOTALS_LOST
            self.vault = None
        self._meet_archive(bool(state))
        if self.vault:
            self._mirror(0, self.queue)
        else:
            self._epoch += 1
        return live, other_live

    def _adopt(self, state: bytes) -> None:
        self._epoch, generation, self._start, _, size, *numbers = unpack_from(_STATE, state, 3)
        self.numbers, self._excused = numbers[:5], numbers[5:]
        self.generation = max(generation, self.generation)
        self.heads = list(unpack_from("8s" * 5, state, _HEADS_AT))
        self.books = state[_LIVE_AT + size : -4]
        whole = b"".join(frames(self.queue))
        if whole != self.queue:
            self.health |= RECORDS_LOST
            self.queue = whole
        self._publish()

    def _meet_archive(self, known: bool) -> None:
        """Find how far each kind was archived. Numbers never fall behind the archive's."""
        for kind, firsts in enumerate(self.archive.firsts):
            number = self.numbers[kind]
            queued = [number_of(record) for record in frames(self.queue) if record[3] == kind]
            newest = queued[0] - 1 if queued else number
            if newest > self._excused[kind] and not self.archive.read(kind, newest):
                self.health |= RECORDS_LOST
            if firsts and (not known or firsts[-1] > newest or self.archive.read(kind, newest + 1)):
                last = self.archive.last(kind)
                if last:
                    self._archived[kind] = number_of(last)
                    if number_of(last) > number:
                        self.numbers[kind], self.heads[kind] = number_of(last), hash_of(last)
                        self.stored[kind] = self.numbers[kind]
                        self.stored_heads[kind] = self.heads[kind]

    def add(self, kind: int, time_s: int, flags: int, body: bytes) -> bytes:
        """Number a record and queue it. With no room it is dropped, and leaves a gap."""
        self.numbers[kind] += 1
        record = frame(
            pack(HEAD, kind, self.numbers[kind], time_s, flags) + body + self.heads[kind]
        )
        if len(self.queue) + len(record) <= QUEUE_BYTES - (_RESERVE_BYTES if kind >= ALARM else 0):
            self._mirror(len(self.queue), record)
            self.queue += record
            self.heads[kind] = hash_of(record)
        else:
            self.health |= RECORDS_LOST
        return record

    def commit(self) -> None:
        self.generation += 1
        if self.vault:
            try:
                self.vault.commit(self._state())
                self._publish()
            except OSError:
                self.leave_fram()

    def leave_fram(self) -> None:
        self.vault = None
        self.health |= FRAM_ABSENT
        self._epoch += 1

    def checkpoint(self) -> bool:
        """Copy the committed state and the queue to flash, and say whether that was done."""
        if not self.write_file("state", self._state() + self.queue):
            return False
        self._covered = len(self.queue)
        self._publish()
        return True

    def write_file(self, name: str, data: bytes) -> bool:
        if self.health & TOTALS_LOST:
            return False
        try:
            try:
                os.stat(self.folder)
            except OSError:
                os.mkdir(self.folder)
            with open(self.folder + "/new", "wb") as file:
                file.write(data)
            os.rename(self.folder + "/new", self.folder + "/" + name)
        except OSError:
            self.health |= FLASH_UNWRITABLE
            return False
        if not self._covered:  # else an append may be what failed, and it has yet to succeed
            self.health &= ~FLASH_UNWRITABLE
        return True

    def drain(self) -> None:
        """Make the one next write that moves the queue towards the archive."""
        if not self._covered:
            self.checkpoint()
            return
        records = [
            record
            for record in frames(self.queue[: self._covered])
            if number_of(record) > self._archived[record[3]]
        ]
        if records:
            kind = records[0][3]
            try:
                last = self.archive.append(kind, [one for one in records if one[3] == kind])
            except OSError:
                self.health |= FLASH_UNWRITABLE
                return
            self._archived[kind] = last
            self.health &= ~FLASH_UNWRITABLE
        if all(number_of(record) <= self._archived[record[3]] for record in records):
            self._start = (self._start + self._covered) % QUEUE_BYTES
            self.queue = self.queue[self._covered :]
            self._covered = 0
            self.commit()

    def flush(self) -> None:
        """Write everything to flash now, as far as it can be written."""
        self.checkpoint()
        while self._covered:  # each pass archives a record at least, or fails
            self.drain()
            if self.health & FLASH_UNWRITABLE:
                return

    def oldest(self, kind: int) -> int:
        """The lowest number of this kind that is kept; one more than `stored` if none is."""
        if self.archive.firsts[kind]:
            return self.archive.firsts[kind][0]
        queued = [number_of(record) for record in frames(self.queue) if record[3] == kind]
        return min(queued + [self.stored[kind] + 1])

    def read(self, kind: int, number: int) -> bytes:
        """Bytes that start with this record and may hold those after it; or nothing."""
        if not self.oldest(kind) <= number <= self.stored[kind]:
            return b""
        for record in frames(self.queue):
            if record[3] == kind and number_of(record) == number:
                return record
        data = self.archive.read(kind, number)
        if not data and number > self._excused[kind]:
            self.health |= RECORDS_LOST
        return data

    def repair(self) -> None:
        """Accept what was lost, and store the present totals over whatever cannot be read."""
        health = 0
        if self._chip and not self.vault:
            vault = Vault(self._chip)
            try:
                if _readable(vault.load()[0]):
                    raise ValueError("the FRAM holds good totals: restart the board to use them")
                self.vault = vault
            except OSError:
                health = FRAM_ABSENT
        self.health = health
        self._excused = self.numbers[:]
        self._mirror(0, self.queue)

    def _mirror(self, offset: int, data: bytes) -> None:
        if self.vault and data:
            try:
                self.vault.write_queue(self._start + offset, data)
            except OSError:
                self.leave_fram()

    def _state(self) -> bytes:
        sizes = self._epoch, self.generation, self._start, len(self.queue), len(self.live)
        head = pack(_STATE, *(list(sizes) + self.numbers + self._excused))
        return frame(head + b"".join(self.heads) + self.live + self.books)

    def _publish(self) -> None:
        self.stored[:] = self.numbers
        self.stored_heads[:] = self.heads


def _readable(state: bytes) -> bytes:
    """A later firmware's state is not understood, so it is left alone as a damaged one is."""
    return state if state and state[2] == VERSION else b""


def _live_of(state: bytes) -> bytes:
    return state and state[_LIVE_AT : _LIVE_AT + unpack_from("<H", state, 15)[0]]
