"""A log's dates and times of day, as whole microseconds on one unbroken clock."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers.conventions import DATE_ORDERS, conventions
from sonicflow_host.readers.stamps import (
    DAY_US,
    HOUR_US,
    MICROSECOND,
    US_PER_S,
    Stamp,
    TimeError,
    date_of,
    days_of,
    read_stamp,
)
from sonicflow_host.readers.time_format import TimeFormat

# In a log with no dates, the longest interval that is taken to cross midnight.
_MIDNIGHT_STEP_US = 6 * HOUR_US
_FIRST_FIELDS_S = ((r"h:m|\bh\b", 3600), (r"m:s|\bmin\b", 60))


class Calendar:
    """Reads one log's stamps in turn.

    Only the time between rows matters, so whether the day or the month comes first need not be
    decided until the date changes.
    """

    def __init__(self, heading: str) -> None:
        """The heading, with its unit, may spell the form out: "time (dd/mm/yyyy hh:mm)"."""
        heading, said = heading.lower(), conventions()
        self._format = TimeFormat(said.time_format) if said.time_format else None
        spelt = [o for o in DATE_ORDERS if re.search(r"\b{}+[-/.]{}+[-/.]{}".format(*o), heading)]
        self._orders = [said.date_order] if said.date_order else spelt or list(DATE_ORDERS)
        if self._format:
            self._orders = ["ymd"]
        self._first_field_s = next((s for f, s in _FIRST_FIELDS_S if re.search(f, heading)), None)
        zone = said.time_zone or ("UTC" if re.search(r"\b(utc|gmt)\b", heading) else None)
        self._zone = _time_zone(zone) if zone else None
        self._last = Stamp("", {}, 0, None)
        self._last_us: int | None = None
        self._last_step_us = 0
        self._day = 0  # from the year 1; or from the first row, if its date is missing or in doubt

    def learn(self, text: str) -> None:
        """Look at a stamp ahead of reading it: a 13 or more tells the day from the month."""
        days = days_of(date_of(text))
        self._orders = [order for order in self._orders if order in days] or self._orders

    def read_us(self, text: str) -> int:
        form, last = self._format, self._last
        stamp = form.read_stamp(text) if form else read_stamp(text, self._first_field_s)
        if self._last_us is not None and _form(stamp) != _form(last):
            raise TimeError(
                "this differs from the rows above in having a date or a UTC offset. "
                "Write every time the same way."
            )
        if stamp.date != last.date:
            self._change_date(stamp)
        elif not stamp.date and last.time_us < DAY_US:
            self._day += stamp.time_us + DAY_US - last.time_us <= _MIDNIGHT_STEP_US
        self._last = stamp
        time_us = self._day * DAY_US + stamp.time_us
        if stamp.offset_us is not None:
            time_us -= stamp.offset_us
        elif stamp.date and self._zone:
            time_us = self._from_local_us(time_us, self._zone)
        elif stamp.date:
            self._refuse_clock_change(time_us)
        if self._last_us is not None and time_us > self._last_us:
            self._last_step_us = time_us - self._last_us
        self._last_us = time_us
        return time_us

    def _change_date(self, stamp: Stamp) -> None:
        orders = [order for order in self._orders if order in stamp.days]
        if not orders:
            raise TimeError(
                f"this date is not in the order {' or '.join(self._orders)}, as the others are. "
                "Write every date the same way."
            )
        if self._last.date:
            steps = {order: stamp.days[order] - self._last.days[order] for order in orders}
            if len(set(steps.values())) > 1:
                orders = self._likely_orders(stamp, steps)
            self._day += steps[orders[0]]
        elif len({stamp.days[order] for order in orders}) == 1:
            self._day = stamp.days[orders[0]]
        self._orders = orders

    def _likely_orders(self, stamp: Stamp, steps: Mapping[str, int]) -> list[str]:
        """The orders of day and month that best explain this change of date.

        `steps` has the days that each order would put between the last date and this one.
        """
        overnight = [order for order in steps if steps[order] == 1]
        if overnight and stamp.time_us < self._last.time_us:
            return overnight
        # Dates with points usually have the day first, but not where that opens a longer gap.
        shortest = min((step for step in steps.values() if step > 0), default=None)
        if "." in stamp.date and shortest and steps.get("dmy") == shortest:
            return [order for order in steps if steps[order] == shortest]
        raise TimeError(
            "the day and the month could be either way round. Give --date-order "
            f"{' or '.join(steps)}."
        )

    def _local_times(self) -> list[datetime]:
        """The local times that the last stamp may mean, if its day and month are in doubt."""
        stamp = self._last
        orders = ["dmy"] if "." in stamp.date and "dmy" in self._orders else self._orders
        days = {stamp.days[order] for order in orders}
        return [datetime.fromordinal(day) + stamp.time_us * MICROSECOND for day in days]

    def _from_local_us(self, local_us: int, zone: tzinfo) -> int:
        if zone == ZoneInfo("UTC"):
            return local_us
        local, *others = self._local_times()
        if others:
            raise TimeError(
                "a time zone needs the date, whose day and month could be either way round. "
                f"Give --date-order {' or '.join(self._orders)}."
            )
        first_us, second_us = (
            local_us - (zone.utcoffset(local.replace(fold=fold)) or timedelta()) // MICROSECOND
            for fold in (0, 1)
        )
        if second_us < first_us:
            raise TimeError(f"{zone} skips this time when its clocks go forward. Check it.")
        if self._last_us is None:
            return first_us
        # In the hour that comes twice, take the time that keeps the log's pace.
        expected_us = self._last_us + self._last_step_us
        is_second = first_us < self._last_us or 2 * expected_us > first_us + second_us
        return second_us if is_second else first_us

    def _refuse_clock_change(self, local_us: int) -> None:
        """With no time zone given, refuse what looks like a change to or from summer time.

        That is an interval an hour longer or shorter than the last, early on a Sunday in spring or
        autumn.
        """
        if self._last_us is None or (local_us - self._last_us, self._last_step_us) == (HOUR_US, 0):
            return  # the first row, or the second of an hourly log
        excess_us = local_us - self._last_us - self._last_step_us
        if abs(abs(excess_us) - HOUR_US) > min(self._last_step_us, HOUR_US // 4) + 60 * US_PER_S:
            return
        for local in self._local_times():
            if local.month in (3, 4, 9, 10, 11) and local.weekday() == 6 and local.hour <= 4:
                raise TimeError(
                    f"the time {'jumps' if excess_us > 0 else 'runs backwards'} by an hour, as at "
                    "a clock change. Name the logger's zone, such as --time-zone Europe/Berlin, "
                    "or --time-zone UTC if its clock is never changed."
                )


def _form(stamp: Stamp) -> tuple[bool, bool]:
    return bool(stamp.date), stamp.offset_us is None


def _time_zone(name: str) -> tzinfo:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        raise SonicflowError(
            f'--time-zone "{name}": unknown time zone',
            f"{suggest(name, known.values())} Zones are named like Europe/Berlin, or UTC.",
        )
    return ZoneInfo(known[name.lower()])
