"""`sonicflow demo`"""

import importlib
from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, runtime_option, show
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.demos import DEMOS
from sonicflow_host.metering.runtimes import MICROPYTHON


@click.command("demo", cls=Command, epilog=f"NAME is one of: {', '.join(DEMOS)}.")
@click.argument("name", metavar="[NAME]", type=click.Choice(list(DEMOS)), default="blowdown")
@runtime_option("sim", MICROPYTHON)
@click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Where to write the report. The default is NAME-report.html.",
)
@json_option
def command(name: str, runtime: str, report_path: Path | None, as_json: bool) -> None:
    """Watch the firmware meter a simulated plant, and compare it with what really flowed.

    No hardware is needed. The default demo is blowdown, which empties a cylinder through a nozzle.
    For a whole dispenser, choose hydrogen-station. Each demo also writes a report.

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
        [*(outcome.summary or outcome.lines), ("report", str(report_path))],
    )
