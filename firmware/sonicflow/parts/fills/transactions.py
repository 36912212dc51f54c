"""Knows which of a point of sale's transactions have a ticket on the board."""

from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.parts.records.decode import transaction_of
from sonicflow.parts.records.layout import TICKET, frames, number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.records.recorder import Recorder

_MARKS = const(251)  # a prime, so that transactions a fixed step apart get different marks
_STEP_US = const(4500)  # the slack that opening a file needs on a Pico
_SPARE = const(64)  # tickets roll off a file at a time, and a file holds fewer than this


class SoldTransactions:
    """Reading every ticket takes too long for a command, and all their numbers too much heap.

    So each ticket has a mark of one byte, made from its transaction, and only the few tickets
    with the right mark are read. The marks are made again after each restart, between cycles.
    A transaction above all before it needs no search, so it does not wait for them.
    """

    def __init__(self, recorder: "Recorder") -> None:
        self._recorder = recorder
        store = recorder.store
        held = store.numbers[TICKET] - store.oldest(TICKET)
        # By the ticket's number, round and round; 0 for a ticket with no transaction
        self._marks = bytearray(max(store.archive.keep[TICKET], held) + _SPARE)
        self._highest = recorder.slot("highest_transaction")  # 0 until it is known
        self._highest_marked = 0
        self._unread = store.archive.each(TICKET) if store.archive.firsts[TICKET] else None
        for record in frames(store.queue):
            if record[3] == TICKET:
                self._mark(number_of(record), transaction_of(record))
        if not self._unread:
            self._keep_highest()

    def read_on(self, slack_us: int) -> bool:
        """Mark one more stored ticket, if there is time. False once all are marked."""
        if self._unread and slack_us > _STEP_US:
            try:
                record = next(self._unread)
                if record:
                    self._mark(number_of(record), transaction_of(record))
            except StopIteration:
                self._unread = None
                self._keep_highest()
        return self._unread is not None

    def add(self, ticket_number: int, transaction: int) -> None:
        self._mark(ticket_number, transaction)
        self._keep_highest()

    def require_unsold(self, transaction: int) -> None:
        if 0 < self._highest.value < transaction:
            return
        if self._unread:
            raise Refused("the board is still reading its tickets; ask again in a few seconds")
        marks, mark = self._marks, bytes((1 + transaction % _MARKS,))
        newest = self._recorder.store.numbers[TICKET]
        at = marks.find(mark)
        while at >= 0:
            number = newest - (newest - at) % len(marks)
            if transaction_of(self._recorder.record(TICKET, number)) == transaction:
                raise Refused(f"transaction {transaction} has been sold; see ticket {number}")
            at = marks.find(mark, at + 1)

    def _mark(self, ticket_number: int, transaction: int) -> None:
        if transaction:
            self._marks[ticket_number % len(self._marks)] = 1 + transaction % _MARKS
            self._highest_marked = max(self._highest_marked, transaction)

    def _keep_highest(self) -> None:
        self._highest.keep(max(self._highest.value, self._highest_marked))
