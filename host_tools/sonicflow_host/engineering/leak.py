"""A leak check: the mass in a shut-in volume, from a log of its pressure and temperature."""

from dataclasses import replace
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from sonicflow_host.engineering.bench import Bench
from sonicflow_host.engineering.findings import Findings, Plot, flow_text, mass_text
from sonicflow_host.engineering.fitting import Floats, round_up
from sonicflow_host.engineering.measurements import Source, input_columns
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.log import open_log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_ROWS = 4
_BLOCKS = 20  # neighbouring rows share their noise, so the line is fitted to the means of blocks


def check_leak(
    bench: Bench[Any], source: Source, volume_m3: float, flow_kg_s: float, limit: float
) -> Findings:
    """The check passes if the leak, with its uncertainty, is within `limit` of `flow_kg_s`."""
    times_s, masses_kg = _masses(bench, source, volume_m3)
    line = stats.linregress(times_s, masses_kg)
    leak_kg_s = -float(line.slope)
    doubt_kg_s = float(line.stderr * stats.t.ppf(0.975, len(times_s) - 2))
    share = (abs(leak_kg_s) + doubt_kg_s) / flow_kg_s
    findings = Findings(f"{bench.site.name}: leak check")
    findings.values = {
        "leak_kg_s": leak_kg_s,
        "expanded_kg_s": doubt_kg_s,
        "percent_of_flow": 100 * share,
        "limit_percent": 100 * limit,
        "passed": share <= limit,
    }
    findings.lines = [
        ("shut in", mass_text(float(masses_kg[0]))),
        ("leak", f"{flow_text(abs(leak_kg_s))} {'out' if leak_kg_s >= 0 else 'in'}"),
        ("uncertainty", f"{flow_text(doubt_kg_s)} at 95 %, from the scatter"),
        ("share of the flow", f"at most {100 * share:.3g} % of {flow_text(flow_kg_s)}"),
        ("check", f"{'passed' if share <= limit else 'failed'}; the limit is {100 * limit:g} %"),
    ]
    if share:
        term = f'leak = {{ of = "flow", limit = "{round_up(100 * share, 2):g} %" }}'
        findings.notes.append(f"A term for [meter.uncertainty]: {term}")
    if abs(leak_kg_s) - doubt_kg_s > limit * flow_kg_s:
        where = "a joint lets gas out" if leak_kg_s > 0 else "a valve lets gas in"
        findings.failure = SonicflowError(
            f"the leak is above the limit: {where}", "Find it, and test again."
        )
    elif share > limit:
        findings.failure = SonicflowError(
            "the log cannot tell whether the leak is within the limit",
            "Let the temperature settle, and log for longer.",
        )

    def draw(axes: "Axes") -> None:
        axes.plot(times_s, 1e6 * (masses_kg - line.intercept), "o", label="means of the rows")
        axes.plot(times_s, 1e6 * line.slope * times_s, label="fit")

    findings.plots.append(Plot("Mass in the shut-in volume", "time, s", "change, mg", draw))
    return findings


def _masses(bench: Bench[Any], source: Source, volume_m3: float) -> tuple[Floats, Floats]:
    fluid = bench.site.require_gas().fluid()
    columns = [replace(c, required=True) for c in input_columns(bench) if c.name in ("p1", "t1")]
    rows, elapsed_us = [], 0
    with open_log(
        source.path, columns, atmosphere_pa=bench.site.atmosphere_pa, choices=source.choices
    ) as log:
        for dt_us, row in log:
            elapsed_us += abs(dt_us)
            if isfinite(row["p1"] + row["t1"]):
                rows.append((1e-6 * elapsed_us, row["p1"], row["t1"]))
    if len({time_s for time_s, *_ in rows}) < _FEWEST_ROWS:
        raise SonicflowError(
            f"{source.path}: too few rows for a leak check: {len(rows)} are whole",
            f"It needs {_FEWEST_ROWS} or more, at different times. Log for some minutes.",
        )
    if len({p_pa for _, p_pa, _ in rows}) == 1:
        raise SonicflowError(
            f"{source.path}: p1 never changes, so a leak may be hidden in its last digit",
            "Log with more digits, or for longer.",
        )
    blocks = np.array([b.mean(axis=0) for b in np.array_split(rows, min(_BLOCKS, len(rows)))])
    masses_kg = []
    for time_s, p_pa, t_k in blocks.tolist():
        state = fluid.at_pressure(p_pa, t_k) if p_pa > 0.0 < t_k else None
        if state is None:
            raise SonicflowError(
                f"{source.path}: near {time_s:.4g} s, at {p_pa / 1e6:.4g} MPa and {t_k:.4g} K, "
                f"{fluid.name} is not a gas",
                "Check the columns' units, and that the pressure is absolute.",
            )
        masses_kg.append(volume_m3 * state.density_kg_m3)
    return blocks[:, 0], np.array(masses_kg)
