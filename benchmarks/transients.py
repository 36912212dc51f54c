"""Meters a simulated blow-down with lagging thermocouples, with and without the corrections.

    python -m benchmarks.transients

The rig is that of Wright's blow-down paper: 8 L of nitrogen falls from 10 MPa to 0.9 MPa through
a 1 mm nozzle, with thermocouples 23 cm and 16 cm ahead of it, read every 50 ms. The truth comes
from the plant and the equation of state, and is not the corrections run backwards: the gas warms
along the pipe on a curve, lags go as flow^-0.466, the thermocouples are noisy, and the site file
states each coefficient 10 % too low. Exits with 1 if the corrections gain less than fivefold
on the paper's pipe.
"""

import random
import sys
import tomllib
from dataclasses import dataclass
from functools import cache
from math import exp
from pathlib import Path

import numpy as np

from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.simulation.plant.nozzle import Bore, Nozzles
from sonicflow_host.simulation.plant.vessel import Vessel, Wall
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.site import Site

LEAST_GAIN = 5.0
_STEP_US = 50_000
_ROOM_K = 295.0
_PIPE_M = 0.7
_FIRST_FLOW_KG_S = 0.018
_PIPE_UNITS = 0.55  # h A / (flow cp) of its 14 mm pipe at that flow, by Dittus and Boelter
_BODY_PER_K = 2.7e-4  # the paper's section 7
_BODY_LAG_S = 80.0  # assumed: its nozzle settled in four minutes
_NOISE_K = 0.02
_MISSTATED = 0.9
_SITE = """
[gas]
name = "nitrogen"
[meter]
kind = "toroidal"
throat = "1 mm"
pipe = "14 mm"
exit = "2 mm"
cd = { a = 0.9959, b = 2.72, reynolds = [2e4, 3e6], basis = "theoretical" }
back_pressure = "80 kPa"
expansion = "0 ppm/K"  # the rig's own `body_per_k` holds all that its throat does
[meter.transients]
"""


@dataclass(frozen=True)
class Rig:
    lag_s: float  # of both thermocouples, at the first flow
    pipe_units: float  # the pipe's number of heat-transfer units, at the first flow
    body_per_k: float


RIGS = {
    "sheathed thermocouples, lag alone": Rig(2.0, 0.0, 0.0),
    "bare thermocouples, warm pipe, cooling body": Rig(0.03, _PIPE_UNITS, _BODY_PER_K),
    "sheathed thermocouples, warm pipe, cooling body": Rig(2.0, _PIPE_UNITS, _BODY_PER_K),
}
# The straight line of the extrapolation overshoots a profile that bends this much.
BEYOND_THE_PAPER = {
    "the same, with the pipe's heat transfer nearly doubled": Rig(2.0, 1.0, _BODY_PER_K)
}


def corrections(rig: Rig) -> dict[str, str]:
    """The lines of [meter.transients] for each correction that the rig calls for."""
    lines = {
        "lag": f't1_lag = "{_MISSTATED * rig.lag_s} s"\nlag_flow = "{_FIRST_FLOW_KG_S} kg/s"\n'
    }
    if rig.pipe_units:
        lines["extrapolation"] = 't1_distance = "16 cm"\nt1_upstream_distance = "23 cm"\n'
    if rig.body_per_k:
        lines["body"] = (
            f'body_coefficient = "{_MISSTATED * rig.body_per_k} /K"\n'
            f'body_reference = "{_ROOM_K} K"\n'
        )
    return lines


def _site(lines: str) -> Site:
    return parse_site(tomllib.loads(_SITE + lines), Path("blowdown.toml"))


@cache
def simulate(rig: Rig) -> list[dict[str, float]]:
    """What the sensors show at each step, and the true `flow`."""
    fluid, noise, dt_s = _site("").require_gas().fluid(), random.Random(1), 1e-6 * _STEP_US
    nozzles = Nozzles(
        fluid, [Bore(1e-3, 2e-3, lambda reynolds: 0.9959 - 2.72 / reynolds**0.5)], 14e-3, 0.75
    )
    cylinder = Vessel.filled(fluid, 0.008, 10e6, _ROOM_K, Wall(15.6, 4700.0))
    shown_k = {"t1_upstream": _ROOM_K, "t1": _ROOM_K}
    body_k, flow_kg_s, rows = _ROOM_K, _FIRST_FLOW_KG_S, []
    while cylinder.gas.p_pa > 0.9e6:
        slowing = _FIRST_FLOW_KG_S / flow_kg_s
        units_per_m = rig.pipe_units * slowing**0.2 / _PIPE_M
        gas_k = {
            name: _ROOM_K + (cylinder.gas.t_k - _ROOM_K) * exp(-units_per_m * (_PIPE_M - ahead_m))
            for name, ahead_m in (("t1_upstream", 0.23), ("t1", 0.16), ("inlet", 0.0))
        }
        inlet = fluid.at_pressure(cylinder.gas.p_pa, gas_k["inlet"])
        assert inlet
        flow = nozzles.flow(inlet, 80e3)
        flow_kg_s = flow.mass_flow_kg_s * (1.0 + rig.body_per_k * (body_k - _ROOM_K))
        for name in shown_k:
            following = 1.0 - exp(-dt_s / (rig.lag_s * slowing**0.466))
            shown_k[name] += following * (gas_k[name] - shown_k[name])
        noisy_k = {name: t_k + noise.gauss(0.0, _NOISE_K) for name, t_k in shown_k.items()}
        rows.append({"p1": flow.p1_pa, **noisy_k, "t_body": body_k, "flow": flow_kg_s})
        body_k += (gas_k["inlet"] - body_k) * dt_s / _BODY_LAG_S
        cylinder = cylinder.after(
            -flow_kg_s * dt_s, cylinder.gas.enthalpy_j_kg, cylinder.heat_w * dt_s
        )
    return rows


def errors_percent(rig: Rig, lines: str, runtime: str = "sim") -> tuple[float, float]:
    """The error of the total, and that of the flow: a mass-weighted root mean square."""
    site, rows = _site(lines), simulate(rig)
    names = [name for name in site.runs[0].inputs if name != "p2"]
    with open_session(site, session_settings(site, 0, names), runtime) as session:
        readings = session.read([[_STEP_US, *(row[name] for name in names)] for row in rows])
        measured_kg = session.totals().measured_kg
    true = np.array([row["flow"] for row in rows])
    errors = np.array([reading.mass_flow_kg_s for reading in readings]) / true - 1.0
    true_kg = float(np.trapezoid(true, dx=1e-6 * _STEP_US))
    return 100 * (measured_kg / true_kg - 1.0), 100 * float(
        np.average(errors**2, None, true)
    ) ** 0.5


def main() -> int:
    missed = False
    for name, rig in (RIGS | BEYOND_THE_PAPER).items():
        each = corrections(rig)
        choices = {"none": "", **(each if len(each) > 1 else {}), "all": "".join(each.values())}
        errors = {choice: errors_percent(rig, lines) for choice, lines in choices.items()}
        print(f"{name} (on sim)")
        for choice, (total, flow) in errors.items():
            print(f"  {choice:<14} total {total:+.4f} %   flow {flow:.4f} % rms")
        gain = abs(errors["none"][0] / errors["all"][0])
        print(f"  the corrections cut the error of the total {gain:.1f}-fold")
        missed |= name in RIGS and gain < LEAST_GAIN
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
