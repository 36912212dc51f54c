"""Pins in a site file, and the one check that every section's pins go through."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, ValidatorFunctionWrapHandler, WrapValidator

from sonicflow_host.board_profiles import BoardProfile
from sonicflow_host.errors import SonicflowError


def _gpio_number(written: object) -> int:
    found = re.fullmatch(r"(?:gp|gpio|io)? ?([0-9]{1,3})", str(written).strip().lower())
    if not found:
        raise ValueError('this is not a pin. Write its GPIO number, such as 17 or "GP17".')
    return int(found[1])


PinNumber = Annotated[int, BeforeValidator(_gpio_number)]
NO_PIN = -1  # "none"


def _none_or_pin(written: object, read_pin: ValidatorFunctionWrapHandler) -> Any:
    return NO_PIN if written is False or str(written).lower() == "none" else read_pin(written)


OptionalPin = Annotated[PinNumber, WrapValidator(_none_or_pin)]


class SpecialPin(NamedTuple):
    """A pin with a job that not every pin can do: "adc", or a bus line such as "uart.tx"."""

    number: int
    job: str


Pins = Mapping[str, int | SpecialPin]
"""By purpose, which is the place in the site file, such as "[alarm] relay"."""


def check_pins(board: BoardProfile, pins: Pins) -> None:
    """Refuse a pin that is not on the board, cannot do its job, or is used twice."""
    uses = {
        purpose: pin if isinstance(pin, SpecialPin) else SpecialPin(pin, "")
        for purpose, pin in pins.items()
    }
    taken = {use.number for use in uses.values()}
    first_purpose: dict[int, str] = {}
    for purpose, (number, job) in uses.items():
        able = _able_pins(board, job)
        if number not in board.pins:
            problem = f"is not free to use on the {board.title}"
        elif number not in able:
            problem = f"cannot serve as {job.replace('.', ' ').upper()} on the {board.title}"
        elif first_purpose.setdefault(number, purpose) != purpose:
            problem = f"is already used for {first_purpose[number]}"
        else:
            continue
        free = [pin for pin in able if pin not in taken]
        raise SonicflowError(
            f"{purpose}: GPIO {number} {problem}",
            f"Free pins for this: {_listed(free)}." if free else "No pin is left for this.",
            "Pins are GPIO numbers; one that the site file leaves out takes the board's default.",
        )


def pin_cautions(board: BoardProfile, pins: Pins) -> list[str]:
    """Warnings for pins that serve on some builds of a board and not on others."""
    numbers = {p: pin.number if isinstance(pin, SpecialPin) else pin for p, pin in pins.items()}
    return [
        f"warning: {purpose}: GPIO {number} {board.pin_cautions[number]}. There, choose another."
        for purpose, number in numbers.items()
        if number in board.pin_cautions
    ]


def bus_number(
    board: BoardProfile, bus: str, lines: Mapping[str, int], taken: Collection[int] = ()
) -> int:
    """The "spi", "i2c" or "uart" controller that reaches these pins, or else a ValueError.

    One that is `taken` is chosen only if no other reaches them.
    """
    for controller in sorted(board.buses[bus], key=lambda each: each.number in taken):
        if all(controller.reaches(line, pin) for line, pin in lines.items()):
            return controller.number
    choices = "; or ".join(
        " with ".join(f"{line} on {_listed(pins)}" for line, pins in (each.pins or {}).items())
        for each in board.buses[bus]
    )
    wanted = ", ".join(f"{line} = {pin}" for line, pin in lines.items())
    raise ValueError(f"no {bus.upper()} bus of the {board.title} has {wanted}. Use {choices}.")


def _able_pins(board: BoardProfile, job: str) -> list[int]:
    if not job:
        return list(board.pins)
    if job == "adc":
        return list(board.adc.pins)
    bus, line = job.split(".")
    return [pin for pin in board.pins if any(each.reaches(line, pin) for each in board.buses[bus])]


def _listed(pins: Iterable[int]) -> str:
    return ", ".join(map(str, pins))
