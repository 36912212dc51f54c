"""Opens a bundle: the settings, tables and firmware that `deploy` put in one folder."""

import binascii
import hashlib
import json
import os
import struct
import sys

from sonicflow import plugins
from sonicflow.compat import const
from sonicflow.run import Run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.gas.update import Update
    from sonicflow.signals.channel import Channel

FORMAT = const(1)
INDEX_FILE = "bundle.json"
SETTINGS_FILE = "settings.json"
TABLE_SUFFIX = ".sft"  # after the key of the settings that says what reads the table
FLOAT_KEY = "f32"
_CHUNK_BYTES = const(1024)


class BundleError(Exception):
    pass


class Bundle:
    def __init__(self, folder: str) -> None:
        """Raises BundleError unless every file is there and has the hash that the index gives."""
        self.folder = folder
        self._folder = folder + "/"
        index = self._read_json(INDEX_FILE)
        if not isinstance(index, dict) or index.get("format") != FORMAT:
            raise BundleError(f"{INDEX_FILE} is not of format {FORMAT}")
        files, hashes = index.get("files"), index.get("hashes")
        if not (isinstance(files, dict) and SETTINGS_FILE in files and isinstance(hashes, dict)):
            raise BundleError(INDEX_FILE + " is damaged")
        if index.get("check") != index_check(hashes, files):
            raise BundleError(INDEX_FILE + " is damaged")
        for name, sha256 in files.items():
            if file_sha256(self._folder + name) != sha256:
                raise BundleError(name + " is missing or has been altered")
        self.hashes: dict[str, str] = hashes
        update = _gas_update(folder)
        self._fluids: dict[str, Any] = update.tables if update else {}
        # Tables come first, while the heap still has room for their arrays in one piece.
        for name in files:
            if name.endswith(TABLE_SUFFIX) and not update:
                from sonicflow.gas.file import read_table

                with open(self._folder + name, "rb") as file:
                    self._fluids[name[:-4]] = read_table(file)[1]
        # Their reader is needed no more, and a board has better use for its heap.
        if sys.implementation.name != "cpython" and "sonicflow.gas.file" in sys.modules:
            del sys.modules["sonicflow.gas.file"]
            delattr(sys.modules["sonicflow.gas"], "file")
        self.settings: dict[str, Any] = _with_floats(self._read_json(SETTINGS_FILE))
        if update:
            hashes["tables"] = update.tables_sha256
            update.apply(self.settings)
        for name in ("gas", "line"):
            if self.settings.get(name):
                if name not in self._fluids:
                    raise BundleError(INDEX_FILE + " is damaged")
                self._fluids[name] = plugins.build(self.settings[name], self._fluids[name])

    def build_run(self, index: int, channels: "dict[str, Channel]") -> Run:
        settings = self.settings["runs"][index]
        return build_run(settings, self._fluids.get(settings.get("table", "gas")), channels)

    def _read_json(self, name: str) -> "Any":
        try:
            with open(self._folder + name) as file:
                return json.load(file)
        except (OSError, ValueError):
            pass  # MicroPython has no `raise ... from`
        raise BundleError(name + " is missing or cannot be read")


def _gas_update(folder: str) -> "Update | None":
    """One that was sent under the seal. Its tables take the place of the bundle's."""
    if not [name for name in os.listdir(folder) if name.startswith("gas-update.")]:
        return None
    from sonicflow.gas.update import open_update

    try:
        return open_update(folder)
    except ValueError:
        pass  # MicroPython has no `raise ... from`
    raise BundleError("gas-update.bin has been altered")


def build_run(settings: "dict[str, Any]", gas: "Any", channels: "dict[str, Channel]") -> Run:
    sources = {field: channels[name] for field, name in settings["channels"].items()}
    for correction in settings.get("corrections", ()):
        gas = plugins.build(correction, gas, sources)
    run = Run(settings["name"], plugins.build(settings["meter"], gas), sources)
    if "variation" in settings:
        run.reading.variation = plugins.build(settings["variation"])
    if "totals" in settings:
        run.totals = plugins.build(settings["totals"])
    return run


def index_check(hashes: "dict[str, Any]", files: "dict[str, Any]") -> str:
    """A hash of the index's own entries, some of which no file could contradict."""
    digest = hashlib.sha256()
    for entries in (hashes, files):
        for name in sorted(entries):
            digest.update(f"{name} {entries[name]}\n".encode())
    return binascii.hexlify(digest.digest()).decode()


def file_sha256(path: str) -> str | None:
    digest = hashlib.sha256()
    chunk = memoryview(bytearray(_CHUNK_BYTES))
    try:
        with open(path, "rb") as file:
            for _ in range(0, file.seek(0, 2) + file.seek(0), _CHUNK_BYTES):
                digest.update(chunk[: file.readinto(chunk)])
    except OSError:
        return None
    return binascii.hexlify(digest.digest()).decode()


def _with_floats(value: "Any") -> "Any":
    """Floats travel as their bits, because a board does not parse a decimal as its host does."""
    if isinstance(value, list):
        return [_with_floats(item) for item in value]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and isinstance(value.get(FLOAT_KEY), str):
        return struct.unpack(">f", binascii.unhexlify(value[FLOAT_KEY]))[0]
    for key in value:
        value[key] = _with_floats(value[key])
    return value
