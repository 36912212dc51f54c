"""ASME PTC 19.5-2004's examples, held to the values that were recomputed from their inputs."""

import re
from math import pi, sqrt

import pytest

from sonicflow import plugins
from sonicflow.meters.differential import expansibility, nozzles, orifice
from sonicflow.meters.differential.meter import ideal_flow_kg_s
from sonicflow.meters.expansion import length_ratio
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.meters.materials import growth
from tests.meter_sites import ORIFICE, StatedFluid, line_site, measure
from tests.reference import rows

ROWS = rows("ptc195_worked_examples.csv")
POUND_KG, FOOT_M, INCH_M, PSI_PA = 0.45359237, 0.3048, 0.0254, 6894.757293168
KG_S = POUND_KG / 3600


def results(example, pattern):
    found = [
        (match.groups(), float(row["recomputed_value"]))
        for row in ROWS
        if row["example_id"] == example and (match := re.fullmatch(pattern, row["quantity"]))
    ]
    assert found
    return found


def result(example, quantity):
    return results(example, re.escape(quantity))[0][1]


def test_thermal_expansion_2_4():
    names = {"carbon": "carbon-steel", "austenitic": "stainless", "straight": "chromium-stainless"}
    for (word, what, t_degc), value in results("2-4", r"(\w+) .*: (mean alpha|L/L20) at (.*) degC"):
        ratio = length_ratio(growth(names[word], None, None).alpha_per_k, float(t_degc) + 273.15)
        if what == "L/L20":
            assert ratio == pytest.approx(value, abs=6e-7)
        else:
            assert 1e6 * (ratio - 1) / (float(t_degc) - 20) == pytest.approx(value, abs=6e-5)


RUN_3_15 = ORIFICE | {
    "bore": "4.754 in",
    "pipe": "7.981 in",
    "expansion": "9e-6 /degF",
    "pipe_expansion": "6e-6 /degF",
    "reference_temperature": "68 degF",
}
STATE_3_15 = {"p1": 292.85 * PSI_PA, "t1": (53.56 + 459.67) / 1.8, "dp": 1.4106 * PSI_PA}
GAS_3_15 = StatedFluid(0.935810 * POUND_KG / FOOT_M**3, 7.40e-6 * POUND_KG / FOOT_M, 1.309)


@pytest.mark.parametrize(
    ("equation", "cd", "flow"),
    [
        ("PTC 19.5", "C converged", "qm"),
        ("iso5167", "C by ISO 5167-2 (Reader-Harris/Gallagher)", "qm by ISO 5167-2:2003"),
        ("ptc195-appendix-i", "C by Appendix I", "qm by Appendix I"),
    ],
)
def test_the_flow_of_3_15(equation, cd, flow):
    reading = measure(RUN_3_15 | {"equation": equation}, GAS_3_15, **STATE_3_15)
    assert reading.cd == pytest.approx(result("3-15", cd), abs=1e-7)
    assert reading.mass_flow_kg_s / KG_S == pytest.approx(result("3-15", flow), rel=2e-6)
    if flow == "qm":
        assert reading.reynolds == pytest.approx(result("3-15", "ReD converged"), rel=2e-6)


def test_the_steps_of_3_15():
    bore_m, pipe_m = (INCH_M * result("3-15", f"{d} at flowing T") for d in "dD")
    assert 4.754 * length_ratio([9e-6 * 1.8], STATE_3_15["t1"]) == pytest.approx(bore_m / INCH_M)
    beta, drop = result("3-15", "beta"), STATE_3_15["dp"] / STATE_3_15["p1"]
    factor = expansibility.orifice_ptc195(beta, drop, 1.309)
    assert factor == pytest.approx(result("3-15", "expansion factor"), abs=1e-6)
    assert expansibility.orifice_iso5167(beta, drop, 1.309) == pytest.approx(
        result("3-15", "expansion factor by ISO 5167-2:2003"), abs=1e-6
    )
    ideal_kg_s = factor * ideal_flow_kg_s(bore_m, beta, GAS_3_15.density_kg_m3, STATE_3_15["dp"])
    assert ideal_kg_s / KG_S == pytest.approx(result("3-15", "qm/C"), rel=2e-6)
    first_kg_s = 0.6 * ideal_kg_s
    assert [
        first_kg_s / KG_S,
        4 * first_kg_s / (pi * GAS_3_15.viscosity_pa_s * pipe_m),
    ] == pytest.approx([value for _, value in results("3-15", r".*, first pass.*")], rel=2e-6)
    curve = orifice.ptc195(beta, pipe_m, "flange")
    assert curve(1e30) == pytest.approx(result("3-15", "C, part independent of Re"), abs=1e-7)
    assert curve(1) - curve(1e30) == pytest.approx(
        result("3-15", "C, multiplier of Re^-0.75"), abs=1e-4
    )


