"""Arguments and output that several commands share."""

import io
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from sonicflow_host.metering.runtimes import RUNTIMES

_RUNTIME_MEANINGS = {
    "exact": '"exact" is Python, with the equation of state in place of tables.',
    "cpython": '"cpython" is Python, with the tables that a board uses.',
    "sim": '"sim" is MicroPython on this computer.',
    "pico": '"pico" is an emulated Pico.',
    "pico2": '"pico2" is an emulated Pico 2.',
}

site_argument = click.argument("site_path", metavar="SITE", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
usb_port_option = click.option(
    "--port", metavar="PORT", help="The board's USB port. By default Sonicflow searches for it."
)
run_option = click.option(
    "--run",
    metavar="NAME",
    help="The meter to use, if the site has several [[runs]]. The default is the first.",
)
open_option = click.option(
    "--open",
    "opened",
    metavar="NOZZLES",
    help="The nozzles of a bank that are open, such as 1,3,8. They are numbered from 1, and "
    "all are open by default.",
)


def runtime_option(default: str, choices: Collection[str] = RUNTIMES) -> Callable[[Any], Any]:
    meanings = " ".join(_RUNTIME_MEANINGS[name] for name in choices)
    return click.option(
        "--runtime",
        type=click.Choice(list(choices)),
        default=default,
        show_default=True,
        help=f"Where the firmware runs. {meanings}",
    )


def show(as_json: bool, result: Mapping[str, Any], lines: Iterable[tuple[str, str]]) -> None:
    """Print the result as JSON, or else the labelled lines."""
    if as_json:
        click.echo(json.dumps(result, indent=2, allow_nan=False))
        return
    click.echo(aligned(lines))


def aligned(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """The rows as plain text in columns. No cell is wrapped, cut or read as markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=1_000_000, file=io.StringIO(), legacy_windows=False)
    lines = console.render_lines(table, pad=False)
    return "\n".join((indent + "".join(part.text for part in line)).rstrip() for line in lines)
