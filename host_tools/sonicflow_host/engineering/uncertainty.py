"""The uncertainty budget of one operating point, for any kind of meter."""

from collections.abc import Callable, Mapping
from math import inf, nan
from typing import TYPE_CHECKING, Any

import numpy as np

from sonicflow_host.engineering import propagation
from sonicflow_host.engineering.bench import Bench, Point, fixes, number, verdict
from sonicflow_host.engineering.findings import Findings, Listing, Plot, flow_text
from sonicflow_host.engineering.neglected import gas_notes, with_neglected_terms
from sonicflow_host.engineering.nozzle.added_terms import with_added_terms
from sonicflow_host.engineering.propagation import Combined, Model, Simulated
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import flag
from sonicflow_host.metering.runtimes.open_set import set_line
from sonicflow_host.nozzle_sets import set_numbers
from sonicflow_host.site.meters.budget import Budget, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Disturb = Callable[[Bench[Any], Mapping[str, float], Point], tuple[Bench[Any], float]]
"""Applies relative errors to the quantities that are not inputs.

Returns the changed meter, and a factor on its flow.
"""

_AGREEMENT = 0.05  # between the two methods' intervals


def point_uncertainty(
    bench: Bench[Any],
    budget_at: Callable[[Bench[Any], Point], Budget],
    disturb: Disturb,
    options: Mapping[str, str | None],
    *,
    ideal: bool,
) -> Findings:
    """With `ideal`, the sensitivities are the flow equation's exponents, as in the standards."""
    if bench.meter.uncertainty is None:
        raise bench.site.error(
            "[meter.uncertainty]",
            "the section is missing",
            'Add it, with a line for each term, such as cd = { expanded = "0.2 %", k = 2 }.',
            "The sensors' terms come from [sensors].",
            "examples/air-calibrated.toml has a whole one.",
        )
    point = bench.point_of(options)
    reading = bench.at(point)
    if reading.status != "ok":
        raise SonicflowError(
            f"the reading here is {verdict(reading)}",
            "A budget holds only for a reading that is ok.",
            *fixes(reading),
        )
    budget = budget_at(
        with_added_terms(with_neglected_terms(bench, point, reading), reading), point
    )
    flow_kg_s = number(reading, "mass_flow_kg_s")
    model = _ideal_model(budget) if ideal else _model(bench, disturb, point)
    sizes = {name: quantity.value for name, quantity in budget.quantities.items()} | point
    shares = [_share(source, sizes[source.quantity], budget) for source in budget.sources]
    sensitivities = {
        name: budget.quantities[name].exponent if ideal else propagation.sensitivity(model, name)
        for name in dict.fromkeys(source.quantity for source in budget.sources)
    }
    combined = propagation.combine(budget, shares, sensitivities)
    if not combined.standard:
        raise bench.site.error(
            "[meter.uncertainty]", "the terms add up to nothing", "Fill in your own figures."
        )
    simulated = propagation.simulate(budget, shares, model)

    findings = Findings(f"{bench.site.name}: uncertainty of the mass flow")
    findings.lines += set_line(bench.meter, bench.open_mask)
    findings.values["open"] = None if bench.open_mask is None else set_numbers(bench.open_mask)
    _add_result(findings, flow_kg_s, combined, simulated)
    _add_terms(findings, budget, shares, sensitivities, combined)
    if left_out := [
        name
        for name in point
        if name in budget.quantities
        and budget.quantities[name].exponent
        and name not in sensitivities
    ]:
        findings.notes.append(
            f"The budget has no term for {', '.join(left_out)}, whose error is taken to be zero."
        )
    findings.notes += gas_notes(bench.site.require_gas())
    findings.values["sensitivities"] = "ideal" if ideal else "real"
    findings.lines.append(
        ("sensitivities", "the flow equation's exponents" if ideal else "from the real gas")
    )
    findings.values["live_ppm"] = live_ppm = reading.values["uncertainty_ppm"]
    if live_ppm is not None:
        findings.lines.append(("the board would show", _percent(1e-6 * live_ppm)))
    findings.plots.append(
        Plot(
            "Monte Carlo trials",
            "error of the flow, %",
            "probability density, 1/%",
            lambda axes: _draw_trials(axes, combined, simulated),
        )
    )
    if "live_uncertainty" in bench.meter.known_keys():  # the plot is of what the board would show
        findings.plots.append(
            Plot(
                "Across the pressure range, at this temperature",
                "p1, MPa",
                "expanded uncertainty, %",
                lambda axes: _draw_range(axes, bench, point),
            )
        )
    return findings


def _share(source: Source, size: float, budget: Budget) -> float:
    """A term's standard uncertainty as a share of its quantity, whose value is `size`."""
    if source.relative or size:
        return source.standard / (1.0 if source.relative else size)
    if budget.quantities[source.quantity].exponent and source.standard:
        raise SonicflowError(
            f'{flag(source.quantity)} is zero, so the term "{source.name}" is no share of it',
            "Choose a point at which it is above zero.",
        )
    return 0.0


def _model(bench: Bench[Any], disturb: Disturb, point: Point) -> Model:
    plain = bench.changed(live_uncertainty=False)

    def flow_kg_s(shares: Mapping[str, float]) -> float:
        changed, factor = disturb(plain, shares, point)
        moved = {name: x * (1.0 + shares.get(name, 0.0)) for name, x in point.items()}
        try:
            return factor * (changed.at(moved).mass_flow_kg_s or nan)
        except SonicflowError:  # the change has left the range of a method or an equation of state
            return nan

    return flow_kg_s


