"""Tests of a dispenser, as its maker would write them. docs/guides/testing.md explains them.

Copy this folder into your project, install Sonicflow and pytest, and run `pytest`.
"""

from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from sonicflow_host import calc, load_site, replay

SITE = Path(__file__).with_name("site.toml")
LOG = Path(__file__).with_name("fill.csv")  # one fill at the site's simulated station
VALVE = 6  # a GPIO number, as in the site file


def test_a_preset_ends_the_fill(sonicflow_board):
    board = sonicflow_board(SITE)
    board.set(p1="40 MPa", t1="-30 degC", p2="40 MPa")
    board.run("3 s")
    board.control("preset", "0.1 kg")
    board.control("start")
    board.set(p2="10 MPa")
    board.run("3 s")
    assert board.reading().status == "ok"
    board.run_until(lambda: not board.pin(VALVE))
    board.set(p2="40 MPa")
    board.run_until(board.tickets)
    assert board.tickets()[0]["end"] == "preset"


def test_the_board_reads_what_the_equation_of_state_gives(sonicflow_board):
    point = {"p1": "40 MPa", "t1": "-30 degC", "p2": "10 MPa"}
    board = sonicflow_board(SITE)
    board.set(**point)
    board.run("1 s")
    exact = calc(load_site(SITE), **point)
    assert board.reading().mass_flow_kg_s == pytest.approx(exact.mass_flow_kg_s, rel=100e-6)


def test_a_broken_wire_shuts_the_valve(sonicflow_board):
    board = sonicflow_board(SITE, station=True)
    board.run("3 s")
    board.control("start")
    board.run("1 s")
    assert board.pin(VALVE)
    board.fault("break p1")
    board.run_until(lambda: not board.pin(VALVE), within="0.1 s")
    assert "p1_sensor" in board.reading().flags


def test_a_plc_starts_a_fill_over_modbus(sonicflow_board):
    board = sonicflow_board(SITE, station=True)
    board.run("3 s")
    with board.modbus() as line, ModbusTcpClient(line.host, port=line.port) as plc:
        assert not plc.write_register(3000, 1).isError()  # the register `start`
    board.run("0.5 s")
    assert board.pin(VALVE)


def test_the_ticket_on_a_pico_is_the_hosts_replay(sonicflow_board):
    board = sonicflow_board(SITE, runtime="pico")
    board.play(LOG)
    board.run_until(board.tickets)
    [ticket] = board.tickets()
    [fill] = replay(load_site(SITE), LOG).fills
    # The flow of 21 g/s starts and stops between two samples, which are 20 ms apart. So the board
    # and the host may differ by 0.42 g at each end.
    tolerance_kg = 0.00084
    assert ticket["delivered_ug"] / 1e9 == pytest.approx(fill.delivered_kg, abs=tolerance_kg)
    assert ticket["runs"][0]["fault_us"] == 0
