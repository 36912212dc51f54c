"""Describes a column that a command wants from a table, and matches headings to it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers.gauge import ABSOLUTE_WORDS, GAUGE_WORDS

_LONGEST_HEADING = 300
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_BEFORE_UNIT = re.compile(r" in |[ _,/]+|(?=[°%*\u00d7])")
_REFERENCE = re.compile(f"{GAUGE_WORDS.pattern}|{ABSOLUTE_WORDS.pattern}", re.IGNORECASE)
# What may follow a name and its unit: a serial number in brackets, or a clock's zone.
_REMARK = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\]|[ ,_](?:GMT|UTC) ?[-+]\d[\d:]*)$")


@dataclass(frozen=True)
class Column:
    """A column that is wanted. Headings match in any letter case and with any punctuation."""

    name: str  # the key of its values
    kind: units.Kind = units.RATIO
    aliases: tuple[str, ...] = ()  # other headings, used only if the usual one is absent
    required: bool = True
    default_unit: str | None = None  # with none, a file that states no unit is refused
    blanks: bool = False  # a missing value is then NaN, and not an error
    text: bool = False  # give the cell as it is
    difference: bool = False  # of pressures or temperatures: no zero and no atmosphere is added
    heading: str | None = None  # the usual one, if that is not the name
    chosen: str | None = None  # the user's NAME:UNIT, NAME or :UNIT

    @cached_property
    def position(self) -> int | None:
        """The column's index, if the user gave a number as its NAME in `--column`.

        It is used only if no heading matches that number.
        """
        named = (self.chosen or "").rsplit(":", 1)[0].strip()
        return int(named) - 1 if named.isdecimal() and len(named) < 6 and int(named) else None

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The rank of each heading that names this column, by its `key`. The lowest is best."""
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
    described: str = ""  # what the header has below the heading


def key(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def spellings(*parts: Sequence[str]) -> tuple[str, ...]:
    """Every heading that is made of one choice from each part, in turn."""
    return tuple(" ".join(words) for words in product(*parts))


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


def fits(unit: str | None, kind: units.Kind) -> bool:
    try:
        units.parse_unit(unit or "", kind)
    except units.UnitError as error:
        return isinstance(error, units.BaseError)
    return True


def is_misfit(unit: str | None, column: Column) -> bool:
    return bool(unit) and not fits(unit, column.kind)


def _readings(heading: str) -> Iterator[tuple[str, str | None, bool]]:
    """Each way to split a heading into a name's `key` and a unit.

    The third value is true if the split is certain, even when the unit is unknown. So "p1 [psx]" is
    p1 in an unknown unit, but "p1_max" is another column.
    """
    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_HEADING or not (heading.isdigit() or any(map(str.isalpha, heading))):
        return
    splits: list[tuple[str, str | None, bool]] = [
        (heading[: gap.start()], heading[gap.end() :], False)
        for gap in _BEFORE_UNIT.finditer(heading)
        if heading[gap.start() :] not in (" 1", "_1")  # in "Valve 1" the figure is no unit
    ]
    if bracketed := _BRACKETED.fullmatch(heading):
        splits.append((bracketed[1], "".join(bracketed.groups("")[1:]).strip() or None, True))
    for name, unit, certain in (*splits, (heading, None, True)):
        for name_key in {key(name), key(_REFERENCE.sub("", name))} - {""}:
            yield name_key, unit, certain


def name_keys(heading: str) -> set[str]:
    """The key of each name that the heading may hold."""
    forms = {heading, _without_remark(heading)}
    return {name for form in forms for name, _, _ in _readings(form)}


def match(column: Column, index: int, heading: str) -> Found | None:
    """Match a heading to a column, or give None.

    A heading that matches only once a remark is dropped, as in "p1, bar (S/N 7)", ranks lower.
    """
    if found := _match(column, index, heading):
        return found
    found = _match(column, index, _without_remark(heading))
    return found and replace(found, heading=" ".join(heading.split()), rank=found.rank + 2)


def at_position(column: Column, index: int, heading: str) -> Found:
    """Take the column at this index whatever its heading, which may still give the unit."""
    readings = (*_readings(heading), *_readings(_without_remark(heading)))
    unit = next((unit for _, unit, _ in readings if unit and fits(unit, column.kind)), None)
    return Found(column, index, " ".join(heading.split()) or f"column {index + 1}", unit, 0)


def _without_remark(heading: str) -> str:
    return _REMARK.sub("", heading.strip()) if len(heading) <= _LONGEST_HEADING else heading


def _match(column: Column, index: int, heading: str) -> Found | None:
    readings = list(_readings(heading))
    if not any(name in column.ranks for name, _, _ in readings):
        return None
    readings = [r for r in readings if r[2] or (r[1] and fits(r[1], column.kind))]
    named = [(name, unit) for name, unit, _ in readings if name in column.ranks]
    if not named:
        return None
    # In "Reynolds number (Re)" the bracket is part of a name, and not a unit.
    name, unit = min(named, key=lambda r: (column.ranks[r[0]], is_misfit(r[1], column)))
    if column.chosen:  # the user may give the whole heading, unit and all
        unit = unit or next((unit for _, unit, _ in readings if fits(unit, column.kind)), None)
    return Found(column, index, " ".join(heading.split()), unit, column.ranks[name])


def chosen_unit(found: Found) -> str | None:
    """What follows the last colon of the user's choice, unless that is part of the heading."""
    chosen = found.column.chosen or ""
    if ":" not in chosen or (chosen[0] != ":" and chosen.casefold() in found.heading.casefold()):
        return None
    return chosen.rsplit(":", 1)[1].strip() or None
