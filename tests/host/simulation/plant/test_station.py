"""The ramp station alone, with no board, and the section that describes it."""

import math
from dataclasses import replace
from functools import cache
from itertools import groupby

import pytest

from sonicflow_host import SonicflowError
from sonicflow_host.bundle import board_bundle
from sonicflow_host.gases.coolprop import coolprop
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.scenarios.common import first_nozzles
from sonicflow_host.simulation.plant.timeline import Timeline
from sonicflow_host.simulation.rig.sensor_limits import sensor_limits
from tests.dispenser_rig import example

DT_S = 0.05


def density(p_pa, t_k):
    return coolprop.PropsSI("D", "P", p_pa, "T", t_k, "Hydrogen")


@cache
def full_fill():
    """The plant once its vehicle has left, the tank as it left, and each step's truth."""
    return filled('[meter]\nvolume_to_valve = "0.05 L"')


def filled(changes, without=()):
    plant = make_plant(None, example("hydrogen-ramp", changes, without))
    plant.step_us, plant.valves[-1].stuck_open = round(1e6 * DT_S), True
    plant.hold_input()
    steps = []
    while not steps or not plant.is_free:
        tank = plant.receiver.tank.gas
        plant.step(len(steps) * plant.step_us)
        steps.append((plant.truth(), tank.p_pa))
        if tank.p_pa > 74.9e6 and not plant.truth().valve_open:
            plant.valves[-1].stuck_open = False
    return plant, tank, steps


@pytest.mark.slow
def test_the_tank_gains_what_passed_less_what_the_hose_and_the_pipe_keep():
    plant, tank, steps = full_fill()
    (delivery,) = plant.deliveries
    gained_kg = 0.12 * (density(tank.p_pa, tank.t_k) - density(5e6, 293.15))
    assert delivery.gained_kg == pytest.approx(gained_kg, rel=1e-7)
    assert plant.receiver.vented_kg == pytest.approx(0.25e-3 * density(75e6, 241), rel=0.01)
    pipe_kg = 0.05e-3 * (density(75e6, 235.2) - density(75e6, 293.15))
    kept_kg = delivery.passed_kg - delivery.gained_kg
    assert kept_kg == pytest.approx(plant.receiver.vented_kg + pipe_kg, abs=2e-5)
    summed_kg = DT_S * sum(truth.mass_flow_kg_s for truth, _ in steps)
    assert summed_kg == pytest.approx(delivery.passed_kg, rel=1e-5)


def test_the_ramp_is_held_and_leaves_the_nozzle_choked_for_about_half_the_mass():
    plant, _, steps = full_fill()
    at_s = [next(i for i, (_, p_pa) in enumerate(steps) if p_pa > p) * DT_S for p in (60e6, 72e6)]
    assert 12 / (at_s[1] - at_s[0]) * 60 == pytest.approx(21.8, rel=0.02)
    assert 0.4 < plant.deliveries[0].choked_kg / plant.deliveries[0].passed_kg < 0.65


def test_the_precooler_undershoots():
    assert 273.15 - 43 < min(truth.t1_k for truth, _ in full_fill()[2]) < 273.15 - 39


def test_each_pause_is_a_rest_at_the_tanks_pressure():
    steps = full_fill()[2]
    pauses = [list(run) for flows, run in groupby(steps, lambda s: s[0].valve_open) if not flows]
    leak_checks = [pause for pause in pauses[:-1] if len(pause) * DT_S > 3]
    assert [round(pause[-1][1] / 1e6) for pause in leak_checks] == [5, 30, 55]
    assert len(pauses) == 4  # with the end
    for truth, tank_pa in (pause[-1] for pause in leak_checks):
        assert truth.p1_pa == pytest.approx(truth.p2_pa, abs=1.0)
        assert truth.p2_pa == pytest.approx(tank_pa, rel=1e-3)


def test_a_change_of_bank_stops_the_flow_while_the_shut_off_valve_stays_open():
    still = [t for t, _ in full_fill()[2] if t.valve_open and t.mass_flow_kg_s < 1e-4]
    assert 1.0 < len(still) * DT_S < 2.2  # the pause is 2 s, and the flow takes a while to die


TOP_OFF = '[station]\ntank = { start = "66 MPa", top_off = "66 MPa" }\n[station.control_valve]\n'


def mpa_per_min(steps, low_mpa, high_mpa):
    at = [next(i for i, (_, p) in enumerate(steps) if p > 1e6 * mpa) for mpa in (low_mpa, high_mpa)]
    return (high_mpa - low_mpa) / (at[1] - at[0]) / DT_S * 60


def test_an_on_off_valve_follows_the_ramp_in_pulses():
    steps = filled(TOP_OFF + 'pulse_period = "3 s"', ["station.leak_checks"])[2]
    is_open = [truth for truth, _ in steps if truth.valve_open]
    pulses = sum(flows for flows, _ in groupby(is_open, lambda truth: truth.mass_flow_kg_s > 2e-3))
    assert pulses == 1 + math.ceil(9 / 21.8 * 60 / 3)  # the pipework first empties into the hose
    assert mpa_per_min(steps, 68, 74.5) == pytest.approx(21.8, rel=0.1)


