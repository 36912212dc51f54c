"""pymodbus and mbpoll against the firmware on MicroPython, over a pseudo-terminal."""

import math
import re
import struct
import subprocess
from contextlib import closing

import pytest
from pymodbus.client import ModbusSerialClient

from sonicflow import __version__
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import KINDS
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.records.fetch import read_records
from sonicflow_host.registers import map as regs
from sonicflow_host.simulation.rig.usb_console import stepping_console
from tests.modbus_rig import DISPENSER, START_S, rig_of


@pytest.fixture(scope="module")
def live():
    """After one fill and an alarm. The plant flows on, so only a few values still move."""
    rig = rig_of(DISPENSER | {"dispenser": {"valve": 6}})
    with rig.board("sim") as board:
        board.run(0.5)
        console = stepping_console(board)
        console.request("preset", preset_kg=0.02)
        console.request("start")
        board.run(6)
        console.request("set_clock", unix_s=START_S + 1000)
        board.run(65)  # until the records are in flash
        with board.live(3), BoardConsole.open(board.console_port) as console:
            yield rig, board.uart_port, console


@pytest.fixture
def client(live):
    with closing(ModbusSerialClient(live[1], baudrate=19200, timeout=10, retries=0)) as client:
        assert client.connect()
        yield client


def by_pymodbus(client, address, count):
    return client.read_holding_registers(address, count=count).registers


def mbpoll(port, options, *values):
    command = [
        "mbpoll",
        "-m",
        "rtu",
        "-P",
        "none",
        "-o",
        "10",
        "-1",
        *options.split(),
        port,
        *values,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE), done.stderr


def by_mbpoll(port, address, count):
    return [int(word, 16) for word in mbpoll(port, f"-0 -t 3:hex -r {address} -c {count}")[0]]


def read_block(read, block, index):
    """pymodbus turns the words into values, so none of this project's decoding is relied on."""
    words = {}
    for register in block.registers:
        if register.offset + register.size - 1 not in words:
            count = min(
                125, block.registers[-1].offset + block.registers[-1].size - register.offset
            )
            words |= enumerate(read(block.bases[index] + register.offset, count), register.offset)
    values = {}
    for r in block.registers:
        kind = "STRING" if r.code.startswith("text") else r.code.partition("/")[0].upper()
        value = ModbusSerialClient.convert_from_registers(
            [words[r.offset + i] for i in range(r.size)], ModbusSerialClient.DATATYPE[kind]
        )
        values[r.name] = None if kind == "FLOAT32" and math.isnan(value) else value
    return values


def rounded(exact):
    names = {name: name.replace("_ug", "_kg").replace("_us", "_s") for name in exact}
    return {
        new: exact[old] / (1e9 if "_ug" in old else 1e6) for old, new in names.items() if new != old
    }


def expected_run(status):
    (run,), parts = status["runs"], status["parts"]
    fill, outputs, flow = parts["dispenser"], parts["outputs"], run["mass_flow_kg_s"]
    counted_kg = (run["totals"]["measured_ug"] + run["totals"]["estimated_ug"]) / 1e9
    return (
        run | run["totals"] | rounded(run["totals"]) | {
            "test": 1234.5678, "status": 0, "flags": 0, "run_name": run["name"],
            "standard_flow_m3_s": flow * outputs["standard_volume_ml"] / 1e6 / counted_kg,
            "energy_flow_w": flow * outputs["energy_j"] / counted_kg,
            "standard_volume_m3": outputs["standard_volume_ml"] / 1e6,
            "standard_volume_ml": outputs["standard_volume_ml"],
            "energy_j": outputs["energy_j"], "energy_exact_j": outputs["energy_j"],
            "alarm_state": 4, "alarms_tripped": 160, "alarms_unacknowledged": 160,
            "alarms_warning": 0, "alarms_active": 160, "more_flags": 0, "more_alarms_tripped": 0,
            "more_alarms_warning": 0, "more_alarms_unacknowledged": 0,
            "relay": 0, "sealed": 0, "store_faults": 0, "clock_trusted": 1, "valves": 0,
            "fill_state": 0, "fill_end": 1, "fill_ug": fill["mass_ug"], "preset_kg": 0.02,
            "fill_kg": fill["mass_ug"] / 1e9, "fill_s": fill["time_us"] / 1e6,
            "open_ticket": 0, "last_ticket": 1, "time_s": parts["records"]["time_s"],
            **{name: status[name] for name in ("cycle", "uptime_us", "overruns", "flash_overruns")},
            **{name: status[name] for name in ("cycle_median_us", "cycle_max_us")},
            "current_ma": None, "current_held": 0, "nozzles": -1,
            "measured_ug_high": 0, "estimated_ug_high": 0, "unmetered_ug_high": 0,
        }
    )  # fmt: skip


def assert_same(values, expected, absent=False):
    """With `absent`, a register that `expected` lacks must be empty."""
    for name, value in values.items():
        wanted = expected.get(name, value and "empty") if absent else expected[name]
        if isinstance(wanted, float):
            wanted = None if math.isnan(wanted) else pytest.approx(wanted, rel=2e-5)
        assert value == wanted, name


@pytest.fixture(params=["pymodbus", "mbpoll"])
def read(request, live):
    if request.param == "mbpoll":
        return lambda address, count: by_mbpoll(live[1], address, count)
    client = request.getfixturevalue("client")
    return lambda address, count: by_pymodbus(client, address, count)


