"""The throats that hold a station's fastest ramp, and leave the largest drop on its slowest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import exp, hypot, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from sonicflow.parts.fills.staging import STEP_UP_FLOW
from sonicflow_host.engineering.fitting import round_down, round_up
from sonicflow_host.engineering.nozzle.simulated_calibration import dispensing_meter, with_meter
from sonicflow_host.simulation.plant.isentrope import isentropes
from sonicflow_host.simulation.plant.nozzle import site_nozzles
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection

_STEPS = 300  # of the plant, to a fill on a ramp
_STEP_S = (0.2, 1.0)  # the shortest and the longest
_LONGEST_S = 3600.0
_THROAT_SEARCH = (0.15, 6.0)  # times the site's throat
_SEARCH_STEPS = 7
_ENDLESS_M3 = 1e3
_ON_TIME = 1.02  # of the time that the widest throat takes
_SMALL_SHARE = 0.1  # of a fill's mass passes at a drop below its "small drop"
_LAST_SHARE = 0.95  # of a fill's mass has passed when its end begins
# Assumed. The advised throats are this much wider than the narrowest, for a tank that runs cooler.
_SPARE = 1.04
# Assumed. One nozzle serves while the slowest ramp leaves it this share of the tank's pressure as a
# drop. Matched transmitters err by about 0.02 % of that pressure, which is then 0.5 % of the flow.
_AMPLE_DROP = 0.02
# A pair serves while it keeps this share. That error is then 2 % of the flow, which is all that
# OIML R 139's class 2 allows.
_LEAST_PAIR_DROP = 0.005
_HANDOVER = 0.95  # assumed: the small nozzle hands over at this share of the most that it can pass
_WELL_UNCHOKED = 1.5  # times the narrowest throat
_LEAST_AREA_RATIO = 1.5  # of both nozzles to the small one; less is not worth a valve


class Point(NamedTuple):
    time_s: float
    p1_pa: float
    p2_pa: float
    t1_k: float
    passed_kg: float
    flow_kg_s: float
    bank_pa: float


class _End(NamedTuple):
    """The end of a fill on the fastest ramp."""

    flow_kg_s: float
    most_kg_m2_s: float  # what the highest bank can then be trusted to drive through a throat
    pa_per_flux_squared: float

    def drop_pa(self, flux_kg_m2_s: float) -> float:
        return self.pa_per_flux_squared * flux_kg_m2_s**2


class Throats(NamedTuple):
    """The smallest comes first and is always open. Any others have a valve each."""

    diameters_m: tuple[float, ...]
    drop_pa: float | None  # the `staging.drop` of several
    narrowest_m: float  # the one throat that just holds the fastest ramp

    @property
    def whole_m(self) -> float:
        """The one throat with the area of all."""
        return hypot(*self.diameters_m)


def true_fill(site: Site, throat_scale: float = 1.0, within_s: float = _LONGEST_S) -> list[Point]:
    """The moments of a full fill at which gas flows, from the plant alone, every nozzle open."""
    nozzles = tuple(
        n.model_copy(
            update={
                "throat_m": throat_scale * n.throat_m,
                "exit_m": n.exit_m and throat_scale * n.exit_m,
            }
        )
        for n in dispensing_meter(site).nozzles
    )
    plant = described_station(with_meter(site, nozzles=nozzles, pipe_m=None))
    plant.step_us, target_pa = round(1e6 * _step_s(site)), plant.vehicles[0].target_pa
    plant.hold_input()
    for valve in plant.valves:
        valve.stuck_open = True
    points = []
    for now_us in range(0, round(1e6 * within_s), plant.step_us):
        plant.step(now_us)
        if (truth := plant.truth()).mass_flow_kg_s:
            state = (truth.p1_pa, truth.p2_pa, truth.t1_k, truth.passed_kg, truth.mass_flow_kg_s)
            points.append(Point(now_us / 1e6, *state, plant.supply.bank.gas.p_pa))
        if plant.vehicle_pa >= target_pa:
            break
    return points


def _step_s(site: Site) -> float:
    station = site.require(StationSection)
    valve, rise_pa = station.control_valve, station.tank.target_pa - station.tank.start_pa
    if not valve or valve.pulse_period_s:
        return _STEP_S[0]
    return float(np.clip(rise_pa / valve.ramp_pa_s / _STEPS, *_STEP_S))


def small_drop_pa(points: Sequence[Point]) -> float:
    """A tenth of the mass passes at less than this drop."""
    steps = sorted((b.p1_pa - b.p2_pa, b.passed_kg - a.passed_kg) for a, b in pairwise(points))
    drops_pa, masses_kg = np.array(steps or [(0.0, 0.0)]).T
    return float(np.interp(_SMALL_SHARE * masses_kg.sum(), masses_kg.cumsum(), drops_pa))


def with_station(site: Site, **settings: Any) -> Site:
    """The station's settings go by their Python names, and are not checked."""
    station = site.require(StationSection).model_copy(update=settings)
    return replace(site, sections={**site.sections, "station": station})


