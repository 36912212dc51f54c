"""Finds a table's header, and in it the columns that are wanted, with their units."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers.delimited import Cells
from sonicflow_host.readers.numbers import is_missing, is_number
from sonicflow_host.readers.sheet import Sheet

_LONGEST_HEADING = 120
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_BEFORE_UNIT = re.compile(r" in |[ _,/]+|(?=[°%])")
_REFERENCE = re.compile(
    r"[ _,]*(?:\([ga]\)|\(?(?<![^\W_])(?:gau?ge|rel(?:ative)?|abs(?:olute)?)(?![^\W_])\)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """A column that is wanted. Headings match in any letter case and with any punctuation."""

    name: str  # the key of its values
    kind: units.Kind = units.RATIO
    aliases: tuple[str, ...] = ()  # other headings, which give way to the usual one
    required: bool = True
    default_unit: str | None = None  # with none, a file that states no unit is refused
    blanks: bool = False  # a missing value is then NaN, and not an error
    text: bool = False  # give the cell as it is
    difference: bool = False  # of pressures or temperatures: no zero and no atmosphere is added
    heading: str | None = None  # the usual one, if that is not the name
    chosen: str | None = None  # the user's NAME:UNIT, NAME or :UNIT

    @cached_property
    def ranks(self) -> dict[str, int]:
        """By the key of each heading that it answers to; the lowest is the best."""
        if named := (self.chosen or "").rsplit(":", 1)[0].strip():
            return {key(named): 1, key(self.chosen or ""): 0}
        return {key(alias): 1 for alias in self.aliases} | {key(self.heading or self.name): 0}


@dataclass(frozen=True)
class Found:
    column: Column
    index: int
    heading: str
    unit: str | None  # as stated by the user or the file
    rank: int


@dataclass(frozen=True)
class Header:
    rows: list[Cells]  # the headings, and the units if they have a row
    data_start: int  # in the sheet's head
    found: dict[str, Found]


def key(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def choose(columns: Sequence[Column], choices: Sequence[str]) -> list[Column]:
    """Apply the user's `--column p1=NAME:UNIT` options."""
    by_name = {column.name.lower(): column for column in columns}
    for choice in choices:
        name, _, chosen = (part.strip() for part in choice.partition("="))
        if not chosen.strip(":"):
            raise SonicflowError(
                f'--column "{choice}": this names no heading and no unit',
                'Write it like --column "p1=PT-101:barg", with a heading from the file.',
            )
        column = by_name.get(name.lower())
        if column is None:
            raise SonicflowError(
                f'--column "{choice}": no column "{name}" is read', suggest(name, by_name)
            )
        if column.chosen:
            raise SonicflowError(f"--column {name} is given twice", "Keep one.")
        by_name[name.lower()] = replace(column, chosen=chosen, required=True)
    return list(by_name.values())


def likeliest_row(sheet: Sheet, columns: Sequence[Column]) -> tuple[int, int]:
    """How many of the columns the best row of the sheet's head names, and that row's index."""
    wanted = {heading for column in columns for heading in column.ranks}
    best = (0, 0, 0)
    for i, (_, cells) in enumerate(sheet.head):
        named = sum(any(name in wanted for name, _, _ in _readings(cell)) for cell in cells)
        if named >= best[0]:
            # With no better sign, it is the row with the most words, which the error then lists.
            words = sum(any(map(str.isalpha, cell[:2])) and not is_missing(cell) for cell in cells)
            best = max(best, (named, words if named < 2 else 0, -i))
    return best[0], -best[2]


def read_header(sheet: Sheet, columns: Sequence[Column], has_option: bool) -> Header:
    index = likeliest_row(sheet, columns)[1]
    rows = [sheet.head[index]]
    line, headings = rows[0]
    candidates = [
        found
        for column in columns
        for i, heading in enumerate(headings)
        if (found := _match(column, i, heading))
    ]
    below = sheet.head[index + 1 : index + 2]
    if below and _is_units_row(below[0][1], candidates):
        rows += below
        candidates = [_with_unit_below(sheet, found, below[0]) for found in candidates]
    return Header(rows, index + len(rows), _settle(sheet, line, candidates, has_option))


def fits(unit: str | None, kind: units.Kind) -> bool:
    try:
        units.parse_unit(unit or "", kind)
    except units.UnitError:
        return False
    return True


