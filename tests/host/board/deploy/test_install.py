import hashlib
import json
import os
from contextlib import closing

import pytest
import serial

from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy import layout
from sonicflow_host.board.deploy.install import install
from sonicflow_host.board.deploy.pack import PACK_FILE, packed_modules
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.calc import calc
from sonicflow_host.simulation.virtual.boards.flash import Flash, PowerLost
from sonicflow_host.toolchain.compile import PICO, compile_module
from sonicflow_host.toolchain.pico import frozen_image

# One code of the MAX31865 is 0.034 K, and flow goes as T^-0.5: 58 ppm. The tables may add 20.
RESOLUTION = 78e-6


def deploy(board, site, **options):
    with board.live():
        return install(site, board.console_port, **options)


def ask(board, command, **arguments):
    with board.live(), BoardConsole.open(board.console_port) as console:
        return console.request(command, wait_s=60, **arguments)


def running(board, after_s=1.0):
    """The name of the site that is metering, some time from now."""
    board.run(after_s)
    status = ask(board, "status")
    assert status["runs"][0]["status"] == "ok"
    return status["site"]


@pytest.mark.slow
def test_a_new_pico_is_deployed_to_and_meters_as_exact_does(make_board, new, truth, sonicflow):
    board = make_board(runtime="pico")
    board.flash.erase_us, board.flash.page_us = 45_000, 700
    with board.live():
        done = sonicflow("deploy", new.path, "--port", board.console_port, "--json")
    result = json.loads(done.stdout)
    assert result["board"] == "Raspberry Pi Pico with RP2040, MicroPython 1.25.0"
    assert result["heap_free_bytes"] > 48 * 1024
    (run,) = result["runs"]
    assert run["status"] == "ok"
    assert run["mass_flow_kg_s"] == pytest.approx(calc(new, **truth).mass_flow_kg_s, rel=RESOLUTION)
    files = board.flash.read_files()
    assert json.loads(files["bundles.json"]) == {"format": 1, "active": "/bundle-a"}
    modules = packed_modules({PACK_FILE: files[f"bundle-a/{PACK_FILE}"]})
    assert "sonicflow/drivers/ads1220.mpy" in modules
    assert "sonicflow/drivers/ads1115.mpy" not in modules


@pytest.mark.slow
def test_the_frozen_image_needs_no_code_copied_and_outlives_its_filesystem(make_board, new, truth):
    board = make_board(runtime="pico", image=frozen_image())
    outcome = deploy(board, new)
    flow_kg_s = outcome.runs[0]["mass_flow_kg_s"]
    assert flow_kg_s == pytest.approx(calc(new, **truth).mass_flow_kg_s, rel=RESOLUTION)
    assert not [name for name in board.flash.read_files() if name.endswith(".mpy")]
    board.power_cut()
    board.flash.wipe()
    board.power_on()
    board.run(1.0)
    status = ask(board, "status")
    assert (status["runs"][0]["status"], "missing" in status["failure"]) == ("fault", True)
    assert set(board.wiring.outputs.values()) == {None}


@pytest.mark.slow
def test_a_new_image_under_an_old_bundle_is_safe_and_says_to_deploy(make_board, old, new):
    board = make_board(runtime="pico", image=frozen_image())
    files = layout.installed_files(old, PICO, image=frozen_image())
    board.flash.write_files(files | {"/bundle-a/frozen.txt": b"older", "/data/tickets": b"kept"})
    board.run(1.0)
    assert 'run "sonicflow deploy"' in ask(board, "status")["failure"]
    assert not any(board.wiring.outputs.values())
    deploy(board, new)
    assert running(board, 0.1) == "new"
    assert board.flash.read_files()["data/tickets"] == b"kept"


@pytest.mark.slow
def test_an_old_bundle_that_is_larger_than_the_new_one_gives_its_flash_back(make_board, old, new):
    board = make_board(old)
    board.flash.write_files({"bundle-a/sonicflow/retired/module.mpy": bytes(60_000)})
    board.run(1.0)
    deploy(board, new)
    assert running(board) == "new"
    assert not [name for name in board.flash.read_files() if name.startswith("bundle-a")]


