"""A station that plays back logged fills through nozzles that were never there.

The log gives the flow, the temperature and the hose's pressure. The plant works out the inlet
pressure that would drive that flow through whichever nozzles are open.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonicflow_host.simulation.plant.nozzle import Nozzles
from sonicflow_host.simulation.plant.station import Station
from sonicflow_host.site.station import StationSection

_FINAL_REST_S = 2.0  # assumed, as at the other simulated stations
_CHANGE_PA_S = 80e6  # assumed: how fast the shut line goes from one fill's pressure to the next's
_SETTLED = 5e-5  # of p0: an isentrope that starts this near the true p0 errs by under 10 ppm


class LoggedFill(NamedTuple):
    """Columns of one length."""

    time_s: NDArray[np.float64]  # since the log's first row
    flow_kg_s: NDArray[np.float64]
    t1_k: NDArray[np.float64]
    p2_pa: NDArray[np.float64]
    valve: NDArray[np.float64]  # 0 while the station's shut-off valve is shut

    @property
    def mass_kg(self) -> float:
        return float(np.diff(self.time_s) @ (self.flow_kg_s[1:] + self.flow_kg_s[:-1]) / 2.0)


class LoggedStation(Station):
    """Plays logged fills. If a flow needs more than the highest bank's pressure, it falls short."""

    def __init__(self, nozzles: Nozzles, station: StationSection, **wiring: Any) -> None:
        super().__init__(nozzles, station, **wiring)
        self._rows: list[tuple[float, float, float, float]] = []
        self._played = 0
        self._p0_pa = self.supply.p_pa

    def play(self, fill: LoggedFill) -> None:
        """The next opening of the valves plays this fill."""
        end_s = fill.time_s[-1]
        times_s = np.arange(fill.time_s[0], end_s + _FINAL_REST_S, self.step_us / 1e6)
        flow, t1, p2, valve = (np.interp(times_s, fill.time_s, column) for column in fill[1:])
        flow[times_s > end_s] = valve[times_s > end_s] = 0.0
        self._rows = [*zip(flow.tolist(), t1.tolist(), p2.tolist(), valve.tolist(), strict=True)]
        self._played = 0

    def next_step_us(self, now_us: int) -> int:
        """Each step plays one row."""
        return self.step_us

    def _stay_shut(self, taps_joined: bool) -> None:
        if self._rows and not self.is_testing:
            _, self.supply.t_k, p_pa, _ = self._rows[min(self._played, len(self._rows) - 1)]
            most_pa = _CHANGE_PA_S * self.step_us / 1e6
            self._p0_pa += min(max(p_pa - self._p0_pa, -most_pa), most_pa)
            p2_pa = self._p0_pa if taps_joined else p_pa
            self._record(self._p0_pa, self.supply.t_k, p2_pa, 0.0, False, False)
        else:
            super()._stay_shut(taps_joined)
            self._p0_pa = self.supply.p_pa

    def _flow(self, mask: int, dt_s: float) -> None:
        from scipy.optimize import brentq  # slow to load, and no other station needs it

        wanted_kg_s, t_k, p2_pa, valve = self._rows[min(self._played, len(self._rows) - 1)]
        self._played += 1
        self._sequence.is_over = self._played >= len(self._rows)
        p1_pa, t1_k, flow_kg_s, choked = p2_pa, t_k, 0.0, False
        highest_pa = self._station.banks[-1].pressure_pa
        if wanted_kg_s > 0.0 and p2_pa < highest_pa:
            warmed = self._nozzles.metal.warmed(self.body.t_k)

            def excess_kg_s(p0_pa: float) -> float:
                return self._nozzles.passing(inlet, p0_pa, p2_pa, mask, warmed)[0] - wanted_kg_s

            p0_pa = max(self._p0_pa, p2_pa)
            for _ in range(20):
                inlet = self._isentropes.at(p0_pa, t_k)
                p0_pa = highest_pa
                if excess_kg_s(highest_pa) > 0.0:
                    p0_pa = brentq(excess_kg_s, p2_pa, highest_pa, xtol=1.0)
                if abs(p0_pa - inlet.p_pa) < _SETTLED * p0_pa:
                    break
            flow_kg_s, choked = self._nozzles.passing(inlet, p0_pa, p2_pa, mask, warmed)
            p1_pa, t1_k = self._nozzles.at_the_taps(inlet, p0_pa, flow_kg_s)
        self._p0_pa = p1_pa
        self.receiver.gained_kg += flow_kg_s * dt_s
        self._record(p1_pa, t1_k, p2_pa, flow_kg_s, choked, valve > 0.0)
