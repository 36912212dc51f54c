"""The microcontroller's pins and buses, made from a `machine` module that is passed in."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.buses import Adc, Clock, I2cBus, Pin, SpiBus, Uart

_SPI_HZ = const(2_000_000)  # the slowest chip takes 5 MHz; this leaves room for jumper wires
_I2C_HZ = const(400_000)
_I2C_TIMEOUT_US = const(10_000)  # for a whole transfer, so also how long a shorted bus holds one up
_SOFTWARE_I2C = const(-1)  # in place of a controller's number; see boards/esp32-s3/board.toml
_I2C_HALF_CLOCK_US = const(5)


class Hardware:
    """`spi` is (bus, sck, mosi, miso) and `i2c` is (bus, scl, sda); each starts on first use.

    With `fram_spi`, the FRAM has a bus to itself, which is then not set up anew in every cycle.
    """

    def __init__(
        self,
        machine: "Any",
        clock: "Clock",
        spi: "Sequence[int]" = (),
        i2c: "Sequence[int]" = (),
        fram_spi: "Sequence[int]" = (),
    ) -> None:
        self.machine = machine
        self.clock = clock
        self._spi_wiring = spi
        self._i2c_wiring = i2c
        self._spi: SpiBus | None = None
        self._spi_mode = 0
        self._spi_hz = _SPI_HZ
        self._i2c: I2cBus | None = None
        self.fram_spi: Callable[[int, int], SpiBus] = (
            Hardware(machine, clock, fram_spi).spi if fram_spi else self.spi
        )

    def output(self, pin: int, level: int = 0) -> "Pin":
        made: Pin = self.machine.Pin(pin, self.machine.Pin.OUT, value=level)
        return made

    def input(self, pin: int) -> "Pin":
        """An input that is pulled up, so that a broken wire reads 1 and never floats."""
        kind = self.machine.Pin
        made: Pin = kind(pin, kind.IN, kind.PULL_UP)
        return made

    def adc(self, pin: int) -> "Adc":
        kind = self.machine.ADC
        # The ESP32 reads only up to about 1 V without its attenuator.
        options = {"atten": kind.ATTN_11DB} if hasattr(kind, "ATTN_11DB") else {}
        made: Adc = kind(self.machine.Pin(pin), **options)
        return made

    def uart(self, bus: int, tx: int, rx: int, **options: int | None) -> "Uart":
        """A port whose reads never wait. `options` are those of `machine.UART`."""
        pin = self.machine.Pin
        made: Uart = self.machine.UART(bus, tx=pin(tx), rx=pin(rx), timeout=0, **options)
        return made

    def spi_device(self, chip_select: int, mode: int, hz: int = _SPI_HZ) -> "SpiDevice":
        return SpiDevice(self, self.output(chip_select, 1), mode, hz)

    def spi(self, mode: int, hz: int = _SPI_HZ) -> "SpiBus":
        """The shared bus, set up for one chip: converters need mode 1, and FRAM 0 or 3."""
        if self._spi is None:
            self._spi = self._start_spi()
        if mode != self._spi_mode or hz != self._spi_hz:
            self._spi.init(polarity=mode >> 1, phase=mode & 1, baudrate=hz)
            self._spi_mode = mode
            self._spi_hz = hz
        return self._spi

    def _start_spi(self) -> "SpiBus":
        bus, sck, mosi, miso = self._spi_wiring
        pin = self.machine.Pin
        made: SpiBus = self.machine.SPI(
            bus, baudrate=_SPI_HZ, polarity=0, phase=0, sck=pin(sck), mosi=pin(mosi), miso=pin(miso)
        )
        return made

    def i2c(self) -> "I2cBus":
        if self._i2c is None:
            bus, scl, sda = self._i2c_wiring
            self._free_sda(scl, sda)
            pin = self.machine.Pin
            options = {"scl": pin(scl), "sda": pin(sda), "freq": _I2C_HZ}
            if bus == _SOFTWARE_I2C:
                self._i2c = self.machine.SoftI2C(timeout=_I2C_TIMEOUT_US, **options)
            else:
                self._i2c = self.machine.I2C(bus, timeout=_I2C_TIMEOUT_US, **options)
        return self._i2c

    def i2c_is_free(self) -> bool:
        """Whether both lines of a bus in use are high, as they are between transfers."""
        return bool(self._i2c) and all(self.machine.Pin(n).value() for n in self._i2c_wiring[1:])

    def _free_sda(self, scl: int, sda: int) -> None:
        """A reset in mid-read leaves a chip holding SDA low until its byte is clocked out."""
        data = self.input(sda)
        for _ in range(9):
            self.clock.sleep_us(_I2C_HALF_CLOCK_US)
            if data.value():
                return
            self.output(scl, 0)
            self.clock.sleep_us(_I2C_HALF_CLOCK_US)
            self.input(scl)  # an I2C line is let go, never driven high


class SpiDevice:
    """One chip on the shared SPI bus. No method allocates."""

    def __init__(self, hardware: Hardware, chip_select: "Pin", mode: int, hz: int) -> None:
        self._hardware = hardware
        self._chip_select = chip_select
        self._mode = mode
        self._hz = hz

    def select(self) -> "SpiBus":
        """Begin a transaction of several transfers, which `deselect` ends."""
        bus = self._hardware.spi(self._mode, self._hz)
        self._chip_select.value(0)
        return bus

    def deselect(self) -> None:
        self._chip_select.value(1)

    def write(self, sent: "bytes | bytearray") -> None:
        self.select().write(sent)
        self._chip_select.value(1)

    def exchange(self, sent: "bytes | bytearray", received: bytearray) -> None:
        self.select().write_readinto(sent, received)
        self._chip_select.value(1)
