"""[board]: which board, how fast it cycles, its watchdog and its buses."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sonicflow_host import units
from sonicflow_host.board_profiles import BoardProfile, board_profile
from sonicflow_host.folders import board_names
from sonicflow_host.site.fields import Duration, Section, one_of, quantity
from sonicflow_host.site.pins import PinNumber, SpecialPin, bus_number

_SLOWEST_HZ, _FASTEST_HZ = 1.0, 100.0
_KINDS = {"spi": "spi", "i2c": "i2c", "fram_spi": "spi"}  # the kind of each bus
_FLASH_ERASE_S = 0.4  # at worst, with the processor stopped (Winbond W25Q16DV)


class SpiPins(Section):
    sck: PinNumber | None = None
    mosi: PinNumber | None = None
    miso: PinNumber | None = None


class OwnSpiPins(Section):
    sck: PinNumber
    mosi: PinNumber
    miso: PinNumber


class I2cPins(Section):
    scl: PinNumber | None = None
    sda: PinNumber | None = None


class BoardSection(Section):
    name: Annotated[str, one_of(*board_names())] = "pico"
    rate_hz: Annotated[float, quantity(units.FREQUENCY)] = Field(20.0, alias="rate")
    watchdog_s: Duration = Field(2.0, alias="watchdog")
    spi: SpiPins = SpiPins()
    i2c: I2cPins = I2cPins()
    fram_spi: OwnSpiPins | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _SLOWEST_HZ <= self.rate_hz <= _FASTEST_HZ:
            raise ValueError(
                f"rate is {self.rate_hz:g} Hz. Choose from {_SLOWEST_HZ:g} to {_FASTEST_HZ:g} Hz."
            )
        shortest_ms = round(1000 * (_FLASH_ERASE_S + 1.5 / self.rate_hz))
        if not shortest_ms <= self.watchdog_ms <= self.profile.longest_watchdog_ms:
            raise ValueError(
                f"watchdog is {self.watchdog_ms} ms, but it must outlast a cycle with a flash "
                f"erase, and suit the chip. Choose from {shortest_ms} to "
                f"{self.profile.longest_watchdog_ms} ms."
            )
        buses = self.hardware_settings()
        if self.fram_spi and buses["fram_spi"][0] == buses["spi"][0]:
            raise ValueError(
                f"fram_spi and spi are both on the controller SPI{buses['spi'][0]}. "
                "Choose the other controller's pins, or leave fram_spi out to share the bus."
            )
        return self

    @property
    def profile(self) -> BoardProfile:
        return board_profile(self.name)

    @property
    def period_us(self) -> int:
        return round(1e6 / self.rate_hz)

    @property
    def watchdog_ms(self) -> int:
        return round(1000 * self.watchdog_s)

    @property
    def fram_bus(self) -> str:
        return "fram_spi" if self.fram_spi else "spi"

    def pin_or_default(self, pin: int | None, default: str) -> int:
        """`pin`, or if that is None, the pin that `default` names in the board's [default_pins]."""
        return self.profile.default_pins[default] if pin is None else pin

    def bus_pins(self, bus: str) -> dict[str, SpecialPin]:
        """The pins of a bus, such as "spi", keyed by their places in the site file.

        Every section that uses the bus adds these to its own pins.
        """
        return {
            f"[board] {bus}.{line}": SpecialPin(pin, f"{_KINDS[bus]}.{line}")
            for line, pin in self._lines(bus).items()
        }

    def hardware_settings(self) -> dict[str, list[int]]:
        """The keyword settings of `sonicflow.hardware.Hardware`."""
        settings: dict[str, list[int]] = {}
        for bus, kind in _KINDS.items():
            if getattr(self, bus):
                lines, taken = self._lines(bus), settings.get(kind, [])[:1]
                settings[bus] = [bus_number(self.profile, kind, lines, taken), *lines.values()]
        return settings

    def _lines(self, bus: str) -> dict[str, int]:
        return {line: self.pin_or_default(pin, f"{bus}_{line}") for line, pin in getattr(self, bus)}
