import json
import re
import shlex
from math import pi, sqrt

import fluids
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import load_site
from tests.engineering_rig import invoke, result_of, write
from tests.reference import ROOT, Isentrope
from tests.sites import site_text

NITROGEN = ("size", "--gas", "nitrogen")


def test_the_throat_passes_the_duty_in_dense_gas():
    found = result_of("size", "--gas=H2", "--flow=60 g/s", "--p1=70 MPa", "--t1=-40 degC")
    truth = Isentrope("Hydrogen", 70e6, 233.15)
    (throat_m,) = found["throats_m"]
    cd = 0.9959 - 2.72 / sqrt(4 * 0.06 / (pi * throat_m * truth.viscosity_pa_s))
    cold_m = throat_m * (1 - 60 * 15.96e-6)  # of stainless steel
    assert 0.06 <= cd * truth.choked_kg_s(cold_m) < 0.06 * 1.002
    ideal_exit = truth.subsonic_pa(1 / 4) / 70e6
    limit = 0.8 * (ideal_exit - truth.critical_ratio) + truth.critical_ratio  # ISO 9300 eq. 13
    assert found["highest_p2_pa"] == approx(limit * 70e6, rel=0.003)
    assert found["ranges"][0]["reynolds"][0] == approx(2.1e4, rel=1e-3)
    assert found["table_bytes"] == (ROOT / "tables" / "hydrogen.sft").stat().st_size


def test_a_set_covers_its_duty_with_no_gap(tmp_path):
    duty = ("--flow=50 g/s", "--lowest-flow=2 g/s", "--p1=1 MPa", "--p2=1 bar")
    found = result_of(*NITROGEN, *duty)
    assert len(found["throats_m"]) == 4
    assert found["ranges"][0]["lowest_held_by"] == "back_pressure_high"
    for flow_kg_s in np.geomspace(2e-3, 50e-3, 9):
        span = next(s for s in found["ranges"] if flow_kg_s <= s["mass_flow_kg_s"][1])
        p1_pa = np.interp(flow_kg_s, span["mass_flow_kg_s"], span["p1_pa"])
        opened = [found["site_lines"][1 + number] for number in span["open"]]
        lines = ["[gas]", 'name = "nitrogen"', "[meter]", *found["site_lines"][:2], *opened, "]"]
        site = load_site(write(tmp_path / "site.toml", "\n".join(lines)))
        reading = calc(site, p1=p1_pa, t1=293.15, p2=1e5)
        assert (reading.status, reading.mass_flow_kg_s) == ("ok", approx(flow_kg_s, rel=2e-3))


def test_one_nozzle_is_enough_when_the_pressure_has_room():
    found = result_of(
        *NITROGEN, "--flow=50 g/s", "--lowest-flow=2 g/s", "--p1=15 MPa", "--p2=1 bar"
    )
    assert len(found["throats_m"]) == 1


def test_a_duty_below_the_standards_curve_is_sized_with_advice():
    found = result_of(*NITROGEN, "--flow=20 mg/s", "--p1=0.5 MPa")
    assert found["status"] == "suspect"
    assert "calibrate" in found["notes"][0]


def test_a_site_needs_no_throat_and_its_old_one_is_ignored(tmp_path):
    duty = ("--flow=5 g/s", "--p1=2 MPa")
    expected = result_of(*NITROGEN, *duty)["throats_m"]
    for text in ('[gas]\nname = "nitrogen"', site_text(meter='cd = 0.8\npipe = "30 mm"')):
        assert result_of("size", write(tmp_path / "s.toml", text), *duty)["throats_m"] == expected


def test_a_steady_duty_needs_no_input_of_the_transient_corrections(tmp_path):
    meter = 'transients = { t1_distance = "16 cm", t1_upstream_distance = "23 cm" }'
    site = write(tmp_path / "s.toml", site_text(meter=meter))
    assert result_of("size", site, "--p1=1 MPa")["status"] == "ok"


