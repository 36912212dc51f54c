"""Whole ramp fills of hydrogen, replayed on nozzles that were calibrated in nitrogen.

Each case is a seeded nozzle, tank, ramp and pair of sensors on the simulated plant, and the meter
meets it with no match from an earlier fill. `python -m benchmarks.subsonic 20` runs fewer cases.
"""

import json
import sys
import tempfile
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from sonicflow_host.engineering.nozzle.subsonic import calibrate_subsonic
from sonicflow_host.metering.replay import replay
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.simulation.plant.nozzle import Nozzles, made_nozzles
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import TrueNozzle
from tests.subsonic_rig import FILLS, curve_site

Floats = NDArray[np.float64]

_SITE = """
[gas]
name = "{gas}"
pressure_range = ["0.1 MPa", "{top} MPa"]
temperature_range = ["-40 degC", "85 degC"]
[meter]
kind = "toroidal"
throat = "{throat:.3f} mm"
exit = "{exit:.3f} mm"
"""
_RATIOS = (0.3, 0.5, 0.7, 0.8, 0.83, 0.86, 0.88, 0.9, 0.92, 0.94, 0.96, 0.975, 0.985, 0.993, 0.997)
_INLET_K, _TANK_K, _END_PA, _BANK_PA = 237.0, 320.0, 75e6, 93e6
_REST_S, _STEP_US = 4, 100_000


def _site(text: str) -> Site:
    return parse_site(tomllib.loads(text), Path("subsonic.toml"))


def _plant(site: Site, made: TrueNozzle) -> Nozzles:
    assert isinstance(site.runs[0], NozzleSection)
    return made_nozzles(site.require_gas(), site.runs[0], made)


def _flow_kg_s(plant: Nozzles, p1_pa: float, t1_k: float, p2_pa: float) -> float:
    state = plant.fluid.at_pressure(p1_pa, t1_k)
    assert state
    return plant.flow(state, p2_pa).mass_flow_kg_s


def _calibration(site: Site, nitrogen: Nozzles, random: np.random.Generator) -> str:
    rows = ["p1 [Pa],t1 [K],p2 [Pa],flow [kg/s]"]
    for p1_pa in (4e6, 10e6, 20e6):
        for ratio in _RATIOS:
            flow_kg_s = _flow_kg_s(nitrogen, p1_pa, 294.0, ratio * p1_pa) * random.normal(1, 5e-4)
            rows.append(f"{p1_pa},294,{ratio * p1_pa},{flow_kg_s}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        path.write_text("\n".join(rows) + "\n")
        return calibrate_subsonic(site, path, gas="nitrogen").site_text


def _fill(plant: Nozzles, tank_m3: float, start_pa: float, ramp_pa_s: float) -> Floats:
    """Rows of p1, p2, valve and the true flow at 10 Hz: three ramps, with a rest round each."""

    def density(p_pa: float) -> float:
        state = plant.fluid.at_pressure(p_pa, _TANK_K)
        assert state
        return state.density_kg_m3

    def inlet_pa(p2_pa: float) -> float:
        wanted = tank_m3 * (density(p2_pa + ramp_pa_s) - density(p2_pa))
        if _flow_kg_s(plant, _BANK_PA, _INLET_K, p2_pa) <= wanted:
            return _BANK_PA
        return float(
            brentq(
                lambda p: _flow_kg_s(plant, p, _INLET_K, p2_pa) - wanted, p2_pa, _BANK_PA, xtol=1e3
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
    flows = [_flow_kg_s(plant, a, _INLET_K, b) for a, b in zip(p1_pa, p2_pa, strict=True)]
    return np.array([p1_pa, p2_pa, valve, flows])


def _replayed(site: Site, fill: Floats, sensors: np.random.Generator | None) -> tuple[float, float]:
    """The error of the whole mass, and the share that was measured."""
    p1_pa, p2_pa, valve, flows_kg_s = fill
    if sensors:  # of 100 MPa: offsets and gains of up to 0.05 %, opposite in the two, and noise
        offsets_pa, gains = sensors.uniform(0, 5e4, 2), sensors.uniform(0, 5e-4, 2)
        offset_sign, gain_sign = sensors.choice([-1, 1], 2)
        p1_pa, p2_pa = (
            p_pa * (1 + side * gain_sign * gain)
            + side * offset_sign * offset_pa
            + sensors.normal(0, 5e3, len(p_pa))
            for p_pa, side, gain, offset_pa in zip(
                (p1_pa, p2_pa), (1, -1), gains, offsets_pa, strict=True
            )
        )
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
        found = replay(curve_site("valve_signal = true"), path, runtime="sim")
        mass_kg = found.measured_kg + found.estimated_kg
        error = mass_kg / truth[path.stem.removesuffix("-ideal")]["mass_kg"] - 1
        print(f"{path.name}: {100 * error:+.3f} %, {found.measured_kg / mass_kg:.1%} measured")


def main(cases: int = 60) -> None:
    other_plant()
    found: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for seed in range(cases):
        random = np.random.default_rng(seed)
        throat_mm = random.uniform(0.8, 1.3)
        drawing = {"throat": throat_mm, "exit": throat_mm * random.uniform(1.8, 2.5)}
        made = TrueNozzle.model_validate({"seed": seed}).model_copy(
            update={
                "throat_error": random.uniform(-0.005, 0.005),
                "diffuser_efficiency": random.uniform(0.75, 0.9),
            }
        )
        text = _SITE.format(gas="hydrogen", top=95, **drawing)
        nitrogen = _plant(_site(_SITE.format(gas="nitrogen", top=25, **drawing)), made)
        site = _site(text + _calibration(_site(text), nitrogen, random) + "valve_signal = true")
        tank_m3 = 0.15 * throat_mm**2 * random.uniform(0.7, 1.3)
        kind, start_pa = (
            ("top-off", random.uniform(35e6, 60e6))
            if seed % 2
            else ("full fill", random.uniform(2e6, 10e6))
        )
        fill = _fill(_plant(site, made), tank_m3, start_pa, random.uniform(15e6, 25e6) / 60)
        found.setdefault((kind, "ideal"), []).append(_replayed(site, fill, None))
        for _ in range(3):
            found.setdefault((kind, "realistic"), []).append(_replayed(site, fill, random))
    for (kind, sensors), results in found.items():
        errors, shares = 100 * np.array(results).T
        target = 0.2 if sensors == "ideal" else 0.5
        print(
            f"{kind}, {sensors} sensors: {len(errors)} fills; error {errors.mean():+.3f} % mean, "
            f"{errors.std():.3f} % standard deviation, {np.abs(errors).max():.2f} % worst, "
            f"{(np.abs(errors) > target).sum()} over {target} %; measured "
            f"{np.median(shares):.1f} % median, {shares.min():.1f} % least"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
