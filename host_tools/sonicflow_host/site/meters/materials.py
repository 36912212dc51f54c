"""Mean coefficients of thermal expansion, from ASME PTC 19.5-2004, Table 2-4.2-2."""

from typing import Annotated

from pydantic import Field

from sonicflow.meters.nozzle.defaults import LARGEST_EXPANSION_PER_K
from sonicflow_host import units
from sonicflow_host.site.fields import one_of, quantity

# 1e6 alpha = a + b t + c t^2 + d t^3, with t in degC
_COEFFICIENTS = {
    "stainless": (16.224, 6.3076e-3, -5.9575e-6, 3.6098e-9),  # austenitic: 304, 316
    # The last figure is printed ten times too large; this one gives the standard's own table.
    "chromium-stainless": (9.2559, 6.8418e-3, -3.8451e-6, 4.7441e-10),
    "carbon-steel": (10.728, 8.1725e-3, -1.6951e-6, -2.0374e-9),
    "aluminium": (21.672, 1.7401e-2, -1.3759e-5, -9.7769e-9),
    "brass": (16.587, 9.3819e-3, -3.1279e-6, 1.3423e-9),
    "bronze": (17.059, 8.4279e-3, -1.1183e-5, 7.0920e-9),
    "copper": (16.178, 1.0221e-2, -7.3353e-6, 6.5604e-9),
    "monel": (13.172, 1.1153e-2, -1.5037e-5, 1.2012e-8),
    "titanium": (8.3586, 2.5606e-3, 1.2413e-6, -2.1562e-9),
}

Material = Annotated[str, one_of(*_COEFFICIENTS)]
Expansion = Annotated[float, quantity(units.EXPANSION), Field(ge=0, le=LARGEST_EXPANSION_PER_K)]


def alpha_per_k(material: str | None, expansion_per_k: float | None) -> list[float]:
    """The polynomial that the firmware's `length_ratio` takes; empty for no expansion."""
    if material:
        return [1e-6 * coefficient for coefficient in reversed(_COEFFICIENTS[material])]
    return [expansion_per_k] if expansion_per_k else []
