"""`sonicflow gas-key`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, show, usb_port_option
from sonicflow_host.cli.help_layout import Command


@click.command("gas-key", cls=Command)
@click.argument("key_path", metavar="KEY", type=click.Path(path_type=Path))
@usb_port_option
@json_option
def command(key_path: Path, port: str | None, as_json: bool) -> None:
    """Give a board the key that authenticates gas updates.

    Do this before you seal the board. KEY is a file. If it does not exist, a new key is written to
    it. Keep it safe: whoever has it can change the board's gas, within the bounds that [gas_update]
    sets in the site file.

    \b
    Example:
      sonicflow gas-key station.key
    """
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port
    from sonicflow_host.board.gas_update import new_key, read_key, set_key

    is_new = not key_path.exists()
    with BoardConsole.open(find_port(port)) as console:
        console.request("gas_update_status")  # a board that takes no key gets no file made for it
        check = set_key(console, new_key(key_path) if is_new else read_key(key_path))
    lines = [("key", f"{key_path}, new" if is_new else str(key_path)), ("logged as", check)]
    show(as_json, {"path": str(key_path), "new": is_new, "check": check}, lines)
