"""A pure gas, or air, that holds traces of others.

A pure gas has a reference equation of state, and a mixture has GERG-2008, which is less exact: in
hydrogen at 70 MPa their flows differ by 0.1 %. So a gas with traces keeps its reference equation,
and takes from GERG-2008 only the change that the traces make. That change is added to the Helmholtz
energy, so the result is still one consistent equation of state.
"""

from math import sqrt

from sonicflow_host.gases.mixture import MixtureFluid
from sonicflow_host.gases.named import normalised
from sonicflow_host.gases.state import Composition, Fluid, LibraryError, Settled, State

# A smaller mole fraction is not tested for condensation. If 50 ppm of water froze, its heat would
# warm the gas by 0.1 K, which is 0.02 % of the flow.
_HARMLESS = 50e-6


class TracedFluid:
    def __init__(
        self, name: str, composition: Composition, reference: Fluid, weight: float
    ) -> None:
        """`reference` is the gas without its traces. With a `weight` of 0 it plays no part."""
        self.name = name
        self.composition = composition
        self._reference, self._weight = reference, weight
        self._mixture = mixture = MixtureFluid(name, composition)
        self._plain = MixtureFluid(name, reference.composition)
        bulk = dict(reference.composition)
        felt = {key: x for key, x in composition if key in bulk or x > _HARMLESS}
        # This fluid says where the gas condenses.
        self._phases: Fluid = (
            reference if felt.keys() == bulk.keys() else MixtureFluid(name, normalised(felt))
        )
        self.libraries = mixture.libraries
        self.r_j_mol_k = mixture.r_j_mol_k
        self.molar_mass_kg_mol = mixture.molar_mass_kg_mol + weight * (
            reference.molar_mass_kg_mol - self._plain.molar_mass_kg_mol
        )
        self.critical_k = self._phases.critical_k
        self.highest_pa = min(mixture.highest_pa, reference.highest_pa)
        self.highest_k = reference.highest_k

    def at_pressure(self, p_pa: float, t_k: float) -> State | None:
        return self._from(self._phases.at_pressure(p_pa, t_k), p_pa)

    def single_phase(self, p_pa: float, t_k: float) -> State | None:
        return self._from(self._phases.single_phase(p_pa, t_k), p_pa)

    def at_density(self, density_kg_m3: float, t_k: float) -> State:
        kg_mol = self.molar_mass_kg_mol
        mol_m3 = density_kg_m3 / kg_mol
        mixed, reference, plain = (
            _linear_terms(fluid, mol_m3, t_k)
            for fluid in (self._mixture, self._reference, self._plain)
        )
        p_pa, j_mol, entropy_j_mol_k, cv_j_mol_k, pa_per_k, pa_per_mol_m3, derivative = (
            own + self._weight * (better - worse)
            for own, better, worse in zip(mixed, reference, plain, strict=True)
        )
        if not (cv_j_mol_k > 0.0 and pa_per_mol_m3 > 0.0):
            raise ValueError("the state is unstable")
        grueneisen = pa_per_k / (mol_m3 * cv_j_mol_k)
        return State(
            p_pa,
            t_k,
            density_kg_m3,
            j_mol / kg_mol,
            entropy_j_mol_k / kg_mol,
            sqrt((pa_per_mol_m3 + grueneisen**2 * cv_j_mol_k * t_k) / kg_mol),
            cv_j_mol_k / kg_mol,
            grueneisen,
            derivative,
        )

    def viscosity_pa_s(self, state: State) -> float:
        mixed, reference, plain = (
            fluid.viscosity_pa_s(self._scaled(state, fluid))
            for fluid in (self._mixture, self._reference, self._plain)
        )
        return float(mixed * (reference / plain) ** self._weight)

    def is_gas(self, state: State) -> bool:
        twin = self._twin(state)
        return twin is not None and self._phases.is_gas(twin)

    def is_true_root(self, state: State) -> bool:
        twin = self._twin(state)
        return twin is not None and self._phases.is_true_root(twin)

    def settle(self, state: State) -> Settled:
        twin = self._twin(state)
        if twin is None:
            raise ValueError("the state is unstable")
        settled = self._phases.settle(twin)
        return Settled(
            state.enthalpy_j_kg + settled.enthalpy_j_kg - twin.enthalpy_j_kg,
            state.density_kg_m3 * settled.density_kg_m3 / twin.density_kg_m3,
        )

    def boiling_k(self, p_pa: float, floor_k: float = 0.0) -> float:
        return self._phases.boiling_k(p_pa, floor_k)

    def _scaled(self, state: State, fluid: Fluid) -> State:
        """With the mass that another fluid has at the same molar density."""
        ratio = fluid.molar_mass_kg_mol / self.molar_mass_kg_mol
        return state._replace(density_kg_m3=ratio * state.density_kg_m3)

    def _twin(self, state: State) -> State | None:
        """The state of the same molar density and temperature in the fluid that judges phases."""
        try:
            return self._phases.at_density(
                self._scaled(state, self._phases).density_kg_m3, state.t_k
            )
        except ValueError:
            return None

    def _from(self, start: State | None, p_pa: float) -> State | None:
        """By Newton's method, from the nearly equal state of the fluid that judges phases."""
        if start is None:
            return None
        density_kg_m3 = start.density_kg_m3
        try:
            for _ in range(20):
                state = self.at_density(density_kg_m3, start.t_k)
                if abs(state.p_pa - p_pa) < 1e-11 * p_pa:
                    return state
                density_kg_m3 -= (state.p_pa - p_pa) / state.isothermal_pa_m3_kg
        except ValueError as error:
            raise LibraryError(self.name, p_pa, start.t_k, error) from None
        raise LibraryError(self.name, p_pa, start.t_k, "the density does not settle")


def _linear_terms(fluid: Fluid, mol_m3: float, t_k: float) -> tuple[float, ...]:
    """The molar properties that are linear in the Helmholtz energy, and so can be added.

    The last is not linear, but it only steers the search for the throat.
    """
    kg_mol = fluid.molar_mass_kg_mol
    state = fluid.at_density(mol_m3 * kg_mol, t_k)
    return (
        state.p_pa,
        state.enthalpy_j_kg * kg_mol,
        state.entropy_j_kg_k * kg_mol,
        state.cv_j_kg_k * kg_mol,
        state.grueneisen * state.density_kg_m3 * state.cv_j_kg_k,
        state.isothermal_pa_m3_kg * kg_mol,
        state.fundamental_derivative,
    )
