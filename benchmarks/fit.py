"""Whether sites that the host accepts run on the emulated boards, and what memory they take.

    python -m benchmarks.fit [--seed N] [--write]

It runs the heavy sites in tests/data/fit on both boards and on a plain image, and generated sites
that between them hold every pair of options. `--write` also runs the examples, and fits the host's
estimate (board/deploy/measured.json) to them all.
"""

import argparse
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from benchmarks._option_sites import pairwise_sites
from sonicflow_host.board.console import BoardRefusal
from sonicflow_host.board.deploy import layout, needs
from sonicflow_host.board.deploy.checks import BoardFacts
from sonicflow_host.board.deploy.fit import plan_for_image
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site
from sonicflow_host.site.site import Site
from sonicflow_host.toolchain.compile import PICO
from sonicflow_host.toolchain.pico import frozen_image, pico_image

HEAVY_SITES = sorted((Path(__file__).parents[1] / "tests/data/fit").glob("*.toml"))
_STACK_TOP = 0x20042000  # on the RP2040
_STACK_MARGIN_BYTES = 512  # MicroPython refuses a call within 256 bytes of the end
# Bytecode shrinks a little as it loads, but an ESP32's machine code takes its whole size.
_LEAST_COSTS = {"code_bytes": 1.0}
# The emulated RAM starts as zeros, so the lowest other word shows how deep the stack has been.
_DEEPEST = (
    "import machine;print('deepest', next(a for a in range({}, {}, 4) if machine.mem32[a]))\r"
)


@dataclass(frozen=True)
class Measured:
    files: dict[str, bytes]
    facts: BoardFacts
    heap_free_bytes: int
    stack_bytes: int


def measure(site: Site, files: dict[str, bytes], runtime: str, image: Path) -> Measured:
    """Run the bundle that the host planned. Raises AssertionError or SonicflowError if it fails."""
    rig = Rig(site, make_plant(None, site), realistic=True)
    with rig.board(runtime, deployed=False, image=image) as board:
        board.flash.write_files(layout.with_loader(files))
        console = stepping_console(board)
        assert not (failure := console.request("status").get("failure")), failure
        if "dispenser" in site.sections:
            board.run(0.1)
            with suppress(BoardRefusal):  # the scenario may have started a fill already
                console.request("start")
        board.run(0.5)
        status = console.request("status")
        assert not board.resets, status["reset_cause"]
        assert status["cycle"] > 5
        free_bytes = console.request("timing")["heap_free_bytes"]
        facts = BoardFacts(**console.request("capacity"))
        printed = bytearray()
        board.usb.watchers.append(lambda data, _: printed.extend(data))
        console.request("update")  # which closes the ticket, and archives it
        assert board.run_until(lambda: b">>>" in printed, 5.0), "it did not stop for an update"
        stack_bytes = _stack_used_bytes(board, facts, printed) if runtime == "pico" else 0
        assert not board.resets
    return Measured(files, facts, free_bytes, stack_bytes)


def _stack_used_bytes(board: VirtualBoard, facts: BoardFacts, printed: bytearray) -> int:
    board.usb.send(_DEEPEST.format(_STACK_TOP - (facts.stack_bytes or 8192), _STACK_TOP).encode())
    board.run_until(lambda: re.search(rb"deepest \d+\s", printed), 5.0)
    return _STACK_TOP - int(re.findall(rb"deepest (\d+)", printed)[0])


def _heap_used_bytes(found: Measured) -> int:
    return found.facts.heap_bytes - found.heap_free_bytes


def _fitted(counts: list[dict[str, int]], used: list[int], margin: int) -> dict[str, float]:
    """Least squares with no cost under its floor, then raised until it underrates no site."""
    matrix = np.array([list(row.values()) for row in counts], dtype=float)
    floors = np.array([_LEAST_COSTS.get(name, 0.0) for name in counts[0]])
    costs = (floors + nnls(matrix, used - matrix @ floors)[0]).round(2)
    shortfall = float(max(used - matrix @ costs))
    return dict(zip(counts[0], costs.tolist(), strict=True)) | {"margin": round(shortfall) + margin}


def _write(on_pico: list[Measured], on_pico2: list[Measured]) -> None:
    figures = needs.measured()
    figures["heap"] = _fitted(
        [needs.heap_counts(each.files, PICO) for each in on_pico],
        [_heap_used_bytes(each) - needs.table_bytes(each.files) for each in on_pico],
        0,
    )
    figures["stack"] = _fitted(
        [needs.stack_counts(each.files) for each in on_pico],
        [each.stack_bytes for each in on_pico],
        _STACK_MARGIN_BYTES,
    )
    for name, boards in (("pico", on_pico), ("pico2", on_pico2)):
        for each in boards:
            image = "frozen" if each.facts.frozen else "plain"
            figures["images"][name][f"{image}_heap_bytes"] = each.facts.heap_bytes
    needs.MEASURED_FILE.write_text(json.dumps(figures, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    generated, refused_pairs = pairwise_sites(arguments.seed)
    print(f"{len(generated)} generated sites; pairs that no site file may hold: {refused_pairs}")
    heavy = [load_site(path) for path in HEAVY_SITES]
    trials = [(site, "pico", "frozen") for site in heavy + generated]
    trials += [(site, "pico", "plain") for site in heavy]
    trials += [(site, "pico2", "frozen") for site in heavy]
    if arguments.write:
        examples = [load_site(path) for path in sorted(shipped("examples").glob("*.toml"))]
        examples = [site for site in examples if "channels" in site.sections]
        trials += [(site, "pico", kind) for site in examples for kind in ("frozen", "plain")]
    results: dict[str, list[Measured]] = {"pico": [], "pico2": []}
    failures = 0
    print(f"{'':40} heap: free, used, estimated; stack: used, estimated")
    for site, runtime, kind in trials:
        label = f"{site.name:26} {runtime:5} {kind:7}"
        image = (pico_image if kind == "plain" else frozen_image)(runtime)
        try:
            files = plan_for_image(site, runtime, image).files
        except SonicflowError as error:
            print(label, "refused:", str(error).splitlines()[0].partition(": ")[2], flush=True)
            continue
        try:
            found = measure(site, files, runtime, image)
        except (AssertionError, SonicflowError) as error:
            failures += 1
            print(label, "FAILED:", error, flush=True)
        else:
            results[runtime].append(found)
            heap = (found.heap_free_bytes, _heap_used_bytes(found))
            estimates = (needs.heap_bytes(found.files, PICO), needs.stack_bytes(found.files))
            print(label, *heap, estimates[0], ";", found.stack_bytes, estimates[1], flush=True)
    if arguments.write:
        _write(results["pico"], results["pico2"])
    raise SystemExit(f"{failures} accepted sites failed" if failures else 0)


if __name__ == "__main__":
    main()
