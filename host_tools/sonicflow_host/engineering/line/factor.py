"""The calibration of a meter that senses a volume flow: ASME PTC 19.5-2004, 11-3 and 14-5."""

from math import hypot, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from sonicflow.meters.expansion import length_ratio
from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench, fixes, number, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot
from sonicflow_host.engineering.fitting import Floats, Form
from sonicflow_host.engineering.line.levels import levels, mean_points
from sonicflow_host.engineering.measurements import Source, measurement_columns, measurements
from sonicflow_host.engineering.strays import sound_points
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.table import Column, open_table
from sonicflow_host.site.meters.volume import KPoint, PulseSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACTUAL = Column("actual", units.VOLUME_FLOW, ("actual flow", "true volume flow"), required=False)
_INDICATED = Column("indicated", units.VOLUME_FLOW, ("indicated flow", "reading"), required=False)
_END_BEND = 0.1  # assumed: a turbine's factor may fall this far at its lowest flow


def fit_factor(bench: Bench[Any], source: Source, form: Form, _position: int | None) -> Findings:
    pulses = isinstance(bench.meter, PulseSection)
    findings = Findings(f"{bench.site.name}: calibration from {source.path.name}")
    lines, signal, actual_m3_s = _read(bench, source, pulses).T
    names = [f"Line {line:.0f}" for line in lines]
    # A fixed slip or offset makes the factor straight in 1 / signal.
    keep = sound_points(findings.notes, names, 1.0 / signal, signal / actual_m3_s, _END_BEND)
    signal, actual_m3_s = signal[keep], actual_m3_s[keep]
    if len(signal) < 2:
        raise SonicflowError(f"{source.path}: too few points", "Give two or more.")
    factor = signal / actual_m3_s  # pulses in a cubic metre, or indicated over true
    groups = levels(signal)
    means = np.array([factor[group].mean() for group in groups])
    middle = 0.5 * (means.max() + means.min())
    linearity = float(0.5 * np.ptp(means) / middle)
    repeats = len(factor) - len(groups)
    squares = sum(float(np.sum((factor[g] / factor[g].mean() - 1.0) ** 2)) for g in groups)
    scatter = sqrt(squares / repeats) if repeats else 0.0
    errors_percent = 100 * (factor / (middle if pulses else 1.0) - 1.0)

    findings.values |= {
        "k_factor_per_m3" if pulses else "indicated_over_true": middle,
        "linearity_percent": 100 * linearity,
        "repeatability_percent": 100 * scatter if repeats else None,
        "errors_percent": errors_percent.tolist(),
    }
    findings.lines += [
        ("K-factor", f"{middle / 1e3:.6g} pulses/L")
        if pulses
        else ("indicated over true", f"{middle:.6f}"),
        ("linearity", f"{100 * linearity:.3g} % either side of that"),
        (
            "repeatability",
            f"{100 * scatter:.3g} %, as a standard deviation"
            if repeats
            else "no point is repeated",
        ),
    ]
    constant = form.name == "constant"
    findings.site_lines += _site_lines(
        pulses, [(0.0, middle)] if constant else mean_points(source.path, signal, factor)
    )
    if pulses or not constant:
        findings.reset_meter_factor(bench.meter.meter_factor)
    elif bench.meter.calibration:
        findings.site_lines.append("calibration = []")
        findings.notes.append("The one factor replaces the site's calibration table.")
    # ASME PTC 19.5-2004, 14-5.3. A table of points corrects the non-linearity, leaving only the
    # scatter.
    if form.laboratory is not None:
        expanded = form.laboratory + hypot(linearity if constant else 0.0, 2.0 * scatter)
        findings.values["expanded_percent"] = 100 * expanded
        term = "k_factor" if pulses else "flow"
        line = f'{term} = {{ expanded = "{100 * expanded:.3g} %" }}'
        if bench.meter.uncertainty is None:
            findings.site_lines.append("uncertainty." + line)
        else:  # TOML cannot add a key to [meter.uncertainty] from outside it, so give a note
            findings.notes.append(f"A term for [meter.uncertainty]: {line}")
    rows = [
        (f"{3600 * q:.6g}", f"{e:+.3f}") for q, e in zip(actual_m3_s, errors_percent, strict=True)
    ]
    findings.listings.append(Listing("Points", ("true flow, m3/h", "error, %"), rows))

    def draw(axes: "Axes") -> None:
        axes.plot(3600 * actual_m3_s, errors_percent, "o")

    findings.plots.append(Plot("Error", "true flow, m3/h", "%", draw))
    return findings


