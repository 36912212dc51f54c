"""One description of each sensor, and what follows from it on a board and in a log."""

import tomllib
from math import exp, sqrt
from pathlib import Path

import numpy as np
import pytest

from sonicflow_host import calc, replay
from sonicflow_host.bundle import board_settings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.load import parse_site
from tests.reference import ROOT
from tests.sites import site_text

HYDROGEN = 'name = "hydrogen"\npressure_range = ["0.01 MPa", "100 MPa"]'
PICO = (ROOT / "examples/pico-meter.toml").read_text()
CURVE = """exit = "2 mm"
idle_below = "1 kPa"
subsonic = { levels = [[1e6, 1.0], [3e6, 1.0]], loss = [0.2, 0, 0, 0], reynolds = [1e5, 2e7], least_drop = 0.0005 }
"""  # noqa: E501


def site_of(text):
    return parse_site(tomllib.loads(text), Path("site.toml"))


def described(sensors, meter=""):
    return site_of(site_text(HYDROGEN, meter) + f"[sensors]\n{sensors}\n")


def play(tmp_path, site, pressures_pa, seconds=10, rate_hz=20):
    rows = ["time [s],p1 [Pa],p2 [Pa],t1 [K]"]
    for t in (step / rate_hz for step in range(seconds * rate_hz + 1)):
        rows.append("{},{},{},293.15".format(t, *pressures_pa(t)))
    (tmp_path / "log.csv").write_text("\n".join(rows))
    result = replay(site, tmp_path / "log.csv")
    return result, result.measured_kg + result.estimated_kg


def test_a_datasheet_is_read_in_its_own_terms():
    sensors = described(
        'p1 = { accuracy = "0.075 %", span = "700 bar", thermal_zero = "0.28 % per 28 K", '
        'thermal_span = "0.005 %/degF", drift = "1 bar", temperature_swing = "18 degF" }\n'
        'p2 = "good"\nt1 = "0.2 degC"'
    ).runs[0].sensors  # fmt: skip
    p1, p2 = sensors["p1"], sensors["p2"]
    assert (p1.span, p1.offset, p1.gain) == pytest.approx((70e6, 52_500, 0.00075))
    assert (p1.thermal_zero, p1.thermal_span, p1.swing_k) == pytest.approx((7000, 9e-5, 10))
    assert (p1.drift, p1.hysteresis) == pytest.approx((1e5, 21_000))  # 0.4 of the accuracy
    assert (p2.span, p2.offset) == (70e6, 70e3)  # its partner's span, and not the gas's range
    assert sensors["t1"].offset == pytest.approx(0.2)


def test_with_no_description_a_common_transmitter_is_assumed():
    assumed, common = (
        described(each).runs[0].pair for each in ("", 'p1 = "common"\np2 = "0.25 %"')
    )
    # At 50 MPa, in MPa: offset, gain, bow, hysteresis, and 20 K on the zero and on the span.
    each_pa = 1e6 * sqrt((0.25**2 + 0.125**2 + 0.25**2 + 0.1**2 + 0.4**2 + 0.2**2) / 3)
    for pair in (assumed, common):
        assert pair.sigma_pa(50e6) == pytest.approx(sqrt(2) * each_pa)
    assert not assumed.p1.described


@pytest.mark.parametrize(
    ("sensors", "words"),
    [
        ('p3 = "good"', ['"p3"', "p1"]),
        ('p1 = "god"', ["[sensors] p1", 'Did you mean "good"']),
        ("p1 = 0.25", ["[sensors] p1 = 0.25", '"0.1 %"']),
        ('p1 = "0.25"', ['p1.accuracy = "0.25"', "unit"]),
        ('p1 = "25 %"', ["p1.accuracy", "a tenth of the span"]),
        ('p1 = "0 %"', ["p1.accuracy", "free of error"]),
        ('p1 = { offset = "-1 bar" }', ["p1.offset", "sign"]),
        ('p1 = { grade = "good", accuracy = "0.1 %" }', ["Keep one"]),
        ('p1 = { thermal_zero = "0.01 %" }', ["p1.thermal_zero", "0.01 %/K"]),
        ('p1 = { thermal_zero = "0.01 %/0 K" }', ["p1.thermal_zero", "0.01 %/K"]),
        ('p1 = { span = ["0 bar", "9 bar"] }', ["width"]),
        ('p1 = { span = "0 bar" }', ["p1.span", "more than zero"]),
        ('p1 = { response = "100 s" }', ["p1.response", "Check the unit"]),
        ('p1 = { linearity = "0.1 %" }', ['Did you mean "non_linearity"']),
        ('t1 = "0.1 %"', ["t1.accuracy", '"0.3 K"']),
    ],
)
def test_a_bad_description_is_refused_with_its_place(sensors, words):
    with pytest.raises(SonicflowError) as refusal:
        described(sensors)
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_a_span_is_stated_once():
    with pytest.raises(SonicflowError, match=r"\[channels.p1\] gives the span"):
        site_of(PICO + '[sensors]\np1 = { span = "1 MPa" }')


