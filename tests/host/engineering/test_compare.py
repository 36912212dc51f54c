"""`sonicflow compare`, on logs whose true flow is worked out here with CoolProp."""

import json
import random
from functools import cache
from math import exp, pi, sqrt

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from scipy.optimize import minimize_scalar

from sonicflow_host import load_site, replay
from sonicflow_host.cli import sonicflow
from sonicflow_host.errors import SonicflowError

approx = pytest.approx
SITE = """
[gas]
name = "nitrogen"
[meter]
kind = "toroidal"
expansion = "0 /K"
[[meter.nozzles]]
throat = "1 mm"
cd = { a = 0.99, reynolds = [1e4, 1e7] }
serial = "N-001"
certificate = { number = "C-17", laboratory = "Acme", expanded = "0.1 %" }
[[meter.nozzles]]
throat = "2 mm"
cd = { a = 0.99, reynolds = [1e4, 1e7] }
certificate = { number = "C-18", laboratory = "Acme", expanded = "0.1 %" }
[meter.uncertainty]
p1 = { expanded = "0.05 %" }
t1 = { expanded = "0.1 K" }
"""
T_K = 293.15
# The open set, p1 and the meter's error
STEPS = [(1, 0.5e6, 0.008), (2, 0.5e6, 0.003), (3, 1e6, -0.004), (1, 0.5e6, 0.009)]
BASE = ("--base", "0 degC, 101.325 kPa")


def density(p_pa, t_k=T_K):
    return PropsSI("D", "P", p_pa, "T", t_k, "Nitrogen")


@cache
def flux_per_pa(p_pa):
    """The greatest mass flux along the isentrope, over the inlet's pressure."""
    h, s = (PropsSI(name, "P", p_pa, "T", T_K, "Nitrogen") for name in "HS")

    def less_flux(ratio):
        rho, left = (PropsSI(name, "P", ratio * p_pa, "S", s, "Nitrogen") for name in "DH")
        return -rho * sqrt(2 * (h - left))

    return -minimize_scalar(less_flux, bounds=(0.4, 0.7), method="bounded").fun / p_pa


def nozzle_flow(mask, p_pa):
    area_m2 = 0.25e-6 * pi * ((mask & 1) + 2 * (mask & 2))
    return 0.99 * area_m2 * p_pa * flux_per_pa(round(p_pa, -5))


def run_rows(noise=0.0, seed=1, lag_s=2.0, dt_s=0.5):
    """A minute at each step, as time, set, p1 and the flow that a lagging meter shows."""
    chance, rows, shown = random.Random(seed), [], 0.0
    for mask, p_pa, error in STEPS:
        for _ in range(round(60 / dt_s)):
            aim = nozzle_flow(mask, p_pa) * (1 + error)
            shown = aim + (shown - aim) * exp(-dt_s / lag_s)
            jitter = [1 + chance.gauss(0, noise) for _ in "pq"]
            rows.append([len(rows) * dt_s, mask, p_pa * jitter[0], shown * jitter[1]])
    return rows


