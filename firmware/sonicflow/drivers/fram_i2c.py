"""An I2C FRAM of 8 kB or more with two address bytes, such as the MB85RC256V (its datasheet)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware


class I2cFram:
    """Every call raises OSError if the chip does not acknowledge."""

    def __init__(self, hardware: "Hardware", *, address: int = 0x50) -> None:
        self._i2c = hardware.i2c()
        self._address = address

    def probe(self) -> None:
        self.read_into(0, bytearray(1))

    def read_into(self, address: int, data: bytearray) -> None:
        self._i2c.readfrom_mem_into(self._address, address, data, addrsize=16)

    def write(self, address: int, data: "bytes | bytearray") -> None:
        self._i2c.writeto_mem(self._address, address, data, addrsize=16)
