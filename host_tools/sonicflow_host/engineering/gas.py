"""What a site's gas is, where it condenses, and how far the standards' methods are from `exact`."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from math import isnan
from statistics import median
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sonicflow_host.engineering.findings import Findings, Listing, Plot, pressure_text
from sonicflow_host.engineering.neglected import gas_notes
from sonicflow_host.gases.condensation import UNKNOWN_SHIFT
from sonicflow_host.gases.energy import base_density_kg_m3, calorific_value_j_kg
from sonicflow_host.gases.exact import exact_gas, properties, stand_ins
from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.gases.grid import GivenGrid, Range
from sonicflow_host.gases.methods import METHODS
from sonicflow_host.gases.methods.iso9300 import ANNEX_E_BETA, annex_e
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.recipe import Recipe
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site
from sonicflow_host.tables.boundaries import lowest_dry_k

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Point = tuple[float, float]

_BASE_PA, _BASE_K = 101_325.0, 288.15
_DEW_PRESSURES = 16
_LATTICE = 8


class _Rival(NamedTuple):
    name: str
    ranges: tuple[Range, Range]
    ratio: Callable[
        [float, float], float | None
    ]  # of its flow to the exact one; None if it has none


def describe_gas(site: Site, point: Point | None) -> Findings:
    """The methods are compared at `point`, a stagnation state, or else over the site's ranges."""
    gas = site.require_gas()
    fluid, recipe = gas.fluid(), gas.recipe
    findings = Findings(f"The gas of {site.name}")
    _add_constants(findings, fluid, recipe)
    _add_variation(findings, gas, point)
    _add_dew_line(findings, fluid, recipe)
    exact = cache(lambda p_pa, t_k: (found := properties(fluid, p_pa, t_k)) and found.cstar)
    if point:
        _add_point(findings, recipe, point)
    rivals = [*_methods(fluid, recipe, exact), *_annex_e(site, fluid, recipe)]
    _add_comparison(findings, rivals, recipe, point)
    return findings


def _add_point(findings: Findings, recipe: Recipe, point: Point) -> None:
    gas = exact_gas(replace(recipe, method="exact", grid=None, frozen=True))
    has_throat = not gas.update(*point)
    shift = gas.condensation_shift if has_throat else 0.0
    cstar = gas.cstar if has_throat and (recipe.frozen or not shift) else None
    findings.values["cstar"] = cstar
    findings.lines.append(("exact C*", f"{cstar:.6f}" if cstar else "none: the gas condenses"))
    if shift:
        known = shift < UNKNOWN_SHIFT
        findings.values["condensation_shift_percent"] = 100.0 * shift if known else None
        size = f"{100.0 * shift:.2g} %" if known else "an unknown amount"
        findings.lines.append(("throat", f"supersaturated; equilibrium moves the flow by {size}"))


def _add_constants(findings: Findings, fluid: Fluid, recipe: Recipe) -> None:
    density_kg_m3 = base_density_kg_m3(fluid, _BASE_PA, _BASE_K)
    gross, net = (calorific_value_j_kg(fluid, _BASE_K, net=net) for net in (False, True))
    method = "grid" if recipe.grid and recipe.method == "exact" else recipe.method
    findings.values |= {
        "gas": recipe.gas,
        "method": method,
        "composition": dict(fluid.composition),
        "molar_mass_kg_mol": fluid.molar_mass_kg_mol,
        "base_density_kg_m3": density_kg_m3,
        "gross_calorific_value_j_kg": gross,
        "net_calorific_value_j_kg": net,
        "libraries": fluid.libraries,
    }
    libraries = ", ".join(f"{name} {version}" for name, version in fluid.libraries.items())
    findings.lines += [
        ("gas", f"{recipe.gas}, from {libraries}" if libraries else "your own, taken as ideal"),
        ("C* by", method),
        ("molar mass", f"{1e3 * fluid.molar_mass_kg_mol:.7g} g/mol"),
    ]
    if density_kg_m3:
        findings.lines.append(("density", f"{density_kg_m3:.6g} kg/m3 at 15 degC and 101.325 kPa"))
    if gross and net:
        text = f"{gross / 1e6:.5g} MJ/kg gross, {net / 1e6:.5g} MJ/kg net, at 15 degC"
        findings.lines.append(("calorific value", text))
    if len(fluid.composition) > 1:
        rows = [(key, f"{100 * x:.6g}") for key, x in fluid.composition]
        findings.listings.append(Listing("Composition", ("component", "mol%"), rows))


