"""`verify` and `bench` on the board at a serial port."""

import json
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from sonicflow_host.cli import sonicflow
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site
from tests.reference import ROOT

pytestmark = pytest.mark.slow

SITE = ROOT / "examples/hydrogen.toml"
# A processor whose square roots are wrong in the last place or two
BAD_ROOTS = b"""
import math, sys
class Wrong:
    def __getattr__(self, name):
        return getattr(math, name)
sys.modules["math"] = wrong = Wrong()
wrong.sqrt = lambda x: math.sqrt(x) * 1.0000001
"""


def run(command, board, *options):
    arguments = [command, SITE, "--port", board.console_port, "--json", *options]
    return CliRunner().invoke(sonicflow, list(map(str, arguments)))


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_a_board_with_only_micropython_is_verified_and_left_as_it_was(runtime, tmp_path):
    with VirtualBoard(runtime, files={"notes.txt": b"mine"}) as board:
        board.run(0.5)
        before = board.flash.path.read_bytes()
        with board.live():
            done = run("verify", board, "--points", 100, "--junit", tmp_path / "report.xml")
        assert done.exit_code == 0, done.exception
        assert board.flash.path.read_bytes() == before
        assert set(board.wiring.outputs.values()) <= {None}
        board.run(9.0)  # no watchdog is left running
        assert [reset.cause for reset in board.resets] == ["request"]
    found = json.loads(done.stdout)
    assert (found["points"], found["failures"]) == (100, [])
    assert (found["emulator"], found["differences_from_emulator"]) == (runtime, 0)
    assert 0 < found["max_vs_exact_ppm"] <= 20
    suite = ElementTree.parse(tmp_path / "report.xml").find("testsuite")
    assert (suite.get("failures"), int(suite.get("tests"))) == ("0", len(suite.findall("testcase")))


def test_a_board_whose_last_bits_are_wrong_fails(tmp_path):
    with VirtualBoard("sim", files={"boot.py": BAD_ROOTS}) as board, board.live():
        done = run("verify", board, "--points", 100, "--junit", tmp_path / "report.xml")
    assert "it differs from sim in " in str(done.exception)
    failed = ElementTree.parse(tmp_path / "report.xml").findall(".//failure/..")
    assert [case.get("name") for case in failed] == ["bits against the emulator"]


def test_bench_times_the_meter_on_an_esp32():
    with VirtualBoard("sim", chip="ESP32S3") as board, board.live():
        found = json.loads(run("bench", board, "--cycles", 100).stdout)
    assert (found["runtime"], found["scope"], found["cycles"]) == ("port", "meter", 100)
    assert "ESP32S3" in found["description"]


def test_too_little_memory_is_reported_with_its_cure():
    boot = b"import gc, sys\nsys.modules['full'] = bytearray(gc.mem_free() - 50_000)"
    with VirtualBoard("sim", files={"boot.py": boot}) as board, board.live():
        error = run("bench", board).exception
    assert isinstance(error, SonicflowError)
    assert "MemoryError" in str(error)
    assert "Narrow the ranges" in str(error)


def test_a_sealed_meter_is_refused_and_meters_on(tmp_path):
    text = (ROOT / "examples/pico-meter.toml").read_text()
    (tmp_path / "site.toml").write_text(text + "[seal]\n")
    site = load_site(tmp_path / "site.toml")
    with Rig(site, make_plant(None, site)).board("sim") as board:
        board.wiring.digital_inputs[13] = lambda _: False
        board.run(1.0)
        with board.live():
            for command in ("verify", "bench"):
                assert "seal is on" in str(run(command, board).exception)
        assert board.resets == []
