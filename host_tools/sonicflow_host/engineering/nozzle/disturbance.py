"""How a nozzle's flow answers to an error in each quantity of its budget."""

from collections import defaultdict
from collections.abc import Mapping
from math import nan, sqrt

from sonicflow_host.engineering.bench import Bench, Point
from sonicflow_host.gases.variation import molar_mass_exponent
from sonicflow_host.site.meters.nozzle import NozzleSection


def disturb(
    bench: Bench[NozzleSection], shares: Mapping[str, float], point: Point
) -> tuple[Bench[NozzleSection], float]:
    ratio = defaultdict(lambda: 1.0, {name: 1.0 + share for name, share in shares.items()})
    if min(ratio.values(), default=1.0) <= 0.0:
        return bench, nan
    meter = bench.meter
    # A change in a gas property also moves Re. Scaling the whole meter moves Re in the same way,
    # and dividing the flow by the scale's square removes the change of area.
    exponent = _molar_mass_exponent(bench, point) if "molar_mass" in shares else 0.5
    flux = ratio["cstar"] * ratio["molar_mass"] ** exponent
    scale = flux / ratio["viscosity"]
    widening = scale * ratio["throat"] * sqrt(ratio["area"])
    nozzles = [
        nozzle.model_copy(
            update={
                "throat_m": widening * nozzle.throat_m,
                "exit_m": nozzle.exit_m and widening * nozzle.exit_m,
                "geometry": nozzle.geometry.model_copy(
                    update={"curvature_radius_m": 0.5 * widening * nozzle.throat_m / nozzle.omega}
                ),
            }
        )
        for nozzle in meter.nozzles
    ]
    changed = bench.changed(
        nozzles=tuple(nozzles),
        pipe_m=meter.pipe_m and meter.pipe_m * scale * ratio["pipe"],
        recovery_factor=meter.recovery_factor * ratio["recovery_factor"],
    )
    return changed, ratio["flow"] * ratio["cd"] * flux / scale**2


def _molar_mass_exponent(bench: Bench[NozzleSection], point: Point) -> float:
    """d ln flow / d ln molar mass: 0.5, or more for a natural gas.

    A heavier natural gas is also richer, and so has a higher C*.
    """
    gas = bench.site.require_gas()
    if not bench.meter.molar_mass_sigma(gas):
        return 0.5
    exponent = molar_mass_exponent(gas.composition, point["p1"], point["t1"])
    return exponent if exponent > 0.5 else 0.5
