import re

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.toolchain import uf2
from sonicflow_host.toolchain.compile import firmware_sources
from sonicflow_host.toolchain.hot_functions import function_lines, hot_functions, mark_native
from sonicflow_host.toolchain.pico import frozen_image, symbols_file
from sonicflow_host.toolchain.rp2 import port, tuning

# ldr rN, [pc, #0], then a branch over the constant. The load rounds pc down to a whole word
# (ARMv6-M Architecture Reference Manual, LDR (literal)), so it finds the constant only from one.
LOAD_OF_A_CONSTANT = re.compile(rb"\x00[\x48-\x4f]\x01\xe0")


@pytest.mark.slow
def test_frozen_machine_code_finds_its_constants():
    image = frozen_image()
    flash = uf2.parse(image.read_bytes(), image).flash_contents()
    offsets = [load.start() % 4 for load in LOAD_OF_A_CONSTANT.finditer(flash)]
    assert offsets
    assert set(offsets) == {0}


def test_every_hot_function_exists():
    """After a rename, put the new name in toolchain/hot_functions.txt, or the cycle slows."""
    sources = firmware_sources()
    missing = [
        f"{module} {name}"
        for module, names in hot_functions().items()
        for name in names
        if module not in sources or name not in function_lines(sources[module].read_bytes())
    ]
    assert not missing


def test_marking_a_function_keeps_its_line_number():
    source = b"class A:\n    def first(self): ...\n\n    def f(self): ...\n\n\ndef f(): ...\n"
    marked = mark_native(source, ["A.f"]).splitlines()
    assert marked[2:4] == [b"    @micropython.native", b"    def f(self): ..."]
    assert marked[4:] == source.splitlines()[4:]
    assert mark_native(source, ["A.first"]).splitlines()[1] == b"    @micropython.native"


@pytest.mark.slow
def test_the_interpreter_the_collector_and_the_hot_code_are_linked_into_ram():
    listing = map(str.split, symbols_file(frozen_image()).read_text().splitlines())
    in_ram = {line[-1] for line in listing if line[0].startswith("2")}
    functions = re.findall(r"\(\.text\.(\w+) ", " ".join(tuning.in_ram()))
    assert {"mp_execute_bytecode", "gc_alloc", *functions} <= {n.split(".")[0] for n in in_ram}
    assert "fun_data_sonicflow_computer_Computer_cycle" in in_ram
    assert "fun_data_sonicflow_computer_Computer_report" not in in_ram


@pytest.mark.slow
def test_the_core_voltage_rises_before_the_clock_and_spi_runs_as_stated():
    program = b"import machine\nfor hz in 2000000, 10000000: print(machine.SPI(0, baudrate=hz))"
    with VirtualBoard("pico", image=frozen_image(), files={"main.py": program}) as board:
        board.run(1.0)
        printed = board.usb.take().decode()
    assert board.clock_hz == 200e6
    # The Pico SDK's hardware/clocks.h asks for 1.15 V at 200 MHz.
    assert all(core_v > 1.149 for _, hz, core_v in board.clock_changes if hz > 133e6)
    assert re.findall(r"baudrate=(\d+)", printed) == ["2000000", "10000000"]


def test_an_edit_that_a_newer_micropython_has_outgrown_is_refused(tmp_path):
    (tmp_path / "script.ld").write_text("SECTIONS {}")
    with pytest.raises(SonicflowError, match=r'lacks "\.flash_end"'):
        port.edited(tmp_path / "script.ld", (".flash_end", ""))
