"""Finds a table's header, and in it the columns that are wanted, with their units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from sonicflow_host import units
from sonicflow_host.readers.columns import (
    Column,
    Found,
    at_position,
    chosen_unit,
    fits,
    is_misfit,
    key,
    match,
    name_keys,
)
from sonicflow_host.readers.delimited import Cells
from sonicflow_host.readers.numbers import is_missing, is_number, split_unit
from sonicflow_host.readers.sheet import Sheet
from sonicflow_host.readers.stamps import has_clock, is_dated_stamp

_MOST_DESCRIBING = 40  # rows between a log's names and its data


@dataclass(frozen=True)
class Header:
    rows: list[Cells]  # the headings, and any rows of units or other descriptions below them
    data_start: int  # the index of the first row of data in `Sheet.head`
    found: dict[str, Found]


def likeliest_row(sheet: Sheet, columns: Sequence[Column]) -> tuple[int, int]:
    """Find the likeliest header row: how many of the columns it names, and its index."""
    wanted = {heading for column in columns for heading in column.ranks}
    best = (0, 0, 0)
    for i, (_, cells) in enumerate(sheet.head):
        named = sum(not wanted.isdisjoint(name_keys(cell)) for cell in _headings(cells, i, columns))
        if named >= best[0]:
            # If no row names two columns, take the one with the most words, for the error to list.
            words = sum(any(map(str.isalpha, cell[:2])) and not is_missing(cell) for cell in cells)
            best = max(best, (named, words if named < 2 else 0, -i))
    return best[0], -best[2]


def read_header(sheet: Sheet, columns: Sequence[Column], has_option: bool, is_log: bool) -> Header:
    named, index = likeliest_row(sheet, columns)
    first_data = _first_data_row(sheet, columns) if named < 2 else None
    if first_data is None or (named and index >= first_data - 2):
        return _header_at(sheet, columns, has_option, is_log, index)
    # The user has named the columns by number, so only the rows just above the data can be the
    # header.
    line, cells = sheet.head[first_data]
    for above in range(max(0, first_data - 2), first_data):
        if len(sheet.head[above][1]) >= len(cells):
            header = _header_at(sheet, columns, has_option, is_log, above)
            if header.data_start == first_data:
                return header
    placed = [at_position(c, c.position, "") for c in columns if c.position is not None]
    blank = [""] * max(len(cells) for _, cells in sheet.head[first_data:])
    return Header([(line, blank)], first_data, _best_headings(sheet, line, placed, has_option))


def _header_at(
    sheet: Sheet, columns: Sequence[Column], has_option: bool, is_log: bool, index: int
) -> Header:
    rows = [sheet.head[index]]
    line, cells = rows[0]
    headings = _headings(cells, index, columns)
    candidates = []
    for column in columns:
        matches = [f for i, heading in enumerate(headings) if (f := match(column, i, heading))]
        if not matches and column.position is not None and column.position < len(cells):
            matches = [at_position(column, column.position, cells[column.position])]
        candidates += matches
    below = sheet.head[index + 1 : index + 2]
    if not (below and _is_units_row(below[0][1], candidates)):
        below = []
    if is_log:
        below = max(below, _description(sheet.head[index + 1 :], candidates), key=len)
    rows += below
    if below:
        unit_row = max(below, key=lambda row: _count_units(row[1], candidates))
        if _is_units_row(unit_row[1], candidates):
            candidates = [_with_unit_below(sheet, found, unit_row) for found in candidates]
    candidates = [
        replace(f, described=" ".join(_cell(cells, f.index) for _, cells in below))
        for f in candidates
    ]
    return Header(rows, index + len(rows), _best_headings(sheet, line, candidates, has_option))


def _description(rows: list[Cells], candidates: list[Found]) -> list[Cells]:
    """The rows between a log's names and its data, such as "Type, Meas, Meas" or "Range, 0, 10".

    Each has a word or nothing where a row of data has its time, which is taken to come first
    unless a heading names it.
    """
    timed = [f.index for f in candidates if f.column.name in ("time", "date")]
    read = [f.index for f in candidates if not f.column.text]
    for count, (_, cells) in enumerate(rows[:_MOST_DESCRIBING]):
        label = _cell(cells, min(timed, default=0))
        if any(map(has_clock, cells)) or (timed and any(map(str.isdigit, label))):
            return rows[:count]
        if is_missing(label) and any(_is_value(_cell(cells, i)) for i in read):
            break
    words = takewhile(lambda row: _has_only_words(row[1], read), rows[:_MOST_DESCRIBING])
    return list(words)


def _has_only_words(cells: list[str], read: list[int]) -> bool:
    said = [cell for i in read if not is_missing(cell := _cell(cells, i))]
    return bool(said) and not any(map(_is_value, cells))


def _count_units(cells: list[str], candidates: list[Found]) -> int:
    return sum(fits(_bare(_cell(cells, f.index)), f.column.kind) for f in candidates)


def _cell(cells: list[str], index: int) -> str:
    return cells[index].strip() if index < len(cells) else ""


def _headings(cells: list[str], index: int, columns: Sequence[Column]) -> list[str]:
    """The row's cells if they may be headings, or an empty list if the row is data.

    This keeps a 2 in the data from being taken for the heading that `--column p1=2` names.
    """
    numbered = {str(column.position + 1) for column in columns if column.position is not None}
    if not numbered:
        return cells
    values = [cell.strip() for cell in cells if cell.strip()]
    if any(values.count(number) > 1 for number in numbered):
        return []
    if not index and all(value.isdecimal() and len(value) < 6 for value in values):
        are_channels = any(int(number) > len(cells) for number in numbered)
        are_consecutive = all(int(b) == int(a) + 1 for a, b in pairwise(values))
        return cells if numbered <= set(values) and (are_channels or are_consecutive) else []
    has_reading = any(_is_value(cell) and not cell.isdecimal() for cell in values)
    named = {name for column in columns if column.position is None for name in column.ranks}
    # A row of values is a header only if it also names a column, as "Time" beside "101 bar" does.
    if has_reading or all(map(_is_value, values)):
        return cells if any(not named.isdisjoint(name_keys(cell)) for cell in values) else []
    return cells


def _first_data_row(sheet: Sheet, columns: Sequence[Column]) -> int | None:
    """The index of the first row with values in the columns that the user named by number.

    None if no column is named that way.
    """
    positions = [column.position for column in columns if column.position is not None]
    for index, (_, cells) in enumerate(sheet.head if positions else ()):
        if max(positions) < len(cells) and not _counts_columns(cells, index):
            chosen = [cells[i] for i in positions if not is_missing(cells[i])]
            if chosen and all(map(_is_value, chosen)):
                return index
    return None


def _counts_columns(cells: list[str], index: int) -> bool:
    """Whether this is a first row of 0, 1, 2, as pandas heads columns that have no names."""
    values = [cell.strip() for cell in cells if cell.strip()]
    return not index and len(values) > 2 and values == [str(i) for i in range(len(values))]


def _is_value(cell: str) -> bool:
    cell = cell.strip()
    is_figure = cell[:1].isdigit() and not cell.endswith((")", "]"))  # 101 (bar) is a heading
    return is_figure or is_number(split_unit(cell)[0]) or is_dated_stamp(cell)


def _is_units_row(cells: list[str], candidates: list[Found]) -> bool:
    if any(is_number(cell) and cell.strip() != "1" for cell in cells):
        return False
    under = [(f.column, _bare(cells[f.index])) for f in candidates if f.index < len(cells)]
    labels = [cell for column, cell in under if column.text and column.kind is units.RATIO]
    if not all(is_missing(cell) or key(cell) in ("unit", "units") for cell in labels):
        return False
    said = [(column, cell) for column, cell in under if not is_missing(cell) and cell != "1"]
    if any(cell[0].isdigit() and not fits(cell, column.kind) for column, cell in said):
        return False
    return bool(said) or not any(character.isalnum() for character in "".join(cells))


def _with_unit_below(sheet: Sheet, found: Found, below: Cells) -> Found:
    line, cells = below
    unit = _bare(cells[found.index]) if found.index < len(cells) else ""
    kind = found.column.kind
    if is_missing(unit):
        return found
    lower = replace(found, unit=unit)
    if not (found.unit and fits(found.unit, kind)):
        return lower if fits(unit, kind) or not found.unit else found
    if fits(unit, kind) and _size(found.unit, kind) != _size(unit, kind) and not chosen_unit(found):
        raise sheet.error(
            line, f'"{found.heading}" has another unit below it, "{unit}"', "Remove the wrong one."
        )
    return found


def _size(unit: str, kind: units.Kind) -> units.Unit:
    return replace(units.parse_unit(unit, kind), gauge=False)


def _bare(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _best_headings(
    sheet: Sheet, line: int, candidates: list[Found], has_option: bool
) -> dict[str, Found]:
    """Give each column its best heading. The unit tells "t [s]" from "T [K]"."""
    candidates = [replace(found, unit=chosen_unit(found) or found.unit) for found in candidates]

    def merit(found: Found) -> tuple[bool, bool, int]:
        misfit = is_misfit(found.unit, found.column)
        return not found.column.chosen, misfit and found.rank > 0, found.rank

    settled: dict[str, Found] = {}
    for found in sorted(candidates, key=merit):
        name = found.column.name
        rivals = [f for f in settled.values() if f.column.name == name or f.index == found.index]
        if not rivals:
            settled[name] = found
        elif all(merit(rival) == merit(found) for rival in rivals):
            rival = rivals[0]
            raise sheet.error(
                line,
                f'"{found.heading}" could be {rival.column.name} or {name}'
                if rival.index == found.index
                else f'both "{rival.heading}" and "{found.heading}" could be {name}',
                f'Give the heading "{found.column.heading or name}" to the right column alone'
                + (f", or name it with --column {name}=NAME:UNIT." if has_option else "."),
            )
    return settled
