"""Logs are replayed into fills, which the rests settle."""

import gzip
import json
from functools import cache

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from sonicflow_host.site.load import load_site
from tests.reference import DATA
from tests.subsonic_rig import FINE, curve_site, drawn_site, stretch

DAY = DATA / "days"
TRUE_KG = [2.909020, 0.666386]
HEADING = "time [s],p1 [Pa],t1 [K],p2 [Pa],valve"
SELLING = """
[records]
[alarm]
[dispenser]
vent_volume = "0.25 L"
[sale]
unit = "kg"
price = "10.00"
currency = "EUR"
"""


@cache
def site():
    return curve_site(FINE)


@cache
def choked_kg_s():
    return calc(site(), p1=50e6, t1=250.0, p2=20e6).mass_flow_kg_s


def rest(seconds, p_pa=20e6):
    return stretch(seconds, p_pa, p_pa, 0)


def choked(seconds):
    return stretch(seconds, 50e6, 20e6, 1)


@pytest.fixture
def logged(tmp_path):
    def write(*stretches, noise_pa=3e3, heading=HEADING, **columns):
        """Further columns are given by heading, with a value for each row or each stretch."""
        rows = np.vstack(stretches)[:, :4]
        rows[:, [0, 2]] += np.random.default_rng(1).normal(0, noise_pa, (len(rows), 2))
        lengths = [len(each) for each in stretches]
        more = [np.repeat(v, lengths) if len(v) == len(lengths) else v for v in columns.values()]
        table = np.column_stack([np.arange(len(rows)) / 10, rows, *more])
        path = tmp_path / "log.csv"
        np.savetxt(path, table, "%.9g", ",", header=",".join([heading, *columns]), comments="")
        return path

    return write


@pytest.mark.parametrize(("runtime", "unnamed"), [("sim", ""), ("cpython", ",valve,fill")])
def test_another_plants_day_with_common_transmitters(tmp_path, runtime, unnamed):
    text = gzip.decompress((DAY / "banks-common.csv.gz").read_bytes()).decode()
    path = tmp_path / "day.csv"
    path.write_text(text.replace(unnamed, ",a,b") if unnamed else text)
    fills = replay(load_site(DAY / "site.toml"), path, runtime=runtime).fills
    assert [fill.start_s for fill in fills] == approx([101.0, 322.18], abs=0.2)
    for fill, true_kg in zip(fills, TRUE_KG, strict=True):
        assert abs(fill.delivered_kg - true_kg) < min(0.01 * true_kg, fill.uncertainty_kg)
        assert fill.flags == ()


def drifting_fill(drift_pa, end_s):
    """A drop of 400 kPa on a ramp, while the cold gas moves p2's zero. Also the true mass."""
    ramp = stretch(60, (50.4e6, 70.4e6), (50e6, 70e6), 1)
    knots = [calc(site(), p1=p + 0.4e6, t1=250.0, p2=p).mass_flow_kg_s for p in (50e6, 60e6, 70e6)]
    ramp[:, 2] -= np.linspace(0, drift_pa, len(ramp))
    end = stretch(end_s, 70e6, 70e6 - drift_pa, 0)
    return (rest(5, 50e6), ramp, end), 60 * np.dot(knots, [1, 4, 1]) / 6


@pytest.mark.parametrize("drift_pa", [40e3, -40e3])
def test_the_rest_that_ends_a_flow_settles_it_and_no_total_goes_back(logged, drift_pa):
    stretches, true_kg = drifting_fill(drift_pa, 5)
    found = replay(site(), logged(*stretches, fill=[0, 1, 0]))
    (fill,) = found.fills
    metered_kg = found.measured_kg + found.estimated_kg
    assert abs(metered_kg / true_kg - 1) > 0.02
    assert fill.delivered_kg == approx(metered_kg + fill.settlement_kg, rel=1e-3)
    assert fill.delivered_kg == approx(true_kg, rel=0.005)
    assert fill.flags == ()


def test_with_no_rest_a_fill_closes_unsettled_and_less_certain(logged):
    def fill_with(end_s):
        return replay(site(), logged(*drifting_fill(40e3, end_s)[0])).fills[0]

    cut, settled = fill_with(0.3), fill_with(5)
    assert "unsettled" in cut.flags
    assert cut.uncertainty_kg > 2 * settled.uncertainty_kg
    assert abs(cut.delivered_kg - drifting_fill(40e3, 5)[1]) < cut.uncertainty_kg


def test_the_short_gaps_of_an_on_off_valve_are_rests_though_the_tank_cools(logged):
    log = [rest(5)]
    for pulse in range(1, 11):
        off_pa = 5e3 * pulse
        log += [choked(3), stretch(1.5, (20.15e6 + off_pa, 20e6 + off_pa), (20.15e6, 20e6), 1)]
    (fill,) = replay(site(), logged(*log, rest(3) + np.array([50e3, 0, 0, 0, 0]))).fills
    assert fill.delivered_kg == approx(30 * choked_kg_s(), rel=0.004)


