"""Keeps the open ticket in the saved state, and stores it when it closes."""

from sonicflow.compat import const
from sonicflow.parts.records.fields import TICKET_CODEC
from sonicflow.parts.records.layout import HASH_NAMES, TICKET, frame_at
from sonicflow.parts.records.ration import Ration
from sonicflow.tickets.judge import judge_cut
from sonicflow.tickets.pricing import price
from sonicflow.tickets.ticket import Ticket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.parts.records.clock import WallClock
    from sonicflow.parts.records.state import State
    from sonicflow.parts.records.store import Store

_EMPTY_EVERY_S = const(3600)
_MOST_EMPTY = const(8)


class Tickets:
    """`last` is the last stored ticket, or b"".

    `empty_ration` limits tickets with no mass, which `start` and `stop` could make without end.
    """

    def __init__(
        self, store: "Store", state: "State", hashes: dict[str, str], site: "dict[str, Any]"
    ) -> None:
        """`site` has the fields that every ticket of this bundle shares, such as `run`."""
        self._store = store
        self._state = state
        self._hashes = hashes
        self._site = site
        self.last = frame_at(store.read(TICKET, store.stored[TICKET]))
        self.empty_ration = Ration(_EMPTY_EVERY_S, _MOST_EMPTY)

    def open(self, ticket: Ticket, clock: "WallClock") -> None:
        self._ticket = ticket
        ticket.take(self._site)
        ticket.take({name + "_hash": self._hashes.get(name, "0" * 16)[:16] for name in HASH_NAMES})
        ticket.number = self._store.numbers[TICKET] + 1
        self._state.open(TICKET, clock)
        self._state.save_ticket(ticket.__dict__, True)

    def save(self) -> None:
        self._state.save_ticket(self._ticket.__dict__)

    def close_cut(self, end: int) -> None:
        """Close the ticket that a reset left open, at the last saved totals and its own price."""
        self._ticket = ticket = Ticket({"run": self._site["run"]})
        ticket.take(self._state.saved_ticket())
        saved_ug = ticket.delivered_ug
        self._catch_up()
        ticket.ticket_flags, ticket.uncertainty_ppm = judge_cut(ticket, saved_ug)
        self.close(end, self._state.saved_s)

    def close(self, end: int, time_s: int) -> bool:
        """False for an empty ticket past its ration, which is not stored and loses its number.

        A ticket is stored in the version that it was opened in, which may be an earlier firmware's.
        """
        state, ticket = self._state, self._ticket
        ticket.end = end
        self._catch_up()
        is_stored = self._is_worth_storing(ticket)
        if is_stored:
            version = state.ticket_version
            fields = TICKET_CODEC.pack(ticket.__dict__, version)
            self.last = state.close(TICKET, time_s, fields, version)
        else:
            ticket.number = 0
        state.forget_ticket()
        return is_stored

    def _catch_up(self) -> None:
        """The record holds the opening and closing totals, so the ticket must agree with those."""
        ticket = self._ticket
        masses_ug = self._state.accumulators[ticket.run].ticket_masses_ug()
        if masses_ug != (ticket.measured_ug, ticket.estimated_ug):
            ticket.measured_ug, ticket.estimated_ug = masses_ug
            ticket.add_up()
            price(ticket)

    def _is_worth_storing(self, ticket: Ticket) -> bool:
        """The ration holds only once half of the room for tickets is taken."""
        if ticket.metered_ug() or ticket.transaction:
            return True
        store = self._store
        return 2 * store.numbers[TICKET] < store.archive.keep[TICKET] or self.empty_ration.take()
