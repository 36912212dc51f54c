"""Tells a gap in a log from an interval that is merely slow."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import median_low
from typing import Generic, TypeVar

GAP_RATIO = 5
UNEVEN_RATIO = 1.75  # one lost row doubles an interval; a busy computer's jitter stays below this
_NEIGHBOURS = 5  # intervals looked at on each side
# The farthest to look for those intervals, when many rows share a time stamp.
_MOST_ROWS_AHEAD = 10_000

T = TypeVar("T")


@dataclass
class GapFinder(Generic[T]):
    """Finds the gaps in a log, where the logger stopped for a while.

    An interval is a gap if it is over `GAP_RATIO` times as long as the intervals both before it and
    after it. So a slow log has no gaps, and neither has one that changes its rate.
    """

    longest_us: int | None = None  # the user's own limit, in place of that rule
    uneven: int = 0  # intervals that stand out, but too little to be gaps
    _last_metered_us: int = 0
    _before: deque[int] = field(default_factory=lambda: deque(maxlen=_NEIGHBOURS))

    def mark(self, rows: Iterable[tuple[int, T]]) -> Iterator[tuple[int, bool, T]]:
        """For each (microseconds since the row before, row), yield (those, is a gap, row)."""
        waiting: deque[tuple[int, T]] = deque()
        ahead: deque[int] = deque()  # the intervals of the waiting rows, without the zeros
        usual_us = None
        for row in chain(rows, [None]):
            if row is not None:
                waiting.append(row)
                if row[0]:
                    ahead.append(row[0])
            while waiting and (
                row is None or len(ahead) > _NEIGHBOURS or len(waiting) > _MOST_ROWS_AHEAD
            ):
                dt_us, item = waiting.popleft()
                # The usual case: the same interval as the last few, so no gap.
                if dt_us == usual_us:
                    ahead.popleft()
                    yield dt_us, False, item
                    continue
                yield dt_us, dt_us > 0 and self._is_gap(ahead.popleft(), ahead), item
                is_even = self._before.count(dt_us) == _NEIGHBOURS and self._last_metered_us
                usual_us = dt_us if is_even else None

    def _is_gap(self, dt_us: int, ahead: deque[int]) -> bool:
        if self.longest_us is not None:
            return dt_us > self.longest_us
        before = self._before
        ratio = 1.0
        if not before or dt_us > UNEVEN_RATIO * min(before):
            sides = [side for side in (list(before), list(islice(ahead, _NEIGHBOURS))) if side]
            # A single interval at the end of a log does not show a rate.
            sides = [side for side in sides if len(side) > 1] or sides
            ratio = dt_us / (max([self._last_metered_us, *map(median_low, sides)]) or dt_us)
        before.append(dt_us)
        self._last_metered_us = dt_us if ratio <= GAP_RATIO else 0
        self.uneven += UNEVEN_RATIO < ratio <= GAP_RATIO
        return ratio > GAP_RATIO
