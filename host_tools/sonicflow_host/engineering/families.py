"""Which code sizes, calibrates and disturbs each kind of meter. A new family is one entry here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sonicflow_host.engineering import cfr
from sonicflow_host.engineering.bench import Bench, Point
from sonicflow_host.engineering.duty import Duty
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.fitting import Form
from sonicflow_host.engineering.line import budget as line_budget
from sonicflow_host.engineering.line import coefficient, factor
from sonicflow_host.engineering.line import sizing as line_sizing
from sonicflow_host.engineering.measurements import Source
from sonicflow_host.engineering.nozzle import blowdown, calibration, disturbance, sizing, unchoking
from sonicflow_host.engineering.uncertainty import Disturb
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.site.meters import differential
from sonicflow_host.site.meters.budget import Budget
from sonicflow_host.site.meters.calibration import STANDARD_CURVES


@dataclass(frozen=True)
class Family:
    """The functions for one family of meters. A job that it cannot do is None.

    The last argument of `fit`, `blowdown` and `unchoking` is the value of --nozzle.
    """

    unsized: Callable[[dict[str, Any]], dict[str, Any]] | None = None
    steady: Callable[[Bench[Any]], Bench[Any]] = lambda bench: bench  # as `size` should see it
    size: Callable[[Findings, Bench[Any], Duty | None], None] | None = None
    fit: Callable[[Bench[Any], Source, Form, int | None], Findings] | None = None
    blowdown: (
        Callable[[Bench[Any], Sequence[tuple[Source, float]], int | None], Findings] | None
    ) = None
    unchoking: Callable[[Bench[Any], Source, float, int | None], Findings] | None = None
    disturb: Disturb | None = None
    budget: Callable[[Bench[Any], Point], Budget] = lambda bench, _point: bench.meter.budget()
    forms: tuple[str, ...] = ()  # the values of --form that `fit` takes; the first is the default
    fit_options: tuple[str, ...] = ()  # the command's options, besides --form, that `fit` uses


_NOZZLE = Family(
    unsized=sizing.unsized,
    steady=sizing.steady,
    size=sizing.size,
    fit=calibration.fit_points,
    blowdown=blowdown.scale_to_masses,
    unchoking=unchoking.find_limit,
    disturb=disturbance.disturb,
    budget=lambda bench, _point: bench.meter.budget(bench.open_mask),
    forms=("power", "constant", "polynomial", "rational"),
    fit_options=("exponent", "basis", "nozzle", "gas"),
)
_DIFFERENTIAL = Family(
    unsized=line_sizing.unsized,
    size=line_sizing.size,
    fit=coefficient.fit_coefficient,
    disturb=line_budget.disturb,
    budget=line_budget.line_budget,
    forms=("standard", "constant", "table"),
)
_VOLUME = Family(
    fit=factor.fit_factor,
    disturb=line_budget.disturb,
    budget=line_budget.line_budget,
    forms=("table", "constant"),
    fit_options=("laboratory",),
)
FAMILIES = (
    dict.fromkeys(STANDARD_CURVES, _NOZZLE)
    | dict.fromkeys(differential.KINDS, _DIFFERENTIAL)
    | dict.fromkeys(("turbine", "displacement", "magnetic", "ultrasonic"), _VOLUME)
    | {"cfr-cfv": Family(fit=cfr.fit_cfv, forms=("constant",))}
    | {"cfr-ssv": Family(fit=cfr.fit_ssv, forms=("power", "constant"))}
)


def job(name: str, kind: str, place: Path | str) -> Any:
    """The function of that name in the kind's family."""
    able = [each for each, family in FAMILIES.items() if getattr(family, name)]
    if kind not in able:
        raise SonicflowError(
            f'{place}: this command does not apply to a meter of kind "{kind}"', suggest(kind, able)
        )
    return getattr(FAMILIES[kind], name)
