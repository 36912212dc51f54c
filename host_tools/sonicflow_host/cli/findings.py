"""Options and output that the engineering commands share."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import click

from sonicflow_host.cli.common import aligned, show
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.printed_flows import asked_unit, unit_values

report_option = click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Also write a report with plots, as one HTML file.",
)
column_option = click.option(
    "--column",
    "choices",
    metavar="INPUT=NAME:UNIT",
    multiple=True,
    help="Say which column of the file holds an input, and in what unit, such as "
    "p1=PT-101:barg. Leave out the name or the unit if the file makes it clear. Repeat "
    "this for each input.",
)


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
        findings.lines.append(("report", str(report_path)))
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
