"""The inlet temperature below which a gas condenses as it expands through a differential meter.

The expansion factors hold for one phase. A gas may go a little past its dew line before that
matters, as saturated steam does in every orifice.
"""

from functools import cache
from itertools import pairwise
from math import ceil, exp, floor, log

from sonicflow.meters.differential.expansibility import LARGEST_DROP
from sonicflow_host.gases.fluid import recipe_fluid
from sonicflow_host.gases.isentrope import follow
from sonicflow_host.gases.named import bulk_of
from sonicflow_host.gases.recipe import Recipe
from sonicflow_host.gases.state import Fluid, LibraryError, State

DROPS = (*(0.02 * i for i in range(13)), 0.3, 1.001 * LARGEST_DROP)  # dp / p1
# How far condensing may move the flow of a reading that is `ok`. The coarse grid takes the rest of
# the 0.3 % that a sonic nozzle allows.
_MOST_SHIFT = 0.002
# A row is at most these shares above the one before: of its own pressure, and of the highest. The
# second keeps the rows close round a critical point, where the line bends sharply.
_ROW_SHARE, _ROW_SHARE_OF_TOP = 0.2, 0.03
_PURE_STEP, _MIXTURE_STEP = 0.01, 0.1  # in ln p along the dew line; a mixture's is slow to find
_COLDEST_SHARE = 0.81  # of the inlet temperature: a monatomic gas after the largest drop
_PROBE = 0.98  # of the density at the dew point, where the effect of condensing is sampled


def row_pressures_pa(recipe: Recipe) -> list[float]:
    low_pa, high_pa = recipe.grid_pressures_pa
    rows_pa = [low_pa]
    while rows_pa[-1] < high_pa:
        rows_pa.append(rows_pa[-1] + min(_ROW_SHARE * rows_pa[-1], _ROW_SHARE_OF_TOP * high_pa))
    return rows_pa


@cache
def wet_row_k(recipe: Recipe, p1_pa: float) -> list[float]:
    """For each of DROPS. Below each of these inlet temperatures the gas condenses."""
    fluid, floor_k = recipe_fluid(recipe), _COLDEST_SHARE * recipe.temperature_range_k[0]
    step = (
        _PURE_STEP if len(fluid.composition) < 2 or bulk_of(fluid.composition)[0] else _MIXTURE_STEP
    )
    first, last = floor(log((1.0 - DROPS[-1]) * p1_pa) / step), ceil(log(p1_pa) / step) + 1
    # Each dew point that an expansion can pass, as the lowest p2 that its isentrope may reach and
    # the inlet temperature of that isentrope.
    points, dews_k = [], []
    for index in range(first, last + 1):
        if found := _dew_point(recipe, exp(step * index), floor_k):
            dew, past_share = found
            points.append((dew.p_pa * (1.0 - past_share), _isentrope_k(fluid, dew, p1_pa)))
            dews_k.append(dew.t_k)
    # Where no isentrope is barred, the coldest dew point keeps the grid smooth.
    dry_k = min(dews_k, default=floor_k)
    return [_warmest_k(points, p1_pa * (1.0 - drop), dry_k) for drop in DROPS]


def _warmest_k(points: list[tuple[float, float]], p2_pa: float, dry_k: float) -> float:
    """Of the isentropes that may not reach p2, the one that starts warmest."""
    barred = [t_k for lowest_pa, t_k in points if lowest_pa >= p2_pa]
    for (low_pa, low_k), (high_pa, high_k) in pairwise(points):
        if low_pa < p2_pa < high_pa:
            barred.append(low_k + (high_k - low_k) * (p2_pa - low_pa) / (high_pa - low_pa))
    return max(barred, default=dry_k)


@cache
def _dew_point(recipe: Recipe, p_pa: float, floor_k: float) -> tuple[State, float] | None:
    """Its state, and the share of its pressure by which the gas may expand beyond it."""
    fluid = recipe_fluid(recipe)
    t_k = fluid.boiling_k(p_pa, floor_k)
    dew = fluid.single_phase(p_pa, t_k + 0.05) if t_k > floor_k else None
    if dew is None:
        return None
    try:
        past = follow(fluid, dew, _PROBE, dew.entropy_j_kg_k)
        if fluid.is_gas(past):  # as in humid air, whose water the standards take to stay a vapour
            return None
        thinning = 1.0 - fluid.settle(past).density_kg_m3 / past.density_kg_m3
    except (ValueError, LibraryError):
        return dew, 0.0
    # The flow goes with the density in the throat. No thinning means a dense fluid above its
    # critical pressure, which turns liquid with no change of phase.
    per_share = abs(thinning) / (1.0 - past.p_pa / dew.p_pa)
    return dew, min(_MOST_SHIFT / per_share, DROPS[-1]) if per_share else 0.0


def _isentrope_k(fluid: Fluid, dew: State, p_pa: float) -> float:
    """The temperature at this pressure on the isentrope through a dew point."""
    state = dew
    for _ in range(8):
        if dew.p_pa > p_pa or abs(state.p_pa / p_pa - 1.0) < 1e-4:
            break
        ratio = (p_pa / state.p_pa) ** (1.0 / state.kappa)
        try:
            state = follow(fluid, state, min(ratio, 1.2), dew.entropy_j_kg_k)
        except ValueError:
            break
    return float(state.t_k * (p_pa / state.p_pa) ** (state.grueneisen / state.kappa))
