"""A calibration laboratory for the plant's nozzles: the points that a user would be sent."""

import random
from dataclasses import replace

from sonicflow_host.gases.fluid import open_fluid
from sonicflow_host.simulation.plant.nozzle import Bore, Nozzles

GAS = "nitrogen"
# Every figure here is assumed, and only typical.
_PRESSURES_PA = (10e6, 20e6, 40e6)  # these reach the Reynolds numbers of a dispenser
_T_K = 294.0
_RATIOS = (0.3, 0.5, 0.7, 0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.96, 0.975, 0.985, 0.993, 0.997, 0.999)
_SCATTER = 5e-4  # the standard deviation of each point's flow
_BIAS = 5e-4  # the standard deviation of the error that all points share


def calibration_points(nozzles: Nozzles, bore: Bore, seed: int) -> str:
    """A CSV file of one nozzle in nitrogen, in its own pipe, from choked to a small drop."""
    chance, fluid = random.Random(f"{seed} laboratory"), open_fluid(GAS)
    alone = replace(nozzles, fluid=fluid, bores=[bore])
    bias = chance.gauss(1.0, _BIAS)
    rows = ["p1 [Pa],t1 [K],p2 [Pa],flow [kg/s]"]
    for p0_pa in _PRESSURES_PA:
        upstream = fluid.at_pressure(p0_pa, _T_K)
        assert upstream
        for ratio in _RATIOS:
            flow = alone.flow(upstream, ratio * p0_pa)
            flow_kg_s = flow.mass_flow_kg_s * bias * chance.gauss(1.0, _SCATTER)
            rows.append(f"{flow.p1_pa:.1f},{flow.t1_k:.4f},{ratio * p0_pa:.1f},{flow_kg_s:.6e}")
    return "\n".join(rows) + "\n"
