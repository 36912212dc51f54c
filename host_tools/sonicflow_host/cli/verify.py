"""`sonicflow verify`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option, runtime_option, show, site_argument
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes import EMULATED


@click.command("verify")
@site_argument
@runtime_option("sim")
@click.option(
    "--points",
    type=click.IntRange(100, 1_000_000),
    help="How many.  [default: 10000; 500 on pico and pico2]",
)
@run_option
@json_option
def command(
    site_path: Path, runtime: str, points: int | None, run: str | None, as_json: bool
) -> None:
    """Prove that a runtime agrees with the equation of state over the site's whole range.

    \b
    Example:
      sonicflow verify examples/hydrogen.toml --runtime sim
    """
    from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
    from sonicflow_host.metering.verify import verify
    from sonicflow_host.site.load import load_site

    site = with_simulated_curves(load_site(site_path))
    found, description = verify(
        site, runtime, points or (500 if runtime in EMULATED else 10_000), run
    )
    lines = [
        ("points", f"{found.points}, of which {found.choked_points} have a measured flow"),
        (
            "flow against exact",
            f"{found.max_vs_exact_ppm:.1f} ppm at most, of {found.allowed_vs_exact_ppm:g} allowed",
        ),
        ("flow against cpython", f"{found.max_vs_cpython_ppm:.2f} ppm at most"),
        (
            "estimate against cpython",
            f"{found.max_estimate_vs_cpython_ppm:.2f} ppm of the choked flow at most",
        ),
        (
            "statuses unlike cpython's",
            f"{found.status_mismatches}, and {found.boundary_roundings} within rounding "
            "of a boundary",
        ),
    ]
    if allowed_ppm := found.allowed_subsonic_vs_exact_ppm:
        text = f"{found.max_subsonic_vs_exact_ppm:.0f} ppm at most, of {allowed_ppm:g} allowed"
        lines.insert(2, ("subsonic against exact", text))
    if found.differences_from_sim is not None:
        lines.append(("readings unlike sim's", f"{found.differences_from_sim}, to the last bit"))
    lines += [
        ("runtime", f"{runtime}: {description}"),
        ("result", "FAILED" if found.failures else "passed"),
    ]
    show(as_json, vars(found), lines)
    if found.failures:
        raise SonicflowError(
            f"{site_path}: {runtime} failed the check: {'; '.join(found.failures)}",
            "Do not deploy this site. Narrow its ranges, or use the interpreter and "
            "table that Sonicflow builds.",
        )
