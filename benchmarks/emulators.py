"""How much slower than the chips the emulators are while busy, for runtimes.md."""

import resource

from sonicflow_host.metering.runtimes import EMULATED
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard

_BUSY = b"x = 1.5\nwhile True: x = (1.1 * x + 2) ** 0.5"


def processor_s(runtime: str, emulated_s: float) -> float:
    with VirtualBoard(runtime, files={"main.py": _BUSY}) as board:
        before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        board.run(emulated_s)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s


if __name__ == "__main__":
    for runtime in EMULATED:
        ratio = (processor_s(runtime, 3.3) - processor_s(runtime, 0.3)) / 3.0
        print(f"{runtime}: {ratio:.1f} s of processor time for each busy second")
