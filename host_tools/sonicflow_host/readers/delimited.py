"""From lines of text to rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.numbers import is_number

Cells = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""

_SEPARATORS = ("\t", ";", "|", ",")  # the first wins a tie, since a comma may be a decimal mark
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 2000  # of each line
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(]\S+(?: \S+)?[\])](?!\S))?)')  # p1 [bar] is one

# What a serial monitor puts before each line: "08:00:00.141 -> ", "[2025-06-17 08:00:00.141] ".
_PREFIX = re.compile(
    r"(?P<open>\[)?(?P<stamp>(?:\d+[-/.]\d+[-/.]\d+[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?)"
    r"(?(open)\] ?|(?:(?P<arrow> ?-?>|:)[ ]|[ \t]))"
)


class Delimited:
    def __init__(self, path: Path, lines: Iterator[str]) -> None:
        self._path = path
        sample = list(islice(lines, _SAMPLE_LINES))
        self._lines = chain(sample, lines)
        self.has_prefixes = _has_prefixes(sample)
        """If so, each line's time stamp becomes its last cell, so no column's number moves."""
        self._stamp = ""
        if self.has_prefixes:
            sample = list(map(self._without_prefix, sample))
        self._separator = _separator([line[:_SAMPLE_CHARACTERS] for line in sample])
        self.unended_line: int | None = None  # set on reaching a last line that has no line end

    def __iter__(self) -> Iterator[Cells]:
        lines = self._watch_line_ends()
        if not self.has_prefixes:
            return self._rows(lines)
        return (
            (line, [*cells, self._stamp if any(map(is_number, cells)) else ""])
            for line, cells in self._rows(map(self._without_prefix, lines))
        )

    def _without_prefix(self, line: str) -> str:
        found = _PREFIX.match(line)
        self._stamp = found["stamp"] if found else ""
        return line[found.end() :] if found else line

    def _rows(self, lines: Iterator[str]) -> Iterator[Cells]:
        if self._separator is None:
            yield from enumerate(map(_split_at_spaces, lines), 1)
            return
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and self._has_swallowed_rows(cells):
                    raise self._open_quote(line)
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise self._open_quote(line) from None

    def _watch_line_ends(self) -> Iterator[str]:
        for number, line in enumerate(self._lines, 1):
            if line[-1] != "\n":
                self.unended_line = number
            yield line

    def _has_swallowed_rows(self, cells: list[str]) -> bool:
        """Whether an unclosed quote has pulled rows of data into one cell.

        A quoted cell may run over several lines, but not over lines of numbers.
        """
        inner = (line.split(self._separator) for cell in cells for line in cell.split("\n")[1:])
        return _count_numbers(inner) > 0

    def _open_quote(self, line: int) -> SonicflowError:
        return SonicflowError(
            f"{self._path}: line {line}: a quotation mark opens a cell, and is not closed",
            "Close it or remove it.",
        )


def _has_prefixes(sample: list[str]) -> bool:
    """Whether a serial monitor has put a time stamp before most lines.

    A stamp with only a space after it could be an ordinary column, so it counts only if the header
    line has one too.
    """
    found = [_PREFIX.match(line) for line in sample if line.strip()]
    stamped = list(filter(None, found))
    if 2 * len(stamped) <= len(found):
        return False
    first = stamped[0]
    is_header = not any(map(is_number, re.split(r"[\s,;|]+", first.string[first.end() :])))
    return bool(first["open"] or first["arrow"]) or (is_header and first is found[0])


def _separator(sample: list[str]) -> str | None:
    """The separator that splits off the most numbers, or None if that is white space."""

    def score(separator: str) -> tuple[int, bool]:
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for line in sample
            if separator in line
        ]
        return _count_numbers(rows), bool(rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best][0]:
        return best
    spaced = (_split_at_spaces(line) for line in sample if best not in line)
    return None if _count_numbers(spaced) else best


def _count_numbers(rows: Iterable[list[str]]) -> int:
    return sum(is_number(cell.rstrip("%\n")) for row in rows if len(row) > 1 for cell in row)


def _split_at_spaces(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line.removeprefix("# "))]
