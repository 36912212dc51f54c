"""A user's table as rows of named values in SI.

columns = [Column("p1", units.PRESSURE, aliases=("inlet pressure",)), Column("cd")]
with open_table(path, columns) as table:
    for row in table:
        if row["cd"] > 1.2:
            raise table.error(row, "cd", "this is too high", "Check the certificate.")
"""

import pickle
import re
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from math import nan
from pathlib import Path
from typing import Any

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import notice
from sonicflow_host.readers.columns import Column, Found, at_position, choose, key
from sonicflow_host.readers.delimited import Cells
from sonicflow_host.readers.gauge import says_absolute, says_gauge
from sonicflow_host.readers.header import likeliest_row, read_header
from sonicflow_host.readers.numbers import (
    LARGEST,
    NumberError,
    Numbers,
    is_missing,
    is_number,
    split_unit,
)
from sonicflow_host.readers.sheet import HEAD_ROWS, Sheet, open_sheets
from sonicflow_host.wording import counted

__all__ = ["Column", "Row", "Table", "open_table"]

MOST_ROWS = 100_000  # a log has no limit
MISSING_NUMBERS = frozenset((-999, -999.25, -999.9, -6999, -7999, -9999, -9999.9, -32768, -99999))
_HIGHEST_MARK = max(MISSING_NUMBERS)
_SUMMARIES = ("total", "totals", "sum", "summe", "mean", "average")
_MOST_LISTED = 500  # headings, in an error
_BLOCK_ROWS = 2000
_STEADY_ROWS = 10  # this many cells with the same decimals show a fixed format
_UNFINISHED_NUMBER = re.compile(r"[-+]?(\d*[.,]|[\d.,]+[eE][-+]?)?")
_DECIMALS = re.compile(r"[.,]\d+(?:[eE][-+]?\d+)?$")


class Row(dict[str, Any]):
    """Values by column name. A column that the file lacks has no key."""

    __slots__ = ("cells", "is_plain", "line")
    cells: list[str]
    is_plain: bool  # every number was written plainly, so none is missing
    line: int


@contextmanager
def open_table(
    path: Path,
    columns: Sequence[Column],
    *,
    atmosphere_pa: float | None = None,
    choices: Sequence[str] | None = None,
    is_log: bool = False,
    note: Callable[[str], None] = notice,
) -> Iterator["Table"]:
    """`choices` are the `--column` options, if the command has them.

    A log may be of any length, and may have been cut off while it was written. `note` is told of
    whatever was left out.
    """
    columns = choose(columns, choices or ())
    with open_best_sheet(path, columns, note) as sheet:
        yield Table(sheet, columns, atmosphere_pa, choices is not None, is_log, note)


@contextmanager
def open_best_sheet(
    path: Path, columns: Sequence[Column], note: Callable[[str], None]
) -> Iterator[Sheet]:
    with open_sheets(path, note) as sheets:
        scores = [likeliest_row(s, columns)[0] for s in sheets] if len(sheets) > 1 else [0]
        best = max(scores)
        sheet, *others = (s for s, score in zip(sheets, scores, strict=True) if score == best)
        if others and best:
            titles = ", ".join(f'"{other.title}"' for other in others)
            raise SonicflowError(
                f'{path}: the sheets "{sheet.title}", {titles} all have the columns',
                "Hide all but one, or save that one as a file of its own.",
            )
        yield sheet


