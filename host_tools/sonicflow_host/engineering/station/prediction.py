"""What a station's fills will read, found by simulating them with the whole firmware."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sonicflow.status import OK, flag_names
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.plant.station import Station
from sonicflow_host.simulation.rig.fills import Fill, RunningStation, running_station
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.sensor_limits import sensor_limits
from sonicflow_host.simulation.virtual.sensor_errors import drawn_errors
from sonicflow_host.site.sensors import ASSUMED_GRADE
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection, dispensing_run

DRAWS = 2  # sets of sensors, each drawn within the datasheets
FILL_NAMES = {"full": "full fill", "top_off": "top-off", "slow": "slowest top-off"}
_LONGEST_STEP_US = 80_000
_NOT_OF_THE_METER = ("clock_untrusted",)
_WORTH_NAMING = 0.02  # of a fill's mass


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
    uncertainty: float  # the largest that a ticket stated, at 95 %
    flags: tuple[str, ...]  # of any of the tickets
    estimated_for: tuple[str, ...]  # the readings' flags that kept mass from being measured
    alarms: tuple[str, ...]  # those that tripped


@dataclass(frozen=True)
class Trial:
    """One simulated fill."""

    fill: Fill
    unmeasured_kg: Mapping[str, float]  # by the flags of the readings that were not `ok`
    alarms: Sequence[str]


class TrialStation:
    """A running station that notes why mass went unmeasured."""

    def __init__(self, station: RunningStation) -> None:
        assert isinstance(station.board, InProcessBoard)
        self.station, self._board = station, station.board
        self._unmeasured_kg: dict[str, float] = defaultdict(float)
        self._alarms_seen = 0
        station.run = self._run

    def trial(self, fill: Fill) -> Trial:
        """Call it with each fill, as that ends."""
        alarms = self.station.records("alarms", self._alarms_seen + 1)
        self._alarms_seen += len(alarms)
        unmeasured_kg, self._unmeasured_kg = self._unmeasured_kg, defaultdict(float)
        return Trial(fill, unmeasured_kg, [a["name"] for a in alarms if a["state"] == "tripped"])

    def _run(self, duration_s: float) -> None:
        self._board.run(duration_s)
        reading = self._board.computer.runs[dispensing_run(self.station.rig.site)].reading
        if reading.status != OK:
            passed_kg = self.station.plant.truth().mass_flow_kg_s * duration_s
            for name in flag_names(reading.flags, reading.more_flags):
                self._unmeasured_kg[name] += passed_kg


@contextmanager
def trial_station(site: Site, plant: Station, seed: int) -> Iterator[TrialStation]:
    """The sensors are drawn within their description, or as `common` ones if they have none."""
    limits = sensor_limits(site, ASSUMED_GRADE)
    errors = {name: drawn_errors(each, seed, name) for name, each in limits.items()}
    # The plant runs a step ahead of the board, which a valve's stroke must cover.
    plant.step_us = max(plant.step_us, min(plant.valves[-1].stroke_us, _LONGEST_STEP_US))
    with running_station(site, plant=plant, errors=errors, seed=seed) as station:
        yield TrialStation(station)


def fill_names(site: Site) -> list[str]:
    """The keys of `FILL_NAMES` that this station has. The top-off comes first, since it is the
    harder one while the board has seen few rests.
    """
    valve = site.require(StationSection).control_valve
    return ["top_off", "full", *["slow"] * bool(valve and valve.ramps_pa_s[0] < valve.ramp_pa_s)]


def predict(site: Site, names: Sequence[str], draws: int = DRAWS) -> dict[str, Prediction]:
    """These fills in turn, with each of several sets of sensors."""
    valve = site.require(StationSection).control_valve
    trials: dict[str, list[Trial]] = {name: [] for name in FILL_NAMES if name in names}
    for seed in range(draws):
        with trial_station(site, described_station(site), seed) as bench:
            station = bench.station
            for name in names:
                vehicle = station.full if name == "full" else station.top_off
                if name == "slow" and valve:
                    vehicle = vehicle._replace(ramp_pa_s=valve.ramps_pa_s[0])
                trials[name].append(bench.trial(station.fill(vehicle)))
    return {name: prediction(each, dispensing_run(site)) for name, each in trials.items()}


def ticket_flags(fill: Fill) -> tuple[str, ...]:
    """Those that speak of the fill's mass."""
    return tuple(flag for flag in fill.ticket["flags"] if flag not in _NOT_OF_THE_METER)


def prediction(trials: Sequence[Trial], run_index: int) -> Prediction:
    fills = [trial.fill for trial in trials]
    shortest = min(fills, key=lambda fill: fill.true_kg)
    truth = shortest.truth
    errors = sorted(fill.error if fill.true_kg else 0.0 for fill in fills)
    causes = (
        name
        for trial in trials
        for name, mass_kg in trial.unmeasured_kg.items()
        if mass_kg > _WORTH_NAMING * trial.fill.truth.passed_kg
    )
    return Prediction(
        mass_kg=truth.gained_kg,
        duration_s=truth.duration_s,
        end=shortest.ticket["end"],
        end_pa=truth.end_pa,
        choked_share=truth.choked_kg / truth.passed_kg if truth.passed_kg else 0.0,
        measured_share=sum(fill.measured_share(run_index) for fill in fills) / len(fills),
        error=(errors[0], errors[-1]),
        uncertainty=max(1e-6 * (fill.ticket["uncertainty_ppm"] or 0) for fill in fills),
        flags=tuple(dict.fromkeys(flag for fill in fills for flag in ticket_flags(fill))),
        estimated_for=tuple(dict.fromkeys(causes)),
        alarms=tuple(dict.fromkeys(name for trial in trials for name in trial.alarms)),
    )


def prediction_cells(each: Prediction) -> list[str]:
    """For a table, under `PREDICTION_HEADER`."""
    return [
        f"{each.mass_kg:.3f} kg",
        f"{each.duration_s:.0f} s",
        f"{100 * each.choked_share:.0f} %",
        f"{100 * each.measured_share:.0f} %",
        " to ".join(f"{100 * error:+.2f}" for error in each.error) + " %",
        f"{100 * each.uncertainty:.2f} %",
        ", ".join(each.flags),
    ]


PREDICTION_HEADER = ("mass", "time", "choked", "measured", "error", "it states", "flags")