def test_3_15_from_its_gas_analysis():
    """The example's density is AGA8 DETAIL's. GERG-2008 gives 0.935686 lbm/ft3."""
    analysis = {
        row["quantity"]: f"{row['printed_value']} %"
        for row in ROWS
        if row["example_id"] == "3-15" and row["unit"] == "mol %"
    }
    site = line_site(RUN_3_15 | {"equation": "ptc195"}, {"composition": analysis})
    reading = calc(site, p1="292.85 psi", t1="53.56 degF", dp="1.4106 psid")
    assert reading.values["density_kg_m3"] * FOOT_M**3 / POUND_KG == pytest.approx(0.935686)
    assert 1e3 * site.gas.fluid().molar_mass_kg_mol == pytest.approx(
        16.8286, rel=5e-5
    )  # with ethane's mended
    expected = result("3-15", "qm") * sqrt(0.935686 / 0.935810)
    assert reading.mass_flow_kg_s / KG_S == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("example", ["4-13.3-A", "4-13.3-B"])
def test_a_fitted_and_extrapolated_calibration(example):
    meter = ORIFICE | {"equation": "ptc195", "bore": f"{0.6024 * 7.946} in", "pipe": "7.946 in"}
    section = line_site(meter | {"cd": {"c0": result(example, "C0 mean")}}).runs[0]
    curve = plugins.build(section.curve(), section.beta, section.pipe_m)
    for (reynolds,), cd in results(example, r"C (?:fitted at|extrapolated to) ReD=(\d+)"):
        assert curve(float(reynolds)) == pytest.approx(cd, abs=1.1e-6)


def test_the_nozzle_curve_5_4():
    curve = nozzles.ptc195(0.5, 0.1, 1.0054)
    for (throat_reynolds,), cd in results("5-4", r"C at Red=(\d+), C0=1.0054"):
        assert curve(0.5 * float(throat_reynolds)) == pytest.approx(cd, abs=6e-7)


def test_the_two_derived_constants():
    """Each is found again from the curve, which holds it to the printed digits."""
    loss = nozzles.boundary_layer_loss(1e6)
    origin = 1e6 * (1 - (loss / (0.185 * 1e6**-0.2)) ** 1.25)
    assert origin == pytest.approx(result("5-4", "constant in Eq. 5-4.2"), abs=1)
    rise = orifice.boundary_layer_term(0.5, 1e6, "flange") / 0.2232
    open_share = sqrt(0.0625 / (1 - 0.9375 / (1 + rise) ** 2))
    assert 1e3 * (1 - open_share) == pytest.approx(
        result("I-4", "boundary layer constant"), abs=5e-3
    )


@pytest.mark.parametrize("seam", [5e5, 696_110])
def test_the_nozzle_curve_has_no_step(seam):
    below, above = (nozzles.boundary_layer_loss(seam + side) for side in (-0.01, 0.01))
    assert below == pytest.approx(above, abs=5e-8)


def test_appendix_i_against_section_4():
    for numbers, gap in results("I-5.4-1", r"C\(.* at beta=(.*), ReD=(.*)"):
        beta, reynolds = map(float, numbers)
        new, old = (f(beta, 6 * INCH_M, "flange") for f in (orifice.appendix_i, orifice.ptc195))
        assert new(reynolds) - old(reynolds) == pytest.approx(gap, abs=6e-7)
