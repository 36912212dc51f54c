"""A component's constants and its viscosity as a dilute gas, from CoolProp."""

from functools import cache
from typing import Any, NamedTuple

from sonicflow_host.gases.components import COMPONENTS
from sonicflow_host.gases.coolprop import coolprop

_LOWEST_WATER_K = 230.0  # colder than this its correlation turns upward


class Constants(NamedTuple):
    molar_mass_kg_mol: float
    critical_k: float
    critical_pa: float
    critical_m3_mol: float
    acentric_factor: float


@cache
def _pure_gas(component: str) -> Any:
    state = coolprop.AbstractState("HEOS", COMPONENTS[component].coolprop)
    state.specify_phase(coolprop.iphase_gas)
    return state


@cache
def constants(component: str) -> Constants:
    gas = _pure_gas(component)
    return Constants(
        gas.molar_mass(),
        gas.T_critical(),
        gas.p_critical(),
        1.0 / gas.rhomolar_critical(),
        gas.acentric_factor(),
    )


def water_saturation_pa(t_k: float) -> float:
    return float(coolprop.PropsSI("P", "T", t_k, "Q", 1.0, "Water"))


def dilute_viscosity_pa_s(component: str, t_k: float) -> float:
    # CoolProp has none for carbon monoxide, whose molecule is nitrogen's in mass and size.
    gas = _pure_gas("nitrogen" if component == "carbon_monoxide" else component)
    if component == "water":
        t_k = max(t_k, _LOWEST_WATER_K)
    gas.update(coolprop.DmolarT_INPUTS, 1e-6, t_k)
    return float(gas.viscosity())
