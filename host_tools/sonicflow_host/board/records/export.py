"""The export job: fetch what is new, check every chain, and write the files that people read."""

from pathlib import Path
from typing import Any

from sonicflow.parts.records.layout import EVENT, KINDS, TICKET, number_of
from sonicflow_host.board.records.fetch import Board, fetch
from sonicflow_host.board.records.folder import ExportFolder
from sonicflow_host.board.records.naming import Naming
from sonicflow_host.board.records.receipt import receipt_lines, receipt_page, receipt_text
from sonicflow_host.board.records.sheets import write_sheets
from sonicflow_host.board.records.stored_ticket import StoredTicket
from sonicflow_host.board.records.ticket import Lines, ticket_lines, ticket_page
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import write_bytes


def export(board: Board | None, folder: ExportFolder) -> dict[str, Any]:
    """Fetch the board's new records, check the folder's chains, and write its files again.

    With no board, nothing is fetched and any break makes `ok` false. With a board, only a break
    that has not been reported before does, so that a record lost for good does not fail every later
    export.
    """
    if not board and not folder.exists:
        raise SonicflowError(
            f"{folder.path}: holds no export",
            "Check the path, or leave out --offline to make one from a board.",
        )
    counts = fetch(board, folder) if board else [0] * len(KINDS)
    kinds, naming = {}, _naming(folder)
    for name, records, new in zip(KINDS, folder.records, counts, strict=True):
        write_sheets(folder.path, name, map(naming.values, records))
        kinds[name] = {
            "count": records.count,
            "new": new,
            "first": records.first_number,
            "last": number_of(records.last) if records.last else None,
        }
    found = folder.breaks()
    ok = set(found) <= set(folder.index.reported if board else ())
    if board and found != folder.index.reported:
        folder.index.reported = found
        folder.save_index()
    return {"site": folder.index.site, "records": kinds, "breaks": found, "ok": ok}


def write_ticket(folder: ExportFolder, number: int | None) -> tuple[Path, Lines]:
    """Write the page of that ticket, or of the last."""
    stored = _ticket(folder, number)
    number = stored.ticket.number
    lines = ticket_lines(stored) + _chain_warnings(folder)
    path = folder.path / f"ticket-{number}.html"
    write_bytes(path, ticket_page(number, lines).encode())
    return path, lines


def write_receipt(folder: ExportFolder, number: int | None) -> tuple[Path, str]:
    """Write the receipt of that sale, or of the last, as an HTML page and as a text file.

    Returns the page's path and the text.
    """
    stored = _ticket(folder, number)
    number = stored.ticket.number
    lines = receipt_lines(stored) + _chain_warnings(folder)
    path, text = folder.path / f"receipt-{number}.html", receipt_text(number, lines)
    write_bytes(path, receipt_page(number, lines).encode())
    write_bytes(path.with_suffix(".txt"), text.encode())
    return path, text


def _ticket(folder: ExportFolder, number: int | None) -> StoredTicket:
    tickets = folder.records[TICKET]
    if not tickets.last:
        raise SonicflowError(
            f"{folder.path}: holds no ticket", "A ticket is made at the end of each fill."
        )
    for record in [tickets.last] if number is None else tickets:
        if number in (None, number_of(record)):
            return _naming(folder).ticket(record)
    raise SonicflowError(
        f"{folder.path}: holds no ticket {number}",
        f"Its tickets run from {tickets.first_number} to {number_of(tickets.last)}.",
    )


def _chain_warnings(folder: ExportFolder) -> Lines:
    return [("Warning", found) for found in folder.breaks() if found.startswith(KINDS[TICKET])]


def _naming(folder: ExportFolder) -> Naming:
    index = folder.index
    return Naming(index.site, index.runs, index.dispensing_run, folder.records[EVENT])
