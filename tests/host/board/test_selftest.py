"""`selftest` passes a sound board, and names each fault of its wiring."""

import json
import random
import re
import tomllib

import pytest
from click.testing import CliRunner

from sonicflow_host.board.selftest import outputs
from sonicflow_host.board.selftest.judge import judge, noise_of
from sonicflow_host.board.selftest.observe import observe
from sonicflow_host.cli import sonicflow
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.boards import deployed_board
from sonicflow_host.simulation.rig.controls import Controls
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.load import load_site, parse_site
from tests.reference import ROOT

METER = (ROOT / "examples/pico-meter.toml").read_text()
PARTS = """
[records]
fram = "spi"
clock = "ds3231"
[alarm]
[outputs]
current = { full_flow = "60 g/s" }
"""
ON_I2C = (METER + PARTS).replace('"spi"', '"i2c"').replace('"ads1220"', '"ads1115"')


def checked(text, *faults):
    """The checks by name. A fault is a command of `simulate`, or a function of the wiring."""
    site = parse_site(tomllib.loads(text), ROOT / "site.toml")
    rig = Rig(site, make_plant("steady", site), realistic=True)
    with deployed_board(rig, "cpython") as (board, console):
        board.run(0.1)
        for fault in faults:
            if callable(fault):
                fault(rig.wiring)
            else:
                assert Controls(rig, board).do(fault).startswith("done")
        board.run(0.3)
        return {check.name: check for check in judge(site, observe(console, site, board.run))}


def failed(checks):
    return {c.name: f"{c.found}. {c.advice}" for c in checks.values() if c.result == "FAILED"}


@pytest.mark.parametrize("text", [METER + PARTS, ON_I2C], ids=["spi", "i2c"])
def test_a_sound_board_passes_every_check(text):
    checks = checked(text)
    assert {check.result for check in checks.values()} == {"ok"}
    assert {"cycle", "converter adc", "channel p1", "FRAM", "clock"} <= checks.keys()


def misaddress(wiring):
    wiring.i2c_chips[0x49] = wiring.i2c_chips.pop(0x48)


def protect(wiring):
    wiring.i2c_chips[0x50].write_protected = True


def short_loop(wiring):
    wiring.spi_chips[17]._pins_v[1] = lambda _: 2.0  # 24 mA in the shunt


SPI = METER + PARTS
ALL_SPI = {"converter adc", "converter rtd", "FRAM"}
FAULTS = {
    "open loop": (SPI, "break p1", {"channel p1"}, "The loop is open"),
    "shorted loop": (SPI, short_loop, {"channel p2"}, "Too much current"),
    "open probe": (SPI, "break t1", {"channel t1"}, "A lead is open"),
    "noise": (SPI, "noise p2 0.1 %", {"channel p2"}, "too noisy"),
    "swap": (SPI, "swap p1 p2", {"p1 and p2"}, "not swapped"),
    "DRDY": (SPI, "cut 20", {"converter adc"}, "DRDY stays high. Check GPIO 20"),
    "chip select": (SPI, "cut 21", {"converter rtd"}, "Other chips .* select .GPIO 21"),
    "no converter": (SPI, "unplug adc", {"converter adc"}, "ADS1220 does not answer. Other"),
    "MISO": (SPI, "cut 16", ALL_SPI, "No chip on the SPI bus .* MISO on GPIO 16"),
    "no FRAM": (SPI, "cut 22", {"FRAM"}, "FRAM does not answer.* .GPIO 22"),
    "SDA shorted": (SPI, "close 4", {"I2C bus", "clock"}, "held low: SDA on GPIO 4"),
    "SCL open": (SPI, "cut 5", {"I2C bus", "clock"}, "no chip answers.* SCL on GPIO 5"),
    "flat battery": (SPI, lambda w: w.i2c_chips[0x68].lose_power(0), {"clock"}, "the battery"),
    "button": (SPI, "close 12", {"button"}, "GPIO 12 is shorted"),
    "address": (ON_I2C, misaddress, {"converter adc"}, "at 0x48. One answers at 0x49"),
    "WP pin": (ON_I2C, protect, {"FRAM"}, "WP pin"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_the_wiring_is_named_and_nothing_sound_is_blamed(name):
    text, fault, blamed, words = FAULTS[name]
    found = failed(checked(text, fault))
    assert found.keys() == blamed
    assert re.search(words, " ".join(found.values())), found


def test_tests_that_are_broken_off_leave_nothing_between_a_converter_and_its_channel():
    site = load_site(ROOT / "examples/pico-meter.toml")
    with deployed_board(Rig(site, make_plant("steady", site)), "cpython") as (board, console):
        for _ in range(3):
            console.request("selftest", step="listen", channel="t1")
        console.request("selftest", step="done")
        inputs = board.computer.inputs
        assert inputs.source("t1")[0].channels == [inputs.channels["t1"]]


def test_the_estimate_of_noise_ignores_a_ramp_and_a_step():
    chance = random.Random(1)
    values = [50.0 * i + 1e4 * (i > 500) + chance.gauss(0.0, 2.0) for i in range(1000)]
    assert noise_of(values) == pytest.approx(2.0, rel=0.15)


def run(site_path, board, *options):
    report = site_path.with_name("report.json")
    arguments = ["selftest", site_path, "--port", board.console_port, "--report", report, *options]
    return CliRunner().invoke(sonicflow, list(map(str, arguments))), report


def rig_of(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    site = load_site(tmp_path / "site.toml")
    rig, moves = Rig(site, make_plant("steady", site), realistic=True), []
    rig.wiring.output_watchers.append(lambda pin, level, _: moves.append((pin, level)))
    return rig, moves


@pytest.mark.slow
def test_a_sealed_meter_on_the_emulated_pico_is_tested_as_it_runs(tmp_path):
    rig, moves = rig_of(tmp_path, SPI + "[seal]\n")
    with rig.board("pico") as board:
        for command in ("close 13", "cut 21"):
            Controls(rig, board).do(command)
        board.run(2.0)
        moves.clear()
        with board.live(10):
            done, report = run(rig.site.path, board)
        assert board.resets == []
    assert "failed its self-test: converter rtd\n" in str(done.exception)
    assert "verdict" in done.stdout
    assert {pin for pin, _ in moves} <= {11, 17, 21, 22}  # the chip selects, and a flashing lamp
    written = json.loads(report.read_text())
    assert (written["passed"], written["site_file"]) == (False, rig.site.path.read_text())
    assert 300 < written["observations"]["timing"]["cycle_median_us"] < 5000


@pytest.mark.slow
def test_an_output_moves_when_asked_and_a_valve_only_with_no_gas(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_HOLD_S", 0.2)
    rig, moves = rig_of(tmp_path, METER + PARTS + "[dispenser]\nvalve = 6\n")
    with rig.board("sim") as board, board.live(10):
        error = run(rig.site.path, board, "--output", "valve")[0].exception
        assert "may hold gas" in str(error)
        assert (6, True) not in moves
        for name in ("p1", "p2"):
            Controls(rig, board).do(f"set {name} 101 kPa")
        done, _ = run(rig.site.path, board, "--output", "valve", "--output", "current")
    assert done.exit_code == 0, done.output
    assert moves.count((6, True)) == 1
    assert not rig.wiring.outputs[6]
