import json
from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from tests.engineering_rig import invoke, result_of, write, write_csv
from tests.reference import ROOT, Isentrope, rows
from tests.sites import nozzle_site, site_text

PRESSURES_PA = (0.3e6, 0.5e6, 1e6, 2e6, 4e6, 8e6)
RAW = "p1 [Pa],t1 [K],flow [kg/s]"


@pytest.fixture
def site(tmp_path):
    return write(tmp_path / "site.toml", site_text())


def choked(p0_pa, throat_m=1e-3):
    """The flow of nitrogen at 295 K with Cd = 1, and its Reynolds number."""
    truth = Isentrope("Nitrogen", p0_pa, 295.0)
    return truth.choked_kg_s(throat_m), truth.choked_flux * throat_m / truth.viscosity_pa_s


def transition(reynolds):
    """Laminar, and then 0.25 % lower from Re = 4e5 on, as in the blow-down paper's Fig. 8."""
    return 0.9985 - 3.412 / np.sqrt(reynolds) - 0.0025 / (1 + (4e5 / reynolds) ** 2.5)


@pytest.mark.parametrize(
    ("source", "kind"),
    [("ISO9300_A.1", "toroidal"), ("MFC7_A-1", "toroidal"), ("MFC7_A-2", "cylindrical")],
)
def test_a_standards_table_gives_back_its_equation(tmp_path, source, kind):
    table = [row for row in rows("discharge_coefficients.csv") if row["source"] == source]
    points = write_csv(tmp_path / "c.csv", "Re,Cd", [(r["Re"], r["cd_printed"]) for r in table])
    site = write(tmp_path / "site.toml", site_text(kind=kind))
    found = result_of("calibrate", "points", site, points)
    assert found["cd"]["a"] == approx(float(table[0]["a"]), abs=1e-4)
    assert found["cd"]["b"] == approx(float(table[0]["b"]), rel=0.015)
    assert found["residual_max_ppm"] < 70  # the table is rounded to 50
    assert found["dof"] == len(table) - 2


@pytest.mark.parametrize("basis", ["actual", "theoretical", "ideal"])
def test_measured_flows_are_fitted_on_the_stated_basis_and_metered_back(tmp_path, site, basis):
    points = []
    for p0_pa in PRESSURES_PA:
        flow_kg_s, reynolds = choked(p0_pa)
        ideal_kg_s = 0.68467 * p0_pa * pi / 4 * 1e-6 / sqrt(296.8 * 295)  # for gamma = 1.3996
        cd = 1.0
        for _ in range(9):
            per = {"actual": cd, "theoretical": 1, "ideal": ideal_kg_s / flow_kg_s}[basis]
            cd = 0.98 - 4 / sqrt(per * reynolds)
        points.append((p0_pa, 295, cd * flow_kg_s))
    path = write_csv(tmp_path / "c.csv", RAW, points)
    found = result_of("calibrate", "points", site, path, "--basis", basis)
    assert (found["cd"]["a"], found["cd"]["b"]) == approx((0.98, 4), rel=5e-5)
    calibrated = nozzle_site(meter=found["site_lines"][0])
    for p1_pa, t1_k, flow_kg_s in points:
        reading = calc(calibrated, p1=p1_pa, t1=t1_k)
        assert (reading.status, reading.mass_flow_kg_s) == ("ok", approx(flow_kg_s, rel=1e-6))


def test_the_rational_form_follows_the_transition_that_a_power_law_misses(tmp_path, site):
    reynolds = np.geomspace(2.5e4, 1.4e6, 25)
    cd = transition(reynolds) * (1 + np.random.default_rng(2).normal(0, 3e-5, 25))
    path = write_csv(tmp_path / "c.csv", "reynolds,cd", zip(reynolds, cd, strict=True))
    power = result_of("calibrate", "points", site, path)
    assert "--form rational" in power["notes"][-1]
    for form in (["rational"], ["rational", "--degree", "3"], ["polynomial", "--degree", "6"]):
        found = result_of("calibrate", "points", site, path, "--form", *form)
        assert found["residual_std_ppm"] < power["residual_std_ppm"] / 3
        calibrated = nozzle_site(meter=found["site_lines"][0])
        for p1_pa in PRESSURES_PA:
            values = calc(calibrated, p1=p1_pa, t1=295.0).values
            assert values["cd"] == approx(transition(values["reynolds"]), abs=2.5e-4)


