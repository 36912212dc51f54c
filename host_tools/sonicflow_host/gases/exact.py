"""A gas whose properties come straight from the equation of state."""

from math import nan, sqrt
from typing import NamedTuple

from sonicflow.status import THROAT_CONDENSES
from sonicflow_host.gases.fluid import Fluid, open_fluid
from sonicflow_host.gases.isentrope import sonic_throat
from sonicflow_host.gases.recipe import Recipe


class Properties(NamedTuple):
    """What a nozzle needs to know of a stagnation state; see the firmware's `Gas`."""

    cstar: float
    viscosity_pa_s: float
    critical_ratio: float
    cr_squared: float
    kappa: float
    cooling_exponent: float


def properties(fluid: Fluid, p0_pa: float, t0_k: float) -> Properties | None:
    """None where the inlet or the throat is not a gas."""
    stagnation = fluid.at_pressure(p0_pa, t0_k)
    if stagnation is None or (throat := sonic_throat(fluid, stagnation)) is None:
        return None
    flux_kg_m2_s = throat.density_kg_m3 * throat.sound_speed_m_s
    return Properties(
        # ASME MFC-7-2016 eq. 8-2, with the R and M of the equation of state
        cstar=flux_kg_m2_s * sqrt(fluid.r_j_mol_k * t0_k / fluid.molar_mass_kg_mol) / p0_pa,
        viscosity_pa_s=fluid.viscosity_pa_s(stagnation),
        critical_ratio=throat.p_pa / p0_pa,
        cr_squared=flux_kg_m2_s**2 / (p0_pa * stagnation.density_kg_m3),
        kappa=stagnation.kappa,
        cooling_exponent=stagnation.grueneisen / stagnation.kappa,
    )


class ExactGas:
    """The firmware's `Gas`, with no table."""

    def __init__(self, fluid: Fluid, inlet_range: tuple[float, float, float, float]) -> None:
        self._fluid = fluid
        self.r_j_kg_k = fluid.r_j_mol_k / fluid.molar_mass_kg_mol
        # The edges belong to the range, also when a unit conversion has moved the last bit.
        low_pa, high_pa, low_k, high_k = inlet_range
        lower, higher = 1.0 - 1e-12, 1.0 + 1e-12
        self.inlet_range = (low_pa * lower, high_pa * higher, low_k * lower, high_k * higher)
        self.cstar = self.viscosity_pa_s = self.critical_ratio = nan
        self.cr_squared = self.kappa = self.cooling_exponent = nan

    def update(self, p0_pa: float, t0_k: float) -> int:
        found = properties(self._fluid, p0_pa, t0_k)
        if found is None:
            return THROAT_CONDENSES
        vars(self).update(found._asdict())
        return 0

    def is_liquid(self, p_pa: float, t_k: float) -> bool:
        return t_k < self._fluid.boiling_k(p_pa)


def exact_gas(recipe: Recipe) -> ExactGas:
    return ExactGas(open_fluid(recipe.gas), recipe.inlet_range)
