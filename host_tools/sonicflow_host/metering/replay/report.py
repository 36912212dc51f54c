"""`replay --report`: a page that draws the day, and lists its fills."""

from collections.abc import Sequence
from math import nan
from pathlib import Path

import numpy as np

from sonicflow_host.metering.replay.fills import Fill, fill_table
from sonicflow_host.readers.table import Row
from sonicflow_host.reports import Report

_MOST_POINTS = 4000  # of each line
_MOST_LISTED = 1000
_DRAWN = ("p1", "p2")


class Trace:
    """The pressures of evenly spaced rows. As the log goes on, every other one is dropped."""

    def __init__(self) -> None:
        self.points: list[tuple[float, ...]] = []
        self._every = 1
        self._rows = self._elapsed_us = 0

    def add(self, batch: Sequence[tuple[int, Row]]) -> None:
        for dt_us, row in batch:
            self._elapsed_us += abs(dt_us)
            if not self._rows % self._every:
                self.points.append((self._elapsed_us / 1e6, *(row.get(n, nan) for n in _DRAWN)))
            self._rows += 1
        while len(self.points) > _MOST_POINTS:
            self.points, self._every = self.points[::2], 2 * self._every


def write_report(
    path: Path, log_name: str, trace: Trace, fills: Sequence[Fill], notes: Sequence[str]
) -> None:
    report = Report(f"The fills of {log_name}")
    flagged = sum(bool(fill.flags) for fill in fills)
    report.paragraph(
        f"Fills: {len(fills):,}, of which {flagged:,} flagged. They delivered "
        f"{sum(fill.delivered_kg for fill in fills):.6g} kg. Uncertainties are at 95 %."
    )
    for note in notes:
        report.paragraph(f"Note: {note}")
    times_s, *pressures_pa = np.array(trace.points).T
    unit, per_s = ("h", 3600.0) if times_s[-1] > 3 * 3600 else ("min", 60.0)
    time_label = f"Time since the first row, {unit}"
    with report.plot("The pressures", time_label, "Pressure, MPa") as axes:
        for name, values_pa in zip(_DRAWN, pressures_pa, strict=True):
            if np.isfinite(values_pa).any():
                axes.plot(times_s / per_s, values_pa / 1e6, linewidth=0.8, label=name)
        spans = [(fill.start_s / per_s, fill.duration_s / per_s) for fill in fills]
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=whole_height, color="#eef1f4", label="a fill")
        limits = axes.get_xlim()
    if fills:
        with report.plot("The fills", time_label, "Delivered, kg") as axes:
            for label, colour in (("no flag", "C0"), ("flagged", "C3")):
                if chosen := [fill for fill in fills if bool(fill.flags) == (label == "flagged")]:
                    axes.errorbar(
                        [fill.start_s / per_s for fill in chosen],
                        [fill.delivered_kg for fill in chosen],
                        [fill.uncertainty_kg for fill in chosen],
                        fmt="o",
                        markersize=3,
                        color=colour,
                        label=label if flagged else None,
                    )
            axes.set(xlim=limits, ylim=(0, None))
        _draw_differences(report, fills)
        report.heading("Each fill")
        headings, *rows = fill_table(fills[:_MOST_LISTED])
        report.table(rows, headings)
        if len(fills) > _MOST_LISTED:
            report.paragraph(f"These are the first {_MOST_LISTED:,}. --json lists them all.")
    report.write(path)


def _draw_differences(report: Report, fills: Sequence[Fill]) -> None:
    points = [
        (fill.reference_kg, fill.difference_percent, 100 * fill.uncertainty_kg / fill.reference_kg)
        for fill in fills
        if fill.reference_kg and fill.difference_percent is not None
    ]
    if points:
        with report.plot("Against the reference", "Reference, kg", "Difference, %") as axes:
            axes.axhline(0, color="#1c2430", linewidth=0.6)
            masses_kg, differences, uncertainties = zip(*points, strict=True)
            axes.errorbar(masses_kg, differences, uncertainties, fmt="o", markersize=3)
        report.paragraph("Each bar is this meter's uncertainty alone, without the reference's.")