def test_a_rational_curve_is_recovered_exactly(tmp_path, site):
    reynolds = np.geomspace(2.5e4, 1.4e6, 12)
    x = reynolds**-0.5
    cd = 0.97 + (6e-8 - 5e-6 * x + 0.002 * x * x) / ((x - 0.001) ** 2 + 0.0015**2)
    path = write_csv(tmp_path / "c.csv", "reynolds,cd", zip(reynolds, cd, strict=True))
    found = result_of("calibrate", "points", site, path, "--form", "rational")
    assert found["residual_max_ppm"] < 0.1
    assert found["cd"]["denominator"] == approx([1, -0.002 / 3.25e-6, 1 / 3.25e-6], rel=1e-3)


def test_so_is_one_whose_poles_are_real_and_lie_beyond_the_points(tmp_path, site):
    reynolds = np.geomspace(2.5e4, 1.4e6, 12)
    x = reynolds**-0.5
    cd = 0.99 - 1e-6 / (x - 0.0004) + 2e-5 / (x - 0.008)
    path = write_csv(tmp_path / "c.csv", "reynolds,cd", zip(reynolds, cd, strict=True))
    assert result_of("calibrate", site, path, "--form", "rational")["residual_max_ppm"] < 0.1


def test_a_mistyped_point_is_named(tmp_path, site):
    points = [(re, 0.99 - 3 / sqrt(re) + 0.002 * (re == 6e4)) for re in np.arange(3, 12) * 1e4]
    found = result_of("calibrate", "points", site, write_csv(tmp_path / "c.csv", "Re,Cd", points))
    assert "Line 5 stands apart" in found["notes"][0]


def test_a_curve_that_swings_between_its_points_is_pointed_out(tmp_path, site):
    points = zip((3e4, 3.3e4, 3.6e4, 1e6, 1.1e6), (0.985, 0.981, 0.983, 0.986, 0.984), strict=True)
    path = write_csv(tmp_path / "c.csv", "Re,Cd", points)
    found = result_of("calibrate", site, path, "--form=polynomial", "--degree=3")
    assert "swings" in found["notes"][0]


def series_files(tmp_path, reference_meter="cd = 0.99", gas='name = "nitrogen"'):
    """A 0.4 mm reference upstream of the nozzle under test, whose Cd is 0.97."""
    points = []
    for p1_pa in (2e5, 4e5, 8e5):
        flow_kg_s, reference_pa = 0.97 * choked(p1_pa)[0], 6 * p1_pa
        for _ in range(5):
            reference_pa *= flow_kg_s / (0.99 * choked(reference_pa, 0.4e-3)[0])
        points.append((p1_pa, 295, reference_pa, 295))
    header = "p1 [Pa],t1 [K],reference_p1 [Pa],reference_t1 [K]"
    reference = write(tmp_path / "ref.toml", site_text(gas, reference_meter, throat="0.4 mm"))
    return write_csv(tmp_path / "c.csv", header, points), "--reference", reference


def test_a_reference_nozzle_in_series(tmp_path, site):
    found = result_of("calibrate", "points", site, *series_files(tmp_path), "--form", "constant")
    assert found["cd"]["a"] == approx(0.97, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference_meter": "cd = { a = 0.99, reynolds = [1e4, 2e5] }"}, "line 4.*reynolds_high"),
        ({"reference_meter": "unchoking = { ratio = 0.1, reynolds = 1e4 }"}, "reads unchoked"),
        ({"gas": 'name = "argon"'}, "not the gas of"),
    ],
)
def test_a_reference_must_be_sound(tmp_path, site, options, message):
    with pytest.raises(SonicflowError, match=message):
        result_of("calibrate", "points", site, *series_files(tmp_path, **options))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Re,Cd\n1e5,0.98\n2e5,0.99\n", (), "too few points.*\n.*needs 3 or more"),
        ("Re,Cd\n1e5,0.98\n1e5,0.99\n1e5,0.97\n", (), "3, at 1 flow rate"),
        ("Re,Cd\n" + "1e5,1\n2e5,1\n3e5,1\n4e5,1\n5e5,1\n", ("--form", "rational"), "needs 6"),
        ("Re,Cd\n1e5,98.5\n", (), "line 2.*lies near 1"),
        ("Re,Cd\n1.2,0.98\n", (), "no scale factor|no nozzle has"),
        ("Re,gain\n1e5,0.98\n", (), "no column for cd"),
        ("p1 [MPa],flow [g/s]\n1,2\n", (), "no column for t1"),
        ("p1 [MPa],t1 [K],flow [kg/s]\n1,295,1.8\n", (), "line 2: this gives Cd = 9"),
        ("p1 [MPa],t1 [K],flow [g/s]\n1,295,0\n", (), "above zero"),
        ("p1 [MPa],t1 [K],flow [g/s]\n90,295,1\n", (), "off_table"),
        ("Re,Cd\n1e5,0.5\n1.01e5,0.9\n1.02e5,1.3\n", (), "fitted curve cannot be used"),
        (
            "Re,Cd\n" + "".join(f"{1e5 + 500 * i},0.980{i % 3}\n" for i in range(8)),
            ("--form", "polynomial", "--degree", "6"),
            "span too little",
        ),
        ("Re,Cd\n1e5,0.98\n", ("--nozzle", "2"), "this meter has 1"),
    ],
)
def test_bad_points_are_refused(tmp_path, site, text, options, message):
    with pytest.raises(SonicflowError, match=message):
        result_of("calibrate", "points", site, write(tmp_path / "c.csv", text), *options)


