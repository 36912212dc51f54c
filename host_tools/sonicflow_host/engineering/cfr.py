"""Calibrates a test cell's venturi, by the acceptance rules of 40 CFR 1065.640(d) and (e)."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from sonicflow.meters.cfr import R_J_MOL_K
from sonicflow_host import units, volumes
from sonicflow_host.engineering.bench import Bench, number, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot
from sonicflow_host.engineering.fitting import Form, distinct_levels, round_down, round_up
from sonicflow_host.engineering.measurements import Source, measurement_columns, measurements
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import Column, open_table
from sonicflow_host.site.columns import input_column
from sonicflow_host.site.meters.cfr import LEAST_CD, MOST_CD, SsvCurve

_FEWEST_POINTS = 7  # 1065.640(d)(5) and (e)(5)
_CFV_SCATTER = 0.003  # of the mean Cd: 1065.640(e)(3)
_SSV_SEE = 0.005  # of the largest Cd: 1065.640(d)(4)
_STANDARD = volumes.Base(101_325.0, 293.15)  # 1065.642(c)(2)
_KV_UNIT = "m3 K^0.5/(kPa s)"
_MOLAR_FLOW = units.Kind("molar flow", "mol/s", ("mol/s", "mol/min", "kmol/h"))
_ANY_FLOW = units.either("mass flow or molar flow", units.MASS_FLOW, _MOLAR_FLOW)
_REPEAT = "Check the data, look for leaks, let each flow settle for longer, and calibrate again."


class _Point(NamedTuple):
    line: int
    cd: float
    reynolds: float
    ratio: float  # of a CFV's outlet to its inlet
    kv: float


def fit_cfv(bench: Bench[Any], source: Source, _form: Form, _nozzle: int | None) -> Findings:
    """Drops the point of the highest pressure ratio until the rest agree, or too few are left."""
    points = _points(bench.changed(cd=1.0, limit=1.0, meter_factor=1.0), source)
    kept = sorted(points, key=lambda point: point.ratio)
    while _scatter(kept) > _CFV_SCATTER and len(kept) > _FEWEST_POINTS:
        kept.pop()
    cd, kv = fmean(point.cd for point in kept), fmean(point.kv for point in kept)
    scatter, limit = _scatter(kept), round_down(kept[-1].ratio, 5)
    rule = f"{100 * scatter:.3f} % of the mean, where {100 * _CFV_SCATTER:g} % is allowed"
    findings = _findings(bench, "(e)", points, kept, scatter <= _CFV_SCATTER)
    findings.values |= {
        "cd": cd,
        "kv": kv,
        "kv_unit": _KV_UNIT,
        "limit": limit,
        "standard_deviation_percent": 100 * scatter,
    }
    findings.lines += [
        ("mean Cd", f"{cd:.5f}"),
        ("standard deviation", rule),
        ("Kv", f"{kv:.6g} {_KV_UNIT}, for volumes at {_STANDARD}"),
        ("highest pressure ratio", f"{limit:g}"),
    ]
    if scatter > _CFV_SCATTER:
        findings.failure = SonicflowError(
            f"{source.path}: with only {_FEWEST_POINTS} points left, Cd's standard deviation "
            f"is still {rule}",
            _REPEAT,
        )
    else:
        _propose(findings, bench, f"cd = {cd:.6f}", f"limit = {limit:g}")
    findings.listings.append(_listing(points, kept, "ratio", "p2/p1", ".4f"))
    findings.plots.append(_plot(points, kept, "ratio", "p2/p1", [cd] * len(kept)))
    return findings


def fit_ssv(bench: Bench[Any], source: Source, form: Form, _nozzle: int | None) -> Findings:
    """The regulation leaves it to the engineer's judgement to omit points, so none is dropped."""
    plain = bench.changed(cd=SsvCurve.model_validate(1.0), meter_factor=1.0)
    points = sorted(_points(plain, source), key=lambda point: point.reynolds)
    reynolds, cds = np.array([(point.reynolds, point.cd) for point in points]).T
    if distinct_levels(reynolds) < _FEWEST_POINTS:
        raise _too_few(source, distinct_levels(reynolds), "different flows")
    roots, degree = np.sqrt(1e6 / reynolds), int(form.name != "constant")
    a0, slope = [*np.polynomial.polynomial.polyfit(roots, cds, degree).tolist(), 0.0][:2]
    fitted = a0 + slope * roots
    # 1065.640(d)(3): the divisor is the count of points less that of the coefficients.
    see = sqrt(float(np.sum((cds - fitted) ** 2)) / (len(points) - degree - 1))
    share = see / float(cds.max())
    covered = [round_down(reynolds[0]), round_up(reynolds[-1])]
    rule = f"{100 * share:.3f} % of the largest Cd, where {100 * _SSV_SEE:g} % is allowed"
    findings = _findings(bench, "(d)", points, points, share <= _SSV_SEE)
    a1 = 0.0 - slope
    findings.values |= {"a0": a0, "a1": a1, "reynolds": covered, "see_percent": 100 * share}
    findings.lines += [
        ("Cd", f"{a0:.6f} {'-+'[slope > 0]} {abs(a1):.6f} sqrt(1e6 / Re)"),
        ("standard error (SEE)", rule),
        ("Reynolds numbers", f"{covered[0]:,.0f} to {covered[1]:,.0f}"),
    ]
    if share > _SSV_SEE:
        worst = points[int(np.abs(cds - fitted).argmax())]
        findings.failure = SonicflowError(
            f"{source.path}: the curve's standard error is {rule}",
            f"Line {worst.line} is farthest from it. You may omit points if {_FEWEST_POINTS} stay.",
            _REPEAT,
        )
    else:
        curve = f"a0 = {a0:.6f}, a1 = {a1:.6f}, reynolds = [{covered[0]:.10g}, {covered[1]:.10g}]"
        _propose(findings, bench, f"cd = {{ {curve} }}")
    findings.listings.append(_listing(points, points, "reynolds", "Re", ",.0f"))
    findings.plots.append(_plot(points, points, "reynolds", "Reynolds number", fitted.tolist()))
    return findings


