"""`sonicflow compare`"""

from pathlib import Path
from typing import Any

import click

from sonicflow_host.cli.common import json_option, run_option, site_argument
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.findings import column_option, present, report_option

_PARTICULARS = {
    "number": "its own number",
    "date": "the day of the test, if the log's times do not give it",
    "laboratory": "your laboratory's name and address",
    "operator": "who made the test",
    "customer": "whose meter it is",
    "meter_name": "the make and model of the meter under test",
    "meter_serial": "the serial number of the meter under test",
    "ambient": "the conditions in the room",
    "traceability": "the certificates of the pressure and temperature sensors",
}


def _particulars_options(function: Any) -> Any:
    for name, text in reversed(_PARTICULARS.items()):
        flag = "--" + name.replace("_", "-")
        function = click.option(flag, metavar="TEXT", help=f"For the report: {text}.")(function)
    return function


@click.command("compare")
@site_argument
@click.argument("log_path", metavar="LOG", type=LogPath())
@click.option(
    "--meter",
    metavar="COLUMN",
    required=True,
    help="The column of the meter under test, as NAME or NAME:UNIT. It may hold a mass flow, a "
    "standard or actual volume flow, a total of any of those, a pulse rate or a pulse count.",
)
@click.option(
    "--tolerance",
    metavar="LIMIT",
    help='The error allowed, such as "1 %", "0.8 % + 0.2 % FS" or "1 % + 0.05 slpm".',
)
@click.option("--full-scale", metavar="Q", help="The meter's full scale, for a limit in % FS.")
@click.option(
    "--k-factor", metavar="K", help='Pulses for each unit of gas: "1000 /L", "50 /g", "10 /Nm3".'
)
@click.option(
    "--meter-pressure",
    metavar="COLUMN",
    help='At a meter of actual volume: a column, a value such as "101 kPa", p1 or p2.',
)
@click.option(
    "--meter-temperature",
    metavar="COLUMN",
    help='At a meter of actual volume: a column, a value such as "21 degC", or t1.',
)
@click.option(
    "--density-uncertainty",
    metavar="SHARE",
    default="0.3 %",
    show_default=True,
    help="How well those two give the density at the meter, at 95 %.",
)
@click.option("--volume", metavar="V", help='Of the pipe between the two meters, such as "2 L".')
@click.option(
    "--position",
    type=click.Choice(["upstream", "downstream"], case_sensitive=False),
    help="On which side of the nozzles the meter under test stands.",
)
@click.option(
    "--steadiness",
    metavar="SHARE",
    default="1 %",
    show_default=True,
    help="How far the flow may vary within a point, and drift in a minute.",
)
@click.option(
    "--min-time", metavar="TIME", default="10 s", show_default=True, help="The shortest point."
)
@column_option
@click.option("--max-gap", metavar="TIME", help="The longest interval between rows to meter.")
@run_option
@report_option
@_particulars_options
@json_option
def command(
    site_path: Path, log_path: Path, report_path: Path | None, as_json: bool, **options: Any
) -> None:
    """Judge a meter under test against the nozzles, from a log of both.

    Each steady stretch of the log gives a point: the meter's error, its uncertainty and the
    repeatability. With --tolerance, the command exits with 1 if any point fails.

    \b
    Example:
      sonicflow compare examples/flow-lab.toml examples/flow-lab.csv --meter FT-201 \\
          --tolerance "2 %" --report certificate.html
      sonicflow compare site.toml run.csv --meter "MFC:slpm" --base "25 degC, 101.325 kPa"
    """
    from sonicflow_host.engineering.comparison import Particulars, compare
    from sonicflow_host.progress import notice, progress
    from sonicflow_host.site.load import load_site

    site = load_site(site_path)
    particulars = Particulars(**{name: options.pop(name) for name in _PARTICULARS})
    with progress(f"Metering {log_path.name}") as advance:
        findings = compare(site, log_path, particulars=particulars, on_progress=advance, **options)
    unstated = findings.values.pop("unstated")
    if report_path and unstated:
        notice(f'note: the report says "not stated" for {", ".join(unstated)}')
    present(findings, as_json, report_path, [site_path, log_path])
