"""ADS1115, a 16-bit I2C converter (TI SBAS444D), scanned in single shots."""

from sonicflow import faults
from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_TOP_RATE = const(7)
_REG_RESULT = const(0)
_REG_CONFIG = const(1)
_START_SINGLE_SHOT = const(0x81)  # high byte; the top bit reads back as 1 once the shot is done
_COMPARATOR_OFF = const(0x03)
_CLIPPED = const(32767)


def conversion_us(rate: int) -> int:
    """The longest single shot: waking up, and a clock that is 10 % slow."""
    return 1_112_000 // RATES_HZ[rate] + 100


class Ads1115(Converter):
    """Each of `inputs` is (multiplexer code, range code, ratiometric).

    The chip has no reference input. For ratiometric channels it measures the sensors' `supply`,
    (multiplexer code, range code, lowest healthy counts), once a scan, and gives their counts as
    a share of it, 32768 being the whole.
    """

    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        address: int,
        rate: int,
        inputs: "Sequence[Sequence[int]]",
        supply: "Sequence[int]" = (),
    ) -> None:
        super().__init__(hardware, channels)
        self._i2c = hardware.i2c()
        self._address = address
        self._rate = rate
        self._inputs = inputs
        self._supply = supply
        self._config = bytearray(2)
        self._word = bytearray(2)

    def scan(self) -> "Iterator[int]":
        # A shot that was begun before a restart would make the chip ignore the first of ours.
        self._i2c.readfrom_mem_into(self._address, _REG_CONFIG, self._word)
        if not self._word[0] & 0x80:
            yield conversion_us(0)
        supply_counts: int | None = 0
        while True:
            if self._supply:
                yield self._start(self._supply)
                supply_counts = self._result()
            for index in range(len(self._inputs)):
                yield self._start(self._inputs[index])
                counts = self._result()
                if counts is None or supply_counts is None:
                    return
                channel = self.channels[index]
                if not self._inputs[index][2]:
                    channel.accept(counts)
                elif self._supply[2] <= supply_counts < _CLIPPED:
                    channel.accept((counts << 15) // supply_counts)
                else:
                    channel.reject(faults.SENSOR_WIRING)

    def _start(self, selection: "Sequence[int]") -> int:
        rate = _TOP_RATE if self.hurry else self._rate
        self._config[0] = _START_SINGLE_SHOT | selection[0] << 4 | selection[1] << 1
        self._config[1] = rate << 5 | _COMPARATOR_OFF
        self._i2c.writeto_mem(self._address, _REG_CONFIG, self._config)
        return conversion_us(rate)

    def _result(self) -> int | None:
        """The counts, or None if the chip is still busy or has lost its settings."""
        word = self._word
        self._i2c.readfrom_mem_into(self._address, _REG_RESULT, word)
        counts = ((word[0] << 8 | word[1]) ^ 0x8000) - 0x8000
        self._i2c.readfrom_mem_into(self._address, _REG_CONFIG, word)
        return counts if word == self._config else None