def _points(bench: Bench[Any], source: Source) -> list[_Point]:
    """`bench` has a Cd of 1, so that the true flow over its own is Cd: 1065.640(c)(2)."""
    meter = bench.meter
    columns = [
        _with_moles(column) for column in measurement_columns(bench, source, is_log=False)
    ] + [replace(input_column(bench.alone, meter, n), blanks=False) for n in meter.extra_inputs]
    with open_table(
        source.path, columns, atmosphere_pa=bench.site.atmosphere_pa, choices=source.choices
    ) as table:
        if meter.can.choke and not {"p2", "dp"} & table.found.keys():
            raise table.missing(
                input_column(bench.alone, meter, "p2"),
                "The rules need each point's pressure ratio. dp, from inlet to outlet, will do.",
            )
        rows = measurements(bench, source, table, is_log=False)
        unit = table.found["flow"].unit if "flow" in table.found else None
        in_moles = unit and units.kind_of(unit, _ANY_FLOW) is _MOLAR_FLOW
        if not unit and "mol" in "".join(table.sample("flow") if "flow" in table.found else ()):
            raise table.column_error("flow", 'put the unit in the heading, as in "flow [mol/s]"')
        if len(rows) < _FEWEST_POINTS:
            raise _too_few(source, len(rows), "points")
        points = []
        for row, reading in zip(rows, bench.read([row.point for row in rows]), strict=True):
            if reading.status != "ok":
                raise table.sheet.error(
                    row.line, f"the venturi reads {verdict(reading)}", "Check the row's units."
                )
            flow_mol_s = row.flow_kg_s / (1.0 if in_moles else meter.molar_mass_kg_mol)
            cd = flow_mol_s / number(reading, "molar_flow_mol_s")
            p1_pa, t1_k = row.point["p1"], row.point["t1"]
            standard_m3_s = flow_mol_s * R_J_MOL_K * _STANDARD.temperature_k / _STANDARD.pressure_pa
            kv = standard_m3_s * sqrt(t1_k) / (p1_pa / 1e3)  # 1066.625(c)(1)(i)
            ratio = (reading.values["p2_pa"] or 0.0) / p1_pa
            points.append(_Point(row.line, cd, cd * number(reading, "reynolds"), ratio, kv))
    if not LEAST_CD <= (largest := max(point.cd for point in points)) <= MOST_CD:
        raise SonicflowError(
            f"{source.path}: the largest Cd is {largest:.3g}, and a venturi's is near 1",
            "Check the throat in the site file, and the units of the flow and the pressures.",
        )
    return points


def _with_moles(column: Column) -> Column:
    if column.name != "flow":
        return column
    return replace(column, kind=_ANY_FLOW, aliases=(*column.aliases, "molar flow", "n ref", "n"))


def _too_few(source: Source, count: int, what: str) -> SonicflowError:
    return SonicflowError(
        f"{source.path}: there are {count} {what}, and 40 CFR 1065.640 asks for at least "
        f"{_FEWEST_POINTS}",
        "Calibrate at more flows.",
    )


def _scatter(points: Sequence[_Point]) -> float:
    cds = [point.cd for point in points]
    return stdev(cds) / fmean(cds)


def _findings(
    bench: Bench[Any], clause: str, points: Sequence[_Point], kept: Sequence[_Point], passed: bool
) -> Findings:
    shown = ("line", "cd", "reynolds", *(("ratio", "kv") if bench.meter.can.choke else ()))
    rows = [{key: getattr(each, key) for key in shown} | {"kept": each in kept} for each in points]
    return Findings(
        f"{bench.site.name}: calibration by 40 CFR 1065.640{clause}",
        values={"passed": passed, "points": rows, "points_kept": len(kept)},
        lines=[
            ("result", f"{'pass' if passed else 'FAIL'}, by 40 CFR 1065.640{clause}"),
            ("points kept", f"{len(kept)} of {len(points)}"),
        ],
        passed="PASS",
    )


def _propose(findings: Findings, bench: Bench[Any], *lines: str) -> None:
    findings.site_lines += lines
    findings.reset_meter_factor(bench.meter.meter_factor)


def _listing(
    points: Sequence[_Point], kept: Sequence[_Point], key: str, label: str, form: str
) -> Listing:
    rows = [
        (str(p.line), format(getattr(p, key), form), f"{p.cd:.5f}", "" if p in kept else "dropped")
        for p in points
    ]
    return Listing("Points", ("line", label, "Cd", ""), rows)


def _plot(
    points: Sequence[_Point], kept: Sequence[_Point], key: str, label: str, fitted: Sequence[float]
) -> Plot:
    def draw(axes: Any) -> None:
        dropped = [point for point in points if point not in kept]
        for some, style, name in ((kept, "C0o", "kept"), (dropped, "C3x", "dropped")):
            if some:
                axes.plot([getattr(p, key) for p in some], [p.cd for p in some], style, label=name)
        axes.plot([getattr(point, key) for point in kept], fitted, "C1", label="used")

    return Plot("Discharge coefficient", label, "Cd", draw)
