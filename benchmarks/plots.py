"""Remakes the manual's two plots, from fills at examples/hydrogen-station.toml.

python -m benchmarks.plots [SETS_OF_SENSORS]

The whole firmware runs on CPython at 25 Hz. Every fill is its board's first after the pressure
test, or follows only the smaller fills of the plot.
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from benchmarks._tickets import Result, print_table
from sonicflow.status import SUBSONIC
from sonicflow_host.engineering.station.prediction import trial_station
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.site.document import read_document

_IMAGES = Path(__file__).parents[1] / "docs/images"
_STARTS_PA = (71e6, 66e6, 56e6, 36e6, 6e6)  # of the vehicle's tank, which is filled to 75 MPa
_CLASS_PERCENT = 2.0


def _example() -> Proposal:
    path = shipped("examples/hydrogen-station.toml")
    return Proposal(read_document(path), path)


def _save(figure: Figure, name: str) -> None:
    """Without a date or random ids, so that an unchanged plot gives an unchanged file."""
    with matplotlib.rc_context({"svg.hashsalt": name, "svg.fonttype": "none"}):
        figure.savefig(_IMAGES / name, metadata={"Date": None, "Creator": None})


def plot_pressures() -> None:
    site, rows = _example().to_simulate(), []
    with trial_station(site, described_station(site), seed=0) as bench:
        station, run = bench.station, bench.station.run
        reading = station.board.computer.runs[0].reading

        def run_and_note(duration_s: float) -> None:
            run(duration_s)
            truth = station.plant.truth()
            subsonic = bool(reading.flags & SUBSONIC)
            rows.append((station.now_us, truth.p1_pa, truth.p2_pa, truth.mass_flow_kg_s, subsonic))

        station.run = run_and_note
        print("The fill that is drawn:", station.fill().summary())
    time_us, p1_pa, p2_pa, flow_kg_s, subsonic = np.array(rows).T
    time_s, flows = (time_us - time_us[0]) / 1e6, flow_kg_s > 1e-4
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for label, where, colour in (
        ("choked", flows & (subsonic == 0), "#cfe3f5"),
        ("subsonic", flows & (subsonic == 1), "#fde3c0"),
        ("a rest: no flow", ~flows, "#b5b5b5"),
    ):
        axes.fill_between(time_s, 0, 100, where=where, color=colour, label=label, linewidth=0)
    axes.plot(time_s, p1_pa / 1e6, color="#a31f1f", label="p1, before the nozzles")
    axes.plot(time_s, p2_pa / 1e6, color="#12436d", label="p2, after them")
    axes.set(xlabel="Time, s", ylabel="Pressure, MPa", xlim=(0, time_s[-1]), ylim=(0, 100))
    axes.legend(loc="lower right")
    _save(figure, "fill-pressures.svg")


def plot_errors(sets: int) -> None:
    figure = Figure(figsize=(8, 4), layout="constrained")
    panels, results = figure.subplots(1, 2, sharey=True), []
    for axes, grade in zip(panels, ("good", "common"), strict=True):
        proposal, points = _example().with_grade(grade), []
        for seed in range(sets):
            site = proposal.to_simulate(seed)
            with trial_station(site, described_station(site), seed) as bench:
                for start_pa in _STARTS_PA:
                    fill = bench.station.fill(bench.station.full._replace(start_pa=start_pa))
                    results.append(found := Result.of(grade, fill, ""))
                    points.append((fill.true_kg, 100 * found.error, 100 * found.uncertainty))
        mass_kg, error, stated = np.array(points).reshape(sets, -1, 3).T
        sizes_kg, band = mass_kg.mean(axis=1), np.median(stated, axis=1)
        axes.fill_between(sizes_kg, -band, band, color="#cfe3f5", label="stated uncertainty")
        axes.plot(mass_kg.ravel(), error.ravel(), "o", color="#12436d", ms=4, label="a ticket")
        axes.axhline(_CLASS_PERCENT, color="#a31f1f", linestyle="--", label="class 2")
        axes.axhline(-_CLASS_PERCENT, color="#a31f1f", linestyle="--")
        axes.set(title=f"{grade.capitalize()} transmitters", xlabel="Mass of the fill, kg")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Error against the tank's gain, %")
    panels[0].legend(loc="lower right")
    _save(figure, "fill-errors.svg")
    print_table(results, 0.005, 0.01)


def main(sets: int = 4) -> None:
    plot_pressures()
    plot_errors(sets)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
