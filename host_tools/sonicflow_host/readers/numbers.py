"""Numbers as spreadsheets and loggers write them, in any country."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from math import nan

LARGEST = 1e30  # instruments write 9.9e37 for an overload
_MISSING = re.compile(
    r"[-+*?. \u2013\u2014]*|[-+]?(nan|inf(inity)?|1[.,]#\w+|ol"
    r"|over(load|range|flow)?|under(range)?)|n/?a|n\.a\.|null|none|missing|err(or)?"
    r"|open|burnout|#[\w/ ]+[!?]?"
    # What historians write for a dead sensor: PI's digital states, Home Assistant and Grafana.
    r"|(\[-?\d+\] )?[a-z/ _-]{0,30}(bad|fail|time ?out|timed out|fault|invalid|unavailable"
    r"|undefined|unknown|off.?line|shut ?down|stale|(over|under|out of) range|no (good )?"
    r"(data|value|result|sample)|not? connect|disconnect|out of serv)[a-z/ _-]{0,30}"
    r"|pt created|scan off|configure|intf shut|unit down|i/o error",
    re.IGNORECASE,
)
_EXPONENT = r"(?P<exponent>[eE][-+]?\d{1,3})?"
_UNGROUPED = re.compile(
    rf"(?P<whole>[-+]?(?=[.,]?\d)\d*)((?P<mark>[.,])(?P<part>\d*))?{_EXPONENT}", re.ASCII
)
_GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<group>[., '\u2019])\d{3}((?P=group)\d{3})*)"
    rf"((?!(?P=group))(?P<mark>[.,])(?P<part>\d*))?{_EXPONENT}",
    re.ASCII,
)
_THEN_UNIT = re.compile(
    r"((?:[-+] *)?[\d.,]{1,40}(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|[°%\u2103\u2109]).*)"
)
TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""Matches 1,234 and 1.234, which are about one in some countries and over a thousand in others."""


class NumberError(ValueError):
    """The cell is not a number. The caller adds the place."""


def is_missing(text: str) -> bool:
    """Whether the cell is blank, or has a word that stands for no value."""
    return _MISSING.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    return _parts(_tidy(text)) is not None


def split_unit(text: str) -> tuple[str, str | None]:
    """A cell's number, and its own unit if it has one: 80 %, 1.5 bar."""
    found = None if is_number(text) else _THEN_UNIT.fullmatch(text.strip())
    return (found[1], found[2]) if found else (text, None)


class Numbers:
    """Reads one file's numbers, and learns from the clear ones how to read 1,234 and 1.234."""

    def __init__(self, decimal_mark: str | None = None) -> None:
        """`decimal_mark` is that which the format or the user states."""
        self._stated_mark = decimal_mark
        self._decimal_marks: set[str] = set()
        self._column_marks: defaultdict[Hashable, set[str]] = defaultdict(set)
        self._column_groups: defaultdict[Hashable, set[str]] = defaultdict(set)
        self._point_assumed = False

    def learn(self, text: str, column: Hashable = None) -> None:
        """Look at a cell ahead of reading it."""
        text = _tidy(split_unit(text)[0])
        if TWO_READINGS.fullmatch(text):
            self._point_assumed |= "." in text
        elif parts := _parts(text):
            self._note_marks(parts, column)

    def has_no_commas(self) -> bool:
        """Whether nothing so far speaks for decimal commas, so that `float` may read a cell."""
        return "," not in self._decimal_marks and self._stated_mark != ","

    def reads_points(self, column: Hashable) -> bool:
        """Whether this column has shown a decimal point, and nothing has cast doubt on that."""
        return (
            self._decimal_marks == {"."}
            and "." in self._column_marks[column]
            and not self._column_groups[column]
            and self._stated_mark != ","
        )

    def read(self, text: str, column: Hashable = None) -> float:
        """The cell's value, or NaN if it has none."""
        if self.has_no_commas() and "_" not in text:
            try:
                value = float(text)
            except ValueError:
                pass
            else:
                return value if -LARGEST < value < LARGEST else nan
        try:
            value = float(self.digits(text, column))
        except NumberError:
            if is_missing(text):
                return nan
            raise
        return value if -LARGEST < value < LARGEST else nan

    def digits(self, text: str, column: Hashable = None) -> str:
        """The number as Python writes it, with every digit kept."""
        if text.isdecimal() and text.isascii():
            return text
        text = _tidy(text)
        if doubtful := TWO_READINGS.fullmatch(text):
            mark = doubtful[1]
            return text.replace(mark, "." if self._is_decimal(mark, column) else "")
        parts = _parts(text)
        if parts is None:
            raise NumberError("this is not a number. Correct it.")
        if (
            parts["mark"] == ","
            and self._point_assumed
            and not (self._decimal_marks or self._stated_mark)
        ):
            raise NumberError(
                "this has a decimal comma, but points in the rows above were read as decimals. "
                "If they mark thousands, give --decimal comma."
            )
        self._note_marks(parts, column)
        whole = parts["whole"].replace(parts.groupdict().get("group", " "), "")
        return f"{whole}.{parts['part'] or 0}{parts['exponent'] or ''}"

    def _note_marks(self, parts: re.Match[str], column: Hashable) -> None:
        if parts["mark"]:
            self._decimal_marks.add(parts["mark"])
            self._column_marks[column].add(parts["mark"])
        if parts.re is _GROUPED:
            self._column_groups[column].add(parts["group"])
            if parts["group"] == ".":
                self._decimal_marks.add(",")

    def _is_decimal(self, mark: str, column: Hashable) -> bool:
        if self._stated_mark == mark:
            return True
        own_marks = self._column_marks[column]
        if self._stated_mark and mark not in self._decimal_marks:
            return False
        if mark in self._column_groups[column]:
            if mark not in own_marks:
                return False
        elif (own_marks or self._decimal_marks or {"."}) == {mark}:
            return True
        raise NumberError(
            f"the {'comma' if mark == ',' else 'point'} may mark thousands or decimals, and the "
            "other numbers do not settle which. Give --decimal comma or --decimal point, or save "
            "the file with one mark alone."
        )


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = text.strip()
    return text[0] + text[1:].lstrip() if text[:2] in ("+ ", "- ") else text


def _parts(text: str) -> re.Match[str] | None:
    return _UNGROUPED.fullmatch(text) or _GROUPED.fullmatch(text)
