"""[dispenser] staging: when the valves of parallel nozzles open and shut."""

from collections.abc import Sequence
from math import pi
from typing import Annotated

from pydantic import Field

from sonicflow.meters.nozzle.choke import BEST_DIFFUSER_LOSS
from sonicflow_host import units
from sonicflow_host.site.fields import Duration, Number, PressureDifference, Section, quantity
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.plugin import Plugin, plugin

# Assumed. Matched transmitters err by about 0.02 % of their span, which is 1 % of the flow at a
# drop of this share of it.
_USUAL_DROP = 0.01
_MOST_STAGES = 15  # as many as four nozzles give; each stage costs memory and cycle time


class Staging(Section):
    max_flow_kg_s: Annotated[float, quantity(units.MASS_FLOW), Field(gt=0)] | None = Field(
        default=None, alias="max_flow"
    )
    margin: Annotated[Number, Field(gt=0, le=0.2)] = 0.03
    drop_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(default=None, alias="drop")
    dwell_s: Annotated[Duration, Field(gt=0, le=600)] = Field(default=1.0, alias="dwell")

    def plugin(self, meter: NozzleSection, always_open: Sequence[bool]) -> Plugin:
        """The firmware's `Stager`. A stage is one set of open nozzles.

        If every nozzle has a subsonic curve, the stages follow the pressure drop even without
        `drop`.
        """
        always = sum(1 << i for i, is_open in enumerate(always_open) if is_open)
        # Area to mask; of two sets with the same area, the first is kept.
        stages: dict[float, int] = {}
        for mask in range(1, 1 << len(meter.nozzles)):
            if mask & always == always:
                throats_m = sorted(d for i, d in enumerate(meter.throats_m) if mask >> i & 1)
                stages.setdefault(sum(pi / 4 * throat_m**2 for throat_m in throats_m), mask)
        if len(stages) > _MOST_STAGES:
            stages = _thinned(stages)
        curves = [nozzle.subsonic for nozzle in meter.nozzles]
        return plugin(
            "sonicflow.parts.fills.staging",
            "Stager",
            masks=[stages[area_m2] for area_m2 in sorted(stages)],
            areas_m2=sorted(stages),
            margin=self.margin,
            max_flow_kg_s=self.max_flow_kg_s,
            dwell_us=round(1e6 * self.dwell_s),
            drop_pa=self.drop_pa or (_USUAL_DROP * meter.pair.span_pa if all(curves) else None),
            loss=min(curve.loss[0] if curve else BEST_DIFFUSER_LOSS for curve in curves),
        )


def _thinned(stages: dict[float, int]) -> dict[float, int]:
    """Keep at most `_MOST_STAGES` stages, with areas as near as can be to a geometric series."""
    least_m2, ratio = min(stages), (max(stages) / min(stages)) ** (1 / (_MOST_STAGES - 1))
    kept = (
        min(stages, key=lambda area_m2: abs(area_m2 - least_m2 * ratio**step))
        for step in range(_MOST_STAGES)
    )
    return {area_m2: stages[area_m2] for area_m2 in kept}
