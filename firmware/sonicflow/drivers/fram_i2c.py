"""An I2C FRAM of 8 kB or more with two address bytes, such as the MB85RC256V (its datasheet)."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware

# The bus's timeout of 10 ms is for a whole transfer. At 400 kHz this many bytes take 3 ms.
_TRANSFER_BYTES = const(128)


class I2cFram:
    """Every call raises OSError if the chip does not acknowledge."""

    def __init__(self, hardware: "Hardware", *, address: int = 0x50) -> None:
        self._i2c = hardware.i2c()
        self._is_free = hardware.i2c_is_free
        self._address = address

    def probe(self) -> None:
        if not self._is_free():  # I2C in software takes a shorted data line for a blank chip
            raise OSError("the I2C bus is stuck")
        self.read_into(0, bytearray(1))

    def read_into(self, address: int, data: bytearray) -> None:
        for at in range(0, len(data), _TRANSFER_BYTES):
            piece = memoryview(data)[at : at + _TRANSFER_BYTES]
            self._i2c.readfrom_mem_into(self._address, address + at, piece, addrsize=16)

    def write(self, address: int, data: "bytes | bytearray") -> None:
        for at in range(0, len(data), _TRANSFER_BYTES):
            piece = memoryview(data)[at : at + _TRANSFER_BYTES]
            self._i2c.writeto_mem(self._address, address + at, piece, addrsize=16)
