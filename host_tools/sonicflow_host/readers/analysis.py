"""A gas analysis from a laboratory's table: a row for each component, or a column for each."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from math import isnan
from pathlib import Path
from typing import NamedTuple

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.analysis import Amount
from sonicflow_host.gases.labels import component_key
from sonicflow_host.progress import notice
from sonicflow_host.readers import shares
from sonicflow_host.readers.numbers import NumberError, Numbers, is_missing, is_number, split_unit
from sonicflow_host.readers.shares import Share, is_amount, looks_like_a_unit, read_share
from sonicflow_host.readers.sheet import HEAD_ROWS, Sheet, open_sheets
from sonicflow_host.units import UnitError
from sonicflow_host.wording import counted

_LONGEST_LABEL = 100
_TOTAL = re.compile(r"(?i)\W*(total|sum|gesamt)")
# Matches the names of what a report lists that is not a component, such as density or Wobbe index.
_PROPERTY = re.compile(
    r"(?i)dens|dichte|gravity|heat|calorific|energy|wobbe|wert\b|compressib|viscos|dew|temperat"
    r"|pressure|\bmol\w*\.? ?(mass|w)|methane n|index|\b(z|[mg]w|sg|btu|[hlgn][hc]v|gpm)\b"
)
# The headings of columns that describe a component or a sample, and cannot change an amount.
_DESCRIPTIVE = re.compile(
    r"(?i)formul?[ae]|symbol|name|cas\b|meth?od|standard|uncert|±|limit|spec|sample|stream|date"
    r"|time|\b(lo[dqr]|mdl|m(in|ax)\w*|no|nr|id|peak|detector|gas|component)\b|#"
)
_UNIT_HEADING = re.compile(r"(?i)\b(units?|uom|basis|einheit)\b")
_BASIS_IN_A_TITLE = re.compile(
    r"(?i)\b(?:wt|mass|weight|vol(?:ume)?|gew)\W*(?:%|per ?cent|fractions?|basis)"
    r"|(?:\bby|%|\bbasis)\W*(?:mass|weight|wt|vol(?:ume)?|[wm]/[wm]|v/v)\b"
)


class _Entry(NamedTuple):
    """A label and its amount, with the other text that stands beside that amount."""

    line: int
    label: str
    cell: str
    beside: list[str]


def read_analysis(path: Path) -> tuple[Amount, ...]:
    with open_sheets(path) as sheets:
        keys = [[[_component(c) for c in cells] for _, cells in each.head] for each in sheets]
        found = [(s, k) for s, k in zip(sheets, keys, strict=True) if any(map(any, k))]
        if len(found) != 1:
            raise SonicflowError(
                f"{path}: {'several sheets name' if found else 'no cell names'} a component",
                "Give one table, with the columns component and mol% and rows such as methane, 94.",
            )
        ((sheet, named),) = found
        if beyond := next(sheet.rows, None):
            raise sheet.error(beyond[0], f"an analysis may have {HEAD_ROWS} rows", "Cut it down.")
    in_a_row = max(range(len(named)), key=lambda row: _count(named[row]))
    columns = list(zip_longest(*named))
    in_a_column = max(range(len(columns)), key=lambda column: _count(columns[column]))
    if _count(named[in_a_row]) > _count(columns[in_a_column]) and not any(
        map(is_amount, sheet.head[in_a_row][1])
    ):
        entries, general = _across(sheet, in_a_row)
    else:
        entries, general = _down(sheet, in_a_column)
    return tuple(_amounts(sheet, entries, general))


def _component(cell: str) -> str | None:
    if len(cell) > _LONGEST_LABEL or not any(map(str.isalpha, cell)):
        return None
    return component_key(shares.split_label(cell)[0])


def _count(keys: Sequence[str | None]) -> int:
    return len(set(keys) - {None})


def _down(sheet: Sheet, labels: int) -> tuple[list[_Entry], Share]:
    """A row for each component, with the names in the column `labels`."""
    width = max(len(cells) for _, cells in sheet.head)
    rows = [(line, [*map(str.strip, c), *[""] * (width - len(c))]) for line, c in sheet.head]
    first = next(i for i, (_, cells) in enumerate(rows) if _component(cells[labels]))
    columns = [
        i for i in range(width) if any(is_amount(c[i]) for _, c in rows if _component(c[labels]))
    ]
    # The list may begin with a component that is not known, or under a title of its own.
    while first and _is_in_the_list(rows[first - 1][1], labels, columns):
        first -= 1
    header = rows[max(0, first - 1) : first]
    if first > 1 and all(read_share(c) is not None or looks_like_a_unit(c) for c in header[0][1]):
        above = rows[first - 2]
        header = [above, *header] if sum(map(bool, above[1])) > 1 else header
    headings = [" ".join(cells[i] for _, cells in header).strip() for i in range(width)]
    header_line = (header or rows[first:])[0][0]
    amounts, general = _amount_column(sheet, header_line, {i: headings[i] for i in columns})
    others = [
        i for i in range(width) if i not in (labels, amounts) and not _is_descriptive(headings[i])
    ]
    entries = []
    for line, cells in rows[first:]:
        if not headings[-1] and is_number(cells[-1]) and amounts != width - 1 and header:
            raise sheet.error(
                line,
                "the row has more cells than the header",
                "With decimal commas, separate the cells by semicolons or tabs.",
            )
        beside = [cells[i] for i in others if not _says_nothing(cells[i])]
        entries.append(_Entry(line, cells[labels], cells[amounts], beside))
    titles = [cells for _, cells in rows[: first - len(header)]]
    titles += [cells for _, cells in rows[first:] if not any(map(is_amount, cells))]
    return entries, _with_title(sheet, header_line, general, titles)


def _is_in_the_list(cells: list[str], labels: int, columns: list[int]) -> bool:
    only_a_label = cells[labels] and not any(cells[:labels] + cells[labels + 1 :])
    return bool(only_a_label or any(is_amount(cells[i]) for i in columns))


def _amount_column(sheet: Sheet, line: int, headings: dict[int, str]) -> tuple[int, Share]:
    """The column that holds the amounts, and the unit and basis that its heading states.

    Of several columns of numbers, one by mole is preferred, and one by mass is the last choice.
    """
    stated = {i: s for i, heading in headings.items() if (s := read_share(heading)) is not None}
    merits = {i: (not headings[i], (False, None, True).index(s.by_mass)) for i, s in stated.items()}
    best = [i for i, merit in merits.items() if merit == min(merits.values())]
    if len(best) != 1:
        listed = ", ".join(f'"{headings[i]}"' for i in best or headings)
        problem = f"the amounts could be under any of {listed}" if best else "no column has amounts"
        if listed and not best:
            problem = f"no heading is understood as a share by mole or by mass: {listed}"
        raise sheet.error(line, problem, 'Head one column like "mol%" or "mass fraction".')
    return best[0], stated[best[0]]


def _across(sheet: Sheet, header_index: int) -> tuple[list[_Entry], Share]:
    """A column for each component, and one row of amounts."""
    (header_line, headings), *rows = sheet.head[header_index:]
    below = rows.pop(0)[1] if len(rows) > 1 and not any(map(is_amount, rows[0][1])) else []
    if len(rows) != 1:
        raise sheet.error(
            header_line,
            f"the components have {counted(len(rows), 'row')} below them",
            "Keep only the one analysis to use, with any unit in or below the headings.",
        )
    line, cells = rows[0]
    if not len(headings) >= len(cells) >= max(i for i, h in enumerate(headings, 1) if h.strip()):
        raise sheet.error(
            line,
            f"the row has {counted(len(cells), 'cell')}, and the header has {len(headings)}",
            "Give each component one amount. With decimal commas, separate cells by semicolons.",
        )
    entries, stated = [], []
    for heading, cell, under in zip_longest(headings, cells, below, fillvalue=""):
        unit = split_unit(cell)[1] or ""
        has_share = is_amount(cell) and read_share(unit) is not None
        if _component(heading) or (has_share and not _is_descriptive(heading)):
            entries.append(_Entry(line, heading, cell, [] if _says_nothing(under) else [under]))
        elif _UNIT_HEADING.search(heading) and not _says_nothing(cell):
            stated.append(cell)
        elif not is_amount(cell):  # a label of the row, which may be its unit
            texts = (heading, cell, under)
            stated += [t for t in texts if looks_like_a_unit(t) or read_share(t) is not None]
    try:
        general = shares.agreed(map(shares.require_share, stated))
    except UnitError as error:
        raise sheet.error(line, str(error)) from None
    titles = [cells for _, cells in sheet.head[:header_index]]
    return entries, _with_title(sheet, header_line, general, titles)


def _is_descriptive(heading: str) -> bool:
    return bool(_DESCRIPTIVE.search(heading)) and not _UNIT_HEADING.search(heading)


def _says_nothing(cell: str) -> bool:
    """Whether the cell says nothing about the amount's unit.

    That is so if it is blank, another figure, or the component's formula or CAS number.
    """
    figure = is_number(cell.strip("±<% ")) or (is_amount(cell) and not split_unit(cell)[1])
    return is_missing(cell) or figure or component_key(cell) is not None


def _with_title(sheet: Sheet, line: int, general: Share, titles: list[list[str]]) -> Share:
    """A title such as "Composition by mass" gives the basis, if the headings do not."""
    if general.by_mass is not None:
        return general
    stated = [found for cells in titles for found in _BASIS_IN_A_TITLE.findall(" ".join(cells))]
    try:
        return general._replace(by_mass=shares.agreed(map(shares.require_share, stated)).by_mass)
    except UnitError as error:
        raise sheet.error(line, f"in the title, {error}") from None


def _amounts(sheet: Sheet, entries: list[_Entry], general: Share) -> Iterator[Amount]:
    numbers = Numbers(sheet.decimal_mark)
    for entry in entries:
        if _component(entry.label):
            numbers.learn(entry.cell.lstrip("<≤ "))
    left_out, past_the_total = [], False
    for entry in entries:
        if not _component(entry.label):
            past_the_total |= bool(_TOTAL.match(entry.label))
            if past_the_total or _PROPERTY.search(entry.label) or not is_amount(entry.cell):
                left_out += [f'"{entry.label}"'] * bool(entry.label and entry.cell)
                continue
        yield _amount(sheet, entry, general, numbers.read)
    if left_out:
        notice(f"note: {sheet.path}: left out, as they are no components: {', '.join(left_out)}")


def _amount(sheet: Sheet, entry: _Entry, general: Share, read: Callable[[str], float]) -> Amount:
    try:
        amount = shares.read_amount(entry.label, entry.cell, read, entry.beside, general)
        if amount.value is not None and isnan(amount.value):
            raise NumberError("a number is needed here. Fill it in, or remove the component.")
    except (NumberError, UnitError) as error:
        raise sheet.error(entry.line, f'{entry.label}: "{entry.cell[:60]}": {error}') from None
    return amount
