"""No computer may stall a cycle, wherever in a reply it stops listening."""

from pathlib import Path

import pytest

from sonicflow.console import frame, unframe
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site

ROOT = Path(__file__).parents[2]
STATUS = frame({"id": 1, "command": "status"})
CARELESS_WRITER = b"""
import machine, select, sys, time
watchdog, room = machine.WDT(timeout=300), select.poll()
room.register(sys.stdout, select.POLLOUT)
while True:
    watchdog.feed()
    time.sleep_ms(2)
    for _ in range(24):
        if room.poll(0):
            sys.stdout.buffer.write(b"x")
"""


def meter(runtime):
    site = load_site(ROOT / "examples/pico-meter.toml")
    return Rig(site, make_plant(None, site)).board(runtime)


@pytest.mark.parametrize("runtime", ["sim", "pico"])
@pytest.mark.parametrize("loss", ["plugged", "awake"])
def test_trusting_the_poll_alone_hangs_on_a_suspended_bus(runtime, loss):
    with VirtualBoard(runtime, files={"main.py": CARELESS_WRITER}) as board:
        board.run(0.5)
        assert board.usb.take()
        assert not board.resets
        setattr(board.usb, loss, False)
        assert board.run_until(lambda: board.resets, 1.0)


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_a_computer_that_sleeps_in_mid_reply_costs_no_cycle_and_gets_the_rest(runtime):
    with meter(runtime) as board:
        console = stepping_console(board)
        before = console.request("status")
        for cut in (1, 100, 200):
            reply = bytearray()
            board.usb.send(STATUS)
            while len(reply) < cut:
                board.run(0.0005)
                reply += board.usb.take()
            board.usb.awake = False
            board.run(0.3)
            board.usb.awake = True
            board.run(0.2)
            rest = board.usb.take()
            assert len(rest) > 256  # more than the FIFO holds
            assert unframe(reply + rest)["result"]["site"] == "pico-meter"
        assert (console.request("status")["overruns"], board.resets) == (before["overruns"], [])


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_the_cable_may_be_pulled_with_the_fifo_already_full(runtime):
    with meter(runtime) as board:
        console = stepping_console(board)
        before = console.request("status")
        board.usb.draining = False
        board.usb.send(STATUS)
        board.run(0.2)
        board.usb.plugged = False
        board.run(2.5)
        board.usb.plugged = board.usb.draining = True
        after = console.request("status")
    assert after["cycle"] - before["cycle"] >= 2.7 * 20
    assert (after["overruns"], board.resets) == (before["overruns"], [])


@pytest.mark.parametrize("chip", ["RP2040", "ESP32S3"])
def test_a_board_too_busy_to_look_often_still_answers(chip):
    main = b"""
import time
from usb import UsbPort
port = UsbPort()
for byte in b"hello":
    while not port.write_byte(byte):
        time.sleep_ms(20)
    time.sleep_ms(20)
time.sleep(9)
"""
    package = ROOT / "firmware/sonicflow"
    files = {
        "main.py": main,
        "usb.py": (package / "usb.py").read_bytes(),
        "sonicflow/compat.py": (package / "compat.py").read_bytes(),
        "sonicflow/esp32_port.py": (package / "esp32_port.py").read_bytes(),
    }
    with VirtualBoard("sim", files=files, chip=chip) as board:
        board.run(0.3)
        assert board.usb.take() == b"hello"
