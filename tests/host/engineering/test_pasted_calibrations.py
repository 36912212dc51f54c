"""A calibration is used only for what it showed, and gives its result once it is pasted."""

import tomllib

import numpy as np
import pytest

from sonicflow_host.engineering.strays import sound_points
from sonicflow_host.metering.calc import calc
from sonicflow_host.site.load import parse_site
from tests.engineering_rig import result_of, write, write_csv
from tests.reference import Isentrope
from tests.sites import nozzle_site, site_text
from tests.subsonic_rig import POINTS

AIR = '[gas]\nname = "air"\n[meter]\n'
NOZZLE = AIR + 'kind = "toroidal"\nthroat = "1.6 mm"\nback_pressure = "1 bar"\n'
ORIFICE = AIR + 'kind = "orifice"\nbore = "50 mm"\npipe = "100 mm"\ntaps = "flange"\n'
ORIFICE += 'equation = "iso5167"\n'
TURBINE = AIR + 'kind = "turbine"\nk_factor = "100 pulses/L"\n'
MAGNETIC = '[gas]\nname = "water"\n[meter]\nkind = "magnetic"\npressure = "3 bar"\n'
TABLE = """calibration = [{ reading = "10 m3/h", reference = "10.3 m3/h" },
    { reading = "90 m3/h", reference = "92.7 m3/h" }]\n"""
SUBSONIC = """subsonic = { levels = [[1e4, 1.02], [1e6, 1.02]], loss = [0.2, 0, 0, 0], \
reynolds = [1e4, 1e6], least_drop = 0.01 }\n"""
AT = {"p1": "1 MPa", "t1": "20 degC"}
FLOWS = "p1 [MPa],t1 [degC],flow [kg/s]", [(p, 20, 0.00469 * p) for p in (0.9, 1, 1.1)]
DROPS = "p1 [MPa],t1 [degC],dp [kPa],flow [kg/s]"
DROPS = DROPS, [(1, 20, 5, 0.4315), (1, 20, 10, 0.6089), (1, 20, 20, 0.8581), (1, 20, 40, 1.206)]
PULSES = "frequency [Hz],t1 [degC],actual [m3/h]", [(f, 60, 0.03672 * f) for f in (100, 500, 900)]
READINGS = "indicated [m3/h],actual [m3/h]", [(q, 1.01 * q) for q in (20, 50, 80)]


def calibrate(tmp_path, text, header, rows, *options, method="points"):
    """What the command found, and the site with its lines in place of the keys that they set."""
    site, points = write(tmp_path / "s.toml", text), write_csv(tmp_path / "p.csv", header, rows)
    found = result_of("calibrate", method, site, points, *options)
    document = tomllib.loads(text)
    document["meter"] |= tomllib.loads("\n".join(found["site_lines"]))
    return found, parse_site(document, site)


@pytest.mark.parametrize(
    ("text", "points", "form", "inputs", "key", "true"),
    [
        (NOZZLE, FLOWS, "power", AT, "mass_flow_kg_s", 0.00469),
        (NOZZLE + SUBSONIC, FLOWS, "power", AT, "mass_flow_kg_s", 0.00469),
        (ORIFICE, DROPS, "table", AT | {"dp": "20 kPa"}, "mass_flow_kg_s", 0.8581),
        (TURBINE, PULSES, "table", AT | {"t1": "60 degC", "frequency": "500 Hz"}, None, 18.36),
        (TURBINE, PULSES, "constant", AT | {"t1": "60 degC", "frequency": "500 Hz"}, None, 18.36),
        (MAGNETIC, READINGS, "table", {"t1": "20 degC", "volume_flow": "50 m3/h"}, None, 50.5),
        (
            MAGNETIC + TABLE,
            READINGS,
            "constant",
            {"t1": "9 degC", "volume_flow": "50 m3/h"},
            None,
            50.5,
        ),
    ],
    ids=["nozzle", "subsonic", "orifice", "turbine", "one k", "magnetic", "one factor"],
)
def test_no_old_factor_counts_twice(tmp_path, text, points, form, inputs, key, true):
    _, site = calibrate(tmp_path, text + "meter_factor = 1.02\n", *points, "--form", form)
    values = calc(site, **inputs).values
    assert (values[key] if key else 3600 * values["volume_flow_m3_s"]) == pytest.approx(true, 4e-4)


