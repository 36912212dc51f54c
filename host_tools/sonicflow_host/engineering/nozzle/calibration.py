"""A nozzle's Cd curve, from a certificate's points or from a reference meter in series."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from sonicflow import plugins
from sonicflow.meters.nozzle.options.ideal_basis import ideal_cstar
from sonicflow_host.engineering import fitting
from sonicflow_host.engineering.bench import fixes, number, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot, log_x
from sonicflow_host.engineering.fitting import Fit, Floats, Form, round_down, round_up
from sonicflow_host.engineering.measurements import (
    Measurement,
    Source,
    measurement_columns,
    measurements,
)
from sonicflow_host.engineering.nozzle.certified import (
    UNCERTAINTY_COLUMNS,
    add_certificate,
    point_sigmas,
)
from sonicflow_host.engineering.nozzle.curve_text import site_line, subsonic_line
from sonicflow_host.engineering.nozzle.selection import NozzleBench
from sonicflow_host.engineering.strays import sound_points
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import Table, open_table
from sonicflow_host.site.columns import CD_COLUMN, reynolds_column
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.calibration import STANDARD_CURVES, Calibration
from sonicflow_host.site.meters.curve_gas import USUAL_GAS, CurveGas, curve_gas, is_like
from sonicflow_host.site.meters.nozzle import ideal_gamma
from sonicflow_host.site.meters.subsonic import Subsonic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REYNOLDS = reynolds_column("throat", "nozzle", "nozzle throat")
_WORTH_A_BEND = 0.4  # of the scatter, if the rational form is to be suggested
_OUTLIER = 4.0  # times the scatter of the other points


class CdPoint(NamedTuple):
    line: int
    reynolds: float
    cd: float


def one_nozzle(bench: NozzleBench, position: int | None) -> NozzleBench:
    """The meter with only the nozzle under test open, and no factor from an earlier test."""
    nozzles = bench.meter.nozzles
    if (position or 1) > len(nozzles) or (position is None and len(nozzles) > 1):
        raise bench.site.error(
            "[meter]",
            f"a test is of one nozzle, and this meter has {len(nozzles)}",
            f"Say which was open with --nozzle, from 1 to {len(nozzles)}.",
        )
    nozzle = nozzles[(position or 1) - 1].model_copy(update={"subsonic": None})
    return bench.changed(nozzles=(nozzle,), uncertainty=None, meter_factor=1.0, valve_signal=False)


def add_curve(findings: Findings, bench: NozzleBench, position: int | None, line: str) -> None:
    """Propose a new `cd`, and lines that reset any factors which corrected the old one."""
    findings.site_lines.append(line)
    subsonic = bench.meter.nozzles[(position or 1) - 1].subsonic
    if isinstance(subsonic, Subsonic):
        levels = tuple((reynolds, 1.0) for reynolds, _ in subsonic.levels)
        findings.site_lines.append(subsonic_line(subsonic.model_copy(update={"levels": levels})))
        findings.notes.append(
            'The levels of "subsonic" corrected the old cd, so the lines below set them to 1. '
            'For the best result past unchoking, fit "subsonic" again.'
        )
    findings.reset_meter_factor(bench.meter.meter_factor)
    if len(bench.meter.nozzles) > 1 and bench.meter.meter_factor != 1.0:
        findings.notes.append("A meter_factor is shared by all the nozzles.")


def in_gas(bench: NozzleBench, name: str, rows: Sequence[Measurement] = ()) -> NozzleBench:
    """The meter in a laboratory's gas, whose ranges hold the rows if there are any."""
    table: dict[str, Any] = {"name": name}
    if rows:
        p1_pa, t1_k = ([row.point[each] for row in rows] for each in ("p1", "t1"))
        table["pressure_range"] = [f"{0.98 * min(p1_pa)} Pa", f"{1.02 * max(p1_pa)} Pa"]
        table["temperature_range"] = [f"{min(t1_k) - 1.0} K", f"{max(t1_k) + 1.0} K"]
    else:  # only the columns are being read, so any range will do
        table |= {"pressure_range": ["0.1 MPa", "0.2 MPa"], "temperature_range": ["293 K", "294 K"]}
    try:
        gas = GasSection.model_validate(table, context={"folder": Path()})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise SonicflowError(f'--gas "{name}": {cause}') from None
    plain = bench.changed(humidity=None, densitometer=False)
    return replace(plain, site=replace(bench.site, gas=gas))


def stray_point(lines: Sequence[int], ppm: Floats, dof: int) -> list[str]:
    """A note on the largest residual, if it stands out from the others."""
    worst = int(np.abs(ppm).argmax())
    others = np.delete(ppm, worst)
    if dof > 3 and abs(ppm[worst]) > max(50.0, _OUTLIER * np.sqrt(others @ others / (dof - 1))):
        return [f"Line {lines[worst]} stands apart from the rest: check it."]
    return []


def with_curve(bench: NozzleBench, curve: Calibration) -> NozzleBench:
    return bench.changed(nozzles=(bench.meter.nozzles[0].model_copy(update={"cd": curve}),))