def _site_lines(pulses: bool, points: list[tuple[float, float]]) -> list[str]:
    """The site file's lines for these (signal, factor) points."""
    if len(points) == 1:
        factor = points[0][1]
        return [
            f'k_factor = "{factor / 1e3:.7g} pulses/L"'
            if pulses
            else f"meter_factor = {1 / factor:.6f}"
        ]
    items = [
        f'  {{ frequency = "{signal:.6g} Hz", k = "{factor / 1e3:.7g} pulses/L" }},'
        if pulses
        else f'  {{ reading = "{3600 * signal:.7g} m3/h", '
        f'reference = "{3600 * signal / factor:.7g} m3/h" }},'
        for signal, factor in points
    ]
    return ["k_factor = [" if pulses else "calibration = [", *items, "]"]


def _read(bench: Bench[Any], source: Source, pulses: bool) -> Floats:
    """Each point's line, its signal in Hz or m3/s, and the true volume flow.

    That flow is the one that the meter would pass at its reference temperature.
    """
    columns = [
        _ACTUAL,
        *([] if pulses else [_INDICATED]),
        *measurement_columns(bench, source, is_log=False),
    ]
    with open_table(
        source.path, columns, atmosphere_pa=bench.site.atmosphere_pa, choices=source.choices
    ) as table:
        name = "frequency" if pulses else "indicated"
        if "actual" in table.found:
            if name not in table.found:
                raise table.missing(next(column for column in columns if column.name == name))
            rows = list(table)
            for row in rows:
                if not (row[name] > 0.0 and row["actual"] > 0.0):
                    raise table.error(
                        row, "actual", "both flows must be above zero", "Remove the row."
                    )
            return np.array(
                [
                    (row.line, row[name], row["actual"] / _swelling(bench, row.get("t1")))
                    for row in rows
                ]
            )
        if "flow" not in table.found and not source.reference:
            raise table.missing(_ACTUAL, 'Or give the true mass "flow", with the meter\'s inputs.')
        taken = measurements(bench, source, table, is_log=False)
        # With a factor of one, the volume flow that the meter gives is its signal.
        unit = (
            {"k_factor": (KPoint.model_validate({"k": "1 /m3"}),)}
            if pulses
            else {"calibration": ()}
        )
        plain = bench.changed(**unit, meter_factor=1.0, flow_range_m3_s=None, idle_below_m3_s=None)
        points = []
        for each, reading in zip(taken, plain.read([each.point for each in taken]), strict=True):
            if not reading.mass_flow_kg_s:
                raise table.sheet.error(
                    each.line, f"the meter reads {verdict(reading)}", *fixes(reading)
                )
            swelling = _swelling(bench, each.point["t1"])
            points.append(
                (
                    each.line,
                    number(reading, "volume_flow_m3_s") / swelling,
                    each.flow_kg_s / number(reading, "density_kg_m3") / swelling,
                )
            )
    return np.array(points)


def _swelling(bench: Bench[Any], t1_k: float | None) -> float:
    """The volume of the meter's body, over that at its reference temperature."""
    alpha_per_k, reference_k = bench.meter.alpha_per_k, bench.meter.reference_k
    growth = length_ratio(alpha_per_k, t1_k or reference_k) / length_ratio(alpha_per_k, reference_k)
    return growth**3
