"""The venturis of engine test cells, by 40 CFR 1065.640 and 1065.642, as amended to June 2021.

The gas is ideal, with a stated molar mass and isentropic exponent, so no table is needed. The
pressure and the temperature are the static ones at the inlet.
"""

from math import pi, sqrt

from sonicflow import status
from sonicflow.compat import INFINITY, const
from sonicflow.meters.differential.expansibility import LARGEST_DROP, isentropic
from sonicflow.meters.nozzle.choke import flow_share
from sonicflow.status import FAULT, IDLE, OK, REVERSE_RATIO, SUSPECT, UNCHOKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from sonicflow.reading import Reading

R_J_MOL_K = 8.314472  # the value in the regulation's examples
_PASSES = const(100)
_CD_PASSES = const(6)  # each pass cuts the error at least tenfold


def critical_ratio(beta: float, gamma: float) -> float:
    """The throat's pressure over the inlet's in a choked venturi: 1065.640(c)(4)(ii).

    >>> round(critical_ratio(0.0, 1.4), 4)
    0.5283
    """
    ratio = 0.5
    for _ in range(_PASSES):
        approach = (gamma - 1.0) * beta**4 * ratio ** (2.0 / gamma)
        ratio = (0.5 * (gamma + 1.0 - approach)) ** (gamma / (1.0 - gamma))
    return ratio


def critical_cf(beta: float, gamma: float) -> float:
    """Cf of 1065.640(c)(3)(ii) at the critical ratio, where the throat's speed is that of sound.

    >>> round(critical_cf(0.7, 1.399), 4)  # its Table 2
    0.7219
    """
    return sqrt(gamma * critical_ratio(beta, gamma) ** ((gamma + 1.0) / gamma))


def subsonic_cf(beta: float, gamma: float, drop: float) -> float:
    """The same Cf where r = 1 - `drop`, in a form that keeps its digits at a small drop.

    >>> round(subsonic_cf(0.8, 1.399, 2312 / 99132), 3)  # 1065.640(c)(6)
    0.274
    """
    return isentropic(beta, drop, gamma) * sqrt(2.0 * drop / (1.0 - beta**4))


def air_viscosity_pa_s(t_k: float) -> float:
    """Sutherland's model, with the constants for air of 1065.640, Table 4."""
    ratio = t_k / 273.0
    return 1.716e-5 * ratio * sqrt(ratio) * (273.0 + 111.0) / (t_k + 111.0)


class _Venturi:
    def __init__(
        self,
        throat_m: float,
        molar_mass_kg_mol: float,
        meter_factor: float,
        idle_below_pa: float,
        lowest_pa: float,
    ) -> None:
        """`lowest_pa` is the lowest pressure that a sound sensor can show, offset included."""
        self.meter_factor = meter_factor
        self._throat_m = throat_m
        self._molar_mass_kg_mol = molar_mass_kg_mol
        self._area_over_root = 0.25 * pi * throat_m**2 / sqrt(molar_mass_kg_mol * R_J_MOL_K)
        self._idle_below_pa = idle_below_pa
        self._lowest_pa = lowest_pa

    def _dead_inlet(self, reading: "Reading") -> int:
        dead = 0 if self._lowest_pa <= reading.p1_pa < INFINITY else status.P1_SENSOR
        return dead | (0 if 0.0 < reading.t1_k < INFINITY else status.T1_SENSOR)

    def _ideal_mol_s(self, reading: "Reading", cf: float) -> float:
        """1065.640(c)(1), with Cd and Z both 1."""
        return cf * self._area_over_root * reading.p1_pa / sqrt(reading.t1_k)

    def _reynolds(self, reading: "Reading", flow_mol_s: float) -> float:
        """1065.640(d)(1)."""
        viscosity_pa_s = air_viscosity_pa_s(reading.t1_k)
        return 4.0 * self._molar_mass_kg_mol * flow_mol_s / (pi * self._throat_m * viscosity_pa_s)

    def _stop(self, reading: "Reading", idle_or_fault: int, flags: int) -> None:
        reading.stop(idle_or_fault, flags)
        reading.molar_flow_mol_s = reading.mass_flow_kg_s

    def _give(self, reading: "Reading", cd: float, ideal_mol_s: float, flags: int) -> None:
        reading.cd = cd
        reading.reynolds = self._reynolds(reading, cd * ideal_mol_s)
        reading.molar_flow_mol_s = flow_mol_s = self.meter_factor * cd * ideal_mol_s
        reading.mass_flow_kg_s = flow_mol_s * self._molar_mass_kg_mol
        reading.flags = flags
        if flags & status.BACK_PRESSURE_HIGH:
            reading.status = UNCHOKED
        else:
            reading.status = SUSPECT if flags & status.SUSPECT_FLAGS else OK


