"""Whole ramp fills of hydrogen, replayed on nozzles that were calibrated in nitrogen.

Each case is a seeded nozzle, tank and ramp on the simulated plant. The sensors are ideal, so this
shows the curve alone; benchmarks.days has real ones. `python -m benchmarks.subsonic 20` runs fewer.
"""

import json
import sys
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from benchmarks._nozzles import calibrated_nozzle, flow_kg_s
from sonicflow_host.metering.replay import replay
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.simulation.plant.nozzle import Nozzles
from sonicflow_host.site.site import Site
from tests.subsonic_rig import FILLS, FINE, curve_site

Floats = NDArray[np.float64]

_INLET_K, _TANK_K, _END_PA, _BANK_PA = 237.0, 320.0, 75e6, 93e6
_REST_S, _STEP_US = 4, 100_000


def _fill(plant: Nozzles, tank_m3: float, start_pa: float, ramp_pa_s: float) -> Floats:
    """Rows of p1, p2, valve and the true flow at 10 Hz: three ramps, with a rest round each."""

    def density(p_pa: float) -> float:
        state = plant.fluid.at_pressure(p_pa, _TANK_K)
        assert state
        return state.density_kg_m3

    def inlet_pa(p2_pa: float) -> float:
        wanted = tank_m3 * (density(p2_pa + ramp_pa_s) - density(p2_pa))
        if flow_kg_s(plant, _BANK_PA, _INLET_K, p2_pa) <= wanted:
            return _BANK_PA
        return float(
            brentq(
                lambda p: flow_kg_s(plant, p, _INLET_K, p2_pa) - wanted, p2_pa, _BANK_PA, xtol=1e3
            )
        )

    stops_pa = np.linspace(start_pa, _END_PA, 4)
    seconds = [(start_pa, start_pa)] * (_REST_S + 1)
    for low_pa, high_pa in pairwise(stops_pa):
        tank_pa = np.arange(low_pa, high_pa, ramp_pa_s)[1:]
        knots_pa = np.linspace(tank_pa[0], tank_pa[-1], 8)
        drops_pa = np.interp(tank_pa, knots_pa, [inlet_pa(p) - p for p in knots_pa])
        seconds += [*zip(tank_pa + drops_pa, tank_pa, strict=True)]
        seconds += [(high_pa, high_pa)] * (_REST_S + 1)
    times_s = np.arange(10 * len(seconds) - 9) / 10
    p1_pa, p2_pa = (np.interp(times_s, range(len(seconds)), each) for each in np.array(seconds).T)
    valve = np.convolve(p1_pa > p2_pa, np.ones(5), "same") > 0
    flows = [flow_kg_s(plant, a, _INLET_K, b) for a, b in zip(p1_pa, p2_pa, strict=True)]
    return np.array([p1_pa, p2_pa, valve, flows])


def _replayed(site: Site, fill: Floats) -> tuple[float, float]:
    """The error of the whole mass, and the share that was measured."""
    p1_pa, p2_pa, valve, flows_kg_s = fill
    settings = session_settings(site, 0, ("p1", "t1", "p2", "valve"))
    with open_session(site, settings, "cpython") as session:
        session.count(
            [(_STEP_US, a, _INLET_K, b, v) for a, b, v in zip(p1_pa, p2_pa, valve, strict=True)]
        )
        totals = session.totals()
    mass_kg = totals.measured_kg + totals.estimated_kg
    return mass_kg / np.trapezoid(flows_kg_s, dx=1e-6 * _STEP_US) - 1, totals.measured_kg / mass_kg


def other_plant() -> None:
    """The logs of tests/data/fills, on `sim`."""
    truth = json.loads((FILLS / "truth.json").read_text())
    for path in sorted(FILLS.glob("*.csv")):
        found = replay(curve_site("valve_signal = true" + FINE), path, runtime="sim")
        mass_kg = found.measured_kg + found.estimated_kg
        error = mass_kg / truth[path.stem.removesuffix("-ideal")]["mass_kg"] - 1
        print(f"{path.name}: {100 * error:+.3f} %, {found.measured_kg / mass_kg:.1%} measured")


def main(cases: int = 60) -> None:
    other_plant()
    found: dict[str, list[tuple[float, float]]] = {}
    for seed in range(cases):
        random = np.random.default_rng(seed)
        site, plant, throat_mm = calibrated_nozzle(seed, random)
        tank_m3 = 0.15 * throat_mm**2 * random.uniform(0.7, 1.3)
        kind, start_pa = (
            ("top-off", random.uniform(35e6, 60e6))
            if seed % 2
            else ("full fill", random.uniform(2e6, 10e6))
        )
        fill = _fill(plant, tank_m3, start_pa, random.uniform(15e6, 25e6) / 60)
        found.setdefault(kind, []).append(_replayed(site, fill))
    for kind, results in found.items():
        errors, shares = 100 * np.array(results).T
        print(
            f"{kind}: {len(errors)} fills; error {errors.mean():+.3f} % mean, "
            f"{errors.std():.3f} % standard deviation, {np.abs(errors).max():.2f} % worst, "
            f"{(np.abs(errors) > 0.2).sum()} over 0.2 %; measured "
            f"{np.median(shares):.1f} % median, {shares.min():.1f} % least"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
