"""The USB serial port, a byte at a time and without waiting.

A write can block in two ways (MicroPython 1.25, shared/tinyusb/mp_usbd_cdc.c):

- `poll` promises room for one byte only. A longer write to a port that nobody reads waits for
  half a second.
- When the cable is pulled or the computer sleeps, the bus is suspended with DTR still set. `poll`
  then always promises room, and a write to the full FIFO never returns.

So a byte is written only while the bus is known to be awake. A computer starts a numbered frame
each millisecond, and a device suspends after 3 ms without one (USB 2.0, 7.1.7.6).
"""

import select
import sys

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The address and the mask of the last frame's number: SOF_RD on an RP2040 or RP2350, and DSTS on
# an ESP32-S3.
_FRAME_REGISTERS = {"rp2": (0x50110048, 0x7FF), "esp32": (0x60080808, 0x3FFF00)}
_AWAKE_US = const(2800)  # after a frame
_FRAME_US = const(1100)


class UsbPort:
    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._byte = bytearray(1)
        self._readable: Any = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable: Any = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        mem32, time = __import__("machine").mem32, __import__("time")
        self._bus = _Bus(mem32, time)
        self._outlet = None
        if sys.platform == "esp32":
            from sonicflow.esp32_port import Outlet

            self._outlet = Outlet(mem32, time)

    def read_byte(self) -> int:
        """-1 when none waits."""
        for _ in self._readable.ipoll(0):
            if self._input.readinto(self._byte):
                return self._byte[0]
        return -1

    def write_byte(self, byte: int) -> bool:
        """False when it cannot be sent now. Call again within a millisecond or two, if possible."""
        for _ in self._writable.ipoll(0):
            # On a bus that was awake, a Pico's poll told the truth.
            if self._bus.was_awake() and (not self._outlet or self._outlet.take_room()):
                self._byte[0] = byte
                return bool(self._output.write(self._byte))
        return False


class _Bus:
    """Follows the frame number, to tell whether the bus can have been suspended."""

    def __init__(self, mem32: "Any", time: "Any") -> None:
        self._mem32 = mem32
        self._address, self._mask = _FRAME_REGISTERS[sys.platform]
        self._ticks_us, self._ticks_diff = time.ticks_us, time.ticks_diff
        self._frame = 0
        self._looked_us = 0
        self._frame_after_us = -1  # a frame is known to have started after this time; -1 if none
        self._ever_attached = False
        self._looks_too_rare = False

    def was_awake(self) -> bool:
        """Whether the bus was awake just before this call."""
        last_frame = self._frame
        if self._look():
            self._looks_too_rare = False
            return True
        if self._frame == last_frame:
            self._looks_too_rare = False
            return False
        # Frames come, but the last look is too old to say when. That is usual at the start of a
        # reply. If it happens twice running, the board is too busy to look often: await a frame.
        if self._looks_too_rare:
            began_us = self._looked_us
            for _ in range(_FRAME_US):  # each pass takes a microsecond at the very least
                if self._look():
                    return True
                if self._ticks_diff(self._looked_us, began_us) > _FRAME_US:
                    break
        self._looks_too_rare = True
        return False

    def _look(self) -> bool:
        now_us = self._ticks_us()
        frame = self._mem32[self._address] & self._mask
        if frame != self._frame:
            self._frame, self._frame_after_us = frame, self._looked_us
            self._ever_attached = True
        self._looked_us = now_us
        after_us = self._frame_after_us
        if after_us >= 0 and 0 <= self._ticks_diff(now_us, after_us) < _AWAKE_US:
            return True
        self._frame_after_us = -1  # so that it cannot seem recent when the ticks wrap
        # DTR was never set on a port that never had a computer. An ESP32 may be using its UART.
        return not self._ever_attached
