"""The sim board's line to the host, and its simulated clock. Code itself takes no time."""

import json
import struct
import sys

from . import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_TICKS_MASK = (1 << 30) - 1
_LONGEST_STEP_US = 100_000_000  # keeps every sum a small integer
_LONGEST_SILENCE_US = 1000
# Bytes wait here for their time on the wire. The rest of a longer burst is lost, as in an overrun.
_UART_QUEUE_BYTES = 2048

settings = json.loads(sys.argv[1])
_requests = open(settings["requests_fd"], "wb")  # noqa: SIM115
_replies = open(settings["replies_fd"], "rb")  # noqa: SIM115


class Clock:
    def __init__(self, start_us: int) -> None:
        self.ticks_us = start_us & _TICKS_MASK
        self.ticks_ms = start_us // 1000 & _TICKS_MASK
        self.unreported_us = 0
        self.since_wait_us = 0
        self.on_advance: Callable[[int, bool], None] | None = None
        self._part_ms_us = start_us % 1000

    def advance(self, duration_us: int, stalled: bool = False) -> None:
        """`stalled` means that interrupts are off, as they are while the flash is written."""
        self.ticks_us = (self.ticks_us - _TICKS_MASK - 1 + duration_us) & _TICKS_MASK
        self._part_ms_us += duration_us
        self.ticks_ms = (self.ticks_ms + self._part_ms_us // 1000) & _TICKS_MASK
        self._part_ms_us %= 1000
        self.unreported_us += duration_us
        self.since_wait_us += duration_us
        if self.on_advance:
            self.on_advance(duration_us, stalled)


class Inbox:
    """What the host's last answer to WAIT brought."""

    usb_open = False
    usb_computer = protocol.USB_SUSPENDED
    usb_frame = 0  # the number of the computer's last frame, once it is suspended
    interrupt_character = 3
    usb = b""
    uart = b""
    on_news: "Callable[[], None] | None" = None


clock = Clock(settings["start_ticks_us"])
inbox = Inbox()


def tell(kind: int, argument: int = 0, data: bytes = b"") -> None:
    header = struct.pack(protocol.REQUEST, kind, argument, len(data), clock.unreported_us)
    clock.unreported_us = 0
    _requests.write(header + data)


def ask(kind: int, argument: int = 0, data: bytes = b"") -> tuple[int, bytes]:
    tell(kind, argument, data)
    value, length = struct.unpack(protocol.REPLY, _replies.read(6))
    return value, _replies.read(length) if length else b""


def wait(wanted_us: int, stalled: bool = False) -> int:
    """Let up to `wanted_us` pass, and return how much did."""
    room = max(0, 512 - len(inbox.usb))
    question = struct.pack(protocol.WAIT_ASK, min(wanted_us, _LONGEST_STEP_US), room)
    granted_us, news = ask(protocol.WAIT, 0, question)
    if inbox.usb_computer != protocol.USB_SUSPENDED:
        inbox.usb_frame = clock.ticks_ms
    inbox.usb_open, inbox.usb_computer, _, usb_length = struct.unpack_from(protocol.WAIT_NEWS, news)
    usb_end = protocol.WAIT_NEWS_BYTES + usb_length
    if clock.on_advance and len(news) > usb_end:  # else no UART is listening, or nothing came
        inbox.uart += news[usb_end : usb_end + _UART_QUEUE_BYTES - len(inbox.uart)]
    clock.advance(granted_us, stalled)
    clock.since_wait_us = 0
    if inbox.on_news:
        inbox.on_news()
    if usb_length:
        _receive(news[protocol.WAIT_NEWS_BYTES : usb_end])
    return granted_us


def _receive(data: bytes) -> None:
    character = inbox.interrupt_character
    at = data.rfind(bytes((character,))) if character >= 0 else -1
    if at >= 0:
        inbox.usb = data[at + 1 :]
        raise KeyboardInterrupt
    inbox.usb += data


def sleep(duration_us: int, stalled: bool = False) -> None:
    while duration_us > 0:
        duration_us -= wait(duration_us, stalled)


def spend(duration_us: int) -> None:
    """Charge a call's time to the clock, so that a loop that only polls still makes progress."""
    clock.advance(duration_us)
    if clock.since_wait_us > _LONGEST_SILENCE_US:
        wait(0)
