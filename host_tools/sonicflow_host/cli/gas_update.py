"""`sonicflow gas-update`"""

from contextlib import closing
from pathlib import Path

import click

from sonicflow_host.board.modbus_address import Address
from sonicflow_host.cli.common import json_option, show, site_argument
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.link import board_options
from sonicflow_host.errors import SonicflowError

_SAID = {
    "updated": "runs the new tables",
    "already": "already runs these tables; nothing was sent",
    "would_update": "would take these tables; nothing was sent",
}


@click.command("gas-update", cls=Command)
@site_argument
@click.argument("analysis_path", metavar="ANALYSIS", type=click.Path(path_type=Path))
@click.option(
    "--key",
    "key_path",
    metavar="FILE",
    required=True,
    type=click.Path(path_type=Path),
    help='The key file that "sonicflow gas-key" wrote.',
)
@click.option(
    "--date",
    "date_text",
    metavar="YYYY-MM-DD",
    help="The day of the analysis, from which its age is counted. The default is today.",
)
@click.option(
    "--dry-run", is_flag=True, help="Build the tables and check the board, but send nothing."
)
@click.option(
    "--wait",
    "wait_s",
    metavar="SECONDS",
    type=click.IntRange(0),
    default=600,
    help="How long to wait for a fill to end. The default is 600.",
)
@board_options
@json_option
def command(
    site_path: Path,
    analysis_path: Path,
    key_path: Path,
    date_text: str | None,
    dry_run: bool,
    wait_s: int,
    port: str | None,
    address: Address | None,
    as_json: bool,
) -> None:
    """Send a new gas analysis to a sealed board.

    SITE is the site file as it was when the board was sealed. It must have a [gas_update] section.
    ANALYSIS is a file with the new composition.

    The board takes the new tables between fills, logs the change, and restarts.

    \b
    Example:
      sonicflow gas-update site.toml january.csv --key station.key
    """
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port
    from sonicflow_host.board.gas_update import prepare_update, read_key, send_update
    from sonicflow_host.board.modbus_client import RegisterClient
    from sonicflow_host.site.load import load_site
    from sonicflow_host.site.supply import analysis_date

    try:
        date = analysis_date(date_text) if date_text else None
    except ValueError as error:
        raise SonicflowError(f'--date "{date_text}": {error}') from None
    key = read_key(key_path)
    update = prepare_update(load_site(site_path), analysis_path, date)
    board = RegisterClient(address) if address else BoardConsole.open(find_port(port))
    with closing(board):
        outcome = send_update(board, update, key, dry_run, wait_s)
    lines = [
        ("gas", ", ".join(f"{name} {100 * x:.6g} %" for name, x in update.composition)),
        ("tables", f"{len(update.tables)} bytes, SHA-256 {outcome.tables_sha256}"),
        ("board", _SAID[outcome.state]),
        ("last update", f"number {outcome.sequence}" if outcome.sequence else "none"),
    ]
    show(as_json, outcome._asdict() | {"composition": dict(update.composition)}, lines)
