"""Shows the sale to the customer, and the software's identity at start-up."""

from sonicflow import __version__
from sonicflow.compat import const
from sonicflow.drivers.ssd1306 import (
    LARGE_CELLS,
    LOWER_HALF,
    ROWS,
    SMALL,
    UPPER_HALF,
    Ssd1306,
)
from sonicflow.parts import NO_HURRY_US, Part
from sonicflow.parts.fills.reports import sale_texts
from sonicflow.tickets.codes import BELOW_MINIMUM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.parts.fills.dispenser import Dispenser
    from sonicflow.parts.fills.sale import Sale
    from sonicflow.tickets.ticket import Ticket

_IDENTITY_S = const(5)
_REFRESH_US = const(400_000)
_RETRY_S = const(5)
_REDRAW_S = const(60)  # a display that lost its own power says nothing about it
_JOB_US = const(4500)  # the slack that any of its jobs starts with


class Display(Part):
    """All its work is done between cycles, in pieces that fit. If it fails, the sale goes on."""

    def __init__(self, computer: "Computer", *, address: int) -> None:
        self._computer = computer
        self._dispenser: Dispenser = computer.parts["dispenser"]
        self._sale: Sale = computer.parts["sale"]
        self._screen = Ssd1306(computer.hardware, address=address)
        self._job_us = min(_JOB_US, computer.period_us // 2)
        self._refresh_cycles = max(1, _REFRESH_US // computer.period_us)
        self._refreshed = computer.cycles
        self._restart_s = _REDRAW_S
        self._ticket: Ticket | None = None  # read, and not yet laid out
        self._shown: object = None
        self._drawing = True
        self._failed = False
        self._screen.show(0, SMALL, "SONICFLOW " + __version__.upper())
        for row, name in enumerate(("firmware", "settings", "tables")):
            self._screen.show(2 + 2 * row, SMALL, name.upper())
            self._screen.show(3 + 2 * row, SMALL, computer.hashes.get(name, "")[:16].upper())

    def serve(self, now_us: int, slack_us: int) -> int:
        if slack_us < self._job_us:
            return NO_HURRY_US
        computer = self._computer
        due = (computer.cycles - self._refreshed) & 0x3FFFFFFF >= self._refresh_cycles
        if not (due or self._drawing) or not computer.can_wait(self._job_us):
            return NO_HURRY_US
        if self._ticket is not None:
            self._lay_out(self._ticket)
        elif self._drawing:
            self._draw()
        else:
            self._refreshed = computer.cycles
            self._refresh(computer.uptime.whole)
        return 0 if self._drawing else NO_HURRY_US

    def report(self) -> "Any":
        return {"failed": self._failed}

    def _draw(self) -> None:
        try:
            self._drawing = self._screen.step()
            self._failed = False
        except OSError:
            self._drawing, self._failed = False, True
            self._restart_s = self._computer.uptime.whole + _RETRY_S

    def _refresh(self, uptime_s: int) -> None:
        dispenser = self._dispenser
        # A jammed bus holds a transfer for 10 ms, so a failed display waits for the fill's end.
        if uptime_s >= self._restart_s and not dispenser.state:
            self._restart_s = uptime_s + _REDRAW_S
            self._screen.restart()
            self._drawing = True
        elif self._failed:
            return
        if dispenser.state or self._shown or uptime_s >= _IDENTITY_S:
            ticket = dispenser.ticket()
            if dispenser.state or self._shown != self._summary(ticket):
                self._ticket, self._drawing = ticket, True

    def _summary(self, ticket: "Ticket") -> object:
        """Between fills, the display changes only when this does."""
        return ticket.number, self._state(ticket), self._sale.price

    def _state(self, ticket: "Ticket") -> str:
        if not self._dispenser.is_complete():
            return "FILLING"
        if self._dispenser.refusal():
            return "OUT OF SERVICE"
        flags = ticket.ticket_flags
        if flags & ~BELOW_MINIMUM:
            return "SEE ATTENDANT"
        return "BELOW MINIMUM" if flags else "READY"

    def _lay_out(self, ticket: "Ticket") -> None:
        self._ticket = None
        self._shown = self._summary(ticket)
        sale, show = sale_texts(ticket, self._sale), self._screen.show
        currency, state = sale["currency"].upper(), self._state(ticket)
        for row, name, unit in ((0, "amount", currency), (3, "quantity", sale["unit"])):
            text = sale[name]
            show(row, SMALL, name.upper() + " " + unit)
            if len(text) > LARGE_CELLS:
                show(row + 1, SMALL, "")
                show(row + 2, SMALL, text)
            else:
                text = " " * (LARGE_CELLS - len(text)) + text
                show(row + 1, UPPER_HALF, text)
                show(row + 2, LOWER_HALF, text)
        show(6, SMALL, sale["price"] + " " + currency + "/" + sale["unit"])
        if state == "READY" and sale["current_price"] != sale["price"]:
            state = "READY AT " + sale["current_price"]
        show(ROWS - 1, SMALL, state)
