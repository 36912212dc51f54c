"""The printed coefficients and tables of ISO 9300:2005, which the CSV files here hold."""

import csv
from functools import cache
from pathlib import Path


@cache
def _read(name: str) -> list[dict[str, str]]:
    lines = Path(__file__).with_name(name + ".csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def rows(name: str, **wanted: str) -> list[dict[str, str]]:
    return [row for row in _read(name) if wanted.items() <= row.items()]


def terms(name: str, **wanted: str) -> list[tuple[float, float, float]]:
    """For the firmware's `power_sum`."""
    return [
        (float(r["coefficient"]), float(r["pressure_exponent"]), float(r["temperature_exponent"]))
        for r in rows(name, **wanted)
    ]
