from math import hypot, log, sqrt

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from sonicflow.meters.nozzle.options.uncertainty import student_95
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.load import load_site
from tests.engineering_rig import result_of, write
from tests.reference import ROOT, Isentrope, rows
from tests.sites import meter_points, nozzle_site, site_text

EXAMPLES = {
    r["example"]: r for r in rows("mfc7_worked_examples.csv") if r["values"] == "recomputed"
}
NOTHING = 'cd = { standard = "0 %" }\np1 = { standard = "0 %" }\nt1 = { standard = "0 %" }\n'
B_2_1 = """
repeatability = { of = "flow", standard = "0.1 %", dof = 9 }
area = { limit = "3.15 %" }
cstar = { standard = "0.025 %" }
p1 = { standard = "0.01 %" }
molar_mass = { standard = "0.0025 %" }
t1 = { standard = "0.05 %" }
expansion = { of = "area", limit = "0.01 %" }
"""
# Wright's blow-down paper, Table 1, in per cent. Its terms of "< 0.001" are taken at that bound.
TABLE_1 = [
    *(("cd", 0.0125), ("p1", 0.02), ("t1", 0.010), ("cd", 0.025), ("p1", 0.05), ("t1", 0.169)),
    *(("cd", 0.1), ("flow", 0.01), ("cstar", 0.001), ("molar_mass", 0.001), ("flow", 0.001)),
    *(("flow", 0.005), ("flow", 0.005), ("flow", 0.007), ("flow", 0.01)),
]


@pytest.fixture
def budget(tmp_path):
    def work_out(terms, *options, meter="cd = 1", p1="2 MPa", t1="300 K", **site):
        text = site_text(meter=f"{meter}\n[meter.uncertainty]\n{terms}", **site)
        path = write(tmp_path / "site.toml", text)
        return result_of("uncertainty", path, "--p1", p1, "--t1", t1, *options)

    return work_out


def assert_example(found, name):
    row = EXAMPLES[name]
    for key, column in {
        "standard_percent": "u_combined_percent",
        "expanded_k2_percent": "U_k2_percent",
        "coverage_factor": "k95_student",
        "expanded_percent": "U95_student_percent",
    }.items():
        assert found[key] == approx(float(row[column]), rel=5e-5)
    assert found["effective_dof"] == approx(float(row["dof_effective"]), rel=2e-4)
    # The example's viscosity and C* are its own, and a little off the equation of state's.
    assert found["mass_flow_kg_s"] == approx(float(row["mass_flow_kg_s"]), rel=2e-4)


def test_mfc7_example_b_2_1(budget):
    point = {"p1": "344.7 kPa", "t1": "294.26 K", "meter": 'pipe = "25.4 mm"', "throat": "1.6 mm"}
    found = budget(B_2_1, "--ideal-sensitivities", gas='name = "air"', **point)
    assert_example(found, "B-2.1")
    assert found["terms"][-1]["name"] == "cd (default)"
    # 95 % of a rectangle lies within 0.95 of its half-width; the other terms blur it a little.
    assert found["monte_carlo"]["high_percent"] == approx(0.95 * 3.15, rel=0.02)
    assert not found["monte_carlo"]["agrees"]


def test_mfc7_example_b_2_2():
    site = ROOT / "examples" / "air-calibrated.toml"
    point = ("--p1", "344.7 kPa", "--t1", "294.26 K", "--ideal-sensitivities")
    assert_example(result_of("uncertainty", site, *point), "B-2.2")


def test_table_1_of_the_blow_down_paper(budget):
    terms = (f'n{i} = {{ of = "{of}", standard = "{u} %" }}' for i, (of, u) in enumerate(TABLE_1))
    found = budget("\n".join(terms), "--ideal-sensitivities")
    assert found["standard_percent"] == approx(0.1454, abs=5e-5)
    assert found["expanded_k2_percent"] == approx(0.291, abs=5e-4)
    assert found["monte_carlo"]["high_percent"] == approx(1.96 * 0.1454, rel=0.01)
    assert found["monte_carlo"]["agrees"]


def test_sensitivities_are_those_of_the_real_gas(budget):
    terms = (
        'cd = { standard = "0 %" }\np1 = { standard = "18 kPa" }\nt1 = { standard = "0.9 degF" }'
    )
    found = budget(terms, gas='name = "argon"', p1="18 MPa", t1="280 K")

    def slope(p_step, t_step):
        up, down = (Isentrope("Argon", 18e6 * p_step**s, 280 * t_step**s) for s in (1, -1))
        return log(up.choked_flux / down.choked_flux) / (2 * log(p_step * t_step))

    to_p, to_t = slope(1.001, 1), slope(1, 1.001)
    assert to_p > 1.05
    assert to_t < -0.7
    assert [term["sensitivity"] for term in found["terms"][1:3]] == approx([to_p, to_t], rel=2e-4)
    supplied = [term["contribution_percent"] for term in found["terms"][3:]]
    expected_percent = hypot(to_p * 0.1, to_t * 0.5 / 2.8, *supplied)
    assert found["standard_percent"] == approx(expected_percent, rel=2e-4)
    assert found["monte_carlo"]["high_percent"] == approx(1.96 * expected_percent, rel=0.01)
    assert found["monte_carlo"]["surface_error_ppm"] < 1


