"""A demonstration's readings beside the plant's truth, and what is made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import nan
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sonicflow_host.engineering.findings import Findings
from sonicflow_host.metering.runtimes.result import Reading, Totals
from sonicflow_host.progress import notice
from sonicflow_host.reports import Report
from sonicflow_host.simulation.plant.timeline import Truth
from sonicflow_host.wording import counted

_SHADES = {"suspect": "#f3e9c6", "unchoked": "#fbe3d6", "idle": "#eceff3", "fault": "#f6cfd3"}
_SMALLEST_FLOW_SHARE = 1e-4
_SPIKES_PERCENT = 3.0  # this percentage of the cycles may lie off each end of an error plot's scale
_MEAN_S = 2.0
_SETTLED = 20  # a status counts as settled after this many cycles
_FEWEST_PLOTTED = 0.01  # of the cycles; a status that is rarer gets no error plot


class Sample(NamedTuple):
    """One cycle."""

    time_s: float
    reading: Reading
    truth: Truth


@dataclass(frozen=True)
class Outcome:
    title: str
    result: dict[str, Any]  # for --json
    lines: list[tuple[str, str]]
    samples: Sequence[Sample]
    relay: Sequence[tuple[float, bool]] = ()  # each change: its time, and whether it is energised
    findings: Findings | None = None  # whose report takes the place of the samples' plots
    summary: Sequence[tuple[str, str]] = ()  # for the terminal, where `lines` would be too many


def show_sample(samples: Sequence[Sample], index: int, every: int) -> None:
    """Print a row on stderr for one sample in `every`, and for a change of status.

    A change that comes hard on another is left out, since noise can make a status flicker.
    """
    time_s, reading, _ = samples[index]
    if index == 0:
        notice("  time   inlet MPa   inlet K   flow g/s   status")
    before = {sample.reading.status for sample in samples[max(0, index - _SETTLED) : index]}
    changed = index > 0 and reading.status != samples[index - 1].reading.status
    if index % every == 0 or (changed and (len(before) == 1 or reading.status not in before)):
        p1_pa, t1_k, flow_kg_s = (
            reading.values[name] or 0.0 for name in ("p1_pa", "t1_k", "mass_flow_kg_s")
        )
        row = f"{time_s:4.0f} s {p1_pa / 1e6:11.4f} {t1_k:9.2f} {1e3 * flow_kg_s:10.4f}"
        notice(f"{row}   {reading.status}")


def mass_balance(
    samples: Sequence[Sample], totals: Totals
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The metered mass beside the true mass, as JSON keys and as lines.

    `true_choked_kg` is what passed while the status was `ok`, past unchoking too.
    """
    true_choked_kg = sum(
        after.truth.passed_kg - before.truth.passed_kg
        for before, after in pairwise(samples)
        if before.reading.status == after.reading.status == "ok"
    )
    true_kg = samples[-1].truth.passed_kg - samples[0].truth.passed_kg

    def beside(metered_kg: float, truth_kg: float) -> str:
        error = f"{100 * (metered_kg / truth_kg - 1):+.4f} %" if truth_kg else ""
        return f"{metered_kg:.6f} kg    true {truth_kg:.6f} kg    {error}"

    lines = [
        ("measured", beside(totals.measured_kg, true_choked_kg)),
        ("estimated", beside(totals.estimated_kg, true_kg - true_choked_kg)),
        ("in all", beside(totals.measured_kg + totals.estimated_kg, true_kg)),
        ("share measured", f"{100 * true_choked_kg / true_kg:.1f} %"),
    ]
    metered = {key: value for key, value in vars(totals).items() if not key.startswith("p2_")}
    return {**metered, "true_choked_kg": true_choked_kg, "true_kg": true_kg}, lines


