"""A laboratory's bank of nozzles, with a meter under test upstream of it.

regulator > meter under test > plenum: p1, t1 > nozzles and their valves > p2 > vent
"""

import random
from dataclasses import replace
from functools import partial
from math import exp, log10, sqrt

from sonicflow_host.simulation.plant.nozzle import Nozzles, made_nozzles
from sonicflow_host.simulation.plant.scenarios.common import ATMOSPHERE_PA, highest_pa, usual_k
from sonicflow_host.simulation.plant.station import Valve
from sonicflow_host.simulation.plant.timeline import Plant, Truth
from sonicflow_host.simulation.plant.vessel import Vessel
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.switching import pins_by_nozzle
from sonicflow_host.site.site import Site

# All assumed. The effects that grow with the flow are given for every nozzle open.
_SUPPLY_SHARE = 0.6  # of the site's highest pressure
_DROOP = 0.04  # of the regulator's pressure, in proportion to the flow
_REGULATOR_LAG_S = 0.5
_COOLING_K = 3.0  # the regulator chills the gas, and the pipework gives its heat up slowly
_COOLING_LAG_S = 8.0
_VENT_LOSS = 0.04  # of the supply's pressure, as the square of the flow
_PLENUM_S = 0.3  # the plenum holds as much gas as the whole bank passes in this time
_TESTED_LAG_S = 0.3  # of the meter under test
_TESTED_NOISE = 0.001  # of its reading, in each step
_SHARED_VARIANCE = 0.8  # the share of a certificate's variance that is common to its laboratory


class FlowLab(Plant):
    """The valves follow the board's pins, or else the contacts that a user closes.

    If the board has neither, and is told by a command which nozzles are open, set `opened` to the
    mask of those that really are.
    """

    def __init__(self, site: Site, seed: int = 0) -> None:
        meter = site.runs[0]
        if not isinstance(meter, NozzleSection):
            raise site.error(
                "[meter]", "this scenario needs a sonic nozzle", "Choose --scenario steady."
            )
        self._chance = random.Random(f"{seed} flow lab")
        self._nozzles = _off_their_certificates(site, meter, self._chance)
        count, stroke_us = len(meter.nozzles), round(1e6 * meter.valve_time_s)
        self.valves = [Valve(pin, stroke_us) for pin in pins_by_nozzle(meter.nozzle_valves, count)]
        self.opened = (1 << count) - 1
        self._contact_pins = pins_by_nozzle(meter.nozzle_contacts, count)
        self._board_drives = any(valve.pin is not None for valve in self.valves)
        self._wiring = Wiring()
        self._set_pa, self._room_k = _SUPPLY_SHARE * highest_pa(site), usual_k(site)
        self._vent_pa = min(site.atmosphere_pa or ATMOSPHERE_PA, 0.2 * self._set_pa)
        self._p0_pa, self._t0_k = self._set_pa, self._room_k
        gas = Vessel.filled(self._nozzles.fluid, 1.0, self._p0_pa, self._t0_k).gas
        self.whole_kg_s = self._nozzles.flow(gas, 0.0).mass_flow_kg_s
        self.plenum_m3 = _PLENUM_S * self.whole_kg_s / gas.density_kg_m3
        self._stored_kg = self.plenum_m3 * gas.density_kg_m3
        self._truth = Truth(self._p0_pa, self._t0_k, self._vent_pa, 0.0, 0.0, False)
        self._inflow_kg_s = 0.0  # as the meter under test feels it
        self.tested_kg_s = 0.0  # what that meter shows

    def tested_error(self, flow_kg_s: float) -> float:
        """The tested meter's error: -0.5 % at full flow, rising 1 % for each tenfold fall."""
        decades = -log10(max(flow_kg_s / self.whole_kg_s, 1e-3))
        return -0.005 + 0.01 * decades

    def connect(self, wiring: Wiring) -> None:
        self._wiring = wiring
        wiring.output_watchers.append(self._order)
        for valve, pin in zip(self.valves, self._contact_pins, strict=True):
            if pin is not None and self._board_drives:
                wiring.digital_inputs[pin] = partial(_contact_level, valve)

    def truth(self) -> Truth:
        return self._truth

    def step(self, now_us: int) -> None:
        dt_s, before = self.step_us / 1e6, self._truth
        share = before.mass_flow_kg_s / self.whole_kg_s
        self._p0_pa = _lagged(
            self._p0_pa, self._set_pa * (1 - _DROOP * share), dt_s / _REGULATOR_LAG_S
        )
        self._t0_k = _lagged(self._t0_k, self._room_k - _COOLING_K * share, dt_s / _COOLING_LAG_S)
        p2_pa = self._vent_pa + _VENT_LOSS * self._set_pa * share * share
        gas = Vessel.filled(self._nozzles.fluid, 1.0, self._p0_pa, self._t0_k).gas
        flow = self._nozzles.flow(gas, p2_pa, self._open_mask(now_us + self.step_us))
        passed_kg = before.passed_kg + 0.5 * dt_s * (before.mass_flow_kg_s + flow.mass_flow_kg_s)
        self._truth = Truth(
            flow.p1_pa, flow.t1_k, p2_pa, flow.mass_flow_kg_s, passed_kg, flow.choked
        )
        stored_kg, self._stored_kg = self._stored_kg, self.plenum_m3 * gas.density_kg_m3
        inflow_kg_s = flow.mass_flow_kg_s + (self._stored_kg - stored_kg) / dt_s
        self._inflow_kg_s = felt = _lagged(self._inflow_kg_s, inflow_kg_s, dt_s / _TESTED_LAG_S)
        error = self.tested_error(felt) + self._chance.gauss(0.0, _TESTED_NOISE)
        self.tested_kg_s = felt * (1.0 + error)

    def _order(self, pin: int, level: bool | None, now_us: int) -> None:
        for valve in self.valves:
            if valve.pin == pin:
                valve.order(bool(level), now_us)

    def _open_mask(self, now_us: int) -> int:
        if self._board_drives:
            are_open = [valve.is_open(now_us) for valve in self.valves]
        else:
            read = self._wiring.read_pin
            are_open = [pin is None or read(pin, now_us) is False for pin in self._contact_pins]
        return self.opened & sum(1 << bit for bit, is_open in enumerate(are_open) if is_open)


def _contact_level(valve: Valve, now_us: int) -> bool | None:
    return False if valve.is_open(now_us) else None


def _lagged(value: float, target: float, time_constants: float) -> float:
    return target + (value - target) * exp(-time_constants)


def _off_their_certificates(site: Site, meter: NozzleSection, chance: random.Random) -> Nozzles:
    """Each nozzle's true flow differs from its certificate's by an error of the stated size."""
    nozzles, bores = made_nozzles(site.require_gas(), meter, None), []
    shared: dict[str | None, float] = {}
    for bore, nozzle in zip(nozzles.bores, meter.nozzles, strict=True):
        certificate = nozzle.certificate
        common = shared.setdefault(
            certificate.laboratory, chance.gauss(0.0, sqrt(_SHARED_VARIANCE))
        )
        error = certificate.sigma * (common + chance.gauss(0.0, sqrt(1.0 - _SHARED_VARIANCE)))
        bores.append(replace(bore, diameter_m=bore.diameter_m * sqrt(1.0 + error)))
    return replace(nozzles, bores=bores)
