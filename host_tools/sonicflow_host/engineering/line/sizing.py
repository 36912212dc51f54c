"""`size` for an orifice, flow nozzle or venturi: its bore, its pressure loss and its pipework."""

from contextlib import suppress
from math import exp, inf, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq

from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench, Point, fixes, number, verdict
from sonicflow_host.engineering.duty import Duty
from sonicflow_host.engineering.findings import (
    Findings,
    Listing,
    Plot,
    flow_text,
    length_text,
    pressure_text,
)
from sonicflow_host.engineering.line.straight_lengths import stretches
from sonicflow_host.engineering.line.wells import add_wells_and_taps
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.printed_flows import plot_unit
from sonicflow_host.site.meters.differential import DifferentialSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Bench = Bench[DifferentialSection]
_USUAL = {
    "orifice": {"equation": "iso5167", "taps": "flange"},
    "flow-nozzle": {"equation": "iso5167", "type": "long-radius"},
    "venturi": {"equation": "ptc195"},
}
_VENTURI_LOSS = 0.2  # the top of the standard's 10 to 20 %
_LARGEST_RIPPLE = 0.75


def unsized(table: dict[str, Any]) -> dict[str, Any]:
    """The section with a bore that every element allows, and no calibration of the old one."""
    if "pipe" not in table:
        raise SonicflowError(
            "a bore is sized for a pipe, and none is given", 'Give it, such as --pipe "100 mm".'
        )
    kept = {key: value for key, value in table.items() if key not in ("bore", "cd", "uncertainty")}
    if "equation" not in kept:
        kept = _USUAL[table["kind"].strip().lower()] | kept
    if kept.get("type") == "throat-tap":
        kept["cd"] = {"c0": 1.0054}  # nominal, until it is calibrated
    kept["bore"] = "1 mm"
    with suppress(units.UnitError):  # the loader says what is wrong with the pipe
        kept["bore"] = f"{0.5 * units.parse(str(table['pipe']), units.LENGTH)!r} m"
    return kept


def permanent_loss(kind: str, beta: float, cd: float) -> float:
    """As a share of dp: ASME PTC 19.5-2004, section 4 for an orifice and eq. 5-4.7 for a nozzle."""
    if kind == "orifice":
        root = sqrt(1.0 - beta**4)
        return (root - cd * beta**2) / (root + cd * beta**2)
    return (
        1.0 + 0.014 * beta - 2.06 * beta**2 + 1.18 * beta**3
        if kind == "flow-nozzle"
        else _VENTURI_LOSS
    )


def ripple_error(amplitude_share: float) -> float:
    """The envelope of the errors seen with a pulsating dp: ASME PTC 19.5-2004, eq. 6-2.1."""
    return 0.2 * exp(-((1.5 - 2.0 * amplitude_share) ** 2) / 0.3103)


def size(findings: Findings, bench: _Bench, duty: Duty | None) -> None:
    if duty and (duty.fill or duty.lowest_p1_pa):
        raise SonicflowError("--tank and --lowest-p1 are for a sonic nozzle", "Leave them out.")
    if duty and duty.flow_kg_s:
        bench = bench.changed(bore_m=_bore_m(bench, duty.point, duty.flow_kg_s))
        # Print the element's keys too: the bore holds only for them, and they may have been
        # assumed.
        chosen = bench.meter.model_dump(
            by_alias=True, include={"kind", "equation", "taps", "shape"}
        )
        findings.site_lines += [f'{key} = "{value}"' for key, value in chosen.items() if value]
        findings.site_lines.append(f'bore = "{1e3 * bench.meter.bore_m:.5g} mm"')
    meter = bench.meter
    findings.values |= {"bore_m": meter.bore_m, "beta": meter.beta}
    findings.lines += [
        ("bore", f"{length_text(meter.bore_m)}, beta {meter.beta:.4f}"),
        ("by", meter.element.source),
    ]
    if duty:
        _add_duty(findings, bench, duty)
    _add_pipework(findings, meter)
    add_wells_and_taps(findings, meter)


def _flowing(bench: _Bench, point: Point) -> Reading:
    reading = bench.at(point)
    if not reading.mass_flow_kg_s:
        raise SonicflowError(f"at this duty the meter reads {verdict(reading)}", *fixes(reading))
    return reading


def _bore_m(bench: _Bench, point: Point, flow_kg_s: float) -> float:
    def passed_kg_s(bore_m: float) -> float:
        return number(_flowing(bench.changed(bore_m=bore_m), point), "mass_flow_kg_s")

    element, pipe_m = bench.meter.element, bench.meter.pipe_m
    low_m, high_m = (
        max(element.betas[0] * pipe_m, element.smallest_bore_m),
        element.betas[1] * pipe_m,
    )
    least_kg_s, most_kg_s = passed_kg_s(low_m), passed_kg_s(high_m)
    if not least_kg_s <= flow_kg_s <= most_kg_s:
        raise SonicflowError(
            f"no bore passes {flow_text(flow_kg_s)} at a dp of "
            f"{pressure_text(point['dp'])} in this pipe",
            f"The bores that {element.source} allows pass {flow_text(least_kg_s)} to "
            f"{flow_text(most_kg_s)}.",
            "Raise --dp, or widen the pipe."
            if flow_kg_s > most_kg_s
            else "Lower --dp, or narrow the pipe.",
        )
    bore_m = brentq(lambda bore_m: passed_kg_s(bore_m) - flow_kg_s, low_m, high_m, rtol=1e-9)
    return float(f"{bore_m:.5g}")


