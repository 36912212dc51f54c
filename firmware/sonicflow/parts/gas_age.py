"""Watches the age of the gas's analysis. Past its life, every uncertainty grows."""

from sonicflow.parts import NO_HURRY_US, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer

_DAY_S = 86_400


class GasAge(Part):
    """A board that does not know the date cannot show that the analysis is still good."""

    def __init__(self, computer: "Computer", *, analysed_s: int, life_s: int) -> None:
        """`analysed_s` is the start of the analysis's day in UTC, as Unix time."""
        records = computer.parts.get("records")
        self._clock = records.clock if records else None
        self._variations = [run.reading.variation for run in computer.runs]
        # The site's day may begin before UTC's. A clock that shows a still earlier time is wrong.
        self._good_s = (analysed_s - _DAY_S, analysed_s + life_s)
        self._seen_s = -1
        self._is_stale = True
        self.serve(0, 0)

    def serve(self, now_us: int, slack_us: int) -> int:
        clock = self._clock
        if clock and clock.unix_s != self._seen_s:  # once a second
            self._seen_s = unix_s = clock.unix_s
            self._is_stale = not (clock.trusted and self._good_s[0] <= unix_s < self._good_s[1])
            for variation in self._variations:
                if variation:
                    variation.is_stale = self._is_stale
        return NO_HURRY_US

    def report(self) -> "Any":
        return {"stale": self._is_stale, "good_until_s": self._good_s[1]}
