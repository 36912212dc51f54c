"""A grid of C* and viscosity, from a user's table."""

from math import isnan
from pathlib import Path

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.grid import GivenGrid
from sonicflow_host.readers.table import Column, open_table
from sonicflow_host.wording import counted

_MOST_NODES = 8000
_GRID = (
    Column("p0", units.PRESSURE, aliases=("p", "pressure", "stagnation pressure")),
    Column("t0", units.TEMPERATURE, aliases=("t", "temperature", "stagnation temperature")),
    Column(
        "cstar",
        aliases=("c*", "cr*", "critical flow function", "critical flow factor"),
        blanks=True,
    ),
    Column("viscosity", units.VISCOSITY, aliases=("mu", "eta"), required=False, blanks=True),
)
# By column: the property, its bounds, and the advice for a value beyond them
_PLAUSIBLE = {
    "cstar": ("cstar", 0.3, 3.0, "C* is a plain number near 0.7: ISO 9300's C*, MFC-7's CR*."),
    "viscosity": ("viscosity_pa_s", 1e-6, 1e-3, "A gas has about 10 to 50 uPa s: check the unit."),
}


def read_grid(path: Path) -> GivenGrid:
    """A row for each pressure and temperature. A blank C*, or no row, marks a state as invalid."""
    with open_table(path, _GRID) as table:
        columns = {name: held for name, held in _PLAUSIBLE.items() if name in table.found}
        points: dict[str, dict[tuple[float, float], float]] = {h[0]: {} for h in columns.values()}
        lines: dict[tuple[float, float], int] = {}
        for row in table:
            node = (float(f"{row['p0']:.6g}"), round(row["t0"], 3))
            if node[0] < 0.0 or node[1] <= 0.0:
                name = "p0" if node[0] < 0.0 else "t0"
                raise table.error(row, name, "this is below absolute zero", "Check the unit.")
            if lines.setdefault(node, row.line) != row.line:
                raise table.error(
                    row, "p0", f"line {lines[node]} has the same p0 and t0", "Keep one of them."
                )
            for name, (key, lowest, highest, advice) in columns.items():
                if not isnan(row["cstar"]) and not lowest <= row[name] <= highest:
                    raise table.error(row, name, "this is no gas's value", advice)
                points[key][node] = row[name]
    counts = [len({node[k] for node in lines}) for k in (0, 1)]
    pressures, temperatures = counted(counts[0], "pressure"), counted(counts[1], "temperature")
    found = f"{path}: the rows have {pressures} and {temperatures}"
    if min(counts) < 2 or counts[0] * counts[1] > 3 * len(lines):
        raise SonicflowError(
            f"{found}, which do not make a grid",
            "Give a row for each pressure at each temperature, with at least two of each.",
        )
    if counts[0] * counts[1] * len(columns) > 2 * _MOST_NODES:
        raise SonicflowError(
            f"{found}, which is more than a board can hold",
            f"Thin the grid out to {_MOST_NODES} rows or fewer.",
        )
    return GivenGrid.from_points(points)
