"""The framed console on the USB port. It is not the REPL, and it never waits for its reader.

A frame is one line: a JSON object, `*`, and the object's CRC-32 as eight hexadecimal digits.
"""

import binascii
import json

from sonicflow.commands import Refused
from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.commands import Commands

_LONGEST_REQUEST = const(384)
_BYTES_PER_CALL = const(24)
_QUIET_WAIT_US = const(10_000)
_REPLYING_WAIT_US = const(500)
_NEWLINE = const(10)
_CTRL_C = const(3)
_NO_ROOM = "the command ran, but the board has too little memory for its reply"


def frame(message: "dict[str, Any]") -> bytes:
    text = json.dumps(message, separators=(",", ":")).encode()
    return text + f"*{binascii.crc32(text):08x}\n".encode()


def unframe(line: bytes) -> "dict[str, Any] | None":
    """The message, or None for a line that is not a sound frame."""
    text, _, crc = line.strip().rpartition(b"*")
    try:
        message = json.loads(text) if int(crc, 16) == binascii.crc32(text) else None
    except (ValueError, RuntimeError, MemoryError):  # the second is too deep a nesting
        return None
    return message if isinstance(message, dict) else None


class Console:
    def __init__(
        self,
        commands: "Commands",
        read_byte: "Callable[[], int]",
        write_byte: "Callable[[int], bool]",
    ) -> None:
        """`read_byte` gives -1 when none waits; `write_byte` gives False when there is no room."""
        self._commands = commands
        self._read_byte = read_byte
        self._write_byte = write_byte
        self._line = bytearray(_LONGEST_REQUEST)
        self._length = 0
        self._complete = False
        self._reply = b""
        self._sent = 0

    def replying(self) -> bool:
        return self._sent < len(self._reply)

    def serve(self, may_execute: bool) -> int:
        """Move a few bytes, or run one command. Returns the microseconds until the next call."""
        if self._complete:
            if not may_execute:
                return _QUIET_WAIT_US
            self._execute(unframe(bytes(memoryview(self._line)[: self._length])))
            self._length, self._complete = 0, False
            return 0
        for _ in range(_BYTES_PER_CALL):
            if self.replying() and self._write_byte(self._reply[self._sent]):
                self._sent += 1
                continue
            byte = self._read_byte()
            if byte < 0:
                return _REPLYING_WAIT_US if self.replying() else _QUIET_WAIT_US
            if byte == _CTRL_C:  # what mpremote and a terminal send to reach the REPL
                self._execute({"command": "update"})
                self._reply, self._length = b"", 0
            elif byte == _NEWLINE:
                self._complete = self._length > 0
                break
            elif self._length < _LONGEST_REQUEST:
                self._line[self._length] = byte
                self._length += 1
        return 0

    def _execute(self, request: "dict[str, Any] | None") -> None:
        if request is None:
            return
        self._reply, self._sent = b"", 0
        reply, name = {"id": request.get("id")}, request.get("command")
        try:
            if not isinstance(name, str):
                raise Refused('a request needs a "command", as text')
            reply["result"] = self._commands.execute("console", name, request.get("arguments", {}))
        except Refused as refusal:
            reply["error"] = str(refusal)
        # If neither can be built, a lost reply is better than a reset.
        for message in (reply, {"id": reply["id"], "error": _NO_ROOM}):
            try:
                self._reply = b"\n" + frame(message)  # the newline ends any reply left unread
                return
            except (RuntimeError, MemoryError):
                continue