def blowdown_log(tmp_path, p2_pa=1e5):
    points = [(t, 8e6 * np.exp(-t / 20), 295 - t / 2, p2_pa) for t in np.arange(0, 50, 0.5)]
    return write_csv(tmp_path / "log.csv", "time [s],p1 [Pa],t1 [K],p2 [Pa]", points)


@pytest.mark.parametrize(
    "meter",
    [
        "",
        'cd = { theory = "geropp" }',
        'cd = { a = 0.99, b = 3, basis = "theoretical" }',
        "cd = { polynomial = [0.99, -2, -300], reynolds = [3e4, 2e6] }",
    ],
)
def test_after_a_blow_down_calibration_the_log_comes_to_the_weighed_mass(tmp_path, meter):
    site, log = write(tmp_path / "site.toml", site_text(meter=meter)), blowdown_log(tmp_path)
    found = result_of("calibrate", "blowdown", site, log, log, "--mass=249 g", "--mass=251 g")
    again = replay(nozzle_site(meter=found["site_lines"][0]), log)
    assert (again.measured_kg, again.estimated_kg) == (approx(0.25, rel=1e-6), 0)
    assert found["scatter_ppm"] == approx(1e6 * sqrt(2) / 250)


def test_a_blow_down_that_cannot_calibrate_is_refused(tmp_path, site):
    def calibrate(log, mass="250 g"):
        return result_of("calibrate", "blowdown", site, log, "--mass", mass)

    with pytest.raises(SonicflowError, match="passed unchoked"):
        calibrate(blowdown_log(tmp_path, 6e5))
    log = blowdown_log(tmp_path)
    with pytest.raises(SonicflowError, match="times that"):
        calibrate(log, "250 kg")
    lines = log.read_text().splitlines(keepends=True)
    with pytest.raises(SonicflowError, match=r"line 21.*follows a gap"):
        calibrate(write(log, "".join(lines[:20] + lines[60:])))
    with pytest.raises(SonicflowError, match=r"line 21.*p1_sensor"):
        calibrate(write(log, "".join([*lines[:20], "9.5,,290,1e5\n", *lines[21:]])))
    assert invoke("calibrate", "blowdown", site, log, log, "--mass", "1 g").exit_code == 2


def unchoking_log(tmp_path, ratios, loss, p1_pa=3e5):
    """Ten noisy rows a step. The flow is steady, so p1 rises as the nozzle loses its share."""
    noise = np.random.default_rng(3)
    points = [
        (p1 * noise.normal(1, 2e-4), 295, ratio * p1, 0.98 * choked(p1_pa)[0] if i else "")
        for ratio in ratios
        for p1 in [p1_pa / (1 - loss(ratio))]
        for i in range(10)
    ]
    return write_csv(tmp_path / "log.csv", "p1 [Pa],t1 [K],p2 [Pa],flow [kg/s]", points)


def test_an_unchoking_test_gives_a_limit_that_the_meter_then_uses(tmp_path, site):
    log = unchoking_log(tmp_path, np.arange(0.2, 0.9, 0.02), lambda r: 9 * max(0, r - 0.785) ** 2)
    found = result_of("calibrate", "unchoking", site, log)
    assert found["unchoking"]["ratio"] == approx(0.78, abs=0.0011)
    assert found["first_unchoked_ratio"] == approx(0.8, abs=0.001)
    assert (found["standard_ratio"], found["notes"]) == (0.25, [])
    tested = nozzle_site(meter=found["site_lines"][0])
    statuses = [calc(tested, p1=3e5, t1=295.0, p2=r * 3e5).status for r in (0.77, 0.79)]
    assert statuses == ["ok", "unchoked"]


