"""From a differential pressure to a mass flow and its status."""

from math import isnan, pi, sqrt

from sonicflow import plugins, status
from sonicflow.compat import NAN, const
from sonicflow.meters.differential import expansibility
from sonicflow.meters.differential.pulsation import Pulsation
from sonicflow.meters.expansion import length_ratio
from sonicflow.meters.line import LineMeter
from sonicflow.status import FAULT, IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.meters.protocols import LineFluid
    from sonicflow.reading import Reading

_PASSES = const(40)
_SETTLED = 2e-7
_SAME_CURVE_K = (
    0.25  # expansion over this moves C by under 0.5 ppm, and a new curve is slow to make
)


def ideal_flow_kg_s(bore_m: float, beta: float, density_kg_m3: float, dp_pa: float) -> float:
    """ASME PTC 19.5-2004, eq. 3-1.1, with C and the expansion factor both 1."""
    return 0.25 * pi * bore_m * bore_m * sqrt(2.0 * density_kg_m3 * dp_pa / (1.0 - beta**4))


def solve_cd(curve: "Callable[[float], float]", ideal_reynolds: float, floor: float) -> float:
    """C where Re = C * `ideal_reynolds`, or NaN. Below Re = `floor` the curve is held level."""
    cd = 0.8
    for _ in range(_PASSES):
        last, cd = cd, curve(max(cd * ideal_reynolds, floor))
        if abs(cd - last) <= _SETTLED:
            return cd
    return NAN


class DifferentialMeter(LineMeter):
    def __init__(
        self,
        fluid: "LineFluid",
        *,
        bore_m: float,
        pipe_m: float,
        bore_alpha_per_k: list[float],
        pipe_alpha_per_k: list[float],
        material_range_k: "Sequence[float]",
        reference_k: float,
        cd: "dict[str, Any]",
        reynolds: "Sequence[float]",
        expansion: str,
        largest_drop: float,
        downstream_tap: bool,
        idle_below_pa: float,
        averaging_us: int,
        pulsation_limit: float,
        flags: int,
        gas_flags: int,
        meter_factor: float,
        lowest_pa: float,
    ) -> None:
        """`cd` is the recipe of a curve, and `expansion` names a function of `expansibility`.

        `reynolds` is where the curve is held level, then the lowest and highest that it covers.
        `largest_drop` is the dp / p1 up to which the expansion factor holds.
        """
        super().__init__(fluid, meter_factor, lowest_pa, material_range_k)
        self._bore_at_20_m = bore_m / length_ratio(bore_alpha_per_k, reference_k)
        self._pipe_at_20_m = pipe_m / length_ratio(pipe_alpha_per_k, reference_k)
        self._bore_alpha_per_k, self._pipe_alpha_per_k = bore_alpha_per_k, pipe_alpha_per_k
        self._grows = bool(bore_alpha_per_k or pipe_alpha_per_k)
        self._cd = cd
        self._reynolds = reynolds
        self._expansibility: Callable[[float, float, float], float] = getattr(
            expansibility, expansion
        )
        self._largest_drop = largest_drop
        self._downstream_tap = downstream_tap
        self._idle_below_pa = idle_below_pa
        self._averaging_us = averaging_us
        self._pulsation_limit = pulsation_limit
        self._flags = flags | (0 if fluid.liquid else gas_flags)
        self._pulsation = Pulsation(idle_below_pa)
        self._root = NAN
        self._lag = 0.0  # the mean root less the last one, which float32 lets decay to zero
        self._curve_k = NAN
        self._size_for(reference_k)

    def _size_for(self, t_k: float) -> None:
        """ASME PTC 19.5-2004, 3-10."""
        self._bore_m = self._bore_at_20_m * length_ratio(self._bore_alpha_per_k, t_k)
        self._pipe_m = self._pipe_at_20_m * length_ratio(self._pipe_alpha_per_k, t_k)
        self._beta = self._bore_m / self._pipe_m
        if not abs(t_k - self._curve_k) < _SAME_CURVE_K:
            self._curve_k = t_k
            self._curve: Callable[[float], float] = plugins.build(
                self._cd, self._beta, self._pipe_m
            )

    def measure(self, reading: "Reading") -> None:
        dp_pa = reading.dp_pa
        if self._downstream_tap:
            dead = self._dead_sensors(reading.p2_pa, status.P2_SENSOR, reading.t1_k, dp_pa)
            reading.p1_pa = reading.p2_pa + dp_pa
        else:
            dead = self._dead_sensors(reading.p1_pa, status.P1_SENSOR, reading.t1_k, dp_pa)
            reading.p2_pa = reading.p1_pa - dp_pa
        flags = self._flags
        reading.pulsation = 0.0
        if dead:
            self._root = NAN
            self._stop(reading, FAULT, dead)
            return
        if reading.dt_us:  # a single point has no past
            dp_pa = self._averaged_pa(dp_pa, reading.dt_us)
            reading.pulsation = self._pulsation.swing
            flags |= status.PULSATION if reading.pulsation > self._pulsation_limit else 0
        if dp_pa < self._idle_below_pa:
            reverse = status.REVERSE_PRESSURE if dp_pa < -self._idle_below_pa else 0
            self._stop(reading, IDLE, status.NO_PRESSURE_DROP | reverse | flags & status.PULSATION)
            return
        faults = self._find_properties(reading) or self._flow(reading, dp_pa, flags)
        if faults:
            self._stop(reading, FAULT, faults)

    def _averaged_pa(self, dp_pa: float, dt_us: int) -> float:
        """The square of the mean root, never the mean itself: ASME PTC 19.5-2004, 6-2."""
        root = sqrt(dp_pa) if dp_pa >= 0.0 else -sqrt(-dp_pa)
        self._pulsation.add(root, dt_us)
        if not self._averaging_us:
            return dp_pa
        kept = self._averaging_us / (self._averaging_us + dt_us)
        self._lag = 0.0 if isnan(self._root) else kept * (self._lag + (self._root - root))
        self._root = root
        root += self._lag
        return root * abs(root)

    def _flow(self, reading: "Reading", dp_pa: float, flags: int) -> int:
        fluid = self._fluid
        if self._grows:
            self._size_for(reading.t1_k)
        flow_kg_s = ideal_flow_kg_s(self._bore_m, self._beta, fluid.density_kg_m3, dp_pa)
        more_flags = 0
        if fluid.liquid:
            if fluid.boils(min(reading.p2_pa, reading.p1_pa - dp_pa), reading.t1_k):
                return status.LIQUID_BOILS
        else:
            drop = dp_pa / reading.p1_pa
            if drop > expansibility.LARGEST_DROP:
                return status.PRESSURE_RATIO_LOW
            flags |= status.PRESSURE_RATIO_LOW if drop > self._largest_drop else 0
            if fluid.condenses(reading.p1_pa, reading.t1_k, drop):
                more_flags = status.THROAT_SUPERSATURATED
            flow_kg_s *= self._expansibility(self._beta, drop, fluid.kappa)
        floor, lowest, highest = self._reynolds
        reynolds = flow_kg_s / (0.25 * pi * fluid.viscosity_pa_s * self._pipe_m)
        cd = solve_cd(self._curve, reynolds, floor)
        if not cd > 0.0:
            return status.NO_SOLUTION
        reading.cd = cd
        reading.reynolds = reynolds = cd * reynolds
        flags |= status.REYNOLDS_LOW if reynolds < lowest else 0
        flags |= status.REYNOLDS_HIGH if reynolds > highest else 0
        self._give(reading, self.meter_factor * cd * flow_kg_s, flags, more_flags)
        return 0
