"""What a pair of pressure sensors can and cannot tell, given their spans."""

from sonicflow_host.site.meters.base import Feed

_IDLE_BELOW_PA = 10.0
_IDLE_SHARE_OF_SPAN = 0.005  # two sensors of the 0.25 % class can differ by this with no flow
_OFFSET_SHARE_OF_SPAN = 0.02  # how far below zero a sound sensor may read; NE 43 allows 1.25 %


def pressure_floors(feed: Feed, idle_below_pa: float | None) -> dict[str, float]:
    """A meter's settings `idle_below_pa`, where the site gives none, and `lowest_pa`."""
    span_pa = max(feed.spans.get("p1", 0.0), feed.spans.get("p2", 0.0))
    return {
        "idle_below_pa": idle_below_pa or max(_IDLE_BELOW_PA, _IDLE_SHARE_OF_SPAN * span_pa),
        "lowest_pa": -_OFFSET_SHARE_OF_SPAN * span_pa,
    }