@pytest.mark.slow
def test_a_wiped_board_drives_nothing_and_is_deployed_to_again(make_board, old, new):
    board = make_board(old)
    board.run(1.0)
    board.power_cut()
    board.flash.wipe()
    board.power_on()
    board.run(1.0)
    assert set(board.wiring.outputs.values()) == {None}
    board.power_cut()
    board.flash.write_files({"main.py": b"import time\nwhile True: time.sleep_ms(9)"})
    board.power_on()
    deploy(board, new)
    assert running(board) == "new"
    kept = [data for name, data in board.flash.read_files().items() if name.endswith(".old")]
    assert kept == [b"import time\nwhile True: time.sleep_ms(9)"]


@pytest.mark.slow
def test_a_running_meter_keeps_its_data_and_its_adjustments_unless_told(
    make_board, old, new, sonicflow
):
    board = make_board(old)
    board.flash.write_files({"data/tickets": b"not for deploy to touch"})
    board.run(1.0)
    ask(board, "zero", channel="p1", value=35.1e6)
    with board.live():
        printed = sonicflow("deploy", new.path, "--port", board.console_port).stdout
    assert "p1, kept" in printed
    status = ask(board, "status")
    assert (status["site"], status["reset_cause"]) == ("new", "update")
    assert status["runs"][0]["p1_pa"] == pytest.approx(35.1e6, rel=1e-5)
    outcome = deploy(board, old, clear_adjustments=True)
    assert list(outcome.adjustments["channels"]) == ["p1"]
    assert outcome.runs[0]["p1_pa"] == pytest.approx(35e6, rel=1e-5)
    assert board.flash.read_files()["data/tickets"] == b"not for deploy to touch"
    assert [reset.cause for reset in board.resets] == ["request", "request"]


@pytest.mark.slow
def test_the_watchdog_does_not_cut_short_a_deployment_over_a_slow_link(make_board, old, new):
    board = make_board(old)
    board.run(1.0)
    board.usb.bytes_per_s = 960  # 9,600 baud
    began_us = board.now_us
    deploy(board, new)
    assert board.resets[0].cause == "request"
    assert board.resets[0].at_us - began_us > 10e6  # the watchdog allows 8 s


@pytest.mark.slow
@pytest.mark.parametrize("writes", [0, 30])
def test_a_meter_whose_cable_is_pulled_goes_back_to_work_alone(make_board, old, new, writes):
    board = make_board(old)
    board.run(1.0)

    def pull(data, _now_us):
        if board.flash.writes >= writes and b"\x04" in data:
            board.usb.plugged = False

    board.usb.watchers.append(pull)
    with pytest.raises(SonicflowError, match="link was lost"):
        deploy(board, new)
    board.usb.watchers.clear()
    assert board.run_until(lambda: board.resets, 8.1)
    board.usb.plugged = True
    assert running(board) == "old"


def whole_bundles(files):
    """The site in each slot that the state names, by the hashes, without the firmware's help."""
    state = json.loads(files["bundles.json"])
    names = []
    for slot in filter(None, (state["active"], state.get("trial"))):
        for name, sha256 in json.loads(files[f"{slot[1:]}/bundle.json"])["files"].items():
            assert hashlib.sha256(files[f"{slot[1:]}/{name}"]).hexdigest() == sha256
        names.append(json.loads(files[f"{slot[1:]}/settings.json"])["name"])
    return (*names, state.get("tried", False))


@pytest.mark.slow
def test_power_cut_in_any_write_of_a_deployment_leaves_one_whole_bundle(
    make_board, old, new, tmp_path, monkeypatch
):
    """Each write of a real deployment is made again, torn, on the flash as it then was."""
    board = make_board(old)
    board.flash.write_files({"main.py": layout.loader() + b"# an older loader\n"})
    board.flash.write_files({"bundle-b/stale": bytes(5000)})
    board.run(1.0)
    before = board.flash.path.read_bytes()
    writes = []
    for name in ("erase", "program"):
        real = getattr(board.flash, name)
        monkeypatch.setattr(
            board.flash, name, lambda *a, name=name, real=real: writes.append((name, a)) or real(*a)
        )
    deploy(board, new)

    (tmp_path / "flash").write_bytes(before)
    outcomes = {}
    with closing(Flash(tmp_path / "flash")) as flash:
        for name, arguments in writes:
            flash.tear_write = flash.writes + 1
            with pytest.raises(PowerLost):
                getattr(flash, name)(*arguments)
            files = flash.read_files()
            assert files["main.py"].startswith(layout.loader())
            outcomes[whole_bundles(files)] = flash.path.read_bytes()
            getattr(flash, name)(*arguments)
        outcomes.setdefault(whole_bundles(flash.read_files()), flash.path.read_bytes())
    stages = {
        ("old", False): "old",
        ("old", "new", False): "new",
        ("old", "new", True): "old",
        ("new", False): "new",
    }
    assert list(outcomes) == list(stages)
    for number, (stage, image) in enumerate(outcomes.items()):
        (tmp_path / f"flash{number}").write_bytes(image)
        assert running(make_board(flash_file=tmp_path / f"flash{number}")) == stages[stage]


