"""A historian's export, with one row for each tag at each time, as a table with a column for each.

The rows may be in any order. They are sorted in a temporary database, so memory stays flat.
"""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice, pairwise
from math import inf, isnan, nan
from statistics import median_low

from sonicflow_host import units
from sonicflow_host.readers import times
from sonicflow_host.readers.columns import Column, key, match
from sonicflow_host.readers.delimited import Cells
from sonicflow_host.readers.gaps import GAP_RATIO
from sonicflow_host.readers.numbers import NumberError, is_missing, split_unit
from sonicflow_host.readers.sheet import Sheet
from sonicflow_host.readers.stamps import TimeError
from sonicflow_host.readers.table import MISSING_NUMBERS, Row, Table

_TAGS = """tagname varname entity_id series metric point item variable signal sensor channel name
    parameter field"""
_VALUES = "varvalue realvalue state reading wert"
_TAG = Column("tag", aliases=tuple(_TAGS.split()), required=False, text=True)
_VALUE = Column("value", aliases=tuple(_VALUES.split()), required=False, text=True)
COLUMNS = (_TAG, _VALUE)
_OTHERS = (
    Column("unit", aliases=("units", "uom", "unit of measurement"), required=False, text=True),
    Column("quality", aliases=("status",), required=False, text=True),
    Column("validity", required=False, text=True),  # WinCC's, which is 0 for a bad value
)
_HEADER_ROWS = 30
_MOST_LISTED = 500  # tags that are not read
_USUAL_SAMPLES = 500  # from which a tag's usual interval and step are taken

Sample = tuple[int, float]
"""A time in microseconds, and a value that is NaN for a dead sensor."""


