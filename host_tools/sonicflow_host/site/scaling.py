"""Folds a channel's span, calibration and limits into the counts of its converter."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from sonicflow.signals.rtd import ZERO_DEGC_K, rtd_rise
from sonicflow_host.site.channels import RTD_OHM, SIGNAL_UNITS, TIMED, ChannelSection

# NAMUR NE 43 for 4 to 20 mA, and the same shares of any other signal: 3.6 and 21 mA report a
# failure, and a transmitter clamps at 3.8 and 20.5 mA. The healthy range stops 0.25 % short of
# the clamps, so that the tolerance of shunt and converter cannot pass a clamped signal as good.
_NE43_SHARES = tuple((ma - 4) / 16 for ma in (3.6, 3.81, 20.45, 21.0))
_SIGNAL_UNITS = SIGNAL_UNITS | dict.fromkeys(TIMED, "s")


class Resolution(NamedTuple):
    """What one count is in the channel's signal, and the last counts that are not clipped."""

    signal_per_count: float
    lowest: int
    highest: int
    signal_at_zero: float = 0.0  # the signal at which the converter reads zero


def signal_limits(channel: ChannelSection) -> tuple[float, float, float, float]:
    """The signals at: low failure, lowest healthy, highest healthy, high failure."""
    if channel.kind in SIGNAL_UNITS:
        low, high = channel.signal
        fail_low, least, most, fail_high = (low + share * (high - low) for share in _NE43_SHARES)
        least, most = channel.limits or (least, most)
    elif channel.kind in TIMED:
        fail_low, least, most, fail_high = -1.0, channel.span.start, channel.span.end, 1.0
    else:
        fail_low, least, most, fail_high = (
            _signal_at(channel, t_k)
            for t_k in (
                channel.sensor_range_k[0] - 10,
                channel.span.start,
                channel.span.end,
                channel.sensor_range_k[1] + 10,
            )
        )
    return min(fail_low, least), least, most, max(fail_high, most)


def channel_settings(channel: ChannelSection, resolution: Resolution) -> dict[str, Any]:
    """The keyword settings of `sonicflow.signals.channel.Channel`, except `stale_us`."""
    per_count, lowest, highest, at_zero = resolution
    fail_low, least, most, fail_high = (
        round((signal - at_zero) / per_count, 6) for signal in signal_limits(channel)
    )
    rtd = channel.kind in RTD_OHM
    atmosphere_pa = channel.atmosphere if isinstance(channel.atmosphere, float) else 0.0
    points = sorted(
        (
            (_signal_at(channel, reading) - at_zero) / per_count,
            rtd_rise(reference) if rtd else reference + atmosphere_pa,
        )
        for reading, reference in _points(channel)
    )
    gains = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    settings = {
        "gains": gains,
        "offsets": [y - gain * x for gain, (x, y) in zip(gains, points[:-1], strict=True)],
        "knots": [math.ceil(x) for x, _ in points[1:-1]],
        "limits": [
            max(math.floor(fail_low), lowest - 1),
            max(math.floor(least), lowest),
            min(math.ceil(most), highest),
            min(math.ceil(fail_high), highest + 1),
        ],
        "rtd": rtd,
        "filter_us": round(1e6 * channel.filter_s),
        "span": [channel.span.start + atmosphere_pa, channel.span.end + atmosphere_pa],
        "unit": channel.span.quantity.si_unit,
        "signal_per_count": per_count,
        "signal_unit": "ohm" if rtd else _SIGNAL_UNITS.get(channel.kind, "degC"),
    }
    if channel.atmosphere:
        settings["atmosphere_pa" if atmosphere_pa else "atmosphere"] = channel.atmosphere
    return settings


def _points(channel: ChannelSection) -> list[tuple[float, float]]:
    """At least two (reading, reference) pairs. A single point of calibration is an offset."""
    if len(channel.calibration) >= 2:
        return list(channel.calibration)
    start, end = channel.span.start, channel.span.end
    if not channel.calibration:
        return [(start, start), (end, end)]
    reading, reference = channel.calibration[0]
    return [(reading, reference), (reading + 1.0, reference + 1.0)]


def _signal_at(channel: ChannelSection, reading: float) -> float:
    """The signal of a perfect sensor. A thermocouple's converter gives degC, not volts."""
    if channel.kind in RTD_OHM:
        return RTD_OHM[channel.kind] * (1 + rtd_rise(reading))
    if channel.kind in TIMED:
        return reading
    if channel.kind == "thermocouple":
        return reading - ZERO_DEGC_K
    (low, high), span = channel.signal, channel.span
    return low + (high - low) * (reading - span.start) / (span.end - span.start)
