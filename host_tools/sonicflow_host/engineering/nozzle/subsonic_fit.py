"""Finds a subsonic curve's numbers, by least squares through the firmware's own equations."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sonicflow.meters.nozzle.throat import Throat
from sonicflow_host.engineering.fitting import Floats, round_down, round_up
from sonicflow_host.engineering.measurements import (
    Measurement,
    Source,
)
from sonicflow_host.engineering.nozzle.selection import NozzleBench
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.meters.subsonic import FRICTION_EXPONENT, Subsonic
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from sonicflow.meters.protocols import Gas

_LEVELS = (0.8, 1.25)  # of Cd; beyond these the gas, the throat or a unit is wrong
_CHOKED_SHARE = 0.99  # of the choked flow: a point above this fixes the level
_PLATEAU = 1.4  # such points must differ by this factor in their drop, or they may not be choked
_SURELY_CHOKED_DROP = 0.45  # even with no diffuser
_FEWEST_POINTS, _FEWEST_FLOWS = 6, 3  # needed below the choked flow
_MOST_SCATTER = 0.01
_LEAST_PRESSURE_SPAN = 1.3  # of Re; with less, its effect cannot be told from the flow's
# How far the curve counts as calibrated beyond its points' Re, as factors. A diffuser works better
# as Re rises and may stall as it falls, so the curve reaches far only upwards, and only as far as
# the spread of the points warrants.
_REACH_UP = (1.25, 5.0)
_REACH_DOWN = 1.5
# Below a drop of 1 % the gas is all but incompressible, and a smaller drop changes only Re.
_INCOMPRESSIBLE_DROP = 0.01
_DROP_REACH, _INCOMPRESSIBLE_DROP_REACH = 0.95, 0.5
# The fit's unknowns are the level of Cd, c0, c1 and c2; then those that need several pressures:
# the loss's fall with ln Re at Re = 1e6, and the level's rise across the choked points.
# Where the points say little of one, it stays near its usual value: being a `_SPREAD` away counts
# as one point that is off by the points' scatter.
_USUAL = np.array([1.0, 0.25, 0.0, 0.0, 0.0, 0.0])
_SPREAD = np.array([1.0, 1.0, 0.15, 0.15, 0.03, 0.002])
_BOUNDS = np.array([[0.6, 0.03, -1, -1, -0.1, -0.05], [1.4, 1.5, 1, 1, 0.1, 0.05]])


class PointState(NamedTuple):
    """One point, and what the equation of state says of it."""

    row: Measurement
    gas: "Gas"
    p0_pa: float
    reynolds_per_m: float
    flux_kg_m2_s: float  # choked, with Cd = 1


def passages(
    bench: NozzleBench,
    states: Sequence[PointState],
    curve: Subsonic | None,
    *,
    choked: bool = False,
) -> Floats:
    """The firmware's `Passage` for each point, with the flow in place of its first value."""
    nozzle = bench.meter.nozzles[0].model_copy(update={"subsonic": curve})
    settings = bench.meter.throat_settings(nozzle, bench.site.gas)
    found = []
    for row, gas, p0_pa, reynolds_per_m, flux_kg_m2_s in states:
        throat = Throat(gas, bench.meter.choke_rule, **settings)
        p2_pa = 0.0 if choked else row.point["p2"]
        area_m2, *rest = throat.passage(gas, p0_pa, row.point["p1"], p2_pa, reynolds_per_m)
        found.append((flux_kg_m2_s * area_m2, *rest))
    return np.array(found)


