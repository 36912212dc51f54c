"""The gas in the hose, which was metered but is vented once the fill has ended."""

from sonicflow.compat import INFINITY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.run import Run
    from sonicflow.signals.channel import Channel
    from sonicflow.tickets.evidence import Evidence

# The gas table ends where a nozzle's throat would condense, though the hose is still dry there.
# So a state that is off the table is looked up again, warmer by each of these in turn.
_WARMER_K = (0.0, 2.0, 5.0, 10.0, 20.0, 40.0)


class Hose:
    def __init__(
        self,
        run: "Run",
        channels: "dict[str, Channel]",
        *,
        volume_m3: float,
        pressure: str | None,
        temperature: str | None,
        only_while_flowing: bool,
    ) -> None:
        """`pressure` and `temperature` name channels that stand in for p2 and t1.

        `only_while_flowing` is for a meter that works no valve: by the time that it ends the
        fill, the hose may have been vented.
        """
        self._meter: Any = run.meter
        self._reading = run.reading
        self._volume_m3 = volume_m3
        self._pressure = channels[pressure] if pressure else None
        self._temperature = channels[temperature] if temperature else None
        self._only_while_flowing = only_while_flowing

    def sample(self, evidence: "Evidence") -> None:
        """Find the real gas's mass in the hose. The last call comes as the valves are shut."""
        reading = self._reading
        if self._only_while_flowing and not reading.mass_flow_kg_s > 0.0:
            return
        p_pa = self._pressure.value if self._pressure else reading.p2_pa
        t_k = self._temperature.value if self._temperature else reading.t1_k
        for warmer_k in _WARMER_K:
            density_kg_m3 = self._meter.density_kg_m3(p_pa, t_k + warmer_k)
            if density_kg_m3 == density_kg_m3:
                density_kg_m3 *= (t_k + warmer_k) / t_k
                evidence.hose_ug = round(1e9 * self._volume_m3 * density_kg_m3)
                evidence.hose_warming_k = warmer_k
                return
        evidence.hose_warming_k = INFINITY
