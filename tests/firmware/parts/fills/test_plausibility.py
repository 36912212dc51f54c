"""Failed sensors and unmeasurable drops: a ticket is right, or it says that it may not be."""

import pytest

from benchmarks import sensor_faults, stations
from sonicflow_host.site.meters.nozzle import NozzleSection
from tests.dispenser_rig import RELAY, VALVE, Bench, Knobs, flowing, released

CHOKED_KG_S = 0.0185  # through 1 mm from 40 MPa and 20 degC, to 2 %
# These fills are so short that the valve's travel, which is estimated, is much of each.
LIMITS = '[dispenser]\nrest_tolerance = "0.2 MPa"\nclass = "20 %"'


@pytest.fixture
def bench(tmp_path):
    site = released("hydrogen-dispenser", LIMITS, ["modbus"])
    return flowing(Bench(tmp_path, site, Knobs(40e6, 40e6)))


def test_flow_behind_a_shut_valve_is_kept_off_the_delivered_mass(bench):
    bench.command("start")
    bench.run(2)
    bench.rig.instruments.zero("p2")
    bench.command("stop")
    ticket = bench.finish()
    run = ticket["runs"][0]
    assert "implausible_flow" in ticket["flags"]
    assert ticket["delivered_ug"] / 1e9 == pytest.approx(2.1 * CHOKED_KG_S, rel=0.05)
    assert ticket["implausible_ug"] / 1e9 == pytest.approx(2.9 * CHOKED_KG_S, rel=0.05)
    assert (
        ticket["delivered_ug"] + ticket["implausible_ug"]
        == run["measured_ug"] + run["estimated_ug"]
    )
    bench.run(0.1)
    assert "implausible_flow" in bench.report("alarm")["trips"]


def test_a_flow_that_is_still_dying_away_is_not_implausible(bench):
    bench.command("start")
    bench.run(1)
    shut_us = bench.now_us
    bench.plant.p2 = lambda now_us: 40e6 - 30e6 * 0.14 ** (max(0, now_us - shut_us) / 1e6)
    bench.command("stop")
    ticket = bench.finish()
    assert (ticket["flags"], ticket["implausible_ug"]) == ([], 0)


@pytest.mark.parametrize("p2_pa", [10e6, 39e6])
def test_swapped_taps_end_the_fill_with_an_alarm_however_small_the_drop(bench, p2_pa):
    flowing(bench, p2_pa).rig.instruments.swap("p1", "p2")
    bench.command("start")
    ticket = bench.finish()
    assert (ticket["end"], "reverse_pressure" in ticket["flags"]) == ("alarm", True)
    assert bench.falls(VALVE)[0] - bench.rises(VALVE)[0] < 1.5e6
    assert (bench.report("alarm")["trips"], bench.high(RELAY)) == (["reverse_pressure"], False)


def test_a_slow_ramp_under_idle_below_goes_on_and_the_ticket_bounds_what_it_missed(bench):
    began_us = bench.now_us
    bench.plant.p2 = lambda now_us: 40e6 + 0.25 * (now_us - began_us)  # 15 MPa/min
    bench.plant.p1 = lambda now_us: bench.plant.p2(now_us) + (0.3e6 if bench.high(VALVE) else 0)
    bench.command("start")
    bench.run(12)
    assert bench.high(VALVE)
    bench.command("stop")
    ticket = bench.finish()
    assert "small_drop" in ticket["flags"]
    assert ticket["small_drop_us"] == pytest.approx(12e6, abs=0.3e6)
    # With no diffuser at all, Bernoulli gives 3.1 g/s at 26 kg/m3; a diffuser only adds to it.
    assert 12 * 3.1e6 < ticket["small_drop_max_ug"] < 12 * CHOKED_KG_S * 1e9


def test_a_pause_is_reported_but_does_not_flag_the_ticket(bench):
    bench.command("start")
    for p2_pa, for_s in ((10e6, 4), (40e6, 4), (10e6, 4)):
        flowing(bench, p2_pa).run(for_s)
    bench.command("stop")
    ticket = bench.finish()
    assert (ticket["end"], ticket["flags"]) == ("stopped", [])
    assert ticket["small_drop_us"] == pytest.approx(4e6, abs=0.3e6)


def test_sensors_that_differ_at_rest_warn_until_a_fill_finds_them_equal(bench):
    for offset_pa, flags in ((-0.45e6, ["sensor_suspect"]), (-0.1e6, [])):
        sensor = bench.rig.instruments.sensors["p1"]
        sensor.errors = type(sensor.errors)(offset=offset_pa)
        bench.command("start", preset_kg=0.03)
        assert bench.finish()["flags"] == flags
        bench.run(0.1)
        assert bench.report("alarm")["warnings"] == flags


@pytest.mark.parametrize(
    ("channel", "deviation", "flags"),
    [("t1", 0.1, []), ("t1", 3.0, ["sensor_suspect"]), ("p2", 0.1e6, ["sensor_suspect"])],
)
def test_a_sensor_that_is_noisy_at_rest_flags_the_ticket(bench, channel, deviation, flags):
    bench.rig.instruments.add_noise(channel, deviation)
    bench.command("start", preset_kg=0.03)
    assert bench.finish()["flags"] == flags


@pytest.mark.slow
@pytest.mark.parametrize(("station", "fault", "moment"), sensor_faults.sweep()[:4])
def test_a_sample_of_the_fault_sweep_gives_no_wrong_ticket_without_a_flag(station, fault, moment):
    site, vehicle = sensor_faults.stations()[station]
    assert sensor_faults.try_fault(site, vehicle, fault, moment, "sim", 1).verdict != "WRONG"


def test_healthy_fills_have_no_flag_and_no_alarm():
    for fill, alarms in sensor_faults.healthy_fills(4, "cpython"):
        assert (sensor_faults.ticket_flags(fill), alarms) == ((), [])
        assert fill.true_kg > 0.03


def test_a_hose_that_fills_between_the_samples_of_p1_and_p2_is_no_reversal(monkeypatch):
    """Both rise by 40 MPa a second, and unaligned, at 10 Hz, p2 is read 22 ms after p1."""
    monkeypatch.setattr(NozzleSection, "aligned_inputs", ())
    found = stations.result(73)
    assert "reverse_pressure" not in found.flags
    assert abs(found.error) < found.uncertainty
