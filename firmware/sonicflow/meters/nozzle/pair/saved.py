"""The pair's zero as eight integers, which outlast a restart.

The first five are the last rest's pressure, the zero there, its slope and that slope's standard
uncertainty, and the noise. Each of the last three holds two of the zero's other terms, with their
uncertainties. Where those are 0, the terms are not known.
"""

from math import log

from sonicflow.meters.nozzle.pair.zero import TERMS, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.nozzle.pair.rests import Rests

NAMES = ("centre", "level", "slope", "sigma", "noise", "bow", "chill", "memory")
_PPB = 1e9  # a slope is saved in this unit, and a pressure in Pa
# A term is 11 signed bits of this share of the span. Five more bits give its uncertainty, as the
# power of _SIGMA_STEP by which it exceeds that unit.
_UNIT = 1e-5
_SIGMA_STEP = 1.26
# Assumed: while a board is off, its sensors may wander as far as they do in a day.
_OFF_S = 100_000.0


def packed(rests: "Rests") -> list[int]:
    zero = rests.zero
    unit_pa, per_pa = _UNIT * zero.span_pa, 2.0 / zero.span_pa
    sigmas_pa = zero.sigmas_pa()
    halves, rounded = [], [0.0, 0.0]
    for i in range(2, TERMS):
        value = max(-1023, min(1023, round(zero.coefficients[i] / unit_pa)))
        steps = 1 + int(log(max(1.0, sigmas_pa[i] / unit_pa)) / log(_SIGMA_STEP))
        halves.append(value * 32 + min(steps, 31))
        rounded.append(value * unit_pa)
    terms = zero.terms(zero.rest_pa)
    level_pa = dot(zero.coefficients, terms) - dot(rounded, terms)
    slope, slope_sigma = zero.coefficients[1] * per_pa, sigmas_pa[1] * per_pa
    numbers = (zero.rest_pa, level_pa, _PPB * slope, _PPB * slope_sigma, rests.noise_pa)
    words = [halves[i] * 65536 + (halves[i + 1] & 0xFFFF) for i in (0, 2, 4)]
    return [round(number) for number in numbers] + words


def restore(rests: "Rests", saved: list[int]) -> None:
    zero = rests.zero
    unit_pa, half_span_pa = _UNIT * zero.span_pa, 0.5 * zero.span_pa
    rest_pa, level_pa, slope, slope_sigma, noise_pa = saved[:5]
    slope_pa = slope / _PPB * half_span_pa
    coefficients = [level_pa - slope_pa * (rest_pa / half_span_pa - 1.0), slope_pa]
    sigmas_pa = [0.0, slope_sigma / _PPB * half_span_pa]
    for word in saved[5:]:
        for half in (word >> 16, (word + 32768 & 0xFFFF) - 32768):
            prior_pa = zero.priors_pa[len(sigmas_pa)]
            coefficients.append((half >> 5) * unit_pa)
            sigma_pa = unit_pa * _SIGMA_STEP ** (half & 31)
            sigmas_pa.append(min(sigma_pa, prior_pa) if half else prior_pa)
    zero.restore(coefficients, sigmas_pa)
    zero.rest_pa = float(rest_pa)
    zero.wait(_OFF_S)
    rests.noise_pa = float(noise_pa) or rests.noise_pa
