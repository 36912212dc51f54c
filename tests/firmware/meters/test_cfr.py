"""The venturis of 40 CFR 1065, against the regulation's table and examples, and on a board."""

import csv
from math import pi, sqrt

import numpy as np
import pytest

from sonicflow_host import Board, SonicflowError, calc, load_site, replay
from tests.engineering_rig import invoke, result_of, write, write_csv
from tests.reference import ROOT

approx = pytest.approx
R, M = 8.314472, 0.0287805
EXAMPLE = ROOT / "examples/engine-cfv.toml"
RELAY = 10  # the Pico's usual pin
SSV_POINT = {"p1": 99_132, "t1": 298.15, "dp": 2312}


def venturi(folder, kind, area_m2, beta, more="", gamma=1.399):
    throat_m = sqrt(4 * area_m2 / pi)
    return write(
        folder / "site.toml",
        f'[meter]\nkind = "cfr-{kind}"\nthroat = "{throat_m} m"\ngamma = {gamma}\n'
        + (f'pipe = "{throat_m / beta} m"\n' if beta else "")
        + f'molar_mass = "28.7805 g/mol"\n{more}\n',
    )


def flow_mol_s(cd, cf, area_m2, p_pa, t_k):
    return cd * cf * area_m2 * p_pa / sqrt(M * R * t_k)


def cf_as_written(beta, r, gamma=1.399):
    rise = r ** ((gamma - 1) / gamma) - 1
    return sqrt(2 * gamma * rise / ((gamma - 1) * (beta**4 - r ** (-2 / gamma))))


def test_all_42_values_of_table_2(tmp_path):
    with (ROOT / "tests/data/cfr1065_cf.csv").open() as file:
        table = [(row, gamma) for row in csv.DictReader(file) for gamma in ("1.385", "1.399")]
    assert len(table) == 42
    for row, gamma in table:
        site = load_site(venturi(tmp_path, "cfv", 0.01, float(row["beta"]), "cd = 1", gamma))
        found = calc(site, p1=1e5, t1=300).values["molar_flow_mol_s"]
        assert found / flow_mol_s(1, 1, 0.01, 1e5, 300) == approx(float(row[gamma]), abs=5.1e-5)


@pytest.mark.parametrize("runtime", ["exact", pytest.param("sim", marks=pytest.mark.slow)])
def test_the_examples_of_1065_642(tmp_path, runtime):
    site = load_site(venturi(tmp_path, "cfv", 0.00456, 0.7, "cd = 0.985"))
    reading = calc(site, runtime=runtime, p1=98_836, t1=378.15)
    # The example rounds Cf to 0.7219, by up to 70 ppm.
    assert reading.values["molar_flow_mol_s"] == approx(33.6895, rel=7e-5)
    assert reading.mass_flow_kg_s == approx(33.6895 * M, rel=7e-5)
    assert (reading.status, reading.flags) == ("ok", ("choke_unverified",))
    site = load_site(venturi(tmp_path, "ssv", 0.01824, 0.8, "cd = 0.990"))
    found = calc(site, runtime=runtime, **SSV_POINT).values["molar_flow_mol_s"]
    assert found == approx(58.154, abs=6e-4)
    found = calc(site, runtime=runtime, **SSV_POINT | {"dp": 1}).values["molar_flow_mol_s"]
    cf = cf_as_written(0.8, 1 - 1 / 99_132)
    assert found == approx(flow_mol_s(0.99, cf, 0.01824, 99_132, 298.15), rel=2e-6)


def test_the_example_of_standard_volumes_in_1065_640_a(tmp_path):
    site = venturi(tmp_path, "cfv", 0.00456, 0.7, "cd = 0.985")
    options = ("--p1=1 bar", "--t1=300 K", "--base=68 degF, 101.325 kPa", "--flow-unit=scfm")
    found = result_of("calc", site, *options)
    assert 1000 * found["flow_unit_kg_s"] / M == approx(19.619, abs=5e-4)


def ssv_rows(cd_at):
    for dp_pa in (300, 600, 1000, 1500, 2312, 3500, 5000, 7000):
        cf = cf_as_written(0.8, 1 - dp_pa / 99_132)
        yield 99_132, 298.15, dp_pa, flow_mol_s(cd_at(cf, dp_pa), cf, 0.01824, 99_132, 298.15)


def calibrated(tmp_path, site, header, rows, *options):
    return result_of("calibrate", site, write_csv(tmp_path / "points.csv", header, rows), *options)


SSV_HEADER = "p1 [Pa],t1 [K],dp [Pa],flow [mol/s]"


def test_an_ssvs_calibration_has_the_examples_cd_and_reynolds_number(tmp_path):
    rows = [row if row[2] != 2312 else (*row[:3], 57.625) for row in ssv_rows(lambda *_: 0.981)]
    found = calibrated(tmp_path, venturi(tmp_path, "ssv", 0.01824, 0.8), SSV_HEADER, rows)
    assert found["points"][4]["cd"] == approx(0.9810, abs=5e-5)  # 1065.640(c)(6), recomputed
    assert found["points"][4]["reynolds"] == approx(7.5381e5, rel=5e-5)  # (d)(1), with d rounded


