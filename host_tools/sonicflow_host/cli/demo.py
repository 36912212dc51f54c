"""`sonicflow demo`"""

import importlib
from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, runtime_option, show
from sonicflow_host.demos import DEMOS
from sonicflow_host.metering.runtimes import MICROPYTHON


@click.command("demo")
@click.argument("name", type=click.Choice(list(DEMOS)), default="blowdown")
@runtime_option("sim", MICROPYTHON)
@click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Where to write the plots.  [default: NAME-report.html]",
)
@json_option
def command(name: str, runtime: str, report_path: Path | None, as_json: bool) -> None:
    """Watch the firmware meter a simulated plant, beside what really flowed.

    \b
    Example:
      sonicflow demo blowdown
    """
    from sonicflow_host.demos.outcome import build_report

    outcome = importlib.import_module(f"sonicflow_host.demos.{DEMOS[name]}").run(runtime)
    report_path = report_path or Path(f"{name}-report.html")
    if outcome.findings:
        outcome.findings.write_report(report_path)
    else:
        build_report(outcome).write(report_path)
    if not as_json:
        click.echo(f"\n{outcome.title}")
    show(
        as_json,
        outcome.result | {"report": str(report_path)},
        [*outcome.lines, ("report", str(report_path))],
    )
