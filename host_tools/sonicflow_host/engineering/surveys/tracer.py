"""A flow from the dilution of a steady tracer: ASME PTC 19.5-2004, sections 12 and 13."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log, log10, sqrt
from pathlib import Path

import numpy as np
from scipy import stats

from sonicflow_host import units
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import Column, open_table

_FADING_PER_K = {  # n of eq. 12-6.1
    "rhodamine-wt": -0.0267,
    "pontacyl-pink": -0.0285,
    "fluorescein": -0.0036,
    "acid-yellow-7": -0.00462,
}
_FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class Injection:
    """Concentrations are in any one unit, at the standard temperature and at time 0."""

    rate_si: float
    by_mass: bool
    concentration: float
    background: float
    dye: str | None
    standard_k: float
    half_life_s: float | None


def dilution(path: Path, choices: Sequence[str], injection: Injection) -> Findings:
    columns = [
        Column("concentration", aliases=("fluorescence", "activity", "counts")),
    ]
    if injection.dye:
        columns.append(Column("temperature", units.TEMPERATURE, ("t", "temp")))
    if injection.half_life_s:
        columns.append(Column("age", units.TIME, ("time",)))
    background, excesses = injection.background, []
    with open_table(path, columns, choices=choices) as table:
        unused = table.unused
        for row in table:
            try:
                fading = (
                    exp(_FADING_PER_K[injection.dye] * (row["temperature"] - injection.standard_k))
                    if injection.dye
                    else 1.0
                )
                # Only the tracer decays; the background is there at any age.
                decay = (
                    0.5 ** (row["age"] / injection.half_life_s) if injection.half_life_s else 1.0
                )
                excess = (row["concentration"] / fading - background) / decay
            except ArithmeticError:
                excess = 0.0
            if not 0.0 < excess < injection.concentration - background:
                raise table.error(
                    row,
                    "concentration",
                    "once corrected, a sample must lie between --background and --injected",
                    "Give all three in one unit.",
                )
            excesses.append(excess)
    if len(excesses) < _FEWEST_SAMPLES:
        raise SonicflowError(
            f"{path}: too few samples: {len(excesses)}",
            f"Take {_FEWEST_SAMPLES} or more on the plateau.",
        )
    excess = float(np.mean(excesses))
    flow = injection.rate_si * (injection.concentration - background - excess) / excess
    scatter = float(stats.t.ppf(0.975, len(excesses) - 1) * stats.sem(excesses) / excess)
    key, unit = ("mass_flow_kg_s", "kg/s") if injection.by_mass else ("volume_flow_m3_s", "m3/s")
    findings = Findings(f"Tracer dilution from {path.name}")
    findings.values |= {key: flow, "samples": len(excesses), "scatter_percent": 100 * scatter}
    findings.lines += [
        ("flow", f"{flow:.6g} {unit}"),
        (
            "from the samples' scatter",
            f"{100 * scatter:.2g} % at 95 %; add the injection's and the mixing's errors",
        ),
    ]
    if unused:
        findings.notes.append(
            f"Not read: {', '.join(unused)}. "
            "--dye corrects for a temperature, and --half-life for an age."
        )
    return findings


def mixing(
    pipe_m: float, reynolds: float, spread_percent: float, friction: float | None
) -> Findings:
    """The standard's three formulas (12-4.1), for an injection on the pipe's axis."""
    smooth = 0.02
    for _ in range(20):  # Darcy's factor by Prandtl's law
        smooth = (2.0 * log10(reynolds * sqrt(smooth)) - 0.8) ** -2
    friction = friction or smooth
    diameters = [
        1.18 * sqrt(8.0 / friction) * (2.94 - log(spread_percent) / 2.3),
        sqrt(8.0 / friction) * (2.95 - log(spread_percent) / 2.4),
        (20.5 - 2.85 * log(spread_percent)) * reynolds**0.1 * sqrt(smooth / friction),
    ]
    advised_m = 2.0 * max(diameters) * pipe_m
    findings = Findings("Mixing length")
    findings.values |= {"theory_diameters": diameters, "advised_m": advised_m}
    findings.lines += [
        ("by theory", ", ".join(f"{length:.0f}" for length in diameters) + " diameters"),
        ("allow", f"{advised_m:.3g} m, since measured lengths are about twice theory"),
    ]
    return findings
