"""A board's records over Modbus, through the two requests that its USB console takes."""

import base64
import json
import struct
from typing import Any

from sonicflow.parts.modbus.protocol import ILLEGAL_ADDRESS, PLAIN_TRANSFER_AT, READ_WRITE
from sonicflow.parts.modbus.transfer import NAMES
from sonicflow.parts.records.archive import READ_BYTES
from sonicflow.parts.records.layout import KINDS, frames, number_of
from sonicflow_host.board.console import BoardRefusal, LinkError, needs_newer_firmware
from sonicflow_host.board.modbus_bus import PortError
from sonicflow_host.board.modbus_client import ExceptionReply, RegisterClient
from sonicflow_host.registers import map as regs

_REGISTERS = 125
_MOST_NAMES_BYTES = 1024
_TRIES = 3
_MAYBE_CUT_BYTES = 93  # a name's registers hold 96, and the cut may split a character
_MOST_RUNS = len(regs.RUN.bases)


class ModbusRecords:
    """A record that the board has lost reads as nothing. A failure of the link raises.

    Records come by function 23, or where that fails by the plain transfer, which is a write and a
    read. `is_plain` says which of the two worked last, and so is tried first.
    """

    def __init__(self, client: RegisterClient, is_plain: bool = False) -> None:
        self.name = client.name
        self.is_plain = is_plain
        self._client = client
        # The kind, number and first bytes of a record that the last read got only part of.
        self._begun = (0, 0, b"")

    def request(self, command: str, /, **arguments: Any) -> Any:
        if command == "list_records":
            return self.listing()
        if command == "read_records":
            data = self.read(KINDS.index(arguments["kind"]), arguments["number"])
            return base64.b64encode(data).decode()
        raise BoardRefusal(f'{self.name}: "{command}" cannot be sent over Modbus')

    def listing(self, names: bool = True) -> dict[str, Any]:
        """The answer to `list_records`. `names=False` omits `site` and `runs`, to save reads."""
        try:
            index = self._client.read(regs.INDEX)
        except ExceptionReply as reply:
            if reply.code != ILLEGAL_ADDRESS:
                raise
            raise self._no_records() from None
        kinds = {
            name: [index.pop(f"{name}_{key}") for key in ("oldest", "newest", "head")]
            for name in KINDS
        }
        keep = {name: index.pop(f"{name}_keep") for name in KINDS}
        return index | {"kinds": kinds, "keep": keep} | (self._names() if names else {})

    def read(self, kind: int, number: int) -> bytes:
        """This record and any whole ones that came with it, or nothing if the board lacks it.

        A late reply to another request can look like the reply to this one. So an empty reply is
        believed only when it comes twice, and a damaged record is asked for again.
        """
        data = self._begun[2] if self._begun[:2] == (kind, number) else b""
        empty = 0
        for _ in range(_TRIES):
            data = self._first_frame(kind, number, data)
            records = frames(data)
            if records and number_of(records[0]) == number and records[0][3] == kind:
                size = sum(map(len, records))
                self._begun = (kind, number_of(records[-1]) + 1, data[size:])
                return data[:size]
            empty += not data
            if empty == 2:
                return b""
            data = b""
        raise self._client.misfit()

    def _first_frame(self, kind: int, number: int, data: bytes) -> bytes:
        """Go on reading until `data` is as long as its first two bytes say, or the board stops."""
        while len(data) < min(max(int.from_bytes(data[:2], "little"), 2), READ_BYTES):
            chunk = self._chunk(kind, number, len(data))
            data += chunk
            if not chunk:
                break
        return data

    def _chunk(self, kind: int, number: int, offset: int) -> bytes:
        wanted = struct.pack(">HIH", kind, number, offset)
        failures: dict[bool, LinkError | ExceptionReply] = {}
        for is_plain in (self.is_plain, not self.is_plain) * _TRIES:
            try:
                chunk = self._by_write_and_read(wanted) if is_plain else self._by_read_write(wanted)
            except PortError:
                raise
            except (LinkError, ExceptionReply) as error:
                failures[is_plain] = error
            else:
                self.is_plain = is_plain
                return chunk
        if self._client.read_one(regs.BOARD, 0, "map_version") < 3:
            raise LinkError(
                str(failures[False]),
                "This board's firmware sends records only by function 23, which some gateways "
                'spoil. Update it with "sonicflow deploy", which keeps the records.',
            )
        raise failures[True]

    def _by_read_write(self, wanted: bytes) -> bytes:
        at = regs.TRANSFER_AT
        request = struct.pack(">BHHHHB", READ_WRITE, at, _REGISTERS, at, 4, 8) + wanted
        reply = self._client.exchange(request)
        if len(reply) != 2 + 2 * _REGISTERS:
            raise self._client.misfit()
        return self._counted(reply[2:])

    def _by_write_and_read(self, wanted: bytes) -> bytes:
        self._client.write_words(PLAIN_TRANSFER_AT, struct.unpack(">4H", wanted))
        words = self._client.read_words(PLAIN_TRANSFER_AT, _REGISTERS)
        data = struct.pack(f">{_REGISTERS}H", *words)
        if not data.startswith(wanted):  # another master wrote in between
            raise self._client.misfit()
        return self._counted(data[len(wanted) :])

    def _counted(self, data: bytes) -> bytes:
        """The bytes that follow a count of them, without the padding."""
        if (size := int.from_bytes(data[:2])) > len(data) - 2:
            raise self._client.misfit()
        return data[2 : 2 + size]

    def _names(self) -> dict[str, Any]:
        client = self._client
        board = client.read(regs.BOARD)
        runs = range(min(board["runs"], _MOST_RUNS))
        names = [board["site_name"], *(client.read_one(regs.RUN, i, "run_name") for i in runs)]
        if any(len(name.encode()) >= _MAYBE_CUT_BYTES for name in names):
            text = b""
            while len(text) <= _MOST_NAMES_BYTES and (chunk := self._chunk(NAMES, 0, len(text))):
                text += chunk
            try:
                names = [str(name) for name in json.loads(text)] or names
            except (ValueError, TypeError, RecursionError):
                raise client.misfit() from None
        return {"site": names[0], "runs": names[1:]}

    def _no_records(self) -> BoardRefusal:
        if self._client.read_one(regs.BOARD, 0, "map_version") < 2:
            return needs_newer_firmware(self.name, "records over Modbus")
        return BoardRefusal(
            f"{self.name}: this board keeps no records",
            "Add a [records] section to its site file, and deploy it.",
        )
