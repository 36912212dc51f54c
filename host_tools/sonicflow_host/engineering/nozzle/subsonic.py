"""A nozzle's curve from choked flow down to a small drop, fitted to points in any gas."""

import os
import tomllib
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sonicflow_host.engineering.bench import Bench, fixes, number, verdict
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.measurements import (
    Measurement,
    Source,
    measurement_columns,
    measurements,
)
from sonicflow_host.engineering.nozzle.calibration import in_gas, one_nozzle, with_curve
from sonicflow_host.engineering.nozzle.curve_text import subsonic_line
from sonicflow_host.engineering.nozzle.selection import NozzleBench
from sonicflow_host.engineering.nozzle.subsonic_fit import PointState, fit_curve
from sonicflow_host.engineering.nozzle.subsonic_report import add_report
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.exact import exact_gas
from sonicflow_host.readers.table import open_table
from sonicflow_host.site.columns import input_column
from sonicflow_host.site.meters.calibration import Calibration
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.subsonic import Subsonic
from sonicflow_host.site.site import Site


@dataclass(frozen=True)
class SubsonicFit:
    site_text: str  # to append under [meter]
    curve: Subsonic
    findings: Findings


def calibrate_subsonic(
    site: Site,
    points_path: str | os.PathLike[str],
    *,
    gas: str | None = None,
    run: str | None = None,
    nozzle: int | None = None,
) -> SubsonicFit:
    """Fit a file of p1, t1, p2 and flow. `gas` is that of the points, if not the site's."""
    return fit_subsonic(Bench.of(site, run), Source(Path(points_path)), gas, nozzle)


def fit_subsonic(
    bench: Bench[Any], source: Source, gas: str | None, position: int | None
) -> SubsonicFit:
    if not isinstance(bench.meter, NozzleSection):
        raise bench.site.error(
            "[meter]",
            f'a subsonic curve is for a sonic nozzle, not for the kind "{bench.meter.kind}"',
            'Use "sonicflow calibrate points" for it.',
        )
    findings = Findings(f"{bench.site.name}: subsonic calibration from {source.path.name}")
    _note_what_changes(findings, bench.meter, position)
    factor = bench.meter.meter_factor
    bench = one_nozzle(bench, position)
    if gas:
        bench = in_gas(bench, gas)
    rows = _read_points(bench, source)
    if gas:
        bench = in_gas(bench, gas, rows)
    states = _states(bench, source, rows)
    curve, parameters = fit_curve(bench, source, states)
    line = subsonic_line(curve)
    try:
        curve = Subsonic.model_validate(tomllib.loads(line)["subsonic"])
    except ValidationError:
        raise SonicflowError(
            f"{source.path}: the flow of these points does not fall steadily as p2 nears p1",
            "Check the columns, and that p1 and p2 read alike with no flow.",
        ) from None
    findings.site_lines.append(line)
    findings.reset_meter_factor(factor)
    findings.values |= {"subsonic": curve.model_dump(), "site_text": line + "\n"}
    add_report(findings, bench, states, curve, parameters)
    if gas:
        findings.notes.append(
            "That a curve carries over from one gas to another has been shown only in simulation. "
            "Verify the meter in the gas that it will measure."
        )
    return SubsonicFit(line + "\n", curve, findings)


def _note_what_changes(findings: Findings, meter: NozzleSection, position: int | None) -> None:
    if len(meter.nozzles) > 1:
        findings.notes.append(f"The line belongs in the entry of nozzle {position}.")
    chosen = meter.nozzles[(position or 1) - 1 : position or 1]
    if any(nozzle.subsonic or nozzle.curve_is_simulated for nozzle in chosen):
        findings.notes.append('The line replaces the "subsonic" that the site has now.')
    if not meter.valve_signal:
        findings.notes.append(
            "A small drop needs p2 matched to p1 at rests. Unless the board's own dispenser shuts "
            "the gas off, add valve_signal = true."
        )


def _read_points(bench: NozzleBench, source: Source) -> list[Measurement]:
    """Each has p2, which comes from dp where the file has that."""
    dp = replace(input_column(bench.alone, bench.meter, "dp"), blanks=False)
    columns = [*measurement_columns(bench, source, is_log=False), dp]
    with open_table(
        source.path, columns, atmosphere_pa=bench.site.atmosphere_pa, choices=source.choices
    ) as table:
        if not table.found.keys() & {"p2", "dp"}:
            p2 = input_column(bench.alone, bench.meter, "p2")
            raise table.missing(p2, "A column dp, the drop across the nozzle, will do as well.")
        rows = []
        for row in measurements(bench, source, table, is_log=False):
            point = dict(row.point)
            if "dp" in point:
                point["p2"] = point["p1"] - point.pop("dp")
            if not 0.0 <= point["p2"] < point["p1"]:
                raise table.sheet.error(
                    row.line,
                    "p2 must lie between zero and p1",
                    "Check that the columns are not swapped, and that both are absolute.",
                )
            rows.append(row._replace(point=point))
    return rows


def _states(bench: NozzleBench, source: Source, rows: Sequence[Measurement]) -> list[PointState]:
    readings = with_curve(bench, Calibration(a=1.0)).read([{**r.point, "p2": 0.0} for r in rows])
    gas = exact_gas(bench.site.require_gas().recipe)
    throat_m = bench.meter.nozzles[0].throat_m
    states = []
    for row, reading in zip(rows, readings, strict=True):
        if not reading.mass_flow_kg_s:
            raise SonicflowError(
                f"{source.path}, line {row.line}: the meter reads {verdict(reading)}",
                *fixes(reading),
            )
        p0_pa = number(reading, "p0_pa")
        gas.update(p0_pa, number(reading, "t0_k"))
        flux_kg_m2_s = reading.mass_flow_kg_s / (0.25 * np.pi * throat_m**2)
        reynolds_per_m = number(reading, "reynolds") / throat_m
        states.append(PointState(row, copy(gas), p0_pa, reynolds_per_m, flux_kg_m2_s))
    return states
