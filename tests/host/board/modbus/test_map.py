from itertools import pairwise
from pathlib import Path

import pytest

from sonicflow.parts.modbus.device import Device
from sonicflow.parts.records.layout import KINDS
from sonicflow.reading import VALUES
from sonicflow_host.registers import map as regs
from tests.modbus_rig import DISPENSER, START_S, Master

ROOT = Path(__file__).parents[4]
BLOCKS = ("RUN", "BOARD", "STORED", "LIMIT", "READ_BACK", "RECORD", "RECORD_RUN", "CHANNEL")
BLOCKS += ("INDEX", "FILL", "SALE", "BLOCKED", "SALE_READ_BACK", "RECORD_SALE", "CAUSES")
SALE = {"sale": {"unit": "kg", "price": "14.50", "currency": "EUR"}}
LETTERS = dict(zip(regs.FORMATS, "fnuHhIiQqabcd", strict=True))  # the samples' types


def map_lines():
    """Each register with its address in the first few copies of its block."""
    return {
        f"{name} {r.name} {LETTERS[r.code]} "
        + " ".join(str(base + r.offset) for base in block.bases[:4])
        for name in (*BLOCKS, "DISCRETE")
        for block in [getattr(regs, name)]
        for r in block.registers
    }


@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_released_register_has_moved(version):
    released = (
        (ROOT / f"tests/data/formats/modbus-map-{version}.txt").read_text("utf-8").splitlines()
    )
    assert len(released) > 100
    assert set(released) - map_lines() == set()


def test_no_two_registers_overlap():
    spans = sorted(
        (base + r.offset, r.size)
        for block in (getattr(regs, name) for name in BLOCKS)
        for base in block.bases
        for r in block.registers
    )
    assert all(at + size <= following for (at, size), (following, _) in pairwise(spans))
    assert sum(spans[-1]) <= 9999  # so that each has a 4xxxx number


def test_every_value_of_a_reading_has_a_register():
    assert set(VALUES) <= {register.name for register in regs.RUN.registers}


def test_the_firmware_has_a_value_for_every_register(tmp_path):
    """A misspelt key would not fail on the board: it would read as 0 or NaN for ever."""
    outputs = DISPENSER["outputs"] | {"current": {"full_flow": "60 g/s"}}
    master = Master(tmp_path, DISPENSER | SALE | {"outputs": outputs})
    records, commands = master.computer.parts["records"], master.computer.commands
    commands.execute("test", "start", {})
    records.close_ticket(0)
    records.log_alarm("x", 1)
    records.set_clock(START_S + 100)
    records.flush()
    device = Device(master.computer, ["p1"], read_only=False)
    missing = {(r.source, r.key) for n in (*BLOCKS, "DISCRETE") for r in getattr(regs, n).registers}
    for kind in range(len(KINDS)):
        device.execute("select_record", {"kind": kind, "number": 0})
        for source, key in list(missing):
            values = getattr(device, source)(int(source.startswith("record")))
            if key in values if isinstance(values, dict) else hasattr(values, key):
                missing.remove((source, key))
    assert missing == set()