def test_a_steady_flow_with_the_valve_open_is_no_rest_however_long(logged):
    flow_kg_s = calc(site(), p1=50.1e6, t1=250.0, p2=50e6).mass_flow_kg_s
    found = replay(site(), logged(rest(5, 50e6), stretch(600, 50.1e6, 50e6, 1)))
    assert found.measured_kg + found.estimated_kg == approx(600 * flow_kg_s, rel=0.02)


def test_a_rest_counts_no_mass_and_is_reported(logged):
    heading = HEADING.replace("valve", "other")
    found = replay(drawn_site(), logged(stretch(120, 72.04e6, 72e6, 0), heading=heading))
    assert (found.measured_kg + found.estimated_kg, found.fills) == (0, ())
    assert "too small to meter" in found.notes[0]


def test_a_choked_flow_counts_though_the_sensors_errors_are_larger_than_its_drop(logged):
    log = logged(stretch(10, 300e3, 100e3, 1), noise_pa=0, heading=HEADING.replace("valve", "x"))
    flow_kg_s = calc(drawn_site(), p1=300e3, t1=250.0, p2=100e3).mass_flow_kg_s
    found = replay(drawn_site(), log)
    assert found.measured_kg + found.estimated_kg == approx(9.9 * flow_kg_s, rel=1e-4)
    assert "Describe yours under [sensors]" in found.notes[-1]


def test_fills_are_found_by_their_flow_and_pauses(logged):
    log = rest(3), choked(4), rest(15), choked(2), rest(25), choked(0.1), rest(25), choked(3)
    fills = replay(site(), logged(*log)).fills
    assert [(fill.start_s, fill.duration_s) for fill in fills] == [(3, 20.9), (74.1, 2.9)]
    assert fills[0].delivered_kg == approx(6 * choked_kg_s(), rel=1e-3)


def test_a_marked_fill_takes_a_flow_that_dies_away_but_not_one_that_goes_on(logged):
    log = rest(3), choked(4), choked(0.5), rest(3), choked(4), choked(6), choked(2), rest(3)
    fills = replay(site(), logged(*log, fill=[0, 1, 0, 0, 1, 0, 1, 0])).fills
    seconds = [fill.delivered_kg / choked_kg_s() for fill in fills]
    assert seconds == approx([4.5, 4, 2], abs=0.11)


def test_a_missing_value_flags_its_fill_and_widens_the_uncertainty(logged):
    dead = stretch(1, np.nan, 20e6, 1)
    log = rest(3), choked(4), dead, choked(4), rest(25), choked(4), rest(3)
    broken, whole = replay(site(), logged(*log)).fills
    assert ("sensor_suspect" in broken.flags, "sensor_suspect" in whole.flags) == (True, False)
    assert abs(broken.delivered_kg - 9 * choked_kg_s()) < broken.uncertainty_kg


def test_a_site_that_sells_gives_the_vented_mass_and_the_amount(logged):
    (fill,) = replay(curve_site(FINE + SELLING), logged(rest(3), choked(20), rest(3))).fills
    assert fill.vented_kg == approx(0.25e-3 * 16.9, rel=0.01)  # kg/m3 at 20 MPa and 250 K
    assert fill.delivered_kg == approx(20 * choked_kg_s() - fill.vented_kg, rel=1e-3)
    assert (float(fill.amount), fill.currency) == (approx(10 * fill.delivered_kg, abs=0.011), "EUR")


@pytest.mark.parametrize("unit", ["kg/min", "kg", "g, set back"])
def test_each_fill_is_compared_with_a_reference_flow_or_total(logged, unit):
    log = rest(3), choked(4), rest(25), choked(6), rest(3)
    values = 1.01 * choked_kg_s() * np.vstack(log)[:, 3]
    totals_kg = np.cumsum(values) / 10
    if unit == "g, set back":
        totals_kg[200:] -= totals_kg[200]
    column = {"kg/min": 60 * values, "kg": 5000 + totals_kg}.get(unit, 1000 * totals_kg)
    path = logged(*log, **{f"FT-1 [{unit.split(',')[0]}]": column})
    fills = replay(site(), path, reference="FT-1").fills
    assert [fill.difference_percent for fill in fills] == approx([-0.99] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "said"), [("FT-2", "--reference FT-2 matches no"), ("t1", "mass flow")]
)
def test_a_reference_that_is_none_is_refused(logged, name, said):
    with pytest.raises(SonicflowError, match=said):
        replay(site(), logged(rest(1)), reference=name)


def test_the_command_lists_the_fills_and_draws_the_day(sonicflow, logged, tmp_path):
    path, page = logged(rest(3), choked(4), rest(3)), tmp_path / "day.html"
    site_path = DATA / "fills" / "site.toml"
    (fill,) = json.loads(sonicflow("replay", site_path, path, "--json").stdout)["fills"]
    assert {"start_s", "delivered_kg", "uncertainty_kg", "flags"} <= fill.keys()
    shown = f"{fill['delivered_kg']:#.5g}"
    assert shown in sonicflow("replay", site_path, path, "--report", page).stdout.splitlines()[-1]
    assert (page.read_text().count("<svg"), shown in page.read_text()) == (2, True)
    with pytest.raises(SonicflowError, match="would overwrite"):
        replay(site(), path, report_path=path)
