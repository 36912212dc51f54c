"""The other meters as whole installations: plant, sensors, chips and firmware."""

import json

import pytest

from sonicflow.commands import Refused
from sonicflow_host.board import prove as proving
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy.modules import needed_sources
from sonicflow_host.bundle import board_bundle
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from tests.meter_sites import AIR, TURBINE, WATER, example

LOOP = {"converter": "adc", "input": 1, "kind": "current", "shunt": "82.5 ohm"}


def one_meter(meter, gas, **channels):
    def change(document):
        del document["runs"], document["proving"]
        document |= {"meter": meter, "gas": gas}
        document["channels"] = {n: document["channels"][n] for n in ("p1", "t1")} | channels

    return example("proving", change)


def turbine():
    pulses = {"kind": "pulse", "pin": 6, "span": ["0 Hz", "3 kHz"]}
    return one_meter(TURBINE, AIR, frequency=pulses)


SITES = {
    "orifice": lambda: example("orifice"),
    "ultrasonic": lambda: example("ultrasonic"),
    "turbine": turbine,
    "magnetic": lambda: one_meter(
        {"kind": "magnetic"}, WATER, volume_flow=LOOP | {"span": ["0 m3/h", "80 m3/h"]}
    ),
}


def started(site, folder, true_site=None):
    rig = Rig(site, make_plant(None, true_site or site))
    board = InProcessBoard(rig, folder)
    board.run(1.0)
    return rig, board


@pytest.mark.slow
@pytest.mark.parametrize("kind", SITES)
def test_the_total_is_the_plants(kind, tmp_path):
    rig, board = started(SITES[kind](), tmp_path)
    measured = board.computer.runs[0].totals.measured
    before_ug, before_kg = measured.parts(), rig.timeline.at(board.clock.now_us).passed_kg
    board.run(15.0)
    true_kg = rig.timeline.at(board.clock.now_us).passed_kg - before_kg
    assert (measured.parts() - before_ug) / 1e9 == pytest.approx(true_kg, rel=1.5e-4)


def test_a_pulsating_orifice_trips_the_relay_and_is_recorded_as_estimated(tmp_path):
    def change(document):
        limit = {"watch": "pulsation", "trip": {"above": "10 %"}}
        document |= {"records": {}, "modbus": {}, "alarm": {"limits": {"surge": limit}}}

    rig, board = started(example("orifice", change), tmp_path)
    board.run(3.0)
    assert board.computer.parts["alarm"].relay
    for step in range(40):
        _offset(rig, "dp", (-1) ** step * 5e3)
        board.run(0.15)
    run = board.computer.report()["runs"][0]
    assert (run["flags"], board.computer.parts["alarm"].relay) == (["pulsation"], False)
    assert run["totals"]["estimated_ug"] > 0


def test_a_board_holds_only_the_meters_and_tables_that_it_uses():
    def held(name):
        files = board_bundle(example(name))
        sources = needed_sources(files["settings.json"])
        words = ("nozzle/", "differential/", "volume/", "gas/line", "pulses", "tdc7200")
        return {n for n in files if n.endswith(".sft")}, {w for w in words if w in str(sources)}

    assert held("pico-meter") == ({"gas.sft"}, {"nozzle/"})
    assert held("orifice") == ({"line.sft"}, {"differential/", "gas/line"})
    assert held("proving")[0] == {"gas.sft", "line.sft"}


