"""Least-squares curves through a calibration's points, for any kind of meter."""

from dataclasses import dataclass
from math import ceil, floor, log10, sqrt

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from sonicflow_host.errors import SonicflowError

Floats = NDArray[np.float64]

_DISTINCT = 0.002  # of x; points closer than this are repeats of one


@dataclass(frozen=True)
class Form:
    """The curve that the user asked for."""

    name: str = "power"  # or "constant", "polynomial", "rational"
    degree: int = 2  # of a polynomial
    exponent: float | None = None  # n of Re^-n; by default that of the meter's standard
    basis: str = "actual"  # of the Reynolds number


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
    """One point more than the curve has coefficients is the least that leaves a residual."""
    degree = {"constant": 0, "power": 1, "polynomial": form.degree, "rational": 4}[form.name]
    levels = distinct_levels(x)
    if len(x) < degree + 2 or levels < degree + 1:
        raise SonicflowError(
            f"{place}: too few points for the {form.name} form: "
            f"{len(x)}, at {levels} different flows",
            f"It needs {degree + 2} or more, at {degree + 1} different flows or more.",
            "Add points, or choose a simpler --form or a lower --degree.",
        )
    return fit_rational(x, y) if form.name == "rational" else _fit_polynomial(x, y, degree)


def _fit_polynomial(x: Floats, y: Floats, degree: int) -> Fit:
    if not degree:
        return Fit([float(y.mean())], [1.0])
    coefficients = Polynomial.fit(x, y, degree).convert().coef
    return Fit(np.pad(coefficients, (0, degree + 1 - len(coefficients))).tolist(), [1.0])


def fit_rational(x: Floats, y: Floats) -> Fit:
    """A quotient of two quadratics that has no pole, and no bend narrower than the points show.

    The denominator is (u - centre)^2 + width^2, with u from -1 to 1 across the points. For any
    centre and width the numerator is a linear fit, so only those two are searched.
    """
    from scipy.optimize import least_squares

    to_u = Polynomial([-(x.max() + x.min()), 2.0]) / np.ptp(x)
    u = to_u(x)
    powers = np.vander(u, 3, increasing=True)

    def solve(shape: Floats) -> tuple[Floats, float, Floats]:
        centre = shape[0]
        nearest = np.sort(np.abs(np.unique(u.round(2)) - centre))[1]
        width = float(np.hypot(np.exp(shape[1]), max(0.02, 0.5 * nearest) * (abs(centre) < 1.0)))
        design = powers / ((u - centre) ** 2 + width**2)[:, None]
        top = np.linalg.lstsq(design, y)[0]
        return top, width, 1e6 * (design @ top - y)

    starts = [np.array([c, w]) for c in np.linspace(-1.5, 1.5, 31) for w in np.linspace(-3, 1, 9)]
    starts.sort(key=lambda shape: float(np.sum(solve(shape)[2] ** 2)))
    bounds = ([-5.0, -3.9], [5.0, 4.0])
    best = min(
        (least_squares(lambda shape: solve(shape)[2], s, bounds=bounds) for s in starts[:4]),
        key=lambda result: result.cost,
    ).x
    top, width, _ = solve(best)
    bottom = (to_u - best[0]) ** 2 + width**2
    scale = bottom.coef[0]
    return Fit((Polynomial(top)(to_u).coef / scale).tolist(), (bottom.coef / scale).tolist())


def round_down(value: float, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{floor(value / step + 1e-9) * step:.{digits}g}")


def round_up(value: float, digits: int = 4) -> float:
    step = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{ceil(value / step - 1e-9) * step:.{digits}g}")
