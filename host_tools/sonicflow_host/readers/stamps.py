"""Parses one time stamp. calendar.py settles what is ambiguous, such as the order of the date."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from sonicflow_host.readers.conventions import DATE_ORDERS

US_PER_S = 1_000_000
HOUR_US = 3600 * US_PER_S
DAY_US = 24 * HOUR_US
MICROSECOND = timedelta(microseconds=1)
_LONGEST_STAMP = 80
_CLOCK = re.compile(
    r"(?<![\d:])(?P<first>\d{1,6}):(?P<second>[0-5]\d|\d(?=:))(?::(?P<third>[0-5]?\d|60))?"
    r"(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d{1,30}))?(?![\d:]) ?(?:(?P<half>[AP])\.? ?M\.?)? ?"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d))?",
    re.IGNORECASE | re.ASCII,
)
# A time of day with no colons can be told only by the whole date before it.
_CLOCK_WITHOUT_COLONS = re.compile(
    r"^((?:19|20)\d{6}[T_ -]?|\d+[-/.]\w+[-/.]\d+[T_ ]+)(\d\d?)[-.h]?(\d\d)[-.m]?(\d\d)s?(?!\d)",
    re.ASCII,
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NOT_A_STAMP = (
    "this is not a date and time. Write it like 2025-03-31 14:05:00.250, or spell its form out, "
    'as in --time-format "%d.%m.%Y %H:%M:%S".'
)


class TimeError(ValueError):
    """The cell is not a usable time. The caller adds the place."""


class Stamp(NamedTuple):
    date: str  # as written; "" if there is none
    days: Mapping[str, int]  # the date's ordinal, for each order in which it can be read
    time_us: int  # since midnight; with no date, it may be more than a day
    offset_us: int | None  # ahead of UTC


def read_stamp(text: str, first_field_s: int | None = None) -> Stamp:
    """Parse a stamp. `first_field_s` settles what a bare 10:05 means.

    It is 3600 for hours and minutes, 60 for minutes and seconds, or None if that is unknown.
    """
    date, clock = _split(text)
    days = days_of(date)
    if not days and (date or not clock):
        raise TimeError(_NOT_A_STAMP)
    if not clock:  # spreadsheets leave midnight out
        return Stamp(date, days, 0, None)
    offset_us = 0 if clock["utc"] else None
    if clock["sign"]:
        offset_s = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        offset_us = int(f"{clock['sign']}{offset_s}") * US_PER_S
    return Stamp(date, days, _time_us(clock, bool(date), first_field_s), offset_us)


def date_of(text: str) -> str:
    """The stamp without its time of day."""
    return _split(text)[0]


def has_clock(text: str) -> bool:
    """Whether the cell is a time of day, with or without a date."""
    date, clock = _split(text)
    return bool(clock and (not date or days_of(date)))


def is_dated_stamp(text: str) -> bool:
    date, clock = _split(text)
    return bool(clock and days_of(date))


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if len(text) > _LONGEST_STAMP:
        return text, None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if ":" not in text:
        text = _CLOCK_WITHOUT_COLONS.sub(r"\1 \2:\3:\4", text)
    clock = _CLOCK.search(text)
    if clock is None:
        return text, None
    return f"{text[: clock.start()].rstrip('T_, -')} {text[clock.end() :]}".strip(), clock


@lru_cache(maxsize=64)
def days_of(date: str) -> dict[str, int]:
    """The date's ordinal, for each order of day, month and year in which it is a date."""
    fields = re.findall(r"[^\W\d_]+|\d+", date.lower()) if len(date) <= _LONGEST_STAMP else []
    fields = [f for f in fields if f[:3] not in _WEEKDAYS and f not in ("年", "月", "日")]
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    days = {}
    for order in DATE_ORDERS if len(fields) == 3 else ():
        day, month, year = (fields[order.index(letter)] for letter in "dmy")
        form = f"%d {'%m' if month.isdigit() else '%b'} {'%Y' if len(year) == 4 else '%y'}"
        with suppress(ValueError):
            found = datetime.strptime(f"{day} {month[:3]} {year}", form)
            if 1900 <= found.year <= 9000:
                days[order] = found.toordinal()
    return days


def _time_us(clock: re.Match[str], dated: bool, first_field_s: int | None) -> int:
    first, second = int(clock["first"]), int(clock["second"])
    if clock["half"]:
        if first > 12:
            raise TimeError("an hour past 12 cannot have AM or PM. Correct it.")
        first = first % 12 + (12 if clock["half"] in "Pp" else 0)
    if dated and first > 24:
        raise TimeError("a day has 24 hours. Correct it.")
    if clock["third"] or ((dated or clock["half"]) and not clock["fraction"]):
        seconds = 3600 * first + 60 * second + int(clock["third"] or 0)
    elif clock["fraction"] and not dated:
        seconds = 60 * first + second
    elif first_field_s and not clock["fraction"]:
        seconds = (60 * first + second) * first_field_s // 60
    else:
        raise TimeError(
            "this may be hours and minutes, or minutes and seconds. Give --time-format %H:%M or "
            '%M:%S, or end the heading with "[hh:mm]" or "[mm:ss]".'
        )
    tenths_of_us = int((clock["fraction"] or "").ljust(7, "0")[:7])
    return seconds * US_PER_S + (tenths_of_us + 5) // 10
