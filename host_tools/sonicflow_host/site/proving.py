"""[proving]: one run, usually a sonic nozzle, gives the meter factor of the other."""

from typing import Annotated

from pydantic import Field

from sonicflow_host import units
from sonicflow_host.site.fields import Duration, quantity
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site

Spread = Annotated[float, quantity(units.RATIO), Field(gt=0, le=0.5)]


class ProvingSection(PartSection):
    meter: str | None = None  # by default the one that is not a sonic nozzle
    pass_s: Annotated[Duration, Field(ge=1, le=900)] = Field(60.0, alias="pass_time")
    passes: Annotated[int, Field(strict=True, ge=1, le=10)] = 3
    repeatability: Spread = 0.001
    steadiness: Spread = 0.02

    def check(self, site: Site) -> None:
        self.plugin(site)

    def plugin(self, site: Site) -> Plugin:
        if len(site.runs) != 2 or not all(run.can.give_flow for run in site.runs):
            raise site.error(
                "[proving]",
                "it needs two runs that each give a flow",
                "Describe the reference and the meter in a [[runs]] section each.",
            )
        provable = {i: run.proved_factor for i, run in enumerate(site.runs) if run.can.be_proved}
        if self.meter is None and len(provable) == 2:
            raise site.error(
                "[proving]",
                "neither run is a sonic nozzle, so either could be the reference",
                f'Name the one to prove, such as meter = "{site.runs[1].name}".',
            )
        named = site.run_index(self.meter, "[proving] meter")
        index = next(iter(provable), named) if self.meter is None else named
        if index not in provable:
            raise site.error(
                "[proving]",
                f'the run "{site.runs[index].name}" is a sonic nozzle, which a prover cannot test',
                'Prove a meter of another kind. "sonicflow calibrate" finds a nozzle\'s cd.',
            )
        return plugin(
            "sonicflow.parts.proving",
            "Proving",
            reference=1 - index,
            meter=index,
            meter_factor=provable[index],
            pass_us=round(1e6 * self.pass_s),
            passes=self.passes,
            repeatability=self.repeatability,
            steadiness=self.steadiness,
        )
