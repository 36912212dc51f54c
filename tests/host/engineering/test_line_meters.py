"""Sizing, calibration and budgets of PTC 19.5's meters, held to its recomputed examples."""

import tomllib

import fluids
import pytest

from sonicflow_host.engineering.line.sizing import permanent_loss, ripple_error
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.coolprop import coolprop
from tests.ptc195 import ROWS, figure, figures
from tests.reference import ROOT

_COOL = 'temperature_range = ["280 K", "300 K"]\n'
GAS = '[gas]\nname = "nitrogen"\npressure_range = ["0.2 MPa", "3 MPa"]\n' + _COOL
WATER = '[gas]\nname = "water"\npressure_range = ["0.2 MPa", "1 MPa"]\n' + _COOL
POINT = ("--p1", "2 MPa", "--t1", "290 K")


def orifice(pipe="100 mm", bore="50 mm", equation="ptc195", more=""):
    keys = f'pipe = "{pipe}"\nbore = "{bore}"\nequation = "{equation}"\ntaps = "flange"'
    keys += '\nexpansion = "0 ppm/K"'  # as the standards and `fluids` assume
    return f'{GAS}[meter]\nkind = "orifice"\n{keys}\n{more}\n'


def test_the_bore_is_the_one_that_fluids_finds(run):
    found = run(
        "size",
        "s.toml",
        "--flow",
        "1.5 kg/s",
        "--lowest-flow",
        "0.5 kg/s",
        *POINT,
        "--dp",
        "25 kPa",
        "--report",
        "r.html",
        s_toml=orifice(equation="iso5167"),
    )
    keys = ("D", "V", "isentropic_expansion_coefficient")
    rho, mu, k = (coolprop.PropsSI(key, "P", 2e6, "T", 290, "Nitrogen") for key in keys)
    given = {
        "D": 0.1,
        "rho": rho,
        "mu": mu,
        "k": k,
        "P1": 2e6,
        "meter_type": "ISO 5167 orifice",
        "taps": "flange",
    }
    bore_m = fluids.differential_pressure_meter_solver(m=1.5, P2=1.975e6, **given)
    assert found["bore_m"] == pytest.approx(bore_m, rel=2e-5)
    lowest_p2_pa = fluids.differential_pressure_meter_solver(m=0.5, D2=found["bore_m"], **given)
    assert found["lowest_dp_pa"] == pytest.approx(2e6 - lowest_p2_pa, rel=1e-5)
    assert found["permanent_loss_pa"] == pytest.approx(
        fluids.dP_orifice(0.1, bore_m, 2e6, 1.975e6, found["cd"]), rel=0.02
    )


def test_the_permanent_loss():
    assert permanent_loss(
        "orifice", figure("3-15", "beta"), figure("3-15", "C converged")
    ) == pytest.approx(0.627, abs=5e-4)
    assert permanent_loss("flow-nozzle", 0.5, 1.0) == pytest.approx(0.6395)


@pytest.mark.parametrize(("flow", "fix"), [("50 kg/s", "Raise --dp"), ("1 g/s", "Lower --dp")])
def test_a_duty_that_no_bore_meets(run, flow, fix):
    with pytest.raises(SonicflowError, match=fix):
        run(
            "size",
            "--gas",
            "nitrogen",
            "--kind",
            "orifice",
            "--pipe",
            "100 mm",
            "--flow",
            flow,
            *POINT,
            "--dp",
            "25 kPa",
        )


def pipework(*upstream, downstream="1 m"):
    fittings = ", ".join(f'{{ fitting = "{name}", straight = "{m} m" }}' for name, m in upstream)
    return f'[meter.installation]\nupstream = [{fittings}]\ndownstream = "{downstream}"\n'


