"""What a meter neglects or cannot see, as limits on its flow. neglected.md lists them all.

Each is a term of every budget. A site's own term of the same name takes its place.
"""

from collections.abc import Container
from dataclasses import dataclass
from math import hypot, sqrt

from sonicflow.meters.nozzle.defaults import MOST_CARBON_DIOXIDE
from sonicflow.meters.nozzle.options.ideal_basis import ideal_cstar
from sonicflow.meters.nozzle.options.uncertainty import coupling
from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.gases.named import is_air, is_natural_gas
from sonicflow_host.site.gas import GasSection

# How far a metal's expansion may be from stainless steel's: titanium's is 8 ppm/K less, and
# aluminium's 6 more.
UNSTATED_MATERIAL_PER_K = 8e-6
# Assumed: a throat's wall lies between the gas's temperature and the room's. On average over a
# fill, it makes at least half of the change that the meter corrects for.
_BODY_SHARE = 0.5
_POISSON_RATIO = 0.3
_CSTAR_LIMIT = 0.5 * sqrt(3.0) * 0.001  # ISO 9300:2005, 8.3, gives 0.1 % at k = 2
_FROZEN_SHARE = 0.03  # the flow that carbon dioxide gains if its vibration cannot follow
# The ratio of heat capacities in a thin gas at 20 degC. Eq. 18 needs it only roughly, and with
# these a command that runs on tables need not load a property library.
_GAMMAS = {"hydrogen": 1.406, "nitrogen": 1.4, "oxygen": 1.395, "helium": 5 / 3, "argon": 5 / 3}
_GAMMAS |= {"methane": 1.306, "carbondioxide": 1.292, "water": 1.33}


@dataclass(frozen=True)
class ThroatLimits:
    """Limits on the effects that a sonic nozzle neglects, as shares of the flow, by name."""

    fixed: dict[str, float]
    per_k: dict[str, float]  # for each K between t1 and `reference_k`
    per_pa: dict[str, float]  # for each Pa of p1
    reference_k: float
    ideal_cstar: float  # for the term `coupling`; 0 if there is none

    def at(self, p1_pa: float, t1_k: float, cstar: float, reynolds: float) -> dict[str, float]:
        limits = self.fixed | {name: x * p1_pa for name, x in self.per_pa.items()}
        limits |= {name: x * abs(t1_k - self.reference_k) for name, x in self.per_k.items()}
        if self.ideal_cstar:
            limits["coupling"] = coupling(cstar / self.ideal_cstar, reynolds)
        return limits

    def settings(self) -> list[float]:
        """For the firmware's `LiveUncertainty`, which sums the same terms."""
        sums = [hypot(*part.values()) for part in (self.fixed, self.per_k, self.per_pa)]
        return [*sums, self.reference_k, self.ideal_cstar]


def throat_limits(
    gas: GasSection,
    stated: Container[str],
    *,
    alpha_per_k: float,
    material_is_stated: bool,
    modulus_pa: float,
    reference_k: float,
    calibrated: bool,
    calibrated_in_gas: bool,
) -> ThroatLimits:
    """`stated` names the site's own terms. `modulus_pa` is infinite for a rigid throat."""
    per_k = {"body": 2.0 * _BODY_SHARE * alpha_per_k}
    if alpha_per_k and not material_is_stated:
        per_k["material"] = 2.0 * UNSTATED_MATERIAL_PER_K
    fixed, per_pa, cstar = {}, {}, 0.0
    # A calibration in the same gas and at the same Reynolds number already includes the effects
    # below.
    if not calibrated_in_gas:
        # Lame: a pressure p inside a thick wall widens its bore by (1 + nu) p / E. A throat that
        # also has p1 round its outside narrows by about as much, so the sign is not known.
        per_pa["stretch"] = 2.0 * (1.0 + _POISSON_RATIO) / modulus_pa
        carbon_dioxide = dict(gas.composition).get("carbon_dioxide", 0.0)
        if not is_air(gas.composition):  # the standards' curves were found in air
            fixed["relaxation"] = _FROZEN_SHARE * min(carbon_dioxide, MOST_CARBON_DIOXIDE)
        if calibrated:  # an uncalibrated nozzle's budget already has a default term for C*
            fixed["cstar"] = _CSTAR_LIMIT
        cstar = 0.0 if "coupling" in stated else ideal_cstar(_thin_gamma(gas))
    fixed, per_k, per_pa = (
        {name: x for name, x in part.items() if x and name not in stated}
        for part in (fixed, per_k, per_pa)
    )
    return ThroatLimits(fixed, per_k, per_pa, reference_k, cstar)


def _thin_gamma(gas: GasSection) -> float:
    if is_air(gas.composition):
        return _GAMMAS["nitrogen"]
    known = _GAMMAS.get("methane" if is_natural_gas(gas.composition) else gas.name)
    return known or _gamma_at(gas.fluid(), gas.recipe.temperature_range_k[1])


def _gamma_at(fluid: Fluid, t_k: float) -> float:
    return fluid.at_density(1e-4, t_k).kappa
