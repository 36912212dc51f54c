"""Arguments and output that several commands share."""

import io
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from sonicflow_host.metering.runtimes import RUNTIMES

site_argument = click.argument("site_path", metavar="SITE", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
run_option = click.option(
    "--run", metavar="NAME", help="Which of the site's runs; the first by default."
)
open_option = click.option(
    "--open",
    "opened",
    metavar="NOZZLES",
    help="Which nozzles of a bank are open, numbered from 1, such as 1,3,8. All by default.",
)


def runtime_option(default: str, choices: Iterable[str] = RUNTIMES) -> Callable[[Any], Any]:
    return click.option(
        "--runtime",
        type=click.Choice(list(choices)),
        default=default,
        show_default=True,
        help="What runs the firmware.",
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