@pytest.mark.slow
def test_the_live_registers_agree_with_the_console_and_the_plant(live, read):
    rig, _, console = live
    before = expected_run(console.request("status"))
    values = read_block(read, regs.RUN, 0)
    after = expected_run(console.request("status"))
    for name in ("cycle", "uptime_us", "time_s", "unmetered_ug"):
        assert before[name] <= values.pop(name) <= after[name], name
    rounded_kg = values.pop("unmetered_kg")  # a float32, which may fall just outside the two
    assert before["unmetered_kg"] * (1 - 3e-7) <= rounded_kg <= after["unmetered_kg"] * (1 + 3e-7)
    assert_same(values, after)
    truth = rig.timeline.plant.truth()
    for name in ("mass_flow_kg_s", "p1_pa", "t1_k", "p2_pa"):
        assert values[name] == pytest.approx(getattr(truth, name), rel=3e-4)


def test_the_board_and_its_channels_agree_with_the_console(live, read):
    console = live[2]
    hashes = {f"{k}_hash": v[:16] for k, v in console.request("identity")["hashes"].items()}
    fixed = {"map_version": 3, "runs": 1, "channels": 3, "parts": 7, "period_us": 50_000}
    texts = {"version": __version__, "site_name": "Forecourt 3", "refusal": ""}
    assert_same(read_block(read, regs.BOARD, 0), hashes | fixed | texts)
    assert [read_block(read, regs.LIMIT, i)["name"] for i in (0, 1)] == ["inlet_high", ""]
    channels = console.request("channels")
    for index, name in enumerate(("p1", "p2", "t1")):
        assert_same(
            read_block(read, regs.CHANNEL, index), channels[name] | {"name": name, "fault": 0}
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(len(KINDS)))
def test_each_kind_of_record_agrees_with_the_stored_one(live, kind):
    _, port, console = live
    oldest, newest, _ = console.request("list_records")["kinds"][KINDS[kind]]
    record = decode(read_records(console, kind, newest)[0])
    run = record.pop("runs", [{}])[0]
    record["site_name"] = record.get("names", [""])[0]
    assert mbpoll(port, "-0 -t 4 -r 3040", str(kind), "0", str(newest))[1] == ""

    def check(read):
        assert read_block(read, regs.STORED, kind) == {"oldest": oldest, "newest": newest}
        for window in (regs.SELECTED, regs.LAST_TICKET)[: 1 if kind else 2]:
            assert_same(read_block(read, regs.RECORD, window), record | rounded(record), True)
            assert_same(read_block(read, regs.RECORD_RUN, window), run | rounded(run), True)

    check(lambda address, count: by_mbpoll(port, address, count))
    with ModbusSerialClient(port, baudrate=19200, timeout=10) as client:
        check(lambda address, count: by_pymodbus(client, address, count))


def test_pymodbus_reads_bits_and_the_identity(client):
    inputs = client.read_discrete_inputs(0, count=256).bits
    assert [bit for bit, on in enumerate(inputs) if on] == [0, 10, 53, 55, 85, 87]
    assert not any(client.read_coils(0, count=3).bits)
    assert client.read_device_information(read_code=2).information == {
        0: b"Sonicflow",
        1: b"flow computer",
        2: __version__.encode(),
        6: b"Forecourt 3",
    }


def test_pymodbus_writes_and_gets_each_exception(client):
    for reply in (
        client.write_coil(1, False),
        client.write_coil(1, False),  # the same again is no echo
        client.write_coils(0, [False] * 3),
        client.write_register(3001, 0),
    ):
        assert not reply.isError()
    assert client.report_device_id().exception_code == 1
    assert client.read_input_registers(1000).exception_code == 2
    assert client.write_register(3000, 7).exception_code == 3
    assert client.write_coil(0, True).exception_code == 4  # an alarm has tripped
    assert b"unmetered_flow" in struct.pack(">80H", *by_pymodbus(client, 2120, 80))
    assert not client.write_coil(1, True).isError()


def test_mbpoll_gets_each_exception(live):
    port = live[1]
    assert "Illegal function" in mbpoll(port, "-u")[1]
    assert "Illegal data address" in mbpoll(port, "-0 -t 3 -r 1000")[1]
    assert "Illegal data value" in mbpoll(port, "-0 -t 4 -r 3000", "7")[1]
    assert "server failure" in mbpoll(port, "-0 -t 0 -r 0", "1")[1]
    assert mbpoll(port, "-0 -t 0 -r 1", "1")[1] == ""
    assert mbpoll(port, "-0 -t 1 -r 0 -c 5")[0] == ["1", "0", "0", "0", "0"]


def test_the_manual_tells_a_wrong_address_from_a_wrong_word_order(live, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/modbus.md").read_text("utf-8")
    assert mbpoll(live[1], "-t 3:float -B -r 1")[0] == ["1234.57"]
    (swapped,), _ = mbpoll(live[1], "-t 3:float -r 1")
    (one_on,), _ = mbpoll(live[1], "-t 3:float -B -r 2")
    assert f"| {float(swapped):.4e}, steady | The words are swapped" in manual
    assert 1.8361e11 <= float(one_on) <= 1.8468e11
    assert "| 1.8361e+11 to 1.8468e+11" in manual
