"""What a meter's throat or bore is made of, and how far it expands."""

from math import inf
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from sonicflow.meters.nozzle import defaults
from sonicflow_host import units
from sonicflow_host.site.fields import Temperature, one_of, quantity
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import MeterSection

USUAL_MATERIAL = "stainless"

# The mean expansion from 20 degC is a + b t + c t^2 + d t^3 ppm/K, with t in degC: ASME PTC
# 19.5-2004, eq. 2-4.3. Beside them is the highest temperature of its Table 2-4.2-2, in K.
_MATERIALS = {
    "stainless": (defaults.STAINLESS_PPM_PER_K, defaults.STAINLESS_RANGE_K[1]),  # 304, 316
    # The standard prints d ten times too large; the value here reproduces the standard's table.
    "chromium-stainless": ((9.2559, 6.8418e-3, -3.8451e-6, 4.7441e-10), 1033.15),
    "carbon-steel": ((10.728, 8.1725e-3, -1.6951e-6, -2.0374e-9), 1033.15),
    "aluminium": ((21.672, 1.7401e-2, -1.3759e-5, -9.7769e-9), 588.7),
    "brass": ((16.587, 9.3819e-3, -3.1279e-6, 1.3423e-9), 922.0),
    "bronze": ((17.059, 8.4279e-3, -1.1183e-5, 7.0920e-9), 922.0),
    "copper": ((16.178, 1.0221e-2, -7.3353e-6, 6.5604e-9), 1033.15),
    "monel": ((13.172, 1.1153e-2, -1.5037e-5, 1.2012e-8), 1033.15),
    "titanium": ((8.3586, 2.5606e-3, 1.2413e-6, -2.1562e-9), 1033.15),
}
# Young's modulus in GPa: typical values at room temperature, which serve only to bound a small term
_MODULI_GPA = {"aluminium": 69, "brass": 100, "bronze": 100, "copper": 115, "titanium": 105}
_STEEL_GPA = 193
_COLDEST_K = defaults.STAINLESS_RANGE_K[0]
# The standard's table for copper starts at 20 degC; assumed to hold in any weather.
_COLDEST_COPPER_K = 220.0

# 1e5 (L - L293) / L293 of 304 stainless steel, as a polynomial in K with its lowest power first:
# NIST's cryogenic material properties, for 4 to 300 K. It meets the row above at 20 degC, and its
# length stays within 0.01 % of that row's up to the end of the range below.
_COLD_STAINLESS = (-295.54, -0.39811, 9.2683e-3, -2.0261e-5, 1.7127e-8)
_COLD_STAINLESS_RANGE_K = (4.0, 370.0)

Material = Annotated[str, one_of(*_MATERIALS)]
Expansion = Annotated[
    float, quantity(units.EXPANSION), Field(ge=0, le=defaults.LARGEST_EXPANSION_PER_K)
]


class Growth(NamedTuple):
    alpha_per_k: list[float]  # as the firmware's `length_ratio` takes it; empty for a rigid body
    range_k: tuple[float, float]  # the temperatures that the expansion data cover


RIGID = Growth([], defaults.ANY_TEMPERATURE_K)


def growth(material: str | None, expansion_per_k: float | None, gas: GasSection | None) -> Growth:
    """The thermal expansion of a body, from its material or from a stated coefficient.

    A stated coefficient holds at any temperature. With neither, the body is stainless steel.
    """
    if expansion_per_k is not None:
        return RIGID._replace(alpha_per_k=[expansion_per_k] if expansion_per_k else [])
    material = material or USUAL_MATERIAL
    low_k, high_k = (gas and gas.temperature_range_k) or defaults.STAINLESS_RANGE_K
    if material == "stainless" and low_k < _COLDEST_K and high_k <= _COLD_STAINLESS_RANGE_K[1]:
        return Growth(_cold_stainless_per_k(), _COLD_STAINLESS_RANGE_K)
    ppm_per_k, highest_k = _MATERIALS[material]
    lowest_k = _COLDEST_COPPER_K if material == "copper" else _COLDEST_K
    return Growth([1e-6 * term for term in reversed(ppm_per_k)], (lowest_k, highest_k))


def _cold_stainless_per_k() -> list[float]:
    from numpy.polynomial import Polynomial

    strain = 1e-5 * Polynomial(_COLD_STAINLESS)(Polynomial([273.15, 1.0]))  # against degC
    return [float(term) for term in reversed((strain // Polynomial([-20.0, 1.0])).coef)]


class MaterialKeys(MeterSection):
    material: Material | None = None
    expansion_per_k: Expansion | None = Field(None, alias="expansion")
    reference_k: Temperature = Field(defaults.REFERENCE_K, alias="reference_temperature")

    @model_validator(mode="after")
    def _check_expansion(self) -> Self:
        if self.material and self.expansion_per_k is not None:
            raise ValueError("material and expansion both set the thermal expansion. Keep one.")
        return self

    def growth(self, gas: GasSection | None) -> Growth:
        """The thermal expansion of the throat or the bore, over the gas's range of temperature."""
        return growth(self.material, self.expansion_per_k, gas)

    @property
    def alpha_per_k(self) -> list[float]:
        """The coefficients of thermal expansion at ordinary, not cryogenic, temperatures."""
        return self.growth(None).alpha_per_k

    @property
    def material_is_stated(self) -> bool:
        return bool(self.material) or self.expansion_per_k is not None

    @property
    def modulus_pa(self) -> float:
        """Young's modulus. Infinite with `expansion = "0 ppm/K"`, which means a rigid body."""
        gpa = _MODULI_GPA.get(self.material or USUAL_MATERIAL, _STEEL_GPA)
        return inf if self.expansion_per_k == 0 else 1e9 * gpa
