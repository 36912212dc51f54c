"""A comparison's points, verdict and leftovers, as findings to print or to put in a report."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sonicflow.meters.comparison import correcting_factor
from sonicflow_host import units, volumes
from sonicflow_host.board.records.text import printable
from sonicflow_host.engineering.comparison import certificate
from sonicflow_host.engineering.comparison.points import Point
from sonicflow_host.engineering.comparison.record import Record
from sonicflow_host.engineering.comparison.setup import Setup, Tolerance
from sonicflow_host.engineering.comparison.stretches import LeftOut, Steadiness
from sonicflow_host.engineering.findings import Findings, Listing, Plot, log_x, pressure_text
from sonicflow_host.engineering.repeats import alike, mean_and_range, verdict_text
from sonicflow_host.errors import SonicflowError
from sonicflow_host.nozzle_sets import set_numbers, set_text
from sonicflow_host.printed_flows import asked_unit, flow_unit
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALIKE = 1.03  # assumed: points whose flows are within this ratio repeat one test
_MOST_LISTED = 40  # of the stretches that were left out; --json has them all
_LITRE_M3 = 1e-3
_WORTH_A_NOTE = 1e-4  # assumed: of the flow, for each litre between the meters


@dataclass(frozen=True)
class Comparison:
    site: Site
    run_index: int
    log_path: Path
    setup: Setup
    rule: Steadiness
    record: Record
    points: Sequence[Point]
    left_out: Sequence[LeftOut]


def findings_of(
    done: Comparison,
    tolerance: Tolerance | None,
    particulars: certificate.Particulars,
    notes: Sequence[str],
) -> Findings:
    time_s = done.record.time_s
    left_out = [
        {
            "start_s": float(time_s[first]),
            "duration_s": round(float(time_s[last] - time_s[first]), 6),
            "reason": reason,
        }
        for first, last, reason in done.left_out
    ]
    if not done.points:
        raise _nothing_steady(done, left_out)
    unit, in_unit, base = _shown_unit(done)
    rows = [_point_values(point, in_unit(point), tolerance) for point in done.points]
    repeats = [_repeat_values(group, rows) for group in _repeated(done.points)]
    failed = [number for number, row in enumerate(rows, 1) if row["passed"] is False]
    factor = correcting_factor(1.0, sum(1.0 + point.error for point in done.points), len(rows))
    used_mask = 0
    for point in done.points:
        used_mask |= point.open_mask
    findings = certificate.Certificate(
        f"Calibration of {printable(particulars.meter_name or done.record.meter.heading)}",
        values={
            "passed": not failed if tolerance else None,
            "tolerance": tolerance and tolerance.text,
            "column": done.record.meter.heading,
            "unit": unit,
            "unit_base": base and base._asdict(),
            "meter_factor": None if isnan(factor) else factor,
            "points": rows,
            "repeats": repeats,
            "left_out": left_out,
        },
        lines=_lines(done, rows, tolerance, base, factor),
        listings=[
            _points_listing(rows, unit),
            *([_repeats_listing(repeats, unit)] if repeats else []),
            *([_left_out_listing(left_out)] if left_out else []),
        ],
        plots=[Plot("Error", f"flow, {unit}", "error, %", lambda axes: _draw(axes, rows))],
        notes=[*notes, *_notes(done, rows), *(f"In the log: {x}" for x in done.record.notes)],
        passed=f"PASS: every point is within {printable(tolerance.text)}" if tolerance else "",
        particulars=particulars.lines(done.record.start_unix_s),
        nozzles=certificate.nozzles_listing(done.site.runs[done.run_index], used_mask),
        method=_method(done),
    )
    findings.values["unstated"] = particulars.unstated(done.record.start_unix_s)
    if tolerance and failed:
        findings.failure = SonicflowError(
            f"the meter is outside {printable(tolerance.text)} at {len(failed)} of "
            f"{counted(len(rows), 'point')}, first at point {failed[0]}"
        )
    return findings


def _nothing_steady(done: Comparison, left_out: Sequence[dict[str, Any]]) -> SonicflowError:
    times_s: Counter[str] = Counter()
    for each in left_out:
        times_s[each["reason"]] += each["duration_s"]
    reasons = "; ".join(f"{why}, {time_s:.4g} s" for why, time_s in times_s.most_common(5))
    return SonicflowError(
        f"{done.log_path}: the flow is nowhere both ok and steady, which is within "
        f"{100 * done.rule.band:g} % for {done.rule.shortest_s:g} s and four rows",
        f"Left out: {reasons or 'the only row'}.",
        "Hold each flow for longer, or change the rule with --steadiness and --min-time.",
    )


def _shown_unit(done: Comparison) -> tuple[str, Callable[[Point], float], volumes.Base | None]:
    """The unit of the table, what a kg/s comes to in it at a point, and its base if it has one.

    Unless another is asked for, a meter that reads a flow is shown in its own unit.
    """
    meter, unit = done.record.meter, asked_unit()
    if meter.kind is units.VOLUME_FLOW and not unit:
        size_m3_s = meter.unit.scale
        return meter.unit_text, lambda point: 1.0 / (size_m3_s * point.meter_density_kg_m3), None
    shown = unit or flow_unit(meter.unit_text if meter.kind is units.MASS_FLOW else "g/s")
    return shown.name, lambda _: 1.0 / shown.size_kg_s, shown.base


def _percent(share: float) -> float | None:
    return None if isnan(share) else round(100.0 * share, 6)


def _point_values(point: Point, per_kg_s: float, tolerance: Tolerance | None) -> dict[str, Any]:
    limit = tolerance.at(point.reference_kg_s) if tolerance else nan
    margin = round(limit - abs(point.error), 12)
    return {
        "start_s": point.start_s,
        "duration_s": round(point.duration_s, 6),
        "nozzles": set_numbers(point.open_mask),
        "open_mask": point.open_mask,
        "p1_pa": point.p1_pa,
        "t1_k": point.t1_k,
        "reference_kg_s": point.reference_kg_s,
        "meter_kg_s": point.meter_kg_s,
        "reference": point.reference_kg_s * per_kg_s,
        "meter": point.meter_kg_s * per_kg_s,
        "error_percent": _percent(point.error),
        "uncertainty_percent": _percent(point.uncertainty),
        "uncertainty_terms_percent": {name: _percent(x) for name, x in point.terms.items()},
        "repeatability_percent": _percent(point.repeatability),
        "passes": point.passes,
        "stored_percent": _percent(point.stored),
        "limit_percent": _percent(limit),
        "passed": margin >= 0.0 if tolerance else None,
        "conclusive": abs(margin) >= point.uncertainty if tolerance else None,
    }


def _repeated(points: Sequence[Point]) -> list[list[int]]:
    groups = alike(range(len(points)), lambda index: points[index].reference_kg_s, _ALIKE)
    return [sorted(group) for group in groups if len(group) > 1]


def _repeat_values(group: Sequence[int], rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    mean, span = mean_and_range([rows[index]["error_percent"] for index in group])
    return {
        "points": [index + 1 for index in group],
        "reference": mean_and_range([rows[index]["reference"] for index in group])[0],
        "mean_error_percent": round(mean, 6),
        "spread_percent": round(span, 6),
    }


def _lines(
    done: Comparison,
    rows: Sequence[dict[str, Any]],
    tolerance: Tolerance | None,
    base: volumes.Base | None,
    factor: float,
) -> list[tuple[str, str]]:
    meter, setup, points = done.record.meter, done.setup, done.points
    own_base = meter.unit.base or (setup.k_factor.base if setup.k_factor else None)
    worst = max(range(len(rows)), key=lambda index: abs(rows[index]["error_percent"]))
    pressures = (pick(point.p1_pa for point in points) for pick in (min, max))
    temperatures = (pick(point.t1_k for point in points) - 273.15 for pick in (min, max))
    lines = [
        ("reference", printable(f"{done.site.name}, {done.site.runs[done.run_index].kind}")),
        ("meter", printable(f'"{meter.heading}" in {done.log_path.name}, a {meter.kind.name}')),
        ("gas", done.site.fluid(done.run_index).name),
        ("inlet pressure", " to ".join(dict.fromkeys(map(pressure_text, pressures)))),
        ("inlet temperature", " to ".join(dict.fromkeys(f"{x:.1f} degC" for x in temperatures))),
        *([("base", str(base))] if base else []),
        *([("the meter's base", str(own_base))] if own_base not in (None, base) else []),
        (
            "stored gas",
            f"{setup.volume_m3 / _LITRE_M3:g} L, with the meter {setup.position}"
            if setup.volume_m3
            else "not allowed for",
        ),
        ("largest error", f"{rows[worst]['error_percent']:+.3f} %, at point {worst + 1}"),
    ]
    if not isnan(factor):
        lines.append(("meter factor", f"{factor:.5f} would make the mean error zero"))
    if tolerance:
        result = verdict_text(all(row["passed"] for row in rows))
        lines.append(("result", printable(f"{result}, against {tolerance.text}")))
    return lines


def _notes(done: Comparison, rows: Sequence[dict[str, Any]]) -> list[str]:
    notes = []
    per_litre = max(abs(point.stored_per_m3) for point in done.points) * _LITRE_M3
    if not done.setup.volume_m3 and per_litre > _WORTH_A_NOTE:
        notes.append(
            f"Each litre of pipe between the two meters would move an error by up to "
            f"{100 * per_litre:.2g} %, as the gas in it changed. Give --volume and --position."
        )
    if rows[0]["uncertainty_percent"] is None:
        notes.append(
            "This kind of reference states no uncertainty with its readings, so the errors have "
            "none. --json gives the other terms."
        )
    elif doubtful := [str(i) for i, row in enumerate(rows, 1) if row["conclusive"] is False]:
        notes.append(
            "A point passes if its error is within the limit, whatever its uncertainty. These "
            f"points are nearer to the limit than their uncertainty: {', '.join(doubtful)}."
        )
    return notes


def _method(done: Comparison) -> str:
    return (
        "The meter was compared with the reference in series, over stretches of at least "
        f"{done.rule.shortest_s:g} s in which the flow stayed within {100 * done.rule.band:g} %. "
        "The error is the meter's reading less the reference, as a share of the reference. U is "
        "its expanded uncertainty at about 95 % (k is about 2). The repeatability is the standard "
        "deviation of the errors of up to ten equal parts of the stretch. A point passes if its "
        "error is within the limit, with no guard band."
    )


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _points_listing(rows: Sequence[dict[str, Any]], unit: str) -> Listing:
    cells = [
        {
            "point": str(number),
            "from, s": f"{row['start_s']:.1f}",
            "for, s": f"{row['duration_s']:.1f}",
            "nozzles": set_text(row["open_mask"]) if row["open_mask"] else "",
            printable(f"reference, {unit}"): f"{row['reference']:#.6g}",
            printable(f"meter, {unit}"): f"{row['meter']:#.6g}",
            "error %": f"{row['error_percent']:+.3f}",
            "U %": _figure(row["uncertainty_percent"], ".3f"),
            "repeatability %": f"{row['repeatability_percent']:.3f}",
            "stored %": _figure(row["stored_percent"] or None, "+.3f"),
            "limit %": _figure(row["limit_percent"], ".3f"),
            "result": "" if row["passed"] is None else verdict_text(row["passed"]),
        }
        for number, row in enumerate(rows, 1)
    ]
    header = [heading for heading in cells[0] if any(each[heading] for each in cells)]
    return Listing("Points", header, [[each[heading] for heading in header] for each in cells])


def _repeats_listing(repeats: Sequence[dict[str, Any]], unit: str) -> Listing:
    return Listing(
        "Flows that were repeated",
        ("points", printable(f"reference, {unit}"), "mean error %", "spread %"),
        [
            (
                ", ".join(map(str, each["points"])),
                f"{each['reference']:#.5g}",
                f"{each['mean_error_percent']:+.3f}",
                f"{each['spread_percent']:.3f}",
            )
            for each in repeats
        ],
    )


def _left_out_listing(left_out: Sequence[dict[str, Any]]) -> Listing:
    longest = sorted(left_out, key=lambda each: -each["duration_s"])[:_MOST_LISTED]
    rows = [
        (f"{each['start_s']:.1f}", f"{each['duration_s']:.1f}", each["reason"])
        for each in sorted(longest, key=lambda each: each["start_s"])
    ]
    if len(left_out) > len(rows):
        rows.append(
            ("", "", f"and {counted(len(left_out) - len(rows), 'shorter one')}; --json has them")
        )
    return Listing("Left out", ("from, s", "for, s", "reason"), rows)


def _draw(axes: "Axes", rows: Sequence[dict[str, Any]]) -> None:
    ordered = sorted(rows, key=lambda row: row["reference"])
    flows = [row["reference"] for row in ordered]
    axes.errorbar(
        flows,
        [row["error_percent"] for row in ordered],
        [row["uncertainty_percent"] or 0.0 for row in ordered],
        fmt="C0o",
        capsize=3,
        markersize=4,
        label="error, with U",
    )
    if ordered[0]["limit_percent"] is not None:
        for sign, label in ((1, "limit"), (-1, None)):
            axes.plot(flows, [sign * row["limit_percent"] for row in ordered], "C3_-", label=label)
    if flows[-1] > 20 * flows[0]:
        log_x(axes)
