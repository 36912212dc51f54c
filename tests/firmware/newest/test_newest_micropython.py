"""The firmware on the newest MicroPython that can be had, and on real ulab."""

import json
import shlex
from array import array
from pathlib import Path

import numpy as np
import pytest

from sonicflow import Nozzle
from sonicflow_host.metering.verify import verify
from sonicflow_host.simulation.virtual.boards.program import run_program
from sonicflow_host.toolchain.emulator import newest_micropython
from tests.meter_sites import AIR, ISO_ORIFICE, PATH, TURBINE, ULTRASONIC, WATER, line_site
from tests.reference import ROOT
from tests.sites import nozzle_site

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
DIFFUSER = 'pipe = "4 mm"\nexit = "2 mm"\nmaterial = "stainless"'
SITES = {
    "hydrogen": lambda: nozzle_site('name = "hydrogen"', DIFFUSER),
    "methane": lambda: nozzle_site('name = "methane"', kind="cylindrical"),
    "orifice": lambda: line_site(ISO_ORIFICE, AIR),
    "turbine": lambda: line_site(TURBINE, WATER),
    "ultrasonic": lambda: line_site(ULTRASONIC | {"paths": [PATH] * 4}, WATER),
}


@pytest.fixture(autouse=True)
def newest_as_sim(tmp_path, monkeypatch):
    command = shlex.join(["node", str(HERE / "micropython.mjs"), str(newest_micropython())])
    interpreter = tmp_path / "micropython"
    interpreter.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    interpreter.chmod(0o755)
    monkeypatch.setenv("SONICFLOW_MICROPYTHON", str(interpreter))


@pytest.mark.parametrize("name", SITES)
def test_it_agrees_with_cpython_and_the_equation_of_state(name):
    found, description = verify(SITES[name](), "sim", 300)
    assert description.startswith("MicroPython 1.29.")
    assert found.choked_points > 50
    assert found.failures == []


def test_the_nozzle_for_other_firmware_agrees_with_cpython(tmp_path):
    table, program = ROOT / "tables/nitrogen.sft", tmp_path / "program.py"
    program.write_text("""
import struct, sys
from sonicflow import Nozzle
reading = Nozzle("gas.sft", throat_m=1e-3).measure(7e5, 293.15, 1e5)
sys.stdout.buffer.write(struct.pack("d", reading.mass_flow_kg_s))
""")
    with run_program("sim", program, {"gas.sft": table.read_bytes()}) as link:
        [flow_kg_s] = array("d", link.read(8))
    expected = Nozzle(table, throat_m=1e-3).measure(7e5, 293.15, 1e5)
    assert flow_kg_s == pytest.approx(expected.mass_flow_kg_s, rel=1e-9)


@pytest.mark.parametrize("hz", [12.34, 97.3])
def test_ulab_finds_a_pulsation_as_the_plain_arithmetic_does(hz):
    chance = np.random.default_rng(1)
    times_s = np.cumsum(chance.uniform(3.1e-3, 3.3e-3, 256)) - 3e-3
    values = 40 + 500 * np.sin(2 * np.pi * hz * times_s) + chance.normal(0, 10, 256)
    burst = bytes(array("f", times_s)) + bytes(array("f", values))
    program = HERE.parent / "parts/diagnostics/device/analyse.py"
    with run_program("sim", program, {"burst.bin": burst}) as link:
        results = json.loads(link.read(1000))
    assert results["ulab"] == pytest.approx(results["plain"], rel=1e-4)
    assert results["ulab"]["pulsation_hz"] == pytest.approx(hz, rel=1e-3)
    assert results["ulab"]["pulsation_amplitude"] == pytest.approx(500, rel=0.01)
