"""A bank with no dispenser, on the whole firmware and the simulated laboratory."""

import random
from itertools import product

import pytest

from sonicflow.commands import Refused
from sonicflow.parts.bank import nearest_set
from sonicflow.status import STATUS_NAMES, flag_names
from sonicflow_host import SonicflowError, replay
from sonicflow_host.board import control
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy.outputs import output_pins
from sonicflow_host.board.monitor.log import Log
from sonicflow_host.board.monitor.usb_link import UsbLink
from sonicflow_host.board.monitor.watcher import Point
from tests.dispenser_rig import Bench, example

PINS = [6, 7, 8, 9, 10, 11, 12, 14]
NO_VALVES = ("meter.nozzle_valves",)


def shown(bench):
    reading = bench.reading
    return STATUS_NAMES[reading.status], flag_names(reading.flags, reading.more_flags)


def assert_true_flow(bench):
    assert shown(bench) == ("ok", [])
    error = bench.reading.mass_flow_kg_s / bench.plant.truth().mass_flow_kg_s - 1
    assert abs(1e6 * error) < bench.reading.uncertainty_ppm < 2500


def test_its_own_valves_open_a_named_set_and_shut_at_a_failure(tmp_path):
    bench = Bench(tmp_path, site := example("flow-lab"))
    assert shown(bench) == ("idle", ["valve_shut"])
    bench.command("open_nozzles", nozzles=0b10000101)
    assert [pin for pin in PINS if bench.high(pin)] == [6, 8, 14]
    bench.run(0.22)
    assert shown(bench) == ("suspect", ["valve_moving"])
    bench.run(3)
    assert_true_flow(bench)
    with pytest.raises(Refused, match="nozzles 1 to 8"):
        bench.command("open_nozzles", nozzles=256)
    bench.board.computer.make_safe("exception")
    assert not any(map(bench.high, PINS))
    assert set(PINS) <= set(output_pins(site))  # which the loader drives low


@pytest.mark.parametrize(("g_s", "mask"), [(0, 0), (0.7, 1), (37.2, 37), (200, 200), (1e9, 255)])
def test_it_opens_the_set_nearest_to_a_flow(tmp_path, g_s, mask):
    """Nozzle n passes 2^(n-1) g/s, within its Cd's 0.2 %."""
    bench = Bench(tmp_path, example("flow-lab"))
    assert bench.command("open_flow", flow_kg_s=g_s / 1e3)["new"] == mask


def test_the_nearest_set_against_trying_them_all():
    chance = random.Random(1)
    for count in (1, 2, 5, 9, 10) * 4:
        flows = [chance.randint(1, 1000) for _ in range(count)]
        wanted = chance.randint(0, sum(flows) + 50)
        sums = map(sum, product(*((0, flow) for flow in flows)))
        mask = nearest_set(flows, wanted)
        found = sum(flow for bit, flow in enumerate(flows) if mask >> bit & 1)
        assert abs(found - wanted) == min(abs(each - wanted) for each in sums)
    assert nearest_set([1 << bit for bit in range(16)], 43_210) == 43_210


def test_contacts_tell_the_set_and_no_reading_is_ok_with_the_old_one(tmp_path):
    site = example("flow-lab", f"meter.nozzle_contacts = {PINS}", NO_VALVES)
    bench = Bench(tmp_path, site, closed=[7])
    bench.run(1)
    assert_true_flow(bench)
    assert bench.reading.mass_flow_kg_s == pytest.approx(0.002, rel=0.01)
    bench.contact(11, True)
    bench.run(0.001)
    assert shown(bench) == ("suspect", ["valve_moving"])
    bench.run(3)
    assert_true_flow(bench)
    assert bench.board.computer.runs[0].nozzles == 34
    with pytest.raises(Refused, match="the contacts say"):
        bench.command("open_nozzles", nozzles=1)


