"""Seeded CNG stations with common transmitters, in winter and summer: one fill at each.

python -m benchmarks.cng_stations [STATIONS [FIRST_SEED [known|drawn]]]

Each is examples/cng-winter.toml at another station, with nozzles that were measured and not
calibrated. It is run twice: with its true gas drawn within `varies`, and with the gas known. The
whole firmware runs on CPython. Exits with 1 if a target is missed.
"""

import random
import sys
from functools import partial

from benchmarks._tickets import Result, missed_targets, print_table, run_seeds
from sonicflow_host.engineering.station.prediction import trial_station
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.site.document import read_document

# Two ordinary pipeline gases, in mol %, either side of the example's. Assumed.
_LEAN = {"methane": 96.0, "ethane": 2.0, "propane": 0.4, "ic4": 0.05, "nc4": 0.05, "n2": 1.0}
_LEAN |= {"co2": 0.5}
_RICH = {"methane": 88.0, "ethane": 6.5, "propane": 2.0, "ic4": 0.3, "nc4": 0.4, "ic5": 0.06}
_RICH |= {"nc5": 0.04, "n2": 1.2, "co2": 1.5}
_REACHES = (0.1, 0.3, 1.0)  # how far towards each of them a site's `varies` goes
_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)  # of that reach. They are few, since each gas is slow to set up


def _blend(own: dict[str, float], other: dict[str, float], share: float) -> dict[str, float]:
    return {name: (1 - share) * own[name] + share * other.get(name, 0.0) for name in own}


def seeded_station(seed: int, gas_is_known: bool) -> tuple[Proposal, Vehicle, str]:
    chance, path = random.Random(seed), shipped("examples/cng-winter.toml")
    document = read_document(path)
    ambient = chance.uniform(-5, 8) if seed % 2 else chance.uniform(18, 38)
    litres, target = chance.uniform(50, 120), chance.uniform(18, 21)
    station = {
        "ambient": f"{ambient} degC",
        "switch_ratio": chance.uniform(0.75, 0.85),
        "tank": {"volume": f"{litres} L", "start": "2 MPa", "target": f"{target} MPa"},
        "nozzle": {
            "throat_error": f"{chance.uniform(-0.15, 0.15)} %",  # the budget's 2 um
            "diffuser_efficiency": chance.uniform(0.88, 0.92),
            "seed": seed,
        },
    }
    vehicle = Vehicle(litres / 1e3, chance.uniform(1e6, 14e6), target * 1e6)
    words, varies = f"{ambient:.0f} degC, from {vehicle.start_pa / 1e6:.0f} MPa", []
    if not gas_is_known:
        own, reach = document["gas"]["composition"], _REACHES[seed // 2 % len(_REACHES)]
        varies = [_blend(own, other, reach) for other in (_LEAN, _RICH)]
        true = _blend(own, chance.choice((_LEAN, _RICH)), reach * chance.choice(_LEVELS))
        station["gas"] = document["gas"] | {"composition": true}
        words += f", {true['methane']:.2f} % methane, reach {reach:g}"
    thermometer = {"grade": "common", "response": "2 s"}
    given = Proposal(
        document | {"sensors": {"p1": "common", "p2": "common", "t1": thermometer}}, path
    )
    return given.changed("station", **station).changed("gas", varies=varies), vehicle, words


def result(seed: int, gas_is_known: bool) -> Result:
    proposal, vehicle, words = seeded_station(seed, gas_is_known)
    site = proposal.to_simulate()
    with trial_station(site, described_station(site), seed) as bench:
        return Result.of("winter" if seed % 2 else "summer", bench.station.fill(vehicle), words)


def _known(count: int, first: int) -> list[str]:
    print("The gas is known")
    results = run_seeds(partial(result, gas_is_known=True), count, first)
    print_table(results, 0.01, 0.015)
    clean = [abs(r.error) <= 0.01 and not r.flags for r in results]
    print(f"within 1 % and unflagged: {sum(clean)}")
    return missed_targets({"known, within 1 % and unflagged": (clean, 0.95)})


def _drawn(count: int, first: int) -> list[str]:
    print("The gas is drawn within `varies`")
    results = run_seeds(partial(result, gas_is_known=False), count, first)
    print_table(results, 0.01, 0.015)
    covered = [abs(r.error) <= r.uncertainty for r in results]
    honest = [abs(r.error) <= 0.015 or bool(r.flags) for r in results]
    return missed_targets(
        {"drawn, covered": (covered, 0.95), "drawn, within 1.5 % or flagged": (honest, 1.0)}
    )


def main(count: str = "300", first: str = "0", *names: str) -> None:
    rows = {"known": _known, "drawn": _drawn}
    missed = [target for name in names or rows for target in rows[name](int(count), int(first))]
    sys.exit(f"MISSED: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
