"""Finds the mistyped points of a calibration, for any kind of meter.

A least-squares fit is pulled towards such a point, and then blames its neighbours. So each point is
compared with a robust line through the flows around it, before any curve is fitted.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sonicflow_host.engineering.fitting import Floats

# All of these are assumed, and are shares of the calibrated factor unless they say otherwise.
_LEAST = 3e-4  # a smaller residual is within a good laboratory's uncertainty
_GROSS = 0.005  # no meter's curve has a spike this high between two flows
_APART = 6.0  # a stray's residual is over this many times the largest residual of the other points
_WINDOW = 7  # different flows, through which one line is drawn
_SAME_FLOW = 0.002


def sound_points(
    notes: list[str], names: Sequence[str], x: Floats, y: Floats, end_bend: float = _GROSS
) -> NDArray[np.bool_]:
    """Which points to fit. Each stray one gets a note, and a grossly stray one is left out.

    `names` are like "Line 2". `y` is the factor, and should be nearly straight in `x`. `end_bend`
    is how far the true curve of this kind of meter may turn away at either end.
    """
    keep = np.ones(len(y), dtype=bool)
    if len(y) < 3:
        return keep
    levels = _levels(x)
    residuals, weighted = _residuals(x, y, levels)
    ranked = np.argsort(-weighted)
    counts = [
        count
        for count in range(1, max(1, (len(y) - 1) // 3) + 1)
        if weighted[ranked[count - 1]] > max(_LEAST, _APART * weighted[ranked[count]])
    ]
    for i in sorted(ranked[: max(counts, default=0)]):
        alone_at_end = levels[i] in (0, levels.max()) and np.sum(levels == levels[i]) == 1
        keep[i] = abs(residuals[i]) < (end_bend if alone_at_end else _GROSS)
        advice = "check it" if keep[i] else "it is left out. Correct it, and calibrate again"
        notes.append(
            f"{names[i]} stands apart from the rest, by {100 * residuals[i]:+.3g} %: {advice}."
        )
    return keep


def _levels(x: Floats) -> NDArray[np.intp]:
    """For each point, the number of its flow by rising x. Repeats of one flow share a number."""
    levels, level, start = np.zeros(len(x), dtype=np.intp), -1, -np.inf
    for i in np.argsort(x):
        if x[i] > start * (1.0 + _SAME_FLOW):
            level, start = level + 1, x[i]
        levels[i] = level
    return levels


def _residuals(x: Floats, y: Floats, levels: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Each point's relative residual, and its size once a far extrapolation is allowed for."""
    from scipy.stats import siegelslopes

    count = levels.max() + 1
    if count < 4:  # too few for a line that one point cannot move
        residuals = y / np.median(y) - 1.0
        # The slope between so few flows is unknown, so only a large step can be told from it.
        unknown_slope = 0.0 if count == 1 else _GROSS
        return residuals, np.maximum(np.abs(residuals), unknown_slope)
    xs, ys = (np.array([np.median(v[levels == level]) for level in range(count)]) for v in (x, y))
    residuals, weighted = np.zeros(len(y)), np.zeros(len(y))
    for level in range(count):
        first = max(0, min(level - _WINDOW // 2, count - _WINDOW))
        window, own = np.arange(first, min(count, first + _WINDOW)), levels == level
        slope, intercept = siegelslopes(ys[window], xs[window])
        expected = intercept + slope * x[own]
        others = xs[window[window != level]]
        leverage = (xs[level] - others.mean()) ** 2 / np.sum((others - others.mean()) ** 2)
        residuals[own] = (y[own] - expected) / np.median(ys[window])
        weighted[own] = np.abs(residuals[own]) / np.sqrt(1.0 + leverage)
    return residuals, weighted
