"""The USB serial port, as MicroPython's shared/tinyusb/mp_usbd_cdc.c behaves, and `select`."""

import io

from . import link, protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16
IS_ESP32 = link.settings["chip"].startswith("ESP32")
_FIFO_BYTES = 256
_PACKET_BYTES = 64
_PATIENCE_US = 500_000
_IDLE_FRAMES_TO_SUSPEND = 3
_CALL_US = 5
_UART_BYTE_US = 87  # at 115200 baud
_UART_FIFO_US = 128 * _UART_BYTE_US
_ESP32_TICK_US = 10_000


def frame_number() -> int:
    link.spend(_CALL_US)
    awake = link.inbox.usb_computer != protocol.USB_SUSPENDED
    return (link.clock.ticks_ms if awake else link.inbox.usb_frame) & 0x7FF


def _suspended() -> bool:
    if link.inbox.usb_computer != protocol.USB_SUSPENDED:
        return False
    return not 0 <= link.clock.ticks_ms - link.inbox.usb_frame < _IDLE_FRAMES_TO_SUSPEND


class Port(io.IOBase):
    def __init__(self) -> None:
        self._unsent = b""
        self._uart_busy_us = self._written_us = 0
        link.inbox.on_news = self._send

    def _send(self) -> None:
        if self._unsent and link.inbox.usb_computer == protocol.USB_READING:
            link.tell(protocol.USB_WRITE, 0, self._unsent)
            self._unsent = b""

    def is_sending(self) -> bool:
        """Whether bytes wait for the computer to take them."""
        link.spend(_CALL_US)
        return bool(self._unsent)

    def _copy_to_uart(self, count: int) -> None:
        """An ESP32 sends all its output to its UART too, and sleeps for a tick if that is full."""
        now_us = link.clock.ticks_us
        busy_us = max(0, self._uart_busy_us - (now_us - self._written_us) % (1 << 30))
        self._uart_busy_us, self._written_us = busy_us + count * _UART_BYTE_US, now_us
        if self._uart_busy_us > _UART_FIFO_US:
            link.sleep(_ESP32_TICK_US)

    def events(self) -> int:
        """An ESP32 finds its output writable even when the FIFO is full."""
        has_room = len(self._unsent) < _FIFO_BYTES
        writable = IS_ESP32 or has_room or not link.inbox.usb_open or _suspended()
        return (POLLIN if link.inbox.usb else 0) | (POLLOUT if writable else 0)

    def read(self, count: int) -> bytes:  # type: ignore[override]
        link.spend(_CALL_US)
        inbox = link.inbox
        data = b""
        while len(data) < count:
            while not inbox.usb:
                link.wait(2000)
            wanted = count - len(data)
            data, inbox.usb = data + inbox.usb[:wanted], inbox.usb[wanted:]
        return data

    def readinto(self, received: bytearray, count: int | None = None) -> int:
        count = len(received) if count is None else min(count, len(received))
        received[:count] = self.read(count)
        return count

    def write(self, data: bytes) -> int:
        """With the port open but not read, this waits half a second and then drops the rest.

        On a suspended bus it waits for as long as the FIFO is full.
        """
        data = bytes(data)
        for start in range(0, len(data), _PACKET_BYTES):
            packet = data[start : start + _PACKET_BYTES]
            link.spend(_CALL_US)
            if IS_ESP32:
                self._copy_to_uart(len(packet))
            waited_us = 0
            while link.inbox.usb_open and len(self._unsent) + len(packet) > _FIFO_BYTES:
                if waited_us >= _PATIENCE_US and not _suspended():
                    self._unsent = (self._unsent + packet)[:_FIFO_BYTES]
                    return start
                waited_us += link.wait(1000)
            self._unsent = (self._unsent + packet)[-_FIFO_BYTES:]
            self._send()
        return len(data)


class TextPort(io.IOBase):
    def __init__(self, port: Port) -> None:
        self.buffer = port
        self.events = port.events

    def read(self, count: int) -> str:  # type: ignore[override]
        return self.buffer.read(count).replace(b"\r", b"\n").decode()

    def write(self, text: "str | bytes") -> int:
        data = text.encode() if isinstance(text, str) else bytes(text)
        self.buffer.write(data.replace(b"\n", b"\r\n"))
        return len(text)


class poll:
    """Stands in for `select.poll`, for this port alone."""

    def __init__(self) -> None:
        self._wanted: dict[Any, int] = {}

    def register(self, stream: "Any", events: int = POLLIN | POLLOUT) -> None:
        self._wanted[stream] = events

    modify = register

    def unregister(self, stream: "Any") -> None:
        del self._wanted[stream]

    def poll(self, timeout_ms: int = -1) -> "list[tuple[Any, int]]":
        link.spend(_CALL_US)
        patience_us = 1000 * timeout_ms
        while True:
            ready = [
                (s, s.events() & mask) for s, mask in self._wanted.items() if s.events() & mask
            ]
            if ready or (timeout_ms >= 0 and patience_us <= 0):
                return ready
            patience_us -= link.wait(1000)

    def ipoll(self, timeout_ms: int = -1) -> "Any":
        return iter(self.poll(timeout_ms))


port = Port()
text_port = TextPort(port)
