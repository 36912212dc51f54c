"""The firmware package as .mpy files, for the bytecode and the processor of one board."""

import re
import subprocess
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import sonicflow
from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain.building import cached, fingerprint
from sonicflow_host.toolchain.hot_functions import hot_functions, mark_native

# A bare `raise`, which MicroPython cannot compile to machine code.
_BARE_RAISE = re.compile(rb"^ +raise *(#|\r?$)", re.MULTILINE)
# In the order of their numbers in sys.implementation._mpy (MicroPython, py/persistentcode.h).
_ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)


@dataclass(frozen=True)
class Target:
    bytecode: str  # the .mpy version, such as "6.3"
    architecture: str | None  # None: no machine code

    @classmethod
    def of(cls, mpy: int) -> "Target":
        """From a board's `sys.implementation._mpy`."""
        number = mpy >> 10 & 0xF
        architecture = _ARCHITECTURES[number] if number < len(_ARCHITECTURES) else None
        return cls(f"{mpy & 0xFF}.{mpy >> 8 & 3}", architecture)

    @property
    def mpy(self) -> int:
        major, minor = map(int, self.bytecode.split("."))
        return major | minor << 8 | _ARCHITECTURES.index(self.architecture) << 10

    @property
    def machine_code_in_heap(self) -> bool:
        """Whether machine code uses up heap.

        An ESP32 keeps it outside the heap, but in RAM that the heap would otherwise grow into.
        """
        return self.architecture not in ("x86", "x64")


PICO = Target("6.3", "armv6m")
PICO2 = Target("6.3", "armv7emsp")


@cache
def firmware_sources() -> Mapping[str, Path]:
    """The firmware's source files, by their names on a board, such as "sonicflow/totals.py"."""
    package = Path(sonicflow.__file__).parent
    return {p.relative_to(package.parent).as_posix(): p for p in sorted(package.rglob("*.py"))}


def firmware_fingerprint() -> str:
    return fingerprint({name: path.read_bytes() for name, path in firmware_sources().items()})


def compile_firmware(
    target: Target, *, native: bool = True, only: Collection[str] | None = None
) -> dict[str, bytes]:
    """The package, or `only` some of its sources, by names such as "sonicflow/totals.mpy"."""
    hot = hot_functions() if native else {}
    return {
        name.removesuffix(".py") + ".mpy": compile_module(
            path.read_bytes(), name, target, hot=tuple(hot.get(name, ()))
        )
        for name, path in firmware_sources().items()
        if only is None or name in only
    }


@lru_cache(maxsize=1024)
def compile_module(source: bytes, name: str, target: Target, *, hot: tuple[str, ...] = ()) -> bytes:
    """One module, cached by its text. `name` is what a traceback on the board calls it.

    The functions `hot` become machine code where the board can run it. Where that costs no heap,
    the whole module does.
    """
    if not target.bytecode.startswith("6."):
        raise SonicflowError(
            f"the board's MicroPython loads .mpy version {target.bytecode}, and we compile for 6",
            'Put MicroPython 1.25 on it with "sonicflow flash".',
        )
    options = ["-s", name]
    # Bytecode needs only the major version to match; machine code needs the minor one too.
    if hot and target.architecture and target.bytecode == PICO.bytecode:
        options.append(f"-march={target.architecture}")
        if not target.machine_code_in_heap and not _BARE_RAISE.search(source):
            options += ["-X", "emit=native"]
    else:
        hot = ()
    compiler = cross_compiler()

    def make(output: Path) -> None:
        command = [str(compiler), *options, "-o", str(output), "-"]
        text = mark_native(source, hot) if hot else source
        result = subprocess.run(command, input=text, capture_output=True)
        if result.returncode:
            reason = result.stderr.decode(errors="replace").splitlines()
            raise SonicflowError(f"{name}: MicroPython cannot compile it:", *reason)

    key = fingerprint(source, options, compiler.stat().st_size, *hot)
    return cached(f"mpy/{Path(name).stem}-{key}.mpy", make).read_bytes()


def is_machine_code(module: bytes) -> bool:
    return module[2] >> 2 != 0  # the architecture in a .mpy file's header


def cross_compiler() -> Path:
    import mpy_cross

    mpy_cross.fix_perms()
    return Path(mpy_cross.mpy_cross)