def test_straight_lengths_by_table_7_1_2_1(run):
    site = orifice(
        bore="58 mm",
        more=pipework(("bend", 1.8), ("globe-valve", 0.9), ("vessel", 0.3), downstream="0.4 m"),
    )
    found = run("size", "s.toml", s_toml=site)["straight_lengths"]
    assert [(s["full_diameters"], s["shortened_diameters"], s["verdict"]) for s in found] == [
        (18, 9, "enough"),  # beta 0.58 takes the row for 0.6
        (16, 8, "short"),  # half of what beta 0.7 needs
        (30, 30, "enough"),
        (7, 3.5, "short"),
    ]
    with pytest.raises(SonicflowError, match="needs 2000 mm at least"):
        run("size", "s.toml", s_toml=orifice(more=pipework(("other", 1.9))))


def test_straight_lengths_of_a_venturi(run):
    site = f'{GAS}[meter]\nkind = "venturi"\nequation = "ptc195"\npipe = "100 mm"\nbore = "60 mm"\n'
    found = {s["place"]: s for s in run("size", "s.toml", s_toml=site)["straight_lengths"]}
    assert [
        found["after the reducer"][key] for key in ("full_diameters", "shortened_diameters")
    ] == [
        8.5,
        0.5,
    ]
    assert found["after the bends-out-of-plane"]["full_diameters"] is None


def test_the_ripple_envelope_6_2_1():
    shares = (0.167, 0.187, 0.215, 0.268, 0.327, 0.422)
    assert [100 * ripple_error(e) for e in shares] == pytest.approx(
        figures("6-2.1", "threshold.*"), rel=5e-4
    )


def terms(**percent):
    return "[meter.uncertainty]\n" + "".join(
        f'{name} = {{ expanded = "{x} %" }}\n' for name, x in percent.items()
    )


def budget_of(run, example, more=None, **changed):
    stated = {"pipe": "U of D", "bore": "U of d", "dp": "U of dP", "density": "U of density"}
    percent = {name: figure(example, quantity) for name, quantity in stated.items()} | changed
    site = orifice(
        f"{figure(example, 'D')} in",
        f"{figure(example, 'd')} in",
        more=(more or "") + terms(**percent),
    )
    point = (
        "--p1",
        f"{figure(example, 'P1')} psia",
        "--t1",
        "290 K",
        "--dp",
        f"{figure(example, 'dP')} psi",
    )
    found = run("uncertainty", "s.toml", *point, "--ideal-sensitivities", s_toml=site)
    return found, {term["name"]: term for term in found["terms"]}


@pytest.mark.parametrize("example", ["4-12.2.1", "4-12.2.2", "4-12.2.3"])
def test_the_orifice_budgets(run, example):
    found, each = budget_of(run, example)
    assert [
        found["expanded_k2_percent"],
        2 * each["cd"]["standard_percent"],
        2 * each["expansibility"]["standard_percent"],
        -each["pipe"]["sensitivity"],
        each["bore"]["sensitivity"],
        (1 - 2 / each["bore"]["sensitivity"]) ** 0.25,
    ] == pytest.approx(
        [
            figure(example, q)
            for q in (
                "U of qm",
                "U of C",
                "U of expansion factor",
                "sensitivity to D",
                "sensitivity to d",
                "beta",
            )
        ],
        rel=1e-4,
    )


def test_the_calibrated_budget_4_12_5(run):
    kept = budget_of(run, "4-12.2.3", cd=0.25)[0]
    dropped = budget_of(run, "4-12.2.3", cd=0.25, pipe=0, bore=0)[0]
    assert [each["expanded_k2_percent"] for each in (dropped, kept)] == pytest.approx(
        figures("4-12.5", "U of qm.*"), rel=2e-4
    )


