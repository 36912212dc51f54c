"""`sonicflow size`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.help_layout import Command, options_under
from sonicflow_host.cli.input_options import input_options

_without_site = options_under("Without a site file")
_duty = options_under("The duty")
_tank = options_under("Filling a tank")
_differential = options_under("An orifice, flow nozzle or venturi")


@click.command("size", cls=Command)
@click.argument("site_path", metavar="[SITE]", required=False, type=click.Path(path_type=Path))
@_without_site("--gas", metavar="NAME", help="The gas, such as hydrogen. It needs --flow and --p1.")
@_without_site(
    "--kind",
    metavar="KIND",
    help="The kind of meter, such as cylindrical or orifice. The default is toroidal, a sonic "
    "nozzle.",
)
@_without_site(
    "--pipe", metavar="D", help='The inner diameter of the pipe before the meter, such as "50 mm".'
)
@_duty("--flow", metavar="Q", help='The highest flow to measure, such as "60 g/s".')
@_duty(
    "--lowest-flow",
    metavar="Q",
    help="The lowest flow to measure. A wide range may take several nozzles.",
)
@_duty(
    "--binary",
    flag_value="yes",
    default=None,
    help="Design a bank of nozzles for a steady inlet pressure. Each passes twice the flow of "
    "the one before.",
)
@_duty("--p1", metavar="P", help='The inlet pressure at the highest flow, such as "70 MPa".')
@_duty(
    "--lowest-p1", metavar="P", help="How far the inlet pressure may fall, to give the lower flows."
)
@_duty("--t1", metavar="T", help='The inlet temperature. The default is "20 degC".')
@_duty("--p2", metavar="P", help="The outlet pressure against which the nozzle must stay choked.")
@_tank("--tank", metavar="V", help='The volume of the tank, such as "120 L".')
@_tank("--tank-from", metavar="P", help="The tank's pressure at the start.")
@_tank("--tank-to", metavar="P", help="The tank's pressure at the end.")
@_tank(
    "--bank",
    metavar="V",
    help="The volume of the storage bank that supplies the gas. Without it, the inlet pressure "
    "stays steady.",
)
@_tank(
    "--ramp",
    metavar="RATE",
    help='How fast a control valve raises the tank\'s pressure, such as "15 MPa/min".',
)
@_differential("--dp", metavar="P", help="The pressure drop across the meter at the highest flow.")
@_differential(
    "--dp-ripple",
    metavar="SHARE",
    help='How far that drop pulsates: its amplitude over its mean, such as "20 %".',
)
@click.option(
    "--log",
    "log_path",
    metavar="LOG",
    type=LogPath(),
    help="A log from your station's present meter, with the flow, the temperature and the hose "
    "pressure. Its fills are simulated with the site's meter.",
)
@column_option
@run_option
@report_option
@json_option
@input_options("p1", "t1", "p2", "dp")
def command(
    site_path: Path | None,
    gas: str | None,
    kind: str | None,
    pipe: str | None,
    log_path: Path | None,
    choices: tuple[str, ...],
    run: str | None,
    report_path: Path | None,
    as_json: bool,
    **duty: str | None,
) -> None:
    """Choose a meter's size, and check its installation.

    With --flow, this chooses a throat, a set of throats or a bore. Without --flow, it checks the
    meter in SITE. Either way, it lists what the standards ask of the meter's shape and its
    pipework.

    If SITE has a [station], this also predicts how well its fills will be metered. It then advises
    throats and a grade of transmitter. With --log, it predicts the error of each fill that your
    station has logged.

    \b
    Example:
      sonicflow size --gas air --flow "50 g/s" --lowest-flow "2 g/s" --p1 "1 MPa" --p2 "1 bar"
      sonicflow size --gas air --flow "255 g/s" --lowest-flow "1 g/s" --p1 "600 kPa" --binary
      sonicflow size examples/hydrogen.toml --p1 "87.5 MPa" \\
          --tank "120 L" --tank-from "5 MPa" --tank-to "70 MPa" --bank "900 L"
      sonicflow size examples/cng-winter.toml
      sonicflow size examples/hydrogen-station.toml --log examples/coriolis-log.csv
      sonicflow size examples/orifice.toml --flow "8 kg/s" --p1 "4 MPa" --dp "50 kPa"
    """
    if (site_path is None) == (gas is None):
        raise click.UsageError("Give either a SITE or --gas.")
    if site_path and (kind or pipe):
        raise click.UsageError("With a SITE, the kind and the pipe stand under its [meter].")
    if log_path and not site_path:
        raise click.UsageError("--log needs a SITE, which describes the meter to try.")
    if choices and not log_path:
        raise click.UsageError("--column names a column of --log.")
    if gas is not None and not (duty["flow"] and duty["p1"]):
        raise click.UsageError("--gas needs --flow and --p1.")
    from sonicflow_host.engineering.sizing import FillLog, size_gas, size_site

    if site_path:
        findings = size_site(site_path, run, duty, FillLog(log_path, choices) if log_path else None)
    else:
        findings = size_gas(gas or "", kind or "toroidal", pipe, duty)
    present(findings, as_json, report_path, [site_path, log_path])
