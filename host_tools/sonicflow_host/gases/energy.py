"""What turns a mass of gas into a volume at base conditions and into energy."""

import numpy as np

from sonicflow_host.gases.state import Fluid

COMBUSTION_K = (273.15, 288.15, 293.15, 298.15)
# ISO 6976:2016: the ideal gas's gross calorific value in kJ/mol at those temperatures, after the
# moles of water that a mole gives. Water's own is its heat of condensation.
_FUELS = {
    "methane": (2, (892.92, 891.51, 891.05, 890.58)),
    "ethane": (3, (1564.35, 1562.14, 1561.42, 1560.69)),
    "propane": (4, (2224.03, 2221.10, 2220.13, 2219.17)),
    "isobutane": (5, (2874.21, 2870.58, 2869.39, 2868.20)),
    "n_butane": (5, (2883.35, 2879.76, 2878.58, 2877.40)),
    "isopentane": (6, (3536.01, 3531.68, 3530.25, 3528.83)),
    "n_pentane": (6, (3542.91, 3538.60, 3537.19, 3535.77)),
    "n_hexane": (7, (4203.24, 4198.24, 4196.60, 4194.95)),
    "n_heptane": (8, (4862.88, 4857.18, 4855.31, 4853.43)),
    "n_octane": (9, (5522.41, 5516.01, 5513.90, 5511.80)),
    "n_nonane": (10, (6182.92, 6175.82, 6173.48, 6171.15)),
    "n_decane": (11, (6842.69, 6834.90, 6832.33, 6829.77)),
    "hydrogen": (1, (286.64, 286.15, 285.99, 285.83)),
    "carbon_monoxide": (0, (282.80, 282.91, 282.95, 282.98)),
    "hydrogen_sulfide": (1, (562.93, 562.38, 562.19, 562.01)),
    "water": (1, (45.064, 44.431, 44.222, 44.013)),
}


def base_density_kg_m3(fluid: Fluid, p_pa: float, t_k: float) -> float | None:
    """None if the fluid is not a gas at those conditions."""
    state = fluid.at_pressure(p_pa, t_k)
    return state.density_kg_m3 if state else None


def calorific_value_j_kg(
    fluid: Fluid, combustion_k: float = 288.15, *, net: bool = False
) -> float | None:
    """0 for a gas that does not burn; None for an unknown one, or outside `COMBUSTION_K`."""
    if not fluid.composition or not COMBUSTION_K[0] <= combustion_k <= COMBUSTION_K[-1]:
        return None
    gross = {key: float(np.interp(combustion_k, COMBUSTION_K, f[1])) for key, f in _FUELS.items()}
    fuels = [(key, x) for key, x in fluid.composition if key in _FUELS]
    if all(key == "water" for key, _ in fuels):
        return 0.0
    kj_mol = sum(x * (gross[key] - net * _FUELS[key][0] * gross["water"]) for key, x in fuels)
    return 1e3 * kj_mol / fluid.molar_mass_kg_mol
