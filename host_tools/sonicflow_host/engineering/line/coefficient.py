"""A differential-pressure meter's calibration: ASME PTC 19.5-2004, 4-13 and 5-4."""

from math import ceil, floor
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from sonicflow import plugins
from sonicflow_host.engineering.bench import Bench, fixes, number, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot, log_x
from sonicflow_host.engineering.fitting import Floats, Form, round_down, round_up
from sonicflow_host.engineering.line.levels import levels, mean_points
from sonicflow_host.engineering.measurements import Source, measurement_columns, measurements
from sonicflow_host.engineering.strays import sound_points
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import open_table
from sonicflow_host.site.columns import CD_COLUMN, reynolds_column
from sonicflow_host.site.meters.differential import DifferentialCalibration, DifferentialSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Bench = Bench[DifferentialSection]
_REYNOLDS = reynolds_column("pipe")
_FEWEST, _ADVISED = 3, 20
_PLATE_CD, _NOZZLE_CD, _FAR_OFF = 0.61, 0.97, 0.1
_END_BEND = 0.02  # assumed: C may turn this far from a straight line, at a low Reynolds number
_EXTRAPOLATED_TO = (2e7, 5e7)


def fit_coefficient(bench: _Bench, source: Source, form: Form, _position: int | None) -> Findings:
    findings = Findings(f"{bench.site.name}: calibration from {source.path.name}")
    lines, reynolds, cd = _read(bench, source).T
    names = [f"Line {line:.0f}" for line in lines]
    keep = sound_points(findings.notes, names, reynolds**-0.5, cd, _END_BEND)
    reynolds, cd = reynolds[keep], cd[keep]
    if len(levels(reynolds)) < _FEWEST:
        raise SonicflowError(
            f"{source.path}: too few points", f"Give {_FEWEST} different flows or more."
        )
    # Widen the range a little, since the meter finds each point's Re from the fitted C, and every
    # point must still fall within the range.
    room = 1.0001 + (np.ptp(cd) / cd.min() if form.name == "constant" else 0.0)
    span = [round_down(reynolds.min() / room), round_up(reynolds.max() * room)]
    settings: dict[str, object]
    if form.name == "table":
        points = [[round(x), round(y, 6)] for x, y in mean_points(source.path, reynolds, cd)]
        points[0][0], points[-1][0] = floor(span[0]), ceil(span[1])
        settings = {"points": points}
    elif form.name == "constant":
        settings = {"value": round(float(cd.mean()), 6), "reynolds": span}
    else:
        settings = {"c0": _fit_constant(findings, bench, source, reynolds, cd)}
    calibrated = _with_calibration(bench, source, settings)
    findings.site_lines.append(
        "cd = { " + ", ".join(f"{key} = {value}" for key, value in settings.items()) + " }"
    )
    findings.reset_meter_factor(bench.meter.meter_factor)
    fitted = _curve(calibrated, reynolds)
    if (
        np.abs(cd / (_PLATE_CD if bench.meter.kind == "orifice" else _NOZZLE_CD) - 1.0).max()
        > _FAR_OFF
    ):
        findings.notes.append(
            f"A C of {cd.min():.3f} to {cd.max():.3f} is not usual for this kind of meter. "
            "Check the file, its units, and the site's bore and pipe."
        )
    residuals_ppm = 1e6 * (cd / fitted - 1.0)
    findings.values |= {
        "cd": settings,
        "fitted": fitted.tolist(),
        "residuals_ppm": residuals_ppm.tolist(),
    }
    findings.lines += [
        ("pipe Reynolds number", f"{span[0]:.0f} to {span[1]:.0f}"),
        ("largest residual", f"{np.abs(residuals_ppm).max():.0f} ppm"),
    ]
    rows = [
        (f"{x:.0f}", f"{y:.5f}", f"{f:.5f}", f"{r:+.0f}")
        for x, y, f, r in zip(reynolds, cd, fitted, residuals_ppm, strict=True)
    ]
    findings.listings.append(Listing("Points", ("Re", "C", "fitted", "residual, ppm"), rows))
    if "c0" in settings:
        far = np.array([x for x in _EXTRAPOLATED_TO if x > span[1]])
        findings.values["extrapolated"] = pairs = list(
            zip(far.tolist(), _curve(calibrated, far).tolist(), strict=True)
        )
        findings.lines += [(f"C extrapolated to {x:.0e}", f"{y:.5f}") for x, y in pairs]

    def draw(axes: "Axes") -> None:
        dense = np.geomspace(span[0], span[1] * (10 if "c0" in settings else 1), 200)
        axes.plot(reynolds, cd, "o", label="points", zorder=3)
        axes.plot(dense, _curve(calibrated, dense), label="fit")
        log_x(axes)

    findings.plots.append(Plot("Discharge coefficient", "pipe Reynolds number", "C", draw))
    return findings


