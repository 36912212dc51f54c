"""What the meter neglects or cannot see is in its budget, and on a board."""

import datetime
from math import pi, sqrt

import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import load_site
from tests.engineering_rig import result_of, write
from tests.firmware.meters.differential.test_wet_throat import flux_at_equilibrium
from tests.sites import nozzle_site, site_text

USUAL = "{ methane = 93, ethane = 3.8, propane = 1, iC4 = 0.15, nC4 = 0.3, N2 = 1, CO2 = 0.75 }"
LEAN = "{ methane = 96, ethane = 2, propane = 0.4, iC4 = 0.05, nC4 = 0.05, N2 = 1, CO2 = 0.5 }"
RICH = "{ methane = 88, ethane = 6.5, propane = 2, iC4 = 0.3, nC4 = 0.5, N2 = 1.2, CO2 = 1.5 }"
RANGES = 'pressure_range = ["15 MPa", "20 MPa"]\ntemperature_range = ["290 K", "310 K"]\n'
SMALL = """[meter.uncertainty]
throat = { limit = "1 um" }
p1 = { limit = "0.05 %" }
t1 = { limit = "0.1 K" }
"""
AT = {"p1": "18 MPa", "t1": "20 degC", "p2": "2 MPa"}
TODAY = datetime.date.today()


def gas(composition, more=""):
    return f"composition = {composition}\n{RANGES}{more}"


@pytest.fixture
def budget(tmp_path):
    def run(text, **inputs):
        options = [f"--{name.replace('_', '-')}={value}" for name, value in inputs.items()]
        return result_of("uncertainty", write(tmp_path / "site.toml", text), *options)

    return run


def contribution(found, name):
    return {term["name"]: term["contribution_percent"] for term in found["terms"]}.get(name, 0.0)


def error_percent(assumed, true, meter="", **inputs):
    """Of a meter that takes one gas for another."""
    metered = calc(nozzle_site(gas(assumed), meter, throat="2.5 mm"), **AT, **inputs)
    truth = calc(nozzle_site(gas(true), throat="2.5 mm"), **AT)
    return abs(100 * (metered.mass_flow_kg_s / truth.mass_flow_kg_s - 1))


@pytest.mark.parametrize(("assumed", "true"), [(USUAL, LEAN), (USUAL, RICH), (LEAN, USUAL)])
def test_a_natural_gas_is_assumed_to_move_as_pipeline_gases_do(budget, assumed, true):
    found = budget(site_text(gas(assumed), SMALL, throat="2.5 mm"), **AT)
    assert 3.5 < error_percent(assumed, true) < found["expanded_percent"] < 8
    assert '"varies"' in found["notes"][-1]


def test_varies_states_how_far_inline_or_in_files(budget, tmp_path):
    write(tmp_path / "june.csv", "component,mol%\nmethane,94\nethane,4\nN2,1\nCO2,1\n")
    june = "{ methane = 94, ethane = 4, N2 = 1, CO2 = 1 }"
    for varies, farthest in (
        ('["june.csv"]', june),
        (f'["june.csv", {LEAN}]', LEAN),
        ("[]", USUAL),
    ):
        found = budget(site_text(gas(USUAL, f"varies = {varies}"), SMALL, throat="2.5 mm"), **AT)
        error = error_percent(USUAL, farthest)
        assert sqrt(3) * contribution(found, "gas (default)") == approx(error, rel=0.005)
        assert error < found["expanded_percent"] < 1.14 * error + 0.4
        assert found["live_ppm"] == approx(1e4 * found["expanded_percent"], rel=0.02)


@pytest.mark.parametrize(("days", "is_stale"), [(29, False), (30, True)])
def test_an_analysis_past_its_life_is_no_longer_steady(budget, days, is_stale):
    dated = f'varies = []\ndate = {TODAY - datetime.timedelta(days)}\nlife = "30 days"'
    found = budget(site_text(gas(USUAL, dated), SMALL), **AT)
    for percent in (found["expanded_percent"], 1e-4 * found["live_ppm"]):
        assert percent > 4.5 if is_stale else percent < 0.5


def test_a_densitometer_leaves_a_part_of_the_change(budget):
    inlet = nozzle_site(gas(RICH)).gas.fluid().at_pressure(18e6, 293.15)
    density = {"densitometer": f"{inlet.density_kg_m3} kg/m3"}
    left = error_percent(USUAL, RICH, "densitometer = true", **density)
    text = site_text(gas(USUAL, f"varies = [{RICH}]"), "densitometer = true\n" + SMALL)
    found = budget(text, **AT, **density)
    assert 1 < left < found["expanded_percent"] < 1.25 * left
    assert found["live_ppm"] == approx(1e4 * found["expanded_percent"], rel=0.03)


