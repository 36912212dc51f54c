"""`size` for a sonic nozzle."""

from typing import TYPE_CHECKING, Any

from sonicflow_host.engineering.bench import fixes, number, verdict
from sonicflow_host.engineering.duty import Duty
from sonicflow_host.engineering.findings import (
    Findings,
    Listing,
    Plot,
    flow_text,
    length_text,
    log_x,
    pressure_text,
)
from sonicflow_host.engineering.nozzle import selection
from sonicflow_host.engineering.nozzle.conformity import add_conformity
from sonicflow_host.engineering.nozzle.fill import add_fill
from sonicflow_host.engineering.nozzle.selection import NozzleBench, Span
from sonicflow_host.errors import SonicflowError
from sonicflow_host.printed_flows import plot_unit
from sonicflow_host.site.meters.nozzle import Nozzle
from sonicflow_host.site.meters.switching import SwitchingKeys
from sonicflow_host.site.meters.transients import Transients
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def unsized(table: dict[str, Any]) -> dict[str, Any]:
    """A [meter] table without what belongs to its present nozzles, and with a stand-in throat."""
    dropped = {*Nozzle.known_keys(), "nozzles", "uncertainty", "transients", "stagnation"}
    dropped |= set(SwitchingKeys.known_keys())
    return {key: table[key] for key in table if key not in dropped} | {"throat": "1 um"}


def steady(bench: NozzleBench) -> NozzleBench:
    """A duty is steady, so the corrections for transients, and their inputs, play no part."""
    return bench.changed(transients=Transients.model_validate({}), uncertainty=None)


def size(findings: Findings, bench: NozzleBench, duty: Duty | None) -> None:
    on_curve = True
    if duty and duty.flow_kg_s:
        bench, on_curve = selection.choose(bench, duty, duty.flow_kg_s)
        findings.site_lines = _site_lines(bench)
        if selection.is_binary_bank(bench, duty):
            sets = 2 ** len(bench.meter.nozzles) - 1
            findings.values["step_kg_s"] = step_kg_s = duty.flow_kg_s / sets
            steps = f"{counted(sets, 'set')}, in steps of {flow_text(step_kg_s)} at this p1"
            findings.lines.append(("binary bank", steps))
    nozzles = bench.meter.nozzles
    findings.values["throats_m"] = [nozzle.throat_m for nozzle in nozzles]
    findings.values["beta"] = bench.meter.beta
    throats = ", ".join(length_text(nozzle.throat_m) for nozzle in nozzles)
    findings.lines.append(("throat" if len(nozzles) == 1 else "throats", throats))
    if bench.meter.pipe_m:
        findings.lines.append(("beta", f"{bench.meter.beta:.4f}"))
    if duty:
        _add_range(findings, bench, duty, on_curve)
        if duty.fill and not duty.fill.ramp_pa_s:  # a ramp is simulated, as a station is
            add_fill(findings, bench, duty.point, duty.fill)
    add_conformity(findings, bench.meter, bench.site.gas)


def _site_lines(bench: NozzleBench) -> list[str]:
    pairs = [
        (f'throat = "{1e3 * n.throat_m:.6g} mm"', f'exit = "{1e3 * (n.exit_m or 0):.6g} mm"')
        for n in bench.meter.nozzles
    ]
    kind = f'kind = "{bench.meter.kind}"'
    if len(pairs) == 1:
        return [kind, *pairs[0]]
    return [kind, "nozzles = [", *(f"    {{ {', '.join(pair)} }}," for pair in pairs), "]"]


def _add_range(findings: Findings, bench: NozzleBench, duty: Duty, on_curve: bool) -> None:
    top = selection.flowing(bench, duty.point)
    limit = number(top, "back_pressure_limit")
    findings.values |= {
        "mass_flow_kg_s": top.mass_flow_kg_s,
        "status": top.status,
        "flags": top.flags,
        "back_pressure_limit": limit,
        "highest_p2_pa": limit * number(top, "p0_pa"),
    }
    findings.lines += [
        (
            "flow",
            f"{flow_text(number(top, 'mass_flow_kg_s'))} at {pressure_text(duty.point['p1'])} "
            f"and {duty.point['t1']:.2f} K: {verdict(top)}",
        ),
        (
            "back pressure",
            f"up to {pressure_text(findings.values['highest_p2_pa'])}, or {limit:.4f} of p0",
        ),
    ]
    if top.status == "unchoked":
        findings.failure = SonicflowError("the nozzle is not choked at this duty", *fixes(top))
    elif top.status == "suspect":
        findings.notes += fixes(top)
    elif not on_curve:
        findings.notes.append("The standard's Cd curve does not cover the whole duty: calibrate.")
    spans = selection.spans(bench, duty, on_curve=on_curve and "reynolds_low" not in top.flags)
    findings.values["ranges"] = [_span_values(span) for span in spans]
    if not spans:
        return
    causes = dict.fromkeys(selection.floor_cause(span.held_by) for span in spans)
    findings.lines.append(("at a lower p1", ", or ".join(causes)))
    header = ("open", "flow", "from p1", "Reynolds number", "highest p2 at each end")
    rows = [_span_row(values) for values in findings.values["ranges"]]
    findings.listings.append(Listing("Measuring range", header, rows))
    name, size_kg_s, _ = plot_unit()

    def draw(axes: "Axes") -> None:
        for span, row in zip(spans, rows, strict=True):
            axes.plot(
                [flow / size_kg_s for flow in span.flows_kg_s], [row[0]] * 2, "C0", linewidth=6
            )
        for flow_kg_s, label in ((duty.flow_kg_s, "duty"), (duty.lowest_flow_kg_s, None)):
            if flow_kg_s:
                axes.axvline(flow_kg_s / size_kg_s, color="C3", linestyle="--", label=label)
        log_x(axes)

    findings.plots.append(Plot("Measuring range", f"flow, {name}", "open nozzles", draw))


def _span_values(span: Span) -> dict[str, Any]:
    ends = (span.lowest, span.highest)
    return {
        "open": [i + 1 for i in span.opened],
        "lowest_held_by": span.held_by,
        **{
            name: [number(end, name) for end in ends]
            for name in ("mass_flow_kg_s", "p1_pa", "reynolds")
        },
        "highest_p2_pa": [number(e, "back_pressure_limit") * number(e, "p0_pa") for e in ends],
    }


def _span_row(values: dict[str, Any]) -> list[str]:
    return [
        "+".join(map(str, values["open"])),
        " to ".join(map(flow_text, values["mass_flow_kg_s"])),
        pressure_text(values["p1_pa"][0]),
        " to ".join(f"{reynolds:.3g}" for reynolds in values["reynolds"]),
        ", ".join(map(pressure_text, values["highest_p2_pa"])),
    ]
