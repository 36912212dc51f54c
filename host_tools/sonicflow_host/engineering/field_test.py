"""A dispenser's field test: its tickets against a weighed tank, by the limits of a class.

The limits are meant to be those of OIML R 139:2018 and NIST Handbook 44, but only the 1.5 % and
2 % of a new system, doubled at the minimum quantity, were confirmed: from the French order of
30 October 2009, article 13. So each can be replaced, and a pass claims no approval.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

from sonicflow.meters import comparison
from sonicflow_host.board.monitor.rows import words
from sonicflow_host.board.records.text import printable
from sonicflow_host.engineering.findings import Findings, Listing, Plot
from sonicflow_host.engineering.repeats import alike, mean_and_range, verdict_text
from sonicflow_host.errors import SonicflowError
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The maximum permissible error (MPE) of a new system and of one in service, and whether a small
# fill is allowed the least error of R 139, which is twice the MPE of the minimum quantity.
CLASSES = {
    "1.5": (0.015, 0.02, True),
    "2": (0.02, 0.03, True),
    "4": (0.04, 0.05, True),
    "hb44-cng": (0.015, 0.02, False),
    "hb44-hydrogen": (0.05, 0.07, False),
}
_ALIKE = 1.1  # unnamed fills repeat one test if their masses are within this ratio
_NEAR_MINIMUM = 0.9  # a fill that was aimed at the minimum quantity may end a little short of it
_LARGEST_CORRECTION = 0.1  # beyond this, something is wrong that a factor must not hide
_ROUNDING_KG = 1e-9  # an error that is exactly on its limit passes


@dataclass(frozen=True)
class Limits:
    name: str
    mpe: float
    minimum_kg: float  # the minimum measured quantity
    least_error_kg: float
    repeatability: float  # as a share of the allowed error

    def allowed_kg(self, mass_kg: float) -> float:
        return max(self.mpe * mass_kg, self.least_error_kg)


@dataclass(frozen=True)
class Fill:
    ticket: int
    test: str  # fills with one name are repeats; empty if the weighings name none
    weighed_kg: float
    indicated_kg: float
    metered_kg: float  # the part of `indicated_kg` that a meter factor scales
    meter_factor: float
    remarks: tuple[str, ...]  # anything that makes it unfit to set a factor by
    closed: str = ""  # as exported, like 2030-06-01T08:30:00Z; empty if the tickets do not say

    @property
    def error(self) -> float:
        return comparison.error(self.indicated_kg, self.weighed_kg)

    def with_factor(self, factor: float) -> "Fill":
        metered_kg = self.metered_kg * factor / self.meter_factor
        indicated_kg = self.indicated_kg + metered_kg - self.metered_kg
        return replace(self, indicated_kg=indicated_kg, metered_kg=metered_kg, meter_factor=factor)


def field_test(site: str, fills: Sequence[Fill], limits: Limits) -> Findings:
    judged = [fill for fill in fills if _is_judged(fill, limits)]
    if not judged:
        raise SonicflowError(
            f"every fill is below the minimum quantity of {limits.minimum_kg:g} kg",
            "Check the unit of the weighings, or give the dispenser's own with --minimum.",
        )
    rows = [_fill_result(fill, limits) for fill in fills]
    tests = [_test_result(name, repeats, limits) for name, repeats in _tests(judged)]
    failures = _failures(judged, limits)
    repeated = any(test["passed"] is not None for test in tests)
    result = "fail" if failures else "pass" if repeated else "pass; repeatability not tested"
    worst = max(judged, key=lambda fill: abs(fill.error))
    findings = Findings(
        f"Field test of {printable(site)}" if site else "Field test",
        values={
            "passed": not failures,
            "repeatability_tested": repeated,
            "limits": vars(limits),
            "fills": rows,
            "tests": tests,
        },
        lines=[
            ("result", result),
            *_dates(fills),
            ("limits", _limits_text(limits)),
            ("fills judged", f"{len(judged)} of {len(fills)}"),
            ("largest error", f"{100 * worst.error:+.2f} %, ticket {worst.ticket}"),
        ],
        listings=[_fills_listing(rows), _tests_listing(tests)],
        plots=[Plot("Errors", "weighed, kg", "error, %", lambda a: _draw(a, judged, limits))],
        passed=result.replace("pass", "PASS"),
    )
    _propose_factor(findings, judged, limits)
    if not any(fill.test for fill in fills):
        findings.notes.append(
            'With no column "test", fills within 10 % of one mass are taken as repeats.'
        )
    findings.notes.append(
        "The scale's own uncertainty is not allowed for. Check the limits against the rules that "
        "apply to you: this report is not an approval for trade."
    )
    if failures:
        findings.failure = SonicflowError(f"the field test failed: {'; '.join(failures[:5])}")
    return findings


def _dates(fills: Sequence[Fill]) -> list[tuple[str, str]]:
    times = sorted(_time_text(fill.closed) for fill in fills if fill.closed)
    return [("tickets closed", f"{times[0]} to {times[-1]} UTC")] if times else []


def _time_text(closed: str) -> str:
    return printable(closed[:16].replace("T", " "))


def _is_judged(fill: Fill, limits: Limits) -> bool:
    return max(fill.weighed_kg, fill.indicated_kg) >= _NEAR_MINIMUM * limits.minimum_kg


def _fill_result(fill: Fill, limits: Limits) -> dict[str, Any]:
    allowed_kg = limits.allowed_kg(fill.weighed_kg)
    within = abs(fill.indicated_kg - fill.weighed_kg) <= allowed_kg + _ROUNDING_KG
    is_judged = _is_judged(fill, limits)
    return {
        "ticket": fill.ticket,
        "closed": fill.closed or None,
        "test": fill.test,
        "weighed_kg": round(fill.weighed_kg, 9),
        "indicated_kg": round(fill.indicated_kg, 9),
        "error_percent": round(100 * fill.error, 6),
        "limit_percent": round(100 * allowed_kg / fill.weighed_kg, 6),
        "passed": within if is_judged else None,
        "remarks": [*fill.remarks, *([] if is_judged else ["below the minimum quantity"])],
    }


def _tests(fills: Sequence[Fill]) -> list[tuple[str, list[Fill]]]:
    named = sorted((fill for fill in fills if fill.test), key=lambda fill: fill.test.casefold())
    groups = [list(group) for _, group in groupby(named, lambda fill: fill.test.casefold())]
    groups += alike((fill for fill in fills if not fill.test), lambda f: f.weighed_kg, _ALIKE)
    return [(g[0].test or f"about {_mean_kg(g):.3g} kg", g) for g in groups]


def _mean_kg(fills: Sequence[Fill]) -> float:
    return sum(fill.weighed_kg for fill in fills) / len(fills)


def _test_result(name: str, repeats: Sequence[Fill], limits: Limits) -> dict[str, Any]:
    """Repeatability is the largest error of a test's repeats less the smallest."""
    mean_error, spread = mean_and_range([fill.error for fill in repeats])
    mean_kg = _mean_kg(repeats)
    allowed_kg = limits.repeatability * limits.allowed_kg(mean_kg)
    is_repeated = len(repeats) > 1
    return {
        "test": name,
        "fills": len(repeats),
        "mean_error_percent": round(100 * mean_error, 6),
        "repeatability_percent": round(100 * spread, 6) if is_repeated else None,
        "limit_percent": round(100 * allowed_kg / mean_kg, 6),
        "passed": spread * mean_kg <= allowed_kg + _ROUNDING_KG if is_repeated else None,
    }