def fit_points(bench: NozzleBench, source: Source, form: Form, position: int | None) -> Findings:
    title = f"{bench.site.name}: calibration from {source.path.name}"
    findings, whole = Findings(title), bench
    bench = one_nozzle(bench, position)
    points, gas = _read_points(findings, bench, source, form)
    n = form.exponent or STANDARD_CURVES[bench.meter.kind].n
    _, reynolds, cd = np.array(points).T
    strays: list[str] = []
    keep = sound_points(strays, [f"Line {point.line}" for point in points], reynolds**-n, cd)
    findings.notes += strays
    points, reynolds, cd = list(compress(points, keep)), reynolds[keep], cd[keep]
    x = reynolds**-n
    fit = fitting.fit(str(source.path), form, x, cd)
    if len(fit.numerator) > 2:
        settings: dict[str, Any] = {"polynomial": fit.numerator}
        settings |= {"denominator": fit.denominator} if len(fit.denominator) > 1 else {}
    else:
        settings = dict(
            zip("ab", (fit.numerator[0], *(-b for b in fit.numerator[1:])), strict=False)
        )
    span = [round_down(0.9999 * reynolds.min()), round_up(1.0001 * reynolds.max())]
    settings |= {"n": n} if fit.parameters > 1 else {}
    settings |= {"reynolds": span, "basis": form.basis, "source": "calibration", "gas": gas}
    line, curve = site_line(str(source.path), settings)
    # The residuals are those of the line as printed, through the firmware's own code.
    fitted = _as_function(curve)
    dense = np.geomspace(span[0], span[1], 300)
    if not np.abs(fitted(dense) - fit(dense**-n)).max() < 1e-6:
        raise SonicflowError(
            f"{source.path}: the points span too little for this curve: its terms cancel",
            "Choose a simpler --form or a lower --degree.",
        )
    if np.ptp(fitted(dense)) > 1.5 * np.ptp(cd) + 1e-4:
        findings.notes.append(
            "The curve swings between the points: add some, or fit a simpler one."
        )
    findings.values["cd"] = curve.model_dump(exclude_unset=True)
    findings.lines += [
        ("form", f"{form.name}, in Re^-{n:g}" if fit.parameters > 1 else "constant"),
        ("Reynolds number", f"{span[0]:.0f} to {span[1]:.0f}, on the {form.basis} basis"),
    ]
    _add_residuals(findings, points, fitted(reynolds), len(points) - fit.parameters, not strays)
    add_curve(findings, whole, position, line)
    if sigmas := _stated_sigmas(bench, source):
        old = bench.meter.nozzles[0].certificate
        add_certificate(findings, old, sigmas, [point.line for point in points])
    elif (dof := findings.values["dof"]) >= 2:
        scatter = f"{findings.values['residual_std_ppm']:.0f} ppm"
        term = f'fit = {{ of = "cd", standard = "{scatter}", dof = {dof} }}'
        findings.notes.append(f"A term for [meter.uncertainty]: {term}")
    if form.name != "rational" and _bends(fit, x, cd):
        findings.notes.append("The points bend away from this curve: try --form rational.")
    if gas == USUAL_GAS and not form.gas and not is_like(gas, bench.site.require_gas()):
        findings.notes.append("The points are taken to be in air. If they are not, give --gas.")

    def draw(axes: "Axes") -> None:
        axes.semilogx(reynolds, cd, "o", label="points", zorder=3)
        axes.plot(dense, fitted(dense), label="fit")
        standard = _as_function(STANDARD_CURVES[bench.meter.kind])
        axes.plot(dense, standard(dense), "k:", label="ISO 9300")
        log_x(axes)

    findings.plots.insert(0, Plot("Discharge coefficient", "Reynolds number", "Cd", draw))
    return findings


def _as_function(curve: Calibration) -> Callable[[Floats], Floats]:
    """Cd from the Reynolds number on the curve's own basis."""
    solve = plugins.build(curve.model_copy(update={"basis": "theoretical"}).plugin()).solve
    return lambda reynolds: np.array([solve(each) for each in reynolds.tolist()])


def _bends(fit: Fit, x: Floats, cd: Floats) -> bool:
    if fitting.distinct_levels(x) < 8 or fit.scatter(x, cd) < 5e-5:
        return False
    return fitting.fit_rational(x, cd).scatter(x, cd) < _WORTH_A_BEND * fit.scatter(x, cd)


def _opened(bench: NozzleBench, source: Source) -> AbstractContextManager[Table]:
    columns = [_REYNOLDS, CD_COLUMN, *measurement_columns(bench, source, is_log=False)]
    return open_table(
        source.path,
        [*columns, *UNCERTAINTY_COLUMNS],
        atmosphere_pa=bench.site.atmosphere_pa,
        choices=source.choices,
    )


def _stated_sigmas(bench: NozzleBench, source: Source) -> dict[int, float]:
    """Empty if the file has no column U."""
    with _opened(bench, source) as table:
        return point_sigmas(table) if "U" in table.found else {}


