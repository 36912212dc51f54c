"""A fluid's thermodynamic states and phase boundary, from CoolProp's Helmholtz equations."""

from functools import cache
from importlib.metadata import version
from typing import NamedTuple, Protocol

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.names import AIR_COMPOSITIONS, library_fluids

_NEAR_CRITICAL = 0.9995  # of Tc. Saturation solvers fail above this, so Tc is taken to be here.
_NEAR_SATURATION = 0.9999  # of the vapour pressure. The flash refuses anything nearer.


class State(NamedTuple):
    """A single-phase state, stable or not."""

    p_pa: float
    t_k: float
    density_kg_m3: float
    enthalpy_j_kg: float
    entropy_j_kg_k: float
    sound_speed_m_s: float
    cv_j_kg_k: float
    grueneisen: float  # d ln T / d ln density at constant entropy
    fundamental_derivative: float  # 1 + d ln c / d ln density at constant entropy

    @property
    def kappa(self) -> float:
        return self.density_kg_m3 * self.sound_speed_m_s**2 / self.p_pa


class LibraryError(SonicflowError):
    """The equation of state failed. That says nothing about the gas, so it is never a status."""

    def __init__(self, gas: str, p_pa: float, t_k: float, cause: object) -> None:
        super().__init__(
            f"the properties of {gas} cannot be found at {p_pa / 1e6:.6g} MPa and {t_k:.6g} K",
            f"The property library says: {cause}",
            "Narrow [gas] pressure_range or temperature_range to leave that state out.",
        )


class Fluid(Protocol):
    name: str
    r_j_mol_k: float
    molar_mass_kg_mol: float
    critical_k: float
    highest_pa: float
    highest_k: float
    libraries: dict[str, str]

    def at_pressure(self, p_pa: float, t_k: float) -> State | None:
        """None where the fluid is not a gas."""

    def at_density(self, density_kg_m3: float, t_k: float) -> State:
        """Raises ValueError where the state is mechanically unstable."""

    def viscosity_pa_s(self, state: State) -> float: ...

    def is_gas(self, state: State) -> bool:
        """False if the state is liquid, would condense or lies below the triple point."""

    def boiling_k(self, p_pa: float) -> float:
        """The temperature below which the fluid is liquid; 0 under the triple pressure."""


class CoolPropFluid:
    """A pure fluid or dry air. Air takes its viscosity and dew line from the one-fluid model."""

    def __init__(self, name: str) -> None:
        from sonicflow_host.gases.coolprop import coolprop

        self.name = name
        self.libraries = {"CoolProp": version("CoolProp")}
        self._library = coolprop
        air = AIR_COMPOSITIONS.get(name)
        single = "Air" if air else library_fluids()[name]
        self._guide = coolprop.AbstractState("HEOS", single)
        self._transport = coolprop.AbstractState("HEOS", single)
        self._state = coolprop.AbstractState("HEOS", "&".join(air) if air else single)
        if air:
            self._state.set_mole_fractions(list(air.values()))
        self._state.specify_phase(coolprop.iphase_gas)
        self._transport.specify_phase(coolprop.iphase_gas)
        self.r_j_mol_k: float = self._state.gas_constant()
        self.molar_mass_kg_mol: float = self._state.molar_mass()
        self.critical_k: float = self._guide.T_critical()
        self.highest_pa: float = self._guide.pmax()
        self.highest_k: float = self._guide.Tmax()
        self._triple_k: float = self._guide.Ttriple()

    def at_pressure(self, p_pa: float, t_k: float) -> State | None:
        if t_k < self.critical_k and (
            t_k <= self._triple_k or p_pa > _NEAR_SATURATION * self._saturated_vapour(t_k)[0]
        ):
            return None
        try:
            self._guide.update(self._library.PT_INPUTS, p_pa, t_k)
            density_kg_m3 = self._guide.rhomass()
            for _ in range(8):  # the flash is a start: it is loose, and for air another model
                state = self.at_density(density_kg_m3, t_k)
                if abs(state.p_pa - p_pa) < 1e-11 * p_pa:
                    return state
                stiffness = state.sound_speed_m_s**2 - state.grueneisen**2 * state.cv_j_kg_k * t_k
                density_kg_m3 -= (state.p_pa - p_pa) / stiffness
        except ValueError as error:
            raise LibraryError(self.name, p_pa, t_k, error) from None
        raise LibraryError(self.name, p_pa, t_k, "the density does not settle")

    def at_density(self, density_kg_m3: float, t_k: float) -> State:
        library, state = self._library, self._state
        state.update(library.DmassT_INPUTS, density_kg_m3, t_k)
        sound_speed_m_s, cv_j_kg_k = state.speed_sound(), state.cvmass()
        if not (sound_speed_m_s > 0.0 and cv_j_kg_k > 0.0):
            raise ValueError("the state is unstable")
        pa_per_k = state.first_partial_deriv(library.iP, library.iT, library.iDmass)
        return State(
            state.p(),
            t_k,
            density_kg_m3,
            state.hmass(),
            state.smass(),
            sound_speed_m_s,
            cv_j_kg_k,
            pa_per_k / (density_kg_m3 * cv_j_kg_k),
            state.fundamental_derivative_of_gas_dynamics(),
        )

    def viscosity_pa_s(self, state: State) -> float:
        try:
            self._transport.update(self._library.DmassT_INPUTS, state.density_kg_m3, state.t_k)
            viscosity_pa_s = float(self._transport.viscosity())
            if not viscosity_pa_s > 0.0:
                raise ValueError(f"the viscosity is {viscosity_pa_s}")
        except ValueError as error:
            raise LibraryError(self.name, state.p_pa, state.t_k, error) from None
        return viscosity_pa_s

    def is_gas(self, state: State) -> bool:
        if state.t_k >= self.critical_k:
            return True
        if state.t_k < self._triple_k:
            return False
        return state.density_kg_m3 < self._saturated_vapour(state.t_k)[1]

    def boiling_k(self, p_pa: float) -> float:
        from scipy.optimize import brentq

        if p_pa >= self._saturated_vapour(self.critical_k)[0]:
            return self.critical_k
        if p_pa <= self._saturated_vapour(self._triple_k)[0]:
            return 0.0
        return float(
            brentq(
                lambda t_k: self._saturated_vapour(t_k)[0] - p_pa, self._triple_k, self.critical_k
            )
        )

    def _saturated_vapour(self, t_k: float) -> tuple[float, float]:
        """Its pressure in Pa and its density in kg/m3."""
        try:
            self._guide.update(
                self._library.QT_INPUTS, 1.0, min(t_k, _NEAR_CRITICAL * self.critical_k)
            )
        except ValueError as error:
            raise LibraryError(self.name, self._guide.p_critical(), t_k, error) from None
        return self._guide.p(), self._guide.rhomass()


@cache
def open_fluid(name: str) -> Fluid:
    """The fluid of a canonical name."""
    return CoolPropFluid(name)
