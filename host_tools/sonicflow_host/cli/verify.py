"""`sonicflow verify`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, run_option, runtime_option, show, site_argument
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.on_port import port_option, refuse_beside_port
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes import EMULATED


@click.command("verify", cls=Command)
@site_argument
@runtime_option("sim")
@port_option
@click.option(
    "--points",
    type=click.IntRange(100, 1_000_000),
    metavar="N",
    help="How many points to check. The default is 10000, or 500 on pico, pico2 and a real board.",
)
@click.option(
    "--junit",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Also write the checks as a JUnit XML report.",
)
@run_option
@json_option
def command(
    site_path: Path,
    runtime: str,
    port: str | None,
    points: int | None,
    junit: Path | None,
    run: str | None,
    as_json: bool,
) -> None:
    """Check that the firmware's flows agree with the equation of state.

    The firmware meters many points across the site's ranges, on a runtime or a real board. The exit
    status is 1 if any flow is further off than the site allows.

    \b
    Example:
      sonicflow verify examples/hydrogen.toml --runtime sim
      sonicflow verify examples/hydrogen.toml --port /dev/ttyACM0
    """
    from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
    from sonicflow_host.metering.junit import write_junit
    from sonicflow_host.metering.runtimes.port import ON_PORT
    from sonicflow_host.metering.verify import checks, verify
    from sonicflow_host.site.load import load_site

    if port is not None:
        refuse_beside_port("runtime")
        runtime = ON_PORT
    site = with_simulated_curves(load_site(site_path))
    usual_points = 500 if runtime in (*EMULATED, ON_PORT) else 10_000
    found, description = verify(site, runtime, points or usual_points, run, port)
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
    if found.differences_from_emulator is not None:
        text = f"{found.differences_from_emulator}, to the last bit, on {found.emulator}"
        lines.append(("readings unlike the emulator's", text))
    elif found.emulator:
        lines.append(("readings unlike the emulator's", found.emulator))
    lines += [
        ("board" if port else "runtime", f"{port or runtime}: {description}"),
        ("result", "FAILED" if found.failures else "passed"),
    ]
    show(as_json, vars(found), lines)
    if junit:
        facts = {"site": site_path, "description": description, **vars(found)}
        write_junit(junit, "sonicflow.verify", checks(found), facts)
    if found.failures:
        raise SonicflowError(
            f"{site_path}: {port or runtime} failed the check: {'; '.join(found.failures)}",
            "Do not deploy this site. Narrow its ranges, or use the interpreter and "
            "table that Sonicflow builds.",
        )
