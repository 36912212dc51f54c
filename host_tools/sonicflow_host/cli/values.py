"""Options that take a value with its unit, for commands that read no site file."""

from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError

AREA = units.Kind("area", "m^2", ("m2", "cm2", "mm2", "in2", "ft2"))


class Positive(click.ParamType[float]):
    """Gives the value in SI."""

    def __init__(self, kind: units.Kind) -> None:
        self.name = kind.name.split()[-1]
        self._kind = kind

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            si = units.parse(str(value), self._kind)
            if si <= 0.0:
                raise units.UnitError("this must be above zero. Check the value.")
        except units.UnitError as error:
            raise SonicflowError(f'{param.opts[0] if param else ""} "{value}": {error}') from None
        return si


class Finite(click.FloatRange):
    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if number != number:
            self.fail("it must be a number.", param, ctx)
        return number
