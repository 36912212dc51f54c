"""The fluid at line conditions, straight from the equation of state."""

from math import nan

from sonicflow.gas.grid import along_line, find_interval
from sonicflow.status import LIQUID_BOILS, LIQUID_INLET
from sonicflow_host.gases.fluid import Fluid, LibraryError, State, recipe_fluid
from sonicflow_host.gases.recipe import LineRecipe
from sonicflow_host.gases.wet_drop import DROPS, row_pressures_pa, wet_row_k

TRIPLE_PA = 611.66  # of water, which is never liquid below it
_DENSE_KG_M3 = 1000.0


def water_state(water: Fluid, p_pa: float, t_k: float) -> State:
    """The liquid, superheated or not. The isotherm is convex, so Newton's method stays on it."""
    density_kg_m3 = _DENSE_KG_M3
    try:
        for _ in range(40):
            state = water.at_density(density_kg_m3, t_k)
            step_kg_m3 = (state.p_pa - p_pa) / state.isothermal_pa_m3_kg
            if abs(step_kg_m3) < 1e-9:
                return state._replace(p_pa=p_pa)
            density_kg_m3 -= step_kg_m3
    except ValueError as error:
        raise LibraryError(water.name, p_pa, t_k, error) from None
    raise LibraryError(water.name, p_pa, t_k, "the density does not settle")


class ExactFluid:
    """The firmware's `LineFluid`, with no table. `state` is the one that `update` last accepted."""

    state: State

    def __init__(self, recipe: LineRecipe) -> None:
        self._fluid = recipe_fluid(recipe)
        self._recipe = recipe
        self.liquid = recipe.liquid
        self.inlet_range = recipe.inclusive_range
        self.density_kg_m3 = self.viscosity_pa_s = self.kappa = nan

    def update(self, p_pa: float, t_k: float) -> int:
        if self.liquid and self.boils(p_pa, t_k):
            return LIQUID_BOILS
        fluid = self._fluid
        state = water_state(fluid, p_pa, t_k) if self.liquid else fluid.at_pressure(p_pa, t_k)
        if state is None:
            return LIQUID_INLET
        self.state, self.density_kg_m3, self.kappa = state, state.density_kg_m3, state.kappa
        self.viscosity_pa_s = fluid.viscosity_pa_s(state)
        return 0

    def boils(self, p_pa: float, t_k: float) -> bool:
        return not p_pa > TRIPLE_PA or self._fluid.at_pressure(p_pa, t_k) is not None

    def condenses(self, p1_pa: float, t1_k: float, drop: float) -> bool:
        """From the grid that a table holds, of which only the two rows round p1 are worked out."""
        pressures_pa = row_pressures_pa(self._recipe)
        first = find_interval(pressures_pa, p1_pa)
        around_pa = pressures_pa[first : first + 2]
        rows = [wet_row_k(self._recipe, p_pa) for p_pa in around_pa]
        return t1_k < along_line(around_pa, [along_line(DROPS, row, drop) for row in rows], p1_pa)
