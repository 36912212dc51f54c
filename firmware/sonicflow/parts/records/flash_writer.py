"""When to write to flash, where an erase stops the processor for up to 400 ms and wears it."""

from sonicflow.compat import const
from sonicflow.parts.records.ration import Ration
from sonicflow.parts.records.store import FLASH_UNWRITABLE
from sonicflow.status import IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from sonicflow.parts.records.store import Store
    from sonicflow.run import Run

URGENT_BYTES = const(2048)  # half the queue
_LONGEST_WAIT_S = const(3600)
_LONGEST_WRITE_US = const(1_700_000)
_S_PER_WRITE = const(10)
_MOST_WRITES = const(100)  # that can be saved up
_WRITES_AT_START = const(10)  # few, so that a board which keeps resetting cannot write freely
_WRITES_A_TICKET = const(3)


class FlashWriter:
    """Writes are rationed to one in ten seconds on average, so a chattering alarm cannot wear the
    flash out. Tickets bring their own ration. With a FRAM, writes wait until nothing flows.

    may_write: set it after each cycle. A write clears it, so a cycle runs between any two writes.
    save_now: something besides the totals is unsaved, so do not wait for the interval.
    """

    def __init__(
        self,
        store: "Store",
        runs: "Sequence[Run]",
        save_interval_s: int,
        can_wait: "Callable[[int], bool]",
    ) -> None:
        self._store = store
        self._readings = [run.reading for run in runs]
        self._save_interval_s = save_interval_s
        self._can_wait = can_wait
        self._ration = Ration(_S_PER_WRITE, _MOST_WRITES)
        self._ration.spend()
        self._ration.grant(_WRITES_AT_START)
        self._waited_s = self._unsaved_s = 0
        self._totals = b""
        self._unsaved = self.may_write = self.save_now = False

    def watch(self, totals: bytes) -> None:
        """With no FRAM, totals that have changed are saved after the interval."""
        if totals != self._totals:
            self._totals, self._unsaved = totals, True

    def count(self, seconds: int) -> None:
        self._ration.count(seconds)
        self._waited_s = self._waited_s + seconds if self._store.queue else 0
        self._unsaved_s = self._unsaved_s + seconds if self._unsaved else 0

    def grant(self) -> None:
        self._ration.grant(_WRITES_A_TICKET)

    def flush(self) -> None:
        self.save_now = not self._store.flush()

    def write(self, filling: bool) -> bool:
        """Make at most one write. True if one is due, and must wait for a better moment."""
        store = self._store
        urgent = len(store.queue) >= URGENT_BYTES
        save = False
        if not store.fram:
            # Write queued records at once: each checkpoint that held them would cost an erase.
            save = self.save_now or (self._unsaved and self._unsaved_s >= self._save_interval_s)
            if urgent and not store.health & FLASH_UNWRITABLE:
                save = False
            if not (save or store.queue):
                return False
        elif not urgent and self._waited_s < _LONGEST_WAIT_S and (filling or self._flowing()):
            return False
        if not self.may_write or not self._ration.has(1):
            return False
        if not self._can_wait(_LONGEST_WRITE_US):
            return True
        self.may_write = False
        self._ration.take()
        if save:
            self.save_now = self._unsaved = not store.checkpoint()
            self._unsaved_s = 0
        else:
            store.drain()
        return False

    def _flowing(self) -> bool:
        return min([reading.status for reading in self._readings]) < IDLE
