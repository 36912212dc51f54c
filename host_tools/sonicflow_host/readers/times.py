"""A log's time stamps, as whole microseconds."""

import re
import unicodedata
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers.numbers import Numbers, split_unit

DATE_ORDERS = ("dmy", "mdy", "ymd")
US_PER_S = 1_000_000
_HOUR_US = 3600 * US_PER_S
_DAY_US = 24 * _HOUR_US
_MICROSECOND = timedelta(microseconds=1)
_LARGEST_US = 10**18
_MIDNIGHT_STEP_US = 6 * _HOUR_US  # the longest that is taken to cross midnight, with no date
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?P<date>.*?)[T_, ]{0,3}(?<![\d:])(?P<first>\d{1,6}):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d|60))?(?:[.,](?P<fraction>\d{1,30}))? ?(?:(?P<half>[AP])\.?M\.?)? ?"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??(\d{1,4}|[a-z]{3,9})([-/., ]{1,2})(\d{1,2}|[a-z]{3,9})"
    r"[-/., ]{1,2}(\d{1,4})|(\d{4})(\d\d)(\d\d)",
    re.ASCII,
)
_LONGEST_STAMP = 80


class TimeError(ValueError):
    """The caller adds the place."""


@lru_cache(maxsize=8)
def time_zone(name: str) -> tzinfo:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        raise SonicflowError(
            f'--time-zone "{name}": unknown time zone',
            f"{suggest(name, known.values())} Zones are named like Europe/Berlin, or UTC.",
        )
    return ZoneInfo(known[name.lower()])


class Elapsed:
    """Plain numbers. Decimal arithmetic keeps each microsecond, however large the number is."""

    def __init__(self, unit: str, numbers: Numbers, column: str) -> None:
        self._scale_us = _scale_us(unit)
        self._numbers = numbers
        self._column = column

    def read_us(self, text: str) -> int:
        digits, unit = split_unit(text) if text[-1].isalpha() else (text, None)
        scale_us = _scale_us(unit) if unit else self._scale_us
        time_us = Decimal(self._numbers.digits(digits, self._column)) * scale_us
        if abs(time_us) > _LARGEST_US:
            raise TimeError("this is too large for a time. Check the unit.")
        return round(time_us)


