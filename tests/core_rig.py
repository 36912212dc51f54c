"""The MicroPython package that holds only `Nozzle`, on an emulated Pico with no other firmware."""

import json

from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from tests.reference import ROOT

FIRMWARE = ROOT / "firmware"


def core_files():
    """By the path at which mip puts each."""
    urls = json.loads((FIRMWARE / "core.json").read_text())["urls"]
    return {f"lib/{target}": (FIRMWARE / source).read_bytes() for target, source in urls}


def table_files(gases):
    return {f"{gas}.sft": (ROOT / f"tables/{gas}.sft").read_bytes() for gas in gases}


def printed_on_stock_pico(program, gases, **options):
    files = core_files() | table_files(gases) | {"main.py": program.encode()}
    printed = bytearray()
    with VirtualBoard("pico", files=files, **options) as board:
        board.usb.watchers.append(lambda data, _: printed.extend(data))
        assert board.run_until(lambda: b">>>" in printed, 60.0)
    assert b"Traceback" not in printed, printed.decode()
    return printed.decode().partition("MicroPython v")[0]
