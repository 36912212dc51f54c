"""Both commands, over both links, against the firmware on MicroPython."""

import json
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import closing

import pytest
from click.testing import CliRunner

from sonicflow.parts.records.layout import ALARM, TICKET
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.board.monitor.modbus_link import ModbusLink
from sonicflow_host.cli import control, monitor
from sonicflow_host.cli.link import over_usb
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.rig.controls import Controls
from tests.modbus_rig import DISPENSER, rig_of


@pytest.fixture(scope="module")
def board():
    sale = {"unit": "kg", "price": "14.50", "currency": "EUR"}
    with rig_of(DISPENSER | {"sale": sale}, unit=7, word_order="low-first").board("sim") as board:
        board.run(0.5)
        with board.live(3):
            yield board


@pytest.fixture(params=["usb", "modbus"])
def link(request, board):
    if request.param == "usb":
        return ["--port", board.console_port]
    return ["--modbus", board.uart_port, "--unit", "7"]


def run(module, *arguments):
    """In this process, which saves a second's start for each."""
    result = CliRunner().invoke(module.command, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline


@pytest.mark.slow
def test_a_fill_from_preset_to_ticket(link):
    def now():
        return run(monitor, "--once", "--json", *link)

    assert run(control, "preset", "5000 g", "--json", *link)["preset_kg"] == 5
    clock = run(control, "set-clock", "2040-01-01T02:00:00+02:00", "--json", *link)
    assert 0 <= clock["time_s"] - 2_208_988_800 < 60
    run(control, "acknowledge", *link)
    started = run(control, "start", "--json", *link)
    assert started["state"] == "filling"
    with pytest.raises(SonicflowError, match="a fill is under way"):
        run(control, "preset", "none", *link)
    assert run(control, "stop", "--json", *link)["end"] == "stopped"
    until(lambda: now()["records"]["last_ticket"] == started["ticket"])
    assert "stopped" in run(monitor, "--once", *link).partition("Tickets")[2]


@pytest.mark.slow
def test_a_sale_from_price_to_result(link):
    assert run(control, "price", "15.9", "--json", *link)["sale"]["current_price"] == "15.90"
    with pytest.raises(SonicflowError, match="takes 2 decimals"):
        run(control, "price", "15.999", *link)
    assert "40.00 EUR" in run(control, "preset", "40 eur", *link)
    assert run(control, "preset", "none", "--json", *link)["sale"]["preset_amount"] == "0.00"
    run(control, "acknowledge", *link)
    request = ["authorise", str(1000 + len(link)), "--preset", "EUR 0.16", "--json", *link]
    started = run(control, *request)
    until(lambda: run(control, *request)["state"] == "ready")
    done = run(control, *request)
    assert (done["sale"]["ticket"], done["end"]) == (started["ticket"], "preset")
    assert float(done["sale"]["amount"]) >= 0.16


@pytest.mark.slow
def test_both_links_show_the_same(board):
    with (
        closing(over_usb(board.console_port)) as usb,
        closing(ModbusLink(RegisterClient(Address(board.uart_port, 7)))) as modbus,
    ):
        until(lambda: usb.newest_records(ALARM, 1))  # flow outside a fill
        a, b = usb.snapshot(), modbus.snapshot()
        for kind, keys in ((TICKET, ("delivered_ug", "end")), (ALARM, ("name", "state"))):
            over_one, over_other = (
                {
                    r["number"]: [r[key] for key in ("time_s", *keys)]
                    for r in link.newest_records(kind, 5)
                }
                for link in (usb, modbus)
            )
            assert all(over_other.get(number, row) == row for number, row in over_one.items())
        assert over_one.keys() & over_other.keys()
    assert (a.site, a.alarms, a.sealed, a.fill.mass_ug) == (
        b.site,
        b.alarms,
        b.sealed,
        b.fill.mass_ug,
    )
    for one, other in zip(a.channels + a.runs, b.channels + b.runs, strict=True):
        for name, value in vars(one).items():
            if name != "totals":
                wanted = pytest.approx(value, rel=1e-6) if isinstance(value, float) else value
                assert getattr(other, name) == wanted, name


@pytest.mark.slow
def test_the_monitor_outlasts_a_power_cut_and_serves_its_page(board, link, tmp_path):
    options = ["--web", "--web-port", "0", "--json", "--interval", "0.1 s", "--log", "log.csv"]
    command = [sys.executable, "-m", "sonicflow_host", "monitor", *options, *link]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            first = process.stdout.readline()
            assert first, process.stderr.read().decode()
            url = json.loads(first)["url"]
            assert url.startswith("http://127.0.0.1:")

            def notice():
                time.sleep(0.1)
                opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                with opener.open(url + "state.json", timeout=30) as reply:
                    return json.load(reply)["notice"]

            board.power_cut()
            until(lambda: "STALE" in notice())
            board.power_on()
            until(lambda: not notice())
        finally:
            board.power_on()
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 0)
    assert ",no_link," in (tmp_path / "log.csv").read_text()


