"""What really flows through a site's nozzles, and what perfect sensors would show."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp, inf, pi, sqrt
from typing import NamedTuple

from sonicflow_host.gases.fluid import Fluid, State
from sonicflow_host.simulation.plant.body import STRAIN_PER_PA, Metal
from sonicflow_host.simulation.plant.discharge import CdCurve, certified_cd, made_cd, standard_cd
from sonicflow_host.simulation.plant.isentrope import Isentrope, isentropes
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.nozzle import NozzleSection, ideal_gamma
from sonicflow_host.site.station import StationSection, TrueNozzle

# Assumed. Of a diffuser's loss at Re = 1e6, this share is wall friction, which goes as Re^-n.
_FRICTION_SHARE = 0.3
_FRICTION_EXPONENTS = (0.12, 0.3)  # from a rough wall's n to that of a partly laminar layer
_EXPANSION_SPREAD = 0.05  # a batch of metal expands by up to this much more or less than listed
_SONIC_EXTRA_LOSS = 0.25  # the boundary layer thickens as the throat nears the speed of sound
_FAIR_NOZZLE = TrueNozzle.model_validate({})
_RIGID = Metal()


@dataclass(frozen=True)
class Bore:
    diameter_m: float
    exit_m: float | None = None
    cd: CdCurve = lambda _reynolds: 1.0
    diffuser_efficiency: float = _FAIR_NOZZLE.diffuser_efficiency
    ideal_cstar: float | None = None  # for a Cd against the Reynolds number of an ideal gas
    friction_exponent: float = 0.2


class Flow(NamedTuple):
    mass_flow_kg_s: float
    p1_pa: float
    t1_k: float
    choked: bool  # every open throat really is sonic


@dataclass(frozen=True)
class Nozzles:
    """In an `open_mask`, bit 0 opens the first nozzle."""

    fluid: Fluid
    bores: Sequence[Bore]
    pipe_m: float | None = None
    recovery_factor: float = 1.0
    metal: Metal = _RIGID

    def flow(self, upstream: State, p2_pa: float, open_mask: int = -1) -> Flow:
        """From a vessel in the state `upstream`, through metal at the gas's temperature."""
        if not open_mask or p2_pa >= upstream.p_pa:
            return Flow(0.0, upstream.p_pa, upstream.t_k, False)
        inlet = isentropes(self.fluid).at(upstream.p_pa, upstream.t_k)
        warmed = self.metal.warmed(upstream.t_k)
        flow_kg_s, choked = self.passing(inlet, inlet.p_pa, p2_pa, open_mask, warmed)
        return Flow(flow_kg_s, *self.at_the_taps(inlet, inlet.p_pa, flow_kg_s), choked)

    def passing(
        self, inlet: Isentrope, p0_pa: float, p2_pa: float, open_mask: int, warmed: float = 1.0
    ) -> tuple[float, bool]:
        """The flow in kg/s, and whether it is choked. `p0_pa` may lie a little off `inlet`'s.

        `warmed` is the throats' diameter at the metal's temperature, over the stated one.
        """
        if p2_pa >= p0_pa:
            return 0.0, False
        outlet_s = inlet.where(1.0 - p2_pa / p0_pa)
        scale_kg_m2_s = p0_pa * sqrt(2.0 * inlet.sonic_w * inlet.density_kg_m3 / inlet.p_pa)
        flow_kg_s, choked = 0.0, True
        for i, bore in enumerate(self.bores):
            if open_mask >> i & 1:
                diameter_m = warmed * bore.diameter_m
                reynolds = scale_kg_m2_s * diameter_m / inlet.viscosity_pa_s
                s = _throat_s(bore, inlet, outlet_s, reynolds)
                choked = choked and s == 1.0
                share = sqrt(s) * inlet.density_ratio(s)
                if bore.ideal_cstar:
                    reynolds *= bore.ideal_cstar / self._cstar(inlet)
                if self.metal.strain_per_pa:
                    diameter_m *= self.metal.stretched(inlet, s)
                area_m2 = bore.cd(1e-9 + share * reynolds) * pi / 4 * diameter_m**2
                flow_kg_s += share * scale_kg_m2_s * area_m2
        return flow_kg_s, choked

    def at_the_taps(self, inlet: Isentrope, p0_pa: float, flow_kg_s: float) -> tuple[float, float]:
        """The static pressure in the approach pipe, and what a probe there shows."""
        flux_kg_m2_s = flow_kg_s / (pi / 4 * (self.pipe_m or inf) ** 2)
        expansion = 0.0  # ln(density / stagnation density), from Bernoulli's equation
        for _ in range(4):
            speed_m_s = flux_kg_m2_s / (inlet.density_kg_m3 * exp(expansion))
            expansion = -0.5 * (speed_m_s / inlet.sound_speed_m_s) ** 2
        p1_pa = p0_pa - 0.5 * inlet.density_kg_m3 * exp(0.5 * expansion) * speed_m_s**2
        cooling = 1.0 - exp(inlet.grueneisen * expansion)
        return p1_pa, inlet.t_k * (1.0 - (1.0 - self.recovery_factor) * cooling)

    def _cstar(self, inlet: Isentrope) -> float:
        rt_j_kg = self.fluid.r_j_mol_k / self.fluid.molar_mass_kg_mol * inlet.t_k
        compressibility = inlet.p_pa / (inlet.density_kg_m3 * rt_j_kg)
        return inlet.density_ratio(1.0) * sqrt(2.0 * inlet.sonic_w / compressibility)


