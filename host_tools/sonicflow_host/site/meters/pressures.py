"""What a meter's pressure sensors can and cannot tell."""

from sonicflow.meters.nozzle.defaults import IDLE_BELOW_PA
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.sensors import Pair

# Assumed: a drop over this share of the span that also chokes the nozzle is a real flow, however
# poor the sensors are. Calling it idle would lose the flow of a line that runs at a low pressure.
_SURE_SHARE_OF_SPAN = 0.005


def _lowest_pa(feed: Feed) -> float:
    """The lowest absolute pressure that a healthy sensor can show: a vacuum, less its error."""
    sensors = (feed.sensors.get(name) for name in ("p1", "p2"))
    return -max((each.limit(0.0) for each in sensors if each and each.span_known), default=0.0)


def unchoked_floor_pa(feed: Feed, idle_below_pa: float | None) -> float:
    """The drop below which an unchoked nozzle counts as idle.

    It is the site's `idle_below`, or else the drop that the sensors' errors could explain.
    """
    pair = Pair.of(feed.sensors)
    return idle_below_pa or max(IDLE_BELOW_PA, pair.idle_pa if pair else 0.0)


def pressure_floors(feed: Feed, idle_below_pa: float | None) -> dict[str, float]:
    """A meter's settings `idle_below_pa`, under which even a choked drop is idle, and `lowest_pa`.

    An assumed span may be far too wide, so only a known span raises `idle_below_pa`.
    """
    pair, floor_pa = Pair.of(feed.sensors), 0.0
    if pair and any(sensor.span_known for sensor in pair):
        floor_pa = min(pair.idle_pa, _SURE_SHARE_OF_SPAN * pair.span_pa)
    return {
        "idle_below_pa": idle_below_pa or max(IDLE_BELOW_PA, floor_pa),
        "lowest_pa": _lowest_pa(feed),
    }
