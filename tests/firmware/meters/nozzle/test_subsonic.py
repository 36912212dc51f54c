import json
import tomllib
from itertools import pairwise
from math import pi
from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from sonicflow_host.site.load import parse_site
from tests.reference import Isentrope
from tests.sites import meter_points, nozzle_site
from tests.subsonic_rig import FILLS, FINE, curve_site, curve_text, drawn_site, play, stretch

QUARTER = (
    "subsonic = { levels = [[1e6, 1], [1e6, 1]], loss = [0.25, 0, 0, 0], "
    "reynolds = [1e4, 1e8], least_drop = 0.001 }"
)
BUDGET = (
    'uncertainty = { p1 = { limit = "10 kPa" }, t1 = { limit = "0.3 K" }, '
    'cd = { expanded = "0.1 %" } }\n'
)


@pytest.mark.parametrize(
    ("log", "within"), [("top-off-ideal", 0.002), ("top-off", 0.005), ("full", 0.005)]
)
def test_a_whole_fill_is_measured_with_a_curve_from_nitrogen(log, within):
    truth = json.loads((FILLS / "truth.json").read_text())[log.removesuffix("-ideal")]
    found = replay(curve_site("valve_signal = true" + FINE), FILLS / f"{log}.csv", runtime="sim")
    mass_kg = found.measured_kg + found.estimated_kg
    assert mass_kg == approx(truth["mass_kg"], rel=within)
    assert found.measured_kg > 0.95 * mass_kg
    assert found.subsonic_kg / mass_kg == approx(1 - truth["choked_share"], abs=0.02)
    assert (found.fault_s, found.notes) == (0, ())


@pytest.mark.parametrize("beta", [0.0, 0.25])
@pytest.mark.parametrize("share", [0.2, 0.6, 0.95])
@pytest.mark.parametrize(
    ("gas", "p0_pa"), [("Nitrogen", 5e6), ("Hydrogen", 70e6), ("Methane", 20e6)]
)
def test_the_flow_follows_the_real_isentrope(gas, p0_pa, share, beta):
    """A diffuser that loses a quarter of the throat's drop."""
    truth = Isentrope(gas, p0_pa, 280.0)
    p2_pa = p0_pa - 0.25 * (p0_pa - truth.subsonic_pa(share))
    p1_pa = truth.subsonic_pa(share * beta**2) if beta else p0_pa
    pipe = 'pipe = "4 mm"\nrecovery_factor = 1' if beta else ""
    site = nozzle_site(f'name = "{gas}"', f"cd = 1\n{QUARTER}\n{pipe}")
    reading = calc(site, p1=p1_pa, t1=280.0, p2=p2_pa)
    assert (reading.status, "subsonic" in reading.flags) == ("ok", True)
    assert reading.mass_flow_kg_s == approx(share * truth.choked_flux * pi / 4e6, rel=6e-4)


@pytest.mark.parametrize(
    ("p1_pa", "ratio", "status", "flags"),
    [
        (50e6, 0.5, "ok", ()),
        (50e6, 0.95, "ok", ("subsonic",)),
        (50e6, 0.997, "ok", ("subsonic",)),
        (50e6, 0.999, "unchoked", ("back_pressure_high", "subsonic")),
        (0.5e6, 0.95, "unchoked", ("back_pressure_high", "reynolds_low", "subsonic")),
    ],
)
def test_outside_the_calibration_the_flow_is_an_estimate(p1_pa, ratio, status, flags):
    reading = calc(curve_site(), p1=p1_pa, t1=250.0, p2=ratio * p1_pa)
    assert (reading.status, reading.flags) == (status, flags)
    assert (reading.values["choke_margin"] < 0) == bool(flags)  # what a choke alarm watches


def test_the_flow_falls_without_a_step_and_whatever_came_before():
    ratios = [0.8 + 0.001 * i for i in range(200)] + [1 - 10**-i for i in range(4, 7)]
    points = [(40e6, 250.0, 40e6 * ratio) for ratio in ratios]
    flows = [r.mass_flow_kg_s for r in meter_points(curve_site(), points)]
    assert flows == sorted(flows, reverse=True)
    assert max(a / b for a, b in pairwise(flows[:101])) < 1.002
    jumping = meter_points(curve_site(), [points[i] for i in (202, 100, 199, 80)])
    assert [r.mass_flow_kg_s for r in jumping] == approx(
        [flows[i] for i in (202, 100, 199, 80)], rel=3e-6
    )