@pytest.mark.parametrize(("under", "ramp"), [("70 MPa", 7.6), ("5 MPa", 21.8)])
def test_the_last_stage_is_slow_on_a_fill_that_starts_low_enough(under, ramp):
    stage = f'last_stage = {{ from = "70 MPa", ramp = "7.6 MPa/min", starts_under = "{under}" }}'
    assert mpa_per_min(filled(TOP_OFF + stage)[2], 72, 74.8) == pytest.approx(ramp, rel=0.1)


def test_the_body_trails_the_gas_and_the_throat_follows_the_body():
    plant, _, steps = filled('[meter]\nmaterial = "stainless"\n' + TOP_OFF)
    assert min(truth.t1_k for truth, _ in steps) + 15 < plant.body.t_k < 293.15 - 10
    flows = []
    for metal in ('expansion = "0 ppm/K"', 'expansion = "16 ppm/K"'):
        nozzles = first_nozzles(example("hydrogen-ramp", f"[meter]\n{metal}"))
        flows.append(nozzles.flow(nozzles.fluid.at_pressure(80e6, 233.15), 1e6).mass_flow_kg_s)
    cold, pressed = 2 * 16e-6 * -60, 2 * 1.3 * 0.45 * 80e6 / 195e9  # the throat is at 0.45 p0
    assert flows[1] / flows[0] - 1 == pytest.approx(cold + pressed, abs=0.06 * -cold)


def test_each_nozzle_has_its_own_friction_and_the_banks_their_own_gas():
    site = example("cng-winter", "[station.gas]\ncomposition = { methane = 96, ethane = 4 }")
    nozzles = first_nozzles(site)
    assert len({bore.friction_exponent for bore in nozzles.bores}) == 3
    assert nozzles.fluid.molar_mass_kg_mol == pytest.approx(0.96 * 0.016043 + 0.04 * 0.03007, 1e-4)


def test_no_board_sees_the_station():
    site = example("hydrogen-ramp")
    sections = {name: each for name, each in site.sections.items() if name != "station"}
    assert board_bundle(site) == board_bundle(replace(site, sections=sections))


def test_a_thermometers_limit_is_a_difference_on_any_scale():
    site = example("hydrogen-ramp", '[station.sensors.t1]\noffset = "0.9 degF"\nnoise = ".1 degC"')
    limits = sensor_limits(site)["t1"]
    assert (limits.offset, limits.noise) == pytest.approx((0.5, 0.1))


def test_a_stated_figure_replaces_the_grades():
    changes = 'p1 = "common"\np2 = { grade = "good", hysteresis = "0.2 %", lag = "100 ms" }'
    site = example("hydrogen-ramp", f"[station.sensors]\n{changes}")
    p1, p2 = (sensor_limits(site)[name] for name in ("p1", "p2"))
    assert (p1.non_linearity, p1.hysteresis, p1.zero_per_k) == pytest.approx((250e3, 100e3, 20e3))
    assert (p2.non_linearity, p2.hysteresis, p2.zero_per_k) == pytest.approx((100e3, 200e3, 10e3))
    assert (p2.lag_s, p2.lag_spread) == (0.1, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ('tank.target = "95 MPa"', "cannot fill the tank"),
        ('tank.start = "80 MPa"', "start is not below target"),
        ('control_valve.ramp = "20 MPa"', "not a unit of pressure ramp"),
        ('control_valve.ramp = "20 MPa/h"', "over an hour"),
        ('banks = [{ pressure = "90 MPa" }, { pressure = "80 MPa" }]', "lowest pressure up"),
        ('sensors.p3.offset = "1 kPa"', 'no channel "p3"'),
        ('sensors.p1.offset = "1 K"', "not a unit of pressure"),
        ('sensors.p1.noise = "20 MPa"', "a tenth of the sensor's span"),
        ('sensors.p1 = "best"', "not one of the choices"),
        ('control_valve.last_stage = { from = "9 MPa", ramp = "1 MPa/min" }', "over an hour"),
        ('hoze.length = "1 m"', 'unknown key "hoze"'),
    ],
)
def test_a_station_that_cannot_be_is_refused(changes, words):
    with pytest.raises(SonicflowError, match=rf"(?s)\[station.*{words}"):
        example("hydrogen-ramp", f"[station]\n{changes}")


def test_the_pressures_between_long_steps_stand_for_the_mass_that_a_pulse_passed():
    """With steps of one length, perfect sensors would show a meter too much."""
    plant = make_plant(None, example("hydrogen-ramp", TOP_OFF + 'pulse_period = "2 s"'))
    plant.step_us, plant.valves[-1].stuck_open = 80_000, True
    timeline, nozzles = Timeline(plant), first_nozzles(example("hydrogen-ramp"))
    truths = [timeline.at(now_us) for now_us in range(10_000_000, 16_000_001, 2_000)]
    states = (
        (nozzles.fluid.at_pressure(truth.p1_pa, truth.t1_k), truth.p2_pa) for truth in truths[1:]
    )
    shown_kg = 0.002 * sum(nozzles.flow(*state).mass_flow_kg_s for state in states)
    assert shown_kg == pytest.approx(truths[-1].passed_kg - truths[0].passed_kg, rel=2.5e-3)
