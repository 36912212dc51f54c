"""Compares one value with a warning level and a trip level."""

from sonicflow.compat import INFINITY, const
from sonicflow.status import IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.reading import Reading

WARNS = const(1)
TRIPS = const(2)
INHIBITED = const(4)
_NEVER = (INFINITY, 0.0, 0, 0)


class Level:
    """Comes on above `level`, and goes off at `deadband` below it, each after an unbroken delay."""

    def __init__(self, level: float, deadband: float, delay_us: int, clear_delay_us: int) -> None:
        self._edges = (level, level - deadband)
        self._delays_us = (delay_us, clear_delay_us)
        self.reset()

    def reset(self) -> None:
        self.on = False
        self.crossed_us = -1  # since the first reading on the other side of the edge

    def update(self, value: float, dt_us: int) -> None:
        if (value > self._edges[self.on]) == self.on:
            self.crossed_us = -1
            return
        self.crossed_us = 0 if self.crossed_us < 0 else self.crossed_us + dt_us
        if self.crossed_us >= self._delays_us[self.on]:
            self.on = not self.on
            self.crossed_us = -1


class Watch:
    """Watches the `field` of a reading or a channel.

    `warning` and `trip` are each a Level's arguments, or empty. A watch that is `falling` takes
    the negative of its value, and so its levels are negative too. It is inhibited for its first
    `inhibit_us`; with `inhibit_idle`, also while `reading` is idle and for that long afterwards.
    """

    def __init__(
        self,
        source: object,
        reading: "Reading",
        *,
        bit: int,
        subject: str,
        field: str,
        falling: bool,
        warning: "Sequence[Any]",
        trip: "Sequence[Any]",
        inhibit_us: int,
        inhibit_idle: bool,
    ) -> None:
        self.mask = 1 << bit
        self.subject = subject  # the watched channel or value, as the log names it
        self._source = source
        self._reading = reading
        self._field = field
        self._falling = falling
        self._warning = Level(*(warning or _NEVER))
        self._trip = Level(*(trip or _NEVER))
        self._calm_to: float = (warning or trip)[0] * (-1 if falling else 1)
        self._calm = True  # no level is on or timing
        self._foreseen = -INFINITY  # a value that is not there yet, and can only warn
        self._inhibit_us = self._held_us = inhibit_us
        self._inhibit_idle = inhibit_idle
        self.result = 0  # INHIBITED, or else WARNS, TRIPS, both or 0

    def value(self) -> float:
        value: float = getattr(self._source, self._field)
        return value

    def may_trip_soon(self) -> bool:
        """Whether it warns, or a level's delay is running."""
        return not self._calm and self.result != INHIBITED

    def cause(self) -> str:
        if self.value() != self.value() and self._reading.status == IDLE:
            return "no flow: no supply, or a blocked outlet"
        side = "below" if self._falling else "above"
        return side + (" the trip level" if self.result & TRIPS else " the warning level")

    def update(self, dt_us: int) -> bool:
        """Bring `result` up to date, and say whether it has changed."""
        if self._inhibit_idle and self._reading.status == IDLE:
            self._held_us = self._inhibit_us
        elif self._held_us > 0:
            self._held_us -= dt_us
        else:
            value = getattr(self._source, self._field)
            if self._calm and (value >= self._calm_to if self._falling else value <= self._calm_to):
                return False
            return self._compare(-value if self._falling else value, dt_us)
        return self.result != INHIBITED and self._inhibit()

    def _inhibit(self) -> bool:
        self._warning.reset()
        self._trip.reset()
        self._calm = False
        self.result = INHIBITED
        return True

    def _compare(self, value: float, dt_us: int) -> bool:
        warning, trip, before = self._warning, self._trip, self.result
        if value != value and self._source is self._reading and self._reading.status == IDLE:
            value = INFINITY  # an idle nozzle has no margin, and is not choked
        if value == value:  # a dead sensor clears nothing
            warning.update(max(value, self._foreseen), dt_us)
            trip.update(value, dt_us)
        self.result = (WARNS if warning.on else 0) | (TRIPS if trip.on else 0)
        self._calm = not self.result and warning.crossed_us < 0 and trip.crossed_us < 0
        return self.result != before
