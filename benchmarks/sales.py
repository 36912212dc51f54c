"""How many healthy sales are flagged? Sealed hydrogen dispensers, with good transmitters.

python -m benchmarks.sales [SALES [FIRST_SEED]]

Each dispenser is examples/hydrogen-station.toml with its own sensors, nozzles and weather, and
makes 25 sales in a row. Vehicles arrive with 4 to 63 MPa, and take any of the example's ramps. The
whole firmware runs on CPython, at 25 Hz to be quick. Exits with 1 if over 0.5 % have any flag.
"""

import random
import sys
from collections.abc import Iterator
from itertools import count as seeds
from itertools import islice

from benchmarks._tickets import Result, print_table
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated
from sonicflow_host.engineering.station.prediction import trial_station
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.folders import shipped
from sonicflow_host.simulation.plant.scenarios.fills import described_station
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.site.document import read_document
from sonicflow_host.site.station import StationSection

_SALES_EACH = 25
_NO_PART_IN_A_SALE = ("display", "modbus", "outputs")


def sales(seed: int) -> Iterator[Result]:
    chance, path = random.Random(seed), shipped("examples/hydrogen-station.toml")
    document = {k: v for k, v in read_document(path).items() if k not in _NO_PART_IN_A_SALE}
    nozzle = {
        "throat_error": f"{chance.uniform(-0.5, 0.5)} %",
        "diffuser_efficiency": chance.uniform(0.8, 0.92),
        "seed": seed,
    }
    given = Proposal(document, path).changed("board", rate="25 Hz")
    given = given.changed("station", ambient=f"{chance.uniform(0, 40)} degC", nozzle=nozzle)
    site = calibrated(given.site, seed)[0]
    station = site.require(StationSection)
    assert station.control_valve
    with trial_station(site, described_station(site), seed) as bench:
        for number in range(_SALES_EACH):
            start_pa = chance.uniform(4e6, 63e6)
            ramp_pa_s = chance.uniform(*station.control_valve.ramps_pa_s)
            vehicle = Vehicle(station.tank.volume_m3, start_pa, station.tank.target_pa, ramp_pa_s)
            fill = bench.station.fill(vehicle)
            words = f"seed {seed}, from {start_pa / 1e6:.0f} MPa at {60e-6 * ramp_pa_s:.1f} MPa/min"
            found = Result.of("later sales" if number else "first sales", fill, words)
            found = found._replace(flags=tuple(fill.ticket["flags"]))
            print(found, file=sys.stderr)
            yield found


def main(count: int = 1000, first: int = 0) -> None:
    results = list(islice((sale for seed in seeds(first) for sale in sales(seed)), count))
    print_table(results, 0.005, 0.01)
    flagged = sum(bool(result.flags) for result in results)
    sys.exit(f"MISSED: {flagged} are flagged" if flagged > 0.005 * count else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
