"""`sonicflow init`"""

from pathlib import Path

import click

from sonicflow_host import folders
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError


@click.command("init", cls=Command)
@click.argument("site_path", metavar="[SITE]", default="site.toml", type=click.Path(path_type=Path))
@click.option("--gas", metavar="NAME", help="The gas to meter. The default is nitrogen.")
@click.option(
    "--dispenser",
    type=click.Choice(["hydrogen", "cng"], case_sensitive=False),
    help="Describe a whole dispenser and its station, in place of a plain meter.",
)
@click.option(
    "--alarm",
    is_flag=True,
    help="Describe a choke alarm, which has two pressure sensors and a relay.",
)
@click.option(
    "--board",
    type=click.Choice(folders.board_names()),
    help="Add the sections that this board needs.",
)
@click.option("--force", is_flag=True, help="Replace the file if it already exists.")
def command(
    site_path: Path,
    gas: str | None,
    dispenser: str | None,
    alarm: bool,
    board: str | None,
    force: bool,
) -> None:
    """Write a commented site file to start from.

    A site file describes your gas, your meter and your board. SITE is its name, and the default is
    site.toml.

    \b
    Example:
      sonicflow init site.toml --gas hydrogen --board pico
      sonicflow init dispenser.toml --dispenser hydrogen
      sonicflow init alarm.toml --alarm
    """
    if gas and dispenser:
        raise click.UsageError("A dispenser has its own gas: leave --gas out.")
    if alarm and (gas or dispenser):
        raise click.UsageError("--alarm writes a whole site: leave --gas and --dispenser out.")
    from sonicflow_host.files import write_bytes
    from sonicflow_host.gases.names import canonical_name
    from sonicflow_host.site.template import alarm_text, dispenser_text, first_point, site_text

    if site_path.is_dir():
        site_path /= "site.toml"
    if site_path.exists() and not force:
        raise SonicflowError(
            f"{site_path}: this file is already there, and was left as it is",
            "Give another name, or add --force to replace it.",
        )
    if alarm:
        write_bytes(site_path, alarm_text(board or "pico").encode())
        click.echo(f"Wrote {site_path}. Put your nozzle's limit and your sensors in it, then try:")
        click.echo(f"  sonicflow simulate {site_path}")
        return
    if dispenser:
        write_bytes(site_path, dispenser_text(dispenser, board or "pico").encode())
        click.echo(f"Wrote {site_path}. Put your nozzle, station and price in it, then try:")
        click.echo(f"  sonicflow size {site_path}")
        return
    try:
        name = canonical_name("nitrogen" if gas is None else gas)
    except ValueError as error:
        raise SonicflowError(f'--gas "{gas}": {error}') from None
    write_bytes(site_path, site_text(name, board).encode())
    click.echo(f"Wrote {site_path}. Put your nozzle in it, then try:")
    p1_pa, t1_k = first_point(name)
    point = f'--p1 "{p1_pa / 1e6:g} MPa" --t1 "{t1_k - 273.15:g} degC"'
    click.echo(f"  sonicflow calc {site_path} {point}")