def _throat_s(bore: Bore, inlet: Isentrope, outlet_s: float, reynolds_scale: float) -> float:
    """The throat's kinetic energy over a sonic one's, from a balance of energy over the diffuser.

    The fall of enthalpy along the isentrope to p2 pays for what the diffuser loses of the
    throat's kinetic energy, and for the jet that leaves its exit.
    """
    if outlet_s == 1.0 or not bore.exit_m or bore.exit_m <= bore.diameter_m:
        return outlet_s
    jet = (bore.diameter_m / bore.exit_m) ** 4 / inlet.density_ratio(outlet_s) ** 2
    usual_loss, power = 1.0 - bore.diffuser_efficiency, -bore.friction_exponent

    def spent(s: float) -> float:
        density = inlet.density_ratio(s)
        friction = (1e-12 + 1e-6 * reynolds_scale * sqrt(s) * density) ** power
        loss = usual_loss * (1.0 + _FRICTION_SHARE * (friction - 1.0))
        loss = min(1.0, loss * (1.0 + _SONIC_EXTRA_LOSS * s * s))
        return float(s * (loss + (1.0 - loss) * jet * density * density))

    before, spent_before = 1.0, spent(1.0)
    if spent_before <= outlet_s:
        return 1.0
    s = outlet_s / spent_before
    for _ in range(30):  # the secant method, on a curve that is nearly a straight line
        spent_now = spent(s)
        if spent_now == spent_before:
            break
        step = (outlet_s - spent_now) * (s - before) / (spent_now - spent_before)
        before, spent_before, s = s, spent_now, min(1.0, max(0.1 * s, s + step))
        if abs(step) < 1e-5 * s:
            break
    return s


def site_nozzles(
    gas: GasSection, meter: NozzleSection, station: StationSection | None = None
) -> Nozzles:
    """The site's nozzles, as they really are.

    With no `station` they are ideal: they follow the site's certificate, or else the standard's
    curve, and expand just as the site says. With one they come from `made_nozzles`, and pass the
    station's own gas if it names one.
    """
    if station:
        return made_nozzles(station.gas or gas, meter, station.nozzle)
    fluid, bores = gas.fluid(), []
    for nozzle in meter.nozzles:
        curve = nozzle.cd
        if curve is None or curve.theory:
            bore = Bore(nozzle.throat_m, nozzle.exit_m, standard_cd(meter.kind))
        else:
            cstar = None
            if curve.basis == "ideal":
                gamma = curve.gamma or ideal_gamma(fluid)
                cstar = sqrt(gamma * (2.0 / (gamma + 1.0)) ** ((gamma + 1.0) / (gamma - 1.0)))
            bore = Bore(nozzle.throat_m, nozzle.exit_m, certified_cd(curve), ideal_cstar=cstar)
        bores.append(bore)
    metal = Metal(meter.alpha_per_k, meter.reference_k)
    return Nozzles(fluid, bores, meter.pipe_m, meter.recovery_factor, metal)


def made_nozzles(gas: GasSection, meter: NozzleSection, made: TrueNozzle | None) -> Nozzles:
    """Imperfect nozzles, each with its own random wall friction.

    Pressure stretches them, unless the site calls them rigid. With `made`, their true diameter and
    Cd also differ from what the site says.
    """
    ideal, stated, bores = site_nozzles(gas, meter), made or _FAIR_NOZZLE, []
    chance = random.Random(f"{stated.seed} nozzles")
    batch = 1.0 + chance.uniform(-_EXPANSION_SPREAD, _EXPANSION_SPREAD)
    for bore in ideal.bores:
        exponent = stated.friction_exponent or chance.uniform(*_FRICTION_EXPONENTS)
        if made:
            throat_m = bore.diameter_m * (1.0 + made.throat_error)
            bore = Bore(throat_m, bore.exit_m, made_cd(meter.kind), made.diffuser_efficiency)
        bores.append(replace(bore, friction_exponent=exponent))
    alphas = [batch * term for term in ideal.metal.alpha_per_k]
    metal = Metal(alphas, meter.reference_k, STRAIN_PER_PA if alphas else 0.0)
    return replace(ideal, bores=bores, metal=metal)