def test_a_term_for_a_natural_gass_molar_mass_takes_in_cstar(budget):
    """The lean gas is 3.7 % lighter."""
    terms = SMALL + 'molar_mass = { expanded = "3.7 %" }'
    found = budget(site_text(gas(USUAL, "varies = []"), terms), **AT)
    assert found["expanded_percent"] == approx(error_percent(USUAL, LEAN), rel=0.07)
    assert found["live_ppm"] == approx(1e4 * found["expanded_percent"], rel=0.02)


@pytest.mark.parametrize(
    ("meter", "signal"),
    [
        ('kind = "turbine"\nk_factor = "100 pulses/L"', {"frequency": "500 Hz"}),
        (
            'kind = "venturi"\nequation = "ptc195"\nbore = "30 mm"\npipe = "60 mm"\ncd = 0.99',
            {"dp": "2 kPa"},
        ),
    ],
)
def test_the_other_meters_feel_the_gas_through_its_density(budget, tmp_path, meter, signal):
    def text(composition, more=""):
        terms = '[meter.uncertainty]\nflow = { limit = "0.1 %" }'
        terms += '\ncd = { limit = "0.1 %" }' * ("dp" in signal)
        return f"[gas]\n{gas(composition, more)}\n[meter]\n{meter}\n{terms}"

    at = {"p1": "18 MPa", "t1": "20 degC"} | signal
    true_kg_s = calc(load_site(write(tmp_path / "s.toml", text(LEAN))), **at).mass_flow_kg_s
    found = budget(text(USUAL, f"varies = [{LEAN}]"), **at)
    error = 100 * (found["mass_flow_kg_s"] / true_kg_s - 1)
    assert sqrt(3) * contribution(found, "gas (default)") == approx(error, rel=0.005)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('varies = "june.csv"', "must list"),
        ("varies = [{ methane = 50 }]", "analysis number 1: the composition sums to 50 %"),
        ('varies = ["lost.csv"]', "lost.csv: cannot be read"),
        ('life = "30 days"', "runs from the analysis's date"),
        ('date = "31/03/2026"', "the year, the month and the day"),
        ("date = 2099-01-01", "Check the date"),
    ],
)
def test_a_bad_statement_of_the_gas_is_refused(lines, message):
    with pytest.raises(SonicflowError, match=message):
        nozzle_site(gas(USUAL, lines))


def limits(found):
    """The half-width of each supplied term, in per cent."""
    supplied = (term for term in found["terms"] if term["name"].endswith(" (default)"))
    return {term["name"].split()[0]: sqrt(3) * term["contribution_percent"] for term in supplied}


def test_the_throats_terms_in_precooled_hydrogen(budget):
    def supplied(meter, rigid=False):
        text = site_text('name = "hydrogen"', meter + "\n" + SMALL, rigid=rigid)
        found = budget(text + 'cd = { expanded = "0.1 %" }', p1="87.5 MPa", t1="-38 degC")
        assert found["live_ppm"] == approx(1e4 * found["expanded_percent"], rel=0.01)
        return limits(found)

    usual = supplied("")
    assert usual["material"] == approx(100 * 2 * 58 * (16.2e-6 - 8.4e-6), rel=0.05)  # titanium
    assert usual["body"] == approx(0.5 * 0.186, rel=0.03)
    assert usual["stretch"] == approx(0.118, rel=0.01)  # 2 (1 + 0.3) 87.5 MPa / 193 GPa
    assert supplied('material = "stainless"').keys() == usual.keys() - {"material"}
    assert supplied("", rigid=True).keys() == {"cstar", "coupling"}
    assert supplied('cd = { a = 0.99, gas = "H2" }').keys() == {"material", "body"}
    assert supplied('cd = { a = 0.99, gas = "air" }') == approx(usual, rel=0.01)


def test_johnson_and_wrights_coupling_in_dense_methane(budget):
    """Their eq. 18, with the ideal gas's C* of 0.6684 and the standard's Cd."""
    at = {"p1": "25 MPa", "t1": "250 K"}
    values = calc(nozzle_site('name = "methane"', throat="2 mm"), **at).values
    expected = 100 * (values["cstar"] / 0.6684 - 1) * (1 - values["cd"])
    found = budget(site_text('name = "methane"', SMALL, throat="2 mm"), **at)
    assert limits(found)["coupling"] == approx(expected, rel=0.01)
    assert expected > 0.15


