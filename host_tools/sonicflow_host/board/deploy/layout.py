"""What a deployed board's filesystem holds. firmware/main.py reads it; see deploy.md."""

import json
from collections.abc import Mapping
from pathlib import Path

from sonicflow.bundle import SETTINGS_FILE
from sonicflow.start import FROZEN_FILE
from sonicflow_host.board.deploy.modules import needed_sources
from sonicflow_host.board.deploy.outputs import output_pins
from sonicflow_host.board.deploy.pack import pack
from sonicflow_host.bundle import board_bundle
from sonicflow_host.files import read_bytes
from sonicflow_host.folders import shipped
from sonicflow_host.site.site import Site
from sonicflow_host.toolchain.compile import Target, compile_firmware, firmware_fingerprint
from sonicflow_host.toolchain.pico import holds_firmware

STATE_FORMAT = 1
STATE_FILE = "/bundles.json"
LOADER_FILE = "/main.py"
SLOTS = ("/bundle-a", "/bundle-b")
DATA_FOLDER = "/data"
CAUSE_FILE = f"{DATA_FOLDER}/reset.txt"
_OUTPUTS_FILE = "outputs.txt"


def slot_files(
    site: Site, target: Target, *, native: bool = True, frozen: str | None = None
) -> dict[str, bytes]:
    """The files of a bundle, with the firmware unless the board's image already has it.

    `frozen` is the fingerprint of the firmware built into that image, if any.
    """
    files = {_OUTPUTS_FILE: " ".join(map(str, output_pins(site))).encode()}
    if frozen == firmware_fingerprint():
        return board_bundle(site, files | {FROZEN_FILE.lstrip("/"): frozen.encode()})
    needed = needed_sources(board_bundle(site, {})[SETTINGS_FILE])
    modules = compile_firmware(target, native=native, only=needed)
    return board_bundle(site, files | pack(modules, target))


def loader() -> bytes:
    return read_bytes(shipped("firmware/main.py"))


def state_file(**state: str | None) -> bytes:
    return json.dumps({"format": STATE_FORMAT, **state}).encode()


def installed_files(
    site: Site, target: Target, *, native: bool = True, image: Path | None = None
) -> dict[str, bytes]:
    """The whole filesystem as `deploy` leaves it, to write straight to a virtual board's flash."""
    frozen = firmware_fingerprint() if image and holds_firmware(image) else None
    return with_loader(slot_files(site, target, native=native, frozen=frozen))


def with_loader(bundle: Mapping[str, bytes]) -> dict[str, bytes]:
    """A filesystem in which that bundle is the active one."""
    return {
        **{f"{SLOTS[0]}/{name}": data for name, data in bundle.items()},
        f"{DATA_FOLDER}/": b"",
        LOADER_FILE: loader(),
        STATE_FILE: state_file(active=SLOTS[0]),
    }
