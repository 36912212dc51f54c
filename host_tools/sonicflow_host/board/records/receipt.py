"""The customer's receipt for a sale: as plain text for a till printer, and as a page."""

import textwrap

from sonicflow.tickets.codes import UNIT_NAMES
from sonicflow_host.board.records.meanings import USUAL_ENDS, end_meaning
from sonicflow_host.board.records.stored_ticket import StoredTicket
from sonicflow_host.board.records.text import printable
from sonicflow_host.board.records.ticket import Lines, kg, page, sale_lines, warning_lines
from sonicflow_host.errors import SonicflowError

WIDTH = 32  # characters, which a 58 mm roll holds
_NOTE = "Not approved for trade."
_EQUIVALENTS = {"GGE": "5.660 lb of gas", "DGE": "6.384 lb of gas"}


def receipt_lines(stored: StoredTicket) -> Lines:
    ticket = stored.ticket
    if not ticket.unit:
        raise SonicflowError(
            f"ticket {ticket.number} is no sale, so it has no receipt",
            "Its board had no [sale] section then. --ticket shows what it delivered.",
        )
    *sale, rule = sale_lines(ticket)
    lines = [("Dispenser", stored.site), ("Time", f"{stored.closed:%Y-%m-%d %H:%M:%S} UTC"), *sale]
    if (unit := UNIT_NAMES[ticket.unit]) in _EQUIVALENTS:
        lines.append((f"1 {unit}", _EQUIVALENTS[unit]))
    if ticket.vented_ug:
        lines.append(("Vented, not charged", f"{kg(ticket.vented_ug, 3)} kg"))
    lines += [("Estimated mass", f"{kg(ticket.estimated_ug, 3)} kg"), rule]
    if ticket.end not in USUAL_ENDS:
        lines.append(("End", end_meaning(ticket.end or 0)))
    lines += [*warning_lines(stored), ("Hash", stored.hash)]
    return [(label, printable(text)) for label, text in lines]


def receipt_text(number: int, lines: Lines) -> str:
    rows = [f"RECEIPT {number}".center(WIDTH).rstrip(), "-" * WIDTH]
    for label, text in lines:
        if len(label) + 1 + len(text) <= WIDTH:
            rows.append(label + text.rjust(WIDTH - len(label)))
        else:
            rows += [label, *textwrap.wrap(text, WIDTH, initial_indent=" ", subsequent_indent=" ")]
    return "\n".join([*rows, "-" * WIDTH, _NOTE, ""])


def receipt_page(number: int, lines: Lines) -> str:
    return page(f"Receipt {number}", lines, _NOTE)
