"""A dispenser with no subsonic curve: leaks between fills, and a sensor that sinks during one."""

import pytest

from tests.dispenser_rig import RELAY, Bench, Knobs, flowing, released

MPA = 1e6


@pytest.fixture
def resting(tmp_path):
    def make(changes="", **options):
        slow = '[board]\nrate = "10 Hz"\n'
        site = released("hydrogen-dispenser", slow + changes, without=["modbus", "outputs"])
        bench = Bench(tmp_path, site, Knobs(80 * MPA, 80 * MPA), **options)
        bench.run(3)
        return bench

    return make


@pytest.mark.parametrize("drop_pa", [0.45 * MPA, 0.12 * MPA])
def test_a_drop_too_small_to_meter_trips_and_stays(resting, drop_pa):
    bench = resting()
    bench.plant.p2 -= drop_pa
    bench.run(5)
    assert bench.report("alarm")["causes"] == {
        "unmetered_flow": "p1 p2: a drop stands between fills"
    }
    assert "unmetered_flow" in bench.report("dispenser")["refusal"]
    bench.run(60)
    assert bench.command("acknowledge")["trips"] == ["unmetered_flow"]
    bench.plant.p2 += drop_pa
    bench.run(3)
    assert bench.high(RELAY)


def test_a_seat_that_a_fill_leaves_leaking_trips(resting):
    bench = flowing(resting())
    bench.command("start", preset_kg=0.1)
    bench.finish()
    bench.plant.p2 = 79.55 * MPA
    bench.run(5)
    assert bench.report("alarm")["trips"] == ["unmetered_flow"]


def test_a_drop_past_the_stated_tolerance_trips_however_slowly_it_came(resting):
    bench = resting('[dispenser]\nrest_tolerance = "0.1 MPa"')
    began_us = bench.now_us
    bench.plant.p2 = lambda now_us: 80 * MPA - 3e3 * (now_us - began_us) / 1e6
    assert bench.run_until(lambda: not bench.high(RELAY), 45)
    assert bench.now_us - began_us > 33e6


@pytest.mark.parametrize("seed", range(4))
def test_healthy_common_sensors_stay_quiet_as_the_pressure_and_the_temperature_move(resting, seed):
    bench = resting(grade="common", seed=seed)
    for p_mpa, t_k in ((80, 233), (45, 233), (86, 310), (20, 310), (80, 293)):
        bench.plant.p1 = bench.plant.p2 = p_mpa * MPA
        bench.plant.t1 = t_k
        bench.run(12)
    assert "p1 p2" not in bench.report("alarm")["causes"].get("unmetered_flow", "")


def test_zeroing_a_sensor_is_no_leak(resting):
    bench = resting()
    bench.command("zero", channel="p2", value=79.7 * MPA)
    bench.run(6)
    assert bench.high(RELAY)


@pytest.mark.parametrize("channel", ["p1", "p2"])
def test_a_pressure_below_zero_in_mid_fill_is_a_fault(resting, channel):
    bench = flowing(resting())
    bench.command("start")
    bench.run(1)
    setattr(bench.plant, channel, -0.3 * MPA)
    bench.run(0.6)
    assert bench.report("alarm")["causes"]["fault"] == f"{channel}: under_range"
    assert bench.finish()["end"] == "fault"


def test_an_empty_tank_may_read_below_zero(resting):
    bench = flowing(resting(), p2=-0.3 * MPA)
    bench.command("start")
    bench.run(2)
    assert (bench.report("dispenser")["state"], bench.high(RELAY)) == ("filling", True)


@pytest.mark.parametrize(("apart_pa", "trips"), [(1.3 * MPA, []), (2.0 * MPA, ["unmetered_flow"])])
def test_a_healthy_pair_that_differs_from_the_start_bars_no_fill(tmp_path, apart_pa, trips):
    """Common transmitters of 100 MPa may differ by 1.76 MPa, though an open valve meters 0.97."""
    site = released("hydrogen-dispenser", '[board]\nrate = "10 Hz"', ["modbus", "alarm.choke"])
    bench = Bench(tmp_path, site, Knobs(80 * MPA, 80 * MPA - apart_pa))
    bench.run(5)
    assert (bench.report("alarm")["trips"], bool(bench.totals["unmetered_ug"])) == (
        trips,
        bool(trips),
    )
