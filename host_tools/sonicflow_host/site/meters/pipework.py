"""[meter.installation] of an orifice, flow nozzle or venturi: the straight pipe around it."""

from typing import Annotated

from pydantic import Field

from sonicflow_host import units
from sonicflow_host.site.fields import Section, one_of, quantity

TABLED_FITTINGS = (
    "bend",
    "bends",
    "bends-out-of-plane",
    "reducer",
    "expander",
    "globe-valve",
    "gate-valve",
)
_Straight = Annotated[float, quantity(units.LENGTH), Field(ge=0)]


class Fitting(Section):
    name: Annotated[str, one_of(*TABLED_FITTINGS, "conditioner", "vessel", "other")] = Field(
        alias="fitting"
    )
    straight_m: _Straight = Field(alias="straight")  # downstream of it, as far as the next


class Pipework(Section):
    upstream: Annotated[tuple[Fitting, ...], Field(max_length=8)] = ()  # the nearest first
    downstream_m: _Straight | None = Field(default=None, alias="downstream")
