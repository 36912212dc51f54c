"""Whether a column of pressures is gauge or absolute, where its unit does not say."""

import re
from collections.abc import Sequence
from typing import Protocol

GAUGE_WORDS = re.compile(
    r"gauge|gage(?![a-z])|(?<![a-z])gage|(?:ü|ue|u)berdruck|relati[vf](?:e|druck)?|manometri\w+"
    r"|(?<![a-z])(?:p?rel|ü)(?![a-z])|[(\[]g[)\]]|(?:bar|psi|[kmh]pa)[ _-]?[gü](?![a-z])"
)
ABSOLUTE_WORDS = re.compile(
    r"absolute?(?:druck)?|(?<![a-z])p?abs(?![a-z])|[(\[]a[)\]]|(?:bar|psi|[kmh]pa)[ _-]?a(?![a-z])"
)
_WORD_STARTS = re.compile(r"(?<=[a-zäöü])(?=[A-ZÄÖÜ][a-z]{2})")  # as in inletRelPressure

# Assumed: the offset of a 10 MPa transmitter of the 0.1 % class. No line stands this near a vacuum.
_NEAR_ZERO_PA = 10e3
_ABOVE_A_VACUUM_PA = 100e3  # a log that stays below this may be of a vacuum rig
_REST_ROWS = 3


def says_gauge(text: str) -> bool:
    return GAUGE_WORDS.search(_words(text)) is not None


def says_absolute(text: str) -> bool:
    return ABSOLUTE_WORDS.search(_words(text)) is not None


def _words(text: str) -> str:
    return _WORD_STARTS.sub(" ", text).lower()


class _Row(Protocol):
    line: int

    def __getitem__(self, name: str, /) -> float: ...


class ZeroWatch:
    """Detects a log of gauge pressures: with no flow, every pressure in it reads near zero."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names  # of the pressures, the inlet's first
        self.rest_line = 0  # the line at which the pressures first rested at zero
        self._rows_at_zero = 0
        self._has_been_high = False

    def shows_gauge(self, row: _Row) -> bool:
        """Take the next row, and say whether the log so far looks like gauge pressures.

        A missing value is NaN, which counts as neither zero nor high.
        """
        inlet_pa = row[self.names[0]]
        if inlet_pa > _NEAR_ZERO_PA:
            self._rows_at_zero = 0
            self._has_been_high |= inlet_pa > _ABOVE_A_VACUUM_PA
        elif all(abs(row[name]) <= _NEAR_ZERO_PA for name in self.names):
            self._rows_at_zero += 1
            if self._rows_at_zero >= _REST_ROWS:
                self.rest_line = self.rest_line or row.line
        return self._has_been_high and self.rest_line > 0
