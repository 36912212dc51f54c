"""How a simulated sensor errs: its offset, gain, bow, hysteresis, warmth, lag and noise.

This is the plant's own model. The meter's description of its sensors plays no part in it, and the
bow is a sum of sines so that no polynomial of the meter's fits it exactly.
"""

import random
from dataclasses import dataclass, replace
from math import copysign, exp, expm1, pi, sin

from sonicflow_host import units
from sonicflow_host.simulation.virtual.wiring import Signal

# Limits as shares of the span: offset, gain and non-linearity; hysteresis; the shift of zero and of
# span for each kelvin; and the noise's standard deviation. Assumed. They lie between the figures
# of the Siemens P320 and the HYDAC HDA 4700, and between those of the HDA 4700 and the HDA 4400.
_GRADES = {"good": (1e-3, 4e-4, 1e-4, 5e-5), "common": (2.5e-3, 1e-3, 2e-4, 1e-4)}
# The rest is assumed, and only typical.
_HARMONICS = (1.0, 0.5, 0.15)  # the limits of a bow's sines, as shares of the non-linearity
_MEMORY = 0.1  # of the span: after a reversal, hysteresis builds up over this much travel
_WEATHER_K = 12.0  # all of a site's transmitters are up to this far from their calibration
_OWN_WARMTH_K = 4.0  # and each is up to this far from the others
# The range of the share of a change in the gas's temperature that reaches a sensor's body.
_CHILL_SHARES = (0.05, 0.2)
_CHILL_LAGS_S = (150.0, 400.0)
_CHILL_STEP_US = 250_000


@dataclass(frozen=True)
class Errors:
    """One sensor's errors in SI, or the limits of a batch. Gains are shares of the value."""

    offset: float = 0.0
    noise: float = 0.0  # a standard deviation
    lag_s: float = 0.0
    gain: float = 0.0
    non_linearity: float = 0.0
    hysteresis: float = 0.0  # the widest gap between a rising and a falling reading
    zero_per_k: float = 0.0
    gain_per_k: float = 0.0
    lag_spread: float = 0.0  # a batch's lags lie within this share of `lag_s`
    bow: tuple[float, ...] = (1.0,)  # the share of `non_linearity` in each of the span's sines
    warmer_k: float = 0.0  # the body's temperature at the start, less that of its calibration
    chill_share: float = 0.0
    chill_lag_s: float = 1.0


def grade_limits(grade: str, quantity: units.Kind, span: float) -> Errors:
    """For a transmitter of this span. A thermometer of either grade is a thin, sheathed probe."""
    if quantity == units.TEMPERATURE:
        return Errors(offset=0.3, noise=0.02, lag_s=2.0, lag_spread=0.25)
    accuracy, hysteresis, per_k, noise = _GRADES[grade]
    return Errors(
        offset=accuracy * span,
        noise=noise * span,
        lag_s=0.003,
        lag_spread=0.5,
        gain=accuracy,
        non_linearity=accuracy * span,
        hysteresis=hysteresis * span,
        zero_per_k=per_k * span,
        gain_per_k=per_k,
    )


def drawn_errors(limits: Errors, seed: int, name: str) -> Errors:
    """One sensor of a batch whose errors are spread evenly within `limits`."""
    chance = random.Random(f"{seed} {name} errors")

    def within(limit: float) -> float:
        return chance.uniform(-limit, limit)

    bow = [within(limit) for limit in _HARMONICS]
    peak = max(abs(_sines(bow, step / 50)) for step in range(50))
    weather_k = random.Random(f"{seed} weather").uniform(-_WEATHER_K, _WEATHER_K)
    return replace(
        limits,
        offset=within(limits.offset),
        gain=within(limits.gain),
        lag_s=limits.lag_s * (1.0 + within(limits.lag_spread)),
        bow=tuple(share / max(peak, 1.0) for share in bow),
        hysteresis=chance.uniform(0.0, limits.hysteresis),
        zero_per_k=within(limits.zero_per_k),
        gain_per_k=within(limits.gain_per_k),
        warmer_k=weather_k + within(_OWN_WARMTH_K),
        chill_share=chance.uniform(*_CHILL_SHARES),
        chill_lag_s=chance.uniform(*_CHILL_LAGS_S),
    )


def _sines(shares: "list[float] | tuple[float, ...]", x: float) -> float:
    total, angle = 0.0, 0.0
    for share in shares:
        angle += pi * x
        total += share * sin(angle)
    return total


class SensingElement:
    """The reading of a healthy sensor, with its errors. Lag and hysteresis give it a memory."""

    def __init__(
        self,
        truth: Signal,
        span: tuple[float, float],
        errors: Errors,
        chance: random.Random,
        gas_k: Signal | None = None,
    ) -> None:
        """`gas_k` is the temperature of the gas, which chills or warms the sensor's body."""
        self.errors = errors
        self._truth, self._chance, self._gas_k = truth, chance, gas_k
        self._start, self._width = span[0], span[1] - span[0]
        self._last: tuple[int, float, float] | None = None  # time, truth, lagged truth
        self._remembered: tuple[float, float] | None = None  # a value, and the hysteresis there
        self._chilled: tuple[int, float] | None = None  # a time, and the gas's first temperature
        self._chill_k = 0.0

    def sensed(self, now_us: int) -> float:
        errors = self.errors
        value = self._lagged(now_us)
        sensed = value * (1.0 + errors.gain) + errors.offset
        if errors.non_linearity:
            sensed += errors.non_linearity * _sines(errors.bow, (value - self._start) / self._width)
        if errors.hysteresis:
            sensed += self._hysteresis(value)
        if errors.zero_per_k or errors.gain_per_k:
            sensed += (errors.zero_per_k + errors.gain_per_k * value) * self._warmer_k(now_us)
        if errors.noise:
            sensed += self._chance.gauss(0.0, errors.noise)
        return sensed

    def _lagged(self, now_us: int) -> float:
        """A first-order lag, exact where the truth is a straight line between two looks."""
        lagged = truth = self._truth(now_us)
        if self.errors.lag_s and self._last:
            then_us, truth_then, lagged_then = self._last
            lags = (now_us - then_us) / 1e6 / self.errors.lag_s
            if lags <= 0:
                return lagged_then
            lagged += (lagged_then - truth_then) * exp(-lags)
            lagged += (truth - truth_then) * expm1(-lags) / lags
        self._last = (now_us, truth, lagged)
        return lagged

    def _hysteresis(self, value: float) -> float:
        """Dahl's model: the reading trails the value, more so the farther that moves one way."""
        before, error = self._remembered or (value, 0.0)
        limit = copysign(0.5 * self.errors.hysteresis, before - value)
        error = limit + (error - limit) * exp(-abs((value - before) / self._width) / _MEMORY)
        self._remembered = (value, error)
        return error

    def _warmer_k(self, now_us: int) -> float:
        """The body's temperature, less that of its calibration."""
        if self._gas_k and self._chilled is None:
            self._chilled = (now_us, self._gas_k(now_us))
        elif self._gas_k and self._chilled and now_us - self._chilled[0] >= _CHILL_STEP_US:
            then_us, first_k = self._chilled
            goal_k = self.errors.chill_share * (self._gas_k(now_us) - first_k)
            left = exp((then_us - now_us) / 1e6 / self.errors.chill_lag_s)
            self._chill_k = goal_k + (self._chill_k - goal_k) * left
            self._chilled = (now_us, first_k)
        return self.errors.warmer_k + self._chill_k
