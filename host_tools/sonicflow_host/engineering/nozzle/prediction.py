"""What a station's fills will read, found by simulating them with the whole firmware."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp, log
from typing import NamedTuple

from sonicflow_host.engineering.nozzle.simulated_calibration import dispensing_meter, with_meter
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.rig.fills import Fill, running_station
from sonicflow_host.simulation.rig.sensor_limits import sensor_limits
from sonicflow_host.site.hardware import site_board, used_pins
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import dispensing_run

_NO_PART_IN_A_TICKET = ("display", "modbus", "outputs", "diagnostics")
_RATE_HZ = 20.0  # a faster board reads a fill much the same, and takes longer to simulate
_LONGEST_STEP_US = 100_000
_COARSE_STEP_US = 200_000  # for the plant alone
_LONGEST_S = 3600.0
_THROAT_SEARCH = (0.2, 3.0)  # times the site's throat
_SEARCH_STEPS = 7
_ON_TIME = 1.02  # of the time that the widest throat takes


@dataclass(frozen=True)
class Prediction:
    """The fields are keys of `size --json`."""

    mass_kg: float
    duration_s: float
    end: str
    end_pa: float
    choked_share: float
    measured_share: float
    error: tuple[float, float]  # the ticket's lowest and highest, as shares of the tank's gain


def predict(site: Site, names: Sequence[str] = ("top_off", "full")) -> dict[str, Prediction]:
    """These fills in turn, with the sensors at each end of their limits.

    The top-off comes first, since it is the harder one when the board has yet seen few rests.
    """
    site = _quicker(site)
    fills: dict[str, list[Fill]] = {name: [] for name in sorted(names)}
    channels = dispensing_meter(site).channels
    raising = {channels.get(name, name) for name in ("p1", "dp")}  # the flow, if they read high
    for sign in (-1.0, 1.0):
        errors = {}
        for name, limits in sensor_limits(site).items():
            way = sign if name in raising else -sign
            errors[name] = replace(limits, offset=way * limits.offset, gain=way * limits.gain)
        plant = described_station(site)
        plant.step_us = min(site_board(site).period_us, _LONGEST_STEP_US)
        with running_station(site, plant=plant, errors=errors) as station:
            for name in names:
                fills[name].append(station.fill(getattr(station, name)))
    return {name: _prediction(pair, dispensing_run(site)) for name, pair in fills.items()}


def _quicker(site: Site) -> Site:
    """Without what takes long to simulate, and does not change a ticket's mass."""
    kept = {name: each for name, each in site.sections.items() if name not in _NO_PART_IN_A_TICKET}
    board = site_board(site)
    kept["board"] = board.model_copy(update={"rate_hz": min(board.rate_hz, _RATE_HZ)})
    kept["records"] = site.require(RecordsSection).model_copy(
        update={"fram": "none", "clock": "none"}
    )
    return replace(site, sections=kept)


def _prediction(fills: list[Fill], run_index: int) -> Prediction:
    shortest = min(fills, key=lambda fill: fill.true_kg)
    truth = shortest.truth
    errors = sorted(fill.error if fill.true_kg else 0.0 for fill in fills)
    return Prediction(
        mass_kg=truth.gained_kg,
        duration_s=truth.duration_s,
        end=shortest.ticket["end"],
        end_pa=truth.end_pa,
        choked_share=truth.choked_kg / truth.passed_kg if truth.passed_kg else 0.0,
        measured_share=sum(fill.measured_share(run_index) for fill in fills) / len(fills),
        error=(errors[0], errors[-1]),
    )


def with_valve_signal(site: Site) -> Site:
    """The station's shut-off valve wired to a spare pin."""
    if dispensing_meter(site).valve_pin is not None:
        return site
    taken = {pin if isinstance(pin, int) else pin.number for pin in used_pins(site).values()}
    return with_meter(site, valve_signal=True, valve_pin=min(set(range(64)) - taken))


class Point(NamedTuple):
    time_s: float
    p1_pa: float
    p2_pa: float
    passed_kg: float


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
    plant = described_station(with_meter(site, nozzles=nozzles))
    plant.step_us, target_pa = _COARSE_STEP_US, plant.vehicles[0].target_pa
    plant.hold_input()
    for valve in plant.valves:
        valve.stuck_open = True
    points = []
    for now_us in range(0, round(1e6 * within_s), plant.step_us):
        plant.step(now_us)
        if (truth := plant.truth()).valve_open:
            points.append(Point(now_us / 1e6, truth.p1_pa, truth.p2_pa, truth.passed_kg))
        if plant.vehicle_pa >= target_pa:
            break
    return points


def narrowest_scale(site: Site) -> float:
    """Of the site's throats: the narrowest that still hold the control valve's ramp."""
    low, high = map(log, _THROAT_SEARCH)
    allowed = _ON_TIME * len(widest := true_fill(site, exp(high)))
    for _ in range(_SEARCH_STEPS):
        middle = 0.5 * (low + high)
        # Bank changes may add pauses, so it is the time of flow that counts.
        on_time = len(true_fill(site, exp(middle), 2.0 * widest[-1].time_s + 60.0)) <= allowed
        low, high = (low, middle) if on_time else (middle, high)
    return exp(high)
