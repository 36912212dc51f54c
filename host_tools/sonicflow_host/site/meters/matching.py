"""A nozzle's keys for its valve signal, and the options that match p2 to p1 and read `dp`."""

from math import hypot, sqrt
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from sonicflow_host.site.fields import PressureDifference
from sonicflow_host.site.meters.base import Feed, MeterSection
from sonicflow_host.site.meters.budget import Budget
from sonicflow_host.site.meters.calibration import OPTIONS
from sonicflow_host.site.pins import PinNumber
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sensors import ASSUMED_GRADE, Sensor

_SIGMA = 0.15  # of the limit: the offset's standard uncertainty, and the gain's over the span
_DP_SPAN = 0.02  # of the pressure's span, for a differential sensor whose own is not known


class PairSigma(NamedTuple):
    """The standard uncertainty of p1 - p2, as the two sensors read it."""

    offset_pa: float
    gain: float


def stated_pair_sigma(budget: Budget | None) -> PairSigma:
    """By the budget's terms for p1 and p2. With none for p2, that sensor is taken to be as p1's."""
    sources = budget.sources if budget else ()
    of_p1 = [source for source in sources if source.quantity == "p1"]
    both = of_p1 + ([source for source in sources if source.quantity == "p2"] or of_p1)
    return PairSigma(
        *(sqrt(sum(s.standard**2 for s in both if s.relative == kind)) for kind in (False, True))
    )


class MatchingKeys(MeterSection):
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

    def pair_sigma(self, feed: Feed, stated: PairSigma) -> PairSigma:
        """Of unmatched sensors. Exact values, as for a point, are only as bad as the site says."""
        return self._prior(stated) if feed.sensors and not any(stated) else stated

    def matching_options(self, feed: Feed, stated: PairSigma) -> list[Plugin]:
        span_pa = self.pair.span_pa
        limit_pa = self._limit_pa
        options = []
        if "p2" in feed.inputs and not feed.single_point:
            offset_pa, gain = self._prior(stated)
            options.append(
                plugin(
                    OPTIONS + "matching",
                    "P2Match",
                    span_pa=span_pa,
                    limit_pa=limit_pa,
                    offset_sigma_pa=offset_pa,
                    gain_sigma=gain,
                )
            )
        if "dp" in feed.inputs:
            known = feed.sensors.get("dp")
            cell = known or Sensor.of_grade(ASSUMED_GRADE, _DP_SPAN * span_pa)
            # Assumed: the line's pressure moves a cell's zero by several times its own offset.
            dp_limit_pa, sigma_pa = 8.0 * cell.offset, 4.0 * _SIGMA * cell.offset
            options.append(
                plugin(
                    OPTIONS + "differential",
                    "DifferentialSensor",
                    match={
                        "span_pa": span_pa,
                        "limit_pa": dp_limit_pa,
                        "offset_sigma_pa": sigma_pa,
                        "gain_sigma": sigma_pa / span_pa,
                    },
                    pair_limit_pa=limit_pa,
                    has_p2="p2" in feed.inputs,
                    sigma_pa=hypot(sigma_pa, sigma_pa) if known else 1e-3,
                    floor_pa=dp_limit_pa if known else 0.0,
                    may_clip=not feed.on_board,
                )
            )
        return options

    @property
    def _limit_pa(self) -> float:
        return self.match_limit_pa or sum(sensor.offset for sensor in self.pair)

    def _prior(self, stated: PairSigma) -> PairSigma:
        sigma_pa = _SIGMA * self._limit_pa
        return PairSigma(stated.offset_pa or sigma_pa, stated.gain or sigma_pa / self.pair.span_pa)
