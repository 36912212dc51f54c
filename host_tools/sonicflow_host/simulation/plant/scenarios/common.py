"""What scenarios take from a site."""

from sonicflow_host.simulation.plant.nozzle import Nozzles, site_nozzles
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection

ATMOSPHERE_PA = 101_325.0
ROOM_K = 295.0


def first_nozzles(site: Site) -> Nozzles:
    for meter in site.runs:
        if isinstance(meter, NozzleSection):
            return site_nozzles(site.require_gas(), meter, site.get(StationSection))
    raise site.error("[meter]", "this scenario needs a sonic nozzle", "Choose --scenario steady.")


def highest_pa(site: Site) -> float:
    """The highest inlet pressure that both the table and the sensor cover."""
    limits = [site.gas.recipe.pressure_range_pa[1]] if site.gas else []
    if channel := site.channels.get(site.runs[0].channels.get("p1", "p1")):
        limits.append(max(channel.span.start, channel.span.end))
    return float(min(limits))


def usual_k(site: Site) -> float:
    """Room temperature, or the middle of a range that leaves it out."""
    low_k, high_k = site.gas.recipe.temperature_range_k if site.gas else (ROOM_K, ROOM_K)
    return ROOM_K if low_k <= ROOM_K <= high_k else 0.5 * (low_k + high_k)