@pytest.fixture
def broken_release(monkeypatch):
    """The firmware that is deployed fails at its start."""
    real = layout.compile_firmware

    def compile_broken(*arguments, **options):
        broken = compile_module(b"bytearray(10**7)", "loop.py", PICO)
        return real(*arguments, **options) | {"sonicflow/loop.mpy": broken}

    return lambda: monkeypatch.setattr(layout, "compile_firmware", compile_broken)


@pytest.mark.slow
def test_a_bundle_that_fails_to_start_is_rolled_back(make_board, old, new, broken_release):
    board = make_board(old)
    broken_release()
    with pytest.raises(SonicflowError, match=r"(?s)failed to start: MemoryError.*old bundle"):
        deploy(board, new)
    assert running(board) == "old"


@pytest.mark.slow
def test_a_first_bundle_that_fails_to_start_is_reported(make_board, new, broken_release):
    broken_release()
    with pytest.raises(SonicflowError, match=r"(?s)failed to start: MemoryError.*not metering"):
        deploy(make_board(), new)


def refused(board, site, problem):
    """Deploying fails with nothing written, and the meter never stops."""
    board.run(1.0)
    before = board.flash.read_files()
    with pytest.raises(SonicflowError, match=f"(?s){problem}"):
        deploy(board, site)
    assert running(board) == "old"
    assert board.flash.read_files() == before
    assert not board.resets


@pytest.mark.slow
def test_the_wrong_chip_is_refused(make_board, old, new):
    refused(make_board(old, chip="RP2350"), new, 'RP2350.*name = "pico2".*Nothing was written')


def test_too_little_flash_is_refused(make_board, old, new):
    board = make_board(old)
    held_bytes = sum(map(len, board.flash.read_files().values()))
    board.flash.write_files({"photos": bytes(1336 * 1024 - held_bytes)})  # nearly all the rest
    refused(board, new, r"needs \d+ kB of flash; \d+ kB are free.*Files of your own take")


def test_too_little_heap_is_refused(make_board, old, new, monkeypatch):
    board = make_board(old)
    real = layout.board_bundle
    monkeypatch.setattr(layout, "board_bundle", lambda *a: real(*a) | {"gas.sft": bytes(900_000)})
    refused(board, new, r"kB of heap \(879 kB for the tables.*narrow the ranges")


def test_a_sealed_meter_is_refused_and_never_stops(make_board, make_site, new):
    board = make_board(make_site("old", "[seal]\n"))
    board.wiring.digital_inputs[13] = lambda now_us: False
    refused(board, new, "seal is on")


def test_a_busy_or_absent_port_is_refused(make_board, old, new):
    board = make_board(old)
    board.run(1.0)
    with (
        serial.Serial(board.console_port, exclusive=True),
        pytest.raises(SonicflowError, match=r"(?s)is busy.*Close the program"),
    ):
        install(new, board.console_port)
    with pytest.raises(SonicflowError, match="no such port"):
        install(new, board.console_port + "-absent")


def test_a_pin_used_twice_is_refused_before_the_port_is_opened(new, sonicflow):
    new.path.write_text(
        new.path.read_text().replace('chip = "ads1220"', 'chip = "ads1220"\nchip_select = 18')
    )
    done = sonicflow("deploy", new.path, "--port", os.devnull, status=1)
    assert "18" in done.stderr
    assert "spi.sck" in done.stderr
