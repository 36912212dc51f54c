"""ASME PTC 19.5-2004, 8-5. Its methods 5 and 6 are `exact`, and its method 7 is a table of that."""

from collections.abc import Callable
from math import sqrt

from sonicflow_host.gases.isentrope import unchecked_throat
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.state import Composition, Fluid, LibraryError, State, compressibility

_DILUTE_KG_M3 = 1e-6
_Cstar = Callable[[Fluid, float, float], float]


def ideal_cstar(gamma: float) -> float:
    """Eq. 8-5.5"""
    return sqrt(gamma * (2.0 / (gamma + 1.0)) ** ((gamma + 1.0) / (gamma - 1.0)))


def _method_1(fluid: Fluid, p_pa: float, t_k: float) -> float:
    """The row of Table 8-5-1 that lies nearest the dilute gas at room temperature."""
    gamma = fluid.at_density(_DILUTE_KG_M3, 300.0).kappa
    return ideal_cstar(min((5 / 3, 7 / 5, 4 / 3), key=lambda row: abs(row - gamma)))


def _from_inlet(exponent: Callable[[State], float], *, with_z: bool) -> _Cstar:
    """Method 2, or with eq. 8-5.11 method 3."""

    def cstar(fluid: Fluid, p_pa: float, t_k: float) -> float:
        state = fluid.single_phase(p_pa, t_k)
        if state is None:
            raise LibraryError(fluid.name, p_pa, t_k, "it is not a gas")
        return ideal_cstar(exponent(state)) / sqrt(compressibility(fluid, state) if with_z else 1.0)

    return cstar


def _method_4(fluid: Fluid, p_pa: float, t_k: float) -> float:
    """Gas tables are the isentrope of the dilute gas, whose heat capacity varies."""
    stagnation = fluid.at_density(_DILUTE_KG_M3, t_k)
    throat = unchecked_throat(fluid, stagnation)
    if throat is None:
        raise LibraryError(fluid.name, p_pa, t_k, "the dilute gas has no throat")
    return throat.density_kg_m3 * throat.sound_speed_m_s / sqrt(stagnation.p_pa * _DILUTE_KG_M3)


def _for_any_gas(cstar: _Cstar) -> Callable[[str, Composition], Method]:
    return lambda _gas, _composition: Method(cstar)


# The text asks for cp/cv, and Table 8-5-2 uses it. Example 1 and the figure quoted from
# Fig. 8-5-3 use the isentropic exponent under that name, so both are offered.
METHODS = {
    "ptc19.5-1": _for_any_gas(_method_1),
    "ptc19.5-2": _for_any_gas(_from_inlet(lambda s: s.heat_capacity_ratio, with_z=False)),
    "ptc19.5-2-kappa": _for_any_gas(_from_inlet(lambda s: s.kappa, with_z=False)),
    "ptc19.5-3": _for_any_gas(_from_inlet(lambda s: s.heat_capacity_ratio, with_z=True)),
    "ptc19.5-3-kappa": _for_any_gas(_from_inlet(lambda s: s.kappa, with_z=True)),
    "ptc19.5-4": _for_any_gas(_method_4),
}