@pytest.mark.parametrize("grade", ["good", "common"])
def test_a_board_and_its_log_go_idle_at_the_same_drop(tmp_path, grade):
    site = site_of(PICO + f'[sensors]\np1 = "{grade}"\np2 = "{grade}"')
    span_pa = site.runs[0].pair.span_pa
    floor_pa = board_settings(site)["runs"][0]["meter"]["settings"]["unchoked_floor_pa"]
    assert floor_pa / span_pa == pytest.approx(
        {"good": 0.00444, "common": 0.00967}[grade], rel=0.01
    )
    p1_pa = 0.3 * span_pa
    result, mass_kg = play(tmp_path, site, lambda _: (p1_pa, p1_pa - 0.98 * floor_pa), 1)
    assert mass_kg == 0
    assert result.small_drop_max_kg > 0
    assert play(tmp_path, site, lambda _: (p1_pa, p1_pa - 1.02 * floor_pa), 1)[1] > 0


@pytest.mark.parametrize("p2_pa", [20e3, 100e3])
def test_an_assumed_span_holds_back_neither_a_low_pressure_flow_nor_calc(tmp_path, p2_pa):
    site = described("")
    flow_kg_s = calc(site, runtime="cpython", p1=200e3, t1=293.15, p2=p2_pa).mass_flow_kg_s
    assert play(tmp_path, site, lambda _: (200e3, p2_pa), 2)[1] == pytest.approx(
        2 * flow_kg_s, 1e-4
    )
    assert calc(site, p1=72e6, t1=293.15, p2=71.96e6).mass_flow_kg_s > 0


def test_the_budget_takes_its_sensor_terms_from_the_description():
    def variance(sensors, terms=""):
        meter = f'[meter.uncertainty]\nthroat = {{ limit = "1 um" }}\n{terms}'
        reading = calc(described(sensors, meter), p1=1e6, t1=293.15)
        return (reading.values["uncertainty_ppm"] / 1.96e6) ** 2

    exact = variance("", 'p1 = { limit = "0 Pa" }\nt1 = { limit = "0 K" }')
    good = 'p1 = { grade = "good", span = "2 MPa" }\nt1 = "0.5 K"'
    # As shares of 1 MPa: offset, bow and hysteresis; gain; and t1.
    limits = (0.002, 0.002, 0.0008, 0.001, 0.5 * 0.5 / 293.15)
    # The thermal zero and span are each drawn, and so is the temperature that multiplies both.
    zero, span, warmer = np.random.default_rng(1).uniform(-1, 1, (3, 100_000))
    thermal = np.var((0.0002 * zero + 0.0001 * span) * 20 * warmer)
    expected = sum(x * x for x in limits) / 3 + thermal
    assert variance(good) - exact == pytest.approx(expected, rel=0.02)
    further = variance(good, 'leads = { of = "p1", limit = "0.3 %" }')
    assert further - variance(good) == pytest.approx(0.003**2 / 3, rel=0.02)


@pytest.mark.parametrize("late", ["p1", "p2"])
@pytest.mark.parametrize("key", ["response", "dead_time", "log_delay"])
def test_a_stated_delay_makes_no_false_drop_on_a_ramp(tmp_path, key, late):
    """100 ms at 28.5 MPa/min is 47 kPa, or a tenth of this drop."""

    def ramp(delay_s):
        def pressures_pa(t):
            lag_s = delay_s * (1 - exp(-t / 0.1)) if key == "response" else min(t, delay_s)
            p1_s, p2_s = (t - lag_s, t) if late == "p1" else (t, t - lag_s)
            return 50.5e6 + 475e3 * p1_s, 50e6 + 475e3 * p2_s

        return pressures_pa

    plain, told = described("", CURVE), described(f'{late} = {{ {key} = "100 ms" }}', CURVE)
    true_kg = play(tmp_path, plain, ramp(0.0))[1]
    assert abs(play(tmp_path, plain, ramp(0.1))[1] / true_kg - 1) > 0.04
    assert play(tmp_path, told, ramp(0.1))[1] == pytest.approx(true_kg, rel=0.001)


def test_a_thermometers_response_is_its_lag():
    stated = described("", '[meter.transients]\nt1_lag = "2 s"')
    by_datasheet = described('t1 = { response = "2 s" }')
    first, second = (
        site.runs[0].transients.options(False, site.runs[0].sensors)
        for site in (stated, by_datasheet)
    )
    assert first == second != []
