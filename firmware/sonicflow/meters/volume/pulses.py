"""Turbine and positive displacement meters: ASME PTC 19.5-2004, Section 14."""

from sonicflow.compat import INFINITY, NAN
from sonicflow.meters.volume.meter import VolumeMeter
from sonicflow.status import IDLE
from sonicflow.totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import LineFluid
    from sonicflow.reading import Reading

# A count this far from the expected one is a new rate, and not the rounding to whole pulses.
_SURPRISE_PULSES = 2.0
_SURPRISE_SHARE = 0.02


class PulseMeter(VolumeMeter):
    """`frequency_hz` is the pulses since the reading before, over that time.

    One cycle holds few pulses, so the flow that is shown comes from a running mean. The totals
    take `counted_kg_s`, which is the pulses themselves, those below the cut-off included.
    """

    def __init__(self, fluid: "LineFluid", averaging_us: int, **settings: "Any") -> None:
        super().__init__(fluid, **settings)
        self._averaging_us = averaging_us
        self._mean_hz = 0.0
        self._weight_us = 0.0

    def measure(self, reading: "Reading") -> None:
        counted_hz = reading.frequency_hz
        if not 0.0 <= counted_hz < INFINITY:
            mean_hz, self._weight_us = NAN, 0.0
        else:
            mean_hz = self._mean(counted_hz, reading.dt_us) if reading.dt_us else counted_hz
        self._convert(reading, mean_hz, 0)
        if reading.status != IDLE:
            reading.counted_kg_s = reading.mass_flow_kg_s * (counted_hz / mean_hz if mean_hz else 0)
        elif counted_hz:
            idle_flags = reading.flags
            self._convert(reading, self._idle_below, 0)
            reading.counted_kg_s = reading.mass_flow_kg_s * counted_hz / self._idle_below
            self._stop(reading, IDLE, idle_flags)
        else:
            reading.counted_kg_s = 0.0

    def _mean(self, counted_hz: float, dt_us: int) -> float:
        surprise_hz = _SURPRISE_PULSES * 1e6 / dt_us + _SURPRISE_SHARE * self._mean_hz
        if abs(counted_hz - self._mean_hz) > surprise_hz:
            self._weight_us = 0.0
        self._weight_us = min(self._weight_us, self._averaging_us) + dt_us
        self._mean_hz += (counted_hz - self._mean_hz) * (dt_us / self._weight_us)
        return self._mean_hz


class CountedTotals(Totals):
    """The trapezoid rule would gain or lose pulses whenever two cycles differ in length."""

    def add(self, reading: "Reading", dt_us: int) -> None:
        shown_kg_s = reading.mass_flow_kg_s
        self._flow_kg_s = reading.mass_flow_kg_s = reading.counted_kg_s
        super().add(reading, dt_us)
        reading.mass_flow_kg_s = shown_kg_s
