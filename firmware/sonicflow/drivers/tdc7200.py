"""TDC7200, an SPI stopwatch (TI SNAS647), timing one ultrasonic path in both directions.

Its TRIGG pin fires the path's front end, which answers on START and STOP.
"""

from sonicflow import faults
from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

COUNTS_PER_CLOCK = const(4096)  # finer than the chip's 55 ps, and 2^16 clocks still fit
_CONFIG2 = const(0x80)  # 20 periods of calibration and one stop; a reset leaves 0x40
_CALIBRATION_PERIODS = const(20)
_SET_UP = b"\x41\x80"
_CLEAR_STATUS = b"\x42\x1f"
_START = b"\x40\x03"  # measurement mode 2
_NEW_MEASUREMENT = const(0x01)
_OVERFLOWS = const(0x06)
_NO_ECHO = const(-1)


class Tdc7200(Converter):
    """`differences` tells for each channel whether it takes the difference of the two times."""

    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        chip_select: int,
        direction: int,
        differences: "Sequence[bool]",
        shot_us: int,
        rest_us: int,
    ) -> None:
        """The `direction` pin is low for a shot with the flow."""
        super().__init__(hardware, channels)
        self._spi = hardware.spi_device(chip_select, mode=0)
        self._direction = hardware.output(direction)
        self._differences = differences
        self._shot_us = shot_us
        self._rest_us = rest_us
        self._read_status, self._status = b"\x81\0\0", bytearray(3)
        self._read_results, self._results = b"\x90" + bytes(39), bytearray(40)

    def scan(self) -> "Iterator[int]":
        self._spi.write(_SET_UP)
        while True:
            self._fire(0)
            yield self._shot_us
            down = self._counts()
            self._fire(1)
            yield self._shot_us
            up = self._counts()
            for index in range(len(self.channels)):
                if _NO_ECHO in (down, up):
                    self.channels[index].reject(faults.SIGNAL_LOW)
                else:
                    self.channels[index].accept(up - down if self._differences[index] else down)
            yield 0 if self.hurry else self._rest_us

    def _fire(self, against_flow: int) -> None:
        self._direction.value(against_flow)
        self._spi.write(_CLEAR_STATUS)
        self._spi.write(_START)

    def _counts(self) -> int:
        status = self._status
        self._spi.exchange(self._read_status, status)
        if status[1] != _CONFIG2:
            raise OSError
        if status[2] & (_NEW_MEASUREMENT | _OVERFLOWS) != _NEW_MEASUREMENT:
            return _NO_ECHO
        self._spi.exchange(self._read_results, self._results)
        ring_ticks = self._register(12) - self._register(11)  # CALIBRATION2 less CALIBRATION1
        if ring_ticks <= 0:
            raise OSError
        fine = (self._register(0) - self._register(2)) * (_CALIBRATION_PERIODS - 1)
        fine = (fine * COUNTS_PER_CLOCK + (ring_ticks >> 1)) // ring_ticks
        return self._register(1) * COUNTS_PER_CLOCK + fine

    def _register(self, index: int) -> int:
        """Counted from TIME1. The top bit is for parity."""
        data, at = self._results, 1 + 3 * index
        return (data[at] & 0x7F) << 16 | data[at + 1] << 8 | data[at + 2]