def test_a_lost_path_and_a_lost_stopwatch(tmp_path):
    rig, board = started(example("ultrasonic"), tmp_path)

    def after_a_second():
        board.run(1.0)
        report = board.computer.report()["runs"][0]
        channels = board.computer.commands.execute("test", "channels", {})
        return report["status"], channels["delta_1"]["fault"], channels["transit_2"]["fault"]

    rig.instruments.break_wire("transit_1")
    assert after_a_second() == ("suspect", "signal_low", None)
    rig.instruments.unplug("path_2")
    assert after_a_second() == ("fault", "signal_low", "converter_absent")
    rig.instruments.break_wire("transit_1", False)
    rig.instruments.plug_in("path_2")
    assert after_a_second() == ("ok", None, None)


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_no_pulse_is_lost_across_a_wrap_and_a_flash_write(runtime):
    """The PIO's register wraps at its 32nd pulse; `sim`'s counter starts just short of a wrap."""
    site = turbine()
    rig = Rig(site, make_plant(None, site))
    began_us = float("inf")
    rig.wiring.pulse_inputs[6] = lambda now_us: (
        2**30 - 32 + int(min(max(now_us - began_us, 0) * 0.002003, 3000))
    )
    with rig.board(runtime) as board:
        console = stepping_console(board)
        console.request("status")
        board.run(0.2)
        p1_pa = console.request("channels")["p1"]["value"]
        board.flash.erase_us = 300_000
        began_us, erases = board.now_us, board.flash.erases
        while board.now_us < began_us + 1e6 and board.flash.erases == erases:
            console.request("zero", channel="p1", value=p1_pa)
        assert board.flash.erases > erases
        assert board.now_us < began_us + 1.45e6  # so the erase fell within the train
        run = console.request("status")["runs"][0]
        density_kg_m3 = run["density_kg_m3"]
        board.run(1.7 - (board.now_us - began_us) / 1e6)
        totals = console.request("status")["runs"][0]["totals"]
        assert console.request("channels")["frequency"]["counts"] == 3000
        assert console.request("timing")["overruns"] > 0
    mass_kg = (totals["measured_ug"] + totals["estimated_ug"]) / 1e9
    swelling = (1 + 16.35e-6 * (run["t1_k"] - 293.15)) ** 3  # of a stainless body
    assert mass_kg / density_kg_m3 * 1e5 == pytest.approx(3000 * swelling, abs=0.05)
    assert totals["fault_us"] == 0


def test_a_pulse_input_that_races_is_a_fault_and_cannot_be_adjusted(tmp_path):
    rig, board = started(turbine(), tmp_path)
    with pytest.raises(Refused, match="counts pulses"):
        board.computer.commands.execute("test", "zero", {"channel": "frequency", "value": 1.0})
    rig.wiring.pulse_inputs[6] = lambda now_us: now_us // 200
    board.run(0.5)
    assert board.computer.report()["runs"][0]["flags"] == ["flow_sensor"]


def quick_proving(factor):
    def change(document):
        document["runs"][1]["meter_factor"] = factor
        document["proving"] = {"pass_time": "8 s", "passes": 2}

    return example("proving", change)


@pytest.mark.parametrize("in_force", [1.0, 0.98])
def test_a_nozzle_finds_the_factor_of_a_turbine_that_reads_low(tmp_path, monkeypatch, in_force):
    _, board = started(quick_proving(in_force), tmp_path, quick_proving(1.0123))
    monkeypatch.setattr(proving.time, "sleep", lambda _: board.run(2.0))
    found = proving.prove(BoardConsole(board, "board"))
    assert (found["state"], len(found["passes"])) == ("done", 2)
    assert found["meter_factor"] == pytest.approx(1.0123, abs=1e-4)
    json.dumps(found, allow_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("upset", "cause"),
    [
        (lambda rig: rig.instruments.break_wire("p2"), "nozzle reads fault (p2_sensor)"),
        (lambda rig: rig.instruments.break_wire("frequency"), "turbine reads idle (low_flow)"),
        (lambda rig: _offset(rig, "p1", 2e4), "the flow was not steady"),
        (lambda rig: _offset(rig, "frequency", 15.0), "the passes disagree"),
    ],
)
def test_a_proving_that_is_upset_gives_no_factor(tmp_path, upset, cause):
    rig, board = started(quick_proving(1.0), tmp_path)
    board.computer.commands.execute("test", "prove", {})
    board.run(10.0)
    upset(rig)
    board.run(7.0)
    found = board.computer.report()["parts"]["proving"]
    assert (found["state"], found["cause"], found["meter_factor"]) == ("failed", cause, None)


def _offset(rig, channel, offset):
    sensor = rig.instruments.sensors[channel]
    sensor.errors = type(sensor.errors)(offset)


def test_a_proving_does_not_start_without_flow(tmp_path):
    rig, board = started(quick_proving(1.0), tmp_path)
    rig.instruments.break_wire("frequency")
    board.run(0.5)
    with pytest.raises(Refused, match="turbine reads idle"):
        board.computer.commands.execute("test", "prove", {})
