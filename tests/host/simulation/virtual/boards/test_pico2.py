"""The emulated Pico 2: its arithmetic, which replaces the library's, and whole sites."""

import ast
import math
import struct
from pathlib import Path

import numpy as np
import pytest

from sonicflow_host.metering.verify import verify
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.wiring import Wiring
from sonicflow_host.site.load import load_site
from tests.sites import nozzle_site

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[5] / "examples"
PAIRS = [(1.1, 3.0), (-2.5, 0.1), (7.5e7, 293.15), (1e-20, 3e-9), (-0.5, -1234.5), (3.5, 3.5)]
# As bits, the first three are signalling NaNs. They are also counts of a 24-bit converter.
COUNTS = [-8388607, -5000000, -4194305, -1, 16777217]
ARITHMETIC = f"""
import math, struct, time
time.sleep_ms(50)
def work(a, b):
    return [a + b, a - b, a * b, a / b, -a, abs(a), math.floor(a), math.ceil(a), int(a), round(a),
        a < b, a >= b, a == b, struct.unpack("<d", struct.pack("<d", a))[0],
        math.sqrt(abs(a)), math.log(abs(a)), math.exp(b / 100), abs(a) ** 0.2]
pairs = [struct.unpack("<2f", each) for each in {[struct.pack("<2f", *pair) for pair in PAIRS]}]
print(([struct.pack("<18f", *work(*pair)) for pair in pairs], [int(float(n)) for n in {COUNTS}]))
"""


def test_floats_are_those_of_ieee_754():
    text = bytearray()
    with VirtualBoard("pico2", files={"main.py": ARITHMETIC.encode()}) as board:
        board.run_until(lambda: text.extend(board.usb.take()) or b"\n" in text, 2.0)
        assert board.clock_hz == 150_000_000
    results, counts = ast.literal_eval(text.decode().splitlines()[0])
    assert counts == [int(np.float32(count)) for count in COUNTS]
    for (a, b), packed in zip(np.float32(PAIRS), results, strict=True):
        found = struct.unpack("<18f", packed)
        whole = [math.floor(a), math.ceil(a), int(a), round(a)]
        exact = [a + b, a - b, a * b, a / b, -a, abs(a), *whole, a < b, a >= b, a == b, a]
        assert list(found[:14]) == exact
        x, y = abs(float(a)), float(b / np.float32(100))
        library = [math.sqrt(x), math.log(x), math.exp(y), x ** float(np.float32(0.2))]
        assert found[14:] == pytest.approx(library, rel=3e-7)


def test_a_pio_program_counts_every_pulse():
    driver = EXAMPLES.parent / "firmware/sonicflow/drivers/pio_counter.py"
    main = """
from machine import Pin
import time
counter = PioCounter(0, Pin(6, Pin.IN), 5000)
before = counter.value()
time.sleep_ms(400)
print((counter.value() - before) & 0xFFFFF)
"""
    files = {"main.py": driver.read_bytes() + main.encode()}
    files["sonicflow/compat.py"] = driver.parents[1].joinpath("compat.py").read_bytes()
    wiring = Wiring(pulse_inputs={6: lambda now_us: min(max(now_us - 200_000, 0) // 500, 300)})
    with VirtualBoard("pico2", wiring, files=files) as board:
        board.run(0.6)
        assert board.usb.take().split()[0] == b"300"


def test_a_nozzle_agrees_with_cpython_and_the_equation_of_state():
    found, description = verify(nozzle_site('name = "hydrogen"', 'pipe = "4 mm"'), "pico2", 100)
    assert "RP2350" in description
    assert found.choked_points > 20
    assert found.failures == []


def test_a_whole_dispenser_meters_the_start_of_a_fill():
    site = load_site(EXAMPLES / "hydrogen-dispenser.toml")
    rig = Rig(site, make_plant(None, site))
    with rig.board("pico2") as board:
        console = stepping_console(board)
        assert board.run_until(lambda: console.request("status")["runs"][0]["status"] != "fault", 2)
        assert board.run_until(lambda: rig.timeline.at(board.now_us).mass_flow_kg_s > 0, 5)
        board.run(0.5)
        [run] = console.request("status")["runs"]
        true_kg_s = rig.timeline.at(board.now_us).mass_flow_kg_s
    assert (run["status"], board.resets) == ("ok", [])
    assert run["mass_flow_kg_s"] == pytest.approx(true_kg_s, rel=0.02)