@pytest.mark.parametrize("bank_m3", [None, 1.2])
def test_where_a_fill_unchokes(tmp_path, bank_m3):
    tested = "unchoking = { ratio = 0.8, reynolds = 1, critical_ratio = 0.4 }"  # in denser gas
    site = write(tmp_path / "s.toml", site_text(meter="cd = 1\n" + tested))
    fill = ["--p1=18 MPa", "--tank=100 L", "--tank-from=1 MPa", "--tank-to=16 MPa"]
    found = result_of("size", site, *fill, *([f"--bank={bank_m3} m3"] if bank_m3 else []))["fill"]

    def density(p_pa):
        return coolprop.PropsSI("D", "P", p_pa, "T", 293.15, "Nitrogen")

    choked_kg = 0.1 * (density(found["unchokes_at_pa"]) - density(1e6))
    bank_kg_m3 = density(18e6) - (choked_kg / bank_m3 if bank_m3 else 0)
    assert bank_kg_m3 == approx(density(found["unchokes_at_pa"] / 0.8), rel=1e-5)
    assert found["mass_kg"] == approx(0.1 * (density(16e6) - density(1e6)))
    assert found["choked_share"] == approx(choked_kg / found["mass_kg"])
    at_first_s = found["mass_kg"] / Isentrope("Nitrogen", 18e6, 293.15).choked_kg_s(1e-3)
    assert 1 < found["duration_s"] / at_first_s < (1.15 if bank_m3 else 1.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--flow='5 g/s' --p1='1 MPa' --p2='0.95 MPa'", "would unchoke(.|\n)*raise --p1 to"),
        ("--flow='5 g/s' --p1='1 MPa' --pipe='5 mm'", "widen the pipe to 6.6"),
        ("--flow='5 g/s' --p1='1 MPa' --pipe='1 mm'", "widen the pipe to 6.6"),
        ("--flow='1 g/h' --p1='10 MPa'", "too small to make"),
        ("--flow='900 t/s' --p1='0.1 MPa'", "too large to make"),
        (
            "--flow='5 g/s' --lowest-flow='1 g/s' --p1='1 MPa' --lowest-p1='0.9 MPa'",
            "no set of(.|\n)*is under --lowest-p1",
        ),
        ("--flow='5 g/s' --lowest-flow='6 g/s' --p1='1 MPa'", "is not below --flow"),
        ("--flow='0 g/s' --p1='1 MPa'", "must be above zero"),
        ("--flow='5' --p1='1 MPa'", "needs its unit"),
        ("--flow='5 g/s' --p1='6 barg'", "no atmosphere"),
        ("--flow='5 g/s' --p1='1 MPa' --tank='1 L'", "--tank needs --tank-from"),
        ("--flow='5 g/s' --p1='1 MPa' --t-body='300 K'", "no such input"),
        ("--flow='5 g/s' --p1='1 MPa' --kind=toroid", 'Did you mean "toroidal"'),
        ("--flow='5 g/s' --p1='5 MPa' --gas=CO2", "throat_condenses(.|\n)*Warm the gas"),
        (
            "--flow='5 g/s' --p1='9 MPa' --tank=9L --tank-from=0Pa --tank-to=8MPa --bank=9L",
            "level out at 4.4",
        ),
    ],
)
def test_a_duty_that_cannot_be_met_says_what_to_change(options, message):
    with pytest.raises(SonicflowError, match=message):
        result_of(*NITROGEN, *shlex.split(options))


def test_wrong_usage():
    assert [invoke(*words).exit_code for words in (["size"], NITROGEN)] == [2, 2]


def check(tmp_path, meter, kind="toroidal"):
    site = write(tmp_path / "s.toml", site_text(meter=meter, kind=kind, throat="10 mm"))
    done = invoke("size", site, "--json")
    checks = json.loads(done.stdout)["checks"]
    return {c["key"]: (c["iso9300"], c["mfc7"]) for c in checks}, done.exception


