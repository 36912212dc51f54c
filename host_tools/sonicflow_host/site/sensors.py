"""How wrong a healthy sensor can be, and what follows for a pair of them.

This is the one place where a sensor's accuracy is assumed. Thresholds, budgets and advice all
start from a `Sensor`. The simulated plant keeps its own model of the errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import hypot, sqrt
from typing import NamedTuple, Self

_RECTANGULAR = sqrt(3.0)  # a limit over its standard uncertainty: ISO/IEC Guide 98-3:2008, 4.3.7
_LIMIT_SIGMAS = 3.0  # assumed: a larger error is a fault, and not a healthy sensor's bad luck
_IDLE_SIGMAS = 2.0  # 95 % of healthy pairs differ by less at rest
# Assumed: a transmitter outdoors, or beside a precooler, is this far from where it was calibrated.
USUAL_SWING_K = 20.0
# Assumed: the shortest time in which precooled gas cools a steel sensor by its whole swing.
_QUICKEST_SWING_S = 200.0
# Of the span; the assumed least noise of p1 - p2, about two counts of an ADS1115.
_LEAST_NOISE = 1e-4


class Grade(NamedTuple):
    """Limits of error. A transmitter's are shares of its span, and a thermometer's are in K."""

    accuracy: float  # of the offset, the gain and the non-linearity, each
    hysteresis: float
    thermal_per_k: float  # of the zero and the span, each
    noise: float  # root mean square
    rtd_k: float
    thermocouple_k: float


# The transmitters' figures are assumed, from the datasheets of HYDAC's HDA 4700 and HDA 4400. The
# RTDs' are IEC 60751's classes A and B up to about 60 degC, and the thermocouples' are classes 1
# and 2 of IEC 60584-1 for type K.
GRADES = {
    "good": Grade(0.001, 0.0004, 0.0001, 0.00005, 0.3, 1.5),
    "common": Grade(0.0025, 0.001, 0.0002, 0.0001, 0.6, 2.5),
}
ASSUMED_GRADE = "common"


@dataclass(frozen=True)
class Sensor:
    """A datasheet's limits of error, in the SI unit of what the sensor measures."""

    span: float  # the width of its range; 0 for a thermometer whose range is not known
    offset: float = 0.0
    gain: float = 0.0  # a share of the reading
    non_linearity: float = 0.0
    hysteresis: float = 0.0
    repeatability: float = 0.0
    drift: float = 0.0  # of the zero, between two calibrations
    thermal_zero: float = 0.0  # for each kelvin of the sensor's own temperature
    thermal_span: float = 0.0  # a share of the reading, for each kelvin
    swing_k: float = USUAL_SWING_K  # how far that temperature strays from the calibration's
    noise: float = 0.0  # root mean square
    response_s: float = 0.0  # a first-order time constant
    dead_time_s: float = 0.0
    filter_s: float = 0.0  # the time constant of its channel's filter, on a board
    log_delay_s: float = 0.0  # how much older than its row's time a logged value is
    # True if the site describes the sensor; otherwise every figure is assumed.
    described: bool = False
    span_known: bool = True  # otherwise the top of the gas's range stands in for it

    @classmethod
    def of_grade(cls, name: str, span: float, scale: float = 1.0) -> Self:
        """A transmitter of one of `GRADES`, with each of its errors multiplied by `scale`."""
        grade, size = GRADES[name], scale * span
        return cls(
            span,
            offset=grade.accuracy * size,
            gain=grade.accuracy * scale,
            non_linearity=grade.accuracy * size,
            hysteresis=grade.hysteresis * size,
            thermal_zero=grade.thermal_per_k * size,
            thermal_span=grade.thermal_per_k * scale,
            noise=grade.noise * size,
            described=True,
        )

    @property
    def amounts(self) -> dict[str, float]:
        """The limits that are the same at any reading, by name."""
        return {
            "offset": self.offset,
            "non-linearity": self.non_linearity,
            "hysteresis": self.hysteresis,
            "repeatability": self.repeatability,
            "drift": self.drift,
            "thermal zero": self.thermal_zero * self.swing_k,
        }

    @property
    def shares(self) -> dict[str, float]:
        """The limits that are shares of the reading, by name."""
        return {"gain": self.gain, "thermal span": self.thermal_span * self.swing_k}

    def on_any_day(self) -> Self:
        """This sensor with a typical temperature swing, for use in a stated uncertainty.

        A threshold must use the full swing instead, to allow for the worst day. A thermal error is
        the product of a coefficient and a change of temperature, each anywhere within its limit.
        Its standard uncertainty is the product of theirs: ISO/IEC Guide 98-3:2008, the note to
        5.1.2, and H.1.7.
        """
        return replace(self, swing_k=self.swing_k / _RECTANGULAR)

    def sigma(self, value: float) -> float:
        """The standard uncertainty of a mean reading of `value`."""
        growing = (share * value for share in self.shares.values())
        return hypot(*self.amounts.values(), *growing) / _RECTANGULAR

    def limit(self, value: float) -> float:
        """The error at `value` with every one of the datasheet's limits reached at once."""
        return sum(self.amounts.values()) + abs(value) * sum(self.shares.values())


