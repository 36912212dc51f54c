"""The ADS1115: the range and the input of each channel, and the rate."""

from sonicflow.drivers import ads1115
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.chips.planning import (
    Channels,
    Driver,
    fit_range,
    fit_rate,
    multiplexer_code,
)
from sonicflow_host.site.converters import ConverterSection
from sonicflow_host.site.scaling import Resolution

_INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3))
_RANGES_V = {5: 0.256, 4: 0.512, 3: 1.024, 2: 2.048, 1: 4.096}  # by code
_SUPPLY_V = 3.3  # the microcontroller's, since they share the I2C bus
# The input has no buffer. By range: its typical impedance to a node at 0.7 V, and that between the
# two inputs (TI SBAS444D, 7.5 and 9.3.2).
_IMPEDANCES_OHM = {
    5: (100e6, 710e3),
    4: (100e6, 710e3),
    3: (3e6, 2.4e6),
    2: (6e6, 4.9e6),
    1: (6e6, 15e6),
}
_BIAS_V = 0.7


def plan(board: BoardSection, converter: ConverterSection, channels: Channels) -> Driver:
    inputs, resolutions = [], []
    supply: list[int] = []
    for name, channel in channels.items():
        ratiometric = channel.kind == "ratiometric"
        if ratiometric:
            supply, whole = _excitation(name, converter, channel)
            code, resolution = fit_range(name, channel, {supply[1]: whole}, 2**15, whole)
        else:
            code, resolution = fit_range(name, channel, _RANGES_V, 2**15, _SUPPLY_V)
        # A ratio or a calibration already includes the input's loading of the source.
        if not (ratiometric or channel.calibration):
            resolution = _loaded(resolution, channel, code)
        inputs.append([multiplexer_code(name, channel, _INPUTS), code, ratiometric])
        resolutions.append(resolution)
    rate, scan_us = fit_rate(board, converter, len(inputs) + bool(supply), ads1115.conversion_us)
    settings = {"address": converter.address, "rate": rate, "inputs": inputs, "supply": supply}
    return Driver(ads1115.Ads1115, settings, resolutions, scan_us, ads1115.conversion_us(rate))


def _loaded(resolution: Resolution, channel: ChannelSection, code: int) -> Resolution:
    """Allows for the voltage that the input's current drops across the source's resistance.

    A differential pair is taken to have that resistance in each lead.
    """
    common_ohm, between_ohm = _IMPEDANCES_OHM[code]
    source_ohm, leads = channel.source_ohm, len(channel.input)
    per_count = resolution.signal_per_count
    bias_counts = _BIAS_V / _RANGES_V[code] * 2**15 * source_ohm / common_ohm if leads == 1 else 0.0
    loss = source_ohm / common_ohm + leads * source_ohm / between_ohm
    return resolution._replace(
        signal_per_count=per_count * (1.0 + loss), signal_at_zero=-per_count * bias_counts
    )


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
    if pin_v > _SUPPLY_V:
        raise SonicflowError(
            f"[converters.{channel.converter}] excitation puts {pin_v:.3g} V on an input",
            f"The chip takes {_SUPPLY_V} V at most. Fit a divider, and state it.",
        )
    code = next(code for code, range_v in _RANGES_V.items() if range_v >= 1.1 * pin_v)
    lowest = max(round(0.8 * pin_v / _RANGES_V[code] * 2**15), 1)
    return [len(_INPUTS) + excitation.input, code, lowest], excitation.divider
