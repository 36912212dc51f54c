"""Gas passing from one vessel to another through nozzles."""

from sonicflow_host.simulation.plant.nozzle import Flow, Nozzles
from sonicflow_host.simulation.plant.timeline import Truth
from sonicflow_host.simulation.plant.vessel import Vessel


class Transfer:
    """Set `source`, `sink` or `open_mask` between steps to switch banks or work valves."""

    def __init__(self, source: Vessel, nozzles: Nozzles, sink: Vessel) -> None:
        self.source = source
        self.nozzles = nozzles
        self.sink = sink
        self.open_mask = -1
        self.passed_kg = 0.0
        self._known: tuple[tuple[object, ...], Flow] | None = None

    def truth(self) -> Truth:
        flow = self._flow(self.source, self.sink)
        return Truth(
            flow.p1_pa,
            flow.t1_k,
            self.sink.gas.p_pa,
            flow.mass_flow_kg_s,
            self.passed_kg,
            flow.choked,
        )

    def step(self, dt_s: float) -> None:
        """The midpoint rule. Its error is (dt / time constant)^2 / 6, under 1 ppm here."""
        halfway = self._moved(self.source, self.sink, 0.5 * dt_s)
        source, sink, passed_kg = self._moved(*halfway[:2], dt_s)
        self.source, self.sink = source, sink
        self.passed_kg += passed_kg

    def _moved(self, source: Vessel, sink: Vessel, dt_s: float) -> tuple[Vessel, Vessel, float]:
        """`self.source` and `self.sink` after `dt_s`, and the mass that passed between them.

        The flow and the heat are taken at the states `source` and `sink`.
        """
        passed_kg = self._flow(source, sink).mass_flow_kg_s * dt_s
        enthalpy_j_kg = source.gas.enthalpy_j_kg
        return (
            self.source.after(-passed_kg, enthalpy_j_kg, source.heat_w * dt_s),
            self.sink.after(passed_kg, enthalpy_j_kg, sink.heat_w * dt_s),
            passed_kg,
        )

    def _flow(self, source: Vessel, sink: Vessel) -> Flow:
        conditions = (source.gas, sink.gas.p_pa, self.open_mask)
        if self._known is None or self._known[0] != conditions:
            self._known = (conditions, self.nozzles.flow(*conditions))
        return self._known[1]
