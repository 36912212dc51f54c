"""[converters.NAME]: a chip that turns signals into counts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from sonicflow.drivers import ads1115, ads1220
from sonicflow_host import units
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.fields import Number, Section, one_of, quantity
from sonicflow_host.site.pins import PinNumber

Resistance = Annotated[float, quantity(units.RESISTANCE), Field(gt=0)]
Voltage = Annotated[float, quantity(units.VOLTAGE), Field(gt=0)]
Frequency = Annotated[float, quantity(units.FREQUENCY)]
Divider = Annotated[Number, Field(gt=0, le=1)]


class Chip(NamedTuple):
    bus: str | None
    kinds: Collection[str]  # the kinds of channel that it can read
    keys: Collection[str] = ()  # the keys that its section may have, besides `chip` and the pins
    # Each pin's key, with the name of the board's default for that pin, or None.
    pins: Mapping[str, str | None] = {}
    rates_hz: Sequence[int] = ()


_ANALOGUE = ("current", "voltage", "ratiometric")
_ON_THE_PROBES_SELECT = {"chip_select": "temperature_select"}
# Each also has a module of its name in site/chips, and one in simulation/virtual/chips.
CHIPS = {
    "ads1220": Chip(
        "spi",
        _ANALOGUE,
        ("rate",),
        {"chip_select": "ads1220_select", "data_ready": "ads1220_ready"},
        ads1220.RATES_HZ,
    ),
    "ads1115": Chip("i2c", _ANALOGUE, ("address", "rate", "excitation"), {}, ads1115.RATES_HZ),
    "max31865": Chip(
        "spi", ("pt100", "pt1000"), ("reference_resistor", "mains"), _ON_THE_PROBES_SELECT
    ),
    "max31856": Chip("spi", ("thermocouple",), ("mains",), _ON_THE_PROBES_SELECT),
    "tdc7200": Chip(
        "spi",
        ("transit", "transit-difference"),
        ("clock",),
        {"chip_select": None, "direction": None},
    ),
    "internal": Chip(None, ("current", "voltage"), ("reference",)),
}


def refuse_keys_outside(section: Section, allowed: Collection[str], subject: str) -> None:
    """Raise ValueError if the section has a key that its kind does not take."""
    for name, field in type(section).model_fields.items():
        key = field.alias or name
        if name in section.model_fields_set and key not in allowed:
            raise ValueError(f'"{key}" does not apply to {subject}. Remove it.')


class Excitation(Section):
    """The supply of an ADS1115's ratiometric sensors, wired to one of its inputs."""

    input: Annotated[int, Field(strict=True, ge=0, le=3)]
    voltage_v: Voltage = Field(alias="voltage")
    divider: Divider = 1.0


class ConverterSection(Section):
    chip: Annotated[str, one_of(*CHIPS)]
    chip_select: PinNumber | None = None
    data_ready: PinNumber | None = None
    direction: PinNumber | None = None
    clock_hz: Annotated[Frequency, Field(ge=1e6, le=16e6)] = Field(8e6, alias="clock")
    address: Annotated[int, Field(strict=True)] = 0x48
    rate_hz: Frequency | None = Field(None, alias="rate")
    excitation: Excitation | None = None
    reference_resistor_ohm: Resistance | None = Field(None, alias="reference_resistor")
    mains_hz: Frequency = Field(50.0, alias="mains")
    reference_v: Voltage = Field(3.3, alias="reference")

    @model_validator(mode="after")
    def _check(self) -> Self:
        chip = CHIPS[self.chip]
        refuse_keys_outside(self, ("chip", *chip.keys, *chip.pins), f'chip = "{self.chip}"')
        if self.rate_hz is not None and self.rate_hz not in chip.rates_hz:
            rates = ", ".join(map(str, chip.rates_hz))
            raise ValueError(f"this chip has no rate of {self.rate_hz:g} Hz. Choose from {rates}.")
        if self.chip == "ads1115" and not 0x48 <= self.address <= 0x4B:
            raise ValueError(
                f"an ADS1115 cannot have the address {self.address:#x}. Write 0x48, 0x49, 0x4A or "
                "0x4B, for its ADDR pin tied to GND, VDD, SDA or SCL."
            )
        if self.mains_hz not in (50, 60):
            raise ValueError(f'mains is {self.mains_hz:g} Hz. Write "50 Hz" or "60 Hz".')
        if not 2.0 <= self.reference_v <= 3.4:
            raise ValueError(f"reference is {self.reference_v:g} V. It must be from 2 to 3.4 V.")
        if self.chip == "max31865" and self.reference_resistor_ohm is None:
            raise ValueError(
                'reference_resistor is missing. Read it off the module; "430 ohm" is usual for a '
                'Pt100 and "4300 ohm" for a Pt1000.'
            )
        if self.chip == "tdc7200" and None in (self.chip_select, self.direction):
            raise ValueError(
                "a TDC7200 has no default pins. Add both, such as chip_select = 6, direction = 7."
            )
        return self

    @property
    def bus(self) -> str | None:
        return CHIPS[self.chip].bus

    def own_pins(self, board: BoardSection) -> Mapping[str, int]:
        """The chip's pins other than the bus lines, by key, with the board's defaults filled in."""
        return {
            key: board.pin_or_default(getattr(self, key), default)
            if default
            else getattr(self, key)
            for key, default in CHIPS[self.chip].pins.items()
        }
