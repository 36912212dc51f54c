"""Does any sensor fault give a wrong ticket with no flag, and does any healthy fill get one?

python -m benchmarks.sensor_faults [FAULTS] [HEALTHY_FILLS] [RUNTIME]

The stations are the hydrogen examples with small tanks, so that a fill takes 10 to 20 s.
The sweep's 132 faults come in a seeded order, on `sim` by default; the 1,000 healthy fills run on
`cpython`. Exits with 1 for an unflagged wrong ticket, or a false flag or alarm.
"""

import random
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from sonicflow.tickets.codes import FLAG_NAMES
from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.simulation.rig.fills import Fill, FillRefused, running_station
from sonicflow_host.site.load import parse_site
from sonicflow_host.site.site import Site

CHANNELS = ("p1", "p2", "t1")
DRIFTS = {"p1": ("1 MPa", "10 MPa"), "p2": ("1 MPa", "10 MPa"), "t1": ("10 K",)}  # each minute
MOMENTS = ("before", "during", "after")
WRONG = 0.01


@dataclass(frozen=True)
class Outcome:
    verdict: str  # refused, flagged, right or WRONG
    error: float = 0.0
    flags: tuple[str, ...] = ()
    alarms: tuple[str, ...] = ()


def faults() -> Iterator[str]:
    for channel in CHANNELS:
        yield from (f"{kind} {channel}" for kind in ("zero", "stick", "noise"))
        yield from (f"drift {channel} {sign}{size}" for size in DRIFTS[channel] for sign in "+-")
    yield from ("swap p1 p2", "swap p1 t1", "swap p2 t1")


def stations() -> dict[str, tuple[Site, Vehicle]]:
    return {
        "cascade": (_site("hydrogen-dispenser"), Vehicle(0.02, 5e6, 30e6)),
        "ramp": (_site("hydrogen-ramp"), Vehicle(0.12, 20e6, 26e6)),
    }


def _site(example: str) -> Site:
    path = shipped(f"examples/{example}.toml")
    document: dict[str, Any] = tomllib.loads(path.read_text("utf-8"))
    for name in ("modbus", "outputs", "display"):
        document.pop(name, None)
    document.get("sale", {}).pop("minimum", None)
    document["board"]["rate"] = "25 Hz"
    return with_simulated_curves(parse_site(document, path))


def ticket_flags(fill: Fill) -> tuple[str, ...]:
    """These fills are so short that many are `uncertain`, which must not excuse a fault."""
    return tuple(flag for flag in fill.ticket["flags"] if flag in {*FLAG_NAMES} - {"uncertain"})


def try_fault(
    site: Site, vehicle: Vehicle, fault: str, moment: str, runtime: str, seed: int
) -> Outcome:
    """A fault "after" begins as the valve is told to shut, while the ticket is still open."""
    with running_station(site, runtime, realistic=True, seed=seed) as station:
        if moment == "before":
            station.fault(fault)
            station.run(3.0)
        elif moment == "after":
            valve_pin = site.sections["dispenser"].valve_pins(site)[-1]
            station.rig.wiring.output_watchers.append(
                lambda pin, level, _: (
                    station.fault(fault) if pin == valve_pin and not level else None
                )
            )
        try:
            fill = station.fill(vehicle, faults={7.0: fault} if moment == "during" else None)
        except FillRefused:
            return Outcome("refused")
        alarms = tuple(dict.fromkeys(record["name"] for record in station.records("alarms")))
    flags = ticket_flags(fill)
    right = abs(fill.delivered_kg - fill.true_kg) <= WRONG * fill.true_kg
    return Outcome("flagged" if flags else "right" if right else "WRONG", fill.error, flags, alarms)


def healthy_fills(count: int, runtime: str) -> Iterator[tuple[Fill, list[dict[str, Any]]]]:
    """Each fill and the alarms that it logged. Every 25 fills have new sensors."""
    sites = list(stations().values())
    for seed, first in enumerate(range(0, count, 25)):
        chance = random.Random(seed)
        site, usual = sites[seed % len(sites)]
        with running_station(site, runtime, realistic=True, seed=seed) as station:
            logged = 0
            for _ in range(min(25, count - first)):
                start_pa = chance.uniform(3e6, 45e6)
                rise_pa = chance.uniform(0.4, 1.0) * (usual.target_pa - usual.start_pa)
                fill = station.fill(Vehicle(usual.volume_m3, start_pa, start_pa + rise_pa))
                alarms = station.records("alarms", logged + 1)
                logged += len(alarms)
                yield fill, alarms


def sweep() -> list[tuple[str, str, str]]:
    """Every station, fault and moment, in a seeded order."""
    cases = list(product(("cascade", "ramp"), faults(), MOMENTS))
    return random.Random(1).sample(cases, len(cases))


def main() -> None:
    fault_count = int(sys.argv[1]) if len(sys.argv) > 1 else len(sweep())
    fill_count = int(sys.argv[2]) if len(sys.argv) > 2 else 1000
    runtime = sys.argv[3] if len(sys.argv) > 3 else "sim"
    sites = stations()
    verdicts: Counter[str] = Counter()
    for seed, (name, fault, moment) in enumerate(sweep()[:fault_count]):
        found = try_fault(*sites[name], fault, moment, runtime, seed)
        verdicts[found.verdict] += 1
        row = f"{name:8} {fault:17} {moment:7} {found.verdict:8} {100 * found.error:+8.2f} %"
        print(row, *found.flags, "| alarms:", *found.alarms, flush=True)
    print("faults:", dict(verdicts), flush=True)
    flagged = alarmed = 0
    for number, (fill, alarms) in enumerate(healthy_fills(fill_count, "cpython")):
        flagged += bool(ticket_flags(fill))
        alarmed += bool(alarms)
        if alarms or ticket_flags(fill):
            named = [f"{alarm['name']} ({alarm['cause']})" for alarm in alarms]
            print(
                f"fill {number}, {100 * fill.error:+.2f} %:",
                *ticket_flags(fill),
                *named,
                flush=True,
            )
    print(f"{fill_count} healthy fills: {flagged} flagged, {alarmed} with an alarm")
    sys.exit("The target is MISSED." if verdicts["WRONG"] or flagged or alarmed else 0)


if __name__ == "__main__":
    main()