class CriticalVenturi(_Venturi):
    """A CFV: 1065.642(c)(1). It may be used up to the pressure ratio of its calibration."""

    def __init__(
        self,
        gas: object,
        *,
        beta: float,
        gamma: float,
        cd: float,
        limit: float,
        outlet: str,
        **shared: float,
    ) -> None:
        """`outlet` is the input that gives the outlet's pressure: "p2", "dp", or "" for none."""
        super().__init__(**shared)
        self._cf = critical_cf(beta, gamma)
        self._cd = cd
        self._limit = limit
        self._outlet = outlet

    def measure(self, reading: "Reading") -> None:
        p1_pa = reading.p1_pa
        dead = self._dead_inlet(reading)
        if self._outlet == "dp":
            reading.p2_pa = p1_pa - reading.dp_pa
        p2_pa = reading.p2_pa if self._outlet else 0.0
        if not self._lowest_pa <= p2_pa < INFINITY and not (dead and self._outlet == "dp"):
            dead |= status.P2_SENSOR
        if dead:
            self._stop(reading, FAULT, dead)
            return
        p2_pa = max(p2_pa, 0.0)
        if p1_pa - p2_pa < self._idle_below_pa:
            reverse = p2_pa > REVERSE_RATIO * p1_pa + self._idle_below_pa
            self._stop(reading, IDLE, status.NO_PRESSURE_DROP | status.REVERSE_PRESSURE * reverse)
            return
        ideal_mol_s = self._ideal_mol_s(reading, self._cf)
        flags = 0 if self._outlet else status.CHOKE_UNVERIFIED
        reading.back_pressure_limit = self._limit
        reading.choke_margin = margin = self._limit - p2_pa / p1_pa  # 1065.640(e)(3)
        if margin < 0.0:
            # The regulation gives no flow here. This estimate is kept apart in the totals.
            ideal_mol_s *= flow_share((p1_pa - p2_pa) / (p1_pa * (1.0 - self._limit)), 0.0)
            flags |= status.BACK_PRESSURE_HIGH
        self._give(reading, self._cd, ideal_mol_s, flags)


class SubsonicVenturi(_Venturi):
    """An SSV: 1065.642(b), with Cd = a0 - a1 sqrt(1e6 / Re) over the range of its calibration."""

    def __init__(
        self,
        gas: object,
        *,
        beta: float,
        gamma: float,
        cd: "Sequence[float]",
        reynolds: "Sequence[float] | None",
        **shared: float,
    ) -> None:
        """`cd` is a0 and a1. Without `reynolds`, a1 is 0."""
        super().__init__(**shared)
        self._beta = beta
        self._gamma = gamma
        self._a0, self._a1 = cd
        self._lowest, self._highest = reynolds or (1e-9, INFINITY)
        self._flags = 0 if reynolds else status.CD_RANGE_UNSTATED
        self._largest_drop = min(LARGEST_DROP, 1.0 - critical_ratio(beta, gamma))

    def measure(self, reading: "Reading") -> None:
        p1_pa, dp_pa = reading.p1_pa, reading.dp_pa
        dead = self._dead_inlet(reading)
        dead |= 0 if -INFINITY < dp_pa < INFINITY else status.FLOW_SENSOR
        if dead:
            self._stop(reading, FAULT, dead)
        elif dp_pa < self._idle_below_pa:
            reverse = status.REVERSE_PRESSURE if dp_pa < -self._idle_below_pa else 0
            self._stop(reading, IDLE, status.NO_PRESSURE_DROP | reverse)
        elif dp_pa > self._largest_drop * p1_pa:
            self._stop(reading, FAULT, status.PRESSURE_RATIO_LOW)
        else:
            cf = subsonic_cf(self._beta, self._gamma, dp_pa / p1_pa)
            self._meter(reading, self._ideal_mol_s(reading, cf))

    def _meter(self, reading: "Reading", ideal_mol_s: float) -> None:
        """Outside the calibration's range Cd is held level, and the reading is `suspect`."""
        ideal_reynolds, cd = self._reynolds(reading, ideal_mol_s), self._a0
        for _ in range(_CD_PASSES):
            held = min(max(cd * ideal_reynolds, self._lowest), self._highest)
            cd = self._a0 - self._a1 * sqrt(1e6 / held)
        flags = self._flags
        flags |= status.REYNOLDS_LOW if cd * ideal_reynolds < self._lowest else 0
        flags |= status.REYNOLDS_HIGH if cd * ideal_reynolds > self._highest else 0
        self._give(reading, cd, ideal_mol_s, flags)