def build_report(outcome: Outcome) -> Report:
    samples = outcome.samples
    report = Report(outcome.title)
    report.table(outcome.lines)
    if not samples:
        return report
    report.paragraph("The plots are white where the status is ok, and shaded where it is not.")
    time_s = [sample.time_s for sample in samples]

    def metered(name: str, scale: float = 1.0) -> list[float]:
        return [nan if (x := s.reading.values[name]) is None else scale * x for s in samples]

    with report.plot("Pressure", "time, s", "MPa") as axes:
        axes.plot(time_s, metered("p1_pa", 1e-6), label="inlet")
        axes.plot(time_s, metered("p2_pa", 1e-6), label="downstream")
        _shade(axes, samples, labelled=True)
    flow_g_s = metered("mass_flow_kg_s", 1e3)
    true_g_s = [1e3 * sample.truth.mass_flow_kg_s for sample in samples]
    has_flow = any(flow > 0 for flow in flow_g_s)
    if has_flow:
        with report.plot("Mass flow", "time, s", "g/s") as axes:
            axes.plot(time_s, flow_g_s, label="metered")
            axes.plot(time_s, true_g_s, "k--", linewidth=1, label="true")
            _shade(axes, samples)
    with report.plot("Choke margin", "time, s", "limit less p2/p0") as axes:
        axes.plot(time_s, metered("choke_margin"))
        axes.axhline(0.0, color="black", linewidth=0.8)
        _shade(axes, samples)
    if outcome.relay:
        with report.plot("Relay", "time, s", "") as axes:
            changes_s, energised = zip(*outcome.relay, strict=True)
            axes.step([*changes_s, time_s[-1]], [*energised, energised[-1]], where="post")
            axes.set_yticks([0, 1], ["dropped", "energised"])
            _shade(axes, samples)
    if has_flow:
        _plot_errors(report, samples, "measured", ("ok",), np.array([flow_g_s, true_g_s]))
        statuses = ("suspect", "unchoked")
        _plot_errors(report, samples, "estimated", statuses, np.array([flow_g_s, true_g_s]))
    return report


def _plot_errors(
    report: Report,
    samples: Sequence[Sample],
    heading: str,
    statuses: Sequence[str],
    flows: NDArray[np.float64],
) -> None:
    """`flows` holds a row of the metered ones and a row of the true ones."""
    metered, true = flows
    shown = np.array([sample.reading.status in statuses for sample in samples])
    shown &= true > _SMALLEST_FLOW_SHARE * true.max()
    if shown.mean() < _FEWEST_PLOTTED:
        return
    errors = np.where(shown, metered / np.where(shown, true, 1.0) - 1.0, nan)
    time_s = [sample.time_s for sample in samples]
    window = np.ones(max(1, round(_MEAN_S * len(time_s) / (time_s[-1] - time_s[0]))))
    sums = [np.convolve(np.where(shown, each, 0.0), window, "same") for each in flows]
    means = np.where(shown, sums[0] / np.where(shown, sums[1], 1.0) - 1.0, nan)
    low, high = np.nanpercentile(errors, [_SPIKES_PERCENT, 100.0 - _SPIKES_PERCENT])
    low, high = min(low, 0.0), max(high, 0.0)
    low, high = low - 0.3 * (high - low) - 1e-7, high + 0.3 * (high - low) + 1e-7
    unit, scale = ("ppm", 1e6) if high - low < 2e-3 else ("%", 100.0)
    with report.plot(f"Error of the {heading} flow", "time, s", unit) as axes:
        axes.axhline(0.0, color="black", linewidth=0.8)
        axes.plot(time_s, scale * errors, color="#a9cbe6", linewidth=0.6, label="each cycle")
        axes.plot(time_s, scale * means, color="C0", label=f"mean over {_MEAN_S:g} s")
        axes.set_ylim(scale * low, scale * high)
        _shade(axes, samples)
    if off := int(((errors < low) | (errors > high)).sum()):
        report.paragraph(
            f"{off} of these {counted(int(shown.sum()), 'cycle')} lie off the scale. "
            f"The sensors trail a sudden "
            "change, and the error grows as a flow dies away. The totals above include them."
        )


def _shade(axes: Axes, samples: Sequence[Sample], labelled: bool = False) -> None:
    seen = set()
    for status, group in groupby(samples, lambda sample: sample.reading.status):
        times_s = [sample.time_s for sample in group]
        if status in _SHADES:
            label = status if labelled and status not in seen else None
            axes.axvspan(times_s[0], times_s[-1], color=_SHADES[status], zorder=0, label=label)
            seen.add(status)
    axes.set_xlim(samples[0].time_s, samples[-1].time_s)
