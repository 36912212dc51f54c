"""A bank's cycle on the emulated Pico, and how often the laboratory's demo finds the true curve.

python -m benchmarks.banks [cycle] [curve] [log]; `log` remakes examples/flow-lab.csv.
"""

import sys

from benchmarks.cycle import show
from sonicflow_host.demos import flow_lab
from sonicflow_host.folders import shipped
from sonicflow_host.metering.bench import bench_board, flowing_board
from sonicflow_host.simulation.plant.scenarios.flow_lab import FlowLab
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.document import read_document
from sonicflow_host.site.load import load_site, parse_site

_SITE = shipped("examples/flow-lab.toml")
_SEEDS = 100  # the points of one run share their errors, so it takes many runs to show a coverage


def cycle() -> None:
    print("Emulated Pico with the frozen image and the model of the flash cache")
    show("8 nozzles open, 20 Hz", bench_board(load_site(_SITE), 100))
    document = read_document(_SITE)
    meter = document["meter"]
    del meter["nozzle_valves"]  # a Pico has too few pins
    meter |= {"nozzles": 2 * meter["nozzles"], "nozzle_command": True}
    show("16 nozzles open, 20 Hz", bench_board(parse_site(document, _SITE), 100))
    with flowing_board(load_site(_SITE), "pico", cache_model=True) as (board, console):
        before = console.request("timing")["overruns"]
        for flow_g_s in (1, 37, 100, 200, 255):
            console.request("open_flow", flow_kg_s=flow_g_s / 1e3)
            board.run(0.43)
        print(f"overruns in choosing 5 sets: {console.request('timing')['overruns'] - before}")


def curve() -> None:
    """Each seed draws other errors for the nozzles and the sensors."""
    points = []
    for seed in range(_SEEDS):
        found = flow_lab.run("sim", seed).result["points"]
        print(
            f"seed {seed}: {sum(p['within_uncertainty'] for p in found)} of {len(found)}",
            flush=True,
        )
        points += found
    misses = [abs(p["error_percent"] - p["true_error_percent"]) for p in points]
    stated = [p["uncertainty_percent"] for p in points]
    print(
        f"{sum(p['within_uncertainty'] for p in points)} of {len(points)} points lie within their "
        f"uncertainty, of {min(stated):.2f} to {max(stated):.2f} %; "
        f"the worst is {max(misses):.3f} % off"
    )


def log() -> None:
    site = load_site(_SITE)
    rig = Rig(site, FlowLab(site, flow_lab.SEED), realistic=True, seed=flow_lab.SEED)
    flow_lab.record_test(rig, "sim", _SITE.with_suffix(".csv"))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cycle", "curve"):
        {"cycle": cycle, "curve": curve, "log": log}[part]()
