"""The firmware's modules as one file. littlefs would give each of them 4 kB at the least.

The file's first line is an index, such as " /run.mpy=0 /gas/grid.mpy=912 ". Its numbers count
bytes from the end of that line. device/unpack.py reads it on the board.
"""

from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path

from sonicflow_host.toolchain.compile import Target, compile_module, firmware_sources

PACK_FILE = "sonicflow/modules.pack"
_INIT = "sonicflow/__init__"
_UNPACK = Path(__file__).parent / "device/unpack.py"


def pack(modules: Mapping[str, bytes], target: Target) -> dict[str, bytes]:
    """The files that stand in a bundle for these modules, such as "sonicflow/run.mpy"."""
    inside = {n.removeprefix("sonicflow"): m for n, m in modules.items() if n != f"{_INIT}.mpy"}
    offsets = accumulate(map(len, inside.values()), initial=0)
    index = "".join(f" {name}={offset}" for name, offset in zip(inside, offsets, strict=False))
    init = firmware_sources()[f"{_INIT}.py"].read_bytes() + _UNPACK.read_bytes()
    return {
        f"{_INIT}.mpy": compile_module(init, f"{_INIT}.py", target),
        PACK_FILE: f"{index} \n".encode() + b"".join(inside.values()),
    }


def packed_modules(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The modules packed in a bundle, by file name. Empty if the firmware is in the image."""
    index, _, data = files.get(PACK_FILE, b"").partition(b"\n")
    entries = [entry.split("=") for entry in index.decode().split()]
    ends = [*(int(offset) for _, offset in entries[1:]), len(data)]
    return {
        f"sonicflow{name}": data[int(offset) : end]
        for (name, offset), end in zip(entries, ends, strict=False)
    }