# For a throat of 10 mm in a pipe of 50 mm: the last value allowed, and one just beyond it.
@pytest.mark.parametrize(
    ("kind", "key", "edge", "beyond", "outcome"),
    [
        ("toroidal", "geometry.roughness", "0.15 um", "0.16 um", "fail"),
        ("toroidal", "geometry.curvature_radius", "18 mm", "22.1 mm", "fail"),
        ("toroidal", "geometry.inlet_diameter", "26 mm", "23.9 mm", "fail"),
        ("toroidal", "geometry.contour_error", "10 um", "11 um", "fail"),
        ("toroidal", "geometry.diffuser_half_angle", "6 deg", "2.4 deg", "fail"),
        ("toroidal", "geometry.diffuser_length", "10 mm", "9.9 mm", "fail"),
        ("toroidal", "geometry.diffuser_roughness", "1 um", "1.1 um", "fail"),
        ("toroidal", "geometry.diffuser_step", "0.1 mm", "0.11 mm", "fail"),
        ("cylindrical", "geometry.diffuser_half_angle", "3 deg", "4.1 deg", "fail"),
        ("cylindrical", "geometry.throat_length", "10.5 mm", "9.4 mm", "fail"),
        ("cylindrical", "geometry.throat_error", "10 um", "11 um", "fail"),
        ("toroidal", "installation.straightener_distance", "250 mm", "249 mm", "fail"),
        ("toroidal", "installation.pipe_offset", "1 mm", "1.1 mm", "fail"),
        ("toroidal", "installation.pipe_out_of_round", "0.5 mm", "0.6 mm", "fail"),
        ("toroidal", "installation.pipe_roughness", "5 um", "6 um", "fail"),
        ("toroidal", "installation.tap_diameter", "1.6 mm", "4.1 mm", "fail"),
        ("toroidal", "installation.drain_distance", "50 mm", "49 mm", "fail"),
        ("toroidal", "installation.p1_tap_distance", "45 mm", "56 mm", "advice"),
        ("toroidal", "installation.probe_distance", "110 mm", "89 mm", "advice"),
        ("toroidal", "installation.probe_diameter", "2 mm", "2.1 mm", "advice"),
    ],
)
def test_the_limits_that_both_standards_share(tmp_path, kind, key, edge, beyond, outcome):
    for value, expected in ((edge, "pass"), (beyond, outcome)):
        outcomes, failure = check(tmp_path, f'pipe = "50 mm"\n{key} = "{value}"', kind)
        assert outcomes[key.split(".")[1]] == (expected, expected)
        assert isinstance(failure, SonicflowError) == (expected == "fail")


def test_where_the_standards_differ_meeting_one_is_enough(tmp_path):
    meter = 'pipe = "50 mm"\ninstallation = { tap_diameter = "1.5 mm", tap_length = "3.2 mm" }'
    outcomes, failure = check(
        tmp_path, meter + '\ngeometry.roughness = "0.1 um"', "toroidal-machined"
    )
    assert (outcomes["tap_length"], outcomes["roughness"]) == (("fail", "pass"),) * 2
    assert failure is None
    outcomes, _ = check(tmp_path, 'pipe = "50 mm"\ninstallation.tap_diameter = "3 mm"')
    assert outcomes["tap_diameter"] == ("pass", "fail")


def test_a_calibration_makes_good_the_shape_and_the_pipe(tmp_path):
    meter = 'pipe = "30 mm"\ngeometry.roughness = "1 um"\n'
    assert re.search("neither standard: see roughness, pipe", str(check(tmp_path, meter)[1]))
    outcomes, failure = check(tmp_path, meter + "cd = 0.98")
    assert (outcomes["roughness"][1], outcomes["pipe"][0], failure) == ("advice", "advice", None)


