"""The whole firmware fills one vehicle, through converter chips, valves and its fill input."""

from itertools import pairwise
from typing import Any

from sonicflow.parts.records.layout import TICKET
from sonicflow_host import folders
from sonicflow_host.board.records.fetch import read_records
from sonicflow_host.board.records.meanings import flag_meaning
from sonicflow_host.board.records.values import record_values
from sonicflow_host.demos.outcome import Outcome, mass_balance, show_sample
from sonicflow_host.demos.watched import watched_board
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.result import Totals
from sonicflow_host.progress import notice, progress
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.station import Station
from sonicflow_host.simulation.rig.fills import Fill
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.document import read_document
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.load import load_site, parse_site
from sonicflow_host.site.seal import SealSection
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted

_LONGEST_S = 600
_SHOWN_EVERY_S = 10


def example_site(name: str) -> Site:
    return load_site(folders.shipped(f"examples/{name}.toml"))


def ideal_rig(fuel: str, **tables: Any) -> Rig:
    """One of the two plain dispenser examples at a typical cascade, with these tables replaced.

    Its sensors are ideal and its throat is rigid, so that the demo tests the arithmetic alone.
    """
    path = folders.shipped(f"examples/{fuel}-dispenser.toml")
    document = read_document(path) | tables
    document["meter"] = document["meter"] | {"expansion": "0 ppm/K"}
    site = parse_site(document, path)
    return Rig(site, make_plant(f"{fuel}-fill", site))


def calibrated_fill(title: str, example: str, runtime: str, expected_s: float) -> Outcome:
    """A fill at an example's station, whose nozzles are first calibrated in nitrogen."""
    notice("Calibrating each nozzle in nitrogen, in a simulated laboratory ...")
    site, fits = calibrated(example_site(example))
    outcome = fill(title, Rig(site, make_plant("station", site)), runtime, expected_s)
    found = [fit.findings.values for fit in fits]
    points, scatter_ppm = len(found[0]["points"]), max(each["residual_std_ppm"] for each in found)
    calibration = (
        f"{counted(points, 'point')} in nitrogen for each nozzle, {scatter_ppm:.0f} ppm of scatter"
    )
    outcome.lines.insert(0, ("calibration", calibration))
    return outcome


def fill(title: str, rig: Rig, runtime: str, expected_s: float) -> Outcome:
    plant = rig.timeline.plant
    assert isinstance(plant, Station)
    if seal := rig.site.get(SealSection):
        rig.wiring.digital_inputs[seal.jumper_pin(rig.site)] = lambda _: False
    every = round(_SHOWN_EVERY_S * site_board(rig.site).rate_hz)
    with watched_board(rig, runtime) as watched, progress("Filling") as advance:
        samples, shown = watched.samples, 0
        for second in range(_LONGEST_S):
            watched.run_until(lambda: False, 1.0)
            for index in range(shown, len(samples)):
                show_sample(samples, index, every)
            shown = len(samples)
            advance(min(second / expected_s, 1.0))
            if plant.deliveries and plant.is_free:
                break
        else:
            raise SonicflowError(f"the simulated fill had not ended after {_LONGEST_S} s")
        status = watched.request("status")
        ticket = record_values(read_records(watched, TICKET, 1)[0])
    totals, last = status["runs"][0]["totals"], status["parts"]["dispenser"]
    on_ticket = {key: ticket[key] for key in ("subsonic_ug", "small_drop_us", "small_drop_max_ug")}
    result, lines = mass_balance(samples, Totals._from_report(totals | on_ticket))
    done = Fill(ticket, plant.deliveries[0])
    result |= {
        "supersaturated_kg": sum(
            after.truth.passed_kg - before.truth.passed_kg
            for before, after in pairwise(samples)
            if "throat_supersaturated" in after.reading.flags
        ),
        "unmetered_kg": totals["unmetered_ug"] / 1e9,
        "vented_kg": ticket["vented_ug"] / 1e9,
        "settlement_kg": ticket["settlement_ug"] / 1e9,
        "delivered_kg": done.delivered_kg,
        "tank_gain_kg": done.true_kg,
        "uncertainty_ppm": ticket["uncertainty_ppm"],
        **{key: ticket.get(key) for key in ("quantity", "amount")},
        "end": ticket["end"],
        "flags": ticket["flags"],
        "runtime": runtime,
    }
    lines += _ticket_lines(done, result)
    lines += [
        ("standard volume", f"{last['standard_volume_ml'] / 1e6:.3f} m3"),
        ("energy", f"{last['energy_j'] / 1e6:.1f} MJ"),
        ("runtime", f"{runtime}: {watched.board.description}"),
    ]
    return Outcome(title, result, lines, samples, summary=_summary(done))


def _summary(done: Fill) -> list[tuple[str, str]]:
    """What a newcomer wants to know of a fill. The report and --json have the rest."""
    ticket = done.ticket
    error = f"{100 * done.error:+.2f} %"
    if ticket["uncertainty_ppm"]:
        error += f" (the ticket states an uncertainty of {ticket['uncertainty_ppm'] / 1e4:.2f} %)"
    return [
        ("the meter says", f"{done.delivered_kg:.4f} kg"),
        ("the tank gained", f"{done.true_kg:.4f} kg"),
        ("error", error),
        *_sale_line(ticket),
        *(("warning", flag_meaning(name)) for name in ticket["flags"]),
    ]


def _sale_line(ticket: dict[str, Any]) -> list[tuple[str, str]]:
    if not ticket.get("amount"):
        return []
    unit, currency = ticket["unit"], ticket["currency"]
    sold = f"{ticket['quantity']} {unit} at {ticket['price']} {currency}/{unit}"
    return [("sale", f"{sold} = {ticket['amount']} {currency}")]


def _ticket_lines(done: Fill, result: dict[str, Any]) -> list[tuple[str, str]]:
    ticket, lines = done.ticket, []
    if result["subsonic_kg"]:
        lines.append(("measured past unchoking", f"{result['subsonic_kg']:.6f} kg"))
    if result["supersaturated_kg"]:
        lines.append(("with a supersaturated throat", f"{result['supersaturated_kg']:.6f} kg"))
    if result["settlement_kg"]:
        lines.append(("settled at the rests", f"{result['settlement_kg']:+.6f} kg"))
    if result["vented_kg"]:
        lines.append(("vented from the hose", f"{result['vented_kg']:.6f} kg"))
    lines.append((f"ticket {ticket['number']}", done.summary()))
    if ticket["uncertainty_ppm"]:
        lines.append(("its stated uncertainty", f"{ticket['uncertainty_ppm'] / 1e4:.2f} %"))
    return lines + _sale_line(ticket)
