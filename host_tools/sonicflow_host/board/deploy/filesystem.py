"""A board's files, reached through its REPL."""

import ast
import base64
import hashlib
import time
from collections.abc import Callable
from pathlib import Path

from sonicflow import capacity
from sonicflow_host.board.deploy.connection import Connection
from sonicflow_host.errors import SonicflowError

_AGENT = (Path(__file__).parent / "device/agent.py", Path(capacity.__file__))
_SMALLEST_CHUNK_BYTES, _LARGEST_CHUNK_BYTES = 192, 3072
_CHUNK_TIME_S = 1.0  # the watchdog is fed once for each chunk, so a slow link gets small chunks


class BoardFilesystem:
    def __init__(self, connection: Connection) -> None:
        """The connection must be in the REPL."""
        self._connection = connection
        self._chunk_bytes = _SMALLEST_CHUNK_BYTES
        self.call = connection.call
        for source in _AGENT:
            for statement in ast.parse(source.read_bytes()).body[1:]:
                connection.run(ast.unparse(statement))

    def holds(self, path: str, data: bytes) -> bool:
        return bool(self.call("sha256", path) == hashlib.sha256(data).hexdigest())

    def write(self, path: str, data: bytes, sent: Callable[[int], None] = lambda _: None) -> None:
        """Write a file, and check it by reading it back. `sent` is told each chunk's size."""
        code = f"file = open({path!r}, 'wb')\n"
        rest = data
        while code or rest:
            chunk, rest = rest[: self._chunk_bytes], rest[self._chunk_bytes :]
            code += f"file.write(binascii.a2b_base64({base64.b64encode(chunk)!r}))\n"
            began_s = time.monotonic()
            self._connection.run(code if rest else code + "file.close()")
            self._pace(len(chunk), time.monotonic() - began_s)
            sent(len(chunk))
            code = ""
        self._check(path, data)

    def copy(self, source: str, path: str, data: bytes) -> bool:
        """Copy `source` to `path` on the board if it holds `data`, which saves sending the data.

        Returns whether it did.
        """
        if not self.holds(source, data):
            return False
        self.call("copy", source, path)
        self._check(path, data)
        return True

    def replace(self, path: str, data: bytes) -> None:
        """At every moment `path` holds either what it held or all of `data`."""
        self.write(f"{path}.new", data)
        self.call("os.rename", f"{path}.new", path)

    def _check(self, path: str, data: bytes) -> None:
        if not self.holds(path, data):
            raise SonicflowError(
                f"{self._connection.name}: {path} does not read back as it was written",
                "Try again with another cable. If it happens again, the flash is worn out.",
            )

    def _pace(self, sent_bytes: int, taken_s: float) -> None:
        if taken_s > _CHUNK_TIME_S:
            self._chunk_bytes = max(self._chunk_bytes // 2, _SMALLEST_CHUNK_BYTES)
        elif sent_bytes == self._chunk_bytes and taken_s < _CHUNK_TIME_S / 2:
            self._chunk_bytes = min(2 * self._chunk_bytes, _LARGEST_CHUNK_BYTES)
