"""Seeded hydrogen stations, each sized by `size`, with good transmitters: one fill at each.

python -m benchmarks.stations [STATIONS [FIRST_SEED]]

Ramps run from 2.6 to 28.5 MPa/min. Every second station is sized for all of those, and the others
for their own. The highest bank can fill the tank alone. Each board has seen the pressure test, and
no fill. The whole firmware runs on CPython, at the example's 50 Hz. Exits with 1 unless 95 % of
the fills are within 0.5 %, and all are within 1 % or flagged.
"""

import random
import sys
from typing import Any

from benchmarks._tickets import Result, missed_targets, print_table, run_seeds
from sonicflow_host.engineering.station.prediction import trial_station
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.engineering.station.throats import choose_throats
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.site.document import read_document
from sonicflow_host.site.station import StationSection

_RAMPS = (2.6, 28.5)  # MPa/min: the slowest and the fastest of SAE J2601, for tanks of 4 to 7 kg


def _station(chance: random.Random, seed: int) -> dict[str, Any]:
    """One in five pulses an on/off valve, half skip their leak checks, and a quarter end slowly."""
    ramp, target = round(chance.uniform(*_RAMPS), 1), round(chance.uniform(70, 80), 1)
    litres = round(chance.uniform(90, 180))
    valve: dict[str, Any] = {"ramp": f"{ramp} MPa/min"}
    if seed % 2:
        valve["ramp_range"] = [f"{each} MPa/min" for each in _RAMPS]
    if chance.random() < 0.2:
        valve["pulse_period"] = f"{chance.uniform(3, 6):.1f} s"
    if chance.random() < 0.25:
        slow = max(_RAMPS[0], ramp / chance.uniform(2, 3))
        valve["last_stage"] = {"from": f"{target - 7:.1f} MPa", "ramp": f"{slow:.1f} MPa/min"}
    station = {
        "ambient": f"{chance.uniform(0, 40)} degC",
        "banks": [
            {"pressure": f"{p} MPa", "volume": f"{litres * chance.uniform(16, 30)} L"}
            for p in (chance.uniform(45, 65), chance.uniform(90, 95))
        ],
        "bank_change": f"{chance.uniform(0, 3)} s",
        "control_valve": valve,
        "precooler": {"temperature": f"{chance.uniform(-40, -20)} degC"},
        "hose": {"length": "4 m", "bore": "5 mm"},
        "tank": {"volume": f"{litres} L", "start": "4 MPa", "target": f"{target} MPa"},
        "pressure_test": True,
        "nozzle": {
            "throat_error": f"{chance.uniform(-0.5, 0.5)} %",
            "diffuser_efficiency": chance.uniform(0.8, 0.92),
            "body_lag": f"{chance.uniform(5, 60)} s",
            "seed": seed,
        },
    }
    if chance.random() < 0.5:
        station["leak_checks"] = {"every": f"{chance.uniform(15, 30)} MPa"}
    return station


def sized_station(seed: int) -> tuple[Proposal, Vehicle, str]:
    """A dispenser as `size` advises it, the vehicle that comes, and a few words on both."""
    chance, path = random.Random(seed), shipped("examples/hydrogen-station.toml")
    station = _station(chance, seed)
    given = Proposal(read_document(path) | {"station": station, "alarm": {}}, path)
    throats = choose_throats(given.site)
    assert throats
    tank = given.site.require(StationSection).tank
    vehicle = Vehicle(tank.volume_m3, chance.uniform(4e6, 63e6), tank.target_pa)
    words = (
        " + ".join(f"{1e3 * throat_m:g}" for throat_m in throats.diameters_m)
        + f" mm from {vehicle.start_pa / 1e6:.0f} MPa, {station['control_valve']['ramp']}",
        *(key for key in ("pulse_period", "last_stage") if key in station["control_valve"]),
        *(key for key in ("leak_checks",) if key in station),
    )
    sized = given.with_throats(throats).changed("dispenser", max_time="40 min")
    return sized, vehicle, ", ".join(words)


def result(seed: int) -> Result:
    proposal, vehicle, words = sized_station(seed)
    site = proposal.to_simulate(seed, at_own_rate=True)
    with trial_station(site, described_station(site), seed) as bench:
        fill = bench.station.fill(vehicle)
    return Result.of("sized for all ramps" if seed % 2 else "sized for its own", fill, words)


def main(count: int = 200, first: int = 0) -> None:
    results = run_seeds(result, count, first)
    print_table(results, 0.005, 0.01)
    targets = {
        "within 0.5 %": ([abs(r.error) <= 0.005 for r in results], 0.95),
        "within 1 % or flagged": ([abs(r.error) <= 0.01 or bool(r.flags) for r in results], 1.0),
    }
    missed = missed_targets(targets)
    sys.exit(f"MISSED: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