def test_repair_store_goes_over_usb(board):
    assert (
        run(control, "repair-store", "--port", board.console_port, "--json")["store_faults"] == []
    )


@pytest.mark.slow
def test_a_wrong_unit_is_explained(board):
    with pytest.raises(SonicflowError, match=r"unit 1: no answer at 19200 baud(.|\n)*--unit"):
        run(monitor, "--modbus", board.uart_port)


@pytest.mark.parametrize(
    ("module", "arguments", "words"),
    [
        (monitor, ["--modbus", "no-such-port"], "cannot be opened"),
        (monitor, ["--port", "no-such-port"], "there is no such port"),
        (monitor, ["--interval", "1"], "unit"),
        (monitor, ["--interval", "0 s"], "out of range"),
        (control, ["preset", "2"], "unit"),
        (control, ["preset", "--", "-2 kg"], "out of range"),
        (control, ["set-clock", "2030-01-01T00:00"], "time zone"),
        (control, ["set-clock", "1999-01-01T00:00Z"], "2000 to 2099"),
        (control, ["set-clock", "noon"], "not a date"),
    ],
)
def test_bad_input_is_explained(module, arguments, words):
    with pytest.raises(SonicflowError, match=words):
        run(module, *arguments)


@pytest.mark.parametrize(
    "arguments", ["--port a --modbus b", "--unit 3", "--web-port 1", "--once --web", "--run a"]
)
def test_options_that_do_not_go_together(arguments):
    assert CliRunner().invoke(monitor.command, arguments.split()).exit_code == 2


def test_a_read_only_board_with_two_runs_can_be_watched_and_not_operated():
    nozzle = {"kind": "toroidal", "exit": "4 mm"}
    runs = [nozzle | {"name": "a", "throat": "1 mm"}, nozzle | {"name": "=b", "throat": "2 mm"}]
    with rig_of({"runs": runs, "alarm": {}}, read_only=True).board("sim") as board:
        board.run(0.5)
        with board.live(3):
            a, b = run(monitor, "--modbus", board.uart_port, "--once", "--json")["runs"]
            with pytest.raises(SonicflowError, match="read_only = true"):
                run(control, "acknowledge", "--modbus", board.uart_port)
    assert b["name"] == "=b"
    assert b["mass_flow_kg_s"] == pytest.approx(4 * a["mass_flow_kg_s"], rel=3e-3)


def test_both_links_show_the_cycles_times_and_a_loop_test():
    rig = rig_of({"outputs": {"current": {"full_flow": "60 g/s"}}})
    with rig.board("sim") as board, board.live(4):
        run(control, "loop-test", "7.5 mA", "--port", board.console_port, "--json")
        assert "7.500 mA [outputs] current" in Controls(rig, board).do("pins")
        for link in (("--port", board.console_port), ("--modbus", board.uart_port)):
            shown = run(monitor, *link, "--once", "--json")
            assert (shown["current_ma"], shown["current_held"]) == (7.5, True)
            assert 0 < shown["cycle_median_us"] <= shown["cycle_max_us"] < 1000
        ended = run(control, "loop-test", "off", "--port", board.console_port, "--json")
        assert not ended["current_held"]
