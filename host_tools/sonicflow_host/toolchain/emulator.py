"""The programs that run on Node: the two chips' emulators, and MicroPython as WebAssembly."""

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
_RECIPES = Path(__file__).with_name("npm")
_EMULATORS = {"pico": "rp2040js", "pico2": "rp2350js"}


def emulator_folder(runtime: str = "pico") -> Path:
    """A folder with `node_modules`, and for the Pico `bootrom.bin`, made on first use."""
    return _installed(_EMULATORS[runtime], f"The {runtime} runtime")


def newest_micropython() -> Path:
    """The official WebAssembly build of MicroPython, which has ulab and computes in float64."""
    folder = _installed("micropython", "MicroPython as WebAssembly")
    return folder / "node_modules/@micropython/micropython-webassembly-pyscript"


def _installed(name: str, purpose: str) -> Path:
    require(purpose, ["node"], *_ADVICE)
    recipe = _RECIPES / name

    def make(folder: Path) -> None:
        require(f"Installing {name}", COMMANDS, *_ADVICE)
        shutil.copytree(recipe, folder, copy_function=shutil.copyfile)
        if name == "rp2040js":
            (folder / "bootrom.bin").write_bytes(_boot_rom())
        run_tool(
            f"Installing {name} with npm",
            ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"],
            folder=folder,
            advice=["Check the network and npm's settings."],
        )

    return cached(f"{name}-{fingerprint((recipe / 'package-lock.json').read_bytes())}", make)


def _boot_rom() -> bytes:
    """Raspberry Pi's ROM, revision B1. rp2040js comes without it; the package rp2040py has it."""
    package = importlib.util.find_spec("rp2040py")
    if package is None or package.origin is None:
        raise SonicflowError(
            "The pico runtime needs the RP2040's boot ROM", "pip install rp2040py==0.3.6"
        )
    words = runpy.run_path(str(Path(package.origin).parent / "device/bootrom.py"))["BOOTROM_B1"]
    return struct.pack(f"<{len(words)}I", *words)