def _add_variation(findings: Findings, gas: GasSection, point: Point | None) -> None:
    """The most that a change of gas moves a choked flow, at the point or over the ranges."""
    if not gas.may_vary:
        return
    axes = (gas.recipe.pressure_range_pa, gas.recipe.temperature_range_k)
    states = [point] if point else product(*(np.linspace(*x, _LATTICE).tolist() for x in axes))
    stale = gas.is_stale(datetime.date.today())
    shifts = [gas.flow_shift(p_pa, t_k, stale=stale) for p_pa, t_k in states]
    most = max((shift for shift in shifts if not isnan(shift)), default=None)
    findings.values["variation_percent"] = most and 100.0 * most
    if most is not None:
        findings.lines.append(("a change of gas", f"moves the flow by up to {100.0 * most:.2g} %"))
    findings.notes += gas_notes(gas)


def _add_dew_line(findings: Findings, fluid: Fluid, recipe: Recipe) -> None:
    low_k, high_k = recipe.temperature_range_k
    pressures_pa = np.linspace(*recipe.pressure_range_pa, _DEW_PRESSURES).tolist()
    inlet_k = [t if (t := fluid.boiling_k(p_pa, low_k)) > low_k else None for p_pa in pressures_pa]
    throat_k = [lowest_dry_k(fluid, p_pa, low_k, high_k) or None for p_pa in pressures_pa]
    rows = list(zip(pressures_pa, inlet_k, throat_k, strict=True))
    keys = ("p0_pa", "inlet_dew_point_k", "lowest_dry_t0_k")
    findings.values["dew_line"] = [dict(zip(keys, row, strict=True)) for row in rows]
    if not any(throat_k):
        findings.lines.append(("condensation", f"none down to {low_k:g} K"))
        return
    if recipe.frozen:
        there = "a wet throat is metered as one phase, with no conformity to the standards"
    else:
        there = 'a choked reading there is a "fault", unless [gas] has condensation = "frozen"'
    findings.lines.append(("condensation", f"in part of the range; {there}"))
    header = ("p0", "the inlet is wet below", "the throat is wet for T0 below")
    cells = [(pressure_text(p), *(f"{t:.1f} K" if t else "-" for t in ts)) for p, *ts in rows]
    findings.listings.append(Listing(f"Condensation above {low_k:g} K", header, cells))

    def draw(axes: "Axes") -> None:
        for label, line_k in (("in the throat", throat_k), ("at the inlet", inlet_k)):
            if any(line_k):
                axes.plot(np.array(pressures_pa) / 1e6, np.array(line_k, float), "o-", label=label)
        axes.set_ylim(bottom=low_k)

    findings.plots.append(Plot("Below these lines the gas condenses", "p0, MPa", "T0, K", draw))


def _methods(
    fluid: Fluid, recipe: Recipe, exact: Callable[[float, float], float | None]
) -> Iterator[_Rival]:
    if recipe.ideal:
        return  # there is no equation of state to compare with
    methods = {}
    if recipe.grid and recipe.method == "exact":
        methods["grid"] = Method(recipe.grid, *recipe.grid.ranges)
    for name, match in METHODS.items():
        try:
            methods[name] = match(recipe.gas, fluid.composition)
        except ValueError:
            continue  # it is not for this gas

    def rival(name: str, method: Method) -> _Rival:
        ranges = method.pressure_range_pa, method.temperature_range_k
        if isinstance(method.cstar, GivenGrid):
            cstar = stand_ins(Recipe(recipe.gas, *ranges, grid=method.cstar), fluid)
        else:
            cstar = stand_ins(replace(recipe, method=name, grid=None), fluid)

        def ratio(p_pa: float, t_k: float) -> float | None:
            true = exact(p_pa, t_k)
            found = cstar(p_pa, t_k) if true else None
            return found["cstar"] / true if found and true else None

        return _Rival(name, ranges, ratio)

    yield from map(rival, methods, methods.values())


