"""What the flow of a meter that works from density depends on, for `uncertainty`."""

from collections import defaultdict
from collections.abc import Mapping
from math import hypot, nan, sqrt
from typing import Any

from sonicflow.meters.differential.expansibility import isentropic
from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench, Point
from sonicflow_host.engineering.line.straight_lengths import SHORT_PENALTY, stretches
from sonicflow_host.engineering.neglected import supplied_terms
from sonicflow_host.gases.fluid import recipe_fluid
from sonicflow_host.gases.isentrope import follow
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.line_fluid import line_recipe
from sonicflow_host.site.meters.budget import Budget, Quantity, Term, sensor_terms
from sonicflow_host.site.meters.differential import DifferentialSection
from sonicflow_host.site.meters.volume import PulseSection, UltrasonicSection

_LEAST_DROP = 1e-4  # of p1; the equation of state cannot resolve the error of a smaller one
_UNKNOWN_SHIFT = 0.05  # assumed, for a gas that cannot be followed to p2


def line_budget(bench: Bench[Any], point: Point) -> Budget:
    """The site's terms. A PTC 19.5 element gets the standard's for C and the expansion factor."""
    meter, liquid = bench.meter, line_recipe(bench.site).liquid
    # No sensor is assumed here: the standards' budgets hold p and t within a term for the density.
    described = {name: each for name, each in meter.sensors.items() if each.described}
    terms = {**meter.uncertainty, **sensor_terms(described, meter.uncertainty)}
    differential = isinstance(meter, DifferentialSection)
    of_density = 0.5 if differential else 1.0
    of_gas = 0.0 if liquid else of_density
    paths = meter.weights if isinstance(meter, UltrasonicSection) else []
    exponents = {
        "p1": of_gas,
        "p2": of_gas,
        "t1": -of_gas,
        "dp": 0.5,
        "frequency": 1.0,
        "volume_flow": 1.0,
    }
    for number, weight in enumerate(paths, 1):
        exponents |= {f"delta_{number}": weight, f"transit_{number}": -2.0 * weight}
    quantities = {name: Quantity(exponents[name], INPUTS[name].kind) for name in meter.inputs}
    quantities |= {"density": Quantity(of_density), "flow": Quantity(1.0)}
    if differential:  # ASME PTC 19.5-2004, 4-12
        beta_4 = meter.beta**4
        quantities |= {
            "cd": Quantity(1.0),
            "expansibility": Quantity(1.0),
            "bore": Quantity(2.0 / (1.0 - beta_4), units.LENGTH, meter.bore_m),
            "pipe": Quantity(-2.0 * beta_4 / (1.0 - beta_4), units.LENGTH, meter.pipe_m),
        }
        terms = _standard_terms(bench, point, liquid) | terms
    if isinstance(meter, PulseSection):
        quantities["k_factor"] = Quantity(-1.0)
    if paths:
        quantities["pipe"] = Quantity(2.0, units.LENGTH, meter.pipe_m)
    try:
        if differential:
            terms |= _pipework_term(bench, Budget.of(terms, quantities))
            terms |= {} if liquid else _isentrope_term(bench, point)
        return Budget.of(terms, quantities)
    except ValueError as error:
        raise bench.site.error("[meter]", str(error)) from None


def _standard_terms(
    bench: Bench[DifferentialSection], point: Point, liquid: bool
) -> dict[str, Term]:
    """The terms of ASME PTC 19.5-2004, Table 3-11.3, for cd and expansibility, unless stated."""
    meter, beta = bench.meter, bench.meter.beta
    stated = {term.of or name for name, term in (meter.uncertainty or {}).items()}
    shares = {}
    if "cd" not in stated:
        if meter.cd or meter.equation == "iso5167":
            raise bench.site.error(
                "[meter.uncertainty]",
                "there is no term for cd, and PTC 19.5 gives none for this meter",
                'Add it from the certificate or the standard, such as cd = { expanded = "0.5 %" }.',
            )
        slow = (bench.at(point).values["reynolds"] or 1e4) < 1e4
        percent = {
            "orifice": 0.6 + beta if slow else max(0.6, beta),
            "flow-nozzle": 1.5 if beta > 0.7 else 1.0,
            "venturi": 0.7,
        }[meter.kind]
        shares["cd"] = percent / 100 + SHORT_PENALTY * ("short" in _verdicts(meter))
    if "expansibility" not in stated and not liquid:
        per_drop = {"orifice": 4.0, "flow-nozzle": 2.0, "venturi": 4.0 + 100.0 * beta**8}[
            meter.kind
        ]
        shares["expansibility"] = per_drop * point["dp"] / _p1_pa(point) / 100
    return {
        name: Term.model_validate({"expanded": f"{100 * share:.6g} %"})
        for name, share in shares.items()
    }


