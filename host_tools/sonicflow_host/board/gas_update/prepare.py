"""From a sealed site and a new analysis to the bytes of an update. No board is needed."""

import datetime
import hashlib
import hmac
import json
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sonicflow.gas import update
from sonicflow_host.bundle import day_start_s, variation_grids
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.analysis import Amount
from sonicflow_host.gases.state import Composition
from sonicflow_host.progress import notice
from sonicflow_host.readers.analysis import read_analysis
from sonicflow_host.site.gas_update import GasUpdateSection, in_ppm
from sonicflow_host.site.hardware import board_feed
from sonicflow_host.site.outputs import OutputsSection
from sonicflow_host.site.site import Site
from sonicflow_host.tables.store import site_tables


@dataclass(frozen=True)
class GasUpdate:
    """An update for every board of one site file. `signed` adds the header for one board."""

    site_id: bytes
    composition: Composition
    tables_sha256: str
    manifest: bytes
    tables: bytes

    def signed(self, key: bytes, salt: bytes, sequence: int) -> bytes:
        body = self.manifest + self.tables
        numbers = update.FORMAT, len(self.manifest), sequence, update.HEADER_BYTES + len(body)
        header = struct.pack(
            update.HEADER, update.MAGIC, *numbers, hashlib.sha256(body).digest(), b""
        )
        signed = header[: update.SIGNED_BYTES]
        return signed + hmac.digest(key, salt + self.site_id + signed, "sha256") + body


def prepare_update(site: Site, analysis_path: Path, date: datetime.date | None = None) -> GasUpdate:
    """`site` is as it was sealed. `date` is the new analysis's, and is today by default."""
    section = site.get(GasUpdateSection)
    if section is None:
        raise site.error(
            "[gas_update]",
            'the site has no such section, so its gas changes only by "sonicflow deploy"',
            'To allow updates, add it with bounds, such as within = "2 %", before sealing.',
        )
    composition = _read_composition(site, analysis_path)
    _check_bounds(analysis_path, in_ppm(composition), section.bounds_ppm(site))
    return build_update(site, composition, date)


def build_update(
    site: Site, composition: Composition, date: datetime.date | None = None
) -> GasUpdate:
    """Build an update without checking the gas against its bounds, which the board does anyway."""
    sealed = site.require_gas()
    # The supply may still change to any analysis that the site lists, or back to the sealed one.
    others = [*sealed.other_analyses(), sealed.composition]
    changes = {
        "given_name": None,
        "amounts": _amounts(composition),
        "varies": sealed.varies and tuple(map(_amounts, others)),
        "analysis": (),
        "c6_split": (),
        "table": None,
        "pressure_range_pa": sealed.recipe.pressure_range_pa,
        "temperature_range_k": sealed.recipe.temperature_range_k,
    }
    changed = replace(site, gas=sealed.model_copy(update=changes))
    tables = site_tables(changed)
    data = b"".join(table.data for table in tables.values())
    digest, renewal = hashlib.sha256(data), {}
    if sealed.life_s:
        # Hash the date too, so that a later analysis of the same gas counts as a new update.
        analysed_s = day_start_s(date or datetime.date.today())
        digest.update(str(analysed_s).encode())
        renewal["analysed_s"] = analysed_s
    manifest: dict[str, Any] = {
        **renewal,
        "variations": [
            variation_grids(changed, i, board_feed(site, i)) for i in range(len(site.runs))
        ],
        "composition_ppm": in_ppm(changed.require_gas().composition),
        "tables": [[name, len(table.data)] for name, table in tables.items()],
        "tables_sha256": digest.hexdigest(),
    }
    if outputs := site.get(OutputsSection):
        settings = outputs.plugin(changed)["settings"]
        manifest |= {factor: settings[factor] for factor in update.OUTPUT_FACTORS}
    return GasUpdate(
        bytes.fromhex(site.require(GasUpdateSection).site_id(site)),
        composition,
        digest.hexdigest(),
        json.dumps(manifest, separators=(",", ":")).encode(),
        data,
    )


def _amounts(composition: Composition) -> tuple[Amount, ...]:
    return tuple(Amount(key, x, True) for key, x in composition)


def _read_composition(site: Site, path: Path) -> Composition:
    amounts = read_analysis(path)
    try:
        composition, notes = site.require_gas().resolve_other(amounts)
        if len(composition) < 2:
            raise ValueError("it is a pure gas, and an update is to another mixture.")
    except ValueError as error:
        raise SonicflowError(f"{path}: {error}") from None
    for note in notes:
        notice(f"note: {path}: {note}")
    return composition


def _check_bounds(path: Path, found_ppm: dict[str, int], bounds_ppm: dict[str, list[int]]) -> None:
    outside = []
    for key in bounds_ppm | found_ppm:
        ppm, (low_ppm, high_ppm) = found_ppm.get(key, 0), bounds_ppm.get(key, [0, 0])
        if not low_ppm <= ppm <= high_ppm:
            outside.append(
                f"{key} is {ppm / 1e4:g} %, and may be {low_ppm / 1e4:g} to {high_ppm / 1e4:g} %."
            )
    if outside:
        raise SonicflowError(
            f"{path}: this gas is out of the bounds that [gas_update] sealed",
            *outside,
            "Check the analysis. If it is right, break the seal and deploy it. Nothing was sent.",
        )
