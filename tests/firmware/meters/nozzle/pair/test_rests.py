from functools import cache

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from sonicflow_host.metering.calc import calc
from sonicflow_host.metering.replay import replay
from tests.subsonic_rig import FINE, curve_site, drawn_site, play, stretch

NOISE_PA = 5e3
REST = stretch(4, 50e6, 49.9e6, 0)  # p2 reads 100 kPa low
FLOW = stretch(3, 50.5e6, 49.9e6, 1)
WITH_DP = ("p1", "t1", "p2", "valve", "dp")


@cache
def site():
    return curve_site("valve_signal = true" + FINE)


@cache
def true_kg_s(p1_pa=50.5e6, p2_pa=50e6):
    return calc(site(), p1=p1_pa, t1=250.0, p2=p2_pa).mass_flow_kg_s


def last_flow_kg_s(readings, count=25):
    return np.mean([reading.mass_flow_kg_s for reading in readings[-count:]])


def test_an_offset_is_matched_away_and_a_rest_counts_no_mass():
    readings, _ = play(site(), REST, FLOW, noise_pa=NOISE_PA)
    assert {reading.status for reading in readings[:40]} == {"idle"}
    assert (readings[-1].status, readings[-1].flags) == ("ok", ("subsonic",))
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=0.004)


def test_a_gain_error_and_a_bow_are_learnt_from_a_pressure_test():
    log = [stretch(4, p_pa, p_pa, 0) for p_pa in np.linspace(5e6, 85e6, 6)]
    log += [stretch(4, 40e6, 40e6, 0), stretch(3, 60.5e6, 60e6, 1)]
    for rows in log:
        rows[:, 2] = 0.9995 * rows[:, 2] - 80e3 * np.sin(np.pi * rows[:, 2] / 95e6)
    readings, _ = play(site(), *log)
    assert last_flow_kg_s(readings) == approx(true_kg_s(60.5e6, 60e6), rel=0.005)  # else 10 %


def test_a_flow_that_dies_away_behind_the_valve_is_counted_and_not_matched():
    tail = stretch(0.6, (50.3e6, 50e6), 49.9e6, 0)
    readings, totals = play(site(), REST, FLOW, tail, REST[:30], FLOW, noise_pa=NOISE_PA)
    assert (readings[71].status, readings[71].flags) == ("suspect", ("valve_shut", "subsonic"))
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=0.004)
    assert not totals.p2_match_refusals


def test_a_small_drop_that_stands_behind_the_valve_is_no_dying_flow():
    readings, _ = play(site(), REST, FLOW, stretch(2, 50.02e6, 49.9e6, 0))
    assert {reading.status for reading in readings[-11:]} == {"idle"}


def test_an_open_valve_with_no_flow_counts_no_noise_and_says_what_it_may_hide():
    readings, totals = play(site(), REST, stretch(20, 50e6, 49.9e6, 1), noise_pa=NOISE_PA)
    assert readings[-1].flags == ("no_pressure_drop", "small_drop")
    assert totals.estimated_kg + totals.measured_kg < 0.1 * true_kg_s()  # of a tenth of a second
    assert totals.small_drop_s == approx(20, abs=0.3)
    assert 0 < totals.small_drop_max_kg < 20 * 0.25 * true_kg_s()


FALSE_RESTS = {
    "a valve between the taps": stretch(4, 80e6, 49.9e6, 0),
    "one that holds little": stretch(4, 50.2e6, 49.9e6, 0),
    "a leak into the tank": stretch(6, (50.1e6, 50.6e6), (49.9e6, 50.4e6), 0),
    "p2 stuck": stretch(4, 50e6, 53e6, 0),
    "p2 drifting": stretch(12, 50e6, (49.9e6, 49.6e6), 0),
}


@pytest.mark.parametrize("name", FALSE_RESTS)
def test_a_false_rest_is_never_matched_away(name):
    log = REST, REST, FLOW, FALSE_RESTS[name], FLOW, FLOW, FLOW
    readings, totals = play(site(), *log, noise_pa=NOISE_PA)
    assert last_flow_kg_s(readings, 85) == approx(true_kg_s(), rel=0.004)
    assert (readings[-1].status, "p2_mismatch" in readings[-1].flags) == ("unchoked", True)
    assert totals.p2_match_refusals == 1


@pytest.mark.parametrize(
    "first",
    [
        [stretch(4, 50.6e6, 50e6, 0)],
        [stretch(4, (50.1e6, 50.5e6), (50e6, 50.4e6), 0)],
        [stretch(4, (50.5e6, 50.1e6), (50.4e6, 50e6), 0)],
        [stretch(4, 80e6, 50e6, 0), FLOW, stretch(4, 50.3e6, 50e6, 0)],
        [stretch(0.5, 50.1e6, 50e6, 0)],
    ],
    ids=["past the limit", "filling", "emptying", "after a refusal", "too short"],
)
def test_nor_is_one_that_comes_first(first):
    readings, totals = play(site(), *first, stretch(3, 50.5e6, 50e6, 1), noise_pa=NOISE_PA)
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=0.004)
    assert totals.p2_matched is False


