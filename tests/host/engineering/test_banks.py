"""Sets of a bank's nozzles in calc, replay, uncertainty, calibrate and size."""

import re
from math import hypot, pi, sqrt

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from scipy.optimize import minimize_scalar

from sonicflow_host import SonicflowError, calc, load_site, replay
from sonicflow_host.cli import sonicflow as cli
from sonicflow_host.engineering.bench import Bench
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from tests.engineering_rig import result_of, write

THROATS_MM = [1.040, 1.471, 2.080, 2.942, 4.160, 5.883, 8.320, 11.766]
P_PA, T_K = 600e3, 294.15
POINT = ("--p1=600 kPa", "--t1=294.15 K")


def bank(tmp_path, throats_mm=THROATS_MM, more="", each=lambda i: ""):
    nozzles = "".join(f'{{ throat = "{d} mm"{each(i)} }},\n' for i, d in enumerate(throats_mm))
    meter = f'kind = "toroidal"\nexpansion = "0 ppm/K"\nnozzles = [\n{nozzles}]\n{more}'
    return write(tmp_path / "bank.toml", f'[gas]\nname = "nitrogen"\n[meter]\n{meter}')


@pytest.fixture(scope="module")
def flows_kg_s():
    """Each nozzle alone: CoolProp's greatest flux on the isentrope, and ISO 9300's toroidal Cd."""
    h0, s0, viscosity = (PropsSI(x, "P", P_PA, "T", T_K, "Nitrogen") for x in "HSV")

    def less_flux(ratio):
        h, density = (PropsSI(x, "P", ratio * P_PA, "S", s0, "Nitrogen") for x in "HD")
        return -density * sqrt(2 * (h0 - h))

    flux = -minimize_scalar(less_flux, bounds=(0.4, 0.7)).fun
    flows = []
    for throat_m in (d / 1e3 for d in THROATS_MM):
        cd = 1.0
        for _ in range(9):
            cd = 0.9959 - 2.72 / sqrt(cd * flux * throat_m / viscosity)
        flows.append(cd * flux * pi / 4 * throat_m**2)
    return flows


def summed(flows, mask):
    return sum(flow for bit, flow in enumerate(flows) if mask >> bit & 1)


@pytest.mark.parametrize(
    "runtime", ["exact", "cpython", pytest.param("sim", marks=pytest.mark.slow)]
)
def test_every_set_of_eight_is_the_sum_of_its_nozzles(tmp_path, flows_kg_s, runtime):
    site = load_site(bank(tmp_path))
    settings = session_settings(site, 0, ["p1", "t1", "p2"])
    settings["columns"].append("nozzles")
    with open_session(site, settings, runtime) as session:
        readings = session.read([[0, P_PA, T_K, 1e5, mask] for mask in range(256)])
    expected = [summed(flows_kg_s, mask) for mask in range(256)]
    assert [reading.mass_flow_kg_s for reading in readings] == pytest.approx(expected, rel=20e-6)


def test_calc_takes_a_set_and_says_which(tmp_path, flows_kg_s):
    path = bank(tmp_path, THROATS_MM * 2)
    found = result_of("calc", path, *POINT, "--open=1,3,16")
    assert found["open"] == [1, 3, 16]
    assert found["mass_flow_kg_s"] == pytest.approx(summed(flows_kg_s, 0b10000101), rel=20e-6)
    reading = calc(load_site(path), p1=P_PA, t1=T_K, open=[1, 3, 16])
    assert reading.mass_flow_kg_s == found["mass_flow_kg_s"]
    assert "all 16" in CliRunner().invoke(cli, ["calc", str(path), *POINT]).stdout
    for written, message in (("0", "no nozzle 0"), ("17", "from 1 to 16"), ("1;2", "no set")):
        with pytest.raises(SonicflowError, match=message):
            result_of("calc", path, *POINT, "--open", written)
    with pytest.raises(SonicflowError, match="lists 17, and a bank has up to 16"):
        load_site(bank(tmp_path, [1.0] * 17))


@pytest.mark.parametrize("heading", ["nozzles", "nozzle_{}", "Valve {}", ""])
def test_a_log_of_switched_sets(tmp_path, flows_kg_s, heading):
    site = load_site(bank(tmp_path, THROATS_MM[:4], "nozzle_valves = [6, 7, 8, 9]"))
    masks = [mask for mask in (1, 2, 5, 10, 15) for _ in range(60)]
    each = "{" in heading
    headings = [heading.format(n) for n in range(1, 5)] if each else [heading or "other"]
    rows = [f"time [s],p1 [Pa],t1 [K],p2 [Pa],{','.join(headings)}"]
    for time_s, mask in enumerate(masks):
        cells = [mask >> bit & 1 for bit in range(4)] if each else [mask]
        rows.append(",".join(map(str, (time_s, P_PA, T_K, 1e5, *cells))))
    log = write(tmp_path / "log.csv", "\n".join(rows))
    if not heading:
        with pytest.raises(SonicflowError, match="no column for nozzles"):
            replay(site, log)
        assert (
            "all 4 were taken as open" in replay(load_site(bank(tmp_path, [1] * 4)), log).notes[0]
        )
        return
    flows = [summed(flows_kg_s, mask) for mask in masks]
    assert replay(site, log).measured_kg == pytest.approx(
        sum(flows) - (flows[0] + flows[-1]) / 2, 2e-5
    )


