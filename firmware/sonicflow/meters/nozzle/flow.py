"""From pressures and a temperature to a mass flow and its status."""

from math import pi, sqrt

from sonicflow import status
from sonicflow.compat import INFINITY, NAN, const
from sonicflow.meters.expansion import length_ratio
from sonicflow.meters.nozzle.stagnation import pressure_drop, probe_drop
from sonicflow.meters.nozzle.throat import Throat
from sonicflow.status import BACK_PRESSURE_HIGH, FAULT, IDLE, OK, SUSPECT, SUSPECT_FLAGS, UNCHOKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading

_STAGNATION_PASSES = const(8)
_STAGNATION_SETTLED = 3e-7  # of p0; C* was looked up that close to the true state
_GROWTH_STEP_K = 4.0  # over this, a straight line follows a metal's length within 0.2 ppm
_PAST_CHOKING = BACK_PRESSURE_HIGH | status.SUBSONIC
_CLEAR_FLOW_RATIO = 0.8  # assumed: a lower p2/p1 is a flow, even where the sensors' span is wide
_MOST_CONDENSATION_SHIFT = 0.003  # of the flow, in a reading that is `ok`


class NozzleFlow:
    """One nozzle, or several in parallel between the same two pressure taps.

    This is all that `sonicflow.Nozzle` loads, and its heap is tight. What only a site needs belongs
    in the subclass, in meter.py.
    """

    _pair_sigma: "Sequence[float]" = ()

    def __init__(
        self,
        gas: "Gas",
        throats: "list[dict[str, Any]]",
        pipe_m: float | None,
        highest_beta: float,
        recovery_factor: float,
        alpha_per_k: list[float],
        material_range_k: list[float],
        reference_k: float,
        choke_rule: str,
        idle_below_pa: float,
        unchoked_floor_pa: float,
        lowest_pa: float,
        back_pressure_pa: float | None,
        flags: int,
        meter_factor: float,
    ) -> None:
        """`lowest_pa` is the lowest pressure that a sound sensor can show, offset included.

        Any drop under `idle_below_pa` is no flow. Nor is an unchoked one under `unchoked_floor_pa`,
        which the sensors' errors could explain. A reading's `drop_floor_pa` replaces both.

        `alpha_per_k` is the throat's thermal expansion, which is known within `material_range_k`.

        `back_pressure_pa` stands in for p2 where given. `flags` go on every reading.
        """
        self.throats = [Throat(gas, choke_rule, **throat) for throat in throats]
        self.meter_factor = meter_factor
        self._gas = gas
        self._pipe_m2 = 0.25 * pi * pipe_m * pipe_m if pipe_m else INFINITY
        self._highest_beta = highest_beta
        self._unrecovered = 1.0 - recovery_factor
        self._material = (alpha_per_k, material_range_k, reference_k)
        # The throat's growth as a straight line: where it starts, its value there, and its slope
        self._growth = (NAN, 1.0, 0.0) if alpha_per_k else None
        self.idle_below_pa = idle_below_pa
        self.unchoked_floor_pa = unchoked_floor_pa
        self._lowest_pa = lowest_pa
        self._back_pressure_pa = back_pressure_pa
        self._flags = flags
        self.open_valves((1 << len(throats)) - 1)

    def open_valves(self, mask: int) -> None:
        """Say which nozzles can flow: bit 0 is the first. With none, the reading is `idle`."""
        self.open_throats = [throat for i, throat in enumerate(self.throats) if mask >> i & 1]
        area_ratio = sum(throat.area_m2 for throat in self.open_throats) / self._pipe_m2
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
            and p1_pa - p2_pa >= (reading.drop_floor_pa or self.idle_below_pa)
            and self.open_throats
        ):
            self._explain_no_flow(reading, reading.drop_floor_pa or self.idle_below_pa)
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
        elif (
            not reading.drop_floor_pa
            and reading.flags & _PAST_CHOKING
            and p1_pa - p2_pa < self.unchoked_floor_pa
            and p2_pa > _CLEAR_FLOW_RATIO * p1_pa
        ):
            self._explain_no_flow(reading, self.unchoked_floor_pa)

    def _explain_no_flow(self, reading: "Reading", floor_pa: float) -> None:
        p1_pa, p2_pa = reading.p1_pa, reading.p2_pa
        dead = 0 if self._lowest_pa <= p1_pa < INFINITY else status.P1_SENSOR
        dead |= 0 if 0.0 < reading.t1_k < INFINITY else status.T1_SENSOR
        dead |= 0 if self._lowest_pa <= p2_pa < INFINITY else status.P2_SENSOR
        idle = 0 if self.open_throats else status.VALVE_SHUT
        idle |= status.NO_PRESSURE_DROP if p1_pa - p2_pa < floor_pa else 0
        if dead or not idle:
            reading.stop(FAULT, self._flags | (dead or status.OFF_TABLE))
            return
        if p2_pa > status.REVERSE_RATIO * p1_pa + self.unchoked_floor_pa:
            idle |= status.REVERSE_PRESSURE
        reading.stop(IDLE, self._flags | idle)
        reading.more_flags = reading.input_flags
        if idle == status.NO_PRESSURE_DROP:
            self._judge_idle(reading, floor_pa)

    def _judge_idle(self, reading: "Reading", floor_pa: float) -> None:
        """Runs when the drop is too small to be a flow. Exact pressures leave nothing to judge."""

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
        p0_pa, t0_k, p1_pa, p2_pa = reading.p0_pa, reading.t0_k, reading.p1_pa, reading.p2_pa
        # ISO 9300:2005, 8.1, and the Reynolds number of its 2.4.2, for Cd = 1
        flux_kg_m2_s = gas.cstar * p0_pa / sqrt(gas.r_j_kg_k * t0_k)
        reynolds_per_m = flux_kg_m2_s / gas.viscosity_pa_s
        material_flags = 0
        if self._growth:  # the throat is taken to be at T0
            start_k, growth, per_k = self._growth
            rise_k = t0_k - start_k
            if 0.0 <= rise_k < _GROWTH_STEP_K:
                growth += per_k * rise_k
            else:
                growth, material_flags = self._grow_to(t0_k)
            flux_kg_m2_s *= growth * growth
            reynolds_per_m *= growth
        flags = self._flowing_flags
        lowest_limit = INFINITY
        effective_m2 = deepest_z = sigma_m2 = sensitivity_m2 = 0.0
        for throat in self.open_throats:
            area_m2, cd, reynolds, limit, its_flags, z, sigma, sensitivity = throat.passage(
                gas, p0_pa, p1_pa, p2_pa, reynolds_per_m
            )
            if not area_m2 > 0.0:
                return status.NO_SOLUTION | status.REYNOLDS_LOW
            effective_m2 += area_m2
            flags |= its_flags
            if limit < lowest_limit:
                lowest_limit, reading.cd, reading.reynolds = limit, cd, reynolds
            if z > deepest_z:
                deepest_z = z
            if sigma:
                sigma_m2 += sigma * area_m2
                sensitivity_m2 += sensitivity * area_m2
        reading.mass_flow_kg_s = flux_kg_m2_s * effective_m2 * self.meter_factor
        reading.cstar = gas.cstar
        reading.back_pressure_limit = lowest_limit
        reading.choke_margin = lowest_limit - p2_pa / p0_pa
        reading.flags = flags
        reading.more_flags = reading.input_flags | material_flags
        reading.hidden_kg_s = reading.added_sigma = 0.0
        if flags & BACK_PRESSURE_HIGH:
            reading.status = UNCHOKED
        else:
            reading.status = SUSPECT if flags & SUSPECT_FLAGS or material_flags else OK
        if self._pair_sigma:
            self._judge_drop(reading, sigma_m2 / effective_m2, sensitivity_m2 / effective_m2)
        elif sigma_m2:
            reading.unchoked_errors = (sigma_m2 / effective_m2, sensitivity_m2 / effective_m2)
        return self._judge_condensation(reading, deepest_z) if gas.condensation_shift else 0

    def _grow_to(self, t_k: float) -> tuple[float, int]:
        """The throat's diameter over its stated one, and a flag if that is beyond the data.

        The line through this step of temperature is kept, since it is quicker than the polynomial.
        """
        alpha_per_k, (low_k, high_k), reference_k = self._material
        start_k = t_k - (t_k - reference_k) % _GROWTH_STEP_K
        stated = length_ratio(alpha_per_k, reference_k)
        start = length_ratio(alpha_per_k, start_k) / stated
        end = length_ratio(alpha_per_k, start_k + _GROWTH_STEP_K) / stated
        per_k = (end - start) / _GROWTH_STEP_K
        if low_k <= start_k <= high_k - _GROWTH_STEP_K:
            self._growth = (start_k, start, per_k)
        return start + per_k * (
            t_k - start_k
        ), 0 if low_k <= t_k <= high_k else status.MATERIAL_RANGE

    def _judge_drop(self, reading: "Reading", curve_sigma: float, sensitivity: float) -> None:
        """Runs after each flow, if the two sensors have a stated uncertainty."""

    def _judge_condensation(self, reading: "Reading", z: float) -> int:
        """A sonic throat would be past the dew line. The real one has the share z of its drop."""
        gas = self._gas
        if z < 1.0 and z * (1.0 - gas.critical_ratio) <= gas.dry_drop:
            return 0
        shift = gas.condensation_shift
        if shift == INFINITY:
            return status.THROAT_CONDENSES
        reading.more_flags |= status.THROAT_SUPERSATURATED
        if reading.status == OK or reading.added_sigma:
            # The true flow lies anywhere from the one-phase flow to that at equilibrium.
            reading.added_sigma = sqrt(reading.added_sigma**2 + shift * shift / 3.0)
        if reading.status == OK and shift > _MOST_CONDENSATION_SHIFT:
            reading.status = SUSPECT
        return 0
