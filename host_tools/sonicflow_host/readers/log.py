"""A log: a table whose rows are in time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers import times
from sonicflow_host.readers.gaps import GAP_RATIO, UNEVEN_RATIO, GapFinder
from sonicflow_host.readers.header import fits
from sonicflow_host.readers.numbers import NumberError, is_missing, is_number, split_unit
from sonicflow_host.readers.table import Column, Row, Table, open_table

MOST_LISTED = 20  # gaps and notes; memory must not grow with the log
_TIME_HEADINGS = (
    *("t", "timestamp", "date time", "date and time", "time of day", "local time", "time utc"),
    *(
        "elapsed",
        "elapsed time",
        "time elapsed",
        "unix time",
        "epoch",
        "X_Value",
        "Zeit",
        "Uhrzeit",
    ),
)
_TIME = Column("time", units.TIME, _TIME_HEADINGS, required=False, text=True)
_DATE = Column("date", units.TIME, ("Datum",), required=False, text=True)


@dataclass(frozen=True)
class Gap:
    """A stretch of a log with no rows. `line` is that of the row that ends it."""

    line: int
    start_s: float  # since the first row
    duration_s: float


@contextmanager
def open_log(
    path: Path,
    columns: Sequence[Column],
    *,
    atmosphere_pa: float | None = None,
    choices: Sequence[str] = (),
    max_gap_s: float | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
) -> Iterator["Log"]:
    """The columns for the time are added to those given."""
    if date_order not in (None, *times.DATE_ORDERS):
        raise SonicflowError(
            f'--date-order "{date_order}": unknown order', suggest("", times.DATE_ORDERS)
        )
    zone = times.time_zone(time_zone) if time_zone else None
    notes: list[str] = []

    def note(text: str) -> None:
        if len(notes) < MOST_LISTED:
            notes.append(text)

    with open_table(
        path,
        (_TIME, _DATE, *columns),
        atmosphere_pa=atmosphere_pa,
        choices=choices,
        is_log=True,
        note=note,
    ) as table:
        name = next((name for name in ("time", "date") if name in table.found), None)
        if name is None:
            raise table.missing(Column("time", units.TIME))
        hint = " ".join(
            f"{found.heading} {found.unit}"
            for key in ("time", "date")
            if (found := table.found.get(key))
        )
        read_us = _clock(table, name, times.Calendar(hint, date_order, zone))
        yield Log(table, name, read_us, max_gap_s, notes)


def _clock(table: Table, name: str, calendar: times.Calendar) -> Callable[[Row], int]:
    """How to read a row's time, going by the first row that has one."""
    first = next((cell for cell in table.sample(name) if not is_missing(cell)), "")
    digits, own_unit = split_unit(first)
    if is_number(digits) and (own_unit is None or fits(own_unit, units.TIME)):
        unit = table.found[name].unit or own_unit
        if unit is None:
            raise table.column_error(
                name,
                table.ask_for_unit(name),
                "Unix time is in s or ms, and a spreadsheet's serial dates are in d.",
            )
        try:
            elapsed = times.Elapsed(unit, table.numbers, name)
        except units.UnitError as error:
            raise table.column_error(name, str(error)) from None
        return lambda row: elapsed.read_us(row[name])
    joined = name == "time" and "date" in table.found and not times.date_of(first)
    for cell in table.sample("date" if joined else name):
        calendar.learn(cell)
    if joined:
        return lambda row: calendar.read_us(f"{times.date_of(row['date'])} {row['time']}")
    return lambda row: calendar.read_us(row[name])


class Log:
    """Iterate once. The counts and the notes are whole when that is done."""

    def __init__(
        self,
        table: Table,
        time_column: str,
        read_us: Callable[[Row], int],
        max_gap_s: float | None,
        notes: list[str],
    ) -> None:
        self.table = table
        self.notes = notes
        self.gaps: list[Gap] = []  # the first few
        self.gap_count = self.gap_us = self.elapsed_us = self.rows = 0
        self._time_column = time_column
        self._read_us = read_us
        self._tallies: dict[str, tuple[int, int]] = {}  # how many rows, and the first one's line
        self._finder: GapFinder[tuple[Row, bool]] = GapFinder(
            None if max_gap_s is None else round(max_gap_s * times.US_PER_S)
        )

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        """Each row, with the whole microseconds since the one before: negative across a gap."""
        for dt_us, is_long, (row, follows_timeless) in self._finder.mark(self._intervals()):
            is_gap = is_long or (follows_timeless and dt_us > 0)
            if is_gap:
                self.gap_count += 1
                self.gap_us += dt_us
                if len(self.gaps) < MOST_LISTED:
                    start_s, duration_s = self.elapsed_us / times.US_PER_S, dt_us / times.US_PER_S
                    self.gaps.append(Gap(row.line, start_s, duration_s))
            self.elapsed_us += dt_us
            self.rows += 1
            yield -dt_us if is_gap else dt_us, row
        for what, (count, line) in self._tallies.items():
            self.notes.append(f"{what}: {count:,}, the first on line {line}")
        if self._finder.uneven:
            self.notes.append(
                f"intervals of {UNEVEN_RATIO} to {GAP_RATIO} times the usual one were metered, not "
                f"counted as gaps: {self._finder.uneven:,}. --max-gap sets a closer limit."
            )

    def _intervals(self) -> Iterator[tuple[int, tuple[Row, bool]]]:
        """With each row, whether one before it was left out for want of a time."""
        name, table = self._time_column, self.table
        last_us, last_row, follows_timeless = 0, None, False
        for row in table:
            text = row[name]
            if not text[-1:].isdigit() and is_missing(text):
                self._tally("rows with no time, left out and counted as gaps", row)
                follows_timeless = True
                continue
            try:
                time_us = self._read_us(row)
            except (times.TimeError, NumberError, units.UnitError) as error:
                raise table.error(row, name, str(error)) from None
            if last_row is None:
                last_us = time_us
            elif time_us < last_us:
                raise table.error(
                    row,
                    name,
                    f'time runs backwards from "{last_row[name]}" on line {last_row.line}',
                    "Sort the rows, oldest first; or, if the logger's clock was set or started "
                    "again, split the log here. For a clock change, give --time-zone.",
                )
            elif time_us == last_us:
                self._tally("rows with the time of the row before, so that no time passes", row)
            for input_name, value in row.items():
                if value != value:
                    self._tally(f"rows with no value for {input_name}, counted as faults", row)
            yield time_us - last_us, (row, follows_timeless)
            last_us, last_row, follows_timeless = time_us, row, False
        if last_row is None:
            raise table.column_error(name, "no row has a time", "Name another with --column.")

    def _tally(self, what: str, row: Row) -> None:
        count, line = self._tallies.get(what, (0, row.line))
        self._tallies[what] = count + 1, line
