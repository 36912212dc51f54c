"""Works out when a ticket was really closed, if the board's clock may have been wrong.

Three things bound that time. First, the ticket was made between the last visit and this one.
Second, it closed after the ticket before it. Third, the clock's error is known at each visit, and
can be traced back through the events that record each setting of the clock.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import inf
from typing import Any, NamedTuple

EVENT_WORDS = ("set_clock", "clock_untrusted")  # an event that bears on the clock has one of these
_SLACK_S = 2  # a clock counts whole seconds, and takes up drift in small steps


class _Stretch(NamedTuple):
    """While the clock read from `first_s` to `last_s`, it was `ahead_s` ahead of the true time."""

    first_s: float
    last_s: float
    ahead_s: float


def bears_on_clock(event: dict[str, Any]) -> bool:
    return any(word in EVENT_WORDS for word in (event["name"], *event["flags"]))


class Dating:
    """Dates the tickets that a board closed between two visits. Give them in order."""

    def __init__(
        self,
        since: datetime | None,
        until: datetime,
        offsets_s: tuple[float | None, float],
        events: Sequence[dict[str, Any]],
        tolerance_s: float,
    ) -> None:
        """`since` and `until` are the times of the two visits; `since` is None for a first one.

        `offsets_s` is how far the board's clock was ahead at each of them.
        """
        self._floor_s = since.timestamp() if since else -inf
        self._until_s = until.timestamp()
        self._tolerance_s = tolerance_s
        self._stretches = []
        last_s, ahead_s = inf, offsets_s[1]
        for event in reversed(events):
            old, new = event["old"], event["new"]
            if event["name"] == "set_clock" and old.isdecimal() and new.isdecimal():
                self._stretches.append(_Stretch(int(new), last_s, ahead_s))
                last_s, ahead_s = int(old), ahead_s - (int(new) - int(old))
            elif "clock_untrusted" in event["flags"]:
                # The clock lost the time here, so its later error says nothing about its earlier
                # one.
                ahead_s = 0
        self._stretches.append(_Stretch(-inf, last_s, ahead_s))
        if offsets_s[0] is not None:
            self._stretches.append(_Stretch(-inf, last_s, offsets_s[0]))

    def bounds(self, closed: datetime, flags: str) -> dict[str, datetime | None]:
        """The columns `earliest` and `latest` of a ticket. Both are None if its date is sound."""
        closed_s, tolerance_s = closed.timestamp(), self._tolerance_s
        times_s = [
            closed_s - stretch.ahead_s
            for stretch in self._stretches
            if stretch.first_s - _SLACK_S <= closed_s <= stretch.last_s + _SLACK_S
        ]
        # The error may have built up by drift after the ticket closed, so its own date stays
        # possible.
        earliest_s = max(min([closed_s, *times_s]), self._floor_s)
        latest_s = min(max([closed_s, *times_s]), self._until_s)
        if not times_s or "clock_untrusted" in flags or earliest_s > latest_s + tolerance_s:
            earliest_s, latest_s = self._floor_s, self._until_s
        earliest_s, latest_s = sorted((earliest_s, latest_s))
        self._floor_s = max(self._floor_s, earliest_s)
        if closed_s - tolerance_s <= earliest_s and latest_s <= closed_s + tolerance_s:
            return {"earliest": None, "latest": None}
        earliest = datetime.fromtimestamp(earliest_s, UTC) if earliest_s > 0 else None
        return {"earliest": earliest, "latest": datetime.fromtimestamp(max(latest_s, 0), UTC)}
