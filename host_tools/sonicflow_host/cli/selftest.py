"""`sonicflow selftest`"""

import json
from pathlib import Path

import click

from sonicflow_host.cli.common import aligned, json_option, site_argument, usb_port_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError


@click.command("selftest", cls=Command)
@site_argument
@usb_port_option
@click.option(
    "--output",
    "moved",
    metavar="NAME",
    multiple=True,
    help="Also move this output: valve, relay, lamp, pulse or current. Repeat this for each "
    "output.",
)
@click.option(
    "--report",
    "report_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    default="selftest-report.json",
    show_default=True,
    help="Where to write the results, which you can attach to a bug report. They include the "
    "site file.",
)
@json_option
def command(
    site_path: Path, port: str | None, moved: tuple[str, ...], report_path: Path, as_json: bool
) -> None:
    """Check a wired board before you let gas in.

    This checks its chips, channels, FRAM, clock and metering cycle. Deploy the site first. The
    board keeps metering, and no output moves unless --output names it.

    \b
    Example:
      sonicflow selftest examples/pico-meter.toml --port /dev/ttyACM0
    """
    from sonicflow_host.board.records.text import printable
    from sonicflow_host.board.selftest.report import selftest
    from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
    from sonicflow_host.files import write_bytes
    from sonicflow_host.site.load import load_site

    site = with_simulated_curves(load_site(site_path))
    if report_path.exists() and report_path.samefile(site_path):
        raise click.UsageError("--report names the site file, which it would overwrite")
    report = selftest(site, port, moved)
    text = json.dumps(report, indent=2)
    if as_json:
        click.echo(text)
    else:
        rows = [("board", "", f"{report['board']}, on {report['port']}")]
        for check in report["checks"]:
            rows.append((check["name"], check["result"], check["found"]))
            rows += [("", "", check["advice"])] if check["advice"] else []
        rows.append(("verdict", "passed" if report["passed"] else "FAILED", f"see {report_path}"))
        click.echo(aligned([tuple(map(printable, row)) for row in rows]))
    write_bytes(report_path, text.encode() + b"\n")
    if not report["passed"]:
        raise SonicflowError(
            f"{report['port']}: the board failed its self-test: {', '.join(report['failures'])}",
            f"Let no gas in yet. If the wiring is sound, attach {report_path} to a bug report.",
        )
