"""The standards' figures under tests/data, and a nozzle solved with no Sonicflow code."""

import csv
from math import pi, sqrt
from pathlib import Path

from scipy.optimize import brentq, minimize_scalar

from sonicflow_host.gases.coolprop import coolprop

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def rows(name):
    with (DATA / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Isentrope:
    """Uses CoolProp's own (p, s) flash, and finds the throat as the peak of the mass flux."""

    def __init__(self, fluid, p0_pa, t0_k):
        self._state = state = coolprop.AbstractState("HEOS", fluid)
        state.update(coolprop.PT_INPUTS, p0_pa, t0_k)
        self.p0_pa, self.t0_k = p0_pa, t0_k
        self._h0, self._s0 = state.hmass(), state.smass()
        self.viscosity_pa_s = state.viscosity()
        peak = minimize_scalar(
            lambda ratio: -self.flux(ratio * p0_pa), bounds=(0.2, 0.7), options={"xatol": 1e-6}
        )
        self.critical_ratio, self.choked_flux = peak.x, -peak.fun

    def flux(self, p_pa):
        self._state.update(coolprop.PSmass_INPUTS, p_pa, self._s0)
        return self._state.rhomass() * sqrt(2 * max(self._h0 - self._state.hmass(), 0))

    def subsonic_pa(self, flux_share):
        low_pa = self.critical_ratio * self.p0_pa
        return brentq(lambda p: self.flux(p) - flux_share * self.choked_flux, low_pa, self.p0_pa)

    def measured(self, beta, recovery_factor):
        """The static pressure and the probe's temperature in the approach pipe."""
        p1_pa = self.subsonic_pa(beta**2)
        self.flux(p1_pa)
        return p1_pa, self._state.T() + recovery_factor * (self.t0_k - self._state.T())

    def choked_kg_s(self, throat_m):
        return self.choked_flux * pi / 4 * throat_m**2
