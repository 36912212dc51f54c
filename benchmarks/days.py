"""Seeded days of a hydrogen dispenser, logged through real transmitters and replayed into fills.

python -m benchmarks.days [NOZZLES [PAIRS]]

Each nozzle is calibrated in nitrogen, and has one kind of station and six vehicles. Its day is
logged at 20 Hz by PAIRS pairs of each grade, with and without the pressure test. The site does not
describe its sensors, so the meter assumes common ones. Exits with 1 if a target is missed.
"""

import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.signal import lfilter

from benchmarks._nozzles import calibrated_nozzle, flow_kg_s
from benchmarks._tickets import Result, missed_targets, print_table
from sonicflow_host import units
from sonicflow_host.metering.replay import replay
from sonicflow_host.simulation.plant.nozzle import Nozzles
from sonicflow_host.simulation.virtual.sensor_errors import (
    SensingElement,
    drawn_errors,
    grade_limits,
)
from sonicflow_host.site.site import Site

Floats = NDArray[np.float64]

KINDS = ("ramp", "banks", "ramp", "pulsed", "slow")
BOUNDS = {"good": 0.005, "common": 0.01}  # and half as much again with no pressure test
_STEP_S, _STEP_US = 0.05, 50_000
_SPAN_PA, _BANK_PA, _AMBIENT_K, _COLD_K, _TANK_K = 100e6, 92e6, 290.0, 237.0, 320.0
_VEHICLES = 6
_HEADING = "time [s],p1 [Pa],t1 [K],p2 [Pa],valve,fill"
_TEST_S = 96  # eight pressures, each reached in 6 s and held for 6 s


def _lagged(values: Floats, lag_s: float) -> Floats:
    share = _STEP_S / (lag_s + _STEP_S)
    return np.asarray(lfilter([share], [1, share - 1], values - values[0]) + values[0])


def _steps(seconds: float, p2_pa: tuple[float, float], *fixed: float | Floats) -> Floats:
    """Rows of p2, the drop, the valve, the fill, and whether cold gas flows."""
    count = round(seconds / _STEP_S)
    columns = (np.broadcast_to(each, count) for each in fixed)
    return np.column_stack([np.linspace(*p2_pa, count), *columns])


def _ramp(plant: Nozzles, tank_m3: float, ends_pa: tuple[float, float], pa_s: float) -> Floats:
    """The regulator holds the ramp, and hunts by 15 % of the drop."""

    def drop_pa(p2_pa: float) -> float:
        low, high = (plant.fluid.at_pressure(p, _TANK_K) for p in (p2_pa, p2_pa + pa_s))
        assert low and high  # noqa: PT018
        wanted = tank_m3 * (high.density_kg_m3 - low.density_kg_m3)
        inlet_pa = brentq(lambda p: flow_kg_s(plant, p, _COLD_K, p2_pa) - wanted, p2_pa, _BANK_PA)
        return float(inlet_pa - p2_pa)

    count = round((ends_pa[1] - ends_pa[0]) / pa_s / _STEP_S)
    knots_pa = np.linspace(*ends_pa, 10)
    drops_pa = np.interp(np.linspace(*ends_pa, count), knots_pa, [*map(drop_pa, knots_pa)])
    hunting = 1 + 0.15 * np.sin(1.5 * _STEP_S * np.arange(count))
    return _steps(count * _STEP_S, ends_pa, drops_pa * hunting, 1, 1, 1)


def _fill(plant: Nozzles, kind: str, tank_m3: float, chance: random.Random) -> Iterator[Floats]:
    """A leak check, the flow, and a rest in which the tank cools."""
    low_pa = chance.uniform(*chance.choice([(5e6, 50e6), (50e6, 63e6)]))
    low_pa = max(low_pa, 45e6) if kind == "slow" else low_pa
    high_pa = chance.uniform(72e6, 77e6)
    pa_s = chance.uniform(*((7e6, 10e6) if kind == "slow" else (17e6, 24e6))) / 60
    yield _steps(1.2, (low_pa, low_pa), 3e6, 1, 1, 0)
    yield _steps(1.3, (low_pa, low_pa), 0, 1, 1, 0)
    yield _steps(4, (low_pa, low_pa), 0, 0, 1, 0)
    if kind == "pulsed":
        for at_pa in np.arange(low_pa, high_pa, 3e6):
            high_pa = at_pa + 3e6
            yield _steps(2.5, (at_pa, high_pa), _BANK_PA - high_pa, 1, 1, 1)
            yield _steps(chance.uniform(2, 6), (high_pa, high_pa), 0, 1, 1, 1)
    elif kind == "banks" and low_pa < 45e6:
        yield _ramp(plant, tank_m3, (low_pa, 48e6), pa_s)
        yield _steps(3, (48e6, 48e6), 0, 1, 1, 1)
        yield _ramp(plant, tank_m3, (48e6, high_pa), pa_s)
    else:
        yield _ramp(plant, tank_m3, (low_pa, high_pa), pa_s)
    yield _steps(1.3, (high_pa, high_pa), 0, 1, 1, 1)
    yield _steps(4, (high_pa, high_pa - 40e3), 0, 0, 1, 0)
    yield _steps(chance.uniform(30, 50), (high_pa - 40e3, high_pa - 400e3), 0, 0, 0, 0)


