"""The monitor's log: a CSV file that `sonicflow replay` reads as it stands."""

import csv
from collections.abc import Sequence
from pathlib import Path

from sonicflow.signals.pulses import COUNTS_MASK
from sonicflow_host.board.monitor.snapshot import Channel, Run
from sonicflow_host.board.monitor.watcher import Point
from sonicflow_host.errors import SonicflowError, suggest

_INPUTS = {
    "p1": ("p1_pa", "Pa"),
    "t1": ("t1_k", "K"),
    "p2": ("p2_pa", "Pa"),
    "dp": ("dp_pa", "Pa"),
    "valve": ("valve", "1"),
}
_DEAD_FLAGS = {"p1": "p1_sensor", "t1": "t1_sensor", "p2": "p2_sensor", "dp": "flow_sensor"}
_RESULTS = ("board flow [kg/s]", "board measured [kg]", "board estimated [kg]", "status", "flags")


class Log:
    """Every row is flushed, so the file is whole however the monitor ends.

    Inputs are left blank where they were forced or unknown, which a replay counts as fault time.
    """

    def __init__(self, path: Path, run_name: str | None) -> None:
        if path.exists():
            raise SonicflowError(
                f"{path}: the file exists already",
                "Name a new file for --log. Nothing was changed.",
            )
        self._path = path
        self._run_name = run_name
        self._inputs: list[str] | None = None
        self._channels: list[str] = []
        self._has_nozzles = False
        self._before = Point(0.0, None)

    def add(self, point: Point) -> None:
        rows: list[Sequence[object]] = []
        if self._inputs is None:
            runs = point.runs or []
            first = self._first_run(runs)
            # A replay of one run among several knows its inputs only by their channels' names.
            self._run_name, self._inputs = first.name, _inputs_of(first) if len(runs) == 1 else []
            others = [channel for channel in point.channels if channel.name not in self._inputs]
            self._channels = [channel.name for channel in others]
            columns = [f"{name} [{_INPUTS[name][1]}]" for name in self._inputs]
            columns += [f"{channel.name} [{channel.unit}]" for channel in others]
            self._has_nozzles = first.nozzles is not None
            columns += ["nozzles"] * self._has_nozzles
            rows.append(["time [s]", *columns, *_RESULTS])
        run = next((run for run in point.runs or () if run.name == self._run_name), None)
        sound = run and "forced_input" not in run.flags
        inputs = [_number(getattr(run, _INPUTS[n][0]) if sound else None) for n in self._inputs]
        inputs += [_number(_channel_value(name, point, self._before)) for name in self._channels]
        if self._has_nozzles:
            known = run and "nozzles_unknown" not in run.flags
            inputs.append(_number(run.nozzles if run and known else None))
        self._before = point
        results = ["", "", "", "no_link", ""]
        if run:
            totals = [f"{run.totals[name] / 1e9:.9f}" for name in ("measured_ug", "estimated_ug")]
            results = [_number(run.mass_flow_kg_s), *totals, run.status, " ".join(run.flags)]
        rows.append([f"{point.time_s:.6f}", *inputs, *results])
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
        except OSError as error:
            raise SonicflowError(
                f"{self._path}: cannot be written: {error.strerror}",
                "Choose another path, or free some space. The rows so far are kept.",
            ) from None

    def _first_run(self, runs: Sequence[Run]) -> Run:
        for run in runs:
            if self._run_name in (None, run.name):
                if not run.totals:
                    raise SonicflowError(
                        "--log: the board is not metering", "Leave --log out to see the cause."
                    )
                return run
        names = [run.name for run in runs]
        raise SonicflowError(
            f'--run: the board has no run "{self._run_name}"', suggest(str(self._run_name), names)
        )


def _inputs_of(run: Run) -> list[str]:
    """The names of the run's inputs that have a sensor, whether it works or has failed."""
    return [
        name
        for name, (field, _) in _INPUTS.items()
        if (getattr(run, field) is not None or _DEAD_FLAGS.get(name) in run.flags)
        and not (name == "p2" and "back_pressure_declared" in run.flags)
    ]


def _channel_value(name: str, point: Point, before: Point) -> float | None:
    """A channel's value for this row.

    A pulse input gives its mean rate since the row before, so that a replay counts every pulse.
    """
    now, earlier = _named(name, point.channels), _named(name, before.channels)
    if now is None or now.forced or now.value is None:
        return None
    if now.signal_unit != "pulses" or not earlier or now.counts is None or earlier.counts is None:
        return now.value
    return ((now.counts - earlier.counts) & COUNTS_MASK) / (point.time_s - before.time_s)


def _named(name: str, channels: Sequence[Channel]) -> Channel | None:
    return next((channel for channel in channels if channel.name == name), None)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.8g}"
