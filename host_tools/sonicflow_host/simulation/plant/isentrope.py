"""The plant's own isentrope and sonic throat, from the equation of state alone.

The meter finds its throat where the gas reaches the speed of sound. The plant never looks at that
speed: it follows the isentrope down until the mass flux passes its greatest value. The gas stays
one phase on the way, even past its dew line.

With w = (h0 - h) rho0 / p0, one polynomial D(w) = rho / rho0 gives all the rest: the flux is
D sqrt(2 w p0 rho0), and since dp = rho dh, the drop 1 - p / p0 is the integral of D.
"""

from functools import lru_cache
from math import exp, floor, log, sqrt

import numpy as np
from numpy.typing import NDArray

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid, State

_DEGREE = 6
_STEPS_TO_THROAT = 7.5
_MOST_STEPS = 40
# Isentropes are worked out on a lattice of inlet states, and interpolated by cubics between them.
_LN_P_STEP = 0.04
_LN_T_STEP = 0.008


class Isentrope:
    """The expansion from one stagnation state. `s` is w over its value in a sonic throat."""

    __slots__ = (
        "_drop_terms",
        "_terms",
        "cp_j_kg_k",
        "density_kg_m3",
        "enthalpy_j_kg",
        "grueneisen",
        "p_pa",
        "sonic_w",
        "sound_speed_m_s",
        "t_k",
        "viscosity_pa_s",
    )

    def __init__(self, p_pa: float, t_k: float, figures: list[float]) -> None:
        self.p_pa, self.t_k = p_pa, t_k
        per_pa, self.enthalpy_j_kg, self.cp_j_kg_k, self.sound_speed_m_s = figures[:4]
        self.grueneisen, self.viscosity_pa_s, self.sonic_w = figures[4:7]
        self.density_kg_m3 = per_pa * p_pa
        a, b, c, d, e, f = self._terms = figures[7:]
        self._drop_terms = (a / 2, b / 3, c / 4, d / 5, e / 6, f / 7)

    def density_ratio(self, s: float) -> float:
        a, b, c, d, e, f = self._terms
        return 1.0 + s * (a + s * (b + s * (c + s * (d + s * (e + s * f)))))

    def drop(self, s: float) -> float:
        """1 - p / p0"""
        a, b, c, d, e, f = self._drop_terms
        return self.sonic_w * s * (1.0 + s * (a + s * (b + s * (c + s * (d + s * (e + s * f))))))

    def where(self, drop: float) -> float:
        """The `s` at which 1 - p / p0 equals `drop`, or 1 if that is beyond the sonic throat."""
        if drop >= self.drop(1.0):
            return 1.0
        s = drop / self.sonic_w
        s -= 0.5 * self._terms[0] * s * s
        for _ in range(20):
            step = (drop - self.drop(s)) / (self.sonic_w * self.density_ratio(s))
            s += step
            # Newton's method, so the error left is about the square of this step.
            if abs(step) <= 1e-5 * s:
                break
        return s


class Isentropes:
    """The isentropes of one fluid, interpolated from a lattice of inlet states."""

    def __init__(self, fluid: Fluid) -> None:
        self._fluid = fluid
        self._node = lru_cache(maxsize=50_000)(self._work_out_node)
        self._cell = lru_cache(maxsize=4096)(self._gather_cell)

    def at(self, p_pa: float, t_k: float) -> Isentrope:
        x, y = log(p_pa) / _LN_P_STEP, log(t_k) / _LN_T_STEP
        i, j = floor(x), floor(y)
        cell = self._cell(i, j)
        if cell is not None:
            across_t = _cubic_weights(y - j)
            weights = [a * b for a in _cubic_weights(x - i) for b in across_t]
            return Isentrope(p_pa, t_k, np.dot(weights, cell).tolist())
        # A neighbouring lattice point is liquid, so work this state out directly.
        figures = _expand(self._fluid, p_pa, t_k)
        if figures is None:
            raise SonicflowError(
                f"the simulated {self._fluid.name} is no gas at {p_pa / 1e6:.3g} MPa and "
                f"{t_k:.1f} K, and the plant models gas only",
                "Describe a warmer [station] or lower pressures, or choose another scenario.",
            )
        return Isentrope(p_pa, t_k, figures)

    def _work_out_node(self, i: int, j: int) -> list[float] | None:
        return _expand(self._fluid, exp(i * _LN_P_STEP), exp(j * _LN_T_STEP))

    def _gather_cell(self, i: int, j: int) -> NDArray[np.float64] | None:
        nodes = [self._node(i + a, j + b) for a in range(-1, 3) for b in range(-1, 3)]
        return None if None in nodes else np.array(nodes)