def test_a_short_pipe_adds_half_a_point(run):
    each = budget_of(run, "4-12.2.3", pipework(("bend", 2.5), downstream="2 m"))[1]
    assert 2 * each["cd"]["standard_percent"] == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("name", "components", "exponent"),
    [
        ("dP", (0.075, 0.1, 0.15, 0.1, 0.05, 0.04), 0.5),
        ("static", (0.075, 0.15, 0.1, 0.05, 0.04), 0.5),
    ],
)
def test_a_transmitters_own_budget_4_12_4(run, name, components, exponent):
    of = "dp" if name == "dP" else "p1"
    lines = "".join(
        f'c{i} = {{ of = "{of}", expanded = "{x} %" }}\n' for i, x in enumerate(components)
    )
    site = orifice(more=terms(cd=0, expansibility=0) + lines)
    found = run(
        "uncertainty", "s.toml", *POINT, "--dp", "10 kPa", "--ideal-sensitivities", s_toml=site
    )
    assert found["expanded_k2_percent"] / exponent == pytest.approx(
        figure("4-12.4", f"{name} transmitter total"), rel=3e-4
    )


def test_real_sensitivities_are_near_the_exponents_and_monte_carlo_agrees(run):
    site = orifice(more=terms(pipe=0.2, bore=0.05, dp=0.25, density=0.3, p1=0.2, t1=0.1))
    found = run(
        "uncertainty", "s.toml", *POINT, "--dp", "10 kPa", "--report", "r.html", s_toml=site
    )
    sensitivities = {term["name"]: term["sensitivity"] for term in found["terms"]}
    expected = {
        "cd": 1,
        "expansibility": 1,
        "pipe": -2 / 15,
        "bore": 32 / 15,
        "dp": 0.5,
        "density": 0.5,
        "p1": 0.5,
        "t1": -0.5,
    }
    assert sensitivities == pytest.approx(expected, abs=0.035)
    assert found["monte_carlo"]["agrees"]


@pytest.mark.parametrize("example", ["4-13.3-A", "4-13.3-B"])
def test_the_calibration_of_table_4_13_3(run, example):
    measured = [
        r for r in ROWS if r["example_id"] == example and r["quantity"].startswith("C measured")
    ]
    points = "Re,C\n" + "".join(
        f"{r['quantity'].partition('=')[2]},{r['printed_value']}\n" for r in measured
    )
    site = orifice("7.9460 in", f"{7.9460 * 0.6024} in")
    found = run("calibrate", "s.toml", "p.csv", "--report", "r.html", s_toml=site, p_csv=points)
    assert found["constants"] == pytest.approx(figures(example, "C0 at.*"), abs=1e-6)
    assert found["fitted"] == pytest.approx(figures(example, "C fitted.*"), abs=1.5e-6)
    assert found["cd"]["c0"] == pytest.approx(figure(example, "C0 mean"), abs=1e-6)
    assert [c for _, c in found["extrapolated"]] == pytest.approx(
        figures(example, "C extrapolated to ReD=[25]0000000"), abs=1.5e-6
    )
    assert (found["slope_t"], found["slope_t_limit"]) == pytest.approx(
        (figures(example, "t statistic.*")[0], 2.101), abs=1e-3
    )
    assert not found["parallel"]


@pytest.mark.parametrize("form", ["standard", "constant", "table"])
def test_a_calibration_from_flows_makes_the_meter_give_them(run, form):
    dps_kpa = (5, 10, 20, 40)
    truth = orifice(more="cd = 0.61" if form == "constant" else "cd = { c0 = 0.61 }")
    flows = [
        run("calc", "t.toml", *POINT, "--dp", f"{dp} kPa", t_toml=truth)["mass_flow_kg_s"]
        for dp in dps_kpa
    ]
    points = "p1 [MPa],t1 [K],dp [kPa],flow [kg/s]\n" + "".join(
        f"2,290,{dp},{q}\n" for dp, q in zip(dps_kpa, flows, strict=True)
    )
    lines = run("calibrate", "s.toml", "p.csv", "--form", form, s_toml=orifice(), p_csv=points)[
        "site_lines"
    ]
    found = run("calc", "c.toml", *POINT, "--dp", "20 kPa", c_toml=orifice(more="\n".join(lines)))
    assert (found["status"], found["mass_flow_kg_s"]) == ("ok", pytest.approx(flows[2], rel=3e-6))


