"""A gas update's layout, and how a start takes its tables from one. See gas-update.md.

An update is a header, a manifest in JSON, and the tables. It lies in the folder of the bundle that
it belongs to, and its name says how far it has come. Each step is one rename, so a power cut
leaves either the old tables or the new.
"""

import hashlib
import json
import os
import struct

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedIOBase
    from typing import Any

MAGIC = b"SFGU"
FORMAT = const(1)
# Magic, format, bytes of the manifest, sequence number, bytes of the whole update, the SHA-256 of
# all after the header, and the HMAC of what comes before it.
HEADER = ">4sHHII32s32s"
HEADER_BYTES = const(80)
SIGNED_BYTES = const(48)

ARRIVING = "/gas-update.part"
CHECKED = "/gas-update.new"  # whole and authentic; the next start tries it
ON_TRIAL = "/gas-update.trial"  # if a start finds this name, the last one did not get far
FAILED = "/gas-update.failed"
ACTIVE = "/gas-update.bin"

_CHUNK_BYTES = const(512)
OUTPUT_FACTORS = ("base_ul_per_kg", "energy_j_per_kg")


class Update:
    """What an update replaces in a bundle. Raises ValueError if the file is damaged."""

    def __init__(self, path: str) -> None:
        from sonicflow.gas.file import TableError, read_table

        self.tables = {}
        with open(path, "rb") as file:
            self._manifest = read_manifest(file)
            start = file.tell()
            for name, size in self._manifest["tables"]:
                try:
                    self.tables[name] = read_table(file, start, size)[1]
                except TableError:
                    break
                start += size
        if len(self.tables) < len(self._manifest["tables"]):
            raise ValueError("a table cannot be read")
        self.tables_sha256: str = self._manifest["tables_sha256"]

    def apply(self, settings: "dict[str, Any]") -> None:
        """No other setting can be reached by an update."""
        for run, grids in zip(settings["runs"], self._manifest.get("variations", ())):
            if grids and "variation" in run:
                for key in ("fresh", "stale"):
                    run["variation"]["settings"][key] = grids[key]
        for name, recipe in settings["parts"]:
            if name == "gas_age" and "analysed_s" in self._manifest:
                recipe["settings"]["analysed_s"] = self._manifest["analysed_s"]
            if name == "gas_update":
                recipe["settings"]["composition_ppm"] = self._manifest["composition_ppm"]
            for factor in OUTPUT_FACTORS if name == "outputs" else ():
                if recipe["settings"][factor]:
                    recipe["settings"][factor] = self._manifest[factor]


def open_update(folder: str) -> Update | None:
    """The one to run, if any. A new one gets one start in which to prove itself."""
    rename(folder + ON_TRIAL, folder + FAILED)
    if rename(folder + CHECKED, folder + ON_TRIAL):
        try:
            return Update(folder + ON_TRIAL)
        except (ValueError, MemoryError):
            rename(folder + ON_TRIAL, folder + FAILED)
    return Update(folder + ACTIVE) if exists(folder + ACTIVE) else None


def read_manifest(file: "BufferedIOBase") -> "dict[str, Any]":
    """Checks the whole file against its hash, and leaves it at the first table."""
    header = file.read(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        raise ValueError("it is cut short")
    magic, version, manifest_bytes, _, _, sha256, _ = struct.unpack(HEADER, header)
    digest = hashlib.sha256()
    found_bytes = file.seek(0, 2)
    for _ in range(file.seek(HEADER_BYTES), found_bytes, _CHUNK_BYTES):
        digest.update(file.read(_CHUNK_BYTES))
    if (magic, version) != (MAGIC, FORMAT) or digest.digest() != sha256:
        raise ValueError("it has been altered")
    file.seek(HEADER_BYTES)
    manifest: dict[str, Any] = json.loads(file.read(manifest_bytes))
    return manifest


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def rename(path: str, new_path: str) -> bool:
    try:
        os.rename(path, new_path)
    except OSError:
        return False
    return True
