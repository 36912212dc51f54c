import re

from sonicflow_host.toolchain import uf2
from sonicflow_host.toolchain.pico import frozen_image

# ldr rN, [pc, #0], then a branch over the constant. The load rounds pc down to a whole word
# (ARMv6-M Architecture Reference Manual, LDR (literal)), so it finds the constant only from one.
LOAD_OF_A_CONSTANT = re.compile(rb"\x00[\x48-\x4f]\x01\xe0")


def test_frozen_machine_code_finds_its_constants():
    image = frozen_image()
    flash = uf2.parse(image.read_bytes(), image).flash_contents()
    offsets = [load.start() % 4 for load in LOAD_OF_A_CONSTANT.finditer(flash)]
    assert offsets
    assert set(offsets) == {0}
