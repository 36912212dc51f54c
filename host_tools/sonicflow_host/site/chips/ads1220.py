"""The ADS1220: the gain and the input of each channel, and the rate."""

from sonicflow.drivers import ads1220
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.chips.planning import (
    Channels,
    Driver,
    fit_range,
    fit_rate,
    multiplexer_code,
)
from sonicflow_host.site.converters import ConverterSection

_INPUTS = ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (1, 0), (3, 2))
_REFERENCE_V = 2.048


def plan(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    inputs, resolutions = [], []
    for name, channel in channels.items():
        ratiometric = channel.kind == "ratiometric"
        reference = 1.0 if ratiometric else _REFERENCE_V
        ranges = {gain: reference / 2**gain for gain in (2, 1, 0)}
        gain, resolution = fit_range(name, channel, ranges, 2**23, reference)
        inputs.append([multiplexer_code(name, channel, _INPUTS), gain, ratiometric])
        resolutions.append(resolution)
    rate, scan_us = fit_rate(board, converter, len(inputs), ads1220.conversion_us)
    settings = {"rate": rate, "inputs": inputs}
    return Driver(ads1220.Ads1220, settings, resolutions, scan_us, ads1220.conversion_us(rate))
