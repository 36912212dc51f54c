"""`sonicflow compare`"""

from pathlib import Path
from typing import Any

import click

from sonicflow_host.cli.common import json_option, run_option, site_argument
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.help_layout import Command, options_under

_PARTICULARS = {
    "number": "The report's number.",
    "date": "The day of the test, if the log's times do not give it.",
    "laboratory": "Your laboratory's name and address.",
    "operator": "The person who made the test.",
    "customer": "The owner of the meter under test.",
    "meter_name": "The make and model of the meter under test.",
    "meter_serial": "The serial number of the meter under test.",
    "ambient": "The conditions in the room.",
    "traceability": "The certificates of the pressure and temperature sensors.",
}

_meter = options_under("The meter under test")
_points = options_under("The points")
_certificate = options_under("For the report")


def _particulars_options(function: Any) -> Any:
    for name, text in reversed(_PARTICULARS.items()):
        flag = "--" + name.replace("_", "-")
        function = _certificate(flag, metavar="TEXT", help=text)(function)
    return function


@click.command("compare", cls=Command)
@site_argument
@click.argument("log_path", metavar="LOG", type=LogPath())
@_meter(
    "--meter",
    metavar="COLUMN",
    required=True,
    help="The column of the meter under test, as NAME or NAME:UNIT. It may hold a mass flow, a "
    "standard or actual volume flow, a total of any of those, a pulse rate or a pulse count.",
)
@_meter(
    "--tolerance",
    metavar="LIMIT",
    help='The error allowed, such as "1 %", "0.8 % + 0.2 % FS" or "1 % + 0.05 slpm".',
)
@_meter(
    "--full-scale", metavar="Q", help='The meter\'s full scale. A tolerance in "% FS" needs it.'
)
@_meter(
    "--k-factor",
    metavar="K",
    help='How many pulses the meter gives for a unit of gas, such as "1000 /L", "50 /g" or "10 '
    '/Nm3".',
)
@_meter(
    "--meter-pressure",
    metavar="COLUMN",
    help="The pressure at a meter that reads actual volume. Give a column, p1, p2, or a value "
    'such as "101 kPa".',
)
@_meter(
    "--meter-temperature",
    metavar="COLUMN",
    help='The temperature at such a meter. Give a column, t1, or a value such as "21 degC".',
)
@_meter(
    "--density-uncertainty",
    metavar="SHARE",
    default="0.3 %",
    show_default=True,
    help="The uncertainty, at 95 %, of the density found from that pressure and temperature.",
)
@_meter(
    "--volume",
    metavar="V",
    help='The volume of the pipe between the meter and the nozzles, such as "2 L".',
)
@_meter(
    "--position",
    type=click.Choice(["upstream", "downstream"], case_sensitive=False),
    help="The side of the nozzles on which the meter stands.",
)
@_points(
    "--steadiness",
    metavar="SHARE",
    default="1 %",
    show_default=True,
    help="How far the flow may vary within a point, and how far it may drift in a minute.",
)
@_points(
    "--min-time",
    metavar="TIME",
    default="10 s",
    show_default=True,
    help="How long the flow must be steady to give a point.",
)
@column_option
@_points(
    "--max-gap", metavar="TIME", help="The longest time between two rows that is still metered."
)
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