def test_the_magnetic_meters_report_11_3(run):
    pairs = zip(figures("11-3", "run .. actual"), figures("11-3", "run .. indicated"), strict=True)
    points = "actual [gal/min],indicated [gal/min]\n" + "".join(f"{a},{i}\n" for a, i in pairs)
    site = f'{WATER}[meter]\nkind = "magnetic"\n'
    found = run("calibrate", "s.toml", "p.csv", s_toml=site, p_csv=points)
    assert found["errors_percent"] == pytest.approx(figures("11-3", "run .. error"), rel=5e-4)
    point = ("--p1", "0.5 MPa", "--t1", "290 K", "--volume-flow", "291.5205 gal/min")
    corrected = run("calc", "c.toml", *point, c_toml=site + "\n".join(found["site_lines"]))
    assert corrected["volume_flow_m3_s"] == pytest.approx(291.735 * 3.785411784e-3 / 60, rel=2e-6)


def test_the_turbines_budget_14_5_3(run):
    # Two flows 0.5 % either side of 100 pulses/L, each repeated with a deviation of 0.05 %.
    points = "actual [L/s],frequency [Hz]\n" + "".join(
        f"{q},{q * k * (1 + sign * 0.0005 / 2**0.5)}\n"
        for q, k in ((1, 100.5), (5, 99.5))
        for sign in (-1, 1)
    )
    site = f'{GAS}[meter]\nkind = "turbine"\n'
    arguments = ("calibrate", "s.toml", "p.csv", "--form", "constant", "--laboratory", "0.2 %")
    found = run(*arguments, s_toml=site + 'k_factor = "1 pulses/L"', p_csv=points)
    assert found["expanded_percent"] == pytest.approx(figure("14-5.3", "U of K"), rel=1e-4)
    assert tomllib.loads("\n".join(found["site_lines"])) == {
        "k_factor": "100 pulses/L",
        "uncertainty": {"k_factor": {"expanded": "0.71 %"}},
    }
    for quantity, more in (
        ("U of actual volume flow, no shift", {}),
        ("U of actual volume flow", {"flow": 0.3}),
        ("U of mass flow", {"flow": 0.3, "density": 0.36}),
    ):
        text = (
            site
            + found["site_lines"][0]
            + "\n"
            + terms(k_factor=found["expanded_percent"], frequency=0.2, **more)
        )
        budget = run("uncertainty", "b.toml", *POINT, "--frequency", "300 Hz", b_toml=text)
        assert budget["expanded_k2_percent"] == pytest.approx(figure("14-5.3", quantity), rel=2e-4)


def test_a_k_factor_from_true_mass_flows(run):
    density = coolprop.PropsSI("D", "P", 2e6, "T", 290, "Nitrogen")
    points = "p1 [MPa],t1 [K],frequency [Hz],flow [kg/s]\n" + "".join(
        f"2,290,{f},{density * f / k}\n" for f, k in ((100, 1.01e5), (400, 1e5))
    )
    site = f'{GAS}[meter]\nkind = "turbine"\nk_factor = "7 pulses/L"\nexpansion = "0 ppm/K"\n'
    found = tomllib.loads(
        "\n".join(run("calibrate", "s.toml", "p.csv", s_toml=site, p_csv=points)["site_lines"])
    )
    assert found["k_factor"] == [
        {"frequency": "100 Hz", "k": "101 pulses/L"},
        {"frequency": "400 Hz", "k": "100 pulses/L"},
    ]


def test_a_form_must_suit_the_meter(run):
    with pytest.raises(SonicflowError, match="Choose from: standard, constant, table"):
        run("calibrate", "s.toml", "p.csv", "--form", "rational", s_toml=orifice(), p_csv="")


