"""ISO 9300:2005, Annexes B to E."""

from collections.abc import Callable
from math import sqrt
from typing import Any

from sonicflow.gas.corrections.high_beta import power_sum
from sonicflow.gas.corrections.humidity import annex_d_water_term
from sonicflow.gas.corrections.vapour import polynomial, saturated_fraction
from sonicflow_host.gases.grid import GivenGrid, Range
from sonicflow_host.gases.methods.figures import rows, terms
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.named import ONE_FLUID_AIRS, is_air
from sonicflow_host.gases.state import Composition, Fluid

# Annex B: the critical pressure in Pa and temperature in K that its fits use, and their lowest T0.
# Methane's true critical pressure is 4.5992 MPa; putting that in would move C* by 320 ppm.
_FITTED = {
    "nitrogen": (3.3958e6, 126.192, 250.0),
    "argon": (4.863e6, 150.687, 250.0),
    "airco2free": (3.786e6, 132.5306, 250.0),
    "methane": (4.592e6, 190.564, 270.0),
}
_HIGHEST_PA, _HIGHEST_K = 20e6, 600.0
_AIR_J_KG_K = 8.31451 / ONE_FLUID_AIRS["airco2free"]  # with the standard's R
_ANNEX_C_GROUPS = {
    "methane": ("methane",),
    "ethane": ("ethane",),
    "propane": ("propane",),
    "butane": ("isobutane", "n_butane"),
    "pentane": ("isopentane", "n_pentane"),
    "hexane_plus": ("n_hexane", "n_heptane", "n_octane", "n_nonane", "n_decane"),
    "nitrogen": ("nitrogen",),
    "carbon_dioxide": ("carbon_dioxide",),
}
_ANNEX_C_OTHERS = 1e-3  # traces of helium or argon pass; the correlation sees them as methane
_ANNEX_C_METHANE = 0.7  # well under its leanest range; a gas with less is none of its business
_EQUATION_E4 = (25.879, -32.693, 34.276, -6.0199, 1.1156, -0.1122, 0.0047)
ANNEX_E_BETA = (0.15, 0.5)


def annex_b(gas: str, composition: Composition) -> Method:
    if gas in _FITTED:
        cstar = _equation_b1(gas)
        return Method(lambda _fluid, p_pa, t_k: cstar(p_pa, t_k), *_fitted_ranges(gas))
    if table := rows("annex_b_tables", gas=gas):
        points = {(1e6 * float(r["p0_mpa"]), float(r["t0_k"])): float(r["cstar"]) for r in table}
        grid = GivenGrid.from_points({"cstar": points})
        return Method(grid, *grid.ranges)
    raise ValueError(
        "Annex B covers nitrogen, argon, methane, carbon dioxide, oxygen, steam and air-co2-free. "
        'Atmospheric air has "iso9300-d", and natural gas "iso9300-c".'
    )


def _equation_b1(gas: str) -> Callable[[float, float], float]:
    critical_pa, critical_k, _ = _FITTED[gas]
    series = terms("annex_b_equation", gas=gas)
    return lambda p_pa, t_k: power_sum(series, p_pa / critical_pa, t_k / critical_k)


def _fitted_ranges(gas: str) -> tuple[Range, Range]:
    return (0.0, _HIGHEST_PA), (_FITTED[gas][2], _HIGHEST_K)


def _flux_to_cstar(flux_kg_m2_s: float, fluid: Fluid, p_pa: float, t_k: float) -> float:
    """With the R and M that the flow equation will use, which therefore cancel."""
    return flux_kg_m2_s * sqrt(fluid.r_j_mol_k * t_k / fluid.molar_mass_kg_mol) / p_pa


def _annex_c_fractions(composition: Composition) -> dict[str, float] | None:
    """None unless the gas is a natural gas."""
    fractions = dict(composition)
    x = {name: sum(fractions.get(k, 0.0) for k in keys) for name, keys in _ANNEX_C_GROUPS.items()}
    is_natural = x["methane"] >= _ANNEX_C_METHANE and sum(x.values()) >= 1.0 - _ANNEX_C_OTHERS
    return x if is_natural else None


