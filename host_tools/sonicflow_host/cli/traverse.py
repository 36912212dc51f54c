"""`sonicflow traverse`"""

import re
from pathlib import Path
from typing import Any

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.values import AREA, Finite, Positive
from sonicflow_host.errors import SonicflowError

_LENGTH, _SHARE = Positive(units.LENGTH), Positive(units.RATIO)
_AREA_TOLERANCE = 0.25


@click.command("traverse", cls=Command)
@click.argument("path", metavar="[FILE]", required=False, type=click.Path(path_type=Path))
@click.option("--pipe", type=_LENGTH, help="The inner diameter of a round pipe.")
@click.option(
    "--duct",
    type=_LENGTH,
    nargs=2,
    metavar="WIDTH HEIGHT",
    help="The inner sides of a rectangular duct.",
)
@click.option(
    "--stations",
    metavar="N",
    required=True,
    help="How many stations lie on each radius of a pipe. For a duct, give the numbers across "
    "and up, such as 2x3.",
)
@click.option(
    "--rule",
    type=click.Choice(["gauss", "chebyshev", "log-linear"]),
    default="gauss",
    show_default=True,
    help="The rule that places and weights the stations.",
)
@click.option(
    "--area", type=Positive(AREA), help="The area of the section, if you measured it separately."
)
@click.option(
    "--density",
    type=Positive(units.DENSITY),
    help="The fluid's density. A pitot tube needs it, and so does the mass flow.",
)
@click.option(
    "--coefficient",
    type=Finite(0.5, 1.5),
    default=1.0,
    help="The probe's calibration factor, which multiplies each velocity. The default is 1.",
)
@click.option(
    "--supports",
    type=Positive(AREA),
    help="The frontal area of the probes' supports, to correct for their blockage. Give --stem "
    "or --meters with it.",
)
@click.option(
    "--stem", type=_LENGTH, help="The distance from a pitot tube's static holes to its support."
)
@click.option(
    "--meters", type=Positive(AREA), help="The frontal area of all the current meters together."
)
@click.option(
    "--bias",
    type=_SHARE,
    multiple=True,
    metavar="SHARE",
    help='A further systematic uncertainty of the flow, such as "0.2 %". You may give several.',
)
@click.option(
    "--random",
    type=_SHARE,
    multiple=True,
    metavar="SHARE",
    help="A further random uncertainty of the flow, as a standard deviation. You may give several.",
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

    A traverse measures the velocity at set places across a pipe or duct, called stations. With no
    FILE, this lists where the stations are.

    FILE has a row for each station, in that order. It has a column "velocity", or "dp" for a pitot
    tube.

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