def totalled(rows, per_kg, step):
    total = 0.0
    for last, row in zip([[0, 0, 0, 0], *rows], rows):  # noqa: B905
        total += 0.5 * (last[3] + row[3]) * (row[0] - last[0]) * per_kg
        yield [*row[:3], total // step * step]


@pytest.fixture
def compare(tmp_path):
    def run(rows, heading, *options, site=SITE, p2_pa=lambda row: 1e5):
        (tmp_path / "site.toml").write_text(site)
        lines = [f"{r[0]},{r[1]},{r[2]:.1f},{T_K},{p2_pa(r)},{r[3]:.9g}" for r in rows]
        header = f"time [s],nozzles,p1 [Pa],t1 [K],p2 [Pa],{heading}"
        (tmp_path / "run.csv").write_text("\n".join([header, *lines, ""]))
        files = [str(tmp_path / name) for name in ("site.toml", "run.csv")]
        done = CliRunner().invoke(
            sonicflow, ["compare", *files, "--meter", "MUT", "--json", *options]
        )
        if done.exception and not (done.stdout and isinstance(done.exception, SonicflowError)):
            raise done.exception
        return json.loads(done.stdout) | {"failure": done.exception}

    return run


def errors(found):
    return [point["error_percent"] for point in found["points"]]


TRUE_PERCENT = [100 * error for _, _, error in STEPS]


@pytest.mark.parametrize(
    ("unit", "per_kg_s", "options"),
    [
        ("kg/h", lambda: 3600, ()),
        ("slpm", lambda: 6e4 / density(101325, 273.15), BASE),
        ("scfm @ 70 degF; 14.696 psia", lambda: 2118.88 / density(101325, 294.261), BASE),
        ("m3/h", lambda: 3600 / density(1e5), ("--meter-pressure=p2", "--meter-temperature=t1")),
        ("Hz", lambda: 5e4, ("--k-factor", "50 pulses/g")),
        (
            "Hz",
            lambda: 2e5 / density(2e5, 300),
            ("--k-factor=200 /L", "--meter-pressure=2 bar", "--meter-temperature=300 K"),
        ),
    ],
)
def test_each_kind_of_rate_gives_the_meters_known_errors(compare, unit, per_kg_s, options):
    scale = per_kg_s()
    found = compare([[*row[:3], row[3] * scale] for row in run_rows()], f"MUT [{unit}]", *options)
    assert errors(found) == approx(TRUE_PERCENT, abs=0.008)
    assert [point["nozzles"] for point in found["points"]] == [[1], [2], [1, 2], [1]]
    assert found["repeats"][0]["points"] == [1, 4]
    assert found["repeats"][0]["spread_percent"] == approx(0.1, abs=0.005)
    left_out_s = sum(each["duration_s"] for each in found["left_out"])
    assert left_out_s + sum(point["duration_s"] for point in found["points"]) == approx(239.5)


@pytest.mark.parametrize(
    ("unit", "per_kg", "step", "options"),
    [("kg", 1, 1e-6, ()), ("g", 1e3, 1, ()), ("pulses", 1e5, 1, ("--k-factor", "100 /g"))],
)
def test_a_totals_resolution_is_in_its_uncertainty(compare, unit, per_kg, step, options):
    found = compare(totalled(run_rows(dt_s=0.1), per_kg, step), f"MUT [{unit}]", *options)
    for point, true in zip(found["points"], TRUE_PERCENT, strict=True):
        terms = point["uncertainty_terms_percent"]
        assert abs(point["error_percent"] - true) < 0.008 + terms["resolution"] + terms["scatter"]
        assert point["uncertainty_percent"] < 2


def test_noise_shows_as_repeatability_and_the_scatter_term_covers_it(compare):
    points = [
        (point, true)
        for seed in range(15)
        for point, true in zip(
            compare(run_rows(0.002, seed), "MUT [kg/s]")["points"], TRUE_PERCENT, strict=True
        )
    ]
    within = [
        abs(point["error_percent"] - true) <= point["uncertainty_terms_percent"]["scatter"]
        for point, true in points
    ]
    assert sum(within) / len(within) >= 0.85
    # Two noises of 0.2 %, averaged over the ten rows or so of a pass
    mean = sum(point["repeatability_percent"] for point, _ in points) / len(points)
    assert mean == approx(0.2 * sqrt(2 / 10), rel=0.25)
    # The certificate's 0.1 %, p1's 0.05 % and half of 0.1 K in 293 K, with little besides
    reference = points[0][0]["uncertainty_terms_percent"]["reference"]
    assert 0.110 <= reference < 0.16


def test_a_meter_that_never_settles_has_that_in_its_uncertainty(compare):
    found = compare(run_rows(lag_s=12), "MUT [kg/s]")
    for point, true in zip(found["points"], TRUE_PERCENT, strict=True):
        assert 0.3 < abs(point["error_percent"] - true) < point["uncertainty_percent"]


@pytest.mark.parametrize("position", ["upstream", "downstream"])
def test_gas_stored_between_the_meters_is_allowed_for(compare, position):
    """A perfect meter, with 20 L between it and the nozzle in which the pressure creeps up."""
    upstream, rows = position == "upstream", []
    gain_kg_s = 0.02 * (density(500_050) - density(500_000) if upstream else 0.0)
    gain_kg_s -= 0.02 * (0.0 if upstream else density(100_050) - density(100_000))
    for time_s in range(60):
        p_pa = 5e5 + 50 * time_s * upstream
        rows.append([time_s, 1, p_pa, nozzle_flow(1, p_pa) + gain_kg_s])
    rising = {"p2_pa": lambda row: 1e5 + 50 * row[0]}
    plain = compare(rows, "MUT [kg/s]", **rising)
    assert abs(errors(plain)[0]) > 1.2
    assert "--volume" in plain["notes"][0] if upstream else True
    found = compare(rows, "MUT [kg/s]", "--volume=20 L", f"--position={position}", **rising)
    assert errors(found) == approx([0.0], abs=0.006)


def test_what_is_unsteady_or_not_ok_is_listed_and_left_out(compare):
    rows = []
    for time_s in range(300):
        p_pa = 5e5 * (1 + 0.0005 * min(max(time_s - 60, 0), 100))  # 3 % a minute, from 60 s
        wrong = 60 < time_s < 160 or 200 <= time_s < 220
        rows.append([time_s, 1, p_pa, nozzle_flow(1, p_pa) * (1.2 if wrong else 1.0)])
    del rows[250:270]
    site = SITE + '[sensors]\np1 = { grade = "good", span = "1 MPa" }\n'
    found = compare(
        rows, "MUT [kg/s]", site=site, p2_pa=lambda row: 4.5e5 if 200 <= row[0] < 220 else 1e5
    )
    assert errors(found) == approx([0.0] * 4, abs=0.02)
    reasons = {each["reason"] for each in found["left_out"]}
    assert {"unsteady", "a gap in the log"} < reasons
    assert "the reference is unchoked (back_pressure_high)" in reasons


@pytest.mark.parametrize(
    ("options", "passed"),
    [
        (("--tolerance=1 %",), [True] * 4),
        (("--tolerance=±0.5%",), [False, True, True, False]),
        (("--tolerance=±(0.2% + 0.1% FS)", "--full-scale=10 g/s"), [True, True, False, True]),
        (("--tolerance=0.2 % of reading + 0.01 g/s",), [True, True, False, True]),
    ],
)
def test_a_tolerance_passes_or_fails_each_point(compare, options, passed):
    found = compare(run_rows(), "MUT [kg/s]", *options)
    assert [point["passed"] for point in found["points"]] == passed
    assert found["passed"] is all(passed) is (found["failure"] is None)


@pytest.mark.parametrize("unit", ["kg/s", "kg"])
def test_a_dead_meter_fails_and_is_not_left_out(compare, unit):
    found = compare([[*row[:3], 0.0] for row in run_rows()], f"MUT [{unit}]", "--tolerance=1 %")
    assert errors(found) == [-100] * 4
    assert found["passed"] is False


@pytest.mark.parametrize("unit", ["kg/s", "kg"])
def test_short_blanks_are_bridged_and_long_ones_left_out(compare, unit):
    rows = list(totalled(run_rows(), 1, 1e-7)) if unit == "kg" else run_rows()
    for row in rows:
        row[3] = row[3] if row[0] % 2 == 0 and not 60 <= row[0] < 116 else float("nan")
    found = compare(rows, f"MUT [{unit}]")
    assert errors(found) == approx([0.8, -0.4, 0.9], abs=0.008)
    blanks_s = [x["duration_s"] for x in found["left_out"] if "no value" in x["reason"]]
    assert max(blanks_s) == 56


def test_a_site_with_no_budget_says_that_it_assumed_one(compare):
    found = compare(run_rows(), "MUT [kg/s]", site=SITE[: SITE.index("[meter.uncertainty]")])
    assert all(point["uncertainty_percent"] > 0.1 for point in found["points"])
    assert "assumed" in found["notes"][0]


def test_the_report_has_what_a_certificate_carries(compare, tmp_path):
    options = ("--operator=<b>Ann", "--meter-serial=SN 42", "--date=2026-05-04", "--tolerance=1%")
    compare(run_rows(), "MUT [kg/s]", f"--report={tmp_path / 'run.html'}", *options)
    page = (tmp_path / "run.html").read_text()
    for text in ("&lt;b&gt;Ann", "SN 42", "2026-05-04", "N-001", "certificate C-17, Acme", "<svg"):
        assert text in page
    assert "PASS" in page
    assert "claims no accreditation" in page


@pytest.mark.parametrize(
    ("heading", "options", "message"),
    [
        ("MUT [slpm]", (), "base conditions"),
        ("MUT [L/min]", (), "--meter-pressure"),
        ("MUT [Hz]", (), "--k-factor"),
        ("MUT", (), '--meter "MUT:kg/h"'),
        ("MUT [bar]", (), "not a unit of flow"),
        ("other [kg/s]", (), "--meter MUT matches no heading"),
        ("MUT [kg/s]", ("--volume=1 L",), "--position"),
        ("MUT [kg/s]", ("--tolerance=1",), "no share"),
        ("MUT [kg/s]", ("--tolerance=1 % FS",), "--full-scale"),
        ("MUT [kg/s]", ("--min-time=2 min",), "too short"),
    ],
)
def test_a_doubt_is_refused_with_its_fix(compare, heading, options, message):
    with pytest.raises(SonicflowError, match=message):
        compare(run_rows(), heading, *options)


def test_replay_reads_the_same_column_in_standard_volumes(compare, tmp_path):
    rows = totalled(run_rows(lag_s=0.01), 1 / density(101325, 273.15), 1e-7)
    compare(rows, "MUT [Nm3]", *BASE)
    site = load_site(tmp_path / "site.toml")
    (fill,) = replay(site, tmp_path / "run.csv", reference="MUT", base=BASE[1]).fills
    expected_kg = sum(60 * nozzle_flow(mask, p_pa) * (1 + error) for mask, p_pa, error in STEPS)
    assert fill.reference_kg == approx(expected_kg, rel=0.002)
