"""The bus protocol: everything outside the microcontroller, as its pins see it.

Every runtime reaches the chip models and the plant through one `Wiring`. Each call carries
`now_us`, simulated time since the wiring was made, which never wraps or goes back.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

Signal = Callable[[int], float]
"""A physical quantity as a function of `now_us`."""


class SpiChip(Protocol):
    def select(self, now_us: int) -> None: ...
    def transfer(self, byte: int, now_us: int) -> int: ...
    def deselect(self, now_us: int) -> None: ...


class I2cChip(Protocol):
    def start(self, reading: bool, now_us: int) -> bool:
        """Take a start or repeated start; the result is the acknowledge bit."""

    def write(self, byte: int, now_us: int) -> None: ...
    def read(self, now_us: int) -> int: ...
    def stop(self, now_us: int) -> None: ...


@dataclass
class Wiring:
    """Take a chip out of its dictionary to unplug it."""

    spi_chips: dict[int, SpiChip] = field(default_factory=dict)  # by chip-select pin
    i2c_chips: dict[int, I2cChip] = field(default_factory=dict)  # by address
    i2c_stuck: bool = False  # a line is shorted to ground, so no transfer can begin
    analog_inputs_v: dict[int, Signal] = field(default_factory=dict)  # by pin
    digital_inputs: dict[int, Callable[[int], bool | None]] = field(default_factory=dict)
    """By pin; None is an open contact, which leaves the level to the pin's pull resistor."""
    pulse_inputs: dict[int, Callable[[int], int]] = field(default_factory=dict)
    """By pin, the rising edges so far."""
    output_watchers: list[Callable[[int, bool | None, int], None]] = field(default_factory=list)
    """Each is called with (pin, level, now_us) when an output changes."""
    outputs: dict[int, bool | None] = field(default_factory=dict)  # None: not driven
    duties: dict[int, float] = field(default_factory=dict)  # of each PWM pin, from 0 to 1
    cut: dict[int, list[tuple[dict[int, Any], int, Any]]] = field(default_factory=dict)
    """By the pin whose wire is cut: what was taken out of which of the dictionaries above."""

    def write_pin(self, pin: int, level: bool | None, now_us: int) -> None:
        before = self.outputs.get(pin)
        if level is before:
            return
        self.outputs[pin] = level
        if chip := self.spi_chips.get(pin):
            if level is False:
                chip.select(now_us)
            elif before is False:
                chip.deselect(now_us)
        for watcher in self.output_watchers:
            watcher(pin, level, now_us)

    def write_duty(self, pin: int, share: float, now_us: int) -> None:
        self.duties[pin] = share

    def release_pins(self, now_us: int) -> None:
        """The microcontroller was reset or lost its power, so it drives nothing."""
        self.duties.clear()
        for pin in list(self.outputs):
            self.write_pin(pin, None, now_us)

    def read_pin(self, pin: int, now_us: int) -> bool | None:
        source = self.digital_inputs.get(pin)
        return source(now_us) if source else None

    def read_pulses(self, pin: int, now_us: int) -> int:
        source = self.pulse_inputs.get(pin)
        return source(now_us) if source else 0

    def read_volts(self, pin: int, now_us: int) -> float:
        source = self.analog_inputs_v.get(pin)
        return source(now_us) if source else 0.0

    def spi_transfer(self, sent: bytes, now_us: int) -> bytes:
        """Clock bytes through the selected chip. With none, the data line reads as zeros."""
        for pin, chip in list(self.spi_chips.items()):
            if self.outputs.get(pin) is False:
                return bytes(chip.transfer(byte, now_us) for byte in sent)
        return bytes(len(sent))
