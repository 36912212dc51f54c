"""Knows which of a point of sale's transactions have a ticket on the board."""

from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.parts.records.decode import transaction_of
from sonicflow.parts.records.layout import TICKET, frames, number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.records.recorder import Recorder

_MARKS = const(251)  # a prime, so that transactions a fixed step apart get different marks
_SPARE = const(64)  # tickets roll off a file at a time, and a file holds fewer than this


class SoldTransactions:
    """Reading every ticket takes too long for a command, and all their numbers too much heap.

    So each ticket has a mark of one byte, made from its transaction, and only the few tickets
    with the right mark are read. A transaction above all before it needs no search.
    """

    def __init__(self, recorder: "Recorder") -> None:
        self._recorder = recorder
        store = recorder.store
        number, newest = store.oldest(TICKET), store.numbers[TICKET]
        # By the ticket's number, round and round; 0 for a ticket with no transaction
        self._marks = bytearray(max(store.archive.keep[TICKET], newest - number) + _SPARE)
        self._highest = 0
        while number <= newest:
            for record in frames(store.read(TICKET, number)):
                number = max(number, number_of(record))
                self.add(number, transaction_of(record))
            number += 1

    def add(self, ticket_number: int, transaction: int) -> None:
        if transaction:
            self._marks[ticket_number % len(self._marks)] = 1 + transaction % _MARKS
            self._highest = max(self._highest, transaction)

    def require_unsold(self, transaction: int) -> None:
        if transaction > self._highest:
            return
        marks, mark = self._marks, bytes((1 + transaction % _MARKS,))
        newest = self._recorder.store.numbers[TICKET]
        at = marks.find(mark)
        while at >= 0:
            number = newest - (newest - at) % len(marks)
            if transaction_of(self._recorder.record(TICKET, number)) == transaction:
                raise Refused(f"transaction {transaction} has been sold; see ticket {number}")
            at = marks.find(mark, at + 1)
