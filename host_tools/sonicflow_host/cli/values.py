"""Options that take a value with its unit, for commands that read no site file."""

from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_option

AREA = units.Kind("area", "m^2", ("m2", "cm2", "mm2", "in2", "ft2"))


class Positive(click.ParamType[float]):
    """Gives the value in SI."""

    def __init__(self, kind: units.Kind) -> None:
        self.name = kind.name.split()[-1]
        self._kind = kind

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        name = param.opts[0].removeprefix("--") if param else ""
        si = read_option(name, str(value), self._kind)
        if si <= 0.0:
            raise SonicflowError(f'--{name} "{value}": this must be above zero. Check the value.')
        return si


class Finite(click.FloatRange):
    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if number != number:
            self.fail("it must be a number.", param, ctx)
        return number