def test_a_dp_written_as_gauge_gets_no_atmosphere(run):
    site = '[site]\natmosphere = "1 bar"\n' + orifice()
    assert run("size", "s.toml", *POINT, "--dp", "0.2 barg", s_toml=site)["dp_pa"] == 20e3
    header = "p1 [MPa],t1 [K],dp [bar],reference_p1 [MPa],reference_t1 [K],reference_dp [barg]\n"
    points = header + "".join(f"2,290,{dp},2,290,{dp}\n" for dp in (0.1, 0.2, 0.3))
    found = run("calibrate", "s.toml", "p.csv", "--reference", "s.toml", p_csv=points)
    assert found["residuals_ppm"] == pytest.approx([0, 0, 0], abs=200)  # the meter against itself


def test_a_reference_must_pass_the_same_mixture(run):
    def site(share):
        return orifice().replace(
            'name = "nitrogen"', f'composition = {{ CH4 = {share}, H2 = "balance" }}'
        )

    points = "p1 [MPa],t1 [K],dp [bar],ref p1 [MPa],ref t1 [K],ref dp [bar]\n2,290,0.1,2,290,0.1\n"
    files = {"s_toml": site('"80 %"'), "r_toml": site('"90 %"'), "p_csv": points}
    with pytest.raises(SonicflowError, match="not the gas of"):
        run("calibrate", "s.toml", "p.csv", "--reference", "r.toml", **files)


@pytest.mark.parametrize(
    ("site", "heading", "lacking"),
    [
        (("orifice.toml",), "reynolds", "cd"),
        (("proving.toml", "--run=turbine"), "frequency [Hz]", "actual"),
    ],
)
def test_a_certificate_is_told_the_column_that_it_lacks(run, site, heading, lacking):
    with pytest.raises(SonicflowError, match=f"no column for {lacking}"):
        run(
            "calibrate",
            ROOT / "examples" / site[0],
            "c.csv",
            *site[1:],
            c_csv=f"{heading},x\n1000,1\n",
        )


@pytest.mark.parametrize(("cd", "noted"), [(0.605, False), (0.985, True)])
def test_a_nozzles_certificate_for_an_orifice_gets_a_note(run, cd, noted):
    points = "reynolds,cd\n" + "".join(f"{n}e5,{cd}\n" for n in (1, 2, 4))
    notes = run("calibrate", "s.toml", "c.csv", s_toml=orifice(), c_csv=points)["notes"]
    assert any("not usual" in note for note in notes) == noted


@pytest.mark.parametrize("form", ["table", "constant"])
def test_a_calibrations_own_end_points_read_ok(run, form):
    taken = ((5, 0.5855), (10, 0.8265), (40, 1.644))
    points = "p1 [MPa],t1 [K],dp [kPa],flow [kg/s]\n" + "".join(
        f"2,290,{a},{b}\n" for a, b in taken
    )
    found = run("calibrate", "s.toml", "p.csv", "--form", form, s_toml=orifice(), p_csv=points)
    for dp_kpa, flow_kg_s in taken:
        site = orifice(more=found["site_lines"][0])
        reading = run("calc", "c.toml", *POINT, "--dp", f"{dp_kpa} kPa", c_toml=site)
        assert reading["status"] == "ok"
        assert reading["mass_flow_kg_s"] == pytest.approx(
            flow_kg_s, rel=1e-5 if form == "table" else 3e-3
        )


def test_an_orifice_gives_no_flow_beyond_the_equation_of_state(run):
    site = orifice().replace("nitrogen", "R134a").replace("300 K", "900 K")  # it ends at 455 K
    found = run("calc", "s.toml", "--p1=1 MPa", "--t1=800 K", "--dp=10 kPa", s_toml=site)
    assert (found["status"], found["flags"]) == ("fault", ["off_table"])
