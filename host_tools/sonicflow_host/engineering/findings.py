"""What an engineering command found, in a form for the terminal, JSON and a report alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sonicflow_host.errors import SonicflowError
from sonicflow_host.printed_flows import asked_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Listing(NamedTuple):
    heading: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Plot(NamedTuple):
    heading: str
    x_label: str
    y_label: str
    draw: "Callable[[Axes], object]"  # called only for a report


@dataclass
class Findings:
    title: str
    values: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    site_lines: list[str] = field(default_factory=list)  # to put under [meter]
    # Where those lines go if not all under [meter]: each place in words, and its text
    site_places: list[tuple[str, list[str]]] = field(default_factory=list)
    failure: SonicflowError | None = None  # of a check, whose findings are shown all the same
    passed: str = ""  # what a report says first if its check has no failure

    def reset_meter_factor(self, meter_factor: float) -> None:
        """A new calibration gives the true flow by itself, so an old factor would count twice."""
        if meter_factor != 1.0:
            self.site_lines.append("meter_factor = 1.0")
            self.notes.append(
                f"This calibration takes the place of the site's meter_factor = {meter_factor:g}."
            )

    def site_text(self) -> list[tuple[str, list[str]]]:
        """Each heading, and the lines to paste."""
        places = self.site_places or [("under [meter]", self.site_lines)]
        return [(f"For the site file, {place}", lines) for place, lines in places if lines]

    def write_report(self, path: Path) -> None:
        from sonicflow_host.reports import Report

        report = Report(self.title)
        if self.failure or self.passed:
            report.verdict(
                f"FAIL: {self.failure}" if self.failure else self.passed, not self.failure
            )
        report.table(self.lines)
        for note in self.notes:
            report.paragraph(note)
        for heading, lines in self.site_text():
            report.heading(heading)
            report.table([line] for line in lines)
        for heading, x_label, y_label, draw in self.plots:
            with report.plot(heading, x_label, y_label) as axes:
                draw(axes)
        for listing in self.listings:
            report.heading(listing.heading)
            report.table(listing.rows, listing.header)
        report.write(path)


def log_x(axes: "Axes") -> None:
    """A logarithmic x axis with plain labels; a report draws no mathematical text."""
    from matplotlib.ticker import LogLocator

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high < 1e4 * low:
        steps = (1, 2, 5) if high > 8 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter("")


def _scaled(value: float, *units: tuple[float, str]) -> str:
    """The value as text, in the first unit in which it is at least 1, or else in the last."""
    size, name = next((unit for unit in units if abs(value) >= unit[0]), units[-1])
    return f"{value / size:.5g} {name}"


def flow_text(flow_kg_s: float) -> str:
    if unit := asked_unit():
        return unit.text(flow_kg_s)
    return _scaled(flow_kg_s, (1.0, "kg/s"), (1e-3, "g/s"), (1e-6, "mg/s"))


def mass_text(mass_kg: float) -> str:
    return _scaled(mass_kg, (1.0, "kg"), (1e-3, "g"))


def pressure_text(p_pa: float) -> str:
    return _scaled(p_pa, (1e6, "MPa"), (1e3, "kPa"))


def length_text(length_m: float) -> str:
    return _scaled(length_m, (1e-3, "mm")) if length_m >= 5e-5 else _scaled(length_m, (1e-6, "um"))
