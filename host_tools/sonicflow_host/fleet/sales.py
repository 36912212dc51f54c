"""The tickets of a period: as sums for each board, and as a spreadsheet."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from sonicflow_host.board.records.text import csv_text, printable
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import replacing
from sonicflow_host.fleet.schema import tickets
from sonicflow_host.wording import counted

_MOST_WORKBOOK_ROWS = 1_048_575  # Excel's limit, less the header
_TIMES = ("opened", "closed", "earliest", "latest")
_MASSES = ("delivered_ug", "measured_ug", "estimated_ug")


@dataclass(frozen=True)
class Period:
    """Whole days in a time zone. A ticket belongs to the day on which it closed."""

    first: date
    last: date
    zone: ZoneInfo

    @property
    def start(self) -> datetime:
        return datetime.combine(self.first, time(), self.zone)

    @property
    def end(self) -> datetime:
        return datetime.combine(self.last + timedelta(days=1), time(), self.zone)

    @property
    def holds_ticket(self) -> sa.ColumnElement[bool]:
        return sa.and_(tickets.c.closed >= self.start, tickets.c.closed < self.end)


@dataclass
class Sales:
    fills: int = 0
    flagged: int = 0  # those of the fills whose ticket has a flag
    delivered_ug: int = 0
    amounts: dict[str, Decimal] = field(default_factory=dict)  # by currency

    def add(self, ticket: sa.Row[Any]) -> None:
        self.fills += 1
        self.flagged += bool(ticket.flags)
        self.delivered_ug += ticket.delivered_ug
        if ticket.amount is not None:
            currency = ticket.currency or ""
            self.amounts[currency] = self.amounts.get(currency, Decimal()) + ticket.amount

    @property
    def values(self) -> dict[str, Any]:
        amounts = {currency: f"{amount:f}" for currency, amount in sorted(self.amounts.items())}
        counts = {"fills": self.fills, "flagged": self.flagged}
        return counts | {"delivered_ug": self.delivered_ug, "amounts": amounts}


def kg(mass_ug: int) -> Decimal:
    return Decimal(mass_ug).scaleb(-9)


def sums(connection: sa.Connection, period: Period) -> tuple[dict[str, Sales], Sales]:
    """The period's sales for each board that has a ticket, and their total.

    They are added up in Python, because SQLite would round the amounts.
    """
    query = sa.select(*tickets.c["board", "flags", "delivered_ug", "amount", "currency"])
    by_board: dict[str, Sales] = defaultdict(Sales)
    total = Sales()
    for ticket in connection.execute(_streamed(query.where(period.holds_ticket))):
        by_board[ticket.board].add(ticket)
        total.add(ticket)
    return dict(sorted(by_board.items())), total


def write_sales(connection: sa.Connection, period: Period, path: Path) -> None:
    """A row for each ticket."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise SonicflowError(f"{path}: this is no spreadsheet's name", "End it in .csv or .xlsx.")
    if kind == ".csv":
        with replacing(path) as file:
            file.write("\ufeff")  # or else Excel misreads names that are not ASCII
            csv.writer(file).writerows(map(_csv_cell, row) for row in _rows(connection, period))
        return
    count = connection.scalar(sa.select(sa.func.count()).where(period.holds_ticket)) or 0
    if count > _MOST_WORKBOOK_ROWS:
        raise SonicflowError(
            f"{path}: a sheet cannot hold {counted(count, 'ticket')}",
            "Write a .csv, or a shorter period.",
        )
    _write_workbook(path, _rows(connection, period))


def _streamed(query: sa.Select[Any]) -> sa.Select[Any]:
    return query.execution_options(yield_per=2000)


def _rows(connection: sa.Connection, period: Period) -> Iterator[list[Any]]:
    names = tickets.c.keys()
    yield [name.replace("_ug", "_kg") for name in names]
    query = sa.select(tickets).where(period.holds_ticket).order_by(*tickets.primary_key)
    for ticket in connection.execute(_streamed(query)).mappings():
        row = dict(ticket)
        row |= {name: kg(row[name]) for name in _MASSES}
        row |= {name: row[name] and row[name].astimezone(period.zone) for name in _TIMES}
        yield list(row.values())


def _csv_cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return csv_text(value) if isinstance(value, str) else value


def _write_workbook(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sales")
    sheet.freeze_panes = "A2"
    for column in "ADEQRS":  # the name, the times and the hash
        sheet.column_dimensions[column].width = 20

    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.replace(tzinfo=None)  # a workbook has no time zones
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"  # never a formula
        return text

    with replacing(path, "wb") as file:
        for row in rows:
            sheet.append([cell(value) for value in row])
        book.save(file)
