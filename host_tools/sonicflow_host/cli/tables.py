"""`sonicflow tables`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, show, site_argument


@click.command("tables")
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
    """Build and check a site's gas table.

    The other commands build it themselves when they need it. Use this one to see its size and
    error, or to keep the file and name it as `table` under [gas].

    \b
    Example:
      sonicflow tables examples/hydrogen.toml --out build
    """
    from sonicflow_host.files import write_bytes
    from sonicflow_host.site.load import load_site
    from sonicflow_host.tables.store import site_table
    from sonicflow_host.tables.table import SUFFIX

    table = site_table(load_site(site_path))
    held = table.description
    path = folder / (held["gas"] + SUFFIX)
    write_bytes(path, table.data)
    (low_pa, high_pa), (low_k, high_k) = held["pressure_range_pa"], held["temperature_range_k"]
    lines = [
        ("table", f"{path}, {len(table.data)} bytes"),
        ("gas", held["gas"]),
        ("range", f"{low_pa / 1e6:g} to {high_pa / 1e6:g} MPa, {low_k:g} to {high_k:g} K"),
        ("valid share", f"{100 * held['valid_share']:.1f} % of the range"),
        (
            "error in mass flow",
            f"at most {held['max_error_ppm']:g} ppm, of {held['stated_error_ppm']:g} allowed",
        ),
        ("checked on", f"{held['points_checked']} points between the nodes"),
        ("SHA-256", table.sha256),
    ]
    show(
        as_json,
        {"path": str(path), "bytes": len(table.data), "sha256": table.sha256, **held},
        lines,
    )
