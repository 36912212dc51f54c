"""A bank's keys for how the board knows which of its nozzles are open."""

from typing import Annotated

from pydantic import Field

from sonicflow_host.site.fields import Duration, Section
from sonicflow_host.site.pins import NO_PIN, OptionalPin


class SwitchingKeys(Section):
    nozzle_valves: tuple[OptionalPin, ...] = ()  # outputs, high to open
    nozzle_contacts: tuple[OptionalPin, ...] = ()  # inputs, closed while the nozzle is open
    nozzle_command: Annotated[bool, Field(strict=True)] = False
    valve_time_s: Annotated[Duration, Field(le=10)] = Field(0.1, alias="valve_time")

    def switched_mask(self, count: int) -> int:
        """The nozzles that can be shut, of the `count` that the meter has."""
        if self.nozzle_command:
            return (1 << count) - 1
        return _fitted(self.nozzle_valves) | _fitted(self.nozzle_contacts)

    def switching_pins(self, place: str) -> dict[str, int]:
        return {
            f"{place} {key}[{number}]": pin
            for key, pins in self._pin_lists().items()
            for number, pin in enumerate(pins, 1)
            if pin != NO_PIN
        }

    def check_switching(self, count: int) -> None:
        """Raises ValueError, for the section's validator."""
        for key, pins in self._pin_lists().items():
            if pins and len(pins) != count:
                raise ValueError(
                    f"{key} lists {len(pins)}, and the meter's nozzles number {count}. "
                    'Give a pin or "none" for each nozzle, in the same order.'
                )
            if pins and self.nozzle_command:
                raise ValueError(
                    f"{key} and nozzle_command both say which nozzles are open. Keep one."
                )
        valves = _fitted(self.nozzle_valves)
        if valves and (alone := _fitted(self.nozzle_contacts) & ~valves):
            raise ValueError(
                f"nozzle {alone.bit_length()} has a contact and no valve. Beside nozzle_valves, a "
                'contact confirms that its valve has moved: give that nozzle a valve, or "none".'
            )
        if "valve_time_s" in self.model_fields_set and not self.switched_mask(count):
            raise ValueError(
                "valve_time needs nozzle_valves, nozzle_contacts or nozzle_command. Add one of "
                "them, or leave it out."
            )

    def _pin_lists(self) -> dict[str, tuple[int, ...]]:
        return {"nozzle_valves": self.nozzle_valves, "nozzle_contacts": self.nozzle_contacts}


def pins_by_nozzle(pins: tuple[int, ...], count: int) -> list[int | None]:
    return [None if pin == NO_PIN else pin for pin in pins or (NO_PIN,) * count]


def _fitted(pins: tuple[int, ...]) -> int:
    return sum(1 << bit for bit, pin in enumerate(pins) if pin != NO_PIN)