def _add_duty(findings: Findings, bench: _Bench, duty: Duty) -> None:
    meter, point = bench.meter, duty.point
    reading = _flowing(bench, point)
    flow_kg_s, cd = number(reading, "mass_flow_kg_s"), number(reading, "cd")
    share = permanent_loss(meter.kind, meter.beta, cd)
    findings.values |= {
        "mass_flow_kg_s": flow_kg_s,
        "dp_pa": point["dp"],
        "cd": cd,
        "reynolds": number(reading, "reynolds"),
        "permanent_loss_pa": share * point["dp"],
        "status": reading.status,
    }
    most = "at most " if meter.kind == "venturi" else ""
    findings.lines += [
        (
            "flow",
            f"{flow_text(flow_kg_s)} at a dp of {pressure_text(point['dp'])}: {verdict(reading)}",
        ),
        ("C", f"{cd:.5f} at a pipe Reynolds number of {number(reading, 'reynolds'):.4g}"),
        ("permanent loss", f"{most}{pressure_text(share * point['dp'])}, {share:.1%} of dp"),
    ]
    checked = [reading]
    if duty.lowest_flow_kg_s:
        lowest = dict(point)
        for _ in range(8):  # the flow goes nearly with the root of dp
            lowest["dp"] *= (
                duty.lowest_flow_kg_s / number(_flowing(bench, lowest), "mass_flow_kg_s")
            ) ** 2
        checked.append(low := _flowing(bench, lowest))
        findings.values |= {
            "lowest_dp_pa": lowest["dp"],
            "lowest_reynolds": number(low, "reynolds"),
        }
        findings.lines.append(
            (
                "lowest flow",
                f"a dp of {pressure_text(lowest['dp'])}, {lowest['dp'] / point['dp']:.1%} "
                f"of the highest: {verdict(low)}",
            )
        )
    if duty.dp_ripple is not None:
        if duty.dp_ripple > _LARGEST_RIPPLE:
            raise SonicflowError(
                "--dp-ripple is above 75 %, where the standard has no data", "Damp the pulsation."
            )
        findings.values["ripple_error_percent"] = error = 100 * ripple_error(duty.dp_ripple)
        findings.lines.append(
            ("error from the ripple", f"up to {error:.2g} %; a guide, and no correction")
        )
    for failed in (each for each in checked if each.status != "ok"):
        findings.failure = SonicflowError(
            f"within the duty the meter reads {verdict(failed)}", *fixes(failed)
        )

    name, size_kg_s, _ = plot_unit("kg/s")

    def draw(axes: "Axes") -> None:
        dps_pa = point["dp"] * np.linspace(0.05, 1.0, 40) ** 2
        readings = bench.read([{**point, "dp": dp_pa} for dp_pa in dps_pa.tolist()])
        axes.plot([(each.mass_flow_kg_s or np.nan) / size_kg_s for each in readings], 1e-3 * dps_pa)

    findings.plots.append(Plot("Differential pressure", f"flow, {name}", "kPa", draw))


def _add_pipework(findings: Findings, meter: DifferentialSection) -> None:
    found = stretches(meter)
    findings.values["straight_lengths"] = [
        {
            "place": stretch.place,
            "found_diameters": stretch.found,
            "full_diameters": stretch.full if stretch.full < inf else None,
            "shortened_diameters": stretch.shortened,
            "verdict": stretch.verdict,
        }
        for stretch in found
    ]
    rows = [
        (
            s.place,
            "" if s.found is None else f"{s.found:.3g}",
            f"{s.full:g}" if s.full < inf else "none",
            f"{s.shortened:g}",
            s.verdict,
        )
        for s in found
    ]
    header = ("stretch", "found", "full", "shortened", "verdict")
    findings.listings.append(
        Listing("Straight pipe in diameters, by ASME PTC 19.5-2004, 7-2.4", header, rows)
    )
    if any(stretch.verdict == "short" for stretch in found):
        findings.notes.append("A short stretch adds 0.5 points to the uncertainty of C.")
    for stretch in (each for each in found if each.verdict == "too short"):
        findings.failure = SonicflowError(
            f"[meter.installation]: the straight pipe {stretch.place} is too short for "
            "any stated uncertainty",
            f"It needs {length_text(stretch.shortened * meter.pipe_m)} at least.",
            "Lengthen it, lower beta, or calibrate the meter in this pipework.",
        )