def _annex_e(site: Site, fluid: Fluid, recipe: Recipe) -> Iterator[_Rival]:
    """The flow by ISO 9300's Annex E over that from the solved stagnation state, if it applies.

    It uses the first run's beta and recovery factor.
    """
    meter = site.runs[0]
    if not isinstance(meter, NozzleSection) or not ANNEX_E_BETA[0] <= meter.beta <= ANNEX_E_BETA[1]:
        return
    try:
        _, *ranges = annex_e(recipe.gas, fluid.composition, meter.beta, meter.recovery_factor)
    except ValueError:
        return  # it is not for this gas
    keys = {"kind": "toroidal", "throat": f"{meter.beta} m", "pipe": "1 m", "cd": 1}
    keys["recovery_factor"] = meter.recovery_factor
    within = {"pressure_range_pa": (100.0, ranges[0][1]), "temperature_range_k": ranges[1]}
    gas = site.require_gas().model_copy(update=within | {"method": "exact", "grid": None})
    sites = [
        replace(site, gas=gas, runs=(NozzleSection.model_validate(keys | {"stagnation": way}),))
        for way in ("iso9300-e", "isentrope")
    ]

    def ratio(p_pa: float, t_k: float) -> float | None:
        found, true = (calc(each, p1=p_pa, t1=t_k).mass_flow_kg_s for each in sites)
        return found / true if found and true else None

    yield _Rival("iso9300-e", (ranges[0], ranges[1]), ratio)


def _points(rival: _Rival, recipe: Recipe, point: Point | None) -> list[Point]:
    asked = (
        [(x, x) for x in point] if point else [recipe.pressure_range_pa, recipe.temperature_range_k]
    )
    shared = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(asked, rival.ranges, strict=True)]
    if any(low > high for low, high in shared):
        return []
    pressures_pa, temperatures_k = (np.unique(np.linspace(*r, _LATTICE)).tolist() for r in shared)
    return [(p_pa, t_k) for p_pa in pressures_pa for t_k in temperatures_k]


def _add_comparison(
    findings: Findings, rivals: list[_Rival], recipe: Recipe, point: Point | None
) -> None:
    results: list[dict[str, Any]] = []
    rows: list[tuple[str, ...]] = []
    for rival in rivals:
        ratios = {at: rival.ratio(*at) for at in _points(rival, recipe, point)}
        gaps_ppm = {at: 1e6 * (ratio - 1.0) for at, ratio in ratios.items() if ratio}
        if not gaps_ppm:
            continue
        p_pa, t_k = max(gaps_ppm, key=lambda at: abs(gaps_ppm[at]))
        worst_ppm, median_ppm = gaps_ppm[p_pa, t_k], median(map(abs, gaps_ppm.values()))
        results.append(
            {
                "method": rival.name,
                "points": len(gaps_ppm),
                "median_ppm": median_ppm,
                "worst_ppm": worst_ppm,
                "worst_p0_pa": p_pa,
                "worst_t0_k": t_k,
            }
        )
        place = f"{pressure_text(p_pa)}, {t_k:.1f} K"
        rows.append(
            (rival.name, f"{worst_ppm:+.0f}", place, f"{median_ppm:.0f}", str(len(gaps_ppm)))
        )
    findings.values["methods"] = results
    if rows:
        header = ("method", "ppm" if point else "worst, ppm", "at", "median, ppm", "points")
        width = 3 if point else len(header)
        findings.listings.append(
            Listing("Mass flow against exact", header[:width], [row[:width] for row in rows])
        )
