"""The public test interface. Like tests/host/test_public_api.py, it may only be added to."""

import re
import shutil
import subprocess
import sys
import time

import pytest
import serial
from pymodbus.framer import FramerRTU

from sonicflow_host import Board, Reading, SonicflowError, calc, load_site
from sonicflow_host.cli import control
from sonicflow_host.testing.actions import ACTIONS
from tests.dispenser_rig import FILL_INPUT, RELAY, SEAL, VALVE, example
from tests.reference import ROOT

FOLDER = ROOT / "examples/testing"
SITE = FOLDER / "site.toml"
REST = {"p1": "40 MPa", "t1": "-30 degC", "p2": "40 MPa"}


@pytest.fixture
def board(sonicflow_board):
    return sonicflow_board(SITE, "cpython")


@pytest.mark.slow
def test_the_guide_runs_as_written(tmp_path):
    guide = (ROOT / "docs/guides/testing.md").read_text("utf-8")
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    programs = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    (tmp_path / "test_guide.py").write_text("\n".join(programs))
    # The plugin is named, since a checkout may have been installed before it had one.
    plugin = ("-p", "no:sonicflow", "-p", "sonicflow_host.testing.fixture")
    command = [sys.executable, "-m", "pytest", *plugin, "-q", "test_guide.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "5 passed" in done.stdout, done.stdout
    assert done.returncode == 0


def test_the_plugin_loads_nothing_until_a_test_asks():
    script = """
import sys, pytest
before = set(sys.modules)
import sonicflow_host.testing.fixture
print(*sorted(set(sys.modules) - before))
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    own = ["sonicflow_host", "sonicflow_host.testing", "sonicflow_host.testing.fixture"]
    assert loaded == ["sonicflow", *own]


def test_a_site_is_found_beside_the_test(sonicflow_board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert sonicflow_board("../../../examples/choke-alarm.toml", "cpython").reading().status


def test_every_method_is_in_the_manual_and_control_has_every_action():
    manual = (ROOT / "docs/python-api.md").read_text("utf-8")
    assert [name for name in vars(Board) if name[0] != "_" and f"`{name}" not in manual] == []
    assert set(ACTIONS) == set(control.command.commands)


@pytest.mark.parametrize("runtime", ["cpython", "sim"])
def test_a_sale_and_a_power_cut(sonicflow_board, runtime):
    board = sonicflow_board(SITE, runtime)
    board.set(**REST)
    board.run(3)
    board.set(p2=lambda _: 10e6 if board.pin(VALVE) else 40e6)
    assert board.control("price", 20)["sale"]["current_price"] == "20.00"
    assert board.control("authorise", 7, preset="1.00 EUR")["ticket"] == 1
    board.run("1 s")
    reading, exact = board.reading(), calc(load_site(SITE), **REST | {"p2": "10 MPa"})
    assert isinstance(reading, Reading)
    assert reading.values.keys() == exact.values.keys()
    assert reading.mass_flow_kg_s == pytest.approx(exact.mass_flow_kg_s, rel=1e-4)
    board.run_until(board.tickets)
    [ticket] = board.tickets()
    assert (ticket["end"], ticket["transaction"], ticket["preset_amount"]) == ("preset", 7, "1.00")
    (opened_s, _), (shut_s, _) = board.pin_changes(VALVE)[-2:]
    assert ticket["delivered_ug"] / 1e9 == pytest.approx(
        (shut_s - opened_s) * exact.mass_flow_kg_s, rel=0.02
    )

    board.power_off()
    board.run("1 s")
    assert board.pin(RELAY) is None
    with pytest.raises(SonicflowError, match="no power"):
        board.reading()
    board.power_on()
    assert board.tickets() == [ticket]
    assert "price" in [event["name"] for event in board.records("events")]


def test_pins_and_faults(board):
    board.set(**REST)
    board.run(3)
    board.drive(FILL_INPUT, False)
    board.run_until(lambda: board.pin(VALVE), "1 s")
    board.fault("break t1")
    board.run_until(lambda: not board.pin(VALVE), "1 s")
    board.drive(FILL_INPUT, None)
    board.run(0.3)
    assert (board.reading().flags, board.status()["alarms"]["relay"]) == (("t1_sensor",), False)
    board.fault("mend t1")
    board.run(3)
    assert board.control("acknowledge")["relay"]
    board.drive(SEAL, None)
    board.run(0.3)
    assert board.control("set-clock", "2040-01-01T00:00:00Z")["time_s"] == 2_208_988_800


def test_a_loop_test_holds_the_current(sonicflow_board):
    board = sonicflow_board(example("hydrogen-dispenser"), "cpython")
    board.drive(SEAL, None)
    held = board.control("loop-test", "12 mA", timeout="1 s")
    assert held == {"current_ma": pytest.approx(12, abs=0.01), "current_held": True}


def test_a_bank_opens_the_nozzles_that_are_named(sonicflow_board):
    board = sonicflow_board(example("flow-lab"), "cpython")
    assert board.control("open", "1,3")["open"] == [1, 3]
    assert [board.pin(pin) for pin in (6, 7, 8)] == [True, False, True]


def test_sensors_that_are_not_set_feel_a_room_and_a_differential_cell_follows(sonicflow_board):
    cell = '[channels.dp]\nconverter = "adc"\ninput = 2\nkind = "current"\nshunt = "82.5 ohm"\n'
    site = example("pico-meter", f'[meter]\nvalve_signal = true\n{cell}span = ["0 MPa", "2 MPa"]')
    board = sonicflow_board(site, "cpython")

    def values():
        board.run(0.5)
        return {each["name"]: each["value"] for each in board.status()["channels"]}

    room = {"p1": 101_325, "p2": 101_325, "t1": 293.15, "dp": 0}
    assert values() == pytest.approx(room, rel=0.02, abs=50)
    board.set(p1="20 MPa", p2=19e6)
    assert values()["dp"] == pytest.approx(1e6, rel=1e-3)
    board.set(dp="0.5 MPa")
    assert values()["dp"] == pytest.approx(0.5e6, rel=1e-3)
    board.set(dp=None)
    assert values()["dp"] == pytest.approx(1e6, rel=1e-3)


def test_a_log_is_played_in_straight_lines_and_a_blank_breaks_the_wire(sonicflow_board, tmp_path):
    board = sonicflow_board(example("pico-meter"), "cpython")
    log = tmp_path / "log.csv"
    log.write_text("time [s],PT1 [bar],p2 [MPa]\n0,100,1\n2,300,1\n3,,1\n4,300,1\n5,300,1\n")
    with pytest.raises(SonicflowError, match=r"(?s)no column for t1.*set\(t1="):
        board.play(log, columns={"p1": "PT1"})
    board.set(t1=300)
    board.play(log, columns={"p1": "PT1"})
    totals = board.status()["runs"][0]["totals"]
    flow = [calc(board.site, p1=p, t1=300, p2=1e6).mass_flow_kg_s for p in (10e6, 20e6, 30e6)]
    expected_kg = (flow[0] + 4 * flow[1] + flow[2]) / 3 + 2 * flow[2]  # Simpson's rule, then level
    assert totals["fault_us"] == pytest.approx(1e6, abs=0.2e6)
    assert totals["measured_ug"] / 1e9 == pytest.approx(expected_kg, rel=0.05)


def test_a_logs_valve_column_is_the_valve_signal(sonicflow_board, tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "time [s],p1 [MPa],t1 [K],p2 [MPa],valve\n0,9,300,9,1\n1,9,300,9,0\n2,9,300,9,0\n"
    )
    for pin in ("", "valve_pin = 9"):
        board = sonicflow_board(
            example("pico-meter", f"[meter]\nvalve_signal = true\n{pin}"), "cpython"
        )
        board.play(log)
        assert board.status()["runs"][0]["valve"] == 0


def test_the_serial_port_answers_while_the_test_sets_values(sonicflow_board):
    board = sonicflow_board(SITE)
    request = bytes((1, 3, 0, 0, 0, 2))
    with board.modbus() as line, serial.Serial(line.serial_port, timeout=30) as port:
        board.set(**REST)
        port.write(request + FramerRTU.compute_CRC(request).to_bytes(2))
        assert port.read(9)[:3] == bytes((1, 3, 4))
    stopped_s = board.time_s
    time.sleep(0.02)
    assert board.time_s == stopped_s


def test_a_mistake_is_explained(board, sonicflow_board):
    alarm = sonicflow_board(example("choke-alarm"), "cpython")
    closed = sonicflow_board(SITE, "cpython")
    closed.close()
    mistakes = {
        'Did you mean "pico"': lambda: Board(SITE, "pcio"),
        "sensors = 'bad'": lambda: Board(SITE, sensors="bad"),
        r"\[dispenser\]": lambda: Board(alarm.site, "cpython", station=True),
        'no channel "p3"': lambda: board.set(p3="1 MPa"),
        'p1 "40": .* needs its unit': lambda: board.set(p1="40"),
        "t1 = -30: .* below zero": lambda: board.set(t1=-30),
        "p1 = nan": lambda: board.set(p1=float("nan")),
        'run "3": .* needs its unit': lambda: board.run("3"),
        "run -1": lambda: board.run(-1),
        "still false after 0.1": lambda: board.run_until(lambda: False, "0.1 s"),
        "takes a function": lambda: board.run_until(board.pin(VALVE)),
        'Did you mean "start"': lambda: board.control("strat"),
        r'control\("preset", mass_or_amount\)': lambda: board.control("preset"),
        'the preset "2 USD"': lambda: board.control("preset", "2 USD"),
        'no run "b"': lambda: board.reading("b"),
        'Did you mean "tickets"': lambda: board.records("ticket"),
        "keeps no records": alarm.tickets,
        r"(?s)does not use pin 28.* 6  \[dispenser\]": lambda: board.pin(28),
        r"output for \[dispenser\] valve": lambda: board.drive(VALVE, True),
        "'high'": lambda: board.drive(FILL_INPUT, "high"),
        '"cut p1" is not a fault': lambda: board.fault("cut p1"),
        "station=True": board.fill,
        "no Modbus port": lambda: alarm.modbus().__enter__(),
        'runtime="sim"': lambda: board.modbus().__enter__(),
        "has been closed": closed.reading,
    }
    for words, mistake in mistakes.items():
        with pytest.raises(SonicflowError, match=words):
            mistake()