def _readings(heading: str) -> Iterator[tuple[str, str | None, bool]]:
    """Each way to take a heading as a name's key and a unit, and whether that must be a unit.

    p1 [psx] is p1 in an unknown unit, but p1_max is another column.
    """
    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_HEADING or not (heading.isdigit() or any(map(str.isalpha, heading))):
        return
    splits: list[tuple[str, str | None, bool]] = [
        (heading[: gap.start()], heading[gap.end() :], False)
        for gap in _BEFORE_UNIT.finditer(heading)
    ]
    if bracketed := _BRACKETED.fullmatch(heading):
        splits.append((bracketed[1], "".join(bracketed.groups("")[1:]).strip() or None, True))
    for name, unit, certain in (*splits, (heading, None, True)):
        for name_key in {key(name), key(_REFERENCE.sub("", name))} - {""}:
            yield name_key, unit, certain


def _match(column: Column, index: int, heading: str) -> Found | None:
    readings = list(_readings(heading))
    if not any(name in column.ranks for name, _, _ in readings):
        return None
    readings = [r for r in readings if r[2] or (r[1] and fits(r[1], column.kind))]
    named = [(name, unit) for name, unit, _ in readings if name in column.ranks]
    if not named:
        return None
    name, unit = min(named, key=lambda reading: column.ranks[reading[0]])
    if column.chosen:  # the user may give the whole heading, unit and all
        unit = unit or next((unit for _, unit, _ in readings if fits(unit, column.kind)), None)
    found = Found(column, index, " ".join(heading.split()), unit, column.ranks[name])
    return _with_reference(found)


def _with_reference(found: Found, below: str = "") -> Found:
    """In "p1 gauge [bar]", the name says what the unit leaves out."""
    marks = "".join(_REFERENCE.findall(f"{found.heading} ({below})")).lower()
    if found.column.kind is units.PRESSURE and re.search("g|rel", marks) and found.unit:
        gauge = f"{found.unit}(g)"
        if fits(gauge, units.PRESSURE):
            return replace(found, unit=gauge)
    return found


def _is_units_row(cells: list[str], candidates: list[Found]) -> bool:
    if any(is_number(cell) and cell.strip() != "1" for cell in cells):
        return False
    under = [(f.column, bare(cells[f.index])) for f in candidates if f.index < len(cells)]
    labels = [cell for column, cell in under if column.text and column.kind is units.RATIO]
    if not all(is_missing(cell) or key(cell) in ("unit", "units") for cell in labels):
        return False
    said = [(column, cell) for column, cell in under if not is_missing(cell) and cell != "1"]
    if any(cell[0].isdigit() and not fits(cell, column.kind) for column, cell in said):
        return False
    return bool(said) or not any(character.isalnum() for character in "".join(cells))


def _with_unit_below(sheet: Sheet, found: Found, below: Cells) -> Found:
    line, cells = below
    unit = bare(cells[found.index]) if found.index < len(cells) else ""
    kind = found.column.kind
    if is_missing(unit):
        return found
    lower = _with_reference(replace(found, unit=unit))
    if not (found.unit and fits(found.unit, kind)):
        return lower if fits(unit, kind) or not found.unit else found
    if (
        fits(unit, kind)
        and units.parse_unit(found.unit, kind) != units.parse_unit(lower.unit or "", kind)
        and not _chosen_unit(found)
    ):
        raise sheet.error(
            line, f'"{found.heading}" has another unit below it, "{unit}"', "Remove the wrong one."
        )
    return _with_reference(found, unit)


def bare(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _chosen_unit(found: Found) -> str | None:
    """What follows the last colon of the user's choice, unless that is part of the heading."""
    chosen = found.column.chosen or ""
    if ":" not in chosen or (chosen[0] != ":" and chosen.casefold() in found.heading.casefold()):
        return None
    return chosen.rsplit(":", 1)[1].strip() or None


def _settle(sheet: Sheet, line: int, candidates: list[Found], has_option: bool) -> dict[str, Found]:
    """Give each column its best heading. The unit tells "t [s]" from "T [K]"."""
    candidates = [replace(found, unit=_chosen_unit(found) or found.unit) for found in candidates]

    def merit(found: Found) -> tuple[bool, bool, int]:
        misfit = bool(found.unit) and not fits(found.unit, found.column.kind)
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
