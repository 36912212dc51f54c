"""Logs whose stamps are too coarse to give each row its time."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from pathlib import Path
from typing import TypeVar

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.stamps import US_PER_S
from sonicflow_host.wording import counted

AS_STAMPED = "stamps"
"""The `--interval` that takes rows with one stamp to be simultaneous."""
_HEAD_ROWS = 500
_LAST_DIGITS_US = (60 * US_PER_S, *(10**power for power in range(3, 7)))
_AGREEMENT = 0.03  # LabVIEW's six decimals put its stamps 2.4 % out at 51.2 kHz

T = TypeVar("T")


def interval_us(text: str) -> float:
    """The value of `--interval`: a time or a rate."""
    try:
        is_rate = text.strip().lower().endswith("hz")
        value = units.parse(text, units.FREQUENCY if is_rate else units.TIME)
    except units.UnitError as error:
        raise SonicflowError(f'--interval "{text}": {error}') from None
    if not 1e-6 <= value <= 1e6:
        raise SonicflowError(
            f'--interval "{text}": this is out of range',
            'Give the time from row to row, such as "0.1 s", or the rate, such as "3 kHz".',
        )
    return US_PER_S / value if is_rate else US_PER_S * value


def refusing_coarse_stamps(path: Path, rows: Iterable[tuple[int, T]]) -> Iterator[tuple[int, T]]:
    """Pass the rows on, unless the first few show that the stamps are too coarse to use.

    Two rows with one stamp may just mark a step in the signal. With coarse stamps, many rows share
    theirs: either in groups of three or more, or in pairs that differ by one in the last digit.
    """
    rows = iter(rows)
    head = list(islice(rows, _HEAD_ROWS))
    steps_us = [dt_us for dt_us, _ in head[1:]]
    runs = [len(list(run)) for moves, run in groupby(steps_us, bool) if not moves]
    by_last_digit = len(runs) > 2 and min(filter(None, steps_us)) in _LAST_DIGITS_US
    if sum(runs) > 2 and 4 * sum(runs) >= len(steps_us) and (max(runs) > 1 or by_last_digit):
        raise SonicflowError(
            f"{path}: up to {counted(max(runs) + 1, 'row')} share a time stamp, so "
            f"their times are not known",
            "If a column has the rest of the time, name it with --column ms=NAME, or with "
            '--column time=NAME:UNIT. If the rows are evenly spaced, give --interval "0.1 s" or '
            f"the like. If they do share their times, give --interval {AS_STAMPED}.",
        )
    return chain(head, rows)


def evenly_spaced(
    path: Path, rows: Iterable[tuple[int, T]], step_us: float, *, stamped: bool
) -> Iterator[tuple[int, T]]:
    """Give the rows the interval that `--interval` states.

    Their stamps, if they have any, are still used to find pauses and to check the total time.
    """
    rows = iter(rows)
    head = list(islice(rows, _HEAD_ROWS))
    stamp_step_us = min((dt_us for dt_us, _ in head if dt_us), default=_LAST_DIGITS_US[0])
    pause_us = 1.5 * max(stamp_step_us, step_us)
    count = spaced_us = stamped_us = pauses = 0
    for index, (dt_us, row) in enumerate(chain(head, rows)):
        if dt_us > pause_us:
            pauses += 1
        elif index:
            count += 1
            stamped_us += dt_us
            dt_us = round(count * step_us) - spaced_us
            spaced_us += dt_us
        yield dt_us, row
    allowed_us = (pauses + 1) * stamp_step_us + _AGREEMENT * spaced_us
    if stamped and abs(spaced_us - stamped_us) > allowed_us:
        raise SonicflowError(
            f"{path}: --interval makes the rows last {spaced_us / US_PER_S:g} s, and their stamps "
            f"{stamped_us / US_PER_S:g} s",
            "Check the logger's rate.",
        )
