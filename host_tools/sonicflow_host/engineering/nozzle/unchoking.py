"""The unchoking test of ASME MFC-7-2016, Appendix E."""

from collections import defaultdict
from math import floor
from typing import TYPE_CHECKING

import numpy as np

from sonicflow_host.engineering.bench import number
from sonicflow_host.engineering.findings import Findings, Listing, Plot
from sonicflow_host.engineering.fitting import Floats, round_down
from sonicflow_host.engineering.measurements import Source, read_log
from sonicflow_host.engineering.nozzle.calibration import one_nozzle
from sonicflow_host.engineering.nozzle.curve_text import inline_table
from sonicflow_host.engineering.nozzle.selection import NozzleBench
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.exact import exact_gas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL_WIDTH = 0.005  # rows this close in p2/p0 are one step of the test
_PLATEAU_LEVELS = 3
_HIGHEST_RATIO = 0.98  # the appendix's own
_DIP = (0.35, 0.5)  # the range of p2/p0 in which a nozzle may unchoke early, below `_DIP_REYNOLDS`
_DIP_REYNOLDS = 5e4
_WIDEST_STEP = 0.06


def find_limit(
    bench: NozzleBench, source: Source, tolerance: float, position: int | None
) -> Findings:
    """The limit is the last step before Cd first falls by `tolerance` from its plateau."""
    bench = one_nozzle(bench, position)
    untested = bench.changed(
        nozzles=(bench.meter.nozzles[0].model_copy(update={"unchoking": None}),)
    )
    ratios, shares, reynolds, limits, p0_pa, t0_k = _levels(untested, source).T
    plateau = float(np.median(shares[:_PLATEAU_LEVELS]))
    changes = shares / plateau - 1.0
    fallen = np.flatnonzero(changes < -tolerance)
    choked = int(fallen[0]) if len(fallen) else len(ratios)
    if choked < _PLATEAU_LEVELS or changes[:choked].max() > tolerance:
        raise SonicflowError(
            f"{source.path}: Cd has no plateau: from p2/p0 = {ratios[0]:.3f} on, it wanders by "
            f"more than {100 * tolerance:g} %",
            "Start from a lower back pressure, let each step settle, or raise --tolerance.",
        )
    ratio = min(_HIGHEST_RATIO, floor(1000 * ratios[choked - 1] + 1e-6) / 1000)
    tested_reynolds = round_down(float(reynolds[:choked].min()), 3)
    gas = exact_gas(bench.site.require_gas().recipe)
    gas.update(float(p0_pa[choked - 1]), float(t0_k[choked - 1]))
    test = {
        "ratio": ratio,
        "reynolds": tested_reynolds,
        "critical_ratio": round_down(gas.critical_ratio),
    }
    findings = Findings(f"{bench.site.name}: unchoking test")
    findings.site_lines = [f"unchoking = {inline_table(test)}"]
    findings.values = {
        "unchoking": test,
        "first_unchoked_ratio": float(ratios[choked]) if len(fallen) else None,
        "standard_ratio": float(limits[0]),
        "steps": [
            {"ratio": step, "cd_change_ppm": 1e6 * change}
            for step, change in zip(ratios.tolist(), changes.tolist(), strict=True)
        ],
    }
    findings.lines = [
        ("measured limit", f"p2/p0 = {ratio:g}, from a Reynolds number of {tested_reynolds:g} up"),
        ("first unchoked", f"at {ratios[choked]:.3f}" if len(fallen) else "nowhere in this test"),
        ("standard's limit", f"{limits[0]:.3f}"),
        ("tolerance", f"{100 * tolerance:g} % of Cd"),
    ]
    shown = range(len(ratios)) if len(ratios) <= 40 else range(max(0, choked - 10), choked + 5)
    rows = [(f"{ratios[i]:.3f}", f"{100 * changes[i]:+.3f} %") for i in shown if i < len(ratios)]
    findings.listings.append(Listing("Steps", ("p2/p0", "change of Cd"), rows))
    if (changes[choked:] > -tolerance).any():
        findings.notes.append(
            "Cd recovers at a higher back pressure: the nozzle unchokes early. The limit stays "
            "below that dip. A diffuser of 3 to 4 deg, 10 throat diameters long, lessens it."
        )
    edges = np.clip([0.0, *ratios[:choked]], *_DIP)
    if tested_reynolds < _DIP_REYNOLDS and np.diff(edges).max() > _WIDEST_STEP:
        findings.notes.append(
            f"At this Reynolds number Cd can dip between p2/p0 = {_DIP[0]} and {_DIP[1]}, and the "
            "test has few steps there. Add some before you rely on the limit."
        )

    def draw(axes: "Axes") -> None:
        axes.axhspan(-100 * tolerance, 100 * tolerance, color="#dfe9f3", label="tolerance")
        axes.plot(ratios, 100 * changes, "o-", markersize=4)
        axes.axvline(ratio, color="C2", label="measured limit")
        axes.axvline(limits[0], color="k", linestyle=":", label="standard's limit")
        axes.set_ylim(-1500 * tolerance, 300 * tolerance)

    findings.plots.append(Plot("Cd against back pressure", "p2/p0", "change of Cd, %", draw))
    return findings


def _levels(bench: NozzleBench, source: Source) -> Floats:
    """For each step, rising: p2/p0, true over choked flow, Re, the standard's limit, p0, T0."""
    rows = read_log(bench, source, needed=("p2",))
    readings = bench.read([{**row.point, "p2": 0.0} for row in rows], "cpython") if rows else []
    by_level = defaultdict(list)
    for row, reading in zip(rows, readings, strict=True):
        if reading.mass_flow_kg_s and (ratio := row.point["p2"] / number(reading, "p0_pa")) > 0.0:
            share = row.flow_kg_s / reading.mass_flow_kg_s
            names = ("reynolds", "back_pressure_limit", "p0_pa", "t0_k")
            found = (number(reading, name) for name in names)
            by_level[round(ratio / _LEVEL_WIDTH)].append((ratio, share, *found))
    if len(by_level) <= _PLATEAU_LEVELS:
        raise SonicflowError(
            f"{source.path}: too few steps for an unchoking test: the nozzle flows, within the "
            f"ranges under [gas], at {len(by_level)} different back pressures",
            f"It needs {_PLATEAU_LEVELS + 1} or more. Raise p2 in steps from as low as it goes.",
        )
    return np.array([np.median(by_level[level], axis=0) for level in sorted(by_level)])
