"""How far an error in each property moves a meter's flow, which decides the table's size."""

from math import ceil, log2

from sonicflow_host.gases.recipe import Sensitivity
from sonicflow_host.site.site import Site

_LEAST = 2**-8  # so that the Reynolds number, which is shown, stays within 0.3 %


def site_sensitivity(site: Site, liquid: bool) -> Sensitivity:
    found = [Sensitivity(0.0, _LEAST), *(run.sensitivity(liquid) for run in site.runs)]
    density, viscosity, per_kappa = map(max, zip(*found, strict=True))
    # Rounded up, so that meters which are much alike share one table.
    return Sensitivity(ceil(20 * density) / 20, _rounded_up(viscosity), _rounded_up(per_kappa))


def _rounded_up(value: float) -> float:
    return value and float(2 ** (ceil(2 * log2(value)) / 2))
