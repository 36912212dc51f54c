"""The far ends of a virtual board's USB port and UART.

Either is used directly (`send`, `take`), on simulated time, or through a pseudo-terminal
(`port`), by any program that can open a serial port.
"""

import os
import select
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sonicflow_host.simulation.virtual.boards.device import protocol

_KEPT_BYTES = 1 << 20
_PACKET_BYTES = 64


class _Terminal:
    """A pseudo-terminal behind a link, whose name stays the same when the terminal is replaced."""

    def __init__(self, link: Path) -> None:
        import tty  # imported here, so that Windows can still import this module

        self._link = link
        self._master, slave = os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLIN)

    def close(self) -> None:
        self._link.unlink()
        os.close(self._master)

    def is_open(self) -> bool:
        return not any(events & select.POLLHUP for _, events in self._poll.poll(0))

    def read(self, count: int) -> bytes:
        try:
            return os.read(self._master, count)
        except OSError:  # nothing to read, or nobody at the other end
            return b""

    def write(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self._master, data)
        except OSError:
            return 0


class SerialLine:
    def __init__(self, link: Path) -> None:
        self.watchers: list[Callable[[bytes, int], None]] = []
        """Each is called with (data, now_us) when the board's bytes have arrived."""
        self._link = link
        self._has_port = False
        self._terminal: _Terminal | None = None
        self._to_board = bytearray()
        self._from_board = bytearray()
        self._backlog = bytearray()

    @property
    def port(self) -> str:
        if not self._has_port:
            self._terminal = _Terminal(self._link)
            self._has_port = True
        return str(self._link)

    def send(self, data: bytes) -> None:
        self._to_board += data

    def take(self) -> bytes:
        """What the board has sent since the last call."""
        data = bytes(self._from_board)
        del self._from_board[: len(data)]
        return data

    def close(self) -> None:
        if self._terminal:
            self._terminal.close()
            self._terminal = None
        self._backlog.clear()

    def _fetch(self, room: int) -> bytes:
        if self._terminal:
            self._to_board += self._terminal.read(max(0, room - len(self._to_board)))
        data = bytes(self._to_board[:room])
        del self._to_board[: len(data)]
        return data

    def _deliver(self, data: bytes, now_us: int) -> None:
        self._from_board += data
        del self._from_board[:-_KEPT_BYTES]
        if self._terminal and self._terminal.is_open():
            self._backlog += data
            self._flush()
        for watcher in self.watchers:
            watcher(data, now_us)

    def _flush(self) -> None:
        if self._terminal and self._backlog:
            del self._backlog[: self._terminal.write(self._backlog)]


class UsbLine(SerialLine):
    """As with real USB, the port vanishes when the board resets or the cable is pulled."""

    def __init__(self, link: Path) -> None:
        super().__init__(link)
        self.plugged = True
        """Set it to False to pull the cable from a board that has its own supply."""
        self.awake = True
        """Set it to False for a computer that goes to sleep, and keeps the port."""
        self.draining = True
        """Set it to False for a reader that holds the port open and reads nothing."""
        self.bytes_per_s: float | None = None
        """Set it for a slow link towards the board."""
        self._free_at_us = 0.0
        self._dtr = False

    def receive(self, data: bytes, now_us: int) -> None:
        if self.plugged:
            self._deliver(data, now_us)

    def restart(self) -> None:
        """The board has reset, and forgotten that the port was open."""
        self.close()
        self._dtr = False

    def exchange(self, room: int, now_us: int) -> tuple[bool, int, bytes]:
        """DTR, the computer's state (protocol.USB_...), and up to `room` bytes for the board."""
        if not self.plugged:
            self.close()
        if not (self.plugged and self.awake):
            return self._dtr, protocol.USB_SUSPENDED, b""  # nothing tells the board to clear DTR
        if self._has_port and not self._terminal:
            self._terminal = _Terminal(self._link)
        self._dtr = self._terminal is None or self._terminal.is_open()
        if not self._dtr:
            self._backlog.clear()
        self._flush()
        reading = self._dtr and self.draining and not self._backlog
        computer = protocol.USB_READING if reading else protocol.USB_NOT_READING
        return self._dtr, computer, self._next(room, now_us)

    def _next(self, room: int, now_us: int) -> bytes:
        if self.bytes_per_s is None:
            return self._fetch(room)
        data = self._fetch(min(room, _PACKET_BYTES) if now_us >= self._free_at_us else 0)
        if data:
            self._free_at_us = now_us + 1e6 * len(data) / self.bytes_per_s
        return data


class UartLine(SerialLine):
    """Characters take their time on the wire, at whatever baud rate the board has set."""

    def __init__(self, link: Path) -> None:
        super().__init__(link)
        self._on_wire: deque[tuple[int, int]] = deque()

    def receive(self, data: bytes, character_us: int, now_us: int) -> None:
        end_us = max(now_us, self._on_wire[-1][0]) if self._on_wire else now_us
        for byte in data:
            end_us += character_us
            self._on_wire.append((end_us, byte))

    def advance(self, now_us: int) -> None:
        while self._on_wire and self._on_wire[0][0] <= now_us:
            end_us, byte = self._on_wire.popleft()
            self._deliver(bytes([byte]), end_us)
            self._backlog.clear()  # a UART does not wait for a slow reader

    def exchange(self) -> bytes:
        return self._fetch(1024)

    def fall_silent(self) -> None:
        self._on_wire.clear()
