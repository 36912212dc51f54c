"""A nozzle that is only watched: two pressures, a limit for their ratio, and no flow."""

from typing import Annotated, ClassVar

from pydantic import Field

from sonicflow_host.site.fields import Number, PressureDifference
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Abilities, Feed, MeterSection, MissingInputError
from sonicflow_host.site.meters.pressures import pressure_floors
from sonicflow_host.site.plugin import Plugin, plugin


class RatioSection(MeterSection):
    can: ClassVar = Abilities(give_flow=False, choke=True, give_pulsation=False, be_proved=False)
    table: ClassVar[str | None] = None
    meter_factor: ClassVar[float] = 1.0  # it gives no flow

    limit: Annotated[Number, Field(gt=0, lt=1)]  # the highest p2/p1 at which it is choked
    idle_below_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="idle_below"
    )

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "p2")

    @property
    def fixed_choke_limit(self) -> float:
        return self.limit

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        for name in self.inputs:
            if name not in feed.inputs:
                raise MissingInputError(name)
        floors = pressure_floors(feed, self.idle_below_pa)
        return plugin("sonicflow.meters.ratio", "RatioMeter", limit=self.limit, **floors)
