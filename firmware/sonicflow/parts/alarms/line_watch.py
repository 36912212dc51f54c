"""A watch that knows more of its line: when it is meant to rest, and where its choke would go."""

from sonicflow.compat import INFINITY, const
from sonicflow.parts.alarms.watch import TRIPS, Watch
from sonicflow.reading import Reading
from sonicflow.status import IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.hardware import Hardware
    from sonicflow.run import Run

_LOOK_AHEAD_US = const(100_000)  # each look costs as much as the meter's own cycle
_SEEN_HEALTHY_US = const(250_000)  # assumed: longer than a valve's opening makes any line look so


class LineWatch(Watch):
    def __init__(
        self,
        source: object,
        run: "Run",
        hardware: "Hardware",
        *,
        idle_pin: int | None,
        idle_p1_pa: float,
        idle_by_valve: bool,
        sag: float,
        **settings: "Any",
    ) -> None:
        """The line is meant to rest while `idle_pin` is low, or p1 is under `idle_p1_pa`, or, with
        `idle_by_valve`, its valve is shut. The watch is inhibited then, unless gas goes on flowing.

        A nozzle's choke watch also warns if p1 falling by the share `sag` would unchoke it.
        """
        super().__init__(source, run.reading, **settings)
        self._level = None if idle_pin is None else hardware.input(idle_pin).value
        self._idle_p1_pa = idle_p1_pa
        self._idle_by_valve = idle_by_valve
        self._resting = False
        self._allowed_us = self._inhibit_us  # for the next start
        self._sag = sag
        self._meter = getattr(run.meter, "plain", run.meter)  # the options remember each reading
        self._probe = Reading()
        self._looked_us = self._healthy_us = 0

    def cause(self) -> str:
        if self.result & TRIPS or not -self._foreseen < self._calm_to <= self.value():
            return super().cause()
        return "a small fall in p1 would unchoke it"

    def update(self, dt_us: int) -> bool:
        self._follow_rests(dt_us)
        if self._sag:
            self._looked_us += dt_us
            if self._looked_us >= _LOOK_AHEAD_US:
                self._look_ahead()
        return super().update(dt_us)

    def _follow_rests(self, dt_us: int) -> None:
        """Short pulses share one start's inhibit until one of them is seen to be healthy.

        Otherwise a line whose every pulse is shorter than the inhibit would never be watched.
        """
        reading, was_resting = self._reading, self._resting
        self._resting = (
            (self._level is not None and not self._level())
            or reading.p1_pa < self._idle_p1_pa
            or (self._idle_by_valve and reading.valve == 0.0)
        )
        if self._resting:
            if reading.status == IDLE or not was_resting:  # the flow has this long to die away
                self._held_us = max(self._inhibit_us, 1)
            return
        if was_resting:
            self._held_us, self._healthy_us = self._allowed_us, 0
        value = self.value()
        healthy = value >= self._calm_to if self._falling else value <= self._calm_to
        self._healthy_us = min(self._healthy_us + dt_us, _SEEN_HEALTHY_US) if healthy else 0
        if self._held_us <= 0 or self._healthy_us == _SEEN_HEALTHY_US:
            self._allowed_us = self._inhibit_us
        else:
            self._allowed_us = min(self._allowed_us, self._held_us - dt_us)

    def _look_ahead(self) -> None:
        """The standards' limit steps down at a low Reynolds number, so the margin can jump."""
        reading, probe = self._reading, self._probe
        self._looked_us, self._foreseen = 0, -INFINITY
        if reading.status >= IDLE:
            return
        probe.p1_pa = reading.p1_pa * (1.0 - self._sag)
        probe.t1_k, probe.p2_pa = reading.t1_k, reading.p2_pa
        self._meter.measure(probe)
        # With no step the margin falls by less than `sag`, so this adds no warning of its own.
        foreseen = probe.choke_margin + self._sag
        if foreseen < reading.choke_margin:
            self._foreseen = -foreseen
            self._calm = False
