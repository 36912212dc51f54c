"""Options and output that the engineering commands share."""

import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from sonicflow_host.cli.common import aligned, show
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import INPUTS, flag
from sonicflow_host.printed_flows import asked_unit, unit_values

report_option = click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write an HTML report with plots, which needs no network.",
)
column_option = click.option(
    "--column",
    "choices",
    metavar="INPUT=NAME:UNIT",
    multiple=True,
    help="The heading and unit of a column. Either may be left out.",
)


def other_input_options(*described: str) -> Callable[[Any], Any]:
    """An option for each input that a meter can have, besides those `described` already."""

    def add(function: Any) -> Any:
        for name in reversed([name for name in INPUTS if name not in described]):
            what = f"The {INPUTS[name].kind.name} {name}"
            if name == "valve":
                what = "1 while gas may flow and 0 while it is shut off"
            help_text = f"{what}, if the meter has that input."
            option = click.option(flag(name), metavar="X", help=help_text)
            function = option(function)
        return function

    return add


def present(
    findings: Findings, as_json: bool, report_path: Path | None, sources: Iterable[Path | None]
) -> None:
    """`sources` are the files that were read, which a report may not replace."""
    unit = asked_unit()
    if unit and unit.base and "base" not in dict(findings.lines):
        findings.lines.append(("base", str(unit.base)))
    if report_path:
        if report_path.exists() and any(s and report_path.samefile(s) for s in sources):
            raise SonicflowError(
                f"--report {report_path}: this would overwrite one of the command's inputs",
                "Choose another name. Nothing was changed.",
            )
        findings.write_report(report_path)
    values = (unit_values() if as_json else {}) | findings.values
    values |= {"notes": findings.notes, "site_lines": findings.site_lines}
    show(as_json, values, findings.lines)
    if not as_json:
        for listing in findings.listings:
            click.echo(f"\n{listing.heading}")
            click.echo(aligned([listing.header, *listing.rows], indent="  "))
        for note in findings.notes:
            click.echo("\n" + textwrap.fill(note, 130))
        for heading, lines in findings.site_text():
            click.echo(f"\n{heading}:\n" + "\n".join(lines))
    if findings.failure:
        raise findings.failure
