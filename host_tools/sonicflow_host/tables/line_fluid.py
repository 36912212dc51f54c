"""What a line meter's table holds: density, viscosity and the isentropic exponent."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid, LibraryError, State
from sonicflow_host.gases.line import TRIPLE_PA, water_state
from sonicflow_host.gases.recipe import LineRecipe
from sonicflow_host.gases.wet_drop import DROPS, row_pressures_pa, wet_row_k
from sonicflow_host.progress import Advance
from sonicflow_host.tables.boundaries import Boundary, boiling_line
from sonicflow_host.tables.budget import relative_weight
from sonicflow_host.tables.fitting import Fit, Weigh, Zone, fit_grid
from sonicflow_host.tables.table import Contents

_MARGIN_K = 0.3  # twice what a chord may miss the phase boundary by
# Shares of the error in the flow. The rest is left for the board's float32 arithmetic.
_SHARES = {"density": 0.7, "viscosity": 0.2}
_SHARES_WITH_KAPPA = {"density": 0.45, "viscosity": 0.2, "kappa": 0.3}
_LIQUID_SHARES = {"density": 0.3, "viscosity": 0.4}  # its table is small in any case


def line_contents(fluid: Fluid, recipe: LineRecipe, error_ppm: float, advance: Advance) -> Contents:
    line = _phase_line(fluid, recipe)
    valid_share = _valid_share(recipe, line)
    fits = _fit_properties(fluid, recipe, line, 1e-6 * error_ppm, advance)
    arrays = line.arrays("phase")
    for name, fit in fits.items():
        arrays |= fit.arrays(name)
    if recipe.sensitivity.per_kappa:
        arrays |= _wet_arrays(recipe)
    effects = zip(_shares(recipe).values(), fits.values(), strict=True)
    flow_error = sum(share * fit.worst_effect for share, fit in effects)
    of_check = {
        "max_error_ppm": round(error_ppm * flow_error, 1),
        "points_checked": sum(fit.points_checked for fit in fits.values()),
        "valid_share": round(valid_share, 4),
    }
    return Contents({"phase": "liquid" if recipe.liquid else "gas"}, of_check, arrays)


def _wet_arrays(recipe: LineRecipe) -> dict[str, ArrayLike]:
    """For a gas in a differential meter. Empty if it stays dry over the whole range."""
    pressures_pa = row_pressures_pa(recipe)
    rows_k = np.array([wet_row_k(recipe, p_pa) for p_pa in pressures_pa])
    if rows_k.max() < recipe.temperature_range_k[0]:
        return {}
    return {"wet_k.p": pressures_pa, "wet_k.t": DROPS, "wet_k": rows_k.ravel()}


def _phase_line(fluid: Fluid, recipe: LineRecipe) -> Boundary:
    if recipe.liquid:  # it must reach down to the pressure in any throat
        recipe = replace(recipe, pressure_range_pa=(1.01 * TRIPLE_PA, recipe.pressure_range_pa[1]))
    line = boiling_line(fluid, recipe)
    margin_k = -_MARGIN_K if recipe.liquid else _MARGIN_K
    return Boundary(line.pressures_pa, line.temperatures_k + margin_k)


def _valid_share(recipe: LineRecipe, line: Boundary) -> float:
    low_k, high_k = recipe.temperature_range_k
    line_k = line.at(np.linspace(*recipe.pressure_range_pa, 2001)).clip(low_k, high_k)
    share = float(np.mean(line_k - low_k if recipe.liquid else high_k - line_k)) / (high_k - low_k)
    if share == 0.0:
        found, other = ("steam", "gas") if recipe.liquid else ("liquid", "liquid")
        raise SonicflowError(
            f"[gas]: {recipe.gas} is {found} over the whole range",
            f'Check both ranges. For water, phase = "{other}" in the meter\'s section meters that.',
        )
    return share


def _fit_properties(
    fluid: Fluid, recipe: LineRecipe, line: Boundary, error: float, advance: Advance
) -> dict[str, Fit]:
    @cache
    def solved(p_pa: float, t_k: float) -> State | None:
        if recipe.liquid:
            return water_state(fluid, p_pa, t_k)
        state = fluid.single_phase(p_pa, t_k)
        if state is None and t_k >= line.at(p_pa):
            raise LibraryError(fluid.name, p_pa, t_k, "it is not a gas there")
        return state

    def fit(of_state: Callable[[State], float], weigh: Weigh) -> Fit:
        def evaluate(p_pa: float, t_k: float) -> float:
            return of_state(state) if (state := solved(p_pa, t_k)) else nan

        advance(len(fits) / len(allowed))
        lower_edge = Boundary(np.empty(0), np.empty(0)) if recipe.liquid else line
        return fit_grid(evaluate, weigh, Zone.above(lower_edge, recipe))

    allowed = {name: share * error for name, share in _shares(recipe).items()}
    density, viscosity, per_kappa = recipe.sensitivity
    fits: dict[str, Fit] = {}
    weigh = relative_weight(allowed["density"] / density)
    if recipe.liquid:
        fits["density_kg_m3"] = fit(lambda state: state.density_kg_m3, weigh)
    else:
        fits["zr_j_kg_k"] = fit(lambda state: state.p_pa / (state.density_kg_m3 * state.t_k), weigh)
    weigh = relative_weight(allowed["viscosity"] / viscosity)
    fits["viscosity_pa_s"] = fit(fluid.viscosity_pa_s, weigh)
    if per_kappa:
        fits["kappa"] = fit(
            lambda state: state.kappa,
            lambda _p_pa, _t_k, kappa: per_kappa / (allowed["kappa"] * kappa**2),
        )
    return fits


def _shares(recipe: LineRecipe) -> dict[str, float]:
    """In the order in which the properties are fitted."""
    if recipe.liquid:
        return _LIQUID_SHARES
    return _SHARES_WITH_KAPPA if recipe.sensitivity.per_kappa else _SHARES
