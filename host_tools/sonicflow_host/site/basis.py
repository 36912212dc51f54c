"""The reference conditions of a site's standard volumes, and its unit for printed flows."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, model_validator

from sonicflow_host import units, volumes
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.state import Fluid
from sonicflow_host.site.fields import Pressure, Section, Temperature

_LEAST_PA, _MOST_PA = volumes.BASE_PRESSURES_PA
_LEAST_K, _MOST_K = volumes.BASE_TEMPERATURES_K

FlowUnit = Annotated[str, Field(min_length=1, max_length=20)]


class StatedBase(Section):
    """Written as "0 degC, 101.325 kPa", or as a table."""

    pressure_pa: Annotated[Pressure, Field(ge=_LEAST_PA, le=_MOST_PA)] = Field(alias="pressure")
    temperature_k: Annotated[Temperature, Field(ge=_LEAST_K, le=_MOST_K)] = Field(
        alias="temperature"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, written: Any) -> Any:
        if not isinstance(written, str):
            return written
        base = units.parse_base(written)
        return {"pressure": f"{base.pressure_pa} Pa", "temperature": f"{base.temperature_k} K"}

    @property
    def conditions(self) -> volumes.Base:
        return volumes.Base(self.pressure_pa, self.temperature_k)


def site_basis(
    base: StatedBase | None, flow_unit: str | None, open_fluid: Callable[[], Fluid] | None
) -> volumes.Basis:
    """How the site converts standard volumes. `open_fluid` is called only if one is converted."""

    @cache
    def density_kg_m3(at: volumes.Base) -> float | None:
        from sonicflow_host.gases.energy import base_density_kg_m3

        return base_density_kg_m3(open_fluid(), *at) if open_fluid else None

    conditions = base.conditions if base else None
    return volumes.Basis(conditions, flow_unit, density_kg_m3 if open_fluid else None)


def check_flow_unit(path: Path, basis: volumes.Basis) -> None:
    if basis.flow_unit:
        try:
            with volumes.using(basis):
                units.parse_unit(basis.flow_unit, units.MASS_FLOW)
        except units.UnitError as error:
            place = f'{path}: [site] flow_unit = "{basis.flow_unit}"'
            raise SonicflowError(f"{place}: {error}") from None
