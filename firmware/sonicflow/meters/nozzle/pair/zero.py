"""The pair's zero: what p1 - p2 reads with no flow. A Kalman filter learns it from the rests.

The zero is a sum of eight terms, each a coefficient times something that is known. With x running
from -1 to 1 across the span, those are:

    1, x, 1 - x^2, x (1 - x^2)   the sensors' offsets, gains and non-linearity
    quick, slow, slow * x        the gas's temperature, as a small and a large body follow it
    direction                    hysteresis: 1 after the pressure has risen, -1 after it has fallen

Whatever these miss is taken as a random walk of the first coefficient, called the wander. It grows
with time, and as the pressure and the temperature move.
"""

from math import sqrt

from sonicflow.compat import NAN, const

TERMS = const(8)
# All of these are assumed. The filter finds each term's size, so they need only be of its order.
_QUICK_S, _SLOW_S = 60.0, 240.0  # a transmitter's body follows the gas within a few minutes
_ROOM_K = 293.0
_CHILL_K = 50.0  # the unit of the temperature terms: about what a precooler takes off the gas
_COUPLING = 0.22  # the share of a change in the gas's temperature that reaches a body
_CUBIC = 1.0  # of the bow; this term then peaks at two fifths of the bow's height
_TURN = 0.06  # of the span: the travel that takes hysteresis most of the way to its other side
# The wander's standard size, as a share of the datasheet's error of the same kind
_WANDER_PER_CHILL = 0.03  # of the thermal error, as the gas goes through `_CHILL_K`
_WANDER_PER_SPAN = 0.1  # of the bow and the hysteresis, as the pressure crosses the span
_WANDER_PER_TURN = 0.5  # of the hysteresis that was found, whose course no rest shows
_AMBIENT_K2_PER_S = 1.0 / 3600.0  # the weather moves a body by a kelvin in an hour
_FORGETTING_S = 3e7  # in a year the other terms may have moved as far as the datasheet allows
# The wander is scaled by what the rests show, within these limits, over about this many rests.
_LEAST_SCALE, _MOST_SCALE, _SCALE_RESTS = 0.25, 9.0, 6.0
_SURPRISE = 6.0  # a squared miss of this many variances shows at once that the wander was larger


def dot(first: list[float], second: list[float]) -> float:
    """Written out, because a loop takes several times as long on every runtime."""
    a, b, c, d, e, f, g, h = first
    s, t, u, v, w, x, y, z = second
    return a * s + b * t + c * u + d * v + e * w + f * x + g * y + h * z


def moved(vector: list[float], by: list[float], times: float) -> list[float]:
    """`vector` plus `by` times a number."""
    a, b, c, d, e, f, g, h = vector
    s, t, u, v, w, x, y, z = by
    k = times
    return [a + k * s, b + k * t, c + k * u, d + k * v, e + k * w, f + k * x, g + k * y, h + k * z]