def test_a_plenum_and_an_exit_that_the_diffuser_cannot_reach(tmp_path):
    # Seven diameters at 4 degrees give an area ratio of 4: ISO 9300:2005, 8.5.
    meter = 'geometry = { diffuser_length = "70 mm", diffuser_half_angle = "4 deg" }\n'
    assert check(tmp_path, meter + 'exit = "20 mm"')[0]["exit"][0] == "pass"
    outcomes, _ = check(tmp_path, meter + 'exit = "21 mm"\ninstallation.wall_distance = "49 mm"')
    assert (outcomes["exit"][0], outcomes["wall_distance"][0]) == ("fail", "fail")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["size", "uncertainty", "calibrate blowdown", "calibrate leak", "calibrate unchoking"],
)
def test_the_examples_in_the_help_run_and_write_a_report(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = invoke(*command.split(), "--help").stdout.replace("\\\n", " ")
    examples = re.findall(r"^ +sonicflow (.*)", text, re.MULTILINE)
    assert examples
    for example in examples:
        done = invoke(*shlex.split(example), "--report", tmp_path / "r.html")
        assert done.exception is None
        assert "<svg" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p1_pa", "t1_k", "flow_kg_s"), [(1e6, 293.15, 20.0), (1e6, 393.15, 20.0), (1e5, 383.15, 0.1)]
)
def test_an_orifice_for_water_takes_the_phase_of_the_duty(p1_pa, t1_k, flow_kg_s):
    duty = (f"--flow={flow_kg_s} kg/s", f"--p1={p1_pa} Pa", f"--t1={t1_k} K", "--dp=10 kPa")
    found = result_of("size", "--gas=water", "--kind=orifice", "--pipe=150 mm", *duty)
    keys = ("D", "V", "isentropic_expansion_coefficient")
    rho, mu, k = (coolprop.PropsSI(key, "P", p1_pa, "T", t1_k, "Water") for key in keys)
    degc = t1_k - 273.15  # stainless steel, by ASME PTC 19.5-2004, eq. 2-4.3
    grown = 1 + 1e-6 * (16.224 + 6.3076e-3 * degc - 5.9575e-6 * degc**2) * (degc - 20)
    bore_m = fluids.differential_pressure_meter_solver(
        D=0.15 * grown, m=flow_kg_s, P1=p1_pa, P2=p1_pa - 1e4, rho=rho, mu=mu, k=k, taps="flange"
    )
    assert found["bore_m"] * grown == approx(bore_m, rel=3e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--p1=7 barg",), '--p1 "7 barg".* give it as absolute'),
        (("--p1=7 bar", "--p2=0 barg"), '--p2 "0 barg".* give it as absolute'),
        (("--p1=7e3 MPa",), "--p1 and --t1: 7000 MPa"),
    ],
)
def test_with_no_site_file_an_error_names_the_option(options, cause):
    with pytest.raises(SonicflowError, match=cause):
        result_of(*NITROGEN, "--flow=1 g/s", *options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["orifice", "flow-nozzle", "venturi"])
def test_the_lines_for_a_bore_make_a_site_that_passes_the_duty(kind, tmp_path):
    point = ("--p1=1 MPa", "--t1=200 degC", "--dp=20 kPa")
    found = result_of(
        "size", "--gas=steam", f"--kind={kind}", "--pipe=0.1 m", "--flow=1 kg/s", *point
    )
    lines = ["[gas]", 'name = "steam"', "[meter]", *found["site_lines"]]
    reading = result_of("calc", write(tmp_path / "site.toml", "\n".join(lines)), *point)
    assert reading["mass_flow_kg_s"] == approx(1.0, rel=5e-5)


def test_the_lines_for_a_nozzle_in_a_pipe_give_the_printed_flow(tmp_path):
    found = result_of("size", "--gas=air", "--pipe=21 mm", "--flow=50 g/s", "--p1=1 MPa")
    lines = ["[gas]", 'name = "air"', "[meter]", *found["site_lines"]]
    site = write(tmp_path / "site.toml", "\n".join(lines))
    reading = result_of("calc", site, "--p1=1 MPa", "--t1=20 degC")
    assert reading["mass_flow_kg_s"] == approx(found["mass_flow_kg_s"], rel=2e-5)


def test_a_duty_beyond_the_standards_limit_is_told_of_the_unchoking_test():
    with pytest.raises(SonicflowError, match="calibrate unchoking"):
        result_of(*NITROGEN, "--flow=6 kg/h", "--p1=9 bar", "--p2=4.9 bar")
