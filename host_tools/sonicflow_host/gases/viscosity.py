"""A mixture's viscosity by Lohrenz, Bray and Clark, J. Petroleum Technology 16 (1964) 1171.

Each component's dilute viscosity is its reference correlation's, in place of the paper's estimate.
"""

from functools import lru_cache
from math import sqrt

from sonicflow_host.gases.constants import constants, dilute_viscosity_pa_s
from sonicflow_host.gases.state import Composition

_DENSE_TERMS = (0.0093724, -0.040758, 0.058533, 0.023364, 0.1023)  # highest power first


class MixtureViscosity:
    def __init__(self, composition: Composition) -> None:
        self._composition = composition
        kg_mol, critical_k, critical_pa, self._critical_m3_mol, _ = (
            sum(x * constants(key)[i] for key, x in composition) for i in range(5)
        )
        # 1 / xi, whose units are the paper's: centipoise, from g/mol, atm and K
        self._scale_pa_s: float = (
            1e-3 * sqrt(1e3 * kg_mol) * (critical_pa / 101325.0) ** (2 / 3) / critical_k ** (1 / 6)
        )
        self._dilute_pa_s = lru_cache(4096)(self._mix_dilute_pa_s)

    def at(self, density_mol_m3: float, t_k: float) -> float:
        root = 0.0
        for term in _DENSE_TERMS:
            root = root * density_mol_m3 * self._critical_m3_mol + term
        # The paper takes away 1e-4, which leaves up to 2 % too much at zero density.
        return self._dilute_pa_s(t_k) + self._scale_pa_s * (root**4 - _DENSE_TERMS[-1] ** 4)

    def _mix_dilute_pa_s(self, t_k: float) -> float:
        """The rule of Herning and Zipperer."""
        weights = {key: x * sqrt(constants(key).molar_mass_kg_mol) for key, x in self._composition}
        weighted = sum(w * dilute_viscosity_pa_s(key, t_k) for key, w in weights.items())
        return weighted / sum(weights.values())