@pytest.mark.parametrize(
    ("runtime", "other", "within_kg_s"), [("sim", "cpython", 2e-7), ("pico", "sim", 2e-8)]
)
def test_the_runtimes_agree(runtime, other, within_kg_s):
    log = stretch(1.5, 50e6, 49.9e6, 0), stretch(1, (50e6, 60e6), 49.9e6, 1)
    site = curve_site("valve_signal = true\n" + BUDGET)
    board, host = (play(site, *log, noise_pa=3e3, runtime=r)[0] for r in (runtime, other))
    assert [(r.status, r.flags) for r in board] == [(r.status, r.flags) for r in host]
    assert [r.mass_flow_kg_s for r in board] == approx(
        [r.mass_flow_kg_s for r in host], abs=within_kg_s
    )
    assert board[-5].flags == ("subsonic",)


def test_parallel_nozzles_are_measured_only_if_each_has_a_curve():
    def pair(second):
        nozzle = '[[meter.nozzles]]\nthroat = "1 mm"\nexit = "2 mm"\n'
        text = 'expansion = "0 ppm/K"\n' + nozzle + curve_text() + nozzle + second
        site = parse_site(
            tomllib.loads(f'[gas]\nname = "hydrogen"\n[meter]\nkind = "toroidal"\n{text}'),
            Path("site.toml"),
        )
        return calc(site, **point)

    point = {"p1": 50e6, "t1": 250.0, "p2": 49e6}
    both = pair(curve_text())
    assert both.status == "ok"
    assert both.mass_flow_kg_s == approx(2 * calc(curve_site(), **point).mass_flow_kg_s)
    assert pair("").status == "unchoked"


def test_the_uncertainty_grows_as_the_drop_shrinks_and_covers_an_estimate():
    ratios = (0.5, 0.9, 0.99, 0.9995)
    readings = [calc(curve_site(BUDGET), p1=50e6, t1=250.0, p2=50e6 * r) for r in ratios]
    choked, near, small, estimate = (r.values["uncertainty_ppm"] for r in readings)
    assert choked < near < small < estimate
    # Two sensors of 10 kPa, rectangular, on a drop of 500 kPa; the flow goes nearly as its root.
    from_drop_ppm = 1.96e6 * 0.48 * (2 / 3) ** 0.5 * 10e3 / 500e3
    assert (small**2 - near**2) ** 0.5 == approx(from_drop_ppm, rel=0.05)
    assert readings[-1].status == "unchoked"
    assert "small_drop" in readings[-1].flags


def test_a_drop_under_idle_below_is_not_a_silent_zero(tmp_path):
    log = tmp_path / "no-valve.csv"
    log.write_text((FILLS / "top-off-ideal.csv").read_text().replace("valve", "other"))
    true_kg = json.loads((FILLS / "truth.json").read_text())["top-off"]["mass_kg"]
    found = replay(drawn_site('idle_below = "0.5 MPa"'), log)
    assert found.measured_kg + found.estimated_kg == 0
    assert found.small_drop_s == approx(70, abs=1)
    assert true_kg < found.small_drop_max_kg < 2 * true_kg
    assert "no total holds" in found.notes[-1]


def test_a_meter_factor_scales_the_flow_alone():
    plain, scaled = (
        calc(nozzle_site(meter=line), p1=2e6, t1=290.0, p2=1e5)
        for line in ("", "meter_factor = 1.01")
    )
    assert scaled.mass_flow_kg_s == approx(1.01 * plain.mass_flow_kg_s, rel=1e-12)
    assert scaled.values["reynolds"] == plain.values["reynolds"]


def test_a_loss_that_no_nozzle_has_is_refused():
    with pytest.raises(SonicflowError, match="drop must rise with the flow"):
        nozzle_site(meter=QUARTER.replace("0.25, 0,", "0.25, -0.2,"))
