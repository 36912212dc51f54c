"""An SPI FRAM of 8 to 64 kB with two address bytes, such as the MB85RS64V (its datasheet)."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware

_WRITE = const(0x02)
_READ = const(0x03)
_WRITE_LATCH = const(0x02)
_BLOCK_PROTECT = const(0x0C)


class SpiFram:
    def __init__(self, hardware: "Hardware", *, chip_select: int) -> None:
        self._device = hardware.spi_device(chip_select, 0)
        self._command = bytearray(3)

    def probe(self) -> None:
        """Set and clear the write latch, which every maker's chip shows alike and no dead bus can.

        A chip that is protected from writing is refused too.
        """
        status = bytearray(2)
        for command, expected in ((b"\x06", _WRITE_LATCH), (b"\x04", 0)):  # WREN, WRDI
            self._device.write(command)
            self._device.exchange(b"\x05\x00", status)  # RDSR
            if status[1] & (_WRITE_LATCH | _BLOCK_PROTECT) != expected:
                raise OSError("no writable FRAM answers")

    def read_into(self, address: int, data: bytearray) -> None:
        bus = self._device.select()
        bus.write(bytes((_READ, address >> 8, address & 0xFF)))
        bus.readinto(data)
        self._device.deselect()

    def write(self, address: int, data: "bytes | bytearray") -> None:
        """Allocates nothing."""
        device, command = self._device, self._command
        command[0] = _WRITE
        command[1] = address >> 8
        command[2] = address & 0xFF
        device.write(b"\x06")  # WREN: the latch clears at the end of every write
        bus = device.select()
        bus.write(command)
        bus.write(data)
        device.deselect()
