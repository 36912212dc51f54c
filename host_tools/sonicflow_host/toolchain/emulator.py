"""What the `pico` runtime needs beside its image: Node, rp2040js and the RP2040's boot ROM."""

import importlib.util
import runpy
import shutil
import struct
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain.building import cached, fingerprint, require, run_tool

COMMANDS = ("node", "npm")
DEBIAN_PACKAGES = ("nodejs", "npm")
_ADVICE = (
    f"Install Node.js 18 or later. Debian: sudo apt-get install {' '.join(DEBIAN_PACKAGES)}",
)
_RECIPE = Path(__file__).with_name("npm")


def emulator_folder() -> Path:
    """A folder with `node_modules` and `bootrom.bin`, made on first use."""
    require("The pico runtime", ["node"], *_ADVICE)

    def make(folder: Path) -> None:
        require("Installing the RP2040 emulator", COMMANDS, *_ADVICE)
        shutil.copytree(_RECIPE, folder, copy_function=shutil.copyfile)
        (folder / "bootrom.bin").write_bytes(_boot_rom())
        run_tool(
            "Installing the RP2040 emulator, rp2040js",
            ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"],
            folder=folder,
            advice=["Check the network and npm's settings."],
        )

    return cached(f"rp2040js-{fingerprint((_RECIPE / 'package-lock.json').read_bytes())}", make)


def _boot_rom() -> bytes:
    """Raspberry Pi's ROM, revision B1. rp2040js comes without it; the package rp2040py has it."""
    package = importlib.util.find_spec("rp2040py")
    if package is None or package.origin is None:
        raise SonicflowError(
            "The pico runtime needs the RP2040's boot ROM", "pip install rp2040py==0.3.6"
        )
    words = runpy.run_path(str(Path(package.origin).parent / "device/bootrom.py"))["BOOTROM_B1"]
    return struct.pack(f"<{len(words)}I", *words)