_BY_FLUID: dict[Fluid, Isentropes] = {}


def isentropes(fluid: Fluid) -> Isentropes:
    """One for each fluid, so that every plant of a process shares its lattice."""
    if fluid not in _BY_FLUID:
        _BY_FLUID[fluid] = Isentropes(fluid)
    return _BY_FLUID[fluid]


def _cubic_weights(u: float) -> tuple[float, float, float, float]:
    """Lagrange's interpolation weights at `u`, for nodes at -1, 0, 1 and 2."""
    outer, inner = u * (u - 1.0) / 6.0, (u + 1.0) * (u - 2.0) / 2.0
    return outer * (2.0 - u), inner * (u - 1.0), -inner * u, outer * (u + 1.0)


def _expand(fluid: Fluid, p_pa: float, t_k: float) -> list[float] | None:
    """The figures that `Isentrope` takes, or None where there is no gas to expand."""
    try:
        start = fluid.single_phase(p_pa, t_k)
    except SonicflowError:
        return None
    points = _march(fluid, start) if start else []
    if start is None or len(points) < 2:
        return None
    last_w = points[-1][0]
    z, ratios = (np.array(points) / (last_w, 1.0)).T
    powers = np.arange(1, min(_DEGREE, len(points)) + 1)
    terms = np.linalg.lstsq(z[:, None] ** powers, ratios - 1.0, rcond=None)[0]
    # The flux peaks where D + 2 w dD/dw = 0. If the one phase ends first, the throat is there.
    roots = np.roots([*(terms * (1 + 2 * powers))[::-1], 1.0])
    peak = min((r.real for r in roots if abs(r.imag) < 1e-9 and 0 < r.real < 1), default=1.0)
    return [
        start.density_kg_m3 / p_pa,
        start.enthalpy_j_kg,
        start.cv_j_kg_k * start.heat_capacity_ratio,
        start.sound_speed_m_s,
        start.grueneisen,
        fluid.viscosity_pa_s(start),
        float(peak * last_w),
        *(terms * peak**powers).tolist(),
        *[0.0] * (_DEGREE - len(terms)),
    ]


def _march(fluid: Fluid, start: State) -> list[tuple[float, float]]:
    """Points (w, D) along the isentrope, until the flux falls or the single phase ends.

    The density falls by the same ratio from each point to the next.
    """
    kappa = max(start.kappa, 1.05)
    ratio = (2.0 / (kappa + 1.0)) ** (1.0 / (kappa - 1.0) / _STEPS_TO_THROAT)
    points: list[tuple[float, float]] = []
    state, greatest = start, 0.0
    for _ in range(_MOST_STEPS):
        density_kg_m3, t_k = state.density_kg_m3 * ratio, state.t_k * ratio**state.grueneisen
        try:
            for _ in range(8):
                state = fluid.at_density(density_kg_m3, t_k)
                lacking_j_kg_k = start.entropy_j_kg_k - state.entropy_j_kg_k
                if abs(lacking_j_kg_k) < 1e-6 * state.cv_j_kg_k:
                    break
                t_k *= exp(lacking_j_kg_k / state.cv_j_kg_k)
        except (ValueError, OverflowError):
            break
        # Correct for the entropy that is still lacking: at a fixed density, dh = T (1 + grueneisen)
        # ds.
        enthalpy_j_kg = state.enthalpy_j_kg + state.t_k * (1.0 + state.grueneisen) * lacking_j_kg_k
        w = (start.enthalpy_j_kg - enthalpy_j_kg) * start.density_kg_m3 / start.p_pa
        if not w > (points[-1][0] if points else 0.0):
            break
        points.append((w, density_kg_m3 / start.density_kg_m3))
        if (flux := density_kg_m3 * sqrt(w)) < greatest:
            break
        greatest = flux
    return points
