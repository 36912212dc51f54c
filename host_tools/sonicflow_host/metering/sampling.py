"""Operating points that cover a site's whole range, with its edges and its status boundaries."""

import random
from collections.abc import Callable, Sequence
from itertools import product
from math import exp, inf, log, nan

import numpy as np

from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.site.line_fluid import inlet_range
from sonicflow_host.site.site import Site

Point = tuple[float, ...]
Meter = Callable[[Sequence[Point]], list[Reading]]

_ANY_RANGE = (10e3, 10e6, 250.0, 350.0)
_QUIET_INPUTS = {"rh": 0.3, "dew_point": 250.0}
_BOUNDARY_SHARE = 0.2
_NUDGES = (-1e-4, -3e-6, 0.0, 3e-6, 1e-4)  # each boundary is met at these relative distances


def example_point(site: Site, index: int, p1_pa: float, t1_k: float, ratio: float) -> list[float]:
    """A run's inputs. `ratio` is a nozzle's p2/p1; any meter's flow falls to 0 as it nears 1."""
    section = site.runs[index]
    given = {"p1": p1_pa} | _QUIET_INPUTS | section.example_inputs(p1_pa, ratio)
    if "densitometer" in section.inputs:
        state = site.require_gas().fluid().single_phase(p1_pa, t1_k)
        given |= {"densitometer": state.density_kg_m3 if state else nan, "p_densitometer": p1_pa}
    # Every other temperature follows t1, so that a correction stays small.
    return [given.get(name, t1_k) for name in section.inputs]


def run_range(site: Site, index: int) -> tuple[float, float, float, float]:
    """Lowest and highest pressure, then temperature. A meter that needs no gas has no range."""
    return inlet_range(site, index) if site.runs[index].table else _ANY_RANGE


def sample_points(site: Site, index: int, count: int, meter: Meter) -> list[Point]:
    """`count` points, the same each time, of float32 numbers. `meter` tells the statuses apart."""
    chance = random.Random(9300)
    low_pa, high_pa, low_k, high_k = run_range(site, index)
    inputs = site.runs[index].inputs

    def complete(p1_pa: float, t1_k: float, ratio: float) -> Point:
        return _float32(example_point(site, index, p1_pa, t1_k, ratio))

    def scattered() -> Point:
        p1_pa = chance.choice(
            [chance.uniform(low_pa, high_pa)] * 6
            + [exp(chance.uniform(log(low_pa), log(high_pa)))] * 4
            + [low_pa, high_pa]
        )
        t1_k = chance.choice([chance.uniform(low_k, high_k)] * 10 + [low_k, high_k])
        near_one = 1.0 - 10 ** chance.uniform(-7, -1)
        ratio = chance.choice(
            [chance.uniform(0, 0.2)] * 5 + [chance.uniform(0.2, 1.0)] * 3 + [near_one, 1.1]
        )
        if not site.runs[index].can.choke and ratio < 0.2:
            ratio *= 5.0  # this meter never chokes, so spread the low ratios over the whole range
        return complete(p1_pa, t1_k, ratio)

    edges = product(
        (low_pa, high_pa, low_pa * 0.999, high_pa * 1.001),
        (low_k, high_k, low_k - 0.1, high_k + 0.1),
    )
    points = [complete(p1_pa, t1_k, 0.1) for p1_pa, t1_k in edges]
    sound = complete(low_pa, high_k, 0.1)
    points += [
        (*sound[:i], dead, *sound[i + 1 :]) for i in range(len(inputs)) for dead in (nan, inf)
    ]
    spread = [scattered() for _ in range(count)]
    points += _boundary_points(spread, inputs, meter, round(_BOUNDARY_SHARE * count))
    return (points + spread)[:count]


def _boundary_points(
    spread: list[Point], inputs: Sequence[str], meter: Meter, count: int
) -> list[Point]:
    """Points on the boundaries between statuses, found by bisecting pairs that read differently."""

    def verdict(point: Point) -> object:
        reading = meter([point])[0]
        return reading.status, reading.flags

    found: list[Point] = []
    for here, there in zip(spread[::2], spread[1::2], strict=False):
        if len(found) >= count:
            break
        here_verdict = verdict(here)
        if verdict(there) == here_verdict:
            continue
        for _ in range(30):
            middle = _float32([0.5 * (a + b) for a, b in zip(here, there, strict=True)])
            here, there = (middle, there) if verdict(middle) == here_verdict else (here, middle)
        found += [nudged(here, len(found) % len(inputs), nudge) for nudge in _NUDGES] + [there]
    return found


def nudged(point: Point, index: int, share: float) -> Point:
    return _float32([x * (1.0 + share) if i == index else x for i, x in enumerate(point)])


def _float32(values: Sequence[float]) -> Point:
    return tuple(np.array(values, dtype=np.float32).tolist())