class Pair(NamedTuple):
    """The p1 and p2 sensors, and the error of p1 - p2 before they have been compared at rest.

    Each sigma is a standard uncertainty. The two sensors are taken to be independent: no datasheet
    says how much cancels in a pair.
    """

    p1: Sensor
    p2: Sensor

    @classmethod
    def of(cls, sensors: Mapping[str, Sensor]) -> "Pair | None":
        """The pair among a meter's sensors, or None without p1. A missing p2 is taken to be like
        p1.
        """
        return cls(sensors["p1"], sensors.get("p2", sensors["p1"])) if "p1" in sensors else None

    @property
    def span_pa(self) -> float:
        return max(self.p1.span, self.p2.span)

    @property
    def offset_sigma_pa(self) -> float:
        """The uncertainty of p1 - p2 at zero pressure, with drift and the effect of temperature."""
        return _sigma(*(hypot(s.offset, s.drift, s.thermal_zero * s.swing_k) for s in self))

    @property
    def gain_sigma(self) -> float:
        """The uncertainty of p1 - p2 that is a share of the pressure, with thermal effects."""
        return _sigma(*(hypot(*s.shares.values()) for s in self))

    @property
    def bow_sigma_pa(self) -> float:
        """The uncertainty of p1 - p2 from non-linearity, at the pressure where that is largest."""
        return _sigma(*(s.non_linearity for s in self))

    @property
    def hysteresis_sigma_pa(self) -> float:
        """The uncertainty from hysteresis and repeatability, which no fitted curve can remove."""
        return _sigma(*(hypot(s.hysteresis, s.repeatability) for s in self))

    @property
    def noise_pa(self) -> float:
        """The root mean square noise of one sample of p1 - p2."""
        return hypot(self.p1.noise, self.p2.noise)

    def thermal_sigma_pa(self, p_pa: float) -> float:
        """The uncertainty of p1 - p2 from the sensors' temperatures going through their whole
        swing.
        """
        return _sigma(*(hypot(s.thermal_zero, s.thermal_span * p_pa) * s.swing_k for s in self))

    def sigma_pa(self, p_pa: float) -> float:
        return hypot(self.p1.sigma(p_pa), self.p2.sigma(p_pa))

    @property
    def p1_share(self) -> float:
        """How much of a difference at rest is likely to be p1's error, by their variances."""
        middle_pa = 0.5 * self.span_pa
        return (self.p1.sigma(middle_pa) / self.sigma_pa(middle_pa)) ** 2

    def limit_pa(self, p_pa: float | None = None) -> float:
        """How far a healthy pair can differ at rest: by default, at the top of its span."""
        return _LIMIT_SIGMAS * self.sigma_pa(self.span_pa if p_pa is None else p_pa)

    def changes_at_rest(self) -> dict[str, float]:
        """How far a healthy pair's difference can move between rests; see `SeatWatch`."""
        span_pa = self.span_pa
        sigmas = {
            "noise_pa": max(self.noise_pa, _LEAST_NOISE * span_pa),
            "drift_pa_s": self.thermal_sigma_pa(span_pa) / _QUICKEST_SWING_S,
            # A parabola that is at most b from a straight line has a steepest slope of 4 b / span.
            "slope": hypot(self.gain_sigma, 4.0 * self.bow_sigma_pa / span_pa),
            "hysteresis_pa": self.hysteresis_sigma_pa,
        }
        return {name: _LIMIT_SIGMAS * sigma for name, sigma in sigmas.items()}

    @property
    def idle_pa(self) -> float:
        """The drop that the pair's own error could explain, taken at the middle of the span."""
        return _IDLE_SIGMAS * self.sigma_pa(0.5 * self.span_pa)


def _sigma(*limits: float) -> float:
    return hypot(*limits) / _RECTANGULAR