def annex_c(gas: str, composition: Composition) -> Method:
    x = _annex_c_fractions(composition)
    if x is None:
        raise ValueError(
            "Annex C covers natural gas: at least 70 % methane, with only alkanes, nitrogen and "
            "carbon dioxide beside it."
        )
    number = "1" if x["ethane"] < 0.045 else "2" if x["ethane"] < 0.08 else "3"
    c = {row["term"]: float(row["coefficient"]) for row in rows("annex_c", range=number)}
    reference, sensitivity = (terms("annex_c", range=number, term=t) for t in ("q_ref", "S"))
    heavier = zip(("propane", "butane", "pentane", "hexane_plus"), "3456", strict=True)
    steady = x["ethane"] + sum(c[f"A_C{n}"] * x[name] for name, n in heavier) - c["A_ref"]

    def cstar(fluid: Fluid, p_pa: float, t_k: float) -> float:
        pi, tau = p_pa / 5e6, t_k / 200.0
        factor = steady + sum(  # eq. C.4
            (c[f"A_{inert}"] - (c[f"B_{inert}"] - c[f"C_{inert}"] * tau) * pi) * x[name]
            for name, inert in (("nitrogen", "N2"), ("carbon_dioxide", "CO2"))
        )
        flux_kg_m2_s = power_sum(reference, pi, tau) + factor * power_sum(sensitivity, pi, tau)
        return _flux_to_cstar(flux_kg_m2_s, fluid, p_pa, t_k)

    outside = [n for n in x if not c[f"x_min_{n}"] <= round(x[n], 9) <= c[f"x_max_{n}"]]
    note = (
        f"{', '.join(outside)}: outside range {number} of ISO 9300:2005, Table C.1, "
        "so Annex C states 0.15 % in place of 0.10 %."
    )
    return Method(cstar, (0.0, 12e6), (270.0, 320.0), (note,) if outside else ())


def annex_d(gas: str, composition: Composition) -> Method:
    if not is_air(composition):
        raise ValueError(
            'Annex D covers atmospheric air: name = "air", with or without "humidity".'
        )
    water = dict(composition).get("water", 0.0)
    # The annex's own figure for air whose carbon dioxide has not been measured
    carbon_dioxide = 0.0004
    if gas not in ("air", "humidair"):
        carbon_dioxide = dict(composition).get("carbon_dioxide", 0.0) / (1.0 - water)
    dry_cstar = _equation_b1("airco2free")

    def cstar(fluid: Fluid, p_pa: float, t_k: float) -> float:
        factor = 1.0 + carbon_dioxide * (
            0.25 + 0.04732 * p_pa / _FITTED["airco2free"][0]
        )  # eq. D.1
        factor += water / saturated_fraction(p_pa, t_k) * annex_d_water_term(p_pa, t_k)
        flux_kg_m2_s = factor * dry_cstar(p_pa, t_k) * p_pa / sqrt(_AIR_J_KG_K * t_k)
        return _flux_to_cstar(flux_kg_m2_s, fluid, p_pa, t_k)

    # The annex states no range. It is 0.37 % out at 250 K, and its samples end at 2 MPa.
    return Method(cstar, (50e3, 2e6), (273.15, 323.15))


def annex_e(
    gas: str, composition: Composition, beta: float, recovery_factor: float
) -> tuple[dict[str, Any], Range, Range]:
    """The settings of the firmware's `HighBeta`, and the pressures and temperatures it covers."""
    if is_air(composition):
        gas = "airco2free"
    elif _annex_c_fractions(composition):
        gas = "methane"  # E.2
    if gas not in _FITTED:
        raise ValueError("Annex E covers nitrogen, argon, air, methane and natural gas.")
    weight = polynomial(_EQUATION_E4, beta)
    shares = {"C0": 1.0 - recovery_factor, "C1": recovery_factor}  # eqs. E.2 and E.3
    series = [
        (weight * share * coefficient, *exponents)
        for term, share in shares.items()
        for coefficient, *exponents in terms("annex_e", gas=gas, term=term)
    ]
    critical_pa, critical_k, _ = _FITTED[gas]
    settings = {"terms": series, "critical_pa": critical_pa, "critical_k": critical_k}
    return settings, *_fitted_ranges(gas)
