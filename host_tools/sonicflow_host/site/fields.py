"""What every section of a site file is made of: strict tables, and values with units.

A section's field carries its SI unit in its name, and its key in the file as an alias:
`throat_m: Length = Field(alias="throat")`. A validator raises ValueError with the cause and the
fix; the loader adds the file, the section, the key and the value.
"""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from sonicflow_host import units
from sonicflow_host.errors import suggest


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = cls.known_keys()
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise ValueError(f'unknown key "{key}". {suggest(key, known)}')
        return table


def quantity(kind: units.Kind) -> BeforeValidator:
    """Reads text such as "1.0 mm" as an SI float; a gauge pressure takes the site's atmosphere."""

    def to_si(text: object, info: ValidationInfo) -> float:
        return units.parse(str(text), kind, (info.context or {}).get("atmosphere_pa"))

    return BeforeValidator(to_si)


def one_of(*choices: str) -> BeforeValidator:
    """Reads one of a few words, in any letter case."""

    def to_choice(text: object) -> str:
        word = str(text).strip().lower()
        if word not in choices:
            raise ValueError(f"this is not one of the choices. {suggest(word, choices)}")
        return word

    return BeforeValidator(to_choice)


def _pressure_difference_pa(text: object) -> float:
    return units.parse_with_gauge(str(text), units.PRESSURE)[0]


def _check_rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("a range goes from its lowest value to a higher one. Check the order.")
    return pair


rising = AfterValidator(_check_rising)
Number = Annotated[float, Field(strict=True)]
Pressure = Annotated[float, quantity(units.PRESSURE), Field(ge=0)]
PressureDifference = Annotated[float, BeforeValidator(_pressure_difference_pa), Field(ge=0)]
Temperature = Annotated[float, quantity(units.TEMPERATURE), Field(gt=0)]
Length = Annotated[float, quantity(units.LENGTH), Field(gt=0)]
Duration = Annotated[float, quantity(units.TIME), Field(ge=0)]
