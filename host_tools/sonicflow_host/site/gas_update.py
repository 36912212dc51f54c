"""[gas_update]: how far the gas may move from the sealed one with the seal left on."""

import hashlib
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.gases.components import COMPONENTS
from sonicflow_host.gases.labels import C6_PLUS, HEAVIES, component_key
from sonicflow_host.gases.named import is_air
from sonicflow_host.gases.state import Composition
from sonicflow_host.site.outputs import OutputsSection
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site

_OTHERS = "others"
_USUAL_OTHERS = 0.001
_WIDEST = 0.25
_EXAMPLE = '{ methane = "3 %", ethane = "2 %", others = "1 %" }'


def _widths(given: object) -> dict[str, float]:
    """Read `within`: how far each component's mole fraction may move.

    The key "others" covers the components not listed. A single amount applies to them all.
    """
    widths = {_OTHERS: _USUAL_OTHERS}
    for label, text in (given if isinstance(given, dict) else {_OTHERS: given}).items():
        key = _OTHERS if label == _OTHERS else component_key(label)
        if key is None:
            raise ValueError(
                f'unknown component "{label}". {suggest(label, [*COMPONENTS, _OTHERS])}'
            )
        if not isinstance(text, str):
            raise ValueError(f"each amount needs a unit, as in {_EXAMPLE}.")
        width = units.parse(text, units.MOLE_FRACTION)
        if not 0.0 <= width <= _WIDEST:
            raise ValueError(f"{label}: give from 0 to {100 * _WIDEST:g} %, as in {_EXAMPLE}.")
        widths |= dict.fromkeys(HEAVIES if key == C6_PLUS else (key,), width)
    return widths


def in_ppm(composition: Composition) -> dict[str, int]:
    return {key: round(1e6 * x) for key, x in composition}


class GasUpdateSection(PartSection):
    widths: Annotated[Mapping[str, float], PlainValidator(_widths)] = Field(alias="within")

    def check(self, site: Site) -> None:
        gas = site.require_gas()
        if not gas.composition or is_air(gas.composition) or gas.grid or not table_names(site):
            raise site.error(
                "[gas_update]",
                'only a natural gas or another mixture, with no "grid", can be updated',
                'Give "composition" or "analysis" under [gas], or remove this section.',
            )
        if "records" not in site.sections:
            raise site.error("[gas_update]", "each update must be logged", "Add [records].")

    def bounds_ppm(self, site: Site) -> dict[str, list[int]]:
        """The least and the most of each component that may be present."""
        sealed_ppm, bounds = in_ppm(site.require_gas().composition), {}
        for key in COMPONENTS:
            width_ppm = round(1e6 * self.widths.get(key, self.widths[_OTHERS]))
            if width_ppm or key in sealed_ppm:
                middle_ppm = sealed_ppm.get(key, 0)
                bounds[key] = [max(0, middle_ppm - width_ppm), middle_ppm + width_ppm]
        return bounds

    def site_id(self, site: Site) -> str:
        """A hash of the settings that the gas tables are built from.

        It shows whether new tables suit the board that receives them. Later releases must give the
        same hash for the same site file, so chosen values are hashed and never a whole model.
        """
        recipe, outputs = site.require_gas().recipe, site.get(OutputsSection)
        terms: list[Any] = [in_ppm(site.require_gas().composition), self.bounds_ppm(site)]
        terms += [recipe.inlet_range, recipe.method, recipe.frozen, recipe.error_ppm]
        terms += [[run.kind for run in site.runs]]
        if (gas := site.require_gas()).varies is not None or gas.life_s:
            terms += [gas.varies and list(map(in_ppm, gas.other_analyses())), gas.life_s]
        if outputs and outputs.base:
            terms += [outputs.base.pressure_pa, outputs.base.temperature_k]
        if outputs and (energy := outputs.energy):
            terms += [energy.basis, energy.combustion_k, energy.calorific_value_j_kg]
        return hashlib.sha256(repr(terms).encode()).hexdigest()[:16]

    def plugin(self, site: Site) -> Plugin:
        return plugin(
            "sonicflow.parts.gas_update.part",
            "GasUpdate",
            site_id=self.site_id(site),
            tables=table_names(site),
            bounds_ppm=self.bounds_ppm(site),
            composition_ppm=in_ppm(site.require_gas().composition),
        )


def table_names(site: Site) -> list[str]:
    return sorted({run.table for run in site.runs if run.table})