class Table:
    """Iterate once. `found` has the columns that the file has, each with its heading and unit."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Sequence[Column],
        atmosphere_pa: float | None,
        has_option: bool,
        is_log: bool,
        note: Callable[[str], None],
    ) -> None:
        self.sheet = sheet
        self._atmosphere_pa = atmosphere_pa
        self._has_option = has_option
        self._is_log = is_log
        self._note = note
        self._header = read_header(sheet, columns, has_option, is_log)
        self.newest_first = False  # set it before iterating, to get the last row first
        self.found = self._header.found
        self.header_line, self.headings = self._header.rows[0]
        for column in columns:
            if column.required and column.name not in self.found:
                raise self.missing(column)
        self.numbers = Numbers(sheet.decimal_mark)
        for name in self.found:
            for cell in self.sample(name):
                self.numbers.learn(cell, name)
        self._maps: dict[str, tuple[float, float]] = {}  # the scale and offset of a column's unit
        self._readers = [(name, f.index, self._reader(f)) for name, f in self.found.items()]

    @property
    def unused(self) -> list[str]:
        """The headings of the columns that are not read."""
        used = {found.index for found in self.found.values()}
        return [h.strip() for i, h in enumerate(self.headings) if i not in used and h.strip()]

    def sample(self, name: str) -> list[str]:
        """A column's first cells, to look at ahead of iterating."""
        return self.sample_at(self.found[name].index)

    def sample_at(self, index: int) -> list[str]:
        rows = self.sheet.head[self._header.data_start :]
        return [cells[index].strip() for _, cells in rows if index < len(cells)]

    def first_rows_as_text(self) -> list[Row]:
        """The rows of `sample`, with each column's cell as it stands."""
        return [
            Row({n: "".join(cells[f.index : f.index + 1]).strip() for n, f in self.found.items()})
            for _, cells in self.sheet.head[self._header.data_start :]
        ]

    def take(self, column: Column, index: int) -> None:
        """Before iterating: also read this column, which no heading has named."""
        self.found[column.name] = found = at_position(column, index, self.headings[index])
        self._readers.append((column.name, index, self._reader(found)))

    def leave(self, name: str) -> None:
        """Before iterating: do not read this column, if it was found."""
        self.found.pop(name, None)
        self._readers = [reader for reader in self._readers if reader[0] != name]

    @cached_property
    def _last_index(self) -> int:
        return max((found.index for found in self.found.values()), default=0)

    def __iter__(self) -> Iterator[Row]:
        count = 0
        rows = _last_first(self._data_rows()) if self.newest_first else self._data_rows()
        readers = [(*reader, self._maps.get(reader[0])) for reader in self._readers]
        has_no_commas = self.numbers.has_no_commas
        for count, (line, cells) in enumerate(rows, 1):
            if count > MOST_ROWS and not self._is_log:
                raise self.sheet.error(
                    line, f"a table may have {MOST_ROWS:,} rows", "Check that this is the file."
                )
            row = Row()
            row.line, row.cells = line, cells
            row.is_plain = is_plain = has_no_commas()
            for name, index, read, linear in readers:
                if linear and is_plain and "_" not in (cell := cells[index]):
                    try:  # most cells hold a plain number, and this spares them two calls
                        if _HIGHEST_MARK < (number := float(cell)) < LARGEST:
                            row[name] = number * linear[0] + linear[1]
                            continue
                    except ValueError:
                        pass
                if read is not str.strip:
                    row.is_plain = False
                try:
                    row[name] = read(cells[index])
                except (NumberError, units.UnitError) as error:
                    raise self.error(row, name, str(error)) from None
            yield row
        if not count:
            raise self.sheet.error(
                self.header_line, "there are no rows below the header", "Export the file again."
            )

    def error(self, row: Row, name: str, problem: str, *advice: str) -> SonicflowError:
        """An error that names the file, the line and the column, and quotes the cell."""
        found = self.found[name]
        place = f'{self.sheet.place(row.line)}, column "{found.heading}"'
        return SonicflowError(
            f'{place}: "{row.cells[found.index].strip()[:60]}": {problem}', *advice
        )

    def column_error(self, name: str, problem: str, *advice: str) -> SonicflowError:
        place = f'{self.sheet.place(self.header_line)}, column "{self.found[name].heading}"'
        return SonicflowError(f"{place}: {problem}", *advice)

    def missing(self, column: Column, *advice: str) -> SonicflowError:
        """The error for a column that is needed and is not there."""
        headings = [" ".join(heading.split()) for heading in self.headings]
        listed = ", ".join(f'"{heading}"' for heading in headings[:_MOST_LISTED] if heading)
        listed += ", and more" if any(headings[_MOST_LISTED:]) else ""
        if column.chosen:
            problem, fix = f"--column {column.name}={column.chosen} matches no heading", ""
        else:
            unit = "" if column.text or column.kind is units.RATIO else column.kind.usual[0]
            example = f"{column.heading or column.name} [{unit}]".removesuffix(" []")
            problem, fix = f"there is no column for {column.name}", f'Head one like "{example}"'
            option = f", or name it with --column {column.name}=NAME:UNIT."
            fix += option if self._has_option else "."
        if (
            not listed
            or any(is_number(h) and not h.isdecimal() for h in headings)
            or all(map(is_number, headings))
        ):
            seen = f"No header was found in the first {HEAD_ROWS} rows."
            if self._has_option:
                seen += f" Count the columns from 1, as in --column {column.name}=1:UNIT."
        else:
            seen = f"Line {self.header_line} has the headings {listed}."
        return SonicflowError(f"{self.sheet.path}: {problem}", *filter(None, (seen, fix, *advice)))

    def ask_for_unit(self, name: str) -> str:
        found = self.found[name]
        unit, usual = found.column.kind.usual[0], ", ".join(found.column.kind.usual)
        option = f', or give --column "{name}={found.heading}:{unit}"' if self._has_option else ""
        return (
            f'the column has no unit. Head it like "{found.heading} [{unit}]"{option}. '
            f"Usual units are {usual}."
        )

    def _reader(self, found: Found) -> Callable[[str], Any]:
        column, name = found.column, found.column.name
        if column.text:
            return str.strip
        unit = found.unit or column.default_unit or ("1" if column.kind is units.RATIO else None)
        try:
            scale, offset = self._linear_map(unit, found) if unit else (nan, nan)
        except units.UnitError as error:
            raise self.column_error(name, str(error)) from None
        read_number = self.numbers.read
        if unit:
            self._maps[name] = (scale, offset)
        marks = MISSING_NUMBERS if column.blanks else frozenset()

        def read(cell: str) -> float:
            try:
                number = read_number(cell, name)
            except NumberError:
                digits, own_unit = split_unit(cell)
                if own_unit is None:
                    raise
                own_scale, own_offset = self._linear_map(own_unit, found)
                return read_number(digits, name) * own_scale + own_offset
            if number != number or number in marks:
                if column.blanks:
                    return nan
                raise NumberError("a number is needed here. Fill it in, or remove the row.")
            if unit is None:
                raise units.UnitError(self.ask_for_unit(name))
            return number * scale + offset

        return read

    def _linear_map(self, text: str, found: Found) -> tuple[float, float]:
        unit = units.parse_unit(text, found.column.kind)
        if found.column.difference:
            return unit.scale, 0.0
        if found.column.kind is units.PRESSURE and (unit.gauge or _is_gauge(text, found)):
            return unit.scale, units.require_atmosphere(self._atmosphere_pa)
        return unit.scale, unit.offset

    def _data_rows(self) -> Iterator[Cells]:
        """The rows of data, each padded so that it has a cell for every column that is read."""
        source, needed = self.sheet.source, self._last_index + 1
        width = max(len(cells) for _, cells in self._header.rows)
        above: deque[list[str]] = deque(maxlen=_STEADY_ROWS)
        rows = islice(self.sheet, self._header.data_start, None)
        for line, cells in rows:
            if not cells[0][:1].isdigit():
                if self._is_not_data(line, cells):
                    continue
                if above and self._ends_the_data(cells, rows):
                    self._note(f"{self.sheet.place(line)}: the data end here; the rest is left out")
                    return
            if source and line == source.unended_line and self._is_cut(line, cells, above):
                if not self._is_log:
                    raise self.sheet.error(
                        line,
                        "the last line seems to be cut short",
                        "Copy the file again. If the line is whole, add a line end after it.",
                    )
                self._note(f"{self.sheet.place(line)}: the last line is cut short, and is left out")
                return
            if source and len(cells) > width and "".join(cells[width:]).strip():
                raise self.sheet.error(
                    line,
                    f"the row has {counted(len(cells), 'cell')}, and the header has {width}",
                    "Give each column a heading. With decimal commas, separate the cells by "
                    "semicolons or tabs.",
                )
            above.append(cells)
            yield line, cells if len(cells) >= needed else cells + [""] * (needed - len(cells))

    def _is_not_data(self, line: int, cells: list[str]) -> bool:
        first = next(filter(None, map(str.strip, cells)), "")
        if key(first) in _SUMMARIES:
            self._note(f'{self.sheet.place(line)}: the row "{first}" is left out')
            return True
        is_comment = first.startswith("#") and not first[1:2].isalnum()
        return (
            (is_comment and cells[0].strip() == first and not first.startswith("##"))
            or (first.startswith("#") and len(cells) == 1 and not is_missing(first))
            or any(cells == header_cells for _, header_cells in self._header.rows)
        )

    def _ends_the_data(self, cells: list[str], rest: Iterator[Cells]) -> bool:
        """Whether this row starts a footer: a title in the time column, with no data after it.

        Looking ahead uses up `rest`. That is harmless, because if data do follow, the caller goes
        on to refuse the title as a bad time.
        """
        indices = [found.index for found in self.found.values() if not found.column.text]

        def numbers(cells: list[str]) -> list[bool]:
            return [i < len(cells) and is_number(split_unit(cells[i])[0]) for i in indices]

        is_title = not (is_missing(cells[0]) or any(map(str.isdigit, cells[0])))
        timed = "time" in self.found and self.found["time"].index == 0
        if not (self._is_log and timed and is_title) or any(numbers(cells)):
            return False
        return not any(all(numbers(later)) for _, later in rest)

    def _is_cut(self, line: int, cells: list[str], above: deque[list[str]]) -> bool:
        """Whether a last line with no line end has lost any of what is read."""
        index = self._last_index
        # The last cell is the time stamp from the start of the line, so it cannot have been cut.
        if self.sheet.source and self.sheet.source.has_prefixes:
            cells, above = cells[:-1], deque(row[:-1] for row in above)
            index = max((f.index for f in self.found.values() if not f.column.text), default=0)
        earlier = [row[index].strip() if index < len(row) else "" for row in above]
        if len(cells) > index + 1 or not earlier or not all(earlier):
            return False
        if len(cells) < min(map(len, above)):
            return True
        last = cells[index].strip()
        if _UNFINISHED_NUMBER.fullmatch(last):
            return True
        if len(last) >= len(earlier[-1]) or not is_number(last):
            return False
        decimals = {_decimals(cell) for cell in earlier}
        if len(earlier) == _STEADY_ROWS and len(decimals) == 1 and _decimals(last) < min(decimals):
            return True
        self._note(
            f'{self.sheet.place(line)}: the last line has no line end; "{last}" is taken as whole'
        )
        return False


def _is_gauge(unit: str, found: Found) -> bool:
    """Whether the heading says gauge, for a unit that does not say so itself.

    A unit that says absolute, such as bara, overrides the heading.
    """
    words = f"{found.heading} {found.described}"
    if says_absolute(unit) or not says_gauge(words):
        return False
    if says_absolute(words):
        raise units.UnitError(
            f"the heading says both gauge and absolute. Give the unit as {unit}(g) or {unit}(a)."
        )
    return True


def _last_first(rows: Iterator[Cells]) -> Iterator[Cells]:
    """Reverse the rows through a temporary file, so that memory does not grow with the log."""
    with tempfile.TemporaryFile() as file:
        starts = []
        while block := list(islice(rows, _BLOCK_ROWS)):
            starts.append(file.tell())
            pickle.dump(block, file)
        for start in reversed(starts):
            file.seek(start)
            yield from reversed(pickle.load(file))


def _decimals(cell: str) -> int:
    found = _DECIMALS.search(cell)
    return len(found[0]) if found else 0
