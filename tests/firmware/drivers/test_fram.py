import pytest

from sonicflow.drivers.fram_i2c import I2cFram
from sonicflow.drivers.fram_spi import SpiFram
from sonicflow.hardware import Hardware
from sonicflow_host.simulation.virtual.chips.fram import Mb85rc256v, Mb85rs64v
from sonicflow_host.simulation.virtual.machine import VirtualMachine


def wired(bus, chip):
    machine = VirtualMachine()
    hardware = Hardware(machine, machine.clock, (0, 18, 19, 16), (0, 5, 4))
    if chip:
        (machine.wiring.spi_chips if bus == "spi" else machine.wiring.i2c_chips)[0x53] = chip
    return SpiFram(hardware, chip_select=0x53) if bus == "spi" else I2cFram(hardware, address=0x53)


@pytest.mark.parametrize(("bus", "model"), [("spi", Mb85rs64v), ("i2c", Mb85rc256v)])
def test_every_write_lands_at_its_address(bus, model):
    chip = model()
    driver = wired(bus, chip)
    driver.probe()
    driver.write(0x1234, b"abc")
    driver.write(0x1237, b"de")
    assert chip.memory[0x1233:0x123A] == b"\0abcde\0"
    found = bytearray(3)
    driver.read_into(0x1235, found)
    assert found == b"bcd"


@pytest.mark.parametrize("bus", ["spi", "i2c"])
def test_an_absent_chip_is_found_out(bus):
    with pytest.raises(OSError, match=r"answers|acknowledge"):
        wired(bus, None).probe()


def test_a_protected_chip_and_a_line_that_floats_high_are_refused():
    protected, floating = Mb85rs64v(), Mb85rs64v()
    protected.status = 0x04
    floating.transfer = lambda byte, now_us: 0xFF
    for chip in (protected, floating):
        with pytest.raises(OSError, match="no writable FRAM"):
            wired("spi", chip).probe()


def test_more_than_fits_in_the_i2c_timeout_is_written_and_read_whole():
    chip, data = Mb85rc256v(), bytes(i % 251 for i in range(1536))
    driver, found = wired("i2c", chip), bytearray(len(data))
    driver.write(1536, data)
    driver.read_into(1536, found)
    assert chip.memory[1535:3073] == b"\0" + data + b"\0"
    assert found == data
