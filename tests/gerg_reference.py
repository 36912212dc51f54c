"""A natural gas's dew line and throat, with no Sonicflow code.

The dew line comes from teqp, NIST's own implementation of GERG-2008, by solving for equal
fugacities and pressures in two phases. The throat is the peak of the mass flux along an isentrope.
"""

from functools import cache
from math import exp, log, pi, sqrt

import numpy as np
import teqp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, fsolve, minimize_scalar

from tests.reference import rows

R = 8.314472
_G_MOL = {
    "methane": 16.04246,
    "nitrogen": 28.0134,
    "carbon_dioxide": 44.0095,
    "ethane": 30.06904,
    "propane": 44.09562,
    "isobutane": 58.1222,
    "n_butane": 58.1222,
    "isopentane": 72.14878,
    "n_pentane": 72.14878,
    "n_hexane": 86.17536,
    "hydrogen": 2.01588,
}
_VOLATILITY = dict(  # rough vapour pressures at 210 K, in kPa
    zip(_G_MOL, (8e3, 4e4, 700, 330, 35, 7, 4, 0.8, 0.4, 0.05, 3e5), strict=True)
)
GASES = {
    row["gas"]: {key[2:]: float(x) for key, x in row.items() if key != "gas" and float(x)}
    for row in rows("gas_compositions.csv")
}
GASES["hcng20"] = {key: 0.8 * x for key, x in GASES["amarillo"].items()} | {"hydrogen": 0.2}
GASES["rich"] = {  # ISO 9300:2005, Annex C, test gas 3
    "methane": 0.8375,
    "nitrogen": 0.0039,
    "carbon_dioxide": 0.0197,
    "ethane": 0.0935,
    "propane": 0.0331,
    "n_butane": 0.0097,
    "n_pentane": 0.002,
    "n_hexane": 0.0006,
}
GASES["h30"] = {"methane": 0.7, "hydrogen": 0.3}
GASES["h80"] = {"methane": 0.2, "hydrogen": 0.8}


def composition_line(gas):
    return "composition = {" + ", ".join(f"{k} = {x!r}" for k, x in GASES[gas].items()) + "}"


@cache
class Gerg:
    def __init__(self, gas):
        names = [key.replace("n_dioxide", "ndioxide").replace("_", "-") for key in GASES[gas]]
        self._keys = list(GASES[gas])
        self.z = np.array(list(GASES[gas].values()))
        self.kg_mol = 1e-3 * sum(x * _G_MOL[key] for key, x in GASES[gas].items())
        self._real, self._ideal = (
            teqp.make_model({"kind": kind, "model": {"names": names}})
            for kind in ("GERG2008resid", "GERG2008idealgas")
        )
        self._dew_line = None

    def pressure_pa(self, mol_m3, t_k, x=None):
        return mol_m3 * R * t_k * (1 + self._real.get_Ar01(t_k, mol_m3, self.z if x is None else x))

    def _potentials(self, densities, t_k):
        return self._real.build_Psir_gradient_autodiff(t_k, densities) / (R * t_k) + np.log(
            densities
        )

    def dew_line(self):
        """The dew point against the gas's molar density, far down the retrograde branch."""
        if self._dew_line:
            return self._dew_line

        def imbalance(unknowns, mol_m3):
            liquid, t_k = np.exp(unknowns[:-1]), exp(unknowns[-1])
            drop_pa = self.pressure_pa(liquid.sum(), t_k, liquid / liquid.sum())
            return [
                *(self._potentials(liquid, t_k) - self._potentials(mol_m3 * self.z, t_k)),
                (drop_pa - self.pressure_pa(mol_m3, t_k)) / (liquid.sum() * R * t_k),
            ]

        # Start from a drop with the shares that Raoult's law gives at 210 K, and follow the line.
        drop = self.z / np.array([_VOLATILITY[key] for key in self._keys])
        found = [np.log([*(10_000 * drop / drop.sum()), 210.0])]
        densities = np.concatenate((np.geomspace(100, 2000, 10), np.arange(2300, 13000, 300)))
        for mol_m3 in densities:
            guess = 2 * found[-1] - found[-2] if len(found) > 2 else found[-1]
            solution, _, status, _ = fsolve(imbalance, guess, (mol_m3,), full_output=True)
            if status != 1 or np.exp(solution[:-1]).sum() < 1.15 * mol_m3:
                break  # the critical point is near
            found.append(solution)
        dew_k = [exp(solution[-1]) for solution in found[1:]]
        self._dew_line = CubicSpline(densities[: len(dew_k)], dew_k, extrapolate=False)
        return self._dew_line

    def _enthalpy_entropy(self, mol_m3, t_k):
        real, ideal, z = self._real, self._ideal, self.z
        energy = real.get_Ar10(t_k, mol_m3, z) + ideal.get_Ar10(t_k, mol_m3, z)
        helmholtz = real.get_Ar00(t_k, mol_m3, z) + ideal.get_Ar00(t_k, mol_m3, z)
        return R * t_k * (energy + 1 + real.get_Ar01(t_k, mol_m3, z)), energy - helmholtz

    def throat(self, p0_pa, t0_k):
        """The flow of a 1 mm throat with Cd = 1, and the molar density and temperature in it."""
        ideal_mol_m3 = p0_pa / (R * t0_k)
        mol0_m3 = brentq(
            lambda d: self.pressure_pa(d, t0_k) - p0_pa, 0.7 * ideal_mol_m3, 2.2 * ideal_mol_m3
        )
        h0, s0 = self._enthalpy_entropy(mol0_m3, t0_k)

        def on_isentrope_k(mol_m3):
            def excess(log_k):
                return self._enthalpy_entropy(mol_m3, exp(log_k))[1] - s0

            return exp(brentq(excess, log(0.7 * t0_k), log(t0_k)))

        def flux(mol_m3):
            h = self._enthalpy_entropy(mol_m3, on_isentrope_k(mol_m3))[0]
            return mol_m3 * sqrt(2 * (h0 - h) * self.kg_mol)

        peak = minimize_scalar(
            lambda ratio: -flux(ratio * mol0_m3), bounds=(0.6, 0.8), options={"xatol": 1e-4}
        )
        return -peak.fun * pi / 4e6, peak.x * mol0_m3, on_isentrope_k(peak.x * mol0_m3)
