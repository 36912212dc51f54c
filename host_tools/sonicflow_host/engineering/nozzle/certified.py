"""The uncertainty that a certificate states for its points, as a nozzle's `certificate`."""

import re
from collections.abc import Mapping, Sequence
from math import hypot

from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.fitting import round_up
from sonicflow_host.engineering.nozzle.curve_text import inline_table
from sonicflow_host.readers.columns import spellings
from sonicflow_host.readers.table import Column, Table
from sonicflow_host.site.meters.certificate import Certificate

_NAMES = ("U", "uncertainty", "expanded uncertainty", "Messunsicherheit")
_FACTORS = ("k=1", "k=1.96", "k=2", "k=2.0", "k=2.00", "k=3")
UNCERTAINTY_COLUMNS = (
    Column(
        "U",
        aliases=spellings(("", "relative"), _NAMES, ("", "Cd", "rel"), ("", "95", *_FACTORS)),
        required=False,
    ),
    Column("k", aliases=("coverage factor",), required=False),
)
_USUAL_K = 2.0
_LARGEST_U = 0.02  # assumed: a larger U is a percentage in a column whose heading does not say so


def point_sigmas(table: Table) -> dict[int, float]:
    """The relative standard uncertainty of each point, by its line."""
    sigmas, headed_k = {}, _coverage_factor(table.found["U"].heading)
    for row in table:
        if not 0.0 < row["U"] <= _LARGEST_U:
            advice = 'It is a share of Cd, above 0 and up to 2 %. Head percentages "U [%]".'
            raise table.error(row, "U", "no calibration has this uncertainty", advice)
        k = row.get("k", headed_k)
        if not 1.0 <= k <= 15.0:
            raise table.error(row, "k", "this is no coverage factor", "It is usually 2.")
        sigmas[row.line] = row["U"] / k
    return sigmas


def _coverage_factor(heading: str) -> float:
    """As in "U (k=2)". A small u is a standard uncertainty: ISO/IEC Guide 98-3:2008, annex J."""
    if stated := re.search(r"k\s*=\s*([0-9]+(?:[.,][0-9]+)?)", heading):
        return float(stated[1].replace(",", "."))
    return 1.0 if re.match(r"u(?![a-z])", heading.strip()) else _USUAL_K


def add_certificate(
    findings: Findings, old: Certificate, sigmas: Mapping[int, float], lines: Sequence[int]
) -> None:
    """Propose a `certificate` line, from the largest point uncertainty and the fit's scatter.

    A laboratory's errors are shared by all its points, so the fit does not average them away.
    """
    stated = max(sigmas[line] for line in lines)
    expanded = round_up(_USUAL_K * hypot(stated, 1e-6 * findings.values["residual_std_ppm"]), 3)
    keys = old.model_dump(exclude_none=True, exclude={"k"}) | {
        "expanded": f"{100 * expanded:.3g} %",
        "k": 2,
    }
    findings.site_lines.append(f"certificate = {inline_table(keys)}")
    findings.values["expanded_percent"] = 100 * expanded
    findings.lines.append(
        (
            "uncertainty of Cd",
            f"{100 * expanded:.3g} % with k = 2: the largest U, {100 * _USUAL_K * stated:.3g} %, "
            "and the residuals",
        )
    )
    findings.notes.append(
        'The budget takes this uncertainty from "certificate". Remove any term under '
        "[meter.uncertainty] that stood for this calibration, or it will count twice."
    )