def _failures(fills: Sequence[Fill], limits: Limits) -> list[str]:
    return [
        f"ticket {fill.ticket} errs by {100 * fill.error:+.2f} %"
        for fill in fills
        if _fill_result(fill, limits)["passed"] is False
    ] + [
        f'"{printable(name)}" does not repeat'
        for name, repeats in _tests(fills)
        if _test_result(name, repeats, limits)["passed"] is False
    ]


def _propose_factor(findings: Findings, judged: Sequence[Fill], limits: Limits) -> None:
    """The factor at which the sound fills' tickets would have added up to what was weighed."""
    findings.values |= {"meter_factor": None, "passes_with_meter_factor": None}
    sound = [fill for fill in judged if not fill.remarks and fill.metered_kg > 0.0]
    if not sound:
        findings.notes.append("No meter factor is proposed: every fill has a remark.")
        return
    true_kg = sum(fill.weighed_kg - fill.indicated_kg + fill.metered_kg for fill in sound)
    unscaled_kg = sum(fill.metered_kg / fill.meter_factor for fill in sound)
    factor = round(comparison.correcting_factor(1.0, unscaled_kg, true_kg), 5)
    if abs(factor - 1.0) > _LARGEST_CORRECTION:
        findings.notes.append(
            f"No meter factor is proposed: it would be {factor:.4g}, which is more than a "
            "calibration. Check the ticket numbers, the units, the throat and the sensors."
        )
        return
    corrected = [fill.with_factor(factor) for fill in judged]
    passes = not _failures(corrected, limits)
    worst = max((fill.error for fill in corrected), key=abs)
    present = ", ".join(f"{each:g}" for each in sorted({fill.meter_factor for fill in judged}))
    findings.values |= {"meter_factor": factor, "passes_with_meter_factor": passes}
    findings.lines += [
        (
            "meter factor",
            f"{factor:.5f} proposed from {counted(len(sound), 'fill')}, in place of {present}",
        ),
        ("with that factor", f"{'pass' if passes else 'fail'}; largest error {100 * worst:+.2f} %"),
    ]
    findings.site_lines.append(f"meter_factor = {factor:.5f}")