def has_row_for_each_tag(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Whether the sheet is a historian's export.

    It is if a header has columns for a tag and a value, and none for the wanted inputs.
    """
    own = [column for column in columns if column.name in ("tag", "value")]
    wanted = [column for column in columns if not column.text]
    return any(column.chosen for column in own) or any(
        all(any(key(cell) in column.ranks for cell in cells) for column in own)
        and not any(match(column, 0, cell) for column in wanted for cell in cells)
        and not any(c.position is not None and c.position < len(cells) for c in wanted)
        for _, cells in sheet.head[:_HEADER_ROWS]
    )


@contextmanager
def by_tag(
    sheet: Sheet, columns: Sequence[Column], longest_us: int | None, note: Callable[[str], None]
) -> Iterator[Sheet]:
    """The new sheet's first column is the time in microseconds. Each tag heads another."""
    wanted = [column for column in columns if not column.text]
    own = [_as_exported(column, sheet) for column in columns if column.text]
    table = Table(sheet, [*own, *_OTHERS], None, True, True, note)
    with closing(sqlite3.connect("")) as database:  # in a temporary file
        database.execute("CREATE TABLE samples (tag, time_us, value, line)")
        tags = _Tags(table, wanted)
        database.executemany("INSERT INTO samples VALUES (?, ?, ?, ?)", tags.samples())
        database.execute("CREATE INDEX in_time ON samples (tag, time_us, line)")
        counts = dict(database.execute("SELECT tag, count(*) FROM samples GROUP BY tag"))
        names = sorted(counts, key=lambda tag: (-counts[tag], wanted.index(tags.columns[tag])))
        header = [
            (table.header_line, [table.found[tags.time_name].heading, *names, *tags.unread]),
            (table.header_line, ["us", *(tags.units[name] for name in names)]),
        ]
        if len(names) > 1:
            note(f'each tag has its own rows, and is read at the times of "{names[0]}"')
        done = 0

        def samples(tag: str) -> Iterator[tuple[int, float, int]]:
            query = "SELECT time_us, value, line FROM samples WHERE tag = ? ORDER BY time_us, line"
            return ((t, nan if v is None else v, n) for t, v, n in database.execute(query, [tag]))

        def rows() -> Iterator[Cells]:
            nonlocal done
            others = [
                _Signal((s[:2] for s in samples(tag)), tags.columns[tag], longest_us)
                for tag in names[1:]
            ]
            for time_us, value, line in samples(names[0]) if names else ():
                done += 1
                yield line, [str(time_us), repr(value), *(repr(s.at(time_us)) for s in others)]

        most = max(counts.values(), default=1)
        yield Sheet(sheet.path, chain(header, rows()), lambda: done / most, sheet.title, None, ".")


def _as_exported(column: Column, sheet: Sheet) -> Column:
    """WinCC's Time_ms is in millionths of a day, whatever its name says, so TimeString is read."""
    headings = {key(cell) for _, cells in sheet.head[:_HEADER_ROWS] for cell in cells}
    if column.name == "time" and not column.chosen and "timestring" in headings:
        return replace(column, chosen="TimeString")
    return replace(column, required=True) if column.name in ("tag", "value") else column


class _Tags:
    """Reads the rows of the wanted tags. Its attributes are whole once `samples` is exhausted."""

    def __init__(self, table: Table, wanted: Sequence[Column]) -> None:
        self._table, self._wanted = table, wanted
        name = times.time_column(table)
        if name is None:
            raise table.missing(Column("time", units.TIME))
        self.time_name = name
        self.columns: dict[str, Column] = {}
        self.units: dict[str, str] = {}
        self.unread: dict[str, None] = {}

    def samples(self) -> Iterator[tuple[str, int, float, int]]:
        table = self._table
        read_us = times.time_reader(table, self.time_name)
        for row in table:
            if self._is_wanted(tag := row["tag"]):
                try:
                    time_us = read_us(row)
                except (TimeError, NumberError, units.UnitError) as error:
                    raise table.error(row, self.time_name, str(error)) from None
                yield tag, time_us, self._value(row), row.line

    def _is_wanted(self, tag: str) -> bool:
        if tag not in self.columns and tag not in self.unread:
            if column := next((each for each in self._wanted if match(each, 0, tag)), None):
                self.columns[tag], self.units[tag] = column, ""
            elif len(self.unread) < _MOST_LISTED:
                self.unread[tag] = None
        return tag in self.columns

    def _value(self, row: Row) -> float:
        quality = row.get("quality", "").lower()
        if row.get("validity") == "0" or quality.startswith(("bad", "uncertain", "questionable")):
            return nan
        tag, (digits, unit) = row["tag"], split_unit(row["value"])
        unit = unit or row.get("unit", "")
        if not is_missing(unit):
            if self.units[tag] not in ("", unit):
                problem = f'"{tag}" is in {unit} here, and in {self.units[tag]} above'
                raise self._table.error(row, "value", problem, "Export it in one unit.")
            self.units[tag] = unit
        try:
            value = self._table.numbers.read(digits, "value")
        except NumberError as error:
            raise self._table.error(row, "value", str(error)) from None
        return nan if value in MISSING_NUMBERS else value


class _Signal:
    """One tag's value at any time. The times asked for must not run backwards.

    The value is interpolated between samples. In a pause much longer than the usual interval it is
    NaN, unless the next sample differs by only an ordinary step. Then the last value is held, since
    the tag is probably logged only when it changes.
    """

    def __init__(self, samples: Iterator[Sample], column: Column, longest_us: int | None) -> None:
        head = list(islice(samples, _USUAL_SAMPLES))
        pairs = [(b[0] - a[0], abs(b[1] - a[1])) for a, b in pairwise(head)]
        usual_us = median_low([dt_us for dt_us, _ in pairs if dt_us] or [inf])
        self._longest_us = longest_us or GAP_RATIO * usual_us
        self._largest_step = 2 * median_low([step for _, step in pairs if step > 0] or [0.0])
        self._is_state = column.kind is units.RATIO  # such as a valve's, which has no in-between
        self._samples = chain(head[1:], samples)
        self._before: Sample | None = None
        self._after: Sample | None = head[0]

    def at(self, time_us: int) -> float:
        while self._after and self._after[0] <= time_us:
            self._before, self._after = self._after, next(self._samples, None)
        before, after = self._before, self._after
        if before and (self._is_state or before[0] == time_us):
            return before[1]
        if not (before and after):  # before its first sample, or after its last
            ((nearest_us, value),) = filter(None, (before, after))
            return value if abs(time_us - nearest_us) <= self._longest_us else nan
        span_us, step = after[0] - before[0], after[1] - before[1]
        if span_us <= self._longest_us:
            return before[1] + step * (time_us - before[0]) / span_us
        return nan if isnan(step) or abs(step) > self._largest_step else before[1]