@pytest.mark.parametrize(
    ("laboratories", "opened", "sigma_percent"),
    [
        ("AAAA", "1-4", 0.25),  # the mean of 0.1, 0.2, 0.3 and 0.4: nothing averages out
        ("AABB", "1-4", hypot(0.3 / 4, 0.7 / 4)),
        ("ABCD", "1-4", hypot(0.1, 0.2, 0.3, 0.4) / 4),
        ("AB D", "1-4", 0.25),  # an unnamed laboratory may be any of the others
        ("AABB", "3", 0.3),
    ],
)
def test_one_laboratorys_errors_add_up(tmp_path, laboratories, opened, sigma_percent):
    def keys(i):
        named = f', laboratory = "{laboratories[i]}"' * (laboratories[i] != " ")
        return f', cd = 0.98, certificate = {{ expanded = "{0.2 * (i + 1):g} %"{named} }}'

    terms = '[meter.uncertainty]\np1 = { standard = "1 ppm" }\nt1 = { standard = "1 ppm" }'
    path = bank(tmp_path, [2.0] * 4, terms, keys)
    found = result_of("uncertainty", path, *POINT, "--open", opened)
    certified = [t["contribution_percent"] for t in found["terms"] if "certificates" in t["name"]]
    assert hypot(*certified) == pytest.approx(sigma_percent, rel=1e-3)
    assert found["live_ppm"] == pytest.approx(1e4 * found["expanded_percent"], rel=0.005)
    (for_any_set,) = (
        s for s in Bench.of(load_site(path), None).meter.budget().sources if s.quantity == "cd"
    )
    assert for_any_set.standard == pytest.approx(0.004)


@pytest.mark.parametrize(
    ("heading", "expanded"), [("U [%]", 0.0015), ("U (k=3) [%]", 0.001), ("u [%]", 0.003)]
)
def test_following_calibrates_advice_gives_nozzle_2_its_curve_and_u(tmp_path, heading, expanded):
    path = bank(tmp_path, THROATS_MM[:3], each=lambda i: f', serial = "S{i + 1}"')
    rows = [f"{re},{0.98 - 3 / sqrt(re)},{0.15 - re / 1e7 + 0.005}" for re in (5e4, 1e5, 2e5, 3e5)]
    points = write(tmp_path / "points.csv", "\n".join([f"Re,Cd,{heading}", *rows]))
    said = CliRunner().invoke(cli, ["calibrate", str(path), str(points), "--nozzle=2"]).stdout
    assert "2, serial S2" in said
    entry = said.partition("in place of nozzle 2's entry in the list of nozzles:\n")[2]
    site = load_site(write(path, re.sub(r'.*"S2".*\n', entry, path.read_text())))
    reading = calc(site, p1=P_PA, t1=T_K, open="2")
    assert reading.values["cd"] == pytest.approx(0.98 - 3 / sqrt(reading.values["reynolds"]), 1e-6)
    nozzle = site.runs[0].nozzles[1]
    assert (nozzle.serial, nozzle.certificate.expanded) == (
        "S2",
        pytest.approx(expanded, rel=0.011),
    )


def test_a_bank_as_the_reference_of_a_calibration(tmp_path, flows_kg_s):
    reference = bank(tmp_path, THROATS_MM[:2], "nozzle_command = true")
    text = '[gas]\nname = "nitrogen"\n[meter]\nkind = "toroidal"\nthroat = "3 mm"'
    site = write(tmp_path / "site.toml", text)
    headings = "p1 [kPa],t1 [K],reference_p1 [Pa],reference_t1 [K],reference_nozzles"
    rows = [f"{p},{T_K},{P_PA},{T_K},{mask}" for p, mask in ((72, 1), (144, 2), (216, 3))]
    points = write(tmp_path / "points.csv", "\n".join([headings, *rows]).replace("216", "216.0"))
    text = reference.read_text().replace(
        "nozzle_command", 'back_pressure = "1 bar"\nnozzle_command'
    )
    write(
        reference,
        text.replace('" },', '", exit = "3 mm", unchoking = { ratio = 0.8, reynolds = 1e4 } },'),
    )
    found = result_of("calibrate", site, points, "--reference", reference, "--form=constant")
    # Each row's p1 follows its set's flow, so one Cd fits only if each set was heeded.
    assert [point["cd"] for point in found["points"]] == pytest.approx([0.99] * 3, rel=0.01)


def test_size_designs_a_binary_bank(tmp_path):
    duty = ("--flow=255 g/s", "--lowest-flow=1 g/s", "--p2=1 bar")
    found = result_of("size", "--gas=air", *duty, *POINT, "--binary")
    lines = ["[gas]", 'name = "air"', "[meter]", *found["site_lines"]]
    site = load_site(write(tmp_path / "site.toml", "\n".join(lines)))
    flows = [calc(site, p1=P_PA, t1=T_K, p2=1e5, open=[n]).mass_flow_kg_s for n in range(1, 9)]
    assert flows == pytest.approx([2**i / 1e3 for i in range(8)], rel=0.002)
    with pytest.raises(SonicflowError, match="needs 18 nozzles"):
        result_of("size", "--gas=air", duty[0], "--lowest-flow=1 mg/s", *POINT, "--binary")
