"""Closes and opens the hourly and daily records.

A change of the clock closes them early. So that no master can fill the history with short
periods, each kind has a ration of closings that follows running time and not the clock. Past it,
the open record is flagged and goes on.
"""

from sonicflow.compat import const
from sonicflow.parts.records.fram import QUEUE_BYTES
from sonicflow.parts.records.layout import CLOCK_CHANGED, CLOCK_UNTRUSTED, DAILY, HOURLY
from sonicflow.parts.records.ration import Ration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.records.clock import WallClock
    from sonicflow.parts.records.state import State
    from sonicflow.parts.records.store import Store

_LONGEST_PERIOD_BYTES = const(463)  # with four runs, which is all that the FRAM has room for
_MOST_CLOSINGS = const(3)  # that can be saved up: two early ones, and the one that is due
_EARLY_SHARE = const(32)  # one early closing is earned in this many periods


def with_spare(keep: "list[int]") -> "list[int]":
    """How many of each kind to hold, so that `keep` hours and days remain after early closings."""
    return [
        count + (count // (_EARLY_SHARE - 1) + _MOST_CLOSINGS if kind in (HOURLY, DAILY) else 0)
        for kind, count in enumerate(keep)
    ]


class Periods:
    def __init__(
        self, store: "Store", state: "State", clock: "WallClock", day_start_s: int
    ) -> None:
        self._store = store
        self._state = state
        self._clock = clock
        self._day_start_s = day_start_s
        self._kinds = [
            (kind, span_s, Ration(span_s - span_s // _EARLY_SHARE, _MOST_CLOSINGS))
            for kind, span_s in ((HOURLY, 3600), (DAILY, 86400))
        ]

    def turn(self, end_s: int, passed_s: int = 0, stepped: bool = False) -> None:
        """Close at `end_s` each period that the clock has left, and open the next.

        With no room in the queue a period stays open and grows longer, so no mass is left out.
        """
        state, clock, start_s = self._state, self._clock, self._day_start_s
        if stepped:
            state.flag(CLOCK_CHANGED)
        for kind, span_s, ration in self._kinds:
            ration.count(passed_s)
            opened_s = state.opened_s[kind]
            over = (opened_s - start_s) // span_s != (clock.unix_s - start_s) // span_s
            if not opened_s:
                state.open(kind, clock)
            elif (
                (over or stepped)
                and len(self._store.queue) + _LONGEST_PERIOD_BYTES <= QUEUE_BYTES
                and ration.take(0 if over else 1)
            ):
                state.close(kind, end_s, b"")
                state.open(kind, clock)
        if not clock.trusted:
            state.flag(CLOCK_UNTRUSTED)