def _verdicts(meter: DifferentialSection) -> set[str]:
    return {stretch.verdict for stretch in stretches(meter)}


def _pipework_term(bench: Bench[DifferentialSection], budget: Budget) -> dict[str, Term]:
    """ASME PTC 19.5-2004, 7-1.2, adds 0.5 points to the uncertainty of C for a short pipe."""
    verdicts, terms = _verdicts(bench.meter), bench.meter.uncertainty or {}
    if "pipework" in terms:
        return {}
    if "too short" in verdicts:
        raise bench.site.error(
            "[meter.installation]",
            "a straight length is too short for the standard to state any uncertainty",
            '"sonicflow size" gives the lengths. If the meter was calibrated in this pipework, '
            'say what is left, such as pipework = { of = "cd", expanded = "0.1 %" }.',
        )
    if "short" not in verdicts or all((term.of or name) != "cd" for name, term in terms.items()):
        return {}  # a cd term from `_standard_terms` already includes the 0.5 points
    # The 0.5 points add linearly to C's uncertainty, so this term is sized to give that sum in
    # quadrature.
    own = 2.0 * hypot(*(source.standard for source in budget.sources if source.quantity == "cd"))
    added = sqrt((own + SHORT_PENALTY) ** 2 - own**2)
    return {"pipework (default)": Term(of="cd", expanded=f"{100 * added:.6g} %")}


def _isentrope_term(bench: Bench[DifferentialSection], point: Point) -> dict[str, Term]:
    """A term for the error of the expansion factor in a real gas.

    The factor assumes one phase, with the inlet's isentropic exponent all the way. That fails near
    a critical point and past a dew line. The limit is how far a nozzle's flow on the true
    isentrope, at equilibrium, is from the flow that the factor gives.
    """
    fluid, beta = recipe_fluid(line_recipe(bench.site)), bench.meter.beta
    p1_pa, dp_pa = _p1_pa(point), point["dp"]
    inlet = throat = fluid.single_phase(p1_pa, point["t1"])
    assert inlet  # the reading is `ok`
    assert throat
    if "isentrope" in (bench.meter.uncertainty or {}) or dp_pa < _LEAST_DROP * p1_pa:
        return {}
    try:
        for _ in range(12):
            ratio = ((p1_pa - dp_pa) / throat.p_pa) ** (1.0 / throat.kappa)
            throat = follow(fluid, throat, ratio, inlet.entropy_j_kg_k)
        settled = throat if fluid.is_gas(throat) else fluid.settle(throat)
        approach = 1.0 - beta**4 * (settled.density_kg_m3 / inlet.density_kg_m3) ** 2
        speed_m_s = sqrt(2.0 * (inlet.enthalpy_j_kg - settled.enthalpy_j_kg) / approach)
        incompressible = sqrt(2.0 * inlet.density_kg_m3 * dp_pa / (1.0 - beta**4))
        assumed = incompressible * isentropic(beta, dp_pa / p1_pa, inlet.kappa)
        limit = abs(assumed / (settled.density_kg_m3 * speed_m_s) - 1.0)
    except ValueError:
        limit = _UNKNOWN_SHIFT
    return supplied_terms({"isentrope": limit})


def _p1_pa(point: Point) -> float:
    return point["p1"] if "p1" in point else point["p2"] + point["dp"]


def disturb(
    bench: Bench[Any], shares: Mapping[str, float], _point: Point
) -> tuple[Bench[Any], float]:
    ratio = defaultdict(lambda: 1.0, {name: 1.0 + share for name, share in shares.items()})
    if min(ratio.values(), default=1.0) <= 0.0:
        return bench, nan
    meter = bench.meter
    if not isinstance(meter, DifferentialSection):
        return bench, ratio["flow"] * ratio["density"] * ratio["pipe"] ** 2 / ratio["k_factor"]
    changed = bench.changed(
        bore_m=meter.bore_m * ratio["bore"], pipe_m=meter.pipe_m * ratio["pipe"]
    )
    return changed, ratio["flow"] * ratio["cd"] * ratio["expansibility"] * sqrt(ratio["density"])
