"""The whole firmware: its fixed rate, watchdog, resets, bundle and console."""

import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonicflow.commands import METROLOGICAL, OPERATE, Commands, Refused
from sonicflow.console import Console, frame, unframe
from sonicflow.parts import Part
from sonicflow.start import start
from sonicflow_host.board.console import BoardConsole, BoardRefusal
from sonicflow_host.bundle import bundle_files
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.program import run_program
from sonicflow_host.simulation.virtual.machine import Reset
from sonicflow_host.site.load import load_site
from tests.reference import ROOT


@pytest.fixture
def rig():
    site = load_site(ROOT / "examples/pico-meter.toml")
    return Rig(site, make_plant("steady", site))


def measured_kg(board):
    return board.computer.runs[0].totals.measured.parts() / 1e9


def test_the_rate_and_the_total_hold_across_a_tick_wrap(rig, tmp_path):
    board = InProcessBoard(rig, tmp_path, start_ticks_us=2**30 - 3_000_000)
    board.run(1.0)
    cycles, start_kg = board.computer.cycles, measured_kg(board)
    board.run(10.0)
    assert (board.computer.cycles - cycles, board.computer.overruns) == (200, 0)
    assert measured_kg(board) - start_kg == pytest.approx(
        10 * rig.timeline.at(0).mass_flow_kg_s, rel=1e-4
    )


def test_an_overrun_is_counted_and_loses_no_mass(rig, tmp_path):
    board = InProcessBoard(rig, tmp_path)
    board.run(1.0)
    start_us, start_kg = board.clock.now_us, measured_kg(board)
    board.clock.sleep_us(420_000)  # a flash erase at its worst
    board.run(2.0)
    elapsed_s = (board.clock.now_us - start_us) / 1e6
    assert board.computer.overruns == 7
    assert measured_kg(board) - start_kg == pytest.approx(
        elapsed_s * rig.timeline.at(0).mass_flow_kg_s, rel=1e-4
    )


class Trouble(Part):
    def __init__(self, action):
        self.action, self.made_safe = action, []

    def cycle(self, dt_us):
        self.action()

    def make_safe(self, why):
        self.made_safe.append(why)


def start_with(board, part, monkeypatch):
    """Run the real start-up on the board's files, with one more part."""
    monkeypatch.setattr("sonicflow.parts.commissioning.Commissioning", lambda computer: part)
    start(board.machine, board.clock, board, str(board.bundle_folder), str(board.data_folder))


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["hang", "exception"])
def test_a_failed_cycle_resets_the_board_and_the_next_start_knows_why(
    rig, tmp_path, monkeypatch, trouble
):
    board = InProcessBoard(rig, tmp_path)
    part = Trouble(lambda: board.clock.sleep_ms(9000) if trouble == "hang" else 1 / 0)
    with pytest.raises(Reset):
        start_with(board, part, monkeypatch)
    assert part.made_safe == ([] if trouble == "hang" else ["exception"])

    board.write(frame({"id": 1, "command": "status"}))
    calm = Trouble(lambda: board.in_waiting and board.write(b"\x03"))
    start_with(board, calm, monkeypatch)
    cause = unframe(board.read(10_000).split(b"\n")[1])["result"]["reset_cause"]
    assert cause.startswith("watchdog" if trouble == "hang" else "exception: ZeroDivisionError")
    assert calm.made_safe == ["update"]


@pytest.mark.parametrize("name", ["settings.json", "gas.sft", "bundle.json"])
def test_an_altered_bundle_gives_a_fault_that_names_the_file(rig, name):
    with rig.board("sim") as board:
        path = f"bundle-a/{name}"
        altered = b"1".join(board.flash.read_files()[path].rsplit(b"0", 1))
        board.flash.write_files({path: altered})
        status = stepping_console(board).request("status")
    assert name in status["failure"]
    assert [status["runs"][0][key] for key in ("status", "flags", "mass_flow_kg_s")] == [
        "fault",
        ["corrupt_settings"],
        None,
    ]
    assert not any(rig.wiring.outputs.values())


def test_a_start_that_fails_is_tried_again_after_a_minute(rig, tmp_path, monkeypatch):
    board = InProcessBoard(rig, tmp_path)
    board.clock.alarm = None  # a fresh start has no watchdog yet
    monkeypatch.setattr("sonicflow.parts.commissioning.Commissioning", lambda computer: 1 / 0)
    with pytest.raises(Reset):
        start(board.machine, board.clock, board, str(board.bundle_folder), str(board.data_folder))
    assert 60 < board.clock.now_us / 1e6 < 62
    assert "ZeroDivisionError" in (board.data_folder / "reset.txt").read_text()


