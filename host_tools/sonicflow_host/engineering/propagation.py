"""From a budget and a model of the flow to its uncertainty, in two independent ways.

By the law of propagation of ISO/IEC Guide 98-3:2008 (on GTC), and by the Monte Carlo method of
its Supplement 1. Everything here is relative: a share of its quantity, or of the flow.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import inf, isfinite, sqrt

import numpy as np

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.meters.budget import Budget

Model = Callable[[Mapping[str, float]], float]
"""The flow once each named quantity has changed by that share of itself; NaN if it has none."""

TRIALS = 200_000
_STEP = 5e-4
_COVERAGE_PERCENT = 95


@dataclass(frozen=True)
class Combined:
    contributions: list[float]  # of each source, with its sign
    standard: float
    dof: float
    k: float

    @property
    def expanded(self) -> float:
        return self.k * self.standard


@dataclass(frozen=True)
class Simulated:
    errors: "np.typing.NDArray[np.float64]"
    low: float
    high: float
    surface_error: float  # the largest gap between the model and the surface that stood in for it

    @property
    def half_width(self) -> float:
        return 0.5 * (self.high - self.low)


def sensitivity(model: Model, name: str) -> float:
    """d ln flow / d ln quantity. At the edge of the gas's range it is taken from one side."""
    middle = model({})
    slopes = [(model({name: step}) / middle - 1.0) / step for step in (_STEP, -_STEP)]
    found = [slope for slope in slopes if isfinite(slope)]
    if not found:
        raise SonicflowError(
            f"the flow's sensitivity to {name} cannot be found: any change of it gives a fault",
            "Choose a point farther inside the ranges under [gas].",
        )
    return sum(found) / len(found)


def combine(
    budget: Budget, shares: Sequence[float], sensitivities: Mapping[str, float]
) -> Combined:
    """`shares` is each source's standard uncertainty, as a share of its quantity."""
    import GTC

    linked = [sum(map(bool, row)) > 1 for row in budget.correlation]
    errors = [
        GTC.ureal(0.0, share, source.dof, independent=not is_linked)
        for source, share, is_linked in zip(budget.sources, shares, linked, strict=True)
    ]
    for i, j in combinations(range(len(errors)), 2):
        if budget.correlation[i][j] and shares[i] and shares[j]:
            GTC.set_correlation(budget.correlation[i][j], errors[i], errors[j])
    flow = GTC.constant(1.0)
    for source, error in zip(budget.sources, errors, strict=True):
        flow += sensitivities[source.quantity] * error
    contributions = [float(GTC.reporting.u_component(flow, error)) for error in errors]
    standard = float(GTC.uncertainty(flow))
    dof = float(GTC.dof(flow)) if standard else inf
    k = float(GTC.reporting.k_factor(dof, _COVERAGE_PERCENT))
    return Combined(contributions, standard, dof, k)


def simulate(budget: Budget, shares: Sequence[float], model: Model) -> Simulated:
    """The trials are seeded. The model is too slow for them all, so it is run on the first few
    hundred, and a quadratic surface through those gives the rest.
    """
    changes: dict[str, np.typing.NDArray[np.float64]] = {}
    for source, share, draws in zip(budget.sources, shares, _draw(budget), strict=True):
        if share:
            changes[source.quantity] = changes.get(source.quantity, 0.0) + share * draws
    scaled = [column / column.std() for column in changes.values() if column.any()]
    pairs = list(combinations_with_replacement([np.ones(TRIALS), *scaled], 2))
    count, middle = 50 + 3 * len(pairs), model({})
    errors = np.array(
        [model({name: c[i] for name, c in changes.items()}) / middle - 1.0 for i in range(count)]
    )
    kept = np.isfinite(errors)
    if kept.sum() < max(10, count // 8):
        raise SonicflowError(
            "most trials of the Monte Carlo check give a fault, so the budget cannot be trusted",
            "Check the sizes of its terms, or move the point farther inside the ranges of [gas].",
        )
    design = np.column_stack([a[:count] * b[:count] for a, b in pairs])[kept]
    weights = np.linalg.lstsq(design, errors[kept], rcond=1e-9)[0]
    surface = np.zeros(TRIALS)
    for weight, (a, b) in zip(weights, pairs, strict=True):
        surface += weight * a * b
    tail = 0.5 * (100 - _COVERAGE_PERCENT)
    low, high = np.percentile(surface, [tail, 100 - tail])
    gap = np.abs(design @ weights - errors[kept]).max()
    return Simulated(surface, float(low), float(high), float(gap))


def _draw(budget: Budget) -> "Iterator[np.typing.NDArray[np.float64]]":
    """Each source's errors in turn, in units of its standard uncertainty.

    Correlated sources are joined by a Gaussian copula. Only they are in memory together.
    """
    from scipy.special import ndtr

    random = np.random.default_rng(9300)
    correlation = np.array(budget.correlation)
    linked = np.flatnonzero(np.count_nonzero(correlation, axis=1) > 1).tolist()
    values, vectors = np.linalg.eigh(correlation[np.ix_(linked, linked)])
    mixing, shared = (
        vectors * values.clip(0.0) ** 0.5,
        random.standard_normal((len(linked), TRIALS)),
    )
    for i, source in enumerate(budget.sources):
        draws = mixing[linked.index(i)] @ shared if i in linked else random.standard_normal(TRIALS)
        if source.rectangular:
            draws = sqrt(12.0) * (ndtr(draws) - 0.5)
        elif source.dof < inf:  # Student's t: Supplement 1, 6.4.9
            draws /= np.sqrt(random.chisquare(source.dof, TRIALS) / source.dof)
        yield draws
