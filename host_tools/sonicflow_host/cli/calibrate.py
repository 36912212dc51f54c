"""`sonicflow calibrate`"""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option, run_option, site_argument
from sonicflow_host.cli.file_options import LogPath
from sonicflow_host.cli.findings import column_option, present, report_option
from sonicflow_host.cli.help_layout import Group
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.errors import SonicflowError

if TYPE_CHECKING:
    from sonicflow_host.engineering.bench import Bench

_FILE = click.Path(path_type=Path)
_nozzle_option = click.option(
    "--nozzle",
    metavar="N",
    type=click.IntRange(1),
    help="The nozzle that was open, if the meter has several. They are numbered from 1.",
)
_reference_option = click.option(
    "--reference",
    metavar="SITE",
    type=_FILE,
    help="The site file of a meter in series that gives the true flow. Its inputs are in the "
    "columns reference_p1 and reference_t1.",
)


def _shared_options(function: Any) -> Any:
    return column_option(run_option(report_option(json_option(function))))


def _bench(site_path: Path, run: str | None = None) -> "Bench[Any]":
    from sonicflow_host.engineering.bench import Bench
    from sonicflow_host.site.load import load_site

    return Bench.of(load_site(site_path), run)


def _present(
    findings: Findings, bench: "Bench[Any]", options: dict[str, Any], sources: list[Path | None]
) -> None:
    from sonicflow_host.engineering.nozzle.entry import place_in_entry

    place_in_entry(findings, bench, options["nozzle"])
    present(findings, options["as_json"], options["report_path"], sources)


def _share(flag: str, text: str) -> float:
    share = units.share_of(text)
    if not share or share > 0.1:
        raise SonicflowError(
            f'{flag} "{text}": this is not a share above 0 and up to 10 %',
            'Write it like "0.1 %" or "500 ppm".',
        )
    return share