def test_nor_after_a_blow_down(tmp_path):
    log = "time [s],p1 [MPa],t1 [degC]", [(s, 1, 20) for s in range(5)]
    text = NOZZLE + "meter_factor = 1.02\n"
    _, site = calibrate(tmp_path, text, *log, "--mass", "19 g", method="blowdown")
    assert calc(site, **AT).mass_flow_kg_s == pytest.approx(0.019 / 4, rel=1e-4)


def test_nor_after_a_subsonic_fit(tmp_path):
    header, *rows = (line.split(",") for line in POINTS.read_text().splitlines() if line[0] != "#")
    flows = []
    for factor in (1.0, 1.02):
        text = site_text(meter=f'exit = "2 mm"\nmeter_factor = {factor}')
        _, site = calibrate(tmp_path, text, ",".join(header), rows, method="subsonic")
        flows.append(calc(site, p2="0.1 MPa", **AT).mass_flow_kg_s)
    assert flows[1] == flows[0]


CERTIFICATE = [(re, round(0.9959 - 2.72 / re**0.5, 4)) for re in (3e4, 1e5, 1.5e5, 2e5, 3e5, 5e5)]
PLATE = list(zip((1e5, 2e5, 3e5, 4e5, 8e5, 1e6), (0.606, 0.605, 0.6045, 0.604, 0.6033, 0.603)))  # noqa: B905
ROTOR = [(f, 0.036 * f) for f in (100, 300, 500, 700, 1000)]


@pytest.mark.parametrize("where", [0, 2, -1])
@pytest.mark.parametrize(
    ("text", "header", "rows", "wrong", "form"),
    [
        (NOZZLE, "reynolds,cd", CERTIFICATE, 0.91, "power"),
        (ORIFICE, "reynolds,cd", PLATE, 1.076, "table"),
        (TURBINE, "frequency [Hz],actual [m3/h]", ROTOR, 0.1, "table"),
    ],
    ids=["nozzle", "orifice", "turbine"],
)
def test_a_mistyped_point_is_named_and_left_out(tmp_path, text, header, rows, wrong, form, where):
    where %= len(rows)
    typed = [(x, y * wrong if i == where else y) for i, (x, y) in enumerate(rows)]
    found, _ = calibrate(tmp_path, text, header, typed, "--form", form)
    clean, _ = calibrate(tmp_path, text, header, rows[:where] + rows[where + 1 :], "--form", form)
    assert found["notes"][0].startswith(f"Line {where + 2} stands apart")
    assert (found["notes"][1:], found["site_lines"]) == (clean["notes"], clean["site_lines"])


def test_two_strays_are_both_found_and_honest_scatter_is_left_alone():
    random, x = np.random.default_rng(5), np.geomspace(3e4, 1e6, 10) ** -0.5
    names, false_alarms = list("abcdefghij"), []
    for _ in range(40):
        y = 0.9959 - 2.72 * x + random.normal(0, 3e-4, 10)
        assert sound_points(false_alarms, names, x, y).all()
        strays = random.choice(10, 2, replace=False)
        y[strays] += random.choice([-0.09, 0.05], 2)
        assert set(np.flatnonzero(~sound_points([], names, x, y))) == set(strays)
    assert len(false_alarms) <= 1


def test_a_turbines_droop_at_its_lowest_flow_is_kept():
    signal = np.array([20.0, 100, 300, 500, 700, 1000])
    factor = np.array([96.0, 100.1, 100.2, 100.1, 100.0, 100.0])
    assert sound_points([], list("abcdef"), 1 / signal, factor, end_bend=0.1).all()


CO2 = 'name = "co2"'
RANGES = '\npressure_range = ["0.1 MPa", "1 MPa"]\ntemperature_range = ["10 degC", "60 degC"]'
HALF = "composition = { CO2 = 0.5, N2 = 0.5 }" + RANGES
ISO = "a = 0.9959, b = 2.72, n = 0.5, reynolds = [2.1e4, 3.2e7]"


