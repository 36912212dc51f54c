"""Passes stored records out, and a gas update in, as plain bytes.

A request says all that it wants, so a retry or a second master cannot disturb another's transfer.
The plain transfer takes a write and then a read, so its reply repeats what was last written, and
the master checks that. Numbers are big-endian, whatever the word order.
"""

import json
from struct import pack, unpack_from

from sonicflow.compat import const
from sonicflow.parts.modbus.protocol import (
    GAS_CHUNK_AT,
    GAS_STATUS_AT,
    PLAIN_TRANSFER_AT,
    READ_WRITE,
    TRANSFER_AT,
    require,
)
from sonicflow.parts.records.layout import frames, number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.computer import Computer
    from sonicflow.parts.modbus.device import Device

NAMES = const(5)  # in place of a kind: the site's name and the runs', as a list in JSON
_FURTHEST_OFFSET = const(1024)


class Transfer:
    def __init__(self, computer: "Computer", device: "Device") -> None:
        self._computer = computer
        self._device = device
        self._wanted = bytes(8)  # kind, number and offset, as last written to the plain transfer
        self._kind = -1
        self._read: dict[int, bytes] = {}  # the records last read from the store, by number

    def answer(self, request: bytes) -> bytes:
        """The reply, or nothing if the request is not for a transfer that this board has."""
        function, address, count = unpack_from(">BHH", request)
        parts = self._computer.parts
        if function == READ_WRITE and address == TRANSFER_AT and "records" in parts:
            require(2 <= count <= 125 and request[5:10] == pack(">HHB", TRANSFER_AT, 4, 8))
            return bytes((function, 2 * count)) + self._piece(request[10:], 2 * count - 2)
        if address == PLAIN_TRANSFER_AT and "records" in parts:
            if function == 16:
                require(count == 4 and request[5] == 8)
                _place(request[6:])
                self._wanted = request[6:]
                return request[:5]
            if function in (3, 4):
                require(6 <= count <= 125)
                head = bytes((function, 2 * count)) + self._wanted
                return head + self._piece(self._wanted, 2 * count - 10)
        if "gas_update" in parts:
            if function == 16 and address == GAS_CHUNK_AT:
                require(3 <= count <= 123 and request[5] == 2 * count)
                offset, size = unpack_from(">IH", request, 6)
                require(size <= 2 * count - 6)
                chunk = {"offset": offset, "data": request[12 : 12 + size]}
                self._device.execute("gas_update", chunk)
                return request[:5]
            if function in (3, 4) and address == GAS_STATUS_AT:
                status: bytes = parts["gas_update"].status()
                require(1 <= count <= len(status) // 2)
                return bytes((function, 2 * count)) + status[: 2 * count]
        return b""

    def _piece(self, wanted: bytes, size: int) -> bytes:
        """A count, and then `size` bytes: of the wanted record and of those after it, up to the
        first that is not held, and then zeros."""
        kind, number, offset = _place(wanted)
        data = b""
        if kind == NAMES:
            computer = self._computer
            data = json.dumps([computer.name] + [run.name for run in computer.runs]).encode()
        else:
            while len(data) < offset + size and (record := self._record(kind, number)):
                data += record
                number += 1
        data = data[offset : offset + size]
        return pack(">H", len(data)) + data + bytes(size - len(data))

    def _record(self, kind: int, number: int) -> bytes:
        """The one before is remembered too, since the next request may start inside it."""
        if kind != self._kind:
            self._kind, self._read = kind, {}
        if number not in self._read:
            self._read = {number - 1: self._read[number - 1]} if number - 1 in self._read else {}
            for record in frames(self._computer.parts["records"].store.read(kind, number)):
                self._read[number_of(record)] = record
        return self._read.get(number, b"")


def _place(wanted: bytes) -> tuple[int, int, int]:
    kind, number, offset = unpack_from(">HIH", wanted)
    require(kind <= NAMES and offset <= _FURTHEST_OFFSET)
    return kind, number, offset
