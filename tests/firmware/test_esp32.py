"""The ways in which an ESP32-S3 differs from a Pico, each on a virtual board that models it."""

import ast

import pytest

from sonicflow.console import frame, unframe
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site
from tests.reference import ROOT

STATUS = frame({"id": 1, "command": "status"})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    text = (ROOT / "examples/pico-meter.toml").read_text().replace('"pico"', '"esp32-s3"')
    path = tmp_path_factory.mktemp("esp32") / "site.toml"
    path.write_text(text + '[records]\nfram = "i2c"\nclock = "ds3231"\n')
    return load_site(path)


def meter(site):
    return Rig(site, make_plant(None, site)).board("sim")


def printed(board, within_s=5.0):
    text = bytearray()
    board.run_until(lambda: text.extend(board.usb.take()) or text.endswith(b"\n"), within_s)
    assert text, board.resets
    return ast.literal_eval(text.decode().splitlines()[-1])


def test_the_chips_own_i2c_would_outlast_the_watchdog_on_a_stuck_bus():
    main = b"""
from machine import I2C, WDT, Pin
WDT(timeout=2000)
I2C(0, scl=Pin(9), sda=Pin(8), timeout=10_000).writeto(0x50, bytes(32))
"""
    with VirtualBoard("sim", files={"main.py": main}, chip="ESP32S3") as board:
        board.wiring.i2c_stuck = True
        board.run(2.5)
        assert [reset.cause for reset in board.resets] == ["watchdog"]
        assert b"ETIMEDOUT" not in board.usb.take()


def test_a_stuck_i2c_bus_costs_the_meter_its_fram_and_nothing_else(site):
    with meter(site) as board:
        console = stepping_console(board)
        assert console.request("status")["parts"]["records"]["totals_in"] == "fram"
        board.wiring.i2c_stuck = True
        board.run(3.0)
        status = console.request("status")
    assert status["parts"]["records"]["store_faults"] == ["fram_absent"]
    assert (status["runs"][0]["status"], board.resets) == ("ok", [])


def test_trusting_the_poll_would_block_on_a_full_usb_buffer():
    main = b"""
import machine, select, sys, time
watchdog, room = machine.WDT(timeout=300), select.poll()
room.register(sys.stdout, select.POLLOUT)
while True:
    watchdog.feed()
    time.sleep_ms(1)
    if room.poll(0):
        sys.stdout.buffer.write(b"xxxx")
"""
    for chip, resets in (("RP2040", 0), ("ESP32S3", 1)):
        with VirtualBoard("sim", files={"main.py": main}, chip=chip) as board:
            board.usb.draining = False
            board.run(0.5)
            assert len(board.resets) == resets


def test_a_reply_that_is_not_read_delays_no_cycle_and_arrives_later(site):
    with meter(site) as board:
        console = stepping_console(board)
        board.run(2.0)
        before = console.request("status")
        board.usb.draining = False
        board.usb.send(STATUS)
        board.run(1.5)
        board.usb.draining = True
        board.run(0.3)
        reply = board.usb.take()
        assert len(reply) > 256  # more than the FIFO holds
        assert unframe(reply)["result"]["site"] == before["site"]
        assert (console.request("status")["overruns"], board.resets) == (before["overruns"], [])


def test_a_long_reply_never_waits_for_the_consoles_uart(site):
    main = """
import sys, time
sys.path.insert(0, "/bundle-a")
from sonicflow.usb import UsbPort
port, longest, sent = UsbPort(), 0, 0
while sent < 1000:
    began = time.ticks_us()
    sent += port.write_byte(10)
    longest = max(longest, time.ticks_diff(time.ticks_us(), began))
print(longest)
"""
    with meter(site) as board:
        board.flash.write_files({"main.py": main.encode()})
        board.run(0.5)
        assert int(board.usb.take().partition(b"\r")[0]) < 2000  # a wait would take 10 ms


def test_garbage_is_collected_between_cycles_though_the_free_heap_is_overstated(site):
    """The heap starts with less room than a cycle's garbage may need, and 2 MB seem free."""
    boot = b"""
import esp32, gc, sys
sys.path.insert(0, "/bundle-a")
from sonicflow.computer import Computer
from sonicflow.loop import Loop
def make_loop(self, *arguments, make=Loop.__init__):
    esp32.start_small(12_000)
    make(self, *arguments)
inside = []
def cycle(self, dt_us, run=Computer.cycle):
    before = gc.mem_alloc()
    run(self, dt_us)
    for _ in range(4):
        bytearray(1000)
    inside.append(gc.mem_alloc() < before)
    if len(inside) == 100:
        print(sum(inside))
Loop.__init__, Computer.cycle = make_loop, cycle
"""
    with meter(site) as board:
        board.flash.write_files({"boot.py": boot})
        assert printed(board, 10.0) == 0
