"""What the converters' plans share: choosing an input, a range and a rate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sonicflow.drivers.converter import Converter
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.converters import CHIPS, ConverterSection
from sonicflow_host.site.scaling import Resolution, signal_limits

Channels = Mapping[str, ChannelSection]

SERVICE_US = 1000  # time allowed for the firmware to notice a finished conversion
# On TI's chips, the multiplexer codes of these inputs follow those of the pairs.
_SINGLE_ENDED = ((0,), (1,), (2,), (3,))


class Driver(NamedTuple):
    factory: type[Converter]
    settings: dict[str, Any]
    resolutions: list[Resolution]  # of each channel, in order
    scan_us: int  # the time from one sample of a channel to its next
    shot_us: int = 0  # the time over which one conversion averages its input


def multiplexer_code(name: str, channel: ChannelSection, pairs: Sequence[tuple[int, int]]) -> int:
    choices = (*pairs, *_SINGLE_ENDED)
    if channel.input not in choices:
        raise SonicflowError(
            f'[channels.{name}] input is not one that the converter "{channel.converter}" has',
            f"Choose 0, 1, 2 or 3, or a pair: {', '.join(str(list(pair)) for pair in pairs)}.",
        )
    return choices.index(channel.input)


def fit_range(
    name: str, channel: ChannelSection, ranges: Mapping[int, float], counts: int, ceiling: float
) -> tuple[int, Resolution]:
    """Choose the narrowest of `ranges` that holds the signal and its failure levels.

    Returns that range's code and its resolution. `counts` is the reading at the top of a range, and
    `ceiling` is the highest input that the pin may see.
    """
    # What reaches the pin for each unit of signal.
    at_pin = channel.divider * (channel.shunt_ohm or 1.0)
    fail_low, _, _, fail_high = signal_limits(channel)
    widest = max(abs(fail_low), abs(fail_high)) * at_pin
    # A current loop must fit up to its failure levels; a voltage need only fit up to its span.
    needed = widest if channel.kind == "current" else max(map(abs, channel.signal)) * at_pin
    if round(needed, 9) > ceiling:
        unit = "times the supply" if channel.kind == "ratiometric" else "V"
        key, now = (
            ("shunt", channel.shunt_ohm) if channel.shunt_ohm else ("divider", channel.divider)
        )
        largest = f"{0.995 * now * ceiling / needed:.3g}{' ohm' if channel.shunt_ohm else ''}"
        raise SonicflowError(
            f"[channels.{name}] would put {needed:.4g} {unit} on an input that reads up to "
            f"{ceiling:.4g} {unit}",
            f"Fit a {key} of at most {largest}, and state it as {key}.",
        )
    if channel.signal[0] < 0 and len(channel.input) == 1:
        raise SonicflowError(
            f"[channels.{name}] signal goes below zero, which a single input cannot read",
            "Wire it to a differential pair of an ADS1220 or ADS1115, such as input = [0, 1].",
        )
    code = next((code for code, top in ranges.items() if top > widest), list(ranges)[-1])
    highest = min(round(counts * ceiling / ranges[code]), counts) - 2
    return code, Resolution(ranges[code] / counts / at_pin, -highest, highest)


def fit_rate(
    board: BoardSection, converter: ConverterSection, shots: int, shot_us: Callable[[int], int]
) -> tuple[int, int]:
    """The code of the conversion rate, and the time of one scan in microseconds.

    The default rate is the slowest, and so least noisy, that makes `shots` conversions in a cycle.
    """
    rates = CHIPS[converter.chip].rates_hz
    if converter.rate_hz is not None:
        code = rates.index(round(converter.rate_hz))
    else:
        room_us = board.period_us // shots - SERVICE_US
        code = next((c for c in range(len(rates)) if shot_us(c) <= room_us), len(rates) - 1)
    return code, shots * shot_us(code)
