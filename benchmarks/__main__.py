"""Remakes the manual's figures: `python -m benchmarks [NAME]...`, or all of them with no name."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# These time the host itself, so each runs alone. The others count on a simulated clock.
_TIME_THE_HOST = ("builds", "emulators", "fleet", "replay", "start", "tables")
# These are started first.
_LONGEST = (
    "sales",
    "sensor_faults",
    "records",
    "stations",
    "cng_stations",
    "banks",
    "winter",
    "usb_stalls",
)
_NO_FIGURE = ("profile",)


def passes(name: str) -> bool:
    started_s = time.monotonic()
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    print(
        f"\n== {name}, {time.monotonic() - started_s:.0f} s\n{done.stdout}",
        done.stderr if done.returncode else "",
        sep="",
        end="",
        flush=True,
    )
    return not done.returncode


def main() -> None:
    every = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
    names = sys.argv[1:] or [name for name in every if name not in _NO_FIGURE]
    if not set(names) <= set(every):
        sys.exit(f"The benchmarks are: {', '.join(every)}")
    results = {name: passes(name) for name in names if name in _TIME_THE_HOST}
    others = sorted((n for n in names if n not in results), key=lambda name: name not in _LONGEST)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results |= zip(others, pool.map(passes, others), strict=True)
    failed = [name for name, passed in results.items() if not passed]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
