"""The fills in a log from a station that has no nozzle yet."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sonicflow_host import units
from sonicflow_host.engineering.nozzle.simulated_calibration import dispensing_meter
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.log import open_log
from sonicflow_host.readers.table import Column
from sonicflow_host.simulation.plant.logged import LoggedFill
from sonicflow_host.site.columns import input_column
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted

MOST_FILLS = 300
LONGEST_PAUSE_S = 30.0  # within one fill: a dispenser's usual `max_pause`
_LONGEST_FILL_S = 3600.0
# Assumed. A flow under this share of the log's highest is the other meter's noise or zero.
_NOISE_SHARE = 0.005
_SMALLEST_FILL = 0.005  # of the largest fill's mass


def read_fills(
    site: Site, path: Path, choices: Sequence[str]
) -> tuple[list[LoggedFill], list[str]]:
    """The fills, and notes on the log. `choices` are the `--column` options."""
    meter = dispensing_meter(site)
    t1, p2, valve = (input_column(site, meter, name) for name in ("t1", "p2", "valve"))
    hose = ("hose pressure", "hose", "dispenser pressure", "pressure")
    columns = [
        Column("flow", units.MASS_FLOW, ("mass flow", "flow rate", "mass flow rate"), blanks=True),
        replace(t1, required=True),
        replace(p2, required=True, aliases=(*p2.aliases, *hose)),
        valve,
        replace(valve, name="fill", aliases=(), heading="fill"),
    ]
    values = array("d")
    with open_log(path, columns, atmosphere_pa=site.atmosphere_pa, choices=choices) as log:
        has_marks = "fill" in log.table.found
        for _, row in log:
            cells = [row["flow"], row["t1"], row["p2"], row.get("valve", 1.0), row.get("fill", 0.0)]
            if isfinite(sum(cells)):
                values.extend([log.elapsed_us / 1e6, *cells])
    time_s, flow_kg_s, t1_k, p2_pa, is_open, marks = np.array(values).reshape(-1, 6).T
    flow_kg_s[flow_kg_s < _NOISE_SHARE * flow_kg_s.max(initial=0.0)] = 0.0
    whole = (time_s, flow_kg_s, t1_k, p2_pa, is_open)
    spans = _marked(marks) if has_marks else _flowing(time_s, flow_kg_s)
    fills = [LoggedFill(*(column[span] for column in whole)) for span in spans]
    least_kg = _SMALLEST_FILL * max((fill.mass_kg for fill in fills), default=0.0)
    fills = [fill for fill in fills if fill.mass_kg > least_kg]
    _check(site, path, fills)
    return fills, log.notes


def _marked(marks: NDArray[np.float64]) -> list[slice]:
    edges = np.flatnonzero(np.diff(marks > 0.5, prepend=False, append=False))
    return [slice(first, after) for first, after in edges.reshape(-1, 2)]


def _flowing(time_s: NDArray[np.float64], flow_kg_s: NDArray[np.float64]) -> list[slice]:
    """Each fill has the still row before it and the one after, unless a gap lies between."""
    rows = np.flatnonzero(flow_kg_s)
    spans = []
    for run in np.split(rows, 1 + np.flatnonzero(np.diff(time_s[rows]) > LONGEST_PAUSE_S)):
        if len(run):
            near = (time_s[run[0]] - LONGEST_PAUSE_S, time_s[run[-1]] + LONGEST_PAUSE_S)
            first, after = np.searchsorted(time_s, near)
            spans.append(slice(max(first, run[0] - 1), min(after, run[-1] + 2)))
    return spans


def _check(site: Site, path: Path, fills: Sequence[LoggedFill]) -> None:
    if not fills:
        raise SonicflowError(
            f"{path}: the log holds no fill",
            'Check that its flow is positive into the vehicle, and that any column "fill" is 1 '
            "during a fill.",
        )
    if len(fills) > MOST_FILLS:
        raise SonicflowError(
            f"{path}: the log holds {counted(len(fills), 'fill')}, and up to "
            f"{MOST_FILLS} are played",
            "Give a day or two, with the hottest weather among them.",
        )
    _, high_pa, low_k, high_k = site.require_gas().recipe.inlet_range
    for fill in fills:
        place = f"{path}: the fill that starts {fill.time_s[0]:g} s into the log"
        if fill.time_s[-1] - fill.time_s[0] > _LONGEST_FILL_S:
            raise SonicflowError(
                f"{place} lasts over an hour",
                'If the flow does not read zero between fills, add a column "fill" that is 1 '
                "during each.",
            )
        pressures_fit = fill.p2_pa.min() > 0.0 and fill.p2_pa.max() < high_pa
        if not (pressures_fit and low_k <= fill.t1_k.min() <= fill.t1_k.max() <= high_k):
            raise SonicflowError(
                f"{place} has {fill.p2_pa.min() / 1e6:.4g} to {fill.p2_pa.max() / 1e6:.4g} MPa and "
                f"{fill.t1_k.min():.1f} to {fill.t1_k.max():.1f} K, which leaves the gas's range",
                "Check the columns' units, and whether the pressure is gauge. Or widen "
                "pressure_range and temperature_range under [gas].",
            )
