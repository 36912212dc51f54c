"""Replays logs of up to 1,000,000 rows: memory must stay flat, and time grow in proportion.

    python -m benchmarks.replay

Each replay is the command itself, in its own process, on `cpython`. The time is CPU time, less
that of a log of two rows. Needs Linux or macOS. Exits with 1 if a target is missed.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sonicflow_host.folders import shipped

_ROWS = (100_000, 1_000_000)
_MOST_MEMORY_GROWTH = 1.05
_MOST_SLOWING = 1.25


def _write_log(path: Path, rows: int) -> None:
    """20 Hz in Unix time, with the pressure and the temperature swinging over much of the table."""
    with path.open("w") as file:
        file.write("time [s],p1 [MPa],t1 [degC],p2 [MPa]\n")
        for i in range(rows):
            p1_mpa, t1_degc = 45 + 40 * math.sin(i / 3000), 20 + 50 * math.sin(i / 7000)
            file.write(f"{1_750_000_000 + i / 20:.2f},{p1_mpa:.4f},{t1_degc:.2f},0.5000\n")


def _replay(log: Path, rows: int, *options: str) -> tuple[float, float]:
    """The CPU seconds, and the peak resident megabytes."""
    _write_log(log, rows)
    site = shipped("examples/hydrogen.toml")
    command = [sys.executable, "-m", "sonicflow_host", "replay", str(site), str(log), "--json"]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([*command, *options], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if process.returncode or json.load(output)["rows"] != rows:
            sys.exit(f"the replay of {rows:,} rows failed")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e6


def main() -> int:
    lines = [f"{'':12}{'rows':>10}{'CPU s':>8}{'us/row':>8}{'peak MB':>9}"]
    missed = False
    with tempfile.TemporaryDirectory(prefix="sonicflow-") as folder:
        log = Path(folder, "log.csv")
        _replay(log, 2)  # builds the table, if it is not in the cache
        start_s, _ = _replay(log, 2)
        for name, options in (("totals", ()), ("with --rows", ("--rows", f"{folder}/rows.csv"))):
            figures = []
            for rows in _ROWS:
                cpu_s, peak_mb = _replay(log, rows, *options)
                row_us = 1e6 * (cpu_s - start_s) / rows
                figures.append((row_us, peak_mb))
                lines.append(f"{name:12}{rows:10,}{cpu_s:8.1f}{row_us:8.1f}{peak_mb:9.1f}")
            (short_us, short_mb), (long_us, long_mb) = figures
            missed |= long_us > _MOST_SLOWING * short_us or long_mb > _MOST_MEMORY_GROWTH * short_mb
    print("\n".join(lines))
    print("MISSED: memory or time per row grows" if missed else "Memory is flat and time linear.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