def test_a_standards_curve_typed_in_keeps_the_throat_and_cstar_in_the_budget(budget):
    typed = (
        'cd = { a = 0.9959, b = 2.72, n = 0.5 }\n[meter.uncertainty]\ncd = { expanded = "0.3 %" }'
    )
    assert limits(budget(site_text(meter=typed), p1="1 MPa", t1="20 degC")).keys() >= {
        "throat",
        "cstar",
    }


ORIFICE = """[gas]
name = "{gas}"
[meter]
kind = "orifice"
bore = "70 mm"
pipe = "100 mm"
taps = "flange"
equation = "iso5167"
installation = {{ upstream = [{{ fitting = "bends-out-of-plane", straight = "{straight}" }}] }}
[meter.uncertainty]
cd = {{ expanded = "0.5 %" }}
expansibility = {{ expanded = "0 %" }}
"""


def test_a_short_pipe_adds_half_a_point_to_any_cd(budget):
    def percent(straight):
        text = ORIFICE.format(gas="air", straight=straight)
        return budget(text, p1="1 MPa", t1="20 degC", dp="20 kPa")["expanded_k2_percent"]

    assert (percent("8 m"), percent("3.5 m")) == approx((0.5, 1.0), rel=1e-4)
    with pytest.raises(SonicflowError, match="too short"):
        percent("0.2 m")


def test_an_orifice_in_saturated_steam_budgets_its_metal_and_condensation(budget):
    text = ORIFICE.format(gas="steam", straight="8 m")
    found = limits(budget(text, p1="1 MPa", t1="180.4 degC", dp="20 kPa"))
    plate = 100 * 2 / (1 - 0.7**4) * 8e-6 * 160.4
    assert found["material"] == approx(plate, rel=0.04)
    assert 0.03 < found["isentrope"] < 0.3


def test_a_flow_nozzle_near_the_critical_point_budgets_the_true_isentrope(budget):
    text = (
        '[gas]\nname = "co2"\npressure_range = ["9 MPa", "12 MPa"]\n[meter]\nkind = "flow-nozzle"\n'
    )
    text += 'type = "low-beta"\nequation = "ptc195"\nbore = "25 mm"\npipe = "50 mm"\n'
    text += 'cd = 1\nexpansion = "0 ppm/K"\nuncertainty.cd = { limit = "0.1 %" }'
    found = budget(text, p1="10.2 MPa", t1="323.5 K", dp="2 MPa")
    true_kg_s = flux_at_equilibrium(10.2e6, 323.5, 8.2e6, "CO2") * pi * 0.0125**2
    error = 100 * (found["mass_flow_kg_s"] / true_kg_s - 1)
    assert 0.5 < error == approx(limits(found)["isentrope"], rel=0.01)


def test_a_term_on_an_input_that_is_zero_names_it(budget):
    path = '{ length = "141 mm", angle = "45 deg" }'
    text = '[gas]\nname = "water"\n[meter]\nkind = "ultrasonic"\npipe = "100 mm"\n'
    text += f'pressure = "3 bar"\npaths = [{path}, {path}]\n'
    text += 'uncertainty.delta_1 = { expanded = "1 ns" }'
    times = {"transit_1": "95 us", "transit_2": "95 us", "delta_2": "100 ns"}
    with pytest.raises(SonicflowError, match="--delta-1 is zero"):
        budget(text, t1="20 degC", delta_1="0 ns", **times)


def test_a_fraction_in_a_term_is_read(budget):
    terms = '[meter.uncertainty]\nthroat = { standard = "1 1/2 um" }\nt1 = { standard = "½ degC" }'
    found = budget(site_text(meter=terms), p1="1 MPa", t1="20 degC")
    shares = {term["name"]: term["standard_percent"] for term in found["terms"]}
    assert (shares["throat"], shares["t1"]) == approx((0.15, 50 / 293.15))


def test_a_budget_of_hundreds_of_terms_is_refused():
    terms = "".join(f'x{i} = {{ of = "flow", limit = "1 ppm" }}\n' for i in range(600))
    with pytest.raises(SonicflowError, match="at most 200 terms"):
        nozzle_site(meter=SMALL + terms)
