"""A nozzle's keys for its valve signal, and its options for metering small pressure drops.

One option learns how the p1 and p2 sensors (the pair) differ at rest. The other reads `dp`.
"""

from math import hypot, sqrt
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from sonicflow_host.site.fields import PressureDifference
from sonicflow_host.site.meters.base import Feed, MeterSection
from sonicflow_host.site.meters.budget import Budget
from sonicflow_host.site.meters.calibration import OPTIONS
from sonicflow_host.site.pins import PinNumber
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sensors import ASSUMED_GRADE, Pair, Sensor

_CORRECTION = "sonicflow.meters.nozzle.pair.correction"
# The share of the span at which thermal error is taken; small drops come at the end of a fill.
_THERMAL_AT = 0.75
_DP_SPAN = 0.02  # of the pressure's span, for a differential sensor whose own is not known


class PairSigma(NamedTuple):
    """The standard uncertainty of p1 - p2, as the two sensors read it."""

    offset_pa: float
    gain: float


def stated_pair_sigma(budget: Budget | None) -> PairSigma:
    """The uncertainty of p1 - p2 from the budget. If p2 has no terms, those of p1 count twice."""
    sources = budget.sources if budget else ()
    of_p1 = [source for source in sources if source.quantity == "p1"]
    both = of_p1 + ([source for source in sources if source.quantity == "p2"] or of_p1)
    return PairSigma(
        *(sqrt(sum(s.standard**2 for s in both if s.relative == kind)) for kind in (False, True))
    )


class PairKeys(MeterSection):
    idle_below_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="idle_below"
    )
    valve_signal: Annotated[bool, Field(strict=True)] = False
    valve_pin: PinNumber | None = None
    match_limit_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="p2_match_limit"
    )

    @model_validator(mode="after")
    def _check_valve_pin(self) -> Self:
        if self.valve_pin is not None and not self.valve_signal:
            raise ValueError("valve_pin needs valve_signal = true. Add it, or leave both out.")
        return self

    def learns_pair(self, feed: Feed) -> bool:
        """Whether the meter learns how its p1 and p2 sensors differ at rest.

        A meter of small drops does. So does any meter in a replay, unless the site sets
        `idle_below`.
        """
        has_pair = {"p1", "p2"} <= feed.sensors.keys() and "p2" in feed.inputs
        return has_pair and (self.meters_small_drops or not (feed.on_board or self.idle_below_pa))

    def pair_sigma(self, feed: Feed, stated: PairSigma) -> list[float]:
        """The meter's `pair_sigma` setting: the uncertainty of p1 - p2, as an offset and a gain.

        If the feed has no sensors, as for a single point, the budget's `stated` figures are used.
        """
        if not (self.meters_small_drops or self.learns_pair(feed)):
            return []
        return [self.pair.sigma_pa(0.0), self.pair.gain_sigma] if feed.sensors else list(stated)

    def pair_options(self, feed: Feed) -> list[Plugin]:
        if not (self.learns_pair(feed) or self.meters_small_drops):
            return []
        pair = self.pair
        limit_pa = self.match_limit_pa or pair.limit_pa()
        options = []
        if self.learns_pair(feed):
            settings = _correction(pair, pair.span_pa, limit_pa, pair.p1_share)
            options.append(plugin(_CORRECTION, "PairCorrection", **settings))
        if "dp" in feed.inputs:
            known = feed.sensors.get("dp")
            cell = known or Sensor.of_grade(ASSUMED_GRADE, _DP_SPAN * pair.span_pa)
            # Assumed: over its whole range, the line pressure shifts a differential sensor's zero
            # as far as two sensors with the differential sensor's span would drift apart over
            # theirs.
            as_pair = Pair(cell, cell)
            correction = _correction(as_pair, pair.span_pa, as_pair.limit_pa(), 0.0)
            options.append(
                plugin(
                    OPTIONS + "differential",
                    "DifferentialSensor",
                    correction=correction if feed.sensors else None,
                    pair_limit_pa=limit_pa,
                    has_p2="p2" in feed.inputs,
                    floor_pa=as_pair.idle_pa if feed.sensors else 0.0,
                    may_clip=not feed.on_board,
                )
            )
        return options


def _correction(
    pair: Pair, line_span_pa: float, limit_pa: float, p1_share: float
) -> dict[str, Any]:
    """The settings of the firmware's `PairCorrection`."""
    own_pa = pair.span_pa
    per_k = (hypot(each.thermal_zero, each.thermal_span * _THERMAL_AT * own_pa) for each in pair)
    zero = {
        "span_pa": line_span_pa,
        "offset_pa": pair.offset_sigma_pa,
        "gain_pa": pair.gain_sigma * own_pa,
        "bow_pa": pair.bow_sigma_pa,
        "hysteresis_pa": pair.hysteresis_sigma_pa,
        "thermal_pa_k": hypot(*per_k) / sqrt(3.0),  # the limits are rectangular
    }
    return {
        "rests": {"zero": zero, "limit_pa": limit_pa, "noise_pa": pair.noise_pa},
        "idle_pa": min(pair.idle_pa, limit_pa),
        "p1_share": p1_share,
    }
