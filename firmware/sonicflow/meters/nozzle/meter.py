"""From pressures and a temperature to a mass flow and its status."""

from math import pi, sqrt

from sonicflow import status
from sonicflow.compat import INFINITY, const
from sonicflow.meters.expansion import length_ratio
from sonicflow.meters.nozzle.choke import (
    back_pressure_limit,
    flow_share,
    isentrope_skew,
    unchoking_ratio,
)
from sonicflow.meters.nozzle.stagnation import pressure_drop, probe_drop
from sonicflow.meters.nozzle.throat import Throat
from sonicflow.status import BACK_PRESSURE_HIGH, FAULT, IDLE, OK, SUSPECT, SUSPECT_FLAGS, UNCHOKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading

_STAGNATION_PASSES = const(8)
_STAGNATION_SETTLED = 3e-7  # of p0; C* was looked up that close to the true state
_REVERSE_RATIO = 1.05  # p2/p1 beyond which the pressure is flagged as reversed


class NozzleMeter:
    """One nozzle, or several in parallel between the same two pressure taps."""

    def __init__(
        self,
        gas: "Gas",
        throats: "list[dict[str, Any]]",
        pipe_m: float | None,
        highest_beta: float,
        recovery_factor: float,
        alpha_per_k: list[float],
        reference_k: float,
        choke_rule: str,
        idle_below_pa: float,
        lowest_pa: float,
        back_pressure_pa: float | None,
        flags: int,
    ) -> None:
        """`lowest_pa` is the lowest pressure that a sound sensor can show, offset included.

        `back_pressure_pa` stands in for p2 where given. `flags` go on every reading.
        """
        self.throats = [Throat(**throat) for throat in throats]
        self._gas = gas
        self._pipe_m2 = 0.25 * pi * pipe_m * pipe_m if pipe_m else INFINITY
        self._highest_beta = highest_beta
        self._unrecovered = 1.0 - recovery_factor
        self._alpha_per_k = alpha_per_k
        self._reference_length = length_ratio(alpha_per_k, reference_k)
        self._choke_rule = choke_rule
        self._idle_below_pa = idle_below_pa
        self._lowest_pa = lowest_pa
        self._back_pressure_pa = back_pressure_pa
        self._flags = flags
        self.open_valves((1 << len(throats)) - 1)

    def open_valves(self, mask: int) -> None:
        """Say which nozzles can flow: bit 0 is the first. With none, the reading is `idle`."""
        self._open = [throat for i, throat in enumerate(self.throats) if mask >> i & 1]
        area_ratio = sum(throat.area_m2 for throat in self._open) / self._pipe_m2
        self._area_ratio_squared = area_ratio * area_ratio
        # The allowance keeps a beta of exactly the limit inside it, whatever the rounding.
        too_wide = sqrt(area_ratio) > 1.00001 * self._highest_beta
        self._flowing_flags = self._flags | (status.BETA_HIGH if too_wide else 0)
        # p1/p0 and Tm/T0. A search starts from the last cycle's, or else from a state a little
        # warmer than T0 can be: only the answer, and not the start, may find the throat wet.
        self._ratios = self._first_ratios = (1.0, 0.998 - 0.15 * self._area_ratio_squared)

    def measure(self, reading: "Reading") -> None:
        if self._back_pressure_pa is not None:
            reading.p2_pa = self._back_pressure_pa
        p1_pa, t1_k, p2_pa = reading.p1_pa, reading.t1_k, reading.p2_pa
        low_pa, high_pa, low_k, high_k = self._gas.inlet_range
        if not (  # NaN fails each of these
            low_pa <= p1_pa <= high_pa
            and low_k <= t1_k <= high_k
            and p2_pa >= self._lowest_pa
            and p1_pa - p2_pa >= self._idle_below_pa
            and self._open
        ):
            self._explain_no_flow(reading)
            return
        faults = self._stagnate(reading)
        if faults:
            self._ratios = self._first_ratios  # the last cycle's may have led astray
            faults = self._stagnate(reading)
        if faults and self._gas.is_liquid(p1_pa, t1_k):
            faults = status.LIQUID_INLET
        faults = faults or self._flow(reading)
        if faults:
            self._ratios = self._first_ratios
            reading.stop(FAULT, self._flags | faults)

    def _explain_no_flow(self, reading: "Reading") -> None:
        p1_pa, p2_pa = reading.p1_pa, reading.p2_pa
        dead = 0 if self._lowest_pa <= p1_pa < INFINITY else status.P1_SENSOR
        dead |= 0 if 0.0 < reading.t1_k < INFINITY else status.T1_SENSOR
        dead |= 0 if self._lowest_pa <= p2_pa < INFINITY else status.P2_SENSOR
        idle = 0 if self._open else status.VALVE_SHUT
        idle |= status.NO_PRESSURE_DROP if p1_pa - p2_pa < self._idle_below_pa else 0
        if dead or not idle:
            reading.stop(FAULT, self._flags | (dead or status.OFF_TABLE))
            return
        if p2_pa > _REVERSE_RATIO * p1_pa + self._idle_below_pa:
            idle |= status.REVERSE_PRESSURE
        reading.stop(IDLE, self._flags | idle)

    def _stagnate(self, reading: "Reading") -> int:
        """Find p0 and T0 and leave the gas there. Return 0, or the flags of a fault."""
        gas = self._gas
        p1_pa, t1_k = reading.p1_pa, reading.t1_k
        p_ratio, t_ratio = self._ratios
        for _ in range(_STAGNATION_PASSES):
            p0_pa, t0_k = p1_pa / p_ratio, t1_k / t_ratio
            faults = gas.update(p0_pa, t0_k)
            if faults:
                return faults
            p_guess, t_guess = p_ratio, t_ratio
            drop = pressure_drop(self._area_ratio_squared, gas.cr_squared, gas.kappa)
            p_ratio = 1.0 - drop
            t_ratio = 1.0 - probe_drop(drop, gas.cooling_exponent, self._unrecovered)
            if p_ratio != p_guess or t_ratio != t_guess:  # in float32 they seldom move at all
                if abs(p_ratio - p_guess) + abs(t_ratio - t_guess) > _STAGNATION_SETTLED:
                    continue
                p0_pa, t0_k = p1_pa / p_ratio, t1_k / t_ratio
            self._ratios = (p_ratio, t_ratio)
            reading.p0_pa, reading.t0_k = p0_pa, t0_k
            return 0
        return status.NO_SOLUTION

    def _flow(self, reading: "Reading") -> int:
        """Sum the open nozzles. The one nearest to unchoking gives Cd, Re and the limit."""
        gas = self._gas
        p0_pa, t0_k, p2_pa = reading.p0_pa, reading.t0_k, reading.p2_pa
        # ISO 9300:2005, 8.1, and the Reynolds number of its 2.4.2, for Cd = 1
        flux_kg_m2_s = gas.cstar * p0_pa / sqrt(gas.r_j_kg_k * t0_k)
        reynolds_per_m = flux_kg_m2_s / gas.viscosity_pa_s
        if self._alpha_per_k:  # the throat is taken to be at T0
            growth = length_ratio(self._alpha_per_k, t0_k) / self._reference_length
            flux_kg_m2_s *= growth * growth
            reynolds_per_m *= growth
        critical_ratio = gas.critical_ratio
        critical_drop = 1.0 - critical_ratio
        skew = isentrope_skew(critical_drop, gas.cr_squared)
        back_ratio = p2_pa / p0_pa
        flags = self._flowing_flags
        lowest_limit = INFINITY
        effective_m2 = 0.0
        for throat in self._open:
            reynolds = reynolds_per_m * throat.diameter_m
            cd = throat.curve.solve(reynolds)
            if not cd > 0.0:
                return status.NO_SOLUTION | status.REYNOLDS_LOW
            flags |= throat.flags | throat.curve.flags(reynolds, cd)
            reynolds *= cd
            unchokes_at = unchoking_ratio(critical_drop, skew, throat.diffuser)
            limit = back_pressure_limit(self._choke_rule, reynolds, critical_ratio, unchokes_at)
            if limit < lowest_limit:
                lowest_limit, reading.cd, reading.reynolds = limit, cd, reynolds
            if back_ratio > unchokes_at:  # the estimate falls from here to 0 at p2 = p1
                p1_pa = reading.p1_pa
                cd *= flow_share((p1_pa - p2_pa) / (p1_pa - unchokes_at * p0_pa), skew)
            effective_m2 += cd * throat.area_m2
        reading.mass_flow_kg_s = flux_kg_m2_s * effective_m2
        reading.cstar = gas.cstar
        reading.back_pressure_limit = lowest_limit
        reading.choke_margin = lowest_limit - back_ratio
        if back_ratio > lowest_limit:
            reading.status, reading.flags = UNCHOKED, flags | BACK_PRESSURE_HIGH
        else:
            reading.status, reading.flags = SUSPECT if flags & SUSPECT_FLAGS else OK, flags
        return 0
