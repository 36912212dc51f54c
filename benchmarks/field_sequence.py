"""A hydrogen dispenser's field test at the station of examples/hydrogen-station.toml: each ticket
against its tank's gain, with a vented hose. The whole firmware runs on CPython.

python -m benchmarks.field_sequence [SETS_OF_SENSORS [ROUNDS]]
"""

import sys
from collections import defaultdict

from sonicflow_host.demos.fill import example_site
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated
from sonicflow_host.simulation.rig.fills import running_station

# The tank's start and target in MPa, and a preset in kg
_TESTS = {
    "2 to 70 MPa": (2, 70, None),
    "2 to 35 MPa": (2, 35, None),
    "35 to 70 MPa": (35, 70, None),
    "1 kg from 2 MPa": (2, 75, 1.0),
    "1 kg from 25 MPa": (25, 75, 1.0),
    "1 kg from 48 MPa": (48, 75, 1.0),
}


def main() -> None:
    sets = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    rounds = int(sys.argv[2]) if len(sys.argv) > 2 else 1
    errors = defaultdict(list)
    for seed in range(sets):  # each has its own sensors and its own laboratory
        site = calibrated(example_site("hydrogen-station"), seed)[0]
        with running_station(site, seed=seed) as station:
            for name, (start_mpa, target_mpa, preset_kg) in [*_TESTS.items()] * rounds:
                vehicle = station.full._replace(
                    start_pa=1e6 * start_mpa, target_pa=1e6 * target_mpa
                )
                start = {"preset_kg": preset_kg} if preset_kg else {}
                fill = station.fill(vehicle, faults=None, **start)
                errors[name].append(100 * fill.error)
                print(f"set {seed}, {name}: {fill.summary()}", file=sys.stderr, flush=True)
    print("test              fills   lowest %  highest %")
    for name, found in errors.items():
        print(f"{name:17} {len(found):5} {min(found):+10.2f} {max(found):+10.2f}")


if __name__ == "__main__":
    main()
