"""ADS1220, a 24-bit SPI converter (TI SBAS501B), scanned in single shots."""

from sonicflow.compat import const
from sonicflow.drivers.converter import Converter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from sonicflow.drivers.converter import Sink
    from sonicflow.hardware import Hardware

RATES_HZ = (20, 45, 90, 175, 330, 600, 1000)
_TOP_RATE = const(6)
_RESET_US = const(100)  # 50 us and 32 clocks
_PGA_BYPASS = const(0x01)  # single-ended inputs need it; it also keeps register 0 from being 0
_REFERENCE_SUPPLY = const(0xC0)
_REJECT_50_AND_60_HZ = const(0x10)  # only at 20 Hz

# One transfer ends a conversion and begins the next: RDATA, RREG of all four registers, WREG of
# all four, START. Settings that read back right after the data vouch for the data.
_TRANSFER = b"\x10\0\0\0\x23\0\0\0\0\x43\0\0\0\0\x08"
_READ_AT = const(5)
_WRITE_AT = const(10)


def conversion_us(rate: int) -> int:
    """The longest single shot: the start-up, up to 2 % over the nominal time, a 2 % slow clock."""
    return 1_040_000 // RATES_HZ[rate] + 100


class Ads1220(Converter):
    """Each of `inputs` is (multiplexer code, log2 of the gain, ratiometric)."""

    def __init__(
        self,
        hardware: "Hardware",
        channels: "list[Sink]",
        *,
        chip_select: int,
        data_ready: int,
        rate: int,
        inputs: "Sequence[Sequence[int]]",
    ) -> None:
        super().__init__(hardware, channels)
        self._spi = hardware.spi_device(chip_select, mode=1)
        self._busy = hardware.input(data_ready)
        self._rate = rate
        self._inputs = inputs

    def holds_settings(self) -> bool:
        """Whether register 0 is as `scan` leaves it. That tells a lost DRDY from a lost chip."""
        received = bytearray(2)
        self._spi.exchange(b"\x20\0", received)  # RREG
        return received[1] & _PGA_BYPASS != 0 and received[1] != 0xFF

    def scan(self) -> "Iterator[int]":
        sent = bytearray(_TRANSFER)
        received = bytearray(len(sent))
        self._spi.write(b"\x06")
        yield _RESET_US
        converting = -1
        while True:
            if converting >= 0 and self._busy.value():
                return
            written = sent[_WRITE_AT] | sent[_WRITE_AT + 1] << 8 | sent[_WRITE_AT + 2] << 16
            following = (converting + 1) % len(self._inputs)
            multiplexer, gain, ratiometric = self._inputs[following]
            rate = _TOP_RATE if self.hurry else self._rate
            sent[_WRITE_AT] = multiplexer << 4 | gain << 1 | _PGA_BYPASS
            sent[_WRITE_AT + 1] = rate << 5
            sent[_WRITE_AT + 2] = (_REFERENCE_SUPPLY if ratiometric else 0) | (
                0 if rate else _REJECT_50_AND_60_HZ
            )
            self._spi.exchange(sent, received)
            held = received[_READ_AT] | received[_READ_AT + 1] << 8 | received[_READ_AT + 2] << 16
            if held != written:
                return
            if converting >= 0:
                code = received[1] << 16 | received[2] << 8 | received[3]
                self.channels[converting].accept((code ^ 0x800000) - 0x800000)
            converting = following
            yield conversion_us(rate)
