"""MAX31865, an SPI converter for platinum resistance thermometers (Maxim datasheet, revision 3).

It runs single shots with a fault cycle before each, because in automatic mode an open lead of a
three- or four-wire sensor can give a plausible number.
"""

from sonicflow import faults
from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

_WRITE = const(0x80)
_BIAS = const(0x80)
_ONE_SHOT = const(0x20)
_THREE_WIRE = const(0x10)
_FAULT_CYCLE = const(0x04)
_CLEAR_FAULTS = const(0x02)
_MAINS_50_HZ = const(0x01)
_WIRING_FAULTS = const(0x3C)  # the two threshold faults are left to the channel's own limits
_BIAS_SETTLING_US = const(11_000)
_FAULT_CYCLE_US = const(3000)  # 600 us, then 10.5 time constants of up to 100 us, and 1 ms


def conversion_us(mains_hz: int) -> int:
    """The longest time from one sample to the next."""
    return _FAULT_CYCLE_US + (66_000 if mains_hz == 50 else 55_000)


class Max31865(Converter):
    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        chip_select: int,
        wires: int,
        mains_hz: int,
    ) -> None:
        super().__init__(hardware, channels)
        self._spi = hardware.spi_device(chip_select, mode=1)
        self._config = (
            _BIAS | (_THREE_WIRE if wires == 3 else 0) | (_MAINS_50_HZ if mains_hz == 50 else 0)
        )
        self._shot_us = conversion_us(mains_hz) - _FAULT_CYCLE_US

    def scan(self) -> "Iterator[int]":
        spi = self._spi
        config = self._config
        clear_faults = bytes((_WRITE, config | _CLEAR_FAULTS))
        fault_cycle = bytes((_WRITE, config | _FAULT_CYCLE))
        one_shot = bytes((_WRITE, config | _ONE_SHOT))
        read_all = bytes(9)
        received = bytearray(9)  # one byte for the address, then registers 0 to 7
        spi.write(b"\x83\xff\xff\0\0")  # the thresholds, wide open
        spi.write(clear_faults)
        yield _BIAS_SETTLING_US
        while True:
            spi.write(fault_cycle)
            yield _FAULT_CYCLE_US
            spi.write(one_shot)
            yield self._shot_us
            spi.exchange(read_all, received)
            # The thresholds follow the result, so they show a data line that failed in mid-read.
            if received[1] != config or received[5] != 0xFF or received[6]:
                return
            if received[8] & _WIRING_FAULTS:
                self.channels[0].reject(faults.SENSOR_WIRING)
            else:
                self.channels[0].accept(received[2] << 7 | received[3] >> 1)
            if received[8]:
                spi.write(clear_faults)