class Zero:
    """`coefficients` are in Pa, and `covariance` is theirs at the last rest.

    `wander` is the variance that has been added since, before it is multiplied by `scale`.
    The zero is `known` once a rest has counted, and `rest_pa` is the pressure of the last.
    """

    def __init__(
        self,
        span_pa: float,
        offset_pa: float,
        gain_pa: float,
        bow_pa: float,
        hysteresis_pa: float,
        thermal_pa_k: float,
    ) -> None:
        """All but the span are standard uncertainties of p1 - p2, from the two datasheets.

        `gain_pa` is the gain's at the top of the span, and `thermal_pa_k` is for a kelvin.
        """
        self.span_pa: float = span_pa
        thermal_pa = _CHILL_K * thermal_pa_k
        chill_pa = _COUPLING * thermal_pa
        level_pa = sqrt(offset_pa * offset_pa + 0.25 * gain_pa * gain_pa)
        self.priors_pa = [level_pa, 0.5 * gain_pa, bow_pa, _CUBIC * bow_pa]
        self.priors_pa += (chill_pa, chill_pa, 0.5 * chill_pa, 0.3 * hysteresis_pa)
        self._wanders = (
            _AMBIENT_K2_PER_S * thermal_pa_k * thermal_pa_k,
            (_WANDER_PER_CHILL * thermal_pa) ** 2,
            _WANDER_PER_SPAN**2 * (bow_pa * bow_pa + hysteresis_pa * hysteresis_pa) / span_pa,
        )
        self._most_wander = level_pa * level_pa
        self._quick = self._slow = self._pressure_pa = NAN
        self._direction = 0.0
        self.forget()

    def forget(self) -> None:
        self.restore([0.0] * TERMS, self.priors_pa)
        self.known = False

    def restore(self, coefficients: list[float], sigmas_pa: list[float]) -> None:
        """Start from these coefficients, taking their errors to be independent."""
        self.coefficients: list[float] = coefficients
        self.covariance = [[0.0] * TERMS for _ in range(TERMS)]
        for i in range(TERMS):
            self.covariance[i][i] = sigmas_pa[i] * sigmas_pa[i]
        self.wander = self._elapsed_s = self.rest_pa = 0.0
        self.scale = 1.0
        self.known = True

    def follow(self, pressure_pa: float, t_k: float, dt_s: float) -> None:
        """Move on by one block."""
        chill = (t_k - _ROOM_K) / _CHILL_K
        if self._slow != self._slow:
            self._quick = self._slow = chill
            self._pressure_pa = pressure_pa
        self._quick += (chill - self._quick) * dt_s / (_QUICK_S + dt_s)
        chill_step = (chill - self._slow) * dt_s / (_SLOW_S + dt_s)
        self._slow += chill_step
        per_s, per_chill, per_pa = self._wanders
        wander = self.wander + per_s * dt_s + per_chill * abs(chill_step)
        travel = (pressure_pa - self._pressure_pa) / (_TURN * self.span_pa)
        if not -0.02 < travel < 0.02:  # less may be noise, which is no travel
            wander += per_pa * abs(pressure_pa - self._pressure_pa)
            self._pressure_pa = pressure_pa
            turn = (travel - self._direction * abs(travel)) / (1.0 + abs(travel))
            self._direction += turn
            wander += abs(turn) * (_WANDER_PER_TURN * self.coefficients[7]) ** 2
        self.wander = wander if wander < self._most_wander else self._most_wander
        self._elapsed_s += dt_s

    def wait(self, dt_s: float) -> None:
        """Move on across a time without readings."""
        self.wander = min(self.wander + self._wanders[0] * dt_s, self._most_wander)
        self._elapsed_s += dt_s

    def terms(self, pressure_pa: float) -> list[float]:
        """What the coefficients multiply, at this pressure and the present temperature."""
        x = 2.0 * pressure_pa / self.span_pa - 1.0
        x = -1.0 if x < -1.0 else 1.0 if x > 1.0 else x
        bow = 1.0 - x * x
        if self._slow != self._slow:
            return [1.0, x, bow, x * bow, 0.0, 0.0, 0.0, 0.0]
        return [1.0, x, bow, x * bow, self._quick, self._slow, self._slow * x, self._direction]

    def cubic(self) -> tuple[float, float, float, float]:
        """The zero as it is now: its coefficients of 1, x, x^2 and x^3."""
        level, slope, bow, cubic, quick, slow, slow_slope, hysteresis = self.coefficients
        if self._slow == self._slow:
            level += quick * self._quick + slow * self._slow + hysteresis * self._direction
            slope += slow_slope * self._slow
        return level + bow, slope + cubic, -bow, -cubic

    def sigmas_pa(self) -> list[float]:
        """The standard uncertainty of each coefficient."""
        return [sqrt(max(0.0, self.covariance[i][i])) for i in range(TERMS)]

    def spread(self, terms: list[float]) -> list[float]:
        """The covariance of each coefficient with the sum of these terms, at the last rest."""
        return [dot(row, terms) for row in self.covariance]

    def variance(self, terms: list[float]) -> float:
        """Of the zero, without the wander."""
        return max(0.0, dot(terms, self.spread(terms)))

    def sigma_pa(self, variance: float) -> float:
        """The zero's standard uncertainty, from its `variance` and the wander."""
        return sqrt(variance + self.scale * self.wander)

    def absorb_wander(self, miss_pa: float, variance: float) -> float:
        """Add the wander to the covariance, and return the scale that it was given.

        A rest has missed the zero. `variance` is what was expected of that miss, wander aside.
        """
        wander, squared = self.scale * self.wander, miss_pa * miss_pa
        # A rest says as much about the wander as the wander's share of what was expected.
        change = (squared / (variance + wander) - 1.0) * wander / (variance + wander)
        wander = max(wander, squared / _SURPRISE - variance)
        scale = wander / self.wander if self.wander else 0.0
        self.scale *= 1.0 + min(change, _SCALE_RESTS) / _SCALE_RESTS
        self.scale = max(_LEAST_SCALE, min(_MOST_SCALE, self.scale))
        self.covariance[0][0] += wander
        aged = min(1.0, self._elapsed_s / _FORGETTING_S)
        for i in range(1, TERMS):
            row = self.covariance[i]
            row[i] += aged * max(0.0, self.priors_pa[i] ** 2 - row[i])
        self.wander = self._elapsed_s = 0.0
        return scale

    def learn(self, spread: list[float], miss_pa: float, variance: float) -> None:
        """The filter's update, from the `spread` of a rest's terms and the miss's variance."""
        sigma_pa = sqrt(variance)
        # Scaling both factors alike keeps the matrix symmetric to the last bit.
        gains = moved([0.0] * TERMS, spread, 1.0 / sigma_pa)
        self.coefficients = moved(self.coefficients, gains, miss_pa / sigma_pa)
        covariance = self.covariance
        for i in range(TERMS):
            covariance[i] = moved(covariance[i], gains, -gains[i])
        self.known = True
