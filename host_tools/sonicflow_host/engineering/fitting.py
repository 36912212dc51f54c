"""Least-squares curves through a calibration's points, for any kind of meter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, product
from math import ceil, floor, log10, sqrt
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from sonicflow_host.errors import SonicflowError
from sonicflow_host.wording import counted

Floats = NDArray[np.float64]

_DISTINCT = 0.002  # of x; points closer than this are repeats of one


@dataclass(frozen=True)
class Form:
    """The curve that the user asked for."""

    name: str = "power"  # one of the family's forms
    degree: int = 2  # of a polynomial, or of a rational form's numerator
    exponent: float | None = None  # n of Re^-n; by default that of the meter's standard
    basis: str = "actual"  # of the Reynolds number
    laboratory: float | None = None  # the expanded uncertainty of the true flow, as a share
    gas: str | None = None  # in which the points were found


@dataclass(frozen=True)
class Fit:
    """y = numerator(x) / denominator(x), each with its lowest power first."""

    numerator: list[float]
    denominator: list[float]

    @property
    def parameters(self) -> int:
        return len(self.numerator) + len(self.denominator) - 1

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(Polynomial(self.numerator)(x) / Polynomial(self.denominator)(x))

    def scatter(self, x: Floats, y: Floats) -> float:
        """The standard deviation of the relative residuals."""
        return sqrt(float(np.sum((y / self(x) - 1.0) ** 2)) / (len(x) - self.parameters))


def distinct_levels(x: Floats) -> int:
    count, last = 0, 0.0
    for value in np.sort(x):
        if value > last * (1.0 + _DISTINCT):
            count, last = count + 1, value
    return count


def fit(place: str, form: Form, x: Floats, y: Floats) -> Fit:
    """Fit the curve. It needs one point more than it has coefficients, to leave a residual."""
    degree = {"constant": 0, "power": 1, "polynomial": form.degree, "rational": form.degree + 2}[
        form.name
    ]
    levels = distinct_levels(x)
    if len(x) < degree + 2 or levels < degree + 1:
        raise SonicflowError(
            f"{place}: too few points for the {form.name} form: "
            f"{len(x)}, at {counted(levels, 'flow rate')}",
            f"It needs {degree + 2} or more, at {counted(degree + 1, 'flow rate')} or more.",
            "Add points, or choose a simpler --form or a lower --degree.",
        )
    return (
        fit_rational(x, y, form.degree)
        if form.name == "rational"
        else _fit_polynomial(x, y, degree)
    )


def _fit_polynomial(x: Floats, y: Floats, degree: int) -> Fit:
    if not degree:
        return Fit([float(y.mean())], [1.0])
    coefficients = Polynomial.fit(x, y, degree).convert().coef
    return Fit(np.pad(coefficients, (0, degree + 1 - len(coefficients))).tolist(), [1.0])


def fit_rational(x: Floats, y: Floats, degree: int = 2) -> Fit:
    """A polynomial over a quadratic, with no pole near the points."""
    to_u = Polynomial([-(x.max() + x.min()), 2.0]) / np.ptp(x)
    u = to_u(x)
    powers = np.vander(u, degree + 1, increasing=True)
    fits = []
    for bottom in (_complex_poles(u, y, powers), _real_poles(u, y, powers)):
        top = Polynomial(np.linalg.lstsq(powers / bottom(u)[:, None], y)[0])(to_u)
        scale = bottom(to_u).coef[0]
        fits.append(Fit((top.coef / scale).tolist(), (bottom(to_u).coef / scale).tolist()))
    return min(fits, key=lambda each: each.scatter(x, y))


def _complex_poles(u: Floats, y: Floats, powers: Floats) -> Polynomial:
    """The best denominator of the form (u - centre)^2 + width^2.

    The width has a floor, so that the curve bends no more sharply than the points can show.
    """
    levels = np.unique(u.round(2))

    def bottom(shape: Floats) -> Floats:
        centre = shape[0]
        least = max(0.02, 0.5 * np.sort(np.abs(levels - centre))[1]) if abs(centre) < 1.0 else 0.0
        return np.array([centre**2 + np.exp(2.0 * shape[1]) + least**2, -2.0 * centre, 1.0])

    starts = product(np.linspace(-1.5, 1.5, 31), np.linspace(-3.0, 1.0, 9))
    return _best_denominator(bottom, starts, ([-5.0, -3.9], [5.0, 4.0]), u, y, powers)


def _real_poles(u: Floats, y: Floats, powers: Floats) -> Polynomial:
    """The best denominator of the form (1 - a u) (1 - b u), with both poles beyond the points."""

    def bottom(shape: Floats) -> Floats:
        return np.array([1.0, -shape[0] - shape[1], shape[0] * shape[1]])

    starts = combinations(np.linspace(-0.9, 0.9, 13), 2)
    return _best_denominator(bottom, starts, ([-0.95, -0.95], [0.95, 0.95]), u, y, powers)


def _best_denominator(
    bottom: Callable[[Floats], Floats],
    starts: Iterable[Any],
    bounds: tuple[list[float], list[float]],
    u: Floats,
    y: Floats,
    powers: Floats,
) -> Polynomial:
    """Search for the two numbers that shape the denominator.

    The numerator need not be searched for: given a denominator, it is a linear fit.
    """
    from scipy.optimize import least_squares

    def residuals_ppm(shape: Floats) -> Floats:
        design = powers / np.polynomial.polynomial.polyval(u, bottom(shape))[:, None]
        return np.asarray(1e6 * (design @ np.linalg.lstsq(design, y)[0] - y))

    nearest = sorted(map(np.array, starts), key=lambda s: float(np.sum(residuals_ppm(s) ** 2)))
    found = (least_squares(residuals_ppm, start, bounds=bounds) for start in nearest[:4])
    return Polynomial(bottom(min(found, key=lambda result: result.cost).x))


def round_down(value: float, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{floor(value / step + 1e-9) * step:.{digits}g}")


def round_up(value: float, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{ceil(value / step - 1e-9) * step:.{digits}g}")
