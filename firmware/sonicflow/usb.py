"""The USB serial port, a byte at a time and without waiting.

MicroPython's poll promises room for one byte only, and a longer write to a port that nobody
drains stalls for half a second.
"""

import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class UsbPort:
    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._byte = bytearray(1)
        self._readable: Any = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable: Any = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)

    def read_byte(self) -> int:
        for _ in self._readable.ipoll(0):
            if self._input.readinto(self._byte):
                return self._byte[0]
        return -1

    def write_byte(self, byte: int) -> bool:
        for _ in self._writable.ipoll(0):
            self._byte[0] = byte
            return bool(self._output.write(self._byte))
        return False