def test_an_ssvs_curve_is_found_and_used_only_in_its_range(tmp_path):
    def cd_at(cf, _):
        cd = 1.0
        for _ in range(20):
            reynolds = (
                4 * M * flow_mol_s(cd, cf, 0.01824, 99_132, 298.15) / (pi * 0.1524 * 1.838e-5)
            )
            cd = 0.998 - 0.012 * sqrt(1e6 / reynolds)
        return cd

    rows = list(ssv_rows(cd_at))
    found = calibrated(tmp_path, venturi(tmp_path, "ssv", 0.01824, 0.8), SSV_HEADER, rows)
    assert (found["a0"], found["a1"]) == approx((0.998, 0.012), abs=1e-5)
    site = load_site(venturi(tmp_path, "ssv", 0.01824, 0.8, found["site_lines"][0]))
    for *_, dp_pa, true_mol_s in rows:
        reading = calc(site, **SSV_POINT | {"dp": dp_pa})
        assert reading.status == "ok"
        assert reading.values["molar_flow_mol_s"] == approx(true_mol_s, rel=2e-6)
    outside = [calc(site, **SSV_POINT | {"dp": dp}) for dp in (250, 8000, 6e4, 0, float("nan"))]
    assert [(each.status, *each.flags) for each in outside] == [
        ("suspect", "reynolds_low"),
        ("suspect", "reynolds_high"),
        ("fault", "pressure_ratio_low"),
        ("idle", "no_pressure_drop"),
        ("fault", "flow_sensor"),
    ]
    assert [each.values["molar_flow_mol_s"] for each in outside[2:]] == [None, 0, None]


@pytest.mark.parametrize(("swing", "passes"), [(0.004, True), (0.0048, False)])
def test_an_ssvs_standard_error_may_be_half_a_per_cent(tmp_path, swing, passes):
    """Eight residuals of 0.4 % over six degrees of freedom are 0.46 %."""
    signs = iter([1, -1, -1, 1, -1, 1, 1, -1])
    rows = ssv_rows(lambda *_: 0.98 * (1 + swing * next(signs)))
    points = write_csv(tmp_path / "points.csv", SSV_HEADER, rows)
    done = invoke("calibrate", venturi(tmp_path, "ssv", 0.01824, 0.8), points)
    assert ("cd = {" in done.stdout) is passes is (done.exception is None)


def cfv_rows(cds):
    ratios = np.linspace(0.5, 0.5 + 0.04 * (len(cds) - 1), len(cds)).tolist()
    flows = [M * flow_mol_s(cd, 0.7219, 0.00456, 1e5, 300) for cd in cds]
    return [(1e5, 300, 1e5 * (1 - r), flow) for r, flow in zip(ratios, flows, strict=True)][::-1]


def test_a_cfv_drops_its_highest_ratios_until_the_rest_agree(tmp_path):
    site, header = venturi(tmp_path, "cfv", 0.00456, 0.7), "p1 [Pa],t1 [K],dp [Pa],flow [kg/s]"
    good = [0.985, 0.986, 0.984, 0.985, 0.986, 0.984, 0.985]
    found = calibrated(tmp_path, site, header, cfv_rows([*good, 0.981, 0.97, 0.93]))
    assert (found["points_kept"], found["limit"]) == (8, approx(0.78, abs=2e-5))
    assert found["cd"] == approx(np.mean([*good, 0.981]), rel=7e-5)
    assert found["standard_deviation_percent"] == approx(0.163, abs=0.001)
    for cds, message in (([*good[:6], 0.97, 0.93], "only 7 points left"), (good[:6], "at least 7")):
        with pytest.raises(SonicflowError, match=message):
            calibrated(tmp_path, site, header, cfv_rows(cds))
    with pytest.raises(SonicflowError, match="has no cd"):
        calc(load_site(site), p1=1e5, t1=300)


def test_kv_is_that_of_the_example_in_1066_630(tmp_path):
    rows = [(99.654, 353.15, 50 + i, 0.397475) for i in range(7)]
    header = "p1 [kPa],t1 [K],p2 [kPa],flow [Sm3/s]"
    site = venturi(tmp_path, "cfv", 0.00215, 0.7)
    found = calibrated(tmp_path, site, header, rows, "--base=20 degC, 101.325 kPa")
    assert found["kv"] == approx(0.074954, abs=5e-7)


def test_a_log_must_have_the_outlet_and_its_unchoked_mass_is_kept_apart(tmp_path):
    site, header = load_site(EXAMPLE), "time [s],p1 [kPa],t1 [K]"
    with pytest.raises(SonicflowError, match="no column for p2"):
        replay(site, write_csv(tmp_path / "log.csv", header, [(0, 100, 300), (1, 100, 300)]))
    rows = [(time_s, 100, 300, 16 if time_s <= 10 else 14) for time_s in range(16)]
    found = replay(site, write_csv(tmp_path / "log.csv", header + ",dp [kPa]", rows))
    choked_kg_s = M * flow_mol_s(0.985, 0.7219, 0.25 * pi * 0.0762**2, 1e5, 300)
    assert found.measured_kg == approx(10 * choked_kg_s, rel=1e-4)
    assert found.estimated_kg == approx(5 * choked_kg_s, rel=0.01)


@pytest.mark.parametrize("kind", ["cfv", "ssv"])
def test_verify_holds_a_meter_with_no_table_to_rounding(tmp_path, kind):
    site = venturi(tmp_path, kind, 0.00456, 0.7, "cd = 0.985")
    done = invoke("verify", site, "--runtime=sim", "--points=300")
    assert done.exception is None, done.output


@pytest.mark.parametrize("runtime", ["cpython", pytest.param("pico", marks=pytest.mark.slow)])
def test_the_board_watches_the_calibrations_pressure_ratio(runtime):
    with Board(EXAMPLE, runtime) as board:
        board.set(p1="98.836 kPa", t1="378.15 K", p2="80 kPa")
        board.run("3 s")
        reading = board.reading()
        assert reading.status == "ok"
        assert reading.values["molar_flow_mol_s"] == approx(33.690, rel=5e-4)
        assert board.pin(RELAY)
        board.set(p2="84.3 kPa")  # a ratio of 0.853
        board.run("0.3 s")
        assert (board.reading().status, board.pin(RELAY)) == ("unchoked", False)
