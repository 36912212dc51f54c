"""Flows and amounts of gas in the unit and at the base that the site or the command asks for."""

from typing import Any, NamedTuple

from sonicflow_host import units, volumes
from sonicflow_host.errors import SonicflowError


class FlowUnit(NamedTuple):
    name: str
    size_kg_s: float
    base: volumes.Base | None  # of a standard volume

    def text(self, flow_kg_s: float, form: str = ".5g") -> str:
        return f"{flow_kg_s / self.size_kg_s:{form}} {self.name}"

    def text_with_base(self, flow_kg_s: float, form: str = ".5g") -> str:
        return self.text(flow_kg_s, form) + (f" at {self.base}" if self.base else "")


def flow_unit(name: str) -> FlowUnit:
    try:
        unit = units.parse_unit(name, units.MASS_FLOW)
    except units.UnitError as error:
        raise SonicflowError(f'flows cannot be printed in "{name}": {error}') from None
    return FlowUnit(name.partition("@")[0].strip(" ()"), unit.scale, unit.base)


def asked_unit() -> FlowUnit | None:
    """The unit that --flow-unit, or `flow_unit` under [site], asks for; None if neither does."""
    name = volumes.current().flow_unit
    return flow_unit(name) if name else None


def plot_unit(usual: str = "g/s") -> FlowUnit:
    return asked_unit() or flow_unit(usual)


def base_density() -> tuple[volumes.Base, float] | None:
    """The stated base conditions and the gas's density at them, or None if either is unknown."""
    basis = volumes.current()
    density_kg_m3 = basis.base and basis.density_kg_m3 and basis.density_kg_m3(basis.base)
    return (basis.base, density_kg_m3) if basis.base and density_kg_m3 else None


def unit_values() -> dict[str, Any]:
    """For a JSON result, whose flows stay in kg/s: what turns them into the units asked for."""
    values: dict[str, Any] = {}
    if stated := base_density():
        values["base"] = stated[0]._asdict() | {"density_kg_m3": stated[1]}
    if unit := asked_unit():
        values |= {"flow_unit": unit.name, "flow_unit_kg_s": unit.size_kg_s}
    return values
