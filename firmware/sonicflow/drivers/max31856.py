"""MAX31856, an SPI converter for thermocouples (Maxim datasheet). A count is 1/128 degC.

It runs single shots, because in automatic mode only every 16th conversion tests for an open wire.
"""

from sonicflow import faults
from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

TYPES = "BEJKNRST"
_WRITE = const(0x80)
_ONE_SHOT = const(0x40)
_OPEN_TEST = const(0x10)  # for leads under 5 kohm
_MAINS_50_HZ = const(0x01)
_FAULT_COLD_JUNCTION = const(0x80)
_FAULT_RANGE = const(0x40)
_FAULT_WIRING = const(0x03)  # a foreign voltage, or an open circuit
_MID_RANGE = const(300 * 128)  # inside the range of every type


def conversion_us(mains_hz: int) -> int:
    """The longest single shot, with the open-circuit test."""
    return 15_000 + (185_000 if mains_hz == 50 else 155_000)


class Max31856(Converter):
    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        chip_select: int,
        thermocouple: str,
        mains_hz: int,
    ) -> None:
        super().__init__(hardware, channels)
        self._spi = hardware.spi_device(chip_select, mode=1)
        self._type = TYPES.index(thermocouple)
        self._mains_hz = mains_hz

    def scan(self) -> "Iterator[int]":
        config = _OPEN_TEST | (_MAINS_50_HZ if self._mains_hz == 50 else 0)
        one_shot = bytes((_WRITE, config | _ONE_SHOT))
        read_config, read_result = bytes(3), b"\x0c\0\0\0\0"
        held, result = bytearray(3), bytearray(5)
        self._spi.write(bytes((_WRITE, config, self._type)))
        while True:
            self._spi.write(one_shot)
            yield conversion_us(self._mains_hz)
            self._spi.exchange(read_result, result)
            self._spi.exchange(read_config, held)  # after the result, so that it vouches for it
            counts = (((result[1] << 16 | result[2] << 8 | result[3]) ^ 0x800000) - 0x800000) >> 5
            channel = self.channels[0]
            # A foreign voltage stops conversions, which leaves the one-shot bit set.
            if held[1] & ~_ONE_SHOT != config or held[2] != self._type:
                return
            if result[4] & _FAULT_WIRING:
                channel.reject(faults.SENSOR_WIRING)
            elif held[1] & _ONE_SHOT:
                return
            elif result[4] & _FAULT_COLD_JUNCTION:
                channel.reject(faults.COLD_JUNCTION)
            elif result[4] & _FAULT_RANGE:
                channel.reject(faults.OVER_RANGE if counts > _MID_RANGE else faults.UNDER_RANGE)
            else:
                channel.accept(counts)
