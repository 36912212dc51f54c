"""A method, once it has been matched to a gas."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from sonicflow_host.gases.grid import GivenGrid, Range
from sonicflow_host.gases.state import Fluid


@dataclass(frozen=True)
class Method:
    """`cstar` is a function of the fluid, p0 and T0, or else a table to interpolate in."""

    cstar: Callable[[Fluid, float, float], float] | GivenGrid
    pressure_range_pa: Range = (0.0, inf)
    temperature_range_k: Range = (0.0, inf)
    notes: tuple[str, ...] = ()
