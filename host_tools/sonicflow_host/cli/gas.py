"""`sonicflow gas`"""

from pathlib import Path

import click

from sonicflow_host import units
from sonicflow_host.cli.common import json_option, site_argument
from sonicflow_host.cli.findings import present, report_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_option


@click.command("gas", cls=Command)
@site_argument
@click.option("--p0", metavar="P", help="Compare the methods at this stagnation pressure only.")
@click.option("--t0", metavar="T", help="The stagnation temperature that goes with --p0.")
@report_option
@json_option
def command(
    site_path: Path, p0: str | None, t0: str | None, report_path: Path | None, as_json: bool
) -> None:
    """Show the properties of a site's gas, and where it condenses.

    This also compares the standards' methods for the critical flow function, C*.

    \b
    Example:
      sonicflow gas examples/natural-gas.toml --p0 "8 MPa" --t0 "25 degC"
    """
    from sonicflow_host.engineering.gas import describe_gas
    from sonicflow_host.site.load import load_site

    if (p0 is None) != (t0 is None):
        raise click.UsageError("Give both --p0 and --t0, or neither.")
    site = load_site(site_path)
    recipe = site.require_gas().recipe

    def within(name: str, text: str, kind: units.Kind, ends: tuple[float, float]) -> float:
        value = read_option(name, text, kind, site.atmosphere_pa)
        if not ends[0] <= value <= ends[1]:
            raise SonicflowError(
                f'--{name} "{text}": the gas\'s range is {ends[0]:g} to {ends[1]:g} {kind.si_unit}',
                f"Choose a value within it, or widen {kind.name}_range under [gas].",
            )
        return value

    point = None
    if p0 is not None and t0 is not None:
        point = (
            within("p0", p0, units.PRESSURE, recipe.pressure_range_pa),
            within("t0", t0, units.TEMPERATURE, recipe.temperature_range_k),
        )
    present(describe_gas(site, point), as_json, report_path, [site_path])
