"""The microcontroller's own converter: good enough for alarms, not for metering."""

from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from sonicflow.buses import Adc
    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

COUNTS_PER_V = const(10_000)
_HURRIED_US = const(1000)


class InternalAdc(Converter):
    """`reference_counts` is the voltage of full scale, where the chip has no calibration."""

    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        pins: "Sequence[int]",
        reference_counts: int,
        period_us: int,
    ) -> None:
        super().__init__(hardware, channels)
        self._adcs = [hardware.adc(pin) for pin in pins]
        self._calibrated = hasattr(self._adcs[0], "read_uv")
        self._reference_counts = reference_counts
        self._period_us = period_us

    def scan(self) -> "Iterator[int]":
        while True:
            self.stepped_us = self._clock.ticks_us()  # these samples begin now
            for index in range(len(self._adcs)):
                self.channels[index].accept(self._mean_of_four(self._adcs[index]))
            yield _HURRIED_US if self.hurry else self._period_us

    def _mean_of_four(self, adc: "Adc") -> int:
        total = 0
        for _ in range(4):
            total += adc.read_uv() if self._calibrated else adc.read_u16() >> 4
        return total // 400 if self._calibrated else total * self._reference_counts >> 14