class _Methods(Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """A site file in the method's place means `points`."""
        return super().resolve_command(ctx, ["points", *args] if Path(args[0]).suffix else args)


@click.group("calibrate", cls=_Methods)
def command() -> None:
    """Fit a calibration, and print the lines to put in the site file.

    Each command below is one kind of calibration or test. If you name none, "points" is used.

    \b
    Example:
      sonicflow calibrate examples/air-calibrated.toml examples/air-certificate.csv
    """


@command.command()
@site_argument
@click.argument("path", metavar="FILE", type=_FILE)
@click.option(
    "--form",
    type=click.Choice(["power", "constant", "polynomial", "rational", "standard", "table"]),
    help="The form of the curve. A sonic nozzle takes power (a - b Re^-n, the default), "
    "polynomial or rational. An orifice, flow nozzle or venturi takes standard (the "
    "default) or table. Other meters take table. Any meter takes constant.",
)
@click.option(
    "--degree",
    type=click.IntRange(2, 6),
    metavar="N",
    help="The degree of a polynomial, or of a rational curve's numerator. The default is 2.",
)
@click.option(
    "--exponent",
    type=click.FloatRange(0.05, 2),
    metavar="N",
    help="The n in Re^-n. The default is that of the standard's curve.",
)
@click.option(
    "--basis",
    type=click.Choice(["actual", "theoretical", "ideal"]),
    default="actual",
    show_default=True,
    help="The flow that the Reynolds number is worked out from: the true flow (actual), the "
    "flow with Cd = 1 (theoretical), or that of an ideal gas (ideal).",
)
@click.option(
    "--gas",
    metavar="NAME",
    help="The gas in which a sonic nozzle's points were taken. The default is the site's gas "
    "for measured flows, and air for a certificate.",
)
@click.option(
    "--laboratory",
    metavar="SHARE",
    help='The uncertainty of the laboratory\'s flow, such as "0.1 %". It goes into the '
    "uncertainty of a volume meter's factor.",
)
@_reference_option
@_nozzle_option
@_shared_options
def points(site_path: Path, path: Path, reference: Path | None, **options: Any) -> None:
    """Fit a meter's curve to a certificate, or to points taken against a reference.

    FILE has a row for each point. A certificate has the columns reynolds and cd. Measured points
    have the meter's inputs, such as p1 and t1, and the true flow in a column named flow. With
    --reference, the reference meter's inputs take the place of that column.

    For a sonic nozzle, a column U may give each point's expanded uncertainty. For a volume meter,
    the columns may be actual, the true volume flow, and either frequency or indicated.

    \b
    Example:
      sonicflow calibrate points examples/air-calibrated.toml examples/air-certificate.csv
    """
    from sonicflow_host.engineering.families import FAMILIES, job
    from sonicflow_host.engineering.fitting import Form
    from sonicflow_host.engineering.measurements import Source

    if isnan(options["exponent"] or 0.0):
        raise click.UsageError("--exponent must be a number.")
    if options["degree"] and options["form"] not in ("polynomial", "rational"):
        raise click.UsageError("--degree goes with --form polynomial or rational.")
    bench = _bench(site_path, options["run"])
    source = Source(path, options["choices"], _bench(reference) if reference else None)
    forms = job("forms", bench.meter.kind, site_path)
    if options["form"] not in (None, *forms):
        raise SonicflowError(
            f"--form {options['form']} does not apply to a meter of kind {bench.meter.kind}",
            f"Choose from: {', '.join(forms)}.",
        )
    context = click.get_current_context()
    for name in ("exponent", "basis", "nozzle", "gas", "laboratory"):
        given = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if given and name not in FAMILIES[bench.meter.kind].fit_options:
            raise SonicflowError(
                f"--{name} does not apply to a meter of kind {bench.meter.kind}", "Leave it out."
            )
    form = Form(
        options["form"] or forms[0],
        options["degree"] or 2,
        options["exponent"],
        options["basis"],
        options["laboratory"] and _share("--laboratory", options["laboratory"]),
        options["gas"],
    )
    findings = job("fit", bench.meter.kind, site_path)(bench, source, form, options["nozzle"])
    _present(findings, bench, options, [site_path, path, reference])


@command.command()
@site_argument
@click.argument("path", metavar="POINTS", type=_FILE)
@click.option("--gas", metavar="NAME", help="The gas of the points, if it is not the site's.")
@_reference_option
@_nozzle_option
@_shared_options
def subsonic(
    site_path: Path, path: Path, gas: str | None, reference: Path | None, **options: Any
) -> None:
    """Fit a nozzle's subsonic curve, so that it still measures when it is not choked.

    POINTS has a row for each point, with the columns p1, t1, flow, and either p2 or dp. With
    --reference, the reference meter's inputs take the place of the flow.

    Take the points at two or three inlet pressures. At each, step p2/p1 from 0.3 up to 0.997 or
    more. --report draws the curve and its residuals.

    \b
    Example:
      sonicflow calibrate subsonic examples/hydrogen.toml examples/nitrogen-points.csv \\
          --gas nitrogen
    """
    from sonicflow_host.engineering.measurements import Source
    from sonicflow_host.engineering.nozzle.subsonic import fit_subsonic

    bench = _bench(site_path, options["run"])
    source = Source(path, options["choices"], _bench(reference) if reference else None)
    findings = fit_subsonic(bench, source, gas, options["nozzle"]).findings
    _present(findings, bench, options, [site_path, path, reference])


@command.command()
@site_argument
@click.argument("paths", metavar="LOG...", type=LogPath(), nargs=-1, required=True)
@click.option(
    "--mass",
    "masses",
    metavar="M",
    multiple=True,
    required=True,
    help='The weighed mass of a run, such as "630 g". Give one for each log, in the same order.',
)
@_nozzle_option
@_shared_options
def blowdown(
    site_path: Path, paths: tuple[Path, ...], masses: tuple[str, ...], **options: Any
) -> None:
    """Calibrate a nozzle against the weighed mass of gas that passed through it.

    Each LOG holds the pressures and temperatures of one run. The nozzle's curve is scaled so that
    the metered masses agree with the weighed ones.

    \b
    Example:
      sonicflow calibrate blowdown examples/measured-blowdown.toml \\
          examples/measured-blowdown.csv --mass "483.6 g"
    """
    from sonicflow_host.engineering.bench import option_value
    from sonicflow_host.engineering.families import job
    from sonicflow_host.engineering.measurements import Source

    if len(paths) != len(masses):
        raise click.UsageError(f"Give one --mass for each LOG, of which there are {len(paths)}.")
    bench = _bench(site_path, options["run"])
    runs = [
        (Source(path, options["choices"]), option_value("mass", text, units.MASS, bench.site))
        for path, text in zip(paths, masses, strict=True)
    ]
    findings = job("blowdown", bench.meter.kind, site_path)(bench, runs, options["nozzle"])
    _present(findings, bench, options, [site_path, *paths])


@command.command()
@site_argument
@click.argument("path", metavar="LOG", type=LogPath())
@click.option(
    "--tolerance",
    default="0.1 %",
    show_default=True,
    metavar="SHARE",
    help="How far Cd may fall before the nozzle counts as unchoked.",
)
@_reference_option
@_nozzle_option
@_shared_options
def unchoking(
    site_path: Path, path: Path, tolerance: str, reference: Path | None, **options: Any
) -> None:
    """Find the back pressure at which a nozzle unchokes.

    Raise the back pressure in steps, and log p1, t1, p2 and the true flow. With --reference, the
    reference meter's inputs take the place of the flow. This is the test of ASME MFC-7, Appendix E.

    \b
    Example:
      sonicflow calibrate unchoking examples/air-calibrated.toml examples/air-unchoking.csv
    """
    from sonicflow_host.engineering.families import job
    from sonicflow_host.engineering.measurements import Source

    share = _share("--tolerance", tolerance)
    bench = _bench(site_path, options["run"])
    source = Source(path, options["choices"], _bench(reference) if reference else None)
    findings = job("unchoking", bench.meter.kind, site_path)(
        bench, source, share, options["nozzle"]
    )
    _present(findings, bench, options, [site_path, path, reference])


@command.command()
@site_argument
@click.argument("path", metavar="LOG", type=LogPath())
@click.option(
    "--volume",
    metavar="V",
    required=True,
    help='The volume between the two shut valves, such as "0.5 L".',
)
@click.option("--flow", metavar="Q", required=True, help="The lowest flow that will be measured.")
@click.option(
    "--limit",
    default="0.01 %",
    show_default=True,
    metavar="SHARE",
    help="The largest leak that passes, as a share of --flow.",
)
@_shared_options
def leak(site_path: Path, path: Path, volume: str, flow: str, limit: str, **options: Any) -> None:
    """Check the line for leaks.

    Shut the line at both ends, and log p1 and t1. The leak is compared with the lowest flow that
    you will measure.

    \b
    Example:
      sonicflow calibrate leak examples/air-calibrated.toml examples/air-leak.csv \\
          --volume "0.5 L" --flow "1 g/s"
    """
    from sonicflow_host.engineering.bench import option_value
    from sonicflow_host.engineering.leak import check_leak
    from sonicflow_host.engineering.measurements import Source

    bench = _bench(site_path, options["run"])
    findings = check_leak(
        bench,
        Source(path, options["choices"]),
        option_value("volume", volume, units.VOLUME, bench.site),
        option_value("flow", flow, units.MASS_FLOW, bench.site),
        _share("--limit", limit),
    )
    present(findings, options["as_json"], options["report_path"], [site_path, path])
