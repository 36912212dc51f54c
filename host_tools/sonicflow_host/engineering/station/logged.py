"""`size --log`: a station's logged fills, played through the meter that it may buy."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from sonicflow_host.board.monitor.rows import words
from sonicflow_host.board.records.meanings import ENDS
from sonicflow_host.engineering.findings import Findings, Listing, Plot, pressure_text
from sonicflow_host.engineering.station import advice
from sonicflow_host.engineering.station.fill_log import LONGEST_PAUSE_S, read_fills
from sonicflow_host.engineering.station.prediction import (
    DRAWS,
    PREDICTION_HEADER,
    Prediction,
    Trial,
    prediction,
    prediction_cells,
    trial_station,
)
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.progress import progress
from sonicflow_host.simulation.plant.logged import LoggedFill
from sonicflow_host.simulation.plant.scenarios.common import highest_pa
from sonicflow_host.simulation.plant.scenarios.fills import logged_station
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.station import StationSection, dispensing_run
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP_SHARE = 0.98  # of the site's highest pressure: the supply's, if no [station] has banks
_HELD_BACK = 0.01  # of a fill's mass; less than this is the staging's delay


def add_logged_fills(
    findings: Findings, given: Proposal, path: Path, choices: Sequence[str]
) -> None:
    """`choices` are the `--column` options."""
    fills, notes = read_fills(given.site, path, choices)
    proposal = _for_playing(given, fills)
    site = proposal.to_simulate()
    trials: list[list[Trial]] = [[] for _ in fills]
    with progress(f"Playing {counted(len(fills), 'fill')}") as advance:
        for seed in range(DRAWS):
            plant = logged_station(site)
            with trial_station(site, plant, seed) as bench:
                plant.step_us = site_board(site).period_us
                for index, fill in enumerate(fills):
                    plant.play(fill)
                    bench.station.settle()
                    trials[index].append(bench.trial(bench.station.fill()))
                    advance((seed + (index + 1) / len(fills)) / DRAWS)
    found = [prediction(each, dispensing_run(site)) for each in trials]
    findings.notes += [f"{path}: {note}" for note in notes]
    _report(findings, proposal, fills, found)


def _for_playing(given: Proposal, fills: Sequence[LoggedFill]) -> Proposal:
    """The log alone ends a fill, and a ticket is set beside all the gas that passed."""
    station = given.site.get(StationSection)
    bank_pa = station.banks[-1].pressure_pa if station else _TOP_SHARE * highest_pa(given.site)
    target_pa = min(max(fill.p2_pa.max() for fill in fills), 0.99 * bank_pa)
    kept = ("ambient", "nozzle", "sensors", "gas")
    keys = {key: value for key, value in given.document.get("station", {}).items() if key in kept}
    keys |= {
        "banks": [{"pressure": f"{bank_pa} Pa"}],
        "tank": {"volume": "100 L", "start": f"{target_pa / 2} Pa", "target": f"{target_pa} Pa"},
        "pressure_test": station.pressure_test if station else True,
    }
    wait = f"{2 * LONGEST_PAUSE_S} s"
    hose = dict.fromkeys(("vent_volume", "vent_pressure", "vent_temperature"))
    return (
        Proposal(given.document | {"station": keys}, given.path)
        .changed("dispenser", preset=None, stop_delay=wait, max_pause=wait, max_time="2 h", **hose)
        .changed("meter", volume_to_valve=None)
    )


def _report(
    findings: Findings, proposal: Proposal, fills: Sequence[LoggedFill], found: Sequence[Prediction]
) -> None:
    pairs = [*zip(fills, found, strict=True)]
    findings.values["fills"] = [
        {"start_s": float(fill.time_s[0]), "logged_kg": fill.mass_kg} | asdict(each)
        for fill, each in pairs
    ]
    rows = [[f"{fill.time_s[0]:.0f} s", *prediction_cells(each)] for fill, each in pairs]
    heading = "The logged fills, as this meter would read them (simulated)"
    findings.listings.insert(0, Listing(heading, ("start", *PREDICTION_HEADER), rows))
    worst = max(abs(error) for each in found for error in each.error)
    limit = advice.accuracy_class(proposal.site)
    outside = sum(not advice.meets_class(proposal.site, {"": each}) for each in found)
    findings.lines += [
        ("logged fills", f"{len(fills)}, of {sum(fill.mass_kg for fill in fills):.3f} kg in all"),
        ("worst error", f"{100 * worst:.2f} %"),
        ("outside the class", f"{outside} of them err by over {100 * limit:g} %, or say they may"),
    ]
    short = [(f, each) for f, each in pairs if each.mass_kg < (1.0 - _HELD_BACK) * f.mass_kg]
    if short:
        fill, each = min(short, key=lambda pair: pair[1].mass_kg / pair[0].mass_kg)
        bank = pressure_text(proposal.site.require(StationSection).banks[-1].pressure_pa)
        remedy = f"From a supply at {bank} the throat is too narrow for its flow: widen it."
        if each.end != "stopped":
            remedy = f"The board ended it: {words([ENDS[each.end], *each.alarms])}."
        findings.notes.append(
            f"{len(short)} of the fills fell short of their logged mass. The one at "
            f"{fill.time_s[0]:.0f} s got {100 * each.mass_kg / fill.mass_kg:.0f} % of it. {remedy}"
        )
    by_name = {f"fill at {fill.time_s[0]:.0f} s": each for fill, each in pairs}
    findings.notes += advice.on_estimates(by_name)

    def draw(axes: "Axes") -> None:
        masses_kg, stated = [e.mass_kg for e in found], [100 * e.uncertainty for e in found]
        axes.errorbar(masses_kg, [0.0] * len(found), stated, fmt="none", label="stated uncertainty")
        axes.plot(masses_kg, [[100 * error for error in e.error] for e in found], "oC1")

    findings.plots.append(Plot("Predicted error of each fill", "mass, kg", "error, %", draw))
