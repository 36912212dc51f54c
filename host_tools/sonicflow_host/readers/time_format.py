"""Time stamps in a form that the user has spelt out, as for `strptime`."""

import re
from datetime import datetime

from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.stamps import DAY_US, HOUR_US, MICROSECOND, US_PER_S, Stamp, TimeError

_LEAP_YEAR = 2000
_MONTH_US = 31 * DAY_US


class TimeFormat:
    """Reads stamps in the form that `--time-format` gives.

    A form without the larger fields wraps round, as 59:59 is followed by 00:00. A step back by over
    half of its period is taken for such a wrap.
    """

    def __init__(self, form: str) -> None:
        codes = set(re.findall("%(.)", form))
        self._form = form
        self._has_year = bool(codes & set("YyGcx"))
        self._has_month = bool(codes & set("mbB"))
        self._span_us = 0 if self._has_year else _span_us(form, codes)
        self._last_us = self._wrapped_us = 0

    def read_stamp(self, text: str) -> Stamp:
        found = self._parse(text)
        day = found.toordinal()
        time_us = (found.replace(tzinfo=None) - datetime.fromordinal(day)) // MICROSECOND
        offset = found.utcoffset()
        offset_us = None if offset is None else offset // MICROSECOND
        if self._has_year:
            return Stamp(str(day), {"ymd": day}, time_us, offset_us)
        time_us += day * DAY_US
        last_day = datetime.fromordinal(self._last_us // DAY_US or day)
        skips_29_february = (last_day.month, last_day.day, found.month, found.day) == (2, 28, 3, 1)
        if self._last_us - time_us > self._span_us // 2:
            self._wrapped_us += self._span_ended_us(last_day)
        elif self._has_month and skips_29_february:
            self._wrapped_us -= DAY_US
        self._last_us = time_us
        return Stamp("", {}, time_us + self._wrapped_us, offset_us)

    def _span_ended_us(self, last_day: datetime) -> int:
        """The length of the period that has just wrapped round.

        Months and years vary in length, so where the stamps give only a day's number, the period is
        taken to have ended on the last day seen.
        """
        if self._span_us <= DAY_US or self._has_month:
            return self._span_us
        days = last_day.timetuple().tm_yday
        if days < (28 if self._span_us == _MONTH_US else 365):
            raise TimeError("the day runs backwards. Put the month and the year in the stamps.")
        return days * DAY_US

    def _parse(self, text: str) -> datetime:
        text = re.sub(r"([.,:]\d{6})\d+", r"\1", text)  # %f takes six digits at most
        form = self._form
        if not self._has_year:
            text, form = f"{_LEAP_YEAR} {text}", f"%Y {form}"
        # Some loggers leave out the fraction of a second when it is zero.
        for attempt in (form, re.sub("[.,:]%f", "", form)):
            try:
                return datetime.strptime(text, attempt)
            except (ValueError, re.error):
                continue
        raise TimeError(
            f'this does not fit --time-format "{self._form}". Its codes are those of strptime, '
            "such as %Y-%m-%d %H:%M:%S.%f."
        )


def _span_us(form: str, codes: set[str]) -> int:
    if codes & set("mbBj"):
        return 366 * DAY_US
    if "d" in codes:
        return _MONTH_US
    if codes & set("HX") or {"I", "p"} <= codes:
        return DAY_US
    for code, span_us in (("I", 12 * HOUR_US), ("M", HOUR_US), ("S", 60 * US_PER_S)):
        if code in codes:
            return span_us
    raise SonicflowError(
        f'--time-format "{form}": this has no code for a date or a time',
        'Use those of strptime, as in --time-format "%d.%m.%Y %H:%M:%S.%f".',
    )
