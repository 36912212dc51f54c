"""The interpreter of the `sim` runtime: MicroPython's Unix port, made to compute as a Pico does."""

import functools
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain import sources
from sonicflow_host.toolchain.building import JOBS, cached, fingerprint, require, run_tool
from sonicflow_host.toolchain.compile import Target

PICO_HEAP_BYTES = 246 * 1024  # of which 246,080 can be allocated; a Pico has 246,144

_LEFT_OUT = ("PY_FFI", "PY_SSL", "SSL_MBEDTLS", "PY_BTREE", "PY_THREAD", "VFS_FAT", "VFS_LFS1")
_C_FLAGS = (
    "-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_FLOAT",
    "-DMICROPY_PY_TIME_TICKS_PERIOD=0x40000000",
    "-ffp-contract=off",  # a Pico has no fused multiply-add
    "-Wno-error",  # each new compiler has new warnings
)
_C_FLAGS_32_BIT = ("-msse2", "-mfpmath=sse")  # the x87 unit would keep extra digits
_ADVICE = (
    "Debian, Ubuntu: sudo apt-get install make gcc libc6-dev. Fedora: sudo dnf install make gcc.",
    "macOS: xcode-select --install. Windows: use WSL.",
    "Or set SONICFLOW_MICROPYTHON to a Unix MicroPython of your own.",
)
_PROBE = """
import json, sys
print(json.dumps([sys.implementation.name, sys.implementation.version[:3],
    getattr(sys.implementation, "_mpy", 0), sys.maxsize > 2**32, float("1.0") + 1e-10 == 1.0]))
"""


@dataclass(frozen=True)
class Interpreter:
    path: Path
    version: str
    target: Target
    bits: int
    float32: bool

    @property
    def description(self) -> str:
        floats = "float32" if self.float32 else "float64"
        return f"MicroPython {self.version}, Unix port, {self.bits}-bit, {floats}"

    def command(self, extra_heap_bytes: int = 0) -> list[str]:
        """The command line for a Pico's heap; twice that at 64 bits, where objects are larger."""
        heap_bytes = (PICO_HEAP_BYTES + extra_heap_bytes) * self.bits // 32
        return [str(self.path), "-X", f"heapsize={heap_bytes}"]


def sim_interpreter() -> Path:
    """The interpreter that SONICFLOW_MICROPYTHON names, or else our own, built on first use."""
    if named := os.environ.get("SONICFLOW_MICROPYTHON"):
        return examine(Path(shutil.which(named) or named).absolute()).path
    return build_interpreter(32 if _can_build_32_bit() else 64)


@functools.cache
def examine(path: Path) -> Interpreter:
    """Ask an interpreter what it is, and refuse one that cannot run the firmware."""
    advice = "Set SONICFLOW_MICROPYTHON to a Unix MicroPython, 1.23 or later, or unset it."
    try:
        probe = subprocess.run(
            [path, "-c", _PROBE], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
        )
        name, release, mpy, wide, float32 = json.loads(probe.stdout)
    except OSError as error:
        raise SonicflowError(f"{path}: cannot be run: {error.strerror}", advice) from None
    except (ValueError, TypeError, subprocess.TimeoutExpired):
        raise SonicflowError(f"{path}: does not answer as MicroPython does", advice) from None
    version = ".".join(map(str, release))
    if name != "micropython" or release < [1, 23]:
        raise SonicflowError(f"{path}: is {name} {version}", advice)
    return Interpreter(path, version, Target.of(mpy), 64 if wide else 32, float32)


def build_interpreter(bits: int) -> Path:
    c_flags = _C_FLAGS + (_C_FLAGS_32_BIT if bits == 32 else ())
    settings = [
        *(f"MICROPY_{feature}=0" for feature in _LEFT_OUT),
        f"MICROPY_FORCE_32BIT={int(bits == 32)}",
        "FROZEN_MANIFEST=",
        f"CFLAGS_EXTRA={' '.join(c_flags)}",
    ]

    def make(target: Path) -> None:
        require("Building MicroPython", ["make", _compiler()], *_ADVICE)
        # Build in a temporary folder, since the cache's path may have a space, which make cannot
        # take.
        with tempfile.TemporaryDirectory(prefix="sonicflow-") as scratch:
            port = sources.unpack_micropython(Path(scratch), "unix") / "ports/unix"
            # The debugging information is stripped in the end, so it need not be made.
            makefile = port / "Makefile"
            makefile.write_text(makefile.read_text().replace("\nCFLAGS += -g\n", "\n"))
            run_tool(
                f"Building MicroPython {sources.VERSION}, {bits}-bit (once; about half a minute)",
                ["make", JOBS, f"PYTHON={shlex.quote(sys.executable)}", *settings],
                folder=port,
                # Link the Pico's own powf, expf and logf. Set in the environment, SRC_C is added to
                # by the makefile; on the command line it would replace the makefile's list.
                environment={"SRC_C": "lib/libm/math.c"},
                lines=245,
                advice=_ADVICE,
            )
            shutil.copy(port / "build-standard/micropython", target)

    return cached(f"micropython-{sources.VERSION}-{bits}bit-{fingerprint(settings)}", make)


def _compiler() -> str:
    return "clang" if sys.platform == "darwin" else "gcc"  # as MicroPython's makefile chooses


@functools.cache
def _can_build_32_bit() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, "trial")
        command = [_compiler(), "-m32", *_C_FLAGS_32_BIT, "-xc", "-", "-lm", "-o", str(trial)]
        source = b"#include <errno.h>\n#include <math.h>\nint main(void) { return 0; }\n"
        try:
            subprocess.run(command, input=source, capture_output=True, check=True)
            subprocess.run([trial], check=True)
        except (OSError, subprocess.CalledProcessError):
            return False
    return True
