"""The FRAM's first 8 kB: two copies of the state, two of its live part, and the queue.

A power cut tears at most the one frame being written, and its twin is then whole.
"""

from binascii import crc32
from struct import pack_into, unpack_from

from sonicflow.compat import const
from sonicflow.parts.records.layout import frame_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.records.protocols import Fram

QUEUE_BYTES = const(4096)
STATE_BYTES = const(1536)
_LIVE_AT = const(3072)
_LIVE_BYTES = const(512)
_QUEUE_AT = const(4096)


class FramStore:
    """Every method raises OSError if it finds that the chip does not answer.

    Both kinds of frame begin with two numbers that put them in order: a state with its epoch and
    generation, and a live part with the generation that it belongs to and its step since.
    """

    def __init__(self, chip: "Fram") -> None:
        self._chip = chip
        self._spare = 0  # the copy of the state that is not relied on
        self._generation = self._step = 0  # of the last save
        self._checked: memoryview | None = None  # all of the live part but its CRC

    def load(self) -> tuple[bytes, bytes]:
        """The newest state and the newest live part that follows it. Either may be empty."""
        self._chip.probe()
        first, second = self.state(0), self.state(1)
        self._spare = int(order(first) > order(second))
        state = first if self._spare else second
        newest = b""
        for slot in (0, _LIVE_BYTES):
            live = self._frame(_LIVE_AT + slot, _LIVE_BYTES)
            if order(live)[0] == order(state)[1] and order(live) > order(newest):
                newest = live
        return state, newest

    def state(self, copy: int) -> bytes:
        """Copy 0 or 1 of the state; empty unless it is whole."""
        return self._frame(copy * STATE_BYTES, STATE_BYTES)

    def unused(self) -> bool:
        """Whether no state was ever stored whole, as the copy that is written last shows."""
        return self._read(STATE_BYTES, 32) in (bytes(32), b"\xff" * 32)

    def commit(self, state: bytes) -> None:
        self._chip.write(self._spare * STATE_BYTES, state)
        self._chip.write((1 - self._spare) * STATE_BYTES, state)

    def save(self, live: bytearray, generation: int) -> None:
        """Store the live part of the state. `live` must be the same buffer at every call."""
        checked = self._checked
        if checked is None:
            self._checked = checked = memoryview(live)[:-4]
        self._step = step = self._step + 1 if generation == self._generation else 1
        self._generation = generation
        pack_into("<2I", live, 3, generation, step)
        pack_into("<I", live, len(checked), crc32(checked))
        self._chip.write(_LIVE_AT + (step & 1) * _LIVE_BYTES, live)

    def verify(self) -> None:
        """Read the last save back, since a write to an SPI chip that is gone does not fail."""
        step = self._step
        head = self._read(_LIVE_AT + (step & 1) * _LIVE_BYTES, 11)
        if step and order(head) != (self._generation, step):
            raise OSError("the FRAM does not keep what is written")

    def read_queue(self, start: int, count: int) -> bytes:
        before_end = min(count, QUEUE_BYTES - start)
        return self._read(_QUEUE_AT + start, before_end) + self._read(_QUEUE_AT, count - before_end)

    def write_queue(self, start: int, data: bytes) -> None:
        start %= QUEUE_BYTES
        before_end = QUEUE_BYTES - start
        self._chip.write(_QUEUE_AT + start, data[:before_end])
        if len(data) > before_end:
            self._chip.write(_QUEUE_AT, data[before_end:])

    def _frame(self, address: int, most: int) -> bytes:
        return frame_at(
            self._read(address, min(unpack_from("<H", self._read(address, 2))[0], most))
        )

    def _read(self, address: int, count: int) -> bytes:
        data = bytearray(count)
        if count:
            self._chip.read_into(address, data)
        return bytes(data)


def order(saved: bytes) -> tuple[int, ...]:
    return unpack_from("<2I", saved, 3) if saved else (-1, -1)
