"""`sonicflow size`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.findings import column_option, other_input_options, present, report_option


@click.command("size")
@click.argument("site_path", metavar="[SITE]", required=False, type=click.Path(path_type=Path))
@click.option("--gas", metavar="NAME", help="In place of a site file.")
@click.option("--kind", metavar="KIND", help="With --gas: the kind of meter; toroidal by default.")
@click.option("--pipe", metavar="D", help="With --gas: the bore of the approach pipe.")
@click.option(
    "--flow", metavar="Q", help='The highest flow, such as "60 g/s", to size a meter for.'
)
@click.option("--lowest-flow", metavar="Q", help="The lowest flow. It may take a set of nozzles.")
@click.option(
    "--binary",
    flag_value="yes",
    default=None,
    help="Design a bank for one steady p1, whose sets step from the lowest flow to the highest.",
)
@click.option("--p1", metavar="P", help="The inlet pressure at the highest flow.")
@click.option("--lowest-p1", metavar="P", help="The lowest inlet pressure that may be used.")
@click.option("--t1", metavar="T", help="The inlet temperature; 20 degC by default.")
@click.option("--p2", metavar="P", help="The back pressure to stand.")
@click.option("--tank", metavar="V", help='The volume of a tank to fill, such as "120 L".')
@click.option("--tank-from", metavar="P", help="The tank's pressure at the start.")
@click.option("--tank-to", metavar="P", help="The tank's pressure at the end.")
@click.option("--bank", metavar="V", help="The supply's volume. Without it, p1 holds steady.")
@click.option("--ramp", metavar="RATE", help='A control valve\'s, such as "15 MPa/min".')
@click.option(
    "--dp", metavar="P", help="An orifice, flow nozzle or venturi: dp at the highest flow."
)
@click.option("--dp-ripple", metavar="SHARE", help='Its amplitude over its mean, such as "20 %".')
@click.option(
    "--log",
    "log_path",
    metavar="LOG",
    type=LogPath(),
    help="Another meter's log of flow, temperature and hose pressure, to play through this one.",
)
@column_option
@other_input_options("p1", "t1", "p2", "dp")
@run_option
@report_option
@json_option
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
    """Choose a meter for a duty, and check its installation.

    With --flow it chooses the throat, a set of them, or a bore. Without, it checks the site's own
    meter. Either way it lists what the standards ask of the geometry and the pipework. For a
    site with a [station], it predicts how fills will be metered, and advises throats and a grade of
    transmitter. With --log it predicts the error of each fill that your station has logged.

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
