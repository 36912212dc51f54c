"""A log: a table whose rows are in time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers import pace, tags, times
from sonicflow_host.readers.columns import choose
from sonicflow_host.readers.conventions import conventions, stated
from sonicflow_host.readers.gaps import GAP_RATIO, UNEVEN_RATIO, GapFinder
from sonicflow_host.readers.gauge import ZeroWatch, says_absolute, says_gauge
from sonicflow_host.readers.numbers import NumberError, is_missing
from sonicflow_host.readers.stamps import US_PER_S, TimeError
from sonicflow_host.readers.table import Column, Row, Table, open_best_sheet

MOST_LISTED = 20  # gaps and notes; memory must not grow with the log
# Marks a log from `sonicflow monitor`, whose pressures are absolute.
_OWN_HEADING = "board flow [kg/s]"
_SHARED_STAMPS = "rows with the time of the row before, so that no time passes (see --interval)"
_UNIX_TIMES_S = (9e8, 4e9)  # from 1998 to 2096; no log's elapsed time is so long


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
    **options: str | None,
) -> Iterator["Log"]:
    """The columns for the time are added to those given. `options` are fields of `Conventions`."""
    notes: list[str] = []

    def note(text: str) -> None:
        if len(notes) < MOST_LISTED:
            notes.append(text)

    columns = choose((*times.COLUMNS, *columns, *tags.COLUMNS), choices)
    max_gap_us = None if max_gap_s is None else round(max_gap_s * US_PER_S)
    with stated(**options), open_best_sheet(path, columns, note) as sheet, ExitStack() as stack:
        if tags.has_row_for_each_tag(sheet, columns):
            sheet = stack.enter_context(tags.by_tag(sheet, columns, max_gap_us, note))
            stack.enter_context(stated(time_format=""))
            time = Column("time", units.TIME, text=True, heading=sheet.head[0][1][0], chosen=":us")
            columns = [time, *(column for column in columns if not column.text)]
        columns = [column for column in columns if column not in tags.COLUMNS]
        yield Log(Table(sheet, columns, atmosphere_pa, True, True, note), max_gap_us, notes)


class Log:
    """Iterate once. The counts and the notes are whole when that is done."""

    def __init__(self, table: Table, max_gap_us: int | None, notes: list[str]) -> None:
        self.table = table
        self.notes = notes
        self.gaps: list[Gap] = []  # the first few
        self.gap_count = self.gap_us = self.elapsed_us = self.rows = 0
        self.start_unix_s: float | None = None  # once a row has been read, if its time has a date
        interval = conventions().interval
        self._as_stamped = interval == pace.AS_STAMPED
        self._step_us = pace.interval_us(interval) if interval and not self._as_stamped else None
        self._time_column = name = times.time_column(table)
        if name is not None:
            table.newest_first = times.runs_backwards(table, name)
            if table.newest_first:
                notes.append("the rows come newest first, and are read from the last one")
            self._read_us = times.time_reader(table, name)
        elif self._step_us is None:
            evenly = 'For evenly spaced rows, --interval "0.1 s" or the like will do.'
            raise table.missing(Column("time", units.TIME), evenly)
        self._tallies: dict[str, tuple[int, int]] = {}  # how many rows, and the first one's line
        self._finder: GapFinder[tuple[Row, bool]] = GapFinder(max_gap_us)

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        """Each row, with the whole microseconds since the one before, negated if it is a gap."""
        watch = _zero_watch(self.table)
        for dt_us, is_long, (row, follows_timeless) in self._finder.mark(self._intervals()):
            if watch and watch.shows_gauge(row):
                raise self._gauge_error(watch)
            is_gap = is_long or (follows_timeless and dt_us > 0)
            if is_gap:
                self.gap_count += 1
                self.gap_us += dt_us
                if len(self.gaps) < MOST_LISTED:
                    start_s, duration_s = self.elapsed_us / US_PER_S, dt_us / US_PER_S
                    self.gaps.append(Gap(row.line, start_s, duration_s))
            elif not dt_us and self.rows:
                self._tally(_SHARED_STAMPS, row)
            for name, value in () if row.is_plain else row.items():
                if value != value:
                    self._tally(f"rows with no value for {name}, counted as faults", row)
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
        """Each row with its interval, and whether the row before was skipped for having no time."""
        name, path = self._time_column, self.table.sheet.path
        rows = self._stamped(name) if name else ((0, (row, False)) for row in self.table)
        if self._step_us:
            return pace.evenly_spaced(path, rows, self._step_us, stamped=bool(name))
        return rows if self._as_stamped else pace.refusing_coarse_stamps(path, rows)

    def _stamped(self, name: str) -> Iterator[tuple[int, tuple[Row, bool]]]:
        table = self.table
        last_us, last_row, follows_timeless = 0, None, False
        for row in table:
            text = row[name]
            if not text[-1:].isdigit() and is_missing(text):
                self._tally("rows with no time, left out and counted as gaps", row)
                follows_timeless = True
                continue
            try:
                time_us = self._read_us(row)
            except (TimeError, NumberError, units.UnitError) as error:
                raise table.error(row, name, str(error)) from None
            if last_row is None:
                last_us, self.start_unix_s = time_us, _unix_s(time_us)
            elif time_us < last_us:
                raise table.error(
                    row,
                    name,
                    f'time runs backwards from "{last_row[name]}" on line {last_row.line}',
                    "Sort the rows; or, if the logger's clock was set or started "
                    "again, split the log here. For a clock change, give --time-zone. For stamps "
                    'that wrap, as 59:59.9 does, give --time-format "%M:%S.%f" or the like.',
                )
            yield time_us - last_us, (row, follows_timeless)
            last_us, last_row, follows_timeless = time_us, row, False
        if last_row is None:
            raise table.column_error(name, "no row has a time", "Name another with --column.")

    def _gauge_error(self, watch: ZeroWatch) -> SonicflowError:
        name = watch.names[0]
        unit = self.table.found[name].unit or "bar"
        gauge, absolute = (unit + m if unit in ("psi", "bar") else f"{unit}({m})" for m in "ga")
        options = " ".join(f'--column "{each}=:{gauge}"' for each in watch.names)
        return self.table.column_error(
            name,
            f"the pressure rests at zero (line {watch.rest_line}), as a gauge sensor's does, "
            "but the unit does not say gauge",
            f"Write {gauge} in the headings, or give {options}. The site file then needs "
            'atmosphere = "101.325 kPa", or yours, under [site].',
            f"If the pressures are absolute, write {absolute}.",
        )

    def _tally(self, what: str, row: Row) -> None:
        count, line = self._tallies.get(what, (0, row.line))
        self._tallies[what] = count + 1, line


def _zero_watch(table: Table) -> ZeroWatch | None:
    """A watch on the pressures that say neither gauge nor absolute; None unless p1 is one."""
    pressures = {
        name: f"{found.heading} {found.described} {found.unit} {''.join(table.sample(name)[:1])}"
        for name, found in table.found.items()
        if found.column.kind is units.PRESSURE and not found.column.difference
    }
    bare = sorted(
        n for n, text in pressures.items() if not (says_gauge(text) or says_absolute(text))
    )
    if _OWN_HEADING in table.headings or not bare or bare[0] != min(pressures):
        return None
    return ZeroWatch(bare)


def _unix_s(time_us: int) -> float | None:
    """A log's time as a Unix time, or None if it is only an elapsed time.

    `time_us` counts from the year 1 if the stamp had a date. It may also be a Unix time already.
    """
    for origin_s in (date(1970, 1, 1).toordinal() * 86_400, 0):
        if _UNIX_TIMES_S[0] < (unix_s := time_us / US_PER_S - origin_s) < _UNIX_TIMES_S[1]:
            return unix_s
    return None