def _fit_constant(
    findings: Findings, bench: _Bench, source: Source, reynolds: Floats, cd: Floats
) -> float:
    """Fit c0, the one free number of the standard's curve.

    The standard fixes the curve's shape, which is what lets it be extrapolated.
    """
    nominal = _with_calibration(bench, source, {"c0": 1.0})
    lowest = nominal.meter.reynolds_range[0]
    if reynolds.min() < lowest:
        raise SonicflowError(
            f"{source.path}: a point lies at Re = {reynolds.min():.0f}, and the "
            f"standard's shape holds from {lowest:.0f}",
            "Leave the lower points out, or choose --form table.",
        )
    constants = cd - _curve(nominal, reynolds) + 1.0
    slope = stats.linregress(reynolds, constants)
    t = float(slope.slope / slope.stderr) if slope.stderr > 1e-20 else 0.0
    limit = float(stats.t.ppf(0.975, len(cd) - 2))
    findings.values |= {
        "constants": constants.tolist(),
        "c0_standard_error": float(stats.sem(constants)),
        "slope_t": t,
        "slope_t_limit": limit,
        "parallel": abs(t) <= limit,
    }
    findings.lines += [
        ("C0", f"{constants.mean():.6f}, with a standard error of {stats.sem(constants):.1e}"),
        (
            "parallel to the standard",
            f"{'yes' if abs(t) <= limit else 'no'}: t = {t:.2f}, limit {limit:.2f}",
        ),
    ]
    if abs(t) > limit:
        findings.notes.append(
            "The points slope away from the standard's shape, so an extrapolation is doubtful. "
            "Within the calibrated range, --form table follows them."
        )
    if len(cd) < _ADVISED:
        findings.notes.append(f"The standard asks for {_ADVISED} points or more.")
    return round(float(constants.mean()), 6)


def _with_calibration(bench: _Bench, source: Source, settings: dict[str, object]) -> _Bench:
    try:
        return bench.changed(cd=DifferentialCalibration.model_validate(settings), meter_factor=1.0)
    except ValueError:
        raise SonicflowError(
            f"{source.path}: these points give no plausible curve: {settings}",
            "Check them, the site's bore and pipe, and the columns' units.",
        ) from None


def _curve(bench: _Bench, reynolds: Floats) -> Floats:
    curve = plugins.build(bench.meter.curve(), bench.meter.beta, bench.meter.pipe_m)
    return np.array([curve(x) for x in reynolds.tolist()])


def _read(bench: _Bench, source: Source) -> Floats:
    """Each point's line, Re and C: as the file has them, or from the inputs and the true flow."""
    columns = [_REYNOLDS, CD_COLUMN, *measurement_columns(bench, source, is_log=False)]
    with open_table(
        source.path, columns, atmosphere_pa=bench.site.atmosphere_pa, choices=source.choices
    ) as table:
        if {"reynolds", "cd"} <= table.found.keys():
            rows = list(table)
            for row in rows:
                if not (row["reynolds"] >= 1 and 0.3 <= row["cd"] <= 1.2):
                    raise table.error(
                        row, "cd", "C lies from 0.3 to 1.2, and Re above 1", "Check the row."
                    )
            return np.array([(row.line, row["reynolds"], row["cd"]) for row in rows])
        if "flow" not in table.found and not source.reference:
            for given, lacking in ((_REYNOLDS, CD_COLUMN), (CD_COLUMN, _REYNOLDS)):
                if given.name in table.found:
                    raise table.missing(lacking)
        taken = measurements(bench, source, table, is_log=False)
        ideal = _with_calibration(bench, source, {"value": 1.0})
        points = []
        for each, reading in zip(taken, ideal.read([each.point for each in taken]), strict=True):
            if not reading.mass_flow_kg_s:
                raise table.sheet.error(
                    each.line, f"the meter reads {verdict(reading)}", *fixes(reading)
                )
            cd = each.flow_kg_s / reading.mass_flow_kg_s
            points.append((each.line, cd * number(reading, "reynolds"), cd))
    return np.array(points)
