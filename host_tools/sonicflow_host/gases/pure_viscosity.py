"""A pure fluid's viscosity from CoolProp, with the holes in its refrigerants' models filled."""

import json
from contextlib import suppress
from functools import cached_property
from typing import Any

from sonicflow_host.gases.coolprop import coolprop

_DILUTE_KG_M3 = 1e-9
_THIN, _DENSE = 0.15, 0.25  # of the critical density. Between them the spline gives way.
_LATTICE_DENSITIES = (0.002, 0.01, 0.025, 0.05, 0.08, 0.12, 0.16, 0.2, 0.25)
_LATTICE_TEMPERATURES = 48
_LARGEST_EXCESS = 0.5  # of the dilute gas's viscosity; any more is a false solution


class PureViscosity:
    """The solver of a corresponding-states model fails in patches of the thin vapour.

    So for such a fluid the thin vapour's excess over the dilute gas is a spline through the
    states that solve. It is smooth across the patches, as a table needs it to be.
    """

    def __init__(self, fluid: str) -> None:
        self._fluid = fluid
        self._state = coolprop.AbstractState("HEOS", fluid)
        self._state.specify_phase(coolprop.iphase_gas)

    def at(self, density_kg_m3: float, t_k: float) -> float:
        """Raises ValueError if the library has no value."""
        reduced: float = density_kg_m3 / self._state.rhomass_critical()
        if reduced >= _DENSE or not self._is_patchy:
            return self._solved(density_kg_m3, t_k)
        excess_pa_s = reduced * float(self._excess_slope_pa_s.ev(reduced, t_k))
        viscosity_pa_s = self._solved(_DILUTE_KG_M3, t_k) + excess_pa_s
        if reduced > _THIN:
            with suppress(ValueError):
                gap_pa_s = self._solved(density_kg_m3, t_k) - viscosity_pa_s
                viscosity_pa_s += gap_pa_s * (reduced - _THIN) / (_DENSE - _THIN)
        return viscosity_pa_s

    def _solved(self, density_kg_m3: float, t_k: float) -> float:
        self._state.update(coolprop.DmassT_INPUTS, density_kg_m3, t_k)
        viscosity_pa_s = float(self._state.viscosity())
        if not viscosity_pa_s > 0.0:
            raise ValueError(f"the viscosity is {viscosity_pa_s}")
        return viscosity_pa_s

    @cached_property
    def _is_patchy(self) -> bool:
        (data,) = json.loads(coolprop.get_fluid_param_string(self._fluid, "JSON"))
        models = data["TRANSPORT"]["viscosity"]
        return bool((models[0] if isinstance(models, list) else models).get("type") == "ECS")

    @cached_property
    def _excess_slope_pa_s(self) -> Any:
        """The excess over the reduced density, against that density and the temperature."""
        import numpy as np
        from scipy.interpolate import RectBivariateSpline

        state = self._state
        low_k = max(state.Tmin(), 0.45 * state.T_critical())
        temperatures_k = np.geomspace(low_k, 1.03 * state.Tmax(), _LATTICE_TEMPERATURES)
        rows = []
        for reduced in _LATTICE_DENSITIES:
            slopes_pa_s = {}
            for t_k in temperatures_k.tolist():
                with suppress(ValueError):
                    dilute_pa_s = self._solved(_DILUTE_KG_M3, t_k)
                    excess_pa_s = (
                        self._solved(reduced * state.rhomass_critical(), t_k) - dilute_pa_s
                    )
                    if abs(excess_pa_s) < _LARGEST_EXCESS * dilute_pa_s:
                        slopes_pa_s[t_k] = excess_pa_s / reduced
            rows.append(np.interp(temperatures_k, list(slopes_pa_s), list(slopes_pa_s.values())))
        return RectBivariateSpline(_LATTICE_DENSITIES, temperatures_k, np.array(rows))