def test_each_quantity_acts_through_the_reynolds_number_and_beta_too(budget):
    names = ("throat", "area", "cstar", "molar_mass", "viscosity", "pipe", "recovery_factor")
    terms = NOTHING + "\n".join(f'{name} = {{ standard = "0.1 %" }}' for name in names)
    meter = 'pipe = "4 mm"\ncd = { a = 1, b = 3, basis = "theoretical" }'
    found = budget(terms, meter=meter, p1="0.3 MPa")
    reynolds = Isentrope("Nitrogen", 0.3e6, 300).choked_flux * 1e-3 / 17.9e-6
    to_re, drop = 1.5 / sqrt(reynolds) / (1 - 3 / sqrt(reynolds)), 0.2344 * 0.25**4
    gain = drop * (1 - 0.25 / 7)  # of p0 over p1, less that of T0 over the probe's
    expected = {
        "throat": 2 + to_re + 4 * gain,
        "area": 1 + to_re / 2 + 2 * gain,
        "cstar": 1 + to_re,
        "molar_mass": (1 + to_re) / 2,
        "viscosity": -to_re,
        "pipe": -4 * gain,
        "recovery_factor": 0.75 * drop / 7,
    }
    assert {t["of"]: t["sensitivity"] for t in found["terms"][3:]} == approx(expected, abs=5e-5)


@pytest.mark.parametrize("r", [-1, 0.5, 1])
def test_correlated_terms(budget, r):
    terms = f"""cd = {{ standard = "0.01 %" }}
        p1 = {{ standard = "0.1 %", correlation = {{ t1 = {r} }} }}
        t1 = {{ standard = "0.1 %" }}"""
    found = budget(terms, "--ideal-sensitivities")
    expected_percent = sqrt(0.01**2 + 0.1**2 + 0.05**2 - 2 * r * 0.1 * 0.05)
    assert found["standard_percent"] == approx(expected_percent)
    assert sum(term["variance_share"] for term in found["terms"]) == approx(1)
    assert found["monte_carlo"]["low_percent"] == approx(-1.96 * expected_percent, rel=0.01)


def test_a_point_on_the_edge_of_the_range_has_a_budget(budget):
    found = budget(NOTHING.replace("0 %", "0.1 %"), p1="20 MPa", t1="85 degC")
    assert found["monte_carlo"]["agrees"]


def test_a_certificate_does_not_cover_the_other_nozzles_of_a_set(tmp_path):
    text = f"""gas.name = "air"
        [meter]
        kind = "toroidal"
        nozzles = [{{ throat = "1 mm", cd = 0.98 }}, {{ throat = "2 mm" }}]
        [meter.uncertainty]
        {NOTHING}area = {{ limit = "0 %" }}"""
    found = result_of("uncertainty", write(tmp_path / "s.toml", text), "--p1=1 MPa", "--t1=290 K")
    assert found["expanded_k2_percent"] == approx(hypot(0.3, 0.1), rel=1e-3)


def test_students_t_on_the_board():
    for dof, within in ((2, 0.008), (5, 3e-4), (18.2, 1e-5), (1e6, 1e-6)):
        assert student_95(1 / dof) == approx(stats.t.ppf(0.975, dof), rel=within)


@pytest.mark.slow
@pytest.mark.parametrize(("p1_pa", "t1_k"), [(0.3e6, 350.0), (12e6, 250.0), (30e6, 300.0)])
def test_the_board_agrees_with_gtc(budget, tmp_path, p1_pa, t1_k):
    terms = """cd = { expanded = "0.2 %", dof = 6 }
        p1 = { standard = "0.05 %", correlation = { t1 = 0.4 } }
        zero = { of = "p1", limit = "2 kPa", dof = 12 }
        t1 = { standard = "0.1 K", correlation = { t1_upstream = 0.9 } }
        t1_upstream = { standard = "0.1 K" }
        t_body = { limit = "2 K" }
        wear = { of = "throat", limit = "0.3 um" }"""
    meter = """cd = 0.99
        [meter.transients]
        t1_distance = "16 cm"
        t1_upstream_distance = "23 cm"
        body_coefficient = "270 ppm/K"
        body_reference = "300 K"
    """
    others = ("--t1-upstream", f"{t1_k} K", "--t-body", "300 K")
    point = {"p1": f"{p1_pa} Pa", "t1": f"{t1_k} K"}
    found = budget(terms, *others, meter=meter, gas='name = "methane"', **point)
    site = load_site(tmp_path / "site.toml")
    with open_session(site, session_settings(site, 0, site.runs[0].inputs), "sim") as session:
        row = (20_000, p1_pa, t1_k, 1e4, t1_k, 300.0)
        reading = session.read([(20_000, 5e6, 300.0, 1e4, 300.0, 300.0), row, row])[-1]
    assert reading.values["uncertainty_ppm"] == approx(1e4 * found["expanded_percent"], rel=0.01)


