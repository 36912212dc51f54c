"""Remakes the ready tables and their index: `python -m sonicflow_host.tables.ready`."""

from sonicflow_host import folders
from sonicflow_host.files import write_bytes
from sonicflow_host.gases.recipe import READY
from sonicflow_host.site.load import load_site
from sonicflow_host.tables.store import cached_table, ready_name, site_recipe
from sonicflow_host.tables.table import SUFFIX, Table

EXAMPLES = ("cng-dispenser", "cng-winter")  # their tables take long to build

_HEADING = """\
# Ready tables

`make tables` writes this folder from the recipes in `sonicflow_host/gases/recipe.py`. A site that
names one of these gases and states no ranges gets its table with no build. So do the CNG examples,
whose tables have a hash of their recipe in their names.
[docs/reference/tables.md](../docs/reference/tables.md) says how the error is measured.

| File | Pressure, MPa | Temperature, K | Bytes | Error allowed, ppm | Error measured, ppm \
| Valid share | Library |
|---|---|---|---|---|---|---|---|
"""


def _row(name: str, table: Table) -> str:
    held = table.description
    cells = (
        f"`{name}`",
        " to ".join(f"{p_pa / 1e6:g}" for p_pa in held["pressure_range_pa"]),
        " to ".join(f"{t_k:g}" for t_k in held["temperature_range_k"]),
        f"{len(table.data):,}",
        f"{held['stated_error_ppm']:g}",
        f"{held['max_error_ppm']:g}",
        f"{100 * held['valid_share']:.0f} %",
        ", ".join(f"{library} {version}" for library, version in held["libraries"].items()),
    )
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    sites = [load_site(folders.shipped(f"examples/{name}.toml")) for name in EXAMPLES]
    recipes = [*READY.values(), *map(site_recipe, sites)]
    tables = {ready_name(recipe): cached_table(recipe) for recipe in recipes}
    for path in folders.shipped("tables").glob("*" + SUFFIX):
        path.unlink()
    for name, table in tables.items():
        write_bytes(folders.shipped("tables") / name, table.data)
    index = _HEADING + "".join(_row(name, table) for name, table in tables.items())
    write_bytes(folders.shipped("tables") / "README.md", index.encode())


if __name__ == "__main__":
    main()
