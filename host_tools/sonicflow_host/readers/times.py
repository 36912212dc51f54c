"""Which of a log's columns hold a row's time, and how they are read."""

import re
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise, takewhile

from sonicflow_host import units
from sonicflow_host.readers.calendar import Calendar
from sonicflow_host.readers.columns import fits
from sonicflow_host.readers.conventions import conventions
from sonicflow_host.readers.numbers import NumberError, is_missing, is_number, split_unit
from sonicflow_host.readers.stamps import (
    US_PER_S,
    TimeError,
    date_of,
    days_of,
    has_clock,
    is_dated_stamp,
)
from sonicflow_host.readers.table import Column, Row, Table

_TIME_HEADINGS = (
    *("t", "timestamp", "date time", "date and time", "time of day", "local time", "time utc"),
    *("elapsed", "elapsed time", "time elapsed", "unix time", "epoch", "X_Value"),
    *("Zeit", "Uhrzeit", "Zeitstempel", "last_changed"),
)
_TIME = Column("time", units.TIME, _TIME_HEADINGS, required=False, text=True)
_DATE = Column("date", units.TIME, ("Datum",), required=False, text=True)
# Some loggers stamp whole seconds, and give the rest in a column of its own.
_FRACTIONS_US = {
    Column(name, units.TIME, aliases, required=False, text=True): scale_us
    for name, aliases, scale_us in (
        ("ms", ("msec", "millis", "millisec", "millisecond", "milliseconds", "millitm"), 1000),
        ("us", ("µs", "usec", "microsecond", "microseconds"), 1),
    )
}
COLUMNS = (_TIME, _DATE, *_FRACTIONS_US)
_LARGEST_US = 10**18

ReadTime = Callable[[Row], int]


def time_column(table: Table) -> str | None:
    """The name of the column that has the time, or None.

    If no heading names it, a column is recognised by its cells looking like time stamps.
    """
    if "time" in table.found:
        return "time"
    if "date" in table.found and not _is_bare_date(_first_value(table.sample("date"))):
        return "date"
    used = {found.index for found in table.found.values()}
    firsts = {
        index: _first_value(table.sample_at(index))
        for index in range(len(table.headings))
        if index not in used
    }

    def only(test: Callable[[str], bool]) -> int | None:
        indices = [index for index, cell in firsts.items() if test(cell)]
        return indices[0] if len(indices) == 1 else None

    index = only(is_dated_stamp) if any(map(is_dated_stamp, firsts.values())) else only(has_clock)
    if index is None:
        return "date" if "date" in table.found else None
    table.take(_TIME, index)
    if "date" not in table.found and (dates := only(_is_bare_date)) is not None:
        table.take(_DATE, dates)
    return "time"


def _is_bare_date(cell: str) -> bool:
    return not is_number(cell) and bool(days_of(cell))


def runs_backwards(table: Table, name: str) -> bool:
    """Whether the first rows come newest first. It takes three times in a row to show that."""
    read_us = time_reader(table, name)
    last_us, steps = None, 0
    for row in reversed(table.first_rows_as_text()):
        if is_missing(row[name]):
            continue
        try:
            time_us = read_us(row)
        except (TimeError, NumberError, units.UnitError):
            return False
        if last_us is not None and time_us < last_us:
            return False
        last_us, steps = time_us, steps + (last_us is not None and time_us > last_us)
    return steps > 1


def time_reader(table: Table, name: str) -> ReadTime:
    """How to read a row's time in microseconds, going by the first rows."""
    first = _first_value(table.sample(name))
    digits, own_unit = split_unit(first)
    unit = table.found[name].unit or own_unit
    is_plain_number = is_number(digits) and (own_unit is None or fits(own_unit, units.TIME))
    is_packed_stamp = unit is None and is_dated_stamp(first)  # 20250331140500
    if is_plain_number and not is_packed_stamp and not conventions().time_format:
        read_us = _elapsed_reader(table, name, unit)
    else:
        read_us = _calendar_reader(table, name, first)
    for column, scale_us in _FRACTIONS_US.items():
        if _holds_fractions(table, name, column.name, scale_us):
            read_us = _with_fraction(read_us, column.name, scale_us)
        else:
            table.leave(column.name)
    return read_us


