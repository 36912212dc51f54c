"""`sonicflow tables`"""

from pathlib import Path
from typing import Any

import click

from sonicflow_host.cli.common import json_option, show, site_argument
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.wording import counted


@click.command("tables", cls=Command)
@site_argument
@click.option(
    "--out",
    "folder",
    metavar="DIR",
    required=True,
    type=click.Path(path_type=Path),
    help="The folder to write the table to.",
)
@json_option
def command(site_path: Path, folder: Path, as_json: bool) -> None:
    """Build and check the gas tables that a site's meters need.

    The other commands build tables when they need them. Use this one to see a table's size and
    error. You can also keep a sonic nozzle's table, and name its file as "table" under [gas].

    \b
    Example:
      sonicflow tables examples/hydrogen.toml --out build
    """
    from sonicflow_host.files import write_bytes
    from sonicflow_host.site.load import load_site
    from sonicflow_host.tables.store import site_tables
    from sonicflow_host.tables.table import SUFFIX

    site = load_site(site_path)
    tables = site_tables(site)
    if not tables:
        raise site.error(
            "[meter]",
            f'kind = "{site.runs[0].kind}" looks nothing up, so the site has no table',
            "There is nothing to build, and nothing was written.",
        )
    results: list[dict[str, Any]] = []
    lines = []
    for name, table in tables.items():
        path = folder / (table.description["gas"] + ("" if name == "gas" else f"-{name}") + SUFFIX)
        write_bytes(path, table.data)
        results.append(
            {"path": str(path), "bytes": len(table.data), "sha256": table.sha256}
            | table.description
        )
        lines += _lines(results[-1])
    whole = {
        "bytes": sum(result["bytes"] for result in results),
        "max_error_ppm": max(result["max_error_ppm"] for result in results),
    }
    show(as_json, results[0] | whole | {"tables": results}, lines)


def _lines(held: dict[str, Any]) -> list[tuple[str, str]]:
    (low_pa, high_pa), (low_k, high_k) = held["pressure_range_pa"], held["temperature_range_k"]
    return [
        ("table", f"{held['path']}, {held['bytes']} bytes"),
        (held.get("phase", "gas"), held["gas"]),
        ("range", f"{low_pa / 1e6:g} to {high_pa / 1e6:g} MPa, {low_k:g} to {high_k:g} K"),
        ("valid share", f"{100 * held['valid_share']:.1f} % of the range"),
        (
            "error in mass flow",
            f"at most {held['max_error_ppm']:g} ppm, of {held['stated_error_ppm']:g} allowed",
        ),
        ("checked on", f"{counted(held['points_checked'], 'point')} between the nodes"),
        ("SHA-256", held["sha256"]),
    ]