def test_early_unchoking_sets_the_limit_and_sparse_steps_are_pointed_out(tmp_path, site):
    log = unchoking_log(tmp_path, np.arange(0.2, 0.8, 0.04), lambda r: 0.004 * (0.38 < r < 0.46))
    found = result_of("calibrate", "unchoking", site, log)
    assert found["unchoking"]["ratio"] == approx(0.36, abs=0.0011)
    assert "unchokes early" in found["notes"][0]
    found = result_of(
        "calibrate", "unchoking", site, unchoking_log(tmp_path, (0.1, 0.2, 0.3, 0.6), lambda r: 0)
    )
    assert found["first_unchoked_ratio"] is None
    assert "few steps there" in found["notes"][0]


@pytest.mark.parametrize(
    ("ratios", "message"),
    [((0.2, 0.3, 0.4), "too few steps"), ((0.6, 0.7, 0.8, 0.9), "no plateau")],
)
def test_an_unchoking_test_needs_a_plateau(tmp_path, site, ratios, message):
    log = unchoking_log(tmp_path, ratios, lambda r: max(0, r - 0.5) ** 2)
    with pytest.raises(SonicflowError, match=message):
        result_of("calibrate", "unchoking", site, log)


@pytest.mark.parametrize(
    ("leak_kg_s", "noise_pa", "failure"),
    [
        (2e-8, 1, None),
        (5e-7, 1, "lets gas out"),
        (-5e-7, 1, "lets gas in"),
        (0, 3e4, "cannot tell"),
    ],
)
def test_a_leak_is_told_from_a_change_of_temperature(tmp_path, site, leak_kg_s, noise_pa, failure):
    noise, points = np.random.default_rng(4), []
    for t in range(600):
        t_k = 295 - t / 200  # which alone lowers the pressure as much as a leak of 1e-6 kg/s
        p_pa = coolprop.PropsSI("P", "D", (0.06 - leak_kg_s * t) / 1e-3, "T", t_k, "Nitrogen")
        points.append((t, p_pa + noise.normal(0, noise_pa), t_k))
    log = write_csv(tmp_path / "log.csv", "time [s],p1 [Pa],t1 [K]", points)
    done = invoke("calibrate", "leak", site, log, "--volume=1 L", "--flow=1 g/s", "--json")
    found = json.loads(done.stdout)
    assert found["leak_kg_s"] == approx(leak_kg_s, abs=max(2e-10, 2 * found["expanded_kg_s"]))
    assert found["passed"] == (failure is None)
    assert failure in str(done.exception) if failure else not done.exception


def test_a_pressure_that_never_changes_proves_nothing(tmp_path, site):
    log = write_csv(tmp_path / "l.csv", "time [s],p1 [MPa],t1 [K]", [(t, 1, 290) for t in range(9)])
    with pytest.raises(SonicflowError, match="never changes"):
        result_of("calibrate", "leak", site, log, "--volume=1 L", "--flow=1 g/s")


@pytest.mark.slow
def test_as_a_user_runs_it(sonicflow, tmp_path):
    files = [ROOT / "examples" / name for name in ("air-calibrated.toml", "air-certificate.csv")]
    done = sonicflow("calibrate", "points", *files, "--report", "fit.html")
    assert done.stdout.splitlines()[-1].startswith("cd = { a = 0.9737")
    report = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert report.count("<svg") == 2
    assert "mathdefault" not in report


def test_a_report_does_not_replace_an_input(tmp_path, site):
    path = write(tmp_path / "c.csv", "Re,Cd\n1e5,0.98\n2e5,0.985\n3e5,0.987\n")
    with pytest.raises(SonicflowError, match="would overwrite"):
        result_of("calibrate", "points", site, path, "--report", path)
    assert path.read_text().startswith("Re,Cd")


@pytest.mark.parametrize(
    ("site", "option"), [("orifice", "--basis=ideal"), ("air-calibrated", "--laboratory=1 %")]
)
def test_an_option_of_another_kind_of_meter_is_refused(site, option):
    files = (ROOT / "examples" / name for name in (f"{site}.toml", "air-certificate.csv"))
    with pytest.raises(SonicflowError, match=option.split("=")[0] + " does not apply"):
        result_of("calibrate", *files, option)
