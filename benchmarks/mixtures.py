"""A mixture's viscosity and dew line against other libraries, for docs/reference/gases.md."""

from itertools import product

import numpy as np
from scipy.optimize import bisect

from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.gases.mixture import MixtureFluid
from sonicflow_host.gases.named import AIRS, normalised
from sonicflow_host.gases.state import Composition
from tests.gerg_reference import GASES, Gerg

_WITH_A_REFERENCE_VISCOSITY: dict[str, Composition] = {
    "Methane": (("methane", 1.0),),
    "Nitrogen": (("nitrogen", 1.0),),
    "Air": AIRS["air"],
    "Hydrogen": (("hydrogen", 1.0),),
}
_NATURAL_GASES = ("amarillo", "gulf_coast", "ekofisk", "hcng20", "rich")
_SEARCH_K = 1.0  # on each side of teqp's dew point


def worst_viscosity_error(name: str, composition: Composition) -> float:
    fluid, errors = MixtureFluid("mixture", composition), []
    for p_pa, t_k in product(np.linspace(0.1e6, 25e6, 26), np.linspace(250.0, 340.0, 10)):
        state = fluid.at_pressure(p_pa, t_k)
        assert state, (name, p_pa, t_k)
        expected_pa_s = coolprop.PropsSI("V", "P", p_pa, "T", t_k, name)
        errors.append(abs(fluid.viscosity_pa_s(state) / expected_pa_s - 1.0))
    return max(errors)


def worst_dew_point_error_k(gas: str) -> float:
    reference, fluid = Gerg(gas), MixtureFluid("mixture", normalised(GASES[gas]))
    line = reference.dew_line()

    def dryness(rise_k: float, mol_m3: float) -> int:
        state = fluid.at_density(mol_m3 * reference.kg_mol, float(line(mol_m3)) + rise_k)
        return 1 if fluid.is_gas(state) else -1

    return max(abs(bisect(dryness, -_SEARCH_K, _SEARCH_K, (x,), xtol=1e-4)) for x in line.x)


def main() -> None:
    for name, composition in _WITH_A_REFERENCE_VISCOSITY.items():
        error = worst_viscosity_error(name, composition)
        print(f"{name}: viscosity within {100 * error:.1f} % of CoolProp's reference equation")
    for gas in _NATURAL_GASES:
        print(f"{gas}: dew line within {worst_dew_point_error_k(gas):.4f} K of teqp's")


if __name__ == "__main__":
    main()
