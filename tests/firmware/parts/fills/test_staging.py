"""Staging on the drop. tests/firmware/parts/fills/test_dispenser.py has staging on the choke."""

from math import pi
from types import SimpleNamespace

import pytest

from sonicflow.parts.fills.staging import Stager
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.simulation.rig.fills import running_station
from sonicflow_host.simulation.virtual.sensor_errors import Errors
from tests.dispenser_rig import example

SMALL, BOTH = 0b01, 0b11
BOTH_M2 = pi / 4 * 1e-6
# Bernoulli: with a loss of 0.2 and 50 kg/m3, this flow leaves a drop of 400 kPa over both nozzles.
KEEPING_KG_S = BOTH_M2 * (2 * 50 * 400e3 / 0.2) ** 0.5


def stager():
    meter = SimpleNamespace(density_kg_m3=lambda p_pa, t_k: 50.0)
    stages = {"masks": [SMALL, BOTH], "areas_m2": [BOTH_M2 / 3, BOTH_M2], "margin": 0.03}
    return Stager(meter, **stages, max_flow_kg_s=None, dwell_us=10**6, drop_pa=400e3, loss=0.2)


def after(staging, seconds, flow_kg_s, p2_pa=70e6):
    unchoked = {"choke_margin": -0.19, "back_pressure_limit": 0.8, "t1_k": 235.0}
    reading = SimpleNamespace(mass_flow_kg_s=flow_kg_s, p2_pa=p2_pa, **unchoked)
    return [staging.choose(reading, 50_000) for _ in range(round(20 * seconds))][-1]


def test_it_steps_down_under_the_drop_and_up_only_well_above_it():
    staging = stager()
    stages = [after(staging, 2, share * KEEPING_KG_S) for share in (1.02, 0.98, 1.28, 1.32)]
    assert stages == [BOTH, SMALL, SMALL, BOTH]


def test_a_flow_that_dies_away_into_a_pause_shuts_no_nozzle():
    staging = stager()
    for _ in range(3):
        after(staging, 1.3, 2 * KEEPING_KG_S)
        after(staging, 0.8, 0.1 * KEEPING_KG_S)
        assert after(staging, 3, 0.0) == BOTH


def test_a_flow_that_shows_only_in_a_rising_p2_goes_to_the_small_nozzle():
    staging = stager()
    stages = [after(staging, 1, 0.0, 70e6 + rise_pa) for rise_pa in (0, 90e3, 110e3)]
    assert stages == [BOTH, BOTH, SMALL]


def test_a_flow_that_shows_a_moment_after_p2_rises_shuts_no_nozzle():
    staging = stager()
    after(staging, 1, 0.0, 15e6)
    assert after(staging, 0.2, 0.0, 16e6) == BOTH


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mpa_per_min", "ends_on_both"), [(5.1, False), (12.0, False), (28.5, True)]
)
def test_the_example_holds_each_ramp_and_keeps_its_drop(mpa_per_min, ends_on_both):
    changes = '[board]\nrate = "25 Hz"\n[station]\npressure_test = false'
    site = example("hydrogen-station", changes, ["display", "modbus", "station.leak_checks"])
    plant, steps = make_plant(None, site), []
    plant.step_us = 40_000
    with running_station(
        site, plant=plant, ideal=True, errors={"t1": Errors(lag_s=2.0)}
    ) as station:

        def run(duration_s):
            station.board.run(duration_s)
            if 69e6 < plant.vehicle_pa < 74.5e6 and plant.truth().mass_flow_kg_s:
                steps.append((station.now_us, plant.truth(), station.rig.wiring.outputs[8]))

        station.run = run
        fill = station.fill(Vehicle(0.12, 62e6, 75e6, mpa_per_min * 1e6 / 60))
    assert 5.5 / (steps[-1][0] - steps[0][0]) * 60e6 == pytest.approx(mpa_per_min, rel=0.1)
    assert {large_is_open for _, _, large_is_open in steps} == {ends_on_both}
    assert min(truth.p1_pa - truth.p2_pa for _, truth, _ in steps) > 300e3
    assert abs(fill.error) < 0.005
