"""A rigid vessel of well-mixed gas."""

from dataclasses import dataclass, replace
from typing import Self

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid, State


@dataclass(frozen=True)
class Wall:
    """One temperature throughout, and insulated outside."""

    conductance_w_k: float  # to the gas
    capacity_j_k: float


@dataclass(frozen=True)
class Vessel:
    """With no `wall`, a bath holds the gas at its temperature."""

    fluid: Fluid
    volume_m3: float
    gas: State
    wall: Wall | None
    wall_k: float

    @classmethod
    def filled(
        cls, fluid: Fluid, volume_m3: float, p_pa: float, t_k: float, wall: Wall | None = None
    ) -> Self:
        gas = fluid.at_pressure(p_pa, t_k)
        if gas is None:
            raise SonicflowError(
                f"the simulated plant would hold liquid {fluid.name} at {p_pa / 1e6:g} "
                f"MPa and {t_k:g} K",
                "Describe a warmer [station] or lower pressures, or choose another scenario.",
            )
        return cls(fluid, volume_m3, gas, wall, t_k)

    @property
    def heat_w(self) -> float:
        """From the wall to the gas."""
        return self.wall.conductance_w_k * (self.wall_k - self.gas.t_k) if self.wall else 0.0

    def heat_j(self, dt_s: float) -> float:
        """The heat of one step, which never takes thin gas past its wall's temperature."""
        gas = self.gas
        most_j = self.volume_m3 * gas.density_kg_m3 * gas.cv_j_kg_k * (self.wall_k - gas.t_k)
        return min(self.heat_w * dt_s, most_j, key=abs)

    def after(self, gained_kg: float, enthalpy_j_kg: float, heat_j: float) -> Self:
        """The vessel once it has gained (or lost) gas of that enthalpy, and heat from its wall."""
        if not gained_kg and not heat_j:
            return self
        density_kg_m3 = self.gas.density_kg_m3 + gained_kg / self.volume_m3
        gas = self.gas
        if self.wall is None:
            return replace(self, gas=self.fluid.at_density(density_kg_m3, gas.t_k))
        added_j = gained_kg * enthalpy_j_kg + heat_j
        energy_j_m3 = _energy_j_m3(gas) + added_j / self.volume_m3
        # The first guess is the change to first order; Newton's method does the rest.
        isothermal_j = gained_kg * (gas.enthalpy_j_kg - gas.grueneisen * gas.cv_j_kg_k * gas.t_k)
        rise_k = (added_j - isothermal_j) / (self.volume_m3 * density_kg_m3 * gas.cv_j_kg_k)
        gas = self.fluid.at_density(density_kg_m3, gas.t_k + rise_k)
        for _ in range(20):
            rise_k = (energy_j_m3 - _energy_j_m3(gas)) / (density_kg_m3 * gas.cv_j_kg_k)
            if abs(rise_k) < 1e-9:
                break
            gas = self.fluid.at_density(density_kg_m3, gas.t_k + rise_k)
        wall_k = self.wall_k - heat_j / self.wall.capacity_j_k
        return type(self)(self.fluid, self.volume_m3, gas, self.wall, wall_k)


def _energy_j_m3(gas: State) -> float:
    return gas.density_kg_m3 * gas.enthalpy_j_kg - gas.p_pa