class Calendar:
    """Dates and times of day. Only steps count, so a date may stay ambiguous until it changes."""

    def __init__(self, hint: str, date_order: str | None, zone: tzinfo | None) -> None:
        """`hint` is the heading and its unit, which may spell the format out."""
        hint = hint.lower()
        stated = date_order or next(
            (o for o in DATE_ORDERS if re.search(r"\b{}+[-/.]{}+[-/.]{}".format(*o), hint)), None
        )
        self._stated_order = stated
        self._orders = [stated] if stated else list(DATE_ORDERS)
        self._first_field_s = next(
            (
                s
                for form, s in ((r"h:m|\bh\b", 3600), (r"m:s|\bmin\b", 60))
                if re.search(form, hint)
            ),
            None,
        )
        self._zone = zone or (ZoneInfo("UTC") if re.search(r"\b(utc|gmt)\b", hint) else None)
        self._form: tuple[bool, bool] | None = None  # whether stamps have a date, and an offset
        self._date = ""
        self._day = 0  # since the first row
        self._true_days: list[int] = []  # the dates that the present one may be
        self._time_of_day_us = 0
        self._last_us: int | None = None
        self._last_step_us = 0

    def learn(self, text: str) -> None:
        """Look at a stamp ahead of reading it: a 13 or more tells the day from the month."""
        found = _stamp(text)
        days = _days(found["date"] if found else text, self._stated_order)
        self._orders = [order for order in self._orders if order in days] or self._orders

    def read_us(self, text: str) -> int:
        found = _stamp(text) or _stamp(f"{text} 00:00")  # spreadsheets leave midnight out
        if found is None or (found["date"] and not _days(found["date"], self._stated_order)):
            raise TimeError(
                "this is not a date and time. Write it like 2025-03-31 14:05:00.250, or give the "
                "elapsed time as a number."
            )
        has_offset = bool(found["utc"] or found["sign"])
        form = (bool(found["date"]), has_offset)
        if form != (self._form or form):
            raise TimeError(
                "this differs from the rows above in having a date or a UTC offset. "
                "Write every time the same way."
            )
        self._form = form
        time_of_day_us = self._read_time_of_day_us(found)
        if found["date"] != self._date:
            self._change_date(found["date"], time_of_day_us)
        elif not found["date"] and self._crosses_midnight(time_of_day_us):
            self._day += 1
        self._time_of_day_us = time_of_day_us
        time_us = self._day * _DAY_US + time_of_day_us
        if found["sign"]:
            offset_s = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
            time_us -= int(f"{found['sign']}{offset_s}") * US_PER_S
        elif found["date"] and not has_offset:
            time_us = self._from_local_us(time_us)
        if self._last_us is not None and time_us > self._last_us:
            self._last_step_us = time_us - self._last_us
        self._last_us = time_us
        return time_us

    def _read_time_of_day_us(self, found: re.Match[str]) -> int:
        first, second = int(found["first"]), int(found["second"])
        if found["half"]:
            if first > 12:
                raise TimeError("an hour past 12 cannot have AM or PM. Correct it.")
            first = first % 12 + (12 if found["half"] in "Pp" else 0)
        if found["date"] and first > 24:
            raise TimeError("a day has 24 hours. Correct it.")
        if found["third"] or ((found["date"] or found["half"]) and not found["fraction"]):
            seconds = 3600 * first + 60 * second + int(found["third"] or 0)
        elif found["fraction"] and not found["date"]:
            seconds = 60 * first + second
        elif self._first_field_s and not found["fraction"]:
            seconds = (60 * first + second) * self._first_field_s // 60
        else:
            raise TimeError(
                "this may be hours and minutes, or minutes and seconds. Write all three, or end "
                'the heading with "[hh:mm]" or "[mm:ss]".'
            )
        tenths_of_us = int((found["fraction"] or "").ljust(7, "0")[:7])
        return seconds * US_PER_S + (tenths_of_us + 5) // 10

    def _crosses_midnight(self, time_of_day_us: int) -> bool:
        step_us = time_of_day_us + _DAY_US - self._time_of_day_us
        return self._time_of_day_us < _DAY_US and step_us <= _MIDNIGHT_STEP_US

    def _change_date(self, text: str, time_of_day_us: int) -> None:
        days = _days(text, self._stated_order)
        orders = [order for order in self._orders if order in days]
        if not orders:
            raise TimeError(
                f"this date is not in the order {' or '.join(self._orders)}, as the others are. "
                "Write every date the same way."
            )
        if self._date:
            before = _days(self._date, self._stated_order)
            steps = {order: days[order] - before[order] for order in orders}
            if len(set(steps.values())) > 1:
                # One reading runs on through midnight, and the others jump by a month or a year.
                overnight = time_of_day_us < self._time_of_day_us
                orders = [order for order in orders if overnight and steps[order] == 1]
                if not orders:
                    raise TimeError(
                        "the day and the month could be either way round. Give --date-order "
                        f"{' or '.join(steps)}."
                    )
            self._day += steps[orders[0]]
        self._orders, self._date = orders, text
        self._true_days = sorted({days[order] for order in orders})

    def _from_local_us(self, local_us: int) -> int:
        if self._zone is None:
            self._refuse_clock_change(local_us)
            return local_us
        if len(self._true_days) > 1:
            raise TimeError(
                "a time zone needs the date, whose day and month could be either way round. "
                f"Give --date-order {' or '.join(self._orders)}."
            )
        local = self._local(self._true_days[0]).replace(tzinfo=self._zone)
        first_us, second_us = (
            local_us - (local.replace(fold=fold).utcoffset() or timedelta()) // _MICROSECOND
            for fold in (0, 1)
        )
        if second_us < first_us:
            raise TimeError(f"{self._zone} skips this time when its clocks go forward. Check it.")
        if self._last_us is None:
            return first_us
        # In the hour that comes twice, take the time that keeps the log's pace.
        expected_us = self._last_us + self._last_step_us
        is_second = first_us < self._last_us or 2 * expected_us > first_us + second_us
        return second_us if is_second else first_us

    def _local(self, day: int) -> datetime:
        return datetime.fromordinal(day) + self._time_of_day_us * _MICROSECOND

    def _refuse_clock_change(self, local_us: int) -> None:
        """With no zone, stop at a step that is an hour off, when clocks are usually changed."""
        if self._last_us is None or (local_us - self._last_us, self._last_step_us) == (_HOUR_US, 0):
            return  # the first row, or the second of an hourly log
        excess_us = local_us - self._last_us - self._last_step_us
        if abs(abs(excess_us) - _HOUR_US) > min(self._last_step_us, _HOUR_US // 4) + 60 * US_PER_S:
            return
        for local in map(self._local, self._true_days):
            if local.month in (3, 4, 9, 10, 11) and local.weekday() == 6 and local.hour <= 4:
                raise TimeError(
                    f"the time {'jumps' if excess_us > 0 else 'runs backwards'} by an hour, as at "
                    "a clock change. Name the logger's zone, such as --time-zone Europe/Berlin, "
                    "or --time-zone UTC if its clock is never changed."
                )


def _scale_us(unit: str) -> Decimal:
    return Decimal(repr(units.parse_unit(unit, units.TIME).scale)) * US_PER_S


def date_of(text: str) -> str:
    """A date without the midnight that a spreadsheet adds to it."""
    found = _stamp(text)
    return found["date"] if found else text


def _stamp(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    return _STAMP.fullmatch(text) if len(text) <= _LONGEST_STAMP else None


@lru_cache(maxsize=64)
def _days(text: str, stated_order: str | None) -> dict[str, int]:
    """The date's day number, for each order in which it can be read."""
    found = _DATE.fullmatch(text.lower())
    if found is None:
        return {}
    fields = [field for field in found.group(1, 3, 4, 5, 6, 7) if field]
    usual = stated_order or ("dmy" if found[2] == "." and len(fields[0]) <= 2 else None)
    days = {}
    for order in DATE_ORDERS:
        day, month, year = (fields[order.index(letter)] for letter in "dmy")
        if len(day) > 2 or len(year) not in (2, 4) or not (day + year).isdigit():
            continue
        try:
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            full_year = int(year) + (2000 if len(year) == 2 else 0)
            if 1900 <= full_year <= 9000:
                days[order] = date(full_year, number, int(day)).toordinal()
        except ValueError:
            continue
    return {usual: days[usual]} if usual in days else days