def _limits_text(limits: Limits) -> str:
    least = f", or {1e3 * limits.least_error_kg:.4g} g if more" if limits.least_error_kg else ""
    return (
        f"{limits.name}: {100 * limits.mpe:g} %{least}, from {limits.minimum_kg:g} kg up; "
        f"repeats within {limits.repeatability:.3g} of that"
    )


def _fills_listing(rows: Sequence[dict[str, Any]]) -> Listing:
    header = ("ticket", "test", "weighed kg", "ticket kg", "error %", "limit %", "result")
    is_dated = any(row["closed"] for row in rows)
    return Listing(
        "Fills",
        (*header, *["closed, UTC"] * is_dated, "remarks"),
        [
            (
                str(row["ticket"]),
                printable(row["test"]),
                f"{row['weighed_kg']:.4f}",
                f"{row['indicated_kg']:.4f}",
                f"{row['error_percent']:+.2f}",
                f"{row['limit_percent']:.2f}",
                verdict_text(row["passed"]),
                *[_time_text(row["closed"] or "")] * is_dated,
                words(row["remarks"]),
            )
            for row in rows
        ],
    )


def _tests_listing(tests: Sequence[dict[str, Any]]) -> Listing:
    return Listing(
        "Repeatability",
        ("test", "fills", "mean error %", "spread %", "limit %", "result"),
        [
            (
                printable(test["test"]),
                str(test["fills"]),
                f"{test['mean_error_percent']:+.2f}",
                "-" if test["passed"] is None else f"{test['repeatability_percent']:.2f}",
                f"{test['limit_percent']:.2f}",
                verdict_text(test["passed"]),
            )
            for test in tests
        ],
    )


def _draw(axes: "Axes", fills: Sequence[Fill], limits: Limits) -> None:
    masses = [fill.weighed_kg for fill in fills]
    low, high = min(*masses, limits.minimum_kg), 1.05 * max(*masses, limits.minimum_kg)
    along = [low + (high - low) * step / 100 for step in range(101)]
    for sign, label in ((100, "limit"), (-100, None)):
        axes.plot(along, [sign * limits.allowed_kg(m) / m for m in along], "C3", label=label)
    axes.plot(masses, [100 * fill.error for fill in fills], "C0o", label="fills")
