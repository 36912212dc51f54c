"""Sets each converter up for the channels on it: inputs, ranges and rate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sonicflow.drivers import ads1115, ads1220, internal_adc, max31856, max31865, tdc7200
from sonicflow.drivers.converter import Converter
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import RTD_OHM, SIGNAL_UNITS, TIMED, ChannelSection
from sonicflow_host.site.converters import RATES_HZ, ConverterSection
from sonicflow_host.site.scaling import Resolution, signal_limits

Channels = Mapping[str, ChannelSection]

_ADS1220_INPUTS = ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (1, 0), (3, 2))
_ADS1115_INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3))
_SINGLE_ENDED = ((0,), (1,), (2,), (3,))  # their codes follow the pairs' on both chips
_ADS1220_REFERENCE_V = 2.048
_ADS1115_RANGES_V = {5: 0.256, 4: 0.512, 3: 1.024, 2: 2.048, 1: 4.096}  # by code
_ADS1115_SUPPLY_V = 3.3  # the microcontroller's, since they share the I2C bus
_SERVICE_US = 1000  # allowed for the firmware to come round to a finished conversion


class Driver(NamedTuple):
    factory: type[Converter]
    settings: dict[str, Any]
    resolutions: list[Resolution]  # of each channel, in order
    scan_us: int  # from one sample of a channel to its next


def plan_driver(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    plan, kinds = _CHIPS[converter.chip]
    for name, channel in channels.items():
        if channel.kind not in kinds:
            able = " or ".join(f'"{chip}"' for chip in _CHIPS if channel.kind in _CHIPS[chip][1])
            raise SonicflowError(
                f'[channels.{name}] kind = "{channel.kind}" cannot be read by the converter '
                f'"{channel.converter}", which has chip = "{converter.chip}"',
                f"Use a converter with chip = {able}.",
            )
    _refuse_shared_inputs(converter, channels)
    driver = plan(board, converter, channels)
    driver.settings.update(converter.own_pins(board))
    return driver


def _refuse_shared_inputs(converter: ConverterSection, channels: Channels) -> None:
    users: dict[tuple[int, ...], str] = {}
    if converter.excitation:
        users[(converter.excitation.input,)] = "its excitation"
    for name, channel in channels.items():
        place = f"[channels.{name}]"
        wired = (TIMED.index(channel.kind),) if channel.kind in TIMED else channel.input[:1]
        if (user := users.setdefault(wired, place)) != place:
            raise SonicflowError(
                f'{place} uses the same input of the converter "{channel.converter}" as {user}',
                "Give it another input, or a converter of its own.",
            )


def _plan_ads1220(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    inputs, resolutions = [], []
    for name, channel in channels.items():
        ratiometric = channel.kind == "ratiometric"
        reference = 1.0 if ratiometric else _ADS1220_REFERENCE_V
        ranges = {gain: reference / 2**gain for gain in (2, 1, 0)}
        gain, resolution = _fit(name, channel, ranges, 2**23, reference)
        inputs.append([_multiplexer(name, channel, _ADS1220_INPUTS), gain, ratiometric])
        resolutions.append(resolution)
    rate, scan_us = _rate(board, converter, len(inputs), ads1220.conversion_us)
    return Driver(ads1220.Ads1220, {"rate": rate, "inputs": inputs}, resolutions, scan_us)


def _plan_ads1115(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    inputs, resolutions = [], []
    supply: list[int] = []
    for name, channel in channels.items():
        ratiometric = channel.kind == "ratiometric"
        if ratiometric:
            supply, whole = _excitation(name, converter, channel)
            code, resolution = _fit(name, channel, {supply[1]: whole}, 2**15, whole)
        else:
            code, resolution = _fit(name, channel, _ADS1115_RANGES_V, 2**15, _ADS1115_SUPPLY_V)
        inputs.append([_multiplexer(name, channel, _ADS1115_INPUTS), code, ratiometric])
        resolutions.append(resolution)
    rate, scan_us = _rate(board, converter, len(inputs) + bool(supply), ads1115.conversion_us)
    settings = {"address": converter.address, "rate": rate, "inputs": inputs, "supply": supply}
    return Driver(ads1115.Ads1115, settings, resolutions, scan_us)


def _excitation(
    name: str, converter: ConverterSection, channel: ChannelSection
) -> tuple[list[int], float]:
    """The driver's `supply`, and the share of the supply that reaches the chip."""
    excitation = converter.excitation
    if excitation is None:
        raise SonicflowError(
            f"[channels.{name}] is ratiometric, and an ADS1115 has no reference input",
            f"Wire the sensor's supply to a free input. Add to [converters.{channel.converter}]",
            'a line such as excitation = { input = 3, voltage = "5 V", divider = 0.5 }.',
        )
    pin_v = excitation.voltage_v * excitation.divider
    if pin_v > _ADS1115_SUPPLY_V:
        raise SonicflowError(
            f"[converters.{channel.converter}] excitation puts {pin_v:.3g} V on an input",
            f"The chip takes {_ADS1115_SUPPLY_V} V at most. Fit a divider, and state it.",
        )
    code = next(code for code, range_v in _ADS1115_RANGES_V.items() if range_v >= 1.1 * pin_v)
    lowest = max(round(0.8 * pin_v / _ADS1115_RANGES_V[code] * 2**15), 1)
    return [len(_ADS1115_INPUTS) + excitation.input, code, lowest], excitation.divider


