"""The demonstrations of a fill against the plant's true mass, on the whole firmware on `sim`.

python -m benchmarks.fills [DEMO]...
"""

import importlib
import sys

from sonicflow_host.demos import DEMOS

_FILLS = ("hydrogen-station", "hydrogen-ramp", "cng-winter", "hydrogen-fill", "cng-fill")


def main() -> None:
    print("demo             measured part %   whole %  ticket %  share measured %  fault s")
    for name in sys.argv[1:] or _FILLS:
        found = importlib.import_module(f"sonicflow_host.demos.{DEMOS[name]}").run("sim").result
        measured, whole, ticket = (
            100 * (metered_kg / true_kg - 1)
            for metered_kg, true_kg in (
                (found["measured_kg"], found["true_choked_kg"]),
                (found["measured_kg"] + found["estimated_kg"], found["true_kg"]),
                (found["delivered_kg"], found["tank_gain_kg"]),
            )
        )
        share = 100 * found["true_choked_kg"] / found["true_kg"]
        row = f"{measured:+15.4f} {whole:+9.3f} {ticket:+9.3f} {share:17.1f} {found['fault_s']:8g}"
        print(f"{name:16} {row}", flush=True)


if __name__ == "__main__":
    main()
