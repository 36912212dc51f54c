"""The heap, stack and flash that a bundle needs, worked out on the host.

Heap and stack are linear in a few counts taken from the bundle and from the firmware's source, so
they follow the code. `python -m benchmarks.fit` measures the coefficients in measured.json.
"""

import ast
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from sonicflow.bundle import SETTINGS_FILE, TABLE_SUFFIX
from sonicflow_host.board.deploy.modules import needed_sources
from sonicflow_host.board.deploy.pack import PACK_FILE, packed_modules
from sonicflow_host.toolchain.compile import Target, firmware_sources, is_machine_code

MEASURED_FILE = Path(__file__).with_name("measured.json")
# Left out of the heap estimate. The self-test is loaded only while it runs, into the heap that is
# kept free. The other module is small, and only an ESP32 loads it.
_SELDOM_LOADED = ("sonicflow/selftest", "sonicflow/esp32_port")
Files = Mapping[str, bytes]


@cache
def measured() -> dict[str, Any]:
    figures: dict[str, Any] = json.loads(MEASURED_FILE.read_bytes())
    return figures


def heap_bytes(files: Files, target: Target) -> int:
    """What stays in the heap once the site runs."""
    return table_bytes(files) + _weighed("heap", heap_counts(files, target))


def stack_bytes(files: Files) -> int:
    return _weighed("stack", stack_counts(files))


def flash_bytes(files: Files, block_bytes: int) -> int:
    """In littlefs a folder takes a pair of blocks, and a block loses 8 bytes to pointers."""
    folders = {folder for name in files for folder in PurePosixPath(name).parents}
    blocks = sum(-(-len(data) // (block_bytes - 8)) for data in files.values())
    return (blocks + 2 * len(folders)) * block_bytes


def table_bytes(files: Files) -> int:
    return sum(len(data) for name, data in files.items() if name.endswith(TABLE_SUFFIX))


def heap_counts(files: Files, target: Target) -> dict[str, int]:
    """The counts that the heap estimate is a weighted sum of.

    Code frozen into the image keeps only its names in the heap. Code from a file is there whole.
    """
    modules = [m for name, m in packed_modules(files).items() if name[:-4] not in _SELDOM_LOADED]
    in_heap = [m for m in modules if target.machine_code_in_heap or not is_machine_code(m)]
    return {
        "base": 1,
        "names": _names_in(needed_sources(files[SETTINGS_FILE])),
        "settings_bytes": len(files[SETTINGS_FILE]),
        "runs": len(json.loads(files[SETTINGS_FILE])["runs"]),
        "code_bytes": sum(map(len, in_heap)),
    }


def stack_counts(files: Files) -> dict[str, int]:
    """The counts that the stack estimate is a weighted sum of.

    Each of a meter's options and gas corrections wraps the one before, and so deepens the calls.
    """
    runs = json.loads(files[SETTINGS_FILE])["runs"]
    return {
        "base": 1,
        "wrappers": max(json.dumps(run).count('"factory"') for run in runs),
        "from_files": PACK_FILE in files,
    }


def heap_by_part(files: Files) -> dict[str, int]:
    """About how much heap each optional part takes, largest first."""
    settings = json.loads(files[SETTINGS_FILE])
    needed = needed_sources(files[SETTINGS_FILE])
    each = measured()["heap"]
    modules, shares = packed_modules(files), {}
    for name, recipe in settings["parts"]:
        others = settings | {"parts": [part for part in settings["parts"] if part[0] != name]}
        own = needed - needed_sources(json.dumps(others).encode())
        code = sum(len(modules.get(source.removesuffix("py") + "mpy", b"")) for source in own)
        shares[name] = round(
            each["names"] * _names_in(own)
            + each["settings_bytes"] * len(json.dumps(recipe, separators=(",", ":")))
            + each["code_bytes"] * code
        )
    return dict(sorted(shares.items(), key=lambda share: -share[1]))


def _weighed(kind: str, counts: Mapping[str, int]) -> int:
    each: dict[str, float] = measured()[kind]
    return round(each["margin"] + sum(each[name] * count for name, count in counts.items()))


def _names_in(sources: set[str]) -> int:
    return sum(
        _names(path)
        for name, path in firmware_sources().items()
        if name in sources and name[:-3] not in _SELDOM_LOADED
    )


@cache
def _names(source: Path) -> int:
    """How many functions, classes, imported names and attributes a module has."""
    nodes = list(ast.walk(ast.parse(source.read_bytes())))
    stored = {n.attr for n in nodes if isinstance(n, ast.Attribute) and type(n.ctx) is ast.Store}
    return len(stored) + sum(
        isinstance(n, ast.FunctionDef | ast.ClassDef | ast.alias) for n in nodes
    )
