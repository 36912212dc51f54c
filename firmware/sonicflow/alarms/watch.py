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

    `warning` and `trip` are a Level's arguments. A watch that is `falling` takes the negative of
    its value, and so its levels are negative too. It is inhibited for its first `inhibit_us`;
    with `inhibit_idle`, also while `reading` is idle and for that long afterwards.
    """

    def __init__(
        self,
        source: object,
        reading: "Reading",
        *,
        bit: int,
        field: str,
        falling: bool,
        warning: "Sequence[Any]",
        trip: "Sequence[Any]",
        inhibit_us: int,
        inhibit_idle: bool,
    ) -> None:
        self.mask = 1 << bit
        self._source = source
        self._reading = reading
        self._field = field
        self._falling = falling
        self._levels = [(n, Level(*each)) for n, each in ((WARNS, warning), (TRIPS, trip)) if each]
        self._calm_to: float = min(each[0] for each in (warning, trip) if each)
        self._calm = True  # no level is on or timing
        self._inhibit_us = self._held_us = inhibit_us
        self._inhibit_idle = inhibit_idle
        self._result = 0

    def value(self) -> float:
        value: float = getattr(self._source, self._field)
        return value

    def update(self, dt_us: int) -> int:
        """Gives INHIBITED, or else WARNS, TRIPS, both or 0."""
        idle = self._reading.status == IDLE
        if idle and self._inhibit_idle:
            self._held_us = self._inhibit_us
        elif self._held_us > 0:
            self._held_us -= dt_us
        else:
            value = getattr(self._source, self._field)
            if self._falling:
                value = -value
            if self._calm and value <= self._calm_to:
                return 0
            if value == value:
                self._compare(value, dt_us)
            elif idle and self._source is self._reading:
                self._compare(INFINITY, dt_us)  # an idle nozzle has no margin, and is not choked
            return self._result  # a dead sensor clears nothing
        if not self._calm:
            self._calm = True
            self._result = 0
            for _, level in self._levels:
                level.reset()
        return INHIBITED

    def _compare(self, value: float, dt_us: int) -> None:
        self._calm = True
        self._result = 0
        for result, level in self._levels:
            level.update(value, dt_us)
            if level.on:
                self._result |= result
            if level.on or level.crossed_us >= 0:
                self._calm = False
