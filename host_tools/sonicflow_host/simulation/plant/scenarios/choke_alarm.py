"""A steady supply, and a back pressure that creeps up until the nozzle unchokes, then falls."""

from sonicflow_host.simulation.plant.scenarios.common import first_nozzles, highest_pa, usual_k
from sonicflow_host.simulation.plant.timeline import Plant, Truth
from sonicflow_host.simulation.plant.vessel import Vessel
from sonicflow_host.site.site import Site

ROUND_S = 30.0
# p2/p0 through one round, which then repeats
_TIMES_S = (0.0, 5.0, 17.0, 19.0, 23.0, ROUND_S)
_RATIOS = (0.1, 0.1, 0.97, 0.97, 0.1, 0.1)
_SUPPLY_SHARE = 0.7  # of the site's highest pressure


class ChokeAlarm(Plant):
    def __init__(self, site: Site) -> None:
        self._p0_pa, self._t0_k = _SUPPLY_SHARE * highest_pa(site), usual_k(site)
        meter = site.runs[0]
        if not meter.can.choke:
            raise site.error(
                "[meter]", "this scenario needs a sonic nozzle", "Choose --scenario steady."
            )
        self._limit = meter.fixed_choke_limit or 0.0
        self._nozzles = None if self._limit else first_nozzles(site)
        self._truth = Truth(self._p0_pa, self._t0_k, 0.0, 0.0, 0.0, True)
        self._move_to(0.0, 0.0)

    def truth(self) -> Truth:
        return self._truth

    def step(self, now_us: int) -> None:
        self._move_to((now_us + self.step_us) / 1e6, self.step_us / 1e6)

    def _move_to(self, time_s: float, dt_s: float) -> None:
        from numpy import interp

        ratio = float(interp(time_s % ROUND_S, _TIMES_S, _RATIOS))
        p2_pa, before = ratio * self._p0_pa, self._truth
        if self._nozzles is None:
            self._truth = before._replace(p2_pa=p2_pa, choked=ratio <= self._limit)
            return
        supply = Vessel.filled(self._nozzles.fluid, 1.0, self._p0_pa, self._t0_k)
        flow = self._nozzles.flow(supply.gas, p2_pa)
        passed_kg = before.passed_kg + 0.5 * dt_s * (before.mass_flow_kg_s + flow.mass_flow_kg_s)
        self._truth = Truth(
            flow.p1_pa, flow.t1_k, p2_pa, flow.mass_flow_kg_s, passed_kg, flow.choked
        )
