"""From a signal that is nearly proportional to the volume flow, to a mass flow and its status."""

from math import pi

from sonicflow import status
from sonicflow.compat import const
from sonicflow.meters.expansion import length_ratio
from sonicflow.meters.line import LineMeter
from sonicflow.meters.points import through_points
from sonicflow.status import FAULT, IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from sonicflow.meters.protocols import LineFluid
    from sonicflow.reading import Reading

_PASSES = const(20)
_SETTLED = 2e-7


class VolumeMeter(LineMeter):
    """As it stands it reads the flow that a magnetic meter indicates: ASME PTC 19.5-2004, 11."""

    def __init__(
        self,
        fluid: "LineFluid",
        *,
        curve_at: "Sequence[float]",
        signal_per_m3_s: "Sequence[float]",
        by_reynolds: bool,
        pipe_m: float | None,
        alpha_per_k: list[float],
        material_range_k: "Sequence[float]",
        reference_k: float,
        flow_range_m3_s: "Sequence[float]",
        idle_below: float,
        stated_pa: float | None,
        meter_factor: float,
        lowest_pa: float,
    ) -> None:
        """`signal_per_m3_s` is the K-factor, or the indicated over the true flow, at each signal
        or Reynolds number of `curve_at`. A single one holds everywhere. `idle_below` is a signal.
        `stated_pa` stands in for p1 where given.
        """
        super().__init__(fluid, meter_factor, lowest_pa, material_range_k)
        self._curve = through_points(curve_at, signal_per_m3_s, by_reynolds)
        self._curve_at = curve_at
        self._typical = signal_per_m3_s[-1]
        self._by_reynolds = by_reynolds
        self._pipe_m = pipe_m
        self._alpha_per_k = alpha_per_k
        self._reference_length = length_ratio(alpha_per_k, reference_k)
        self._flow_range_m3_s = flow_range_m3_s
        self._idle_below = idle_below
        self._stated_pa = stated_pa

    def measure(self, reading: "Reading") -> None:
        self._convert(reading, reading.indicated_m3_s, 0)

    def _convert(self, reading: "Reading", signal: float, flags: int) -> None:
        if self._stated_pa:
            reading.p1_pa = self._stated_pa
        dead = self._dead_sensors(reading.p1_pa, status.P1_SENSOR, reading.t1_k, signal)
        if dead:
            self._stop(reading, FAULT, dead)
        elif signal < self._idle_below:
            flags |= status.REVERSE_FLOW if signal < -self._idle_below else status.LOW_FLOW
            self._stop(reading, IDLE, flags)
        else:
            faults = self._find_properties(reading) or self._flow(reading, signal, flags)
            if faults:
                self._stop(reading, FAULT, faults)

    def _flow(self, reading: "Reading", signal: float, flags: int) -> int:
        """ASME PTC 19.5-2004, 14-5.3.1: the signal over K, at the density in the pipe."""
        fluid = self._fluid
        growth = length_ratio(self._alpha_per_k, reading.t1_k) / self._reference_length
        grown = signal * growth * growth * growth
        reynolds_per_m3_s = 0.0
        if self._pipe_m:
            wetted_m = pi * self._pipe_m * growth
            reynolds_per_m3_s = 4.0 * fluid.density_kg_m3 / (fluid.viscosity_pa_s * wetted_m)
        flow_m3_s = grown / self._typical
        for _ in range(_PASSES):
            at = reynolds_per_m3_s * flow_m3_s if self._by_reynolds else signal
            last_m3_s, flow_m3_s = flow_m3_s, grown / self._curve(at)
            if not self._by_reynolds or abs(flow_m3_s - last_m3_s) <= _SETTLED * flow_m3_s:
                break
        else:
            return status.NO_SOLUTION
        if len(self._curve_at) > 1 and not self._curve_at[0] <= at <= self._curve_at[-1]:
            side = status.REYNOLDS_LOW if at < self._curve_at[0] else status.REYNOLDS_HIGH
            flags |= side if self._by_reynolds else status.FLOW_OUT_OF_RANGE
        if self._pipe_m:
            reading.reynolds = reynolds_per_m3_s * flow_m3_s
        flow_m3_s *= self.meter_factor
        if flow_m3_s > 1e6:  # no pipe carries this, and the totals could not hold what follows
            return status.FLOW_SENSOR
        if not self._flow_range_m3_s[0] <= flow_m3_s <= self._flow_range_m3_s[1]:
            flags |= status.FLOW_OUT_OF_RANGE
        self._give(reading, flow_m3_s * fluid.density_kg_m3, flags)
        return 0
