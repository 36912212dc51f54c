"""The emulated RP2040 stops where a real one would fault."""

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard

pytestmark = pytest.mark.slow

# Calls the boot ROM's flash_exit_xip (RP2040 datasheet, 2.8.3), with interrupts off.
LEAVE_XIP = """cpsid(i); mov(r2, 0x14); ldrh(r0, [r2, 0]); ldrh(r3, [r2, 4])
    mov(r1, 0x58); lsl(r1, r1, 8); add(r1, 0x45); data(2, 0x4798, 0x4780)"""


@pytest.mark.parametrize(
    ("instructions", "cause"),
    [
        ("add(r0, 2); ldr(r0, [r0, 0])", "an unaligned 32-bit access"),
        ("add(r0, 1); strh(r0, [r0, 0])", "an unaligned 16-bit access"),
        ("add(r0, 2); data(2, 0xC802)", "an unaligned 32-bit access"),  # LDM
        ("data(2, 0xB100)", "undefined opcode: 0xb100"),  # CBZ, which a Cortex-M0+ lacks
        ("data(2, 0xDE03)", "an undefined instruction"),  # UDF
        (LEAVE_XIP, "XIP is off for an access to 0x10(?!0000)"),
    ],
    ids=["load", "store", "block", "cbz", "udf", "xip"],
)
def test_what_would_fault_a_chip_is_fatal(instructions, cause):
    lines = "".join(f"    {line.strip()}\n" for line in instructions.replace("\n", ";").split(";"))
    main = f"@micropython.asm_thumb\ndef wrong(r0):\n{lines}wrong(bytearray(16))\n"
    with (
        VirtualBoard("pico", files={"main.py": main.encode()}) as board,
        pytest.raises(SonicflowError, match=cause),
    ):
        board.run(1.0)
