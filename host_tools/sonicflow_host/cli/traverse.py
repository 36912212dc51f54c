"""`sonicflow traverse`"""

import re
from pathlib import Path
from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.values import AREA, Finite, Positive
from sonicflow_host.errors import SonicflowError

_LENGTH, _SHARE = Positive(units.LENGTH), Positive(units.RATIO)
_AREA_TOLERANCE = 0.25


@click.command("traverse")
@click.argument("path", metavar="[FILE]", required=False, type=click.Path(path_type=Path))
@click.option("--pipe", type=_LENGTH, help="A round pipe's bore.")
@click.option(
    "--duct", type=_LENGTH, nargs=2, metavar="WIDTH HEIGHT", help="A rectangular duct's sides."
)
@click.option(
    "--stations", metavar="N", required=True, help="On each radius; or across x up, as in 2x3."
)
@click.option(
    "--rule",
    type=click.Choice(["gauss", "chebyshev", "log-linear"]),
    default="gauss",
    show_default=True,
)
@click.option("--area", type=Positive(AREA), help="The flow area, where it was measured by itself.")
@click.option(
    "--density", type=Positive(units.DENSITY), help="For a pitot tube's dp, and the mass flow."
)
@click.option(
    "--coefficient", type=Finite(0.5, 1.5), default=1.0, help="The probe's factor on velocity."
)
@click.option("--supports", type=Positive(AREA), help="The frontal area of the probes' supports.")
@click.option("--stem", type=_LENGTH, help="Pitot tubes: from the static holes to the support.")
@click.option("--meters", type=Positive(AREA), help="Current meters: their frontal area in all.")
@click.option(
    "--bias", type=_SHARE, multiple=True, help='A further bias of the flow, such as "0.2 %".'
)
@click.option(
    "--random", type=_SHARE, multiple=True, help="A further random error, as a standard deviation."
)
@column_option
@report_option
@json_option
def command(
    path: Path | None,
    stations: str,
    rule: str,
    report_path: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Plan a velocity traverse, or work out its flow.

    With no FILE it lists the stations. FILE has a row for each, in that order, with the column
    velocity or a pitot tube's dp.

    \b
    Example:
      sonicflow traverse --pipe "500 mm" --stations 5
      sonicflow traverse examples/duct-traverse.csv --duct "29.548 in" "33.312 in" --stations 2x3
    """
    counts = re.fullmatch(r"([1-9]|1\d)(?:x([1-9]|1\d))?", stations.strip().lower())
    if bool(given["pipe"]) == bool(given["duct"]):
        raise click.UsageError("Give either --pipe or --duct.")
    if not counts or bool(counts[2]) != bool(given["duct"]):
        raise click.UsageError(
            "--stations is a number up to 19 for a pipe, and two, as in 2x3, for a duct."
        )
    if given["supports"] and bool(given["stem"]) == bool(given["meters"]):
        raise click.UsageError("--supports goes with either --stem (pitot tubes) or --meters.")
    if given["stem"] and not given["supports"]:
        raise click.UsageError("--stem goes with --supports, whose blockage it scales.")
    from dataclasses import replace

    from sonicflow_host.engineering.surveys import traverse
    from sonicflow_host.engineering.surveys.stations import duct_pattern, pipe_pattern

    if given["pipe"]:
        pattern = pipe_pattern(given["pipe"], int(counts[1]), rule)
    else:
        pattern = duct_pattern(
            given["duct"][0], given["duct"][1], (int(counts[1]), int(counts[2])), rule
        )
    if given["area"] and abs(given["area"] / pattern.area_m2 - 1.0) > _AREA_TOLERANCE:
        raise SonicflowError(
            f"--area is {given['area']:.4g} m2, and the section's sizes give "
            f"{pattern.area_m2:.4g} m2",
            f"They may differ by {_AREA_TOLERANCE:.0%}. Check both, and their units.",
        )
    pattern = replace(pattern, area_m2=given["area"] or pattern.area_m2)
    if path is None:
        findings = traverse.plan(pattern, given["pipe"])
    else:
        probe = traverse.Probe(
            given["coefficient"], given["supports"] or 0.0, given["stem"], given["meters"] or 0.0
        )
        errors = (given["bias"], given["random"])
        findings = traverse.integrate(
            path, given["choices"], pattern, probe, given["density"], errors
        )
    present(findings, as_json, report_path, [path])