def fit_curve(
    bench: NozzleBench, source: Source, states: Sequence[PointState]
) -> tuple[Subsonic, int]:
    """The curve, not yet checked, and how many numbers were fitted."""
    from scipy.optimize import least_squares

    flows_kg_s = np.array([state.row.flow_kg_s for state in states])
    drops = point_drops(states)
    choked_kg_s, cd, reynolds = passages(bench, states, None, choked=True).T[:3]
    ratios = flows_kg_s / choked_kg_s
    level = float(np.median(np.sort(ratios)[-3:]))
    _check_coverage(bench, source, drops, ratios, level)
    shares = ratios / level
    choked_reynolds = reynolds / cd
    pressure_span = float(choked_reynolds.max() / choked_reynolds.min())
    at_full_flow = choked_reynolds[shares >= _CHOKED_SHARE]
    low, high = round_down(at_full_flow.min(), 2), round_up(at_full_flow.max(), 2)
    points_reynolds = choked_reynolds * shares
    drop_reach = _INCOMPRESSIBLE_DROP_REACH if drops.min() < _INCOMPRESSIBLE_DROP else _DROP_REACH
    fixed: dict[str, Any] = {
        "n": FRICTION_EXPONENT,
        "reynolds": (
            round_down(points_reynolds.min() / _REACH_DOWN, 2),
            round_up(points_reynolds.max() * np.clip(pressure_span**2, *_REACH_UP), 2),
        ),
        "least_drop": round_down(drop_reach * (1 + 1e-9) * drops.min(), 2),
    }
    count = len(_USUAL) if pressure_span >= _LEAST_PRESSURE_SPAN else 4

    def curve_of(x: Floats, scatter: float = 0.0) -> Subsonic:
        level, c0, c1, c2, fall, rise = map(float, np.concatenate([x, _USUAL[count:]]))
        loss = (c0, c1, c2, fall / FRICTION_EXPONENT)
        levels = ((low, level - 0.5 * rise), (high, level + 0.5 * rise))
        return Subsonic.model_construct(levels=levels, loss=loss, scatter=scatter, **fixed)

    def residuals(x: Floats) -> Floats:
        misses = np.nan_to_num(flows_kg_s / passages(bench, states, curve_of(x))[:, 0] - 1, nan=1)
        return np.concatenate([misses, scatter * (x - _USUAL[:count]) / _SPREAD[:count]])

    lowest = int(shares.argmin())  # there Bernoulli's equation gives the loss
    loss = 2.0 * drops[lowest] / (states[lowest].gas.cr_squared * shares[lowest] ** 2)
    x, scatter = np.array([level, np.clip(loss, 0.04, 1.4), *_USUAL[2:count]]), 1e-3
    for _ in range(2):  # the second pass knows the scatter
        best = least_squares(
            residuals, x, bounds=tuple(_BOUNDS[:, :count]), jac=lambda x: _jacobian(residuals, x)
        )
        x, misses = best.x, best.fun[: len(states)]
        scatter = float(np.sqrt(misses @ misses / (len(states) - count)))
    if scatter > _MOST_SCATTER:
        worst = states[int(np.abs(misses).argmax())].row.line
        raise SonicflowError(
            f"{source.path}: the points lie {100 * scatter:.2g} % about the best curve, and a "
            f"calibration allows {100 * _MOST_SCATTER:g} %. The farthest is on line {worst}",
            "Check that row, and that p1 and p2 read alike with no flow. If the flow jumps at "
            "some back pressure, the diffuser stalls: leave out the points beyond it.",
        )
    return curve_of(x, scatter), count


def _jacobian(residuals: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The Jacobian by differences, with steps too large for the firmware's tolerance to matter."""
    steps = 1e-4 * np.eye(len(x))
    return np.array([residuals(x + step) - residuals(x - step) for step in steps]).T / 2e-4


def point_drops(states: Sequence[PointState]) -> Floats:
    return np.array([1.0 - state.row.point["p2"] / state.row.point["p1"] for state in states])


def _check_coverage(
    bench: NozzleBench, source: Source, drops: Floats, ratios: Floats, level: float
) -> None:
    """`ratios` are the points' flows over the choked flows of the site as it is."""
    if not _LEVELS[0] <= level <= _LEVELS[1]:
        raise SonicflowError(
            f"{source.path}: the highest flows are {level:.3g} times this nozzle's choked flow of "
            f"{bench.site.require_gas().fluid().name}",
            "Name the gas of the points with --gas. Check the flow's unit and the site's throat, "
            "and that some points are choked.",
        )
    at_full_flow = drops[ratios >= _CHOKED_SHARE * level]
    if at_full_flow.max() < min(_PLATEAU * at_full_flow.min(), _SURELY_CHOKED_DROP):
        raise SonicflowError(
            f"{source.path}: no point is shown to be choked: the flow still rises with the drop",
            "Add points at a lower p2, such as 0.3 and 0.5 of p1.",
        )
    below = ratios[ratios < _CHOKED_SHARE * level] / level
    flows = len(np.unique((25 * below).round()))
    if len(below) < _FEWEST_POINTS or flows < _FEWEST_FLOWS:
        raise SonicflowError(
            f"{source.path}: too few points for a subsonic curve: {len(ratios) - len(below)} at "
            f"the choked flow, and {len(below)} below it at {counted(flows, 'flow rate')}",
            f"It needs {_FEWEST_POINTS} below it, at {_FEWEST_FLOWS} flows or more. "
            "Step p2/p1 from 0.3 up to 0.997, at two or three pressures.",
        )