def choose_throats(site: Site) -> Throats | None:
    """For a station with a control valve. None if no throat lets its banks reach the target.

    On a ramp the flow is imposed, so the drop goes as (ramp / area)^2. All the nozzles together are
    just wide enough for the fastest ramp. They are as few as keep the drop large enough.
    """
    station = site.require(StationSection)
    assert station.control_valve
    slowest_pa_s, fastest_pa_s = station.control_valve.ramps_pa_s
    fastest = _on_fastest_ramp(site)
    scale = _narrowest(fastest)
    if scale is None:
        return None
    narrowest_m = scale * hypot(*dispensing_meter(site).throats_m)
    whole_m = _SPARE * narrowest_m
    end = _end_of_fill(fastest, scale)
    slowest_kg_s = end.flow_kg_s * slowest_pa_s / fastest_pa_s
    target_pa, single = station.tank.target_pa, Throats((round_up(whole_m, 2),), None, narrowest_m)
    if end.drop_pa(slowest_kg_s / _area_m2(whole_m)) >= _AMPLE_DROP * target_pa:
        return single
    diameters_m, drop_pa = _staged(2, whole_m, end, slowest_kg_s)
    if whole_m**2 < _LEAST_AREA_RATIO * diameters_m[0] ** 2:
        return single
    if drop_pa < _LEAST_PAIR_DROP * target_pa:
        diameters_m, drop_pa = _staged(3, whole_m, end, slowest_kg_s)
    return Throats(diameters_m, drop_pa, narrowest_m)


def _staged(
    count: int, whole_m: float, end: _End, slowest_kg_s: float
) -> tuple[tuple[float, ...], float]:
    """So many throats, each of which multiplies the open area by one ratio, and their least drop.

    A stage must hand over to the next before the highest bank can no longer drive it. The ratio is
    the one at which the drop just after a handover equals that of the smallest throat on the
    slowest ramp, for then neither is smaller than it need be.
    """
    reach = _area_m2(whole_m) * end.most_kg_m2_s / (STEP_UP_FLOW * slowest_kg_s)
    ratio = max(1.0, reach ** (1.0 / count))
    diameters_m: list[float] = []
    for later in reversed(range(count)):
        missing_m2 = whole_m**2 / ratio**later - hypot(*diameters_m) ** 2
        diameters_m.append(round_up(sqrt(missing_m2), 2) if missing_m2 > 0.0 else 0.0)
    stages = [hypot(*diameters_m[: i + 1]) ** 2 for i in range(count)]
    least_share = min(small / large for small, large in pairwise(stages))
    drop_pa = end.drop_pa(least_share * end.most_kg_m2_s / STEP_UP_FLOW)
    return tuple(diameters_m), round_down(drop_pa, 2)


def narrowest_with_ample_bank_m(site: Site) -> float | None:
    """The narrowest throat if the highest bank never ran down."""
    *lower, highest = site.require(StationSection).banks
    banks = (*lower, highest.model_copy(update={"volume_m3": _ENDLESS_M3}))
    scale = _narrowest(_on_fastest_ramp(with_station(site, banks=banks)))
    return scale and scale * hypot(*dispensing_meter(site).throats_m)


def _on_fastest_ramp(site: Site) -> Site:
    """With a regulating valve, and no pause."""
    valve = site.require(StationSection).control_valve
    assert valve
    steady = {"ramp_pa_s": valve.ramps_pa_s[1], "last_stage": None, "pulse_period_s": None}
    valve = valve.model_copy(update=steady)
    return with_station(
        site, control_valve=valve, leak_checks=None, bank_change_s=0.0, pressure_test=False
    )


def _area_m2(diameter_m: float) -> float:
    return pi / 4 * diameter_m**2


def _end_of_fill(site: Site, narrowest_scale: float) -> _End:
    """The stager reckons by Bernoulli's equation, so the drop is taken well short of choking."""
    scale, meter = _WELL_UNCHOKED * narrowest_scale, dispensing_meter(site)
    points = true_fill(site, scale)
    first = next(point for point in points if point.passed_kg > _LAST_SHARE * points[-1].passed_kg)
    last = points[-1]
    flow_kg_s = float(np.median([point.flow_kg_s for point in points[points.index(first) :]]))
    drop_pa = float(np.median([p.p1_pa - p.p2_pa for p in points[points.index(first) :]]))
    area_m2 = _area_m2(hypot(*meter.throats_m))
    nozzles = site_nozzles(site.require_gas(), meter, site.get(StationSection))
    inlet = isentropes(nozzles.fluid).at(last.bank_pa, last.t1_k)
    most_kg_s = nozzles.passing(inlet, last.bank_pa, last.p2_pa, -1)[0]
    flux_kg_m2_s = flow_kg_s / (scale**2 * area_m2)
    return _End(flow_kg_s, _HANDOVER * most_kg_s / area_m2, drop_pa / flux_kg_m2_s**2)


def _narrowest(site: Site) -> float | None:
    """The least multiple of the site's throats that holds the ramp."""
    low, high = map(log, _THROAT_SEARCH)
    points = true_fill(site, exp(high))
    if not points or points[-1].p1_pa < 0.99 * site.require(StationSection).tank.target_pa:
        return None
    allowed_s = _ON_TIME * points[-1].time_s
    for _ in range(_SEARCH_STEPS):
        middle = 0.5 * (low + high)
        trial = true_fill(site, exp(middle), allowed_s + 3.0 * _step_s(site))
        if trial and trial[-1].time_s <= allowed_s:
            high = middle
        else:
            low = middle
    return exp(high)
