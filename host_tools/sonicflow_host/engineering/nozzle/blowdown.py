"""A calibration from weighed blow-downs: the curve keeps its shape, and is scaled to the masses.

The method is that of Wright's blow-down paper, eq. 2, with its comparison turned round.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from sonicflow_host.engineering.bench import fixes, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot, mass_text
from sonicflow_host.engineering.fitting import Floats, round_down, round_up
from sonicflow_host.engineering.measurements import Source, found_inputs, input_columns
from sonicflow_host.engineering.nozzle.calibration import add_curve, one_nozzle, with_curve
from sonicflow_host.engineering.nozzle.curve_text import site_line
from sonicflow_host.engineering.nozzle.selection import NozzleBench
from sonicflow_host.engineering.strays import sound_points
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.printed_flows import plot_unit
from sonicflow_host.readers.log import open_log
from sonicflow_host.site.meters.calibration import STANDARD_CURVES, Calibration
from sonicflow_host.site.meters.curve_gas import curve_gas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNCHOKED = 0.01  # of the mass
_MOST_SPREAD = 0.01  # assumed: sound runs agree far better than this
_BATCH_ROWS = 500


@dataclass(frozen=True)
class _Metered:
    name: str
    times_s: Floats
    flows_kg_s: Floats
    mass_kg: float
    unchoked_kg: float
    reynolds: tuple[float, float]  # while choked


def scale_to_masses(
    bench: NozzleBench, runs: Sequence[tuple[Source, float]], position: int | None
) -> Findings:
    """Each run is a log and the mass, in kg, that passed during it."""
    whole, bench = bench, one_nozzle(bench, position)
    nozzle = bench.meter.nozzles[0]
    curve = nozzle.cd if nozzle.cd and nozzle.is_calibrated else STANDARD_CURVES[bench.meter.kind]
    metered = [_meter(with_curve(bench, curve), source) for source, _ in runs]
    weighed_kg = np.array([mass_kg for _, mass_kg in runs])
    factors = weighed_kg / [run.mass_kg for run in metered]
    for run, factor in zip(metered, factors, strict=True):
        if not 0.5 < factor < 1.5:
            raise SonicflowError(
                f"{run.name}: the log comes to {mass_text(run.mass_kg)}, and --mass is "
                f"{factor:.3g} times that",
                "Check its unit, the order of the logs, and the site's throat and gas.",
            )
    findings = Findings(f"{bench.site.name}: calibration by weighed blow-down")
    names = [f"The run of {run.name}" for run in metered]
    sound = factors[sound_points(findings.notes, names, np.ones(len(runs)), factors)]
    factor = float(sound.mean())
    span = curve.reynolds if nozzle.is_calibrated else None
    if span is None and curve.basis == "actual":
        span = (min(run.reynolds[0] for run in metered), max(run.reynolds[1] for run in metered))
    origin = {"source": "calibration", "gas": curve_gas(bench.site.require_gas())}
    line, scaled = site_line(metered[0].name, _scaled(curve, factor, span) | origin)
    scatter_ppm = 1e6 * float(sound.std(ddof=1)) / factor if len(runs) > 1 else None
    if np.ptp(sound) > _MOST_SPREAD * factor:
        findings.notes.append(
            f"The runs differ by {100 * np.ptp(sound) / factor:.3g} %: check each --mass."
        )

    add_curve(findings, whole, position, line)
    findings.values = {
        "cd": scaled.model_dump(exclude_unset=True),
        "factor": factor,
        "scatter_ppm": scatter_ppm,
        "runs": [
            {"weighed_kg": mass_kg, "metered_kg": run.mass_kg, "unchoked_kg": run.unchoked_kg}
            for run, mass_kg in zip(metered, weighed_kg.tolist(), strict=True)
        ],
    }
    shape = "the site's" if nozzle.is_calibrated else "the standard's"
    findings.lines.append(("factor", f"{factor:.6f} on {shape} curve"))
    if scatter_ppm is not None:
        findings.lines.append(("scatter", f"{scatter_ppm:.0f} ppm standard deviation of a run"))
    rows = [
        (
            run.name,
            mass_text(mass_kg),
            mass_text(run.mass_kg),
            f"{100 * (run.mass_kg / mass_kg - 1.0):+.3f} %",
            f"{100 * run.unchoked_kg / run.mass_kg:.3f} %",
        )
        for run, mass_kg in zip(metered, weighed_kg.tolist(), strict=True)
    ]
    header = ("log", "weighed", "metered", "error", "unchoked")
    findings.listings.append(Listing("Before the calibration", header, rows))
    findings.notes.append(
        "A total fixes only the level of the curve, and takes in any error of the sensors in a "
        "transient. Set [meter.transients] first."
    )

    unit = plot_unit()

    def draw(axes: "Axes") -> None:
        for run in metered:
            axes.plot(run.times_s, run.flows_kg_s / unit.size_kg_s, label=run.name)

    findings.plots.append(Plot("Flow as metered", "time, s", f"flow, {unit.name}", draw))
    return findings


def _scaled(curve: Calibration, factor: float, span: tuple[float, float] | None) -> dict[str, Any]:
    """The settings of a curve that gives `factor` times the flow at every state."""
    # On the actual basis Re grows with the flow, so the curve must stretch along Re too.
    stretch = factor if curve.basis == "actual" else 1.0
    step = stretch**curve.n
    settings = curve.model_dump(exclude_unset=True)
    if curve.polynomial:
        settings["polynomial"] = [factor * c * step**i for i, c in enumerate(curve.polynomial)]
        settings["denominator"] = [c * step**i for i, c in enumerate(curve.denominator)]
    else:
        settings |= {"a": factor * settings["a"], "b": factor * curve.b * step}
    if span:
        settings["reynolds"] = [round_down(stretch * span[0]), round_up(stretch * span[1])]
    return settings


def _meter(bench: NozzleBench, source: Source) -> _Metered:
    site, found = bench.alone, []
    with open_log(
        source.path, input_columns(bench), atmosphere_pa=site.atmosphere_pa, choices=source.choices
    ) as log:
        names = found_inputs(bench, log.table, single_point=False)
        rows = iter(log)
        with open_session(site, session_settings(site, 0, names), "cpython") as session:
            while batch := list(islice(rows, _BATCH_ROWS)):
                readings = session.read([[dt_us, *(row[n] for n in names)] for dt_us, row in batch])
                for (dt_us, row), reading in zip(batch, readings, strict=True):
                    if dt_us < 0 or reading.status == "fault":
                        cause = "it follows a gap" if dt_us < 0 else f"it reads {verdict(reading)}"
                        raise log.table.sheet.error(
                            row.line,
                            f"the mass up to this row is not known: {cause}",
                            *(["Log the run again."] if dt_us < 0 else fixes(reading)),
                        )
                    reynolds = reading.values["reynolds"] or 0.0
                    unchoked = reading.status == "unchoked"
                    found.append((dt_us, reading.mass_flow_kg_s, reynolds, unchoked))
            totals = session.totals()
    steps_us, flows_kg_s, all_reynolds, unchoked_rows = np.array(found, dtype=float).T
    times_s = 1e-6 * steps_us.cumsum()
    mass_kg = totals.measured_kg + totals.estimated_kg
    unchoked_kg = float(np.trapezoid(flows_kg_s * unchoked_rows, times_s))
    if not mass_kg:
        raise SonicflowError(f"{source.path}: nothing flows in this log", "Check its columns.")
    if unchoked_kg > _MOST_UNCHOKED * mass_kg:
        raise SonicflowError(
            f"{source.path}: {100 * unchoked_kg / mass_kg:.3g} % of the mass passed unchoked, and "
            f"a calibration allows {100 * _MOST_UNCHOKED:g} %",
            "Shut the valve sooner, lower the back pressure, or find the true limit "
            'with "sonicflow calibrate unchoking".',
        )
    choked = all_reynolds[(all_reynolds > 0) & (unchoked_rows == 0)]
    span = (0.9999 * float(choked.min()), 1.0001 * float(choked.max()))
    return _Metered(source.path.name, times_s, flows_kg_s, mass_kg, unchoked_kg, span)
