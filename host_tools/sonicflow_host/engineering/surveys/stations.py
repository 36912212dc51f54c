"""Where a traverse measures, and what each station weighs: ASME PTC 19.5-2004, section 9."""

from dataclasses import dataclass
from math import pi

import numpy as np
from scipy import special

from sonicflow_host.engineering.fitting import Floats
from sonicflow_host.errors import SonicflowError

_EQUAL_WEIGHT_COUNTS = (1, 2, 3, 4, 5, 6, 7, 9)  # for any other, some nodes are complex
_LOG_LINEAR = {  # r / R, as the standard lists them
    2: (0.420, 0.914),
    3: (0.358, 0.730, 0.936),
    4: (0.310, 0.632, 0.766, 0.958),
    5: (0.278, 0.566, 0.694, 0.848, 0.962),
}


@dataclass(frozen=True)
class Pattern:
    """For a pipe, one radius from the axis outwards; for a duct, all of it, row by row."""

    area_m2: float
    positions_m: list[tuple[float, ...]]  # from the centre: r; or across, and up
    weights: Floats  # which add up to 1
    is_pipe: bool


def pipe_pattern(pipe_m: float, count: int, rule: str) -> Pattern:
    if rule == "gauss":  # of r f(r) from 0 to 1, so that its weights add up to a half
        radii, weights = special.roots_sh_jacobi(count, 2, 2)
    elif rule == "chebyshev":
        radii, weights = np.sqrt(0.5 + 0.5 * _equal_weight_nodes(count)), np.ones(count)
    elif count in _LOG_LINEAR:
        radii, weights = np.array(_LOG_LINEAR[count]), np.ones(count)
    else:
        raise SonicflowError(
            f"--stations {count}: the log-linear rule has 2 to 5 on a radius",
            "Choose one of those.",
        )
    positions_m: list[tuple[float, ...]] = [(0.5 * pipe_m * r,) for r in radii.tolist()]
    return Pattern(0.25 * pi * pipe_m**2, positions_m, weights / weights.sum(), True)


def duct_pattern(width_m: float, height_m: float, counts: tuple[int, int], rule: str) -> Pattern:
    if rule == "log-linear":
        raise SonicflowError("--rule log-linear is for a round pipe", "Choose gauss or chebyshev.")
    (across, per_column), (up, per_row) = (
        np.polynomial.legendre.leggauss(n)
        if rule == "gauss"
        else (_equal_weight_nodes(n), np.full(n, 2 / n))
        for n in counts
    )
    positions_m: list[tuple[float, ...]] = [
        (0.5 * width_m * x, 0.5 * height_m * y) for y in up.tolist() for x in across.tolist()
    ]
    return Pattern(
        width_m * height_m, positions_m, np.outer(per_row, per_column).ravel() / 4, False
    )


def _equal_weight_nodes(count: int) -> Floats:
    """Chebyshev's rule on -1 to 1. Newton's identities turn its power sums into a polynomial."""
    if count not in _EQUAL_WEIGHT_COUNTS:
        raise SonicflowError(
            f"--stations: there is no Chebyshev rule of {count}",
            "Choose up to 7, or 9, or --rule gauss.",
        )
    sums = [0.0 if power % 2 else count / (power + 1) for power in range(count + 1)]
    coefficients = [1.0]
    for k in range(1, count + 1):
        coefficients.append(-sum(coefficients[k - i] * sums[i] for i in range(1, k + 1)) / k)
    return np.sort(np.roots(coefficients).real)