def _plan_max31865(_: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    [(name, channel)] = channels.items()
    reference_ohm, sensor_ohm = converter.reference_resistor_ohm or 0.0, RTD_OHM[channel.kind]
    if not 2 * sensor_ohm <= reference_ohm <= 10 * sensor_ohm:
        raise SonicflowError(
            f'[channels.{name}] kind = "{channel.kind}" does not suit the reference_resistor of '
            f"[converters.{channel.converter}], {reference_ohm:g} ohm",
            f"It needs about {4.3 * sensor_ohm:g} ohm. Check the sensor and the module.",
        )
    mains_hz = round(converter.mains_hz)
    return Driver(
        max31865.Max31865,
        {"wires": channel.wires, "mains_hz": mains_hz},
        [Resolution(reference_ohm / 2**15, 1, 2**15 - 2)],
        max31865.conversion_us(mains_hz),
    )


def _plan_max31856(_: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    [channel] = channels.values()
    mains_hz = round(converter.mains_hz)
    return Driver(
        max31856.Max31856,
        {"thermocouple": (channel.thermocouple or "").upper(), "mains_hz": mains_hz},
        [Resolution(1 / 128, 1 - 2**18, 2**18 - 2)],
        max31856.conversion_us(mains_hz),
    )


def _plan_tdc7200(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    name, longest = max(channels.items(), key=lambda item: item[1].span.end)
    longest_s, most_s = longest.span.end, 0xFFFF / converter.clock_hz
    if longest.kind != "transit" or longest_s > most_s:
        raise SonicflowError(
            f'[channels.{name}]: the converter "{longest.converter}" needs a channel of kind '
            f'"transit" that has its longest span, of {1e6 * most_s:.0f} us at most',
            "Check the kinds and the spans. A slower clock times a longer path.",
        )
    shot_us = round(1.5e6 * longest_s) + _SERVICE_US  # the sound must also die away
    settings = {
        "differences": [channel.kind != "transit" for channel in channels.values()],
        "shot_us": shot_us,
        "rest_us": max(0, board.period_us - 2 * (shot_us + _SERVICE_US)),
    }
    resolution = Resolution(1 / converter.clock_hz / tdc7200.COUNTS_PER_CLOCK, -(2**28), 2**28)
    scan_us = max(board.period_us, 2 * shot_us)
    return Driver(tdc7200.Tdc7200, settings, [resolution] * len(channels), scan_us)


def _plan_internal(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    counts_per_v = internal_adc.COUNTS_PER_V
    # The top per cent is left out: the last code is a clipped one, and its voltage is uncertain.
    highest_v = 0.99 * min(converter.reference_v, board.profile.adc.highest_v)
    resolutions = []
    for name, channel in channels.items():
        if len(channel.input) != 1:
            raise SonicflowError(
                f"[channels.{name}] input is a pair, but the on-chip converter has no pairs",
                f"Write one GPIO number, such as {board.profile.adc.pins[0]}.",
            )
        resolutions.append(_fit(name, channel, {0: 4.0}, 4 * counts_per_v, highest_v)[1])
    period_us = board.period_us // 2
    settings = {
        "pins": [channel.input[0] for channel in channels.values()],
        "reference_counts": round(converter.reference_v * counts_per_v),
        "period_us": period_us,
    }
    return Driver(internal_adc.InternalAdc, settings, resolutions, period_us)


def _multiplexer(name: str, channel: ChannelSection, pairs: Sequence[tuple[int, int]]) -> int:
    choices = (*pairs, *_SINGLE_ENDED)
    if channel.input not in choices:
        raise SonicflowError(
            f'[channels.{name}] input is not one that the converter "{channel.converter}" has',
            f"Choose 0, 1, 2 or 3, or a pair: {', '.join(str(list(pair)) for pair in pairs)}.",
        )
    return choices.index(channel.input)


def _fit(
    name: str, channel: ChannelSection, ranges: Mapping[int, float], counts: int, ceiling: float
) -> tuple[int, Resolution]:
    """The code of the narrowest of `ranges` that holds the signal with its failure levels.

    `counts` is the code at the top of a range, and `ceiling` the most that the pin may see.
    """
    at_pin = channel.divider * (channel.shunt_ohm or 1.0)  # for each unit of signal
    fail_low, _, _, fail_high = signal_limits(channel)
    widest = max(abs(fail_low), abs(fail_high)) * at_pin
    # A voltage that has no failure level need only fit as far as its span.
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


def _rate(
    board: BoardSection, converter: ConverterSection, shots: int, shot_us: Callable[[int], int]
) -> tuple[int, int]:
    """The rate's code and the scan time. The default is the quietest that scans once a cycle."""
    rates = RATES_HZ[converter.chip]
    if converter.rate_hz is not None:
        code = rates.index(round(converter.rate_hz))
    else:
        room_us = board.period_us // shots - _SERVICE_US
        code = next((c for c in range(len(rates)) if shot_us(c) <= room_us), len(rates) - 1)
    return code, shots * shot_us(code)


_CHIPS: dict[str, tuple[Callable[..., Driver], Sequence[str]]] = {
    "ads1220": (_plan_ads1220, tuple(SIGNAL_UNITS)),
    "ads1115": (_plan_ads1115, tuple(SIGNAL_UNITS)),
    "max31865": (_plan_max31865, tuple(RTD_OHM)),
    "max31856": (_plan_max31856, ("thermocouple",)),
    "tdc7200": (_plan_tdc7200, TIMED),
    "internal": (_plan_internal, ("current", "voltage")),
}
