"""MicroPython's rp2 port: unpacked, configured, and built with some modules frozen in.

Only its build files, its options and its freezer are changed, never the interpreter.
"""

import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain import sources
from sonicflow_host.toolchain.building import JOBS, require, run_tool
from sonicflow_host.toolchain.compile import cross_compiler

COMMANDS = ("make", "cmake", "arm-none-eabi-gcc", "arm-none-eabi-g++")
DEBIAN_PACKAGES = ("make", "cmake", "g++", "gcc-arm-none-eabi", "libnewlib-arm-none-eabi")
_ADVICE = (
    f"Debian, Ubuntu: sudo apt-get install {' '.join(DEBIAN_PACKAGES)}",
    "Or take a .uf2 file from micropython.org/download, which is slower and has less memory: "
    'name it with "flash --image", or for the emulated Pico in SONICFLOW_PICO_IMAGE.',
)
PLAIN_MANIFEST = 'freeze("$(PORT_DIR)/modules")\ninclude("$(MPY_DIR)/extmod/asyncio")\n'
# A Pico has no network, and Debian's source has no Mbed TLS.
_TLS_IN_CMAKE = ("set(MICROPY_SSL_MBEDTLS ON)", "mbedtls_port.c", "micropy_lib_mbedtls")
PLAIN_OPTIONS = {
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
FREEZER_ALIGNMENT = ("aligned (2)", "aligned (4)")
# Neither of these changes the image. Nothing reads debugging information, which is slow to make.
_NO_DEBUGGING = ("    -g  # always", "    -g0  # always")
# The SDK's one C++ file is never used, and would need a library that takes 1.5 GB on Debian.
_NO_CXX = ("${CMAKE_CURRENT_LIST_DIR}/new_delete.cpp", "")
_C_MATHS = "target_link_libraries(firmware m)\n"  # which the C++ linker would have added
_SDK_HEADERS = re.compile(r"(?:-I|-isystem )(/\S+/lib/pico-sdk/src/\S+/include)(?=\s)")


@dataclass(frozen=True)
class Recipe:
    """All that decides how the port's C is compiled."""

    board: str  # MicroPython's name for it, such as "RPI_PICO"
    options: Mapping[str, int] = field(default_factory=dict)
    header: str = ""  # more of mpconfigport.h
    cmake: str = ""  # more of CMakeLists.txt
    files: Mapping[str, str] = field(default_factory=dict)  # added to the port's folder
    freezer_edits: tuple[tuple[str, str], ...] = ()


class Port:
    """A source tree and its build in `folder`, which must not move between builds."""

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self._folder = folder
        self._recipe = recipe
        self.source = folder / f"micropython-{sources.VERSION}/ports/rp2"
        self.output = folder / "build"
        self._environment = {"MICROPY_MPYCROSS": str(folder / cross_compiler().name)}

    def configure(self) -> None:
        require("Building an image", COMMANDS, *_ADVICE)
        sources.unpack_micropython(self._folder, "rp2", ("pico-sdk", "tinyusb"))
        self._edit_sources()
        shutil.copy(cross_compiler(), self._folder)
        (self._folder / "manifest.py").write_text(PLAIN_MANIFEST)
        options = [
            f"-DMICROPY_BOARD={self._recipe.board}",
            "-DPICO_NO_PICOTOOL=1",
            "-DCMAKE_CXX_COMPILER_FORCED=1",  # it is not used, so it need not be tried
            "-DCMAKE_RULE_MESSAGES=OFF",  # each message would start CMake again
            # Resolve the link: the cached build may outlive this virtual environment.
            f"-DPython3_EXECUTABLE={Path(sys.executable).resolve()}",
            f"-DMICROPY_FROZEN_MANIFEST={self._folder / 'manifest.py'}",
        ]
        run_tool(
            "Configuring the image",
            ["cmake", "-G", "Unix Makefiles", "-S", self.source, "-B", self.output, *options],
            environment=self._environment,
            lines=40,
            advice=_ADVICE,
        )
        self._merge_header_folders()

    def build(self, modules: Mapping[str, bytes]) -> bytes:
        """What the flash holds, with these .mpy files frozen in."""
        frozen = self._folder / "frozen"
        shutil.rmtree(frozen, ignore_errors=True)
        for name, code in modules.items():
            (frozen / name).parent.mkdir(parents=True, exist_ok=True)
            (frozen / name).write_bytes(code)
        # Named one by one, since the order of a folder's listing would decide the image's bytes.
        listed = f'freeze_mpy("frozen", {sorted(modules)!r})\n' if modules else ""
        (self._folder / "manifest.py").write_text(PLAIN_MANIFEST + listed)
        (self.output / "frozen_content.c").unlink(missing_ok=True)
        first = not (self.output / "firmware.bin").exists()
        run_tool(
            f"Building MicroPython {sources.VERSION} (once; a minute or two)"
            if first
            else "Freezing the firmware into the image",
            ["make", JOBS, "-C", self.output, "firmware", "VERBOSE=1"],
            environment=self._environment,
            lines=400 if first else 20,
            advice=_ADVICE,
        )
        return (self.output / "firmware.bin").read_bytes()

    def _merge_header_folders(self) -> None:
        """Give the compiler one folder of links in place of the SDK's 120 folders of headers.

        Searching all of those for each header takes a third of the build's time.
        """
        merged, rules = self._folder / "headers", self.output / "CMakeFiles/firmware.dir"
        for name in ("flags.make", "build.make"):
            text = (rules / name).read_text()
            for folder in map(Path, dict.fromkeys(_SDK_HEADERS.findall(text))):
                for header in folder.rglob("*.*"):
                    link = merged / header.relative_to(folder)
                    link.parent.mkdir(parents=True, exist_ok=True)
                    if not link.exists():  # as in the search, the first of a name is taken
                        link.symlink_to(header)
            # The compiler passes over a folder that it has been given already.
            (rules / name).write_text(_SDK_HEADERS.sub(lambda _: f"-isystem {merged}", text))

    def _edit_sources(self) -> None:
        recipe, port = self._recipe, self.source
        cxx = port.parents[1] / "lib/pico-sdk/src/rp2_common/pico_cxx_options/CMakeLists.txt"
        cxx.write_text(edited(cxx, _NO_CXX))
        lines = edited(port / "CMakeLists.txt", _NO_DEBUGGING).splitlines(keepends=True)
        kept = "".join(x for x in lines if not any(word in x for word in _TLS_IN_CMAKE))
        (port / "CMakeLists.txt").write_text(kept + _C_MATHS + recipe.cmake)
        with (port / "mpconfigport.h").open("a") as header:
            for option, value in {**PLAIN_OPTIONS, **recipe.options}.items():
                header.write(f"#undef {option}\n#define {option} ({value})\n")
            header.write(recipe.header)
        for name, text in recipe.files.items():
            (port / name).write_text(text)
        freezer = port.parents[1] / "tools/mpy-tool.py"
        freezer.write_text(edited(freezer, FREEZER_ALIGNMENT, *recipe.freezer_edits))


def edited(path: Path, *edits: tuple[str, str]) -> str:
    """The text of one of MicroPython's files, with each (old, new) replacement made."""
    text = path.read_text()
    for old, new in edits:
        if old not in text:
            raise SonicflowError(
                f'{path}: lacks "{old.strip()}", which Sonicflow\'s build changes',
                f"Bring {Path(__file__).parent} up to date with this MicroPython.",
            )
        text = text.replace(old, new)
    return text