@pytest.mark.parametrize(
    ("gas", "meter", "flag", "raised"),
    [
        (CO2, f"cd = {{ {ISO} }}", "relaxing_gas", True),
        (CO2, "cd = 0.99", "relaxing_gas", True),
        (CO2, 'cd = { a = 0.99, gas = "air" }', "relaxing_gas", True),
        (CO2, 'cd = { a = 0.99, gas = "CO2" }', "relaxing_gas", False),
        (HALF, "", "relaxing_gas", True),
        (HALF, 'cd = { a = 0.99, gas = "CO2" }', "relaxing_gas", True),
        (HALF, "cd = { a = 0.99, gas = { CO2 = 48, N2 = 52 } }", "relaxing_gas", False),
        ("composition = { CO2 = 0.05, N2 = 0.95 }" + RANGES, "", "relaxing_gas", False),
        ('name = "air"', f'pipe = "3 mm"\ncd = {{ {ISO} }}', "beta_high", True),
        (
            'name = "air"',
            'pipe = "3 mm"\ncd = { a = 0.99, source = "standard" }',
            "beta_high",
            True,
        ),
        (
            'name = "air"',
            f'pipe = "3 mm"\ncd = {{ {ISO}, source = "calibration" }}',
            "beta_high",
            False,
        ),
    ],
)
def test_a_curve_counts_only_for_what_it_was_found_in(gas, meter, flag, raised):
    found = calc(nozzle_site(gas, meter), p1="0.5 MPa", t1="30 degC", p2="0.1 MPa")
    assert (flag in found.flags, found.status) == (raised, "suspect" if raised else "ok")


@pytest.mark.parametrize("gas", [CO2, HALF])
def test_calibrate_writes_the_gas_of_measured_flows_and_assumes_air_for_a_certificate(
    tmp_path, gas
):
    def status(*points):
        site = calibrate(tmp_path, site_text(gas), *points)[1]
        return calc(site, p1="0.5 MPa", t1="30 degC", p2="0.1 MPa").status

    flows = [(p, 30, 0.00208 * p) for p in (0.3, 0.5, 0.9)]
    assert status("p1 [MPa],t1 [degC],flow [kg/s]", flows) == "ok"
    assert status("reynolds,cd", CERTIFICATE) == "suspect"
    assert (status("reynolds,cd", CERTIFICATE, "--gas", "co2") == "ok") == (gas == CO2)


def test_an_unchoking_test_in_thin_gas_is_not_taken_for_one_in_dense_gas(tmp_path):
    """The flows are those of an isentropic nozzle with no diffuser, in methane at 1 MPa."""
    ratios = (0.2, 0.3, 0.4, 0.5, 0.55, 0.575, 0.6)
    flows = (5.40226, 5.40226, 5.40226, 5.40226, 5.40146, 5.38882, 5.36055)
    rows = [(1000, 20, 1000 * ratio, flow) for ratio, flow in zip(ratios, flows, strict=True)]
    text, header = (
        site_text('name = "methane"', throat="2 mm"),
        "p1 [kPa],t1 [degC],p2 [kPa],flow [g/s]",
    )
    found, site = calibrate(tmp_path, text, header, rows, method="unchoking")
    test = found["unchoking"]
    older = f"unchoking = {{ ratio = {test['ratio']}, reynolds = {test['reynolds']} }}"
    thin, dense = Isentrope("Methane", 1e6, 293.15), Isentrope("Methane", 25e6, 273.15)
    share = (1 - 0.55) / (1 - thin.critical_ratio)
    for each in (site, nozzle_site('name = "methane"', older, throat="2 mm")):
        assert calc(each, p1="1.1 MPa", t1="20 degC", p2="0.6 MPa").status == "ok"
        reading = calc(each, p1="25 MPa", t1="0 degC", p2="13.5 MPa")
        assert reading.status == "unchoked"
        limit = 1 - share * (1 - dense.critical_ratio)
        assert reading.values["back_pressure_limit"] == pytest.approx(limit, abs=0.003)