def test_a_sound_rest_ends_a_mismatch():
    readings, _ = play(site(), REST, FLOW, FALSE_RESTS["p2 stuck"], FLOW, REST, FLOW)
    assert (readings[-1].status, readings[-1].flags) == ("ok", ("subsonic",))


def test_a_slow_drift_is_followed_only_up_to_the_limit():
    limited = curve_site('valve_signal = true\np2_match_limit = "150 kPa"' + FINE)
    readings, totals = play(limited, stretch(400, 50e6, (49.9e6, 49.8e6), 0))
    assert readings[-1].values["p2_pa"] == approx(49.8e6 + 150e3, abs=3e3)
    assert totals.p2_match_refusals == 1


def test_a_dead_sensor_at_rest_is_a_fault_of_that_sensor_alone():
    readings, _ = play(site(), REST, stretch(1, np.nan, 49.9e6, 0), REST, FLOW)
    assert readings[45].flags == ("p1_sensor",)
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=5e-4)


def test_a_site_with_no_curve_estimates_below_idle_below_once_matched():
    plain = drawn_site('valve_signal = true\nidle_below = "0.6 MPa"' + FINE)
    readings, _ = play(plain, REST, FLOW)
    assert readings[-1].status == "unchoked"
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=0.05)


def test_a_differential_sensor_gives_the_drop_less_its_zero():
    log = stretch(4, 50e6, 49.9e6, 0, 2e3), stretch(3, 50.1e6, 49.9e6, 1, 102e3)
    readings, _ = play(site(), *log, noise_pa=NOISE_PA, inputs=WITH_DP)
    flows_kg_s = [reading.mass_flow_kg_s for reading in readings[-25:]]
    assert flows_kg_s == approx([true_kg_s(50.1e6, 50e6)] * 25, rel=5e-4)  # p2's noise is 3 %
    alone = calc(site(), p1=50.1e6, t1=250.0, dp=1e5)
    assert alone.mass_flow_kg_s == approx(true_kg_s(50.1e6, 50e6))


@pytest.mark.parametrize(
    ("dp_pa", "status"), [(np.nan, "ok"), (2e5, "ok"), ((9e5, 8e5), "unchoked")]
)
def test_a_differential_sensor_that_is_dead_clipped_or_wrong_gives_way_to_p2(dp_pa, status):
    log = stretch(4, 50e6, 49.9e6, 0, 0.0), stretch(3, 50.5e6, 49.9e6, 1, dp_pa)
    readings, _ = play(site(), *log, inputs=WITH_DP)
    assert readings[-1].status == status
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=5e-4)


def test_a_log_is_told_of_a_missing_valve_column_and_of_a_false_rest(tmp_path):
    path = tmp_path / "log.csv"
    rows = np.vstack([REST, FLOW, FALSE_RESTS["p2 stuck"], FLOW])[:, :4]
    table = np.column_stack([np.arange(len(rows)) / 10, rows])
    heading = "time [s],p1 [Pa],t1 [K],p2 [Pa],"
    np.savetxt(path, table, "%.1f", ",", header=heading + "valve", comments="")
    assert "p2_match alarm" in replay(site(), path).notes[-1]
    np.savetxt(path, table, "%.1f", ",", header=heading + "other", comments="")
    assert "by the pressures alone" in replay(site(), path).notes[0]


def test_absurd_values_give_no_error_and_leave_the_match_alone():
    absurd = [np.nan, np.inf, -np.inf, 0.0, -1e6, 1e-38, 3e38, 50e6, 250.0]
    rows = np.repeat(np.random.default_rng(2).choice(absurd, (150, 5)), 4, axis=0)
    log = stretch(4, 50e6, 49.9e6, 0), FLOW, rows, FLOW, REST, FLOW
    readings, _ = play(site(), *log, runtime="sim", inputs=WITH_DP)
    assert readings[-1].status == "ok"
    assert last_flow_kg_s(readings) == approx(true_kg_s(), rel=1e-3)


def test_a_log_with_no_rest_is_an_estimate(tmp_path):
    path = tmp_path / "log.csv"
    rows = stretch(20, (51e6, 58e6), (50e6, 57e6), 1)[:, :3]
    table = np.column_stack([np.arange(len(rows)) / 10, rows])
    np.savetxt(path, table, "%.1f", ",", header="time [s],p1 [Pa],t1 [K],p2 [Pa]", comments="")
    found = replay(curve_site(), path)
    assert (found.measured_kg, found.estimated_kg) == (0, approx(20 * true_kg_s(55e6, 54e6), 0.02))
    assert found.fills[0].flags == ("uncertain", "unsettled")
