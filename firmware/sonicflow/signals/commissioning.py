"""What a technician does to a channel: force it, and adjust its zero and span.

Each function raises ValueError, with the reason, and then has changed nothing.

An adjustment is (at, zero, span). It turns the calibrated reading x into
at + zero + span * (x - at), so a span adjustment leaves the point that was zeroed where it is.
"""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from sonicflow.signals.channel import Channel

LONGEST_FORCE_S = const(3600)
_LARGEST_ADJUSTMENT = 0.05  # more than this is a wrong unit, a wrong range or a broken sensor
_SHORTEST_BASE = 0.05  # of the channel's span, from the zero point to the span point


def force(channel: "Channel", value: float, timeout_s: float) -> None:
    """From the next cycle, and for `timeout_s`, the channel reads `value` and is flagged."""
    if not -1e30 < value < 1e30:
        raise ValueError("the value must be a finite number")
    if not 0 < timeout_s <= LONGEST_FORCE_S:
        raise ValueError("the time-out must be above 0 and at most 3600 s")
    channel.forced_value = float(value)
    channel.forced_us = max(round(timeout_s * 1000), 1) * 1000


def release(channel: "Channel") -> None:
    channel.forced_us = 0


def adjustment(channel: "Channel") -> "Sequence[float]":
    return channel.adjustment or (channel.span[0], 0.0, 1.0)


def adjust(channel: "Channel", at: float, zero: float, span: float) -> None:
    """Put an adjustment in force. A zero of 0 with a span of 1 removes it."""
    width = abs(channel.span[1] - channel.span[0])
    if not (abs(zero) <= _LARGEST_ADJUSTMENT * width and abs(at - channel.span[0]) <= 2 * width):
        raise ValueError("the zero would move by more than 5 % of the span; check the sensor")
    if not abs(span - 1) <= _LARGEST_ADJUSTMENT:
        raise ValueError("the span would change by more than 5 %; check the sensor")
    channel.adjustment = (at, zero, span) if zero or span != 1 else None


def zeroed(channel: "Channel", true_value: float) -> "Sequence[float]":
    """The adjustment under which the present reading becomes `true_value`, by a shift."""
    reading, wanted = _present(channel, true_value)
    return reading, wanted - reading, adjustment(channel)[2]


def spanned(channel: "Channel", true_value: float) -> "Sequence[float]":
    """The same by a change of slope, about the point that was last zeroed."""
    reading, wanted = _present(channel, true_value)
    at, zero, _ = adjustment(channel)
    if abs(reading - at) < _SHORTEST_BASE * abs(channel.span[1] - channel.span[0]):
        raise ValueError("the reading is within 5 % of the span of the zero point; apply more")
    return at, zero, (wanted - at - zero) / (reading - at)


def _present(channel: "Channel", true_value: float) -> tuple[float, float]:
    """What the sensor reads and what it should, both without a measured atmosphere."""
    if channel.fault or channel.forced or channel.forced_us > 0:
        raise ValueError("the channel has a fault or is forced")
    return channel.unadjusted, true_value - (channel.atmosphere.value if channel.atmosphere else 0)
