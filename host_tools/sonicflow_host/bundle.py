"""From a site to a bundle: plain SI settings, a table, and the hashes that a board checks."""

import calendar
import datetime
import hashlib
import json
import struct
from collections.abc import Mapping
from functools import partial
from typing import Any

from sonicflow.bundle import FLOAT_KEY, FORMAT, INDEX_FILE, SETTINGS_FILE, TABLE_SUFFIX, index_check
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.bank import bank_plugin
from sonicflow_host.site.hardware import board_feed, input_plan, site_board
from sonicflow_host.site.line_fluid import inlet_range
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.pair_keeper import pair_keeper_plugin
from sonicflow_host.site.plugin import plugin
from sonicflow_host.site.sections import parts
from sonicflow_host.site.site import Site
from sonicflow_host.tables.store import site_tables, table_plugin
from sonicflow_host.toolchain.compile import firmware_sources

Settings = dict[str, Any]


def run_settings(site: Site, index: int, feed: Feed) -> Settings:
    meter = site.runs[index]
    settings: Settings = {
        "name": meter.name,
        "meter": meter.plugin(site.gas, feed),
        "corrections": meter.gas_corrections(site.gas, feed) if site.gas else [],
        "channels": {
            INPUTS[name].field: meter.channels.get(name, name)
            for name in meter.all_inputs
            if name in feed.inputs
        },
    }
    if meter.table != "gas":
        settings["table"] = meter.table
    # A single point needs the gas's variation only for its uncertainty, and it takes a second to
    # work out.
    if site.gas and (meter.shows_uncertainty or not feed.single_point):
        settings |= _variation(site, index, feed)
    if totals := meter.totals():
        settings["totals"] = totals
    return settings


def _variation(site: Site, index: int, feed: Feed) -> Settings:
    """The run's setting `variation`, unless its gas is steady."""
    gas, grids = site.require_gas(), variation_grids(site, index, feed)
    if not grids:
        return {}
    # On a board, `GasAge` decides whether the analysis is too old, so that a bundle is the same
    # whatever day it is built.
    is_stale = bool(gas.life_s) if feed.on_board else gas.is_stale(datetime.date.today())
    settings = {"inlet_range": inlet_range(site, index), "is_stale": is_stale} | grids
    return {"variation": plugin("sonicflow.gas.variation", "Variation", **settings)}


def variation_grids(site: Site, index: int, feed: Feed) -> dict[str, str]:
    """The grids `fresh` and `stale` for the firmware's `Variation`; empty if it needs none."""
    gas, meter = site.require_gas(), site.runs[index]
    responses, sigma = meter.gas_responses(feed.inputs), meter.molar_mass_sigma(gas)
    if not responses or not (gas.may_vary or sigma):
        return {}
    from sonicflow_host.tables.variation import variation_grid

    grid = partial(variation_grid, gas, inlet_range(site, index), responses, sigma)
    return {"fresh": grid(stale=False), "stale": grid(stale=True) if gas.life_s else ""}


def day_start_s(date: datetime.date) -> int:
    """The start of that day in UTC, as a Unix time."""
    return calendar.timegm(date.timetuple())


def board_settings(site: Site) -> Settings:
    board = site_board(site)
    recipes = [(name, part.plugin(site)) for name, part in parts(site).items()]
    # Every board has this part. It comes after those that log and guard its commands.
    guards = sum(name in ("records", "seal") for name, _ in recipes)
    recipes.insert(
        guards, ("commissioning", plugin("sonicflow.parts.commissioning", "Commissioning"))
    )
    if bank := bank_plugin(site):
        recipes.append(("bank", bank))
    if keeper := pair_keeper_plugin(site):
        recipes.append(("matching", keeper))
    if site.gas and site.gas.date and site.gas.life_s:
        age = {"analysed_s": day_start_s(site.gas.date), "life_s": round(site.gas.life_s)}
        recipes.append(("gas_age", plugin("sonicflow.parts.gas_age", "GasAge", **age)))
    return {
        "board": {"period_us": board.period_us, "watchdog_ms": board.watchdog_ms},
        "hardware": board.hardware_settings(),
        "inputs": input_plan(site).settings,
        "runs": [run_settings(site, i, board_feed(site, i)) for i in range(len(site.runs))],
        "parts": recipes,
    }


def board_bundle(site: Site, firmware: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
    return bundle_files(site, board_settings(site), firmware)


def bundle_files(
    site: Site, settings: Settings, firmware: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """The files of a bundle by name. `firmware` is the compiled modules that go in with them."""
    files = dict(firmware or {})
    tables = site_tables(site, [run.get("table", "gas") for run in settings["runs"]])
    files |= {name + TABLE_SUFFIX: table.data for name, table in tables.items()}
    readers = {name: table_plugin(site, name) for name in tables}
    files[SETTINGS_FILE] = _to_json(_with_float_bits({**settings, "name": site.name, **readers}))
    hashes = {
        "firmware": firmware_sha256(),
        "settings": _sha256(files[SETTINGS_FILE]),
        "tables": _sha256(b"".join(table.data for table in tables.values())),
    }
    listed = {name: _sha256(data) for name, data in files.items()}
    index = {
        "format": FORMAT,
        "hashes": hashes,
        "files": listed,
        "check": index_check(hashes, listed),
    }
    return files | {INDEX_FILE: _to_json(index)}


def firmware_sha256() -> str:
    """A hash of the firmware's source, so that it does not depend on how that was compiled."""
    lines = (
        f"{name} {_sha256(path.read_text('utf-8').encode())}\n"
        for name, path in firmware_sources().items()
    )
    return _sha256("".join(lines).encode())


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _to_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), sort_keys=True, ensure_ascii=False).encode()


def _with_float_bits(value: Any) -> Any:
    if isinstance(value, float):
        return {FLOAT_KEY: struct.pack(">f", value).hex()}
    if isinstance(value, list | tuple):
        return [_with_float_bits(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _with_float_bits(item) for key, item in value.items()}
    return value
