"""The RS-485 port: when a burst ends, when to drive the wire, and what is only an echo."""

import gc

from sonicflow.compat import const
from sonicflow.parts.modbus.framing import crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.buses import Clock, Pin, Uart

_LONGEST_FRAME = const(256)
_LONGEST_READ = const(23)  # a request for records, with a stray 00
_ROOM = const(320)
_QUIET_WAIT_US = const(4000)
# A request that has waited this long is dropped: its master may have given up, and would take the
# reply for that of its next request.
_STALE_US = const(200_000)
_BUSY_WAIT_US = const(1000)
_LAST_WAIT_US = const(3000)  # a pass of the other work between cycles can take this long
_LINGER_US = const(10_000)  # in which a busy master begins its next request
_WORK_IN_A_REPLY_US = const(8000)  # its CRC, and a pass of the other work


class Port:
    """After each `listen` or `send`:

    wait_us  how soon to call `listen`
    sending  whether a reply is on the wire
    """

    def __init__(
        self,
        uart: "Uart",
        driver: "Pin | None",
        clock: "Clock",
        *,
        unit: int,
        character_us: int,
        gap_us: int,
        hold_us: int,
    ) -> None:
        """`gap_us` of silence end a burst. To switch the `driver` off in time, a cycle that
        would come just before a reply's end is held up, by `hold_us` at most.
        """
        self.wait_us = _QUIET_WAIT_US
        self._unit = unit
        self._uart = uart
        self._driver = driver
        self._clock = clock
        self._character_us = character_us
        self._gap_us = gap_us
        self._hold_us = hold_us
        self._buffer = memoryview(bytearray(_ROOM))
        self._count = 0
        self._looked_us = self._heard_us = self._sent_by_us = clock.ticks_us()
        self.sending = self._like_request = False
        self._recent_reply_us = 0  # its length, until the master has had time to ask again
        self._reply = b""
        self._echoes: bool | None = None

    def listen(self, now_us: int, slack_us: int) -> bytes:
        """A burst once it has ended, without the echo of the last reply, or else nothing."""
        ticks_diff = self._clock.ticks_diff
        stale = ticks_diff(now_us, self._looked_us) > _STALE_US
        self._looked_us = now_us
        self._read()
        if stale:
            self._read()
            self._count, self._reply = 0, b""
        if self.sending and not self._finish(ticks_diff(self._sent_by_us, now_us), slack_us):
            return b""
        if ticks_diff(now_us, self._sent_by_us) > _LINGER_US:
            self._recent_reply_us = 0
        self.wait_us = _QUIET_WAIT_US
        if not self._count:
            return b""
        left_us = self._gap_us - ticks_diff(now_us, self._heard_us)
        if left_us > 0:
            self.wait_us = min(left_us, _BUSY_WAIT_US)
            return b""
        burst, reply = bytes(self._buffer[: self._count]), self._reply
        self._count, self._reply = 0, b""
        if reply:
            # The reply to function 5 or 6 equals its request, which a master may well repeat.
            at = burst.find(reply, 0, len(reply) + 1)
            if at < 0 or not self._like_request:
                self._echoes = at >= 0
            if self._echoes is not False:
                return burst[at + len(reply) :]
        return burst

    def send(self, reply: bytes, like_request: bool) -> None:
        """Add the CRC. It is worked out while the rest is on the wire, which is much slower."""
        crc, clock = bytearray(2), self._clock
        if self._driver:
            self._driver.value(1)
        self._recent_reply_us = (len(reply) + 2) * self._character_us
        self._sent_by_us = clock.ticks_add(clock.ticks_us(), self._recent_reply_us)
        self._uart.write(reply)
        # A collection now would open a gap in the frame. With no heap, the call uses the stack.
        gc.disable()
        word = crc16(reply)
        gc.enable()
        crc[0], crc[1] = word & 0xFF, word >> 8
        self._uart.write(crc)
        self._reply, self._like_request, self.sending = reply + crc, like_request, True
        self.wait_us = 0

    def can_wait(self, job_us: int) -> bool:
        """Whether now is a good time for a job that leaves the port unwatched for so long."""
        if self.sending:
            return self._clock.ticks_diff(self._sent_by_us, self._clock.ticks_us()) > job_us
        if 0 < self._count < _LONGEST_READ and self._buffer[0] == self._unit:  # a read is coming in
            return False
        # A long job is better done while the next reply is on the wire, if that will cover it.
        return self._recent_reply_us < job_us + _WORK_IN_A_REPLY_US

    def release(self) -> None:
        """Switch the RS-485 driver off, even in the middle of a reply."""
        self.sending = False
        if self._driver:
            self._driver.value(0)

    def _read(self) -> None:
        waiting = self._uart.any()
        if waiting:
            buffer, count = self._buffer, self._count
            waiting = min(waiting, _LONGEST_FRAME)
            if count + waiting > _ROOM:  # only a burst's end can be a request
                buffer[: _ROOM - waiting] = buffer[count + waiting - _ROOM : count]
                count = _ROOM - waiting
            # Asking for more than has come would wait for it.
            self._uart.readinto(buffer[count : count + waiting])
            self._count = count + waiting
            self._heard_us = self._clock.ticks_us()

    def _finish(self, left_us: int, slack_us: int) -> bool:
        """Whether the reply has been sent whole. `left_us` is the time that it still needs."""
        block_us = _LAST_WAIT_US if self._driver else 0
        if self._driver and slack_us < _QUIET_WAIT_US:
            block_us = max(block_us, slack_us + self._hold_us)
        done = left_us <= block_us
        if done:
            self._uart.flush()
            self.release()
        else:
            self.wait_us = min(left_us - block_us, _QUIET_WAIT_US)
        heard = self._count + self._uart.any() > 1  # one byte alone may be the driver's own 00
        if heard and left_us > 0:  # too soon for a request
            self._echoes = True
        elif done and not heard and self._echoes is None:
            self._echoes = False
        return done
