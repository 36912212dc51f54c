"""Finds a site's tables: the file that it names, a ready one, the cache, or else a new build."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from sonicflow.gas import corrections
from sonicflow_host import folders
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes, write_bytes
from sonicflow_host.gases.grid import Range
from sonicflow_host.gases.recipe import READY, Recipe
from sonicflow_host.progress import notice, progress
from sonicflow_host.site.line_fluid import line_recipe
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.site import Site
from sonicflow_host.tables.sensitivity import site_sensitivity
from sonicflow_host.tables.table import LARGEST_BYTES, SUFFIX, Table

_LIBRARIES = ("CoolProp", "numpy", "pyaga8", "scipy")
_MAKE_AGAIN = 'Leave "table" out, and make it again with "sonicflow tables".'


def site_tables(site: Site, names: Iterable[str | None] | None = None) -> dict[str, Table]:
    """Those named, or those of all the runs. A name is the `table` of a meter's section."""
    used = {run.table for run in site.runs}
    if site.gas and site.gas.table and "gas" not in used:
        raise site.error(
            "[gas] table",
            "it names a sonic nozzle's table, and the site has no nozzle that needs one",
            "Remove it. The other meters' table is built when it is needed.",
        )
    wanted = used if names is None else set(names)
    tables = {"gas": site_table(site)} if "gas" in wanted else {}
    if "line" in wanted:
        recipe = line_recipe(site)
        sensitivity = site_sensitivity(site, recipe.liquid)
        tables["line"] = cached_table(replace(recipe, sensitivity=sensitivity))
    return tables


def table_plugin(site: Site, name: str) -> Plugin:
    """The firmware that reads that table."""
    if name == "line":
        return plugin("sonicflow.gas.line", "TableFluid", inlet_range=line_recipe(site).inlet_range)
    gas = site.require_gas()
    inlet_range = _range_on(site, site_table(site)) if gas.table else gas.recipe.inlet_range
    return plugin("sonicflow.gas.gas", "TableGas", inlet_range=inlet_range)


def site_table(site: Site) -> Table:
    """The sonic nozzle's."""
    gas = site.require_gas()
    recipe = site_recipe(site)
    if gas.table:
        return _named_table(site, site.path.parent / gas.table, recipe)
    ready = folders.shipped("tables") / ready_name(recipe)
    return read_table_file(ready) if ready.exists() else cached_table(recipe)


def site_recipe(site: Site) -> Recipe:
    needs_z = any(run.needs_compressibility for run in site.runs)
    return replace(site.require_gas().recipe, compressibility=needs_z)


def ready_name(recipe: Recipe) -> str:
    """The name that its table has in tables/, if it is there."""
    if recipe == READY.get(recipe.gas):
        return recipe.gas + SUFFIX
    return f"{recipe.gas}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}{SUFFIX}"


def read_table_file(path: Path) -> Table:
    return Table.from_bytes(read_bytes(path, LARGEST_BYTES), str(path))


def cached_table(recipe: Recipe) -> Table:
    key = hashlib.sha256(repr(recipe).encode() + builder_fingerprint()).hexdigest()[:20]
    path = folders.cache() / "tables" / f"{recipe.gas}-{key}{SUFFIX}"
    if path.exists():
        try:
            return read_table_file(path)
        except SonicflowError:
            notice(f"{path}: this cached table is damaged, so it is built again")
    from sonicflow_host.tables.build import build_table

    with progress(f"Building the table for {recipe.gas}") as advance:
        table = build_table(recipe, advance)
    write_bytes(path, table.data)
    return table


@cache
def builder_fingerprint() -> bytes:
    """Changes with any code or library that could change a table's bytes."""
    package = Path(__file__).parents[1]
    sources = sorted(
        path
        for folder in (package / "gases", package / "tables", Path(corrections.__file__).parent)
        for path in folder.rglob("*")
        if path.suffix in (".py", ".csv")
    )
    versions = repr([version(name) for name in _LIBRARIES]).encode()
    return hashlib.sha256(versions + b"".join(path.read_bytes() for path in sources)).digest()


def _range_on(site: Site, table: Table) -> tuple[float, float, float, float]:
    """The site's. A range that it leaves out is cut to the table that it names."""
    gas = site.require_gas()

    def cut(key: str) -> Range:
        usual, held = getattr(gas.recipe, key), table.description[key]
        shared = max(usual[0], held[0]), min(usual[1], held[1])
        return shared if not getattr(gas, key) and shared[0] < shared[1] else usual

    return (*cut("pressure_range_pa"), *cut("temperature_range_k"))


def _named_table(site: Site, path: Path, recipe: Recipe) -> Table:
    table = read_table_file(path)
    held = table.description
    if "phase" in held:
        raise site.error("[gas] table", f"{path} is not a sonic nozzle's table", _MAKE_AGAIN)
    if held["gas"] != recipe.gas:
        raise site.error(
            "[gas] table", f"{path} is for {held['gas']}, not {recipe.gas}", "Name the right file."
        )
    for key in ("composition", "method", "condensation", "grid_sha256"):
        if held.get(key) != recipe.identity.get(key):
            raise site.error(
                "[gas] table",
                f"{path} was made with another {key.removesuffix('_sha256')}",
                _MAKE_AGAIN,
            )
    if recipe.compressibility and not held.get("holds_z"):
        raise site.error("[gas] table", f"{path} lacks the Z that the meter needs", _MAKE_AGAIN)
    (low_pa, high_pa), (low_k, high_k) = held["pressure_range_pa"], held["temperature_range_k"]
    wanted = _range_on(site, table)
    if wanted[0] < low_pa or wanted[1] > high_pa or wanted[2] < low_k or wanted[3] > high_k:
        raise site.error(
            "[gas] table",
            f"{path} covers only {low_pa / 1e6:g} to {high_pa / 1e6:g} MPa "
            f"and {low_k:g} to {high_k:g} K",
            'State ranges within those, or leave "table" out to have one built for this site.',
        )
    return table