def _first_value(cells: list[str]) -> str:
    return next((cell for cell in cells if not is_missing(cell)), "")


def _elapsed_reader(table: Table, name: str, unit: str | None) -> ReadTime:
    """Plain numbers. Decimal arithmetic keeps each microsecond, however large the number is."""
    if unit is None:
        raise table.column_error(
            name,
            table.ask_for_unit(name),
            "Unix time is in s or ms, and a spreadsheet's serial dates are in d. For a clock's "
            "digits, such as 140500, give --time-format %H%M%S.",
        )
    try:
        column_scale_us = _scale_us(unit)
    except units.UnitError as error:
        raise table.column_error(name, str(error)) from None

    # The microseconds in one unit of the last digit, for 0, 1, 2... decimals, while that is whole.
    worths_us = (column_scale_us / 10**decimals for decimals in range(12))
    digit_us = [int(worth) for worth in takewhile(lambda worth: worth % 1 == 0, worths_us)]
    most_digits = (_LARGEST_US / column_scale_us).adjusted()
    is_plain = False

    def read_us(row: Row) -> int:
        nonlocal is_plain
        text = row[name]
        if is_plain:  # a quick path for plain decimals, which most logs have
            whole, _, part = text.partition(".")
            digits = whole + part
            if digits.isdecimal() and len(part) < len(digit_us) and len(whole) <= most_digits:
                return int(digits) * digit_us[len(part)]
        digits, own_unit = split_unit(text) if text[-1].isalpha() else (text, None)
        scale_us = _scale_us(own_unit) if own_unit else column_scale_us
        time_us = Decimal(table.numbers.digits(digits, name)) * scale_us
        if abs(time_us) > _LARGEST_US:
            raise TimeError("this is too large for a time. Check the unit.")
        is_plain = table.numbers.reads_points(name)
        return round(time_us)

    return read_us


def _scale_us(unit: str) -> Decimal:
    return Decimal(repr(units.parse_unit(unit, units.TIME).scale)) * US_PER_S


def _calendar_reader(table: Table, name: str, first: str) -> ReadTime:
    headed = [table.found[key] for key in ("time", "date") if key in table.found]
    calendar = Calendar(" ".join(f"{found.heading} {found.unit}" for found in headed))
    joined = name == "time" and "date" in table.found
    if form := conventions().time_format:
        # A form with a date in it spans both columns, unless the time's own cell has the date.
        joined = joined and not is_dated_stamp(first) and any(f"%{c}" in form for c in "djx")
    else:
        joined = joined and not date_of(first)
        for cell in table.sample("date" if joined else name):
            calendar.learn(cell)
    if joined:
        return lambda row: calendar.read_us(f"{date_of(row['date'])} {row['time']}")
    return lambda row: calendar.read_us(row[name])


def _holds_fractions(table: Table, time_name: str, name: str, scale_us: int) -> bool:
    """Whether this column holds the fraction of a second that the time stamps lack.

    A column headed "ms" could instead be a counter since start-up, or a measured delay.
    """
    found = table.found.get(name)
    if found is None or found.column.chosen:
        return found is not None
    stamps = table.sample(time_name)
    within_a_second = all(
        cell.isdecimal() and len(cell) < 7 and int(cell) * scale_us < US_PER_S
        for cell in table.sample(name)
    )
    whole_seconds = all(re.search(r"(^|:\d\d?|[MmZ])$", stamp) for stamp in stamps)
    beside_the_time = 0 < found.index - table.found[time_name].index <= len(_FRACTIONS_US)
    shared = any(a == b for a, b in pairwise(stamps))
    return within_a_second and (shared or (whole_seconds and beside_the_time))


def _with_fraction(read_us: ReadTime, name: str, scale_us: int) -> ReadTime:
    def read_with_fraction_us(row: Row) -> int:
        cell = row[name]
        if not (cell.isdecimal() and len(cell) < 7 and int(cell) * scale_us < US_PER_S):
            raise TimeError(f'its part of a second, "{cell[:20]}" {name}, cannot be. Correct it.')
        return read_us(row) + int(cell) * scale_us

    return read_with_fraction_us