def _read_points(
    findings: Findings, bench: NozzleBench, source: Source, form: Form
) -> tuple[list[CdPoint], CurveGas]:
    """The calibration's points, and the gas in which they were found."""
    bench = in_gas(bench, form.gas) if form.gas else bench
    gas = curve_gas(bench.site.require_gas())
    with _opened(bench, source) as table:
        stated = {"reynolds", "cd"} <= table.found.keys() or "flow" not in table.found
        if stated and not source.reference:
            findings.lines.append(("points", "Re and Cd as the file gives them"))
            return _stated_points(table), gas if form.gas else USUAL_GAS
        rows = measurements(bench, source, table, is_log=False)
    origin = f"the flow of {source.reference.site.name}" if source.reference else "the file's flows"
    findings.lines.append(("points", f"from {origin}, by the equation of state"))
    bench = in_gas(bench, form.gas, rows) if form.gas else bench
    return _measured_points(findings, bench, source, rows, form.basis), gas


def _stated_points(table: Table) -> list[CdPoint]:
    for column in (_REYNOLDS, CD_COLUMN):
        if column.name not in table.found:
            raise table.missing(column, "A certificate has reynolds and cd, or p1, t1 and flow.")
    points = []
    for row in table:
        if not 100.0 <= row["reynolds"] <= 1e10:
            advice = "Give the number itself, such as 250000, with no scale factor."
            raise table.error(row, "reynolds", "no nozzle has this Reynolds number", advice)
        if not 0.3 <= row["cd"] <= 1.5:
            advice = 'Give it as a fraction, or head the column "cd [%]".'
            raise table.error(row, "cd", "a discharge coefficient lies near 1", advice)
        points.append(CdPoint(row.line, row["reynolds"], row["cd"]))
    return points


def _measured_points(
    findings: Findings, bench: NozzleBench, source: Source, rows: Sequence[Measurement], basis: str
) -> list[CdPoint]:
    """Cd is the true flow over that with Cd = 1: ISO 9300:2005, 2.4."""
    ideal = with_curve(bench, Calibration(a=1.0))
    readings = ideal.read([{**row.point, "p2": 0.0} for row in rows])
    points, doubted = [], []
    for row, reading in zip(rows, readings, strict=True):
        place = f"{source.path}, line {row.line}"
        if not reading.mass_flow_kg_s:
            raise SonicflowError(f"{place}: the meter reads {verdict(reading)}", *fixes(reading))
        cd = row.flow_kg_s / reading.mass_flow_kg_s
        if not 0.3 <= cd <= 1.5:
            raise SonicflowError(
                f"{place}: this gives Cd = {cd:.4g}, and a discharge coefficient lies near 1",
                "Check the columns' units, and the site's throat and gas.",
            )
        p2_pa = row.point.get("p2", bench.meter.back_pressure_pa or 0.0)
        if p2_pa > number(reading, "back_pressure_limit") * number(reading, "p0_pa"):
            doubted.append(str(row.line))
        per_theoretical = cd if basis == "actual" else 1.0
        if basis == "ideal":
            gamma = ideal_gamma(bench.site.require_gas().fluid())
            per_theoretical = ideal_cstar(gamma) / number(reading, "cstar")
        points.append(CdPoint(row.line, per_theoretical * number(reading, "reynolds"), cd))
    if doubted:
        findings.notes.append(
            f"The back pressure is above the nozzle's limit on line {', '.join(doubted[:10])}. "
            "Remove those rows, unless an unchoking test shows that it was choked."
        )
    return points


def _add_residuals(
    findings: Findings, points: Sequence[CdPoint], fitted: Floats, dof: int, look_for_strays: bool
) -> None:
    ppm = 1e6 * (np.array([point.cd for point in points]) / fitted - 1.0)
    scatter_ppm = float(np.sqrt(ppm @ ppm / dof))
    worst = int(np.abs(ppm).argmax())
    findings.values |= {
        "residual_std_ppm": scatter_ppm,
        "residual_max_ppm": abs(float(ppm[worst])),
        "dof": dof,
        "points": [
            point._asdict() | {"fitted_cd": cd, "residual_ppm": residual}
            for point, cd, residual in zip(points, fitted.tolist(), ppm.tolist(), strict=True)
        ],
    }
    findings.lines += [
        ("residuals", f"{scatter_ppm:.0f} ppm standard deviation, {dof} degrees of freedom"),
        ("largest", f"{ppm[worst]:+.0f} ppm, on line {points[worst].line}"),
    ]
    layout = ("{line}", "{reynolds:.0f}", "{cd:.6f}", "{fitted_cd:.6f}", "{residual_ppm:+.0f}")
    rows = [[cell.format(**point) for cell in layout] for point in findings.values["points"]]
    findings.listings.append(Listing("Points", ("line", "Re", "Cd", "fit", "residual, ppm"), rows))
    # Residuals from the fitted curve can show smaller strays than the robust line did.
    if look_for_strays:
        findings.notes += stray_point([point.line for point in points], ppm, dof)

    def draw(axes: "Axes") -> None:
        axes.axhline(0.0, color="C1")
        axes.semilogx([point.reynolds for point in points], ppm, "o")
        log_x(axes)

    findings.plots.append(Plot("Residuals", "Reynolds number", "point less fit, ppm", draw))