READ_BACK = """
import struct, sys
from sonicflow.bundle import Bundle
sys.stdout.buffer.write(struct.pack("<4f", *Bundle(".").settings["numbers"]))
"""


def test_a_board_gets_the_float32_nearest_to_each_typed_number(rig, tmp_path):
    numbers = [0.0016, 1.834e-5, 101325.0, 0.9959]
    (tmp_path / "read.py").write_text(READ_BACK)
    with run_program(
        "sim", tmp_path / "read.py", bundle_files(rig.site, {"runs": [], "numbers": numbers})
    ) as link:
        assert link.read(16) == struct.pack("<4f", *numbers)


@pytest.mark.parametrize("runtime", ["sim", "pico"])
def test_a_reader_that_never_drains_the_port_does_not_slow_the_metering(rig, runtime):
    with rig.board(runtime) as board:
        console = stepping_console(board)
        before = console.request("status")
        board.usb.draining = False
        for _ in range(10):
            board.usb.send(frame({"id": 0, "command": "status"}))
            board.run(0.2)
        board.usb.draining = True
        after = console.request("status")
    assert after["cycle"] - before["cycle"] >= 40
    assert (after["overruns"], board.resets) == (before["overruns"], [])


def test_the_console_refuses_what_it_cannot_do_and_goes_on(rig, tmp_path):
    console = BoardConsole(InProcessBoard(rig, tmp_path), "board")
    with pytest.raises(BoardRefusal, match='no "start" command'):
        console.request("start")
    with pytest.raises(BoardRefusal, match="does not take these arguments"):
        console.request("status", verbose=True)
    assert console.request("status")["site"] == "pico-meter"


def test_on_micropython_a_request_of_the_wrong_shape_is_refused_and_resets_nothing(rig):
    requests = [{"command": "status", "arguments": each} for each in (None, [], "x", 3)]
    with rig.board("sim") as board:
        board.run(1)
        for request in [*requests, {"command": ["status"]}, {}]:
            board.usb.send(frame(request))
            board.run(0.2)
            assert "error" in unframe(board.usb.take())
        assert board.resets == []


def test_too_little_memory_for_a_report_or_its_reply_does_not_stop_the_cycle(
    rig, tmp_path, monkeypatch
):
    def exhausted(*_):
        raise MemoryError

    board = InProcessBoard(rig, tmp_path)
    console = BoardConsole(board, "board")
    board.computer.commands.add("look", exhausted)
    with pytest.raises(BoardRefusal, match="MemoryError"):
        console.request("look")
    with monkeypatch.context() as patch:
        patch.setattr("sonicflow.console.frame", exhausted)
        board.write(frame({"command": "status"}))
        board.run(0.2)
    assert board.in_waiting == 0
    assert console.request("status")["runs"][0]["status"] == "ok"


@given(st.binary(max_size=600).map(lambda noise: noise.replace(b"\x03", b"")))
def test_after_any_noise_the_next_frame_is_answered(noise):
    waiting, replies = list(noise + b"\n" + frame({"id": 7, "command": "ping"})), bytearray()
    commands = Commands()
    commands.add("ping", lambda: "pong")
    console = Console(
        commands, lambda: waiting.pop(0) if waiting else -1, lambda b: not replies.append(b)
    )
    for _ in range(1500):
        console.serve(True)
    assert json.loads(replies.rpartition(b"*")[0]) == {"id": 7, "result": "pong"}


def test_every_change_is_logged_once_and_the_seal_stops_the_metrological_ones():
    commands, log, sealed = Commands(), [], []
    commands.audit, commands.is_sealed = lambda *entry: log.append(entry), lambda: bool(sealed)
    commands.add("look", lambda: 1)
    commands.add("go", lambda speed: None, OPERATE)
    commands.add("trim", lambda to: {"old": 0, "new": to}, METROLOGICAL)
    commands.execute("modbus", "trim", {"to": 2})
    sealed.append(True)
    commands.execute("button", "look", {})
    commands.execute("button", "go", {"speed": 3})
    with pytest.raises(Refused, match="seal"):
        commands.execute("console", "trim", {"to": 5})
    assert log == [
        ("modbus", "trim", 0, 2),
        ("button", "go", None, {"speed": 3}),
        ("console", "trim", None, "refused: sealed"),
    ]
