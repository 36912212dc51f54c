"""Closed records in flash: for each kind, a row of files named by their first record's number.

A file grows to two littlefs blocks. Records are only ever appended, which littlefs does whole or
not at all, and the oldest file goes once the newer ones hold all that must be kept.
"""

import os
from struct import pack

from sonicflow.compat import const
from sonicflow.parts.records.layout import KINDS, frame_at, number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

FILE_BYTES = const(8188)  # the second block starts with a pointer to the first
READ_BYTES = const(800)  # more than the longest record
_STRIDE = const(792)  # reads overlap, so that no record's first eight bytes are split


class Archive:
    def __init__(self, folder: str, keep: "list[int]") -> None:
        """`keep` is how many records of each kind to hold at least."""
        self._folder = folder
        self.keep = keep
        self.firsts: list[list[int]] = [[] for _ in KINDS]
        self._last_read = (0, 0, 0, 0)  # kind, file, number and offset, where a reader goes on
        try:
            names = os.listdir(folder)
        except OSError:
            names = []
        for name in names:
            kind, _, first = name.partition(".")
            if kind in KINDS and first.isdigit():
                self.firsts[KINDS.index(kind)].append(int(first))
        for firsts in self.firsts:
            firsts.sort()

    def append(self, kind: int, records: list[bytes]) -> int:
        """Write as many of the records as one file takes, and give the last one's number."""
        firsts = self.firsts[kind]
        first = number_of(records[0])
        while len(firsts) > 1 and first - firsts[1] >= self.keep[kind]:
            os.remove(self._path(kind, firsts.pop(0)))
        room = 0
        if firsts:
            try:
                room = FILE_BYTES - os.stat(self._path(kind, firsts[-1]))[6]
            except OSError:
                firsts.pop()  # it was deleted, or could not be made
        if room < len(records[0]):
            firsts.append(first)
            room = FILE_BYTES
        with open(self._path(kind, firsts[-1]), "ab") as file:
            for record in records:
                room -= len(record)
                if room < 0:
                    break
                file.write(record)
                last = record
        return number_of(last)

    def read(self, kind: int, number: int) -> bytes:
        """Up to READ_BYTES that start with this record, or nothing if it is not there whole.

        It is searched for by its kind and number, so damage hides only the records that it hits.
        """
        first = 0
        for candidate in self.firsts[kind]:
            if candidate <= number:
                first = candidate
        mark = pack("<BI", kind, number)
        last_kind, last_first, last_number, at = self._last_read
        if last_kind != kind or last_first != first or last_number > number:
            at = 0
        try:
            with open(self._path(kind, first), "rb") as file:
                while at < FILE_BYTES:
                    file.seek(at)
                    found = file.read(READ_BYTES).find(mark, 3) - 3
                    if found < 0:
                        at += _STRIDE
                        continue
                    file.seek(at + found)
                    data = file.read(READ_BYTES)
                    if frame_at(data):
                        self._last_read = (kind, first, number, at + found)
                        return data
                    at += found + 1
        except OSError:
            pass
        return b""

    def each(self, kind: int) -> "Iterator[bytes]":
        """Every record in turn, oldest first. The opening of a file is a step too, and gives b"".

        Damage ends the file that it is in.
        """
        for first in self.firsts[kind][:]:
            try:
                with open(self._path(kind, first), "rb") as file:
                    yield b""
                    while len(head := file.read(2)) == 2 and 2 < _length(head) <= READ_BYTES:
                        yield frame_at(head + file.read(_length(head) - 2))
            except OSError:
                pass

    def _path(self, kind: int, first: int) -> str:
        return f"{self._folder}/{KINDS[kind]}.{first}"


def _length(head: bytes) -> int:
    return head[0] | head[1] << 8
