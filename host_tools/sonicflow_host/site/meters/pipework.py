"""[meter.installation] of an orifice, flow nozzle or venturi: the pipe around it."""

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
    # The straight pipe downstream of this fitting, as far as the next.
    straight_m: _Straight = Field(alias="straight")


class Pipework(Section):
    upstream: Annotated[tuple[Fitting, ...], Field(max_length=8)] = ()  # the nearest first
    downstream_m: _Straight | None = Field(default=None, alias="downstream")
    # A downstream thermowell is measured from the element's outlet face, an upstream one from its
    # inlet.
    well_downstream_m: _Straight | None = Field(default=None, alias="thermowell_downstream")
    well_upstream_m: _Straight | None = Field(default=None, alias="thermowell_upstream")
    well_diameter_m: _Straight | None = Field(default=None, alias="thermowell_diameter")
    tap_diameter_m: _Straight | None = Field(default=None, alias="tap_diameter")
    tap_length_m: _Straight | None = Field(default=None, alias="tap_length")