def test_a_contact_finds_a_stuck_valve(tmp_path):
    bench = Bench(tmp_path, example("flow-lab", f"meter.nozzle_contacts = {[3, *['none'] * 7]}"))
    bench.command("open_nozzles", nozzles=3)
    bench.run(1)
    assert_true_flow(bench)
    bench.plant.valves[0].stuck_open = True
    bench.command("open_nozzles", nozzles=2)
    bench.run(1)
    assert shown(bench) == ("fault", ["nozzles_unknown"])


def test_a_board_that_waits_to_be_told_counts_nothing_meanwhile(tmp_path):
    bench = Bench(tmp_path, example("flow-lab", "meter.nozzle_command = true", NO_VALVES))
    bench.plant.opened = 12
    bench.run(1)
    assert shown(bench) == ("fault", ["nozzles_unknown"])
    assert bench.totals["measured_ug"] == bench.totals["estimated_ug"] == 0
    registers = bench.board.computer.parts["modbus"]._registers
    registers.write(3080, bytes([0, 12]))
    bench.run(2)
    assert_true_flow(bench)
    assert registers.read(36, 2, False) == bytes([0, 0, 0, 12])
    bench.board.restart()
    bench.run(0.2)
    assert shown(bench) == ("fault", ["nozzles_unknown"])


def test_control_waits_for_the_valves(tmp_path, monkeypatch):
    monkeypatch.setattr(control.time, "sleep", lambda _: None)
    link = UsbLink(BoardConsole(Bench(tmp_path, example("flow-lab")).board, "the board"))
    for nozzles, flow, mask in (("1,3,8", None, 133), (None, "20 g/s", 20), ("all", None, 255)):
        link.command("open_nozzles", nozzles=0)
        control.open_nozzles(link, *control.read_opening("none", None))
        run = control.open_nozzles(link, *control.read_opening(nozzles, flow))
        assert (run.nozzles, run.status) == (mask, "ok")


def test_the_monitors_log_of_a_staged_dispenser_replays_to_the_true_mass(tmp_path):
    bench = Bench(tmp_path / "board", site := example("cng-dispenser"))
    link, log = UsbLink(BoardConsole(bench.board, "the board")), Log(tmp_path / "log.csv", None)
    sets = set()
    for row in range(300):
        if row == 5:
            bench.command("start")
        snapshot = link.snapshot()
        log.add(Point(snapshot.uptime_us / 1e6, snapshot.runs, snapshot.channels))
        sets.add(snapshot.runs[0].nozzles)
    assert len(sets) > 1
    found = replay(site, tmp_path / "log.csv")
    true_kg = bench.rig.timeline.at(snapshot.uptime_us).passed_kg
    assert found.measured_kg + found.estimated_kg == pytest.approx(true_kg, rel=0.005)


def test_a_dispenser_stages_six_nozzles_whose_valves_are_the_meters(tmp_path):
    throats_mm = [0.25 * 2 ** (i / 2) for i in range(6)]
    nozzles = ", ".join(f'{{ throat = "{d:.3f} mm", exit = "{2 * d:.3f} mm" }}' for d in throats_mm)
    changes = f'[meter]\nnozzles = [{nozzles}]\nnozzle_valves = ["none", 7, 8, 9, 26, 27]'
    bench = Bench(tmp_path, example("cng-dispenser", changes, ["dispenser.nozzle_valves"]))
    bench.command("start")
    assert bench.run_until(lambda: bench.high(26) or bench.high(27), 10)
    bench.run(0.5)
    assert bench.reading.mass_flow_kg_s == pytest.approx(
        bench.plant.truth().mass_flow_kg_s, rel=0.01
    )
    assert bench.report("dispenser")["valves"] >> 4 == 1  # the fill valve keeps its bit


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("meter.nozzle_valves = [6, 7]", "lists 2, and the meter's nozzles number 8"),
        ("meter.nozzle_command = true", "both say which nozzles are open"),
        (f"meter.nozzle_contacts = {PINS}", "nozzle_contacts.1.: GPIO 6 is already used"),
        ("[records]\n[alarm]\n[dispenser]", "works its nozzles' valves itself"),
    ],
)
def test_keys_that_contradict_each_other(changes, message):
    with pytest.raises(SonicflowError, match=message):
        example("flow-lab", changes)
