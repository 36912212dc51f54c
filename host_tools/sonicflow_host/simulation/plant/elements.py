"""The signals of a meter that is not a sonic nozzle, worked forwards from the true flow.

Each behaves as its section describes it. It shares the standards' coefficients with the firmware,
but not the flow equation, the iteration or the tables.
"""

from functools import lru_cache
from math import log, pi

import numpy as np

from sonicflow import plugins
from sonicflow.meters.differential import expansibility
from sonicflow.meters.expansion import length_ratio
from sonicflow_host.gases.line import ExactFluid
from sonicflow_host.simulation.plant.timeline import Truth
from sonicflow_host.site.line_fluid import line_recipe
from sonicflow_host.site.meters.differential import DifferentialSection
from sonicflow_host.site.meters.line import LineSection
from sonicflow_host.site.meters.volume import UltrasonicSection, VolumeSection
from sonicflow_host.site.site import Site

_PASSES = 30
_ROOM_K = 295.0


class Element:
    """One such meter. It sees the plant's p1 and t1, so it is upstream of any nozzle."""

    def __init__(self, site: Site, meter: LineSection) -> None:
        self._site = site
        self._meter = meter
        self._fluid = ExactFluid(line_recipe(site))
        self.signals = lru_cache(maxsize=8)(self._signals)

    def __call__(self, name: str, truth: Truth) -> float:
        return self.signals(truth.p1_pa, truth.t1_k, truth.mass_flow_kg_s)[name]

    def usual_state(self) -> tuple[float, float]:
        """A pressure and a temperature that the sensors cover, well within the meter's phase."""
        low_pa, high_pa, low_k, high_k = self._fluid.inlet_range
        p_pa = 0.5 * (low_pa + min(high_pa, self._span_top(self._meter.inputs[0])))
        safest_k = low_k if self._fluid.liquid else high_k
        usual_k = _ROOM_K if low_k < _ROOM_K < high_k else 0.5 * (low_k + high_k)
        for share in (0.0, 0.5, 0.9):
            t_k = usual_k + share * (safest_k - usual_k)
            if not self._fluid.update(p_pa, t_k + (2.0 if self._fluid.liquid else -2.0)):
                return p_pa, t_k
        raise self._site.error(
            "[gas]",
            f"at {p_pa / 1e6:g} MPa, the middle of its range, the fluid is in the wrong phase",
            "Narrow pressure_range or temperature_range to where the meter works.",
        )

    def usual_flow_kg_s(self, p_pa: float, t_k: float) -> float:
        """A flow that puts the meter's signal near the middle of its range."""
        name = self._meter.signal
        wanted = min(self._meter.example_signals(0.5, p_pa)[name], 0.5 * self._span_top(name))
        flow_kg_s = 1e-6
        while self.signals(p_pa, t_k, 1.1 * flow_kg_s)[name] < wanted and flow_kg_s < 1e7:
            flow_kg_s *= 1.1
        return flow_kg_s

    def _span_top(self, name: str) -> float:
        channel = self._site.channels.get(self._meter.channels.get(name, name))
        return float(max(channel.span[:2])) if channel else float("inf")

    def _signals(self, p_pa: float, t_k: float, flow_kg_s: float) -> dict[str, float]:
        meter, signals = self._meter, {"p1": p_pa, "t1": t_k}
        if flow_kg_s <= 0.0 or self._fluid.update(p_pa, t_k):
            return signals | meter.example_signals(0.0, p_pa)
        flow_kg_s /= meter.meter_factor
        if isinstance(meter, DifferentialSection):
            dp_pa = self._dp_pa(meter, p_pa, t_k, flow_kg_s)
            return signals | {"dp": dp_pa, "p2": p_pa - dp_pa}
        assert isinstance(meter, VolumeSection)
        signal = self._volume_signal(meter, t_k, flow_kg_s)
        if not isinstance(meter, UltrasonicSection):
            return signals | {meter.signal: signal}
        area_m2 = meter.profile_factor * sum(meter.weights) * pi / 4 * meter.pipe_m**2
        return signals | meter.path_signals(signal / area_m2, self._fluid.state.sound_speed_m_s)

    def _growth(self, alpha_per_k: list[float], t_k: float) -> float:
        return length_ratio(alpha_per_k, t_k) / length_ratio(alpha_per_k, self._meter.reference_k)

    def _dp_pa(
        self, meter: DifferentialSection, p_pa: float, t_k: float, flow_kg_s: float
    ) -> float:
        fluid = self._fluid
        bore_m = meter.bore_m * self._growth(meter.alpha_per_k, t_k)
        pipe_m = meter.pipe_m * self._growth(meter.pipe_alpha_per_k, t_k)
        beta, reynolds = bore_m / pipe_m, 4 * flow_kg_s / (pi * fluid.viscosity_pa_s * pipe_m)
        cd = plugins.build(meter.curve(), beta, pipe_m)(max(reynolds, meter.reynolds_range[0] / 2))
        bore_m_s = flow_kg_s / (cd * fluid.density_kg_m3 * pi / 4 * bore_m**2)
        dp_pa = bernoulli_pa = 0.5 * fluid.density_kg_m3 * (bore_m_s**2 - (beta**2 * bore_m_s) ** 2)
        factor = getattr(expansibility, meter.element.expansion)
        for _ in range(0 if fluid.liquid else _PASSES):
            drop = min(dp_pa / p_pa, expansibility.LARGEST_DROP)
            dp_pa = bernoulli_pa / factor(beta, drop, fluid.kappa) ** 2
        return float(min(dp_pa, p_pa))

    def _volume_signal(self, meter: VolumeSection, t_k: float, flow_kg_s: float) -> float:
        curve, growth = meter.curve, self._growth(meter.alpha_per_k, t_k)
        swept_m3_s = flow_kg_s / self._fluid.density_kg_m3 / growth**3
        if curve.by_reynolds and meter.pipe_m:
            reynolds = 4 * flow_kg_s / (pi * self._fluid.viscosity_pa_s * meter.pipe_m * growth)
            at = np.log(curve.at)
            return swept_m3_s * float(np.interp(log(reynolds), at, curve.signal_per_m3_s))
        signal = swept_m3_s * curve.signal_per_m3_s[0]
        for _ in range(_PASSES):
            signal = swept_m3_s * float(np.interp(signal, curve.at, curve.signal_per_m3_s))
        return signal


def site_elements(site: Site) -> dict[int, Element]:
    """The site's meters that work from the density in the pipe, by the index of their run."""
    return {
        i: Element(site, run) for i, run in enumerate(site.runs) if isinstance(run, LineSection)
    }
