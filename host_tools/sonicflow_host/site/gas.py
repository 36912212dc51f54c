"""[gas]: what flows, and over what range."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from sonicflow_host.gases.fluid import Fluid, open_fluid
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.gases.recipe import READY, Recipe
from sonicflow_host.site.fields import Number, Pressure, Section, Temperature, rising
from sonicflow_host.site.plugin import Plugin, plugin

_LOWEST_PA = 100.0


class GasSection(Section):
    name: Annotated[str, AfterValidator(canonical_name)]
    pressure_range_pa: Annotated[tuple[Pressure, Pressure], rising] | None = Field(
        None, alias="pressure_range"
    )
    temperature_range_k: Annotated[tuple[Temperature, Temperature], rising] | None = Field(
        None, alias="temperature_range"
    )
    table: str | None = None
    table_error_ppm: Annotated[Number, Field(ge=5, le=10_000)] | None = None

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.name not in READY and not (self.pressure_range_pa and self.temperature_range_k):
            raise ValueError(
                f"{self.name} has no ready table to take its ranges from. Add both, such as "
                'pressure_range = ["0.1 MPa", "2 MPa"] and temperature_range = ["0 degC", "60 degC"].'
            )
        if self.pressure_range_pa and self.pressure_range_pa[0] < _LOWEST_PA:
            raise ValueError(
                f"pressure_range starts below {_LOWEST_PA:g} Pa, where no nozzle equation holds. "
                'Start it higher, such as at "10 kPa": a vented line reads `idle` at any pressure.'
            )
        return self

    def fluid(self) -> Fluid:
        """The equation of state of this gas, pure or mixed."""
        return open_fluid(self.name)

    def plugin(self) -> Plugin:
        return plugin("sonicflow.tables.gas", "TableGas", inlet_range=self.recipe.inlet_range)

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            self.name,
            self.pressure_range_pa or READY[self.name].pressure_range_pa,
            self.temperature_range_k or READY[self.name].temperature_range_k,
            self.table_error_ppm,
        )
