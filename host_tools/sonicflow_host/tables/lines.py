"""The two phase boundaries that a table holds, each a temperature against pressure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.exact import properties
from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.gases.recipe import Recipe

Floats = NDArray[np.float64]

_CHORD_ERROR_K = 0.15
_SAFETY_K = 0.5  # covers the chords and the search, so that the dry line is never late
_MOST_EARLY_K = 2.0
_SEARCH_BELOW_K = 5.0  # a line further below the range than this is of no interest


@dataclass(frozen=True)
class Line:
    """Empty where the boundary lies wholly below the table."""

    pressures_pa: Floats
    temperatures_k: Floats

    def at(self, p_pa: ArrayLike) -> Floats:
        if not len(self.pressures_pa):
            return np.zeros(np.shape(p_pa))
        return np.asarray(np.interp(np.asarray(p_pa), self.pressures_pa, self.temperatures_k))

    def lowest_between(self, edges_pa: Floats) -> Floats:
        """The line's lowest temperature in each interval of a pressure axis."""
        lowest_k = np.minimum(self.at(edges_pa[:-1]), self.at(edges_pa[1:]))
        intervals = np.searchsorted(edges_pa, self.pressures_pa).clip(1, len(lowest_k)) - 1
        np.minimum.at(lowest_k, intervals, self.temperatures_k)
        return lowest_k


def boiling_line(fluid: Fluid, recipe: Recipe) -> Line:
    """Below it the inlet is liquid. It only chooses the reason given for a fault."""
    floor_k = recipe.grid_temperatures_k[0] - _SEARCH_BELOW_K
    return _trace(lambda p_pa: max(floor_k, fluid.boiling_k(p_pa)), recipe, 0.0)


def dry_line(fluid: Fluid, recipe: Recipe) -> Line:
    """Below it the throat condenses or is colder than the triple point."""
    floor_k = recipe.grid_temperatures_k[0] - _SEARCH_BELOW_K

    def driest_k(p_pa: float) -> float:
        if properties(fluid, p_pa, floor_k):
            return floor_k
        wet_k, dry_k = floor_k, 1.5 * fluid.critical_k  # no throat is a third colder than its inlet
        while dry_k - wet_k > 0.02:
            middle_k = 0.5 * (wet_k + dry_k)
            if properties(fluid, p_pa, middle_k):
                dry_k = middle_k
            else:
                wet_k = middle_k
        return dry_k

    line = _trace(driest_k, recipe, _SAFETY_K)
    _check_dry_line(fluid, recipe, line)
    return line


def _trace(boundary_k: Callable[[float], float], recipe: Recipe, lift_k: float) -> Line:
    """Halve each chord until it lies close to the boundary."""
    boundary_k = cache(boundary_k)
    pending = [float(np.float32(p)) for p in np.linspace(*recipe.grid_pressures_pa, 17)[::-1]]
    kept = [pending.pop()]
    while pending:
        low_pa, high_pa = kept[-1], pending[-1]
        inner_pa = [float(np.float32(p)) for p in np.linspace(low_pa, high_pa, 5)[1:-1]]
        chord_k = np.interp(inner_pa, [low_pa, high_pa], [boundary_k(low_pa), boundary_k(high_pa)])
        error_k = max(abs(boundary_k(p) - t) for p, t in zip(inner_pa, chord_k, strict=True))
        if error_k > _CHORD_ERROR_K and high_pa - low_pa > 1e-5 * high_pa:
            pending.append(inner_pa[1])
        else:
            kept.append(pending.pop())
    temperatures_k = np.round([boundary_k(p) + lift_k for p in kept], 2)
    if temperatures_k.max() < recipe.grid_temperatures_k[0]:
        return Line(np.empty(0), np.empty(0))
    return Line(np.array(kept), temperatures_k)


def _check_dry_line(fluid: Fluid, recipe: Recipe, line: Line) -> None:
    """Hold the line to the equation of state at pressures that it was not traced on."""
    low_k, high_k = recipe.grid_temperatures_k
    for p_pa in np.linspace(*recipe.grid_pressures_pa, 199).tolist():
        line_k = float(line.at(p_pa))
        late = line_k <= high_k and not properties(fluid, p_pa, max(line_k, low_k))
        early = line_k - _MOST_EARLY_K > low_k and properties(fluid, p_pa, line_k - _MOST_EARLY_K)
        if late or early:
            raise SonicflowError(
                f"the state at which {fluid.name} condenses in the throat cannot be traced near "
                f"{p_pa / 1e6:.4g} MPa and {max(line_k, low_k):.1f} K",
                "Narrow [gas] pressure_range or temperature_range to leave that state out.",
            )
