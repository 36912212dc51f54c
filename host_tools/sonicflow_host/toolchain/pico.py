"""MicroPython images for the Raspberry Pi Pico: a plain one, and one with the firmware in it."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.folders import shipped
from sonicflow_host.toolchain import sources, uf2
from sonicflow_host.toolchain.building import JOBS, cached, fingerprint, require, run_tool
from sonicflow_host.toolchain.compile import (
    PICO,
    compile_firmware,
    compile_module,
    cross_compiler,
    firmware_fingerprint,
)

COMMANDS = ("make", "cmake", "arm-none-eabi-gcc", "arm-none-eabi-g++")
DEBIAN_PACKAGES = (
    *("make", "cmake", "g++", "gcc-arm-none-eabi"),
    *("libnewlib-arm-none-eabi", "libstdc++-arm-none-eabi-newlib"),
)
_ADVICE = (
    f"Debian, Ubuntu: sudo apt-get install {' '.join(DEBIAN_PACKAGES)}",
    "Or set SONICFLOW_PICO_IMAGE to a Pico .uf2 file from micropython.org/download/RPI_PICO.",
)
_PLAIN_MANIFEST = 'freeze("$(PORT_DIR)/modules")\ninclude("$(MPY_DIR)/extmod/asyncio")\n'
# A Pico has no network, and Debian's source has no Mbed TLS.
_TLS_IN_CMAKE = ("set(MICROPY_SSL_MBEDTLS ON)", "mbedtls_port.c", "micropy_lib_mbedtls")
_OPTIONS = {
    **{
        f"MICROPY_{name}": 0
        for name in ("PY_HASHLIB_SHA1", "PY_CRYPTOLIB", "SSL_MBEDTLS", "PY_SSL")
    },
    # The usual 64 entries overflow on a dispenser, and the heap is then scanned twice. Costs 2 kB.
    "MICROPY_ALLOC_GC_STACK_SIZE": 1024,
    # Just after the port is opened, TinyUSB queues an event each millisecond. A collection can
    # outlast the usual 16, and a lost event then silences the port until a reset.
    "CFG_TUD_TASK_QUEUE_SZ": 128,
}
# Cortex-M0+ code reads a large constant from the next whole word, so a function must start on
# one. MicroPython's freezer may start it half-way, and the function then gets a wrong number.
_FREEZER_ALIGNMENT = ("aligned (2)", "aligned (4)")


def pico_image() -> Path:
    """The .uf2 file that SONICFLOW_PICO_IMAGE names, or else our own, built on first use."""
    if named := os.environ.get("SONICFLOW_PICO_IMAGE"):
        path = Path(named).absolute()
        if uf2.parse(read_bytes(path), path).chip != "RP2040":
            raise SonicflowError(
                f"{path}: is not an image for the RP2040",
                "Set SONICFLOW_PICO_IMAGE to a .uf2 file for the Pico, or unset it.",
            )
        return path
    return _image({})


def frozen_image() -> Path:
    """An image that carries the firmware in flash, where its code takes no heap."""
    modules = compile_firmware(PICO)
    for name, source in {
        "main": read_bytes(shipped("firmware/main.py")),
        "sonicflow_frozen": f"FINGERPRINT = {firmware_fingerprint()!r}".encode(),
    }.items():
        modules[f"{name}.mpy"] = compile_module(source, f"{name}.py", PICO)
    return _image(modules)


def _image(modules: dict[str, bytes]) -> Path:
    def make(target: Path) -> None:
        require("Building the Pico image", COMMANDS, *_ADVICE)
        with tempfile.TemporaryDirectory(prefix="sonicflow-") as scratch:
            target.write_bytes(uf2.pack_for_rp2040(_build(Path(scratch), modules)))

    recipe = fingerprint(_PLAIN_MANIFEST, _OPTIONS, _FREEZER_ALIGNMENT, modules)
    return cached(f"pico-{sources.VERSION}-{recipe}.uf2", make)


def _build(scratch: Path, modules: dict[str, bytes]) -> bytes:
    port = sources.unpack_micropython(scratch, "rp2", ("pico-sdk", "tinyusb")) / "ports/rp2"
    _configure(port)
    manifest = _PLAIN_MANIFEST
    if modules:
        for name, code in modules.items():
            (scratch / "frozen" / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / "frozen" / name).write_bytes(code)
        manifest += 'freeze_mpy("frozen")\n'
    (scratch / "manifest.py").write_text(manifest)
    environment = {"MICROPY_MPYCROSS": str(shutil.copy(cross_compiler(), scratch))}
    build = scratch / "build"
    options = [
        "-DMICROPY_BOARD=RPI_PICO",
        "-DPICO_NO_PICOTOOL=1",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-DMICROPY_FROZEN_MANIFEST={scratch / 'manifest.py'}",
    ]
    run_tool(
        "Configuring the Pico image",
        ["cmake", "-G", "Unix Makefiles", "-S", port, "-B", build, *options],
        environment=environment,
        lines=40,
        advice=_ADVICE,
    )
    run_tool(
        f"Building MicroPython {sources.VERSION} for the Pico (once; a minute or two)",
        ["make", JOBS, "-C", build],
        environment=environment,
        lines=400,
        advice=_ADVICE,
    )
    return (build / "firmware.bin").read_bytes()


def _configure(port: Path) -> None:
    recipe = port / "CMakeLists.txt"
    lines = recipe.read_text().splitlines(keepends=True)
    recipe.write_text("".join(x for x in lines if not any(word in x for word in _TLS_IN_CMAKE)))
    with (port / "mpconfigport.h").open("a") as header:
        for option, value in _OPTIONS.items():
            header.write(f"#undef {option}\n#define {option} ({value})\n")
    freezer = port.parents[1] / "tools/mpy-tool.py"
    freezer.write_text(freezer.read_text().replace(*_FREEZER_ALIGNMENT))