def test_only_an_ok_reading_has_a_live_uncertainty_and_the_flow_is_unchanged():
    terms = '[meter.uncertainty]\nthroat = { limit = "1 um" }\n' + NOTHING
    points = [(2e6, 300.0, p2_pa) for p2_pa in (1e5, 1.9e6, 1e5, 2e6, np.nan)]
    live, plain = (meter_points(nozzle_site(meter=text), points) for text in (terms, ""))
    coupling_ppm = 1e6 * (live[0].values["cstar"] / 0.68473 - 1) * (1 - live[0].values["cd"])
    # The throat, ISO 9300's C*, and Johnson and Wright's eq. 18
    expected_ppm = 1.96 * hypot(2000 / sqrt(3), 500, coupling_ppm / sqrt(3))
    found = [reading.values["uncertainty_ppm"] for reading in live]
    stated = approx(expected_ppm, rel=1e-4)
    assert found == [stated, None, stated, None, None]
    flows = [[reading.mass_flow_kg_s for reading in each[:4]] for each in (live, plain)]
    assert flows[0] == approx(flows[1], rel=1e-7)
    off = meter_points(nozzle_site(meter="live_uncertainty = false\n" + terms), points)
    assert off[0].values["uncertainty_ppm"] is None


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("", "not whole.*cd = "),
        ('p1 = "0.1 %"', "what kind of figure"),
        (NOTHING, "add up to nothing"),
        (NOTHING + 'drift = { standard = "1 %" }', '"drift" needs "of"'),
        (NOTHING + 'x = { of = "throot", standard = "1 %" }', 'Did you mean "throat"'),
        (NOTHING + "flow = { standard = 0.1 }", "give this as a share"),
        (NOTHING + 'x = { of = "p1", standard = "1 K" }', "not a unit of pressure"),
        (NOTHING + 'x = { of = "p1", standard = "-1 kPa" }', "between 0 and 50 %"),
        (NOTHING + 'flow = { standard = "1 %", limit = "1 %" }', "exactly one of"),
        (NOTHING + 'flow = { limit = "1 %", k = 2 }', '"k" is the coverage factor'),
        (NOTHING + 'flow = { limit = "1 %", correlation = { p2 = 1 } }', "not another term"),
        (NOTHING + 'flow = { limit = "1 %", dof = 5, correlation = { p1 = 1 } }', "Welch"),
        (NOTHING + 'flow = { limit = "1 %", correlation = { p1 = 1, t1 = 1 } }', "contradict"),
    ],
)
def test_a_bad_budget_is_refused(budget, terms, message):
    with pytest.raises(SonicflowError, match=message):
        budget(terms)


def test_a_fit_used_beyond_its_range_has_no_budget(budget):
    with pytest.raises(SonicflowError, match=r"suspect \(reynolds_high(.|\n)*calibrate there"):
        budget(NOTHING, meter="cd = { a = 0.99, reynolds = [3e4, 1e5] }")


def test_a_site_with_no_budget_is_told_how_to_write_one():
    with pytest.raises(SonicflowError, match=r"\[meter.uncertainty\]: the section is missing"):
        result_of("uncertainty", ROOT / "examples" / "hydrogen.toml", "--p1", "1 MPa")


def test_a_budget_that_leaves_out_an_input_says_so(tmp_path):
    meter = 'kind = "turbine"\npipe = "50 mm"\nk_factor = "100 pulses/L"\n'
    terms = 'k_factor = { expanded = "0.2 %" }\nfrequency = { expanded = "0.01 %" }\n'
    text = f'[gas]\nname = "air"\n[meter]\n{meter}[meter.uncertainty]\n{terms}'
    point = ("--p1=5 bar", "--t1=20 degC", "--frequency=500 Hz")
    found = result_of("uncertainty", write(tmp_path / "site.toml", text), *point)
    assert any("no term for p1, t1," in note for note in found["notes"])
    found = result_of(
        "uncertainty", write(tmp_path / "site.toml", text + '[sensors]\nt1 = "0.3 K"'), *point
    )
    assert "t1 offset (datasheet)" in [term["name"] for term in found["terms"]]
