"""How long the runtimes take to build, and what the stock collector costs, for runtimes.md.

Each is built anew in a scratch cache, which borrows only the sources and the emulator.
"""

import os
import resource
import tempfile
from collections.abc import Callable
from unittest.mock import patch

from benchmarks.cycle import FIRST_DISPENSER, show
from sonicflow_host.metering.bench import bench_board
from sonicflow_host.site.load import load_site
from sonicflow_host.toolchain.building import cache_path
from sonicflow_host.toolchain.emulator import emulator_folder
from sonicflow_host.toolchain.pico import frozen_image
from sonicflow_host.toolchain.rp2.port import PLAIN_OPTIONS
from sonicflow_host.toolchain.sim import sim_interpreter

_STOCK_MARK_STACK = {"MICROPY_ALLOC_GC_STACK_SIZE": 64}


def show_build(label: str, build: Callable[[], object]) -> None:
    def processor_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before_s = processor_s()
    build()
    print(f"{label} builds in {processor_s() - before_s:.0f} s of processor time", flush=True)


def main() -> None:
    site = load_site(FIRST_DISPENSER)
    show("hydrogen dispenser on the emulated Pico", bench_board(site, 300))
    borrowed = [emulator_folder(), *cache_path("").glob("*.tar.xz"), *cache_path("").glob("*.deb")]
    with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ, SONICFLOW_CACHE=scratch):
        cache_path("").mkdir()
        for entry in borrowed:
            cache_path(entry.name).symlink_to(entry)
        show_build("sim", sim_interpreter)
        with patch.dict(PLAIN_OPTIONS, _STOCK_MARK_STACK):
            show_build("a Pico's image", frozen_image)
            show("the same, with the stock mark stack", bench_board(site, 300))


if __name__ == "__main__":
    main()