def true_day(seed: int) -> tuple[Site, Floats, Floats]:
    """The site; rows of the true p1, t1, p2, valve and fill; and each fill's true mass."""
    chance = random.Random(seed)
    site, plant, throat_mm = calibrated_nozzle(seed, np.random.default_rng(seed), top_mpa=100)
    held_pa = np.linspace(4e6, 86e6, 8)
    steps = [
        _steps(6, ends_pa, 0, 0, 0, 0)
        for before_pa, p_pa in zip([4e6, *held_pa], held_pa, strict=False)
        for ends_pa in ((before_pa, p_pa), (p_pa, p_pa))
    ]
    steps.append(_steps(10, (74e6, 74e6), 0, 0, 0, 0))
    for _ in range(_VEHICLES):
        tank_m3 = throat_mm**2 * chance.uniform(0.1, 0.15)
        steps += _fill(plant, KINDS[seed % len(KINDS)], tank_m3, chance)
    p2_pa, drop_pa, valve, fill, cold = np.vstack(steps).T
    p2_pa = _lagged(p2_pa, 0.15)
    drop_pa = _lagged(_lagged(np.sqrt(drop_pa), 0.1), 0.1) ** 2
    t1_k = _lagged(np.where(cold, _COLD_K, _AMBIENT_K), 12.0)
    flows_kg_s = [
        flow_kg_s(plant, p + drop, t, p) if drop > 10.0 else 0.0
        for p, drop, t in zip(p2_pa, drop_pa, t1_k, strict=True)
    ]
    numbers = (np.cumsum(np.diff(fill, prepend=0) > 0) * fill).astype(int)
    masses_kg = _STEP_S * np.bincount(numbers, flows_kg_s)[1:]
    return site, np.column_stack([p2_pa + drop_pa, t1_k, p2_pa, valve, fill]), masses_kg


def logged(rows: Floats, grade: str, seed: int) -> Floats:
    """The time, and the rows as a pair of this grade and its thermometer show them."""
    log = np.column_stack([_STEP_S * np.arange(len(rows)), rows])
    t1_k = rows[:, 1].tolist()
    for column, name in enumerate(("p1", "t1", "p2")):
        truth = rows[:, column].tolist()
        quantity = units.TEMPERATURE if name == "t1" else units.PRESSURE
        errors = drawn_errors(grade_limits(grade, quantity, _SPAN_PA), seed, name)
        sensor = SensingElement(
            lambda now_us, truth=truth: truth[now_us // _STEP_US],  # type: ignore[misc]
            (0.0, _SPAN_PA),
            errors,
            random.Random(f"{seed} {name}"),
            lambda now_us: t1_k[now_us // _STEP_US],
        )
        log[:, 1 + column] = [sensor.sensed(row * _STEP_US) for row in range(len(rows))]
    return log


def replayed(site: Site, log: Floats, masses_kg: Floats, kind: str) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        np.savetxt(path, log, "%.2f", ",", header=_HEADING, comments="")
        fills = replay(site, path).fills
    return [
        Result(kind, fill.delivered_kg / kg - 1, fill.uncertainty_kg / kg, fill.flags, "")
        for fill, kg in zip(fills, masses_kg, strict=True)
    ]


def main(nozzles: int = 15, pairs: int = 2) -> None:
    results: list[Result] = []
    within, unflagged = [], []
    for seed in range(nozzles):
        site, rows, masses_kg = true_day(seed)
        is_slow = KINDS[seed % len(KINDS)] == "slow"
        for grade, pair in ((grade, pair) for grade in BOUNDS for pair in range(pairs)):
            log = logged(rows, grade, 1000 * seed + 2 * pair + (grade == "good"))
            for tested in (True, False):
                kind = f"{grade}{', slow' * is_slow}{', untested' * (not tested)}"
                start = 0 if tested else round((_TEST_S + 5) / _STEP_S)
                results += (day := replayed(site, log[start:], masses_kg, kind))
                if not is_slow:
                    within += [abs(r.error) <= BOUNDS[grade] * (1 if tested else 1.5) for r in day]
                    allowed = set() if kind == "good" else {"uncertain"}
                    unflagged += [set(r.flags) <= allowed for r in day]
                    if flags := {flag for r in day for flag in r.flags} - allowed:
                        print(f"nozzle {seed}, pair {pair}, {kind}:", *flags, file=sys.stderr)
        print(f"nozzle {seed} is done", file=sys.stderr)
    print_table(results, 0.005, 0.02)
    print(f"slow days aside, {sum(within)} of {len(within)} fills are within their grade's bound")
    targets = {
        "within the grade's bound": (within, 0.95),
        "within the uncertainty": ([abs(r.error) <= r.uncertainty for r in results], 0.95),
        "within 2 % or flagged": ([abs(r.error) <= 0.02 or bool(r.flags) for r in results], 1.0),
        "no flag on a healthy day": (unflagged, 1.0),
    }
    missed = missed_targets(targets)
    sys.exit(f"MISSED: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