def _ideal_model(budget: Budget) -> Model:
    def flow(shares: Mapping[str, float]) -> float:
        factors = [max(1.0 + x, 1e-9) ** budget.quantities[n].exponent for n, x in shares.items()]
        return float(np.prod(factors))

    return flow


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _add_result(
    findings: Findings, flow_kg_s: float, combined: Combined, simulated: Simulated
) -> None:
    agrees = abs(simulated.half_width / combined.expanded - 1.0) <= _AGREEMENT
    findings.values |= {
        "mass_flow_kg_s": flow_kg_s,
        "standard_percent": 100 * combined.standard,
        "effective_dof": combined.dof if combined.dof < inf else None,
        "coverage_factor": combined.k,
        "expanded_percent": 100 * combined.expanded,
        "expanded_kg_s": flow_kg_s * combined.expanded,
        "expanded_k2_percent": 200 * combined.standard,
        "monte_carlo": {
            "trials": propagation.TRIALS,
            "low_percent": 100 * simulated.low,
            "high_percent": 100 * simulated.high,
            "surface_error_ppm": 1e6 * simulated.surface_error,
            "agrees": agrees,
        },
    }
    dof = f"{combined.dof:.3g}" if combined.dof < inf else "infinite"
    findings.lines += [
        ("mass flow", flow_text(flow_kg_s)),
        (
            "expanded uncertainty",
            f"{_percent(combined.expanded)} at 95 %, or {flow_text(flow_kg_s * combined.expanded)}",
        ),
        ("coverage factor", f"{combined.k:.3f}, for {dof} effective degrees of freedom"),
        ("standard uncertainty", _percent(combined.standard)),
        ("with k = 2", _percent(2 * combined.standard)),
        (
            "Monte Carlo, 95 %",
            f"{100 * simulated.low:+.3g} to {100 * simulated.high:+.3g} %, "
            f"which {'agrees' if agrees else 'differs'}",
        ),
    ]
    if not agrees and simulated.half_width < combined.expanded:
        findings.notes.append(
            "The Monte Carlo interval is the narrower, as it is when a rectangular term dominates. "
            "The expanded uncertainty errs on the safe side."
        )
    elif not agrees:
        findings.notes.append(
            "The Monte Carlo interval is the wider, as it is when several large terms have few "
            "degrees of freedom. State that interval to be safe."
        )


def _add_terms(
    findings: Findings,
    budget: Budget,
    shares: list[float],
    sensitivities: Mapping[str, float],
    combined: Combined,
) -> None:
    # A term's part of the variance takes in half of each of its covariances.
    signed = np.array(combined.contributions)
    parts = signed * (np.array(budget.correlation) @ signed) / combined.standard**2
    findings.values["terms"] = terms = [
        {
            "name": source.name,
            "of": source.quantity,
            "stated": source.stated,
            "standard_percent": 100 * share,
            "sensitivity": sensitivities[source.quantity],
            "contribution_percent": 100 * abs(contribution),
            "dof": source.dof if source.dof < inf else None,
            "variance_share": float(part),
        }
        for source, share, contribution, part in zip(
            budget.sources, shares, combined.contributions, parts, strict=True
        )
    ]
    header = ("term", "of", "stated", "u, %", "sensitivity", "in flow, %", "dof", "of variance")
    layout = [
        "{name}",
        "{of}",
        "{stated}",
        "{standard_percent:.4f}",
        "{sensitivity:+.4f}",
        "{contribution_percent:.4f}",
        "{dof}",
        "{variance_share:.1%}",
    ]
    rows = [
        [cell.format(**term | {"dof": f"{term['dof'] or inf:g}"}) for cell in layout]
        for term in terms
    ]
    findings.listings.append(Listing("Budget", header, rows))

    def draw(axes: "Axes") -> None:
        order = np.argsort(np.abs(signed))
        axes.barh([budget.sources[i].name for i in order], 100 * np.abs(signed[order]))
        axes.set_axisbelow(True)

    findings.plots.append(Plot("Terms", "standard uncertainty in the flow, %", "", draw))


def _draw_trials(axes: "Axes", combined: Combined, simulated: Simulated) -> None:
    reach = 170 * max(combined.expanded, simulated.half_width)
    axes.hist(100 * simulated.errors, bins=80, range=(-reach, reach), density=True, color="#b8cce0")
    for ends, style, label in (
        ((-combined.expanded, combined.expanded), "C3-", "propagation, 95 %"),
        ((simulated.low, simulated.high), "k--", "Monte Carlo, 95 %"),
    ):
        for end, name in zip(ends, (label, None), strict=True):
            axes.plot(
                [100 * end] * 2, [0, 0.65], style, label=name, transform=axes.get_xaxis_transform()
            )


def _draw_range(axes: "Axes", bench: Bench[Any], point: Point) -> None:
    pressures_pa = np.geomspace(*bench.site.require_gas().recipe.pressure_range_pa, 80)
    live = bench.changed(live_uncertainty=True)
    *others, own = live.read([{**point, "p1": p_pa} for p_pa in (*pressures_pa, point["p1"])])
    ppm = [reading.values["uncertainty_ppm"] or nan for reading in others]
    axes.plot(1e-6 * pressures_pa, 1e-4 * np.array(ppm), label="wherever the reading is ok")
    axes.plot(1e-6 * point["p1"], 1e-4 * number(own, "uncertainty_ppm"), "o", label="this point")
    axes.set_ylim(0.0, 1.4 * axes.get_ylim()[1])
