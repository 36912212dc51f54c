"""What an ESP32-S3 needs and a Pico does not. No other board loads this module."""

import gc

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WANTED_FREE_BYTES = const(72_000)  # four cycles' garbage, as the loop reckons it
_BLOCK_BYTES = const(1024)

# DIEPCTL2 controls the endpoint by which MicroPython's serial port sends. Its top bit, EPENA, is
# set until the computer has taken the packet (TinyUSB's dwc2_type.h).
_IN_ENDPOINT_CONTROL = 0x60080940
_BYTES_PER_PACKET = const(48)  # fewer than the 64 of a packet, so the FIFO can never fill
_UART_BYTE_US = const(90)  # a little slower than 115200 baud
_UART_BACKLOG_US = const(96 * _UART_BYTE_US)  # its FIFO holds 128 bytes

_anchors: "list[object]" = []


def unclaimed_bytes() -> int:
    """The RAM that `gc.mem_free` counts although the heap does not have it yet."""
    esp32 = __import__("esp32")
    largest_bytes: int = max([region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])
    return largest_bytes


def grow_heap() -> None:
    """Make the heap large enough for the garbage of several cycles, if there is the RAM.

    MicroPython enlarges it only when a collection frees too little. Left alone, it could stay so
    small that every cycle had a collection inside it. So it is filled here until it grows.
    """
    gc.collect()
    before_bytes = unclaimed_bytes()
    if gc.mem_free() - before_bytes >= _WANTED_FREE_BYTES:  # type: ignore[attr-defined]
        return
    chain: Any = None
    try:
        for _ in range(2 * _WANTED_FREE_BYTES // _BLOCK_BYTES):
            chain = (bytearray(_BLOCK_BYTES), chain)
            if unclaimed_bytes() < before_bytes:
                _anchors.append(bytearray(_BLOCK_BYTES))  # an empty new area would be given back
                return
    except MemoryError:
        return  # the chip has no more


class Outlet:
    """Tells whether a byte can be written at once, since an ESP32's `poll` always says that it can.

    Each byte goes both to USB and to the console's UART. A full USB FIFO holds a write up for
    500 ms, and a full UART FIFO for 10 ms (MicroPython 1.25, ports/esp32/mphalport.c and uart.c).
    """

    def __init__(self, mem32: "Any", time: "Any") -> None:
        self._mem32 = mem32
        self._ticks_us, self._ticks_diff = time.ticks_us, time.ticks_diff
        self._usb_room = _BYTES_PER_PACKET
        self._backlog_us = self._asked_us = 0

    def take_room(self) -> bool:
        """If the result is True, the caller writes one byte."""
        now_us = self._ticks_us()
        passed_us = abs(self._ticks_diff(now_us, self._asked_us))  # the ticks may have wrapped
        self._asked_us = now_us
        self._backlog_us = max(0, self._backlog_us - passed_us)
        if not self._usb_room and not self._mem32[_IN_ENDPOINT_CONTROL] >> 31:
            self._usb_room = _BYTES_PER_PACKET
        if not self._usb_room or self._backlog_us > _UART_BACKLOG_US:
            return False
        self._usb_room -= 1
        self._backlog_us += _UART_BYTE_US
        return True
