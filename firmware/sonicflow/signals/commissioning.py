"""What a technician does to a channel: look at its signal, force it, and adjust it."""

from sonicflow.commands import METROLOGICAL, Refused
from sonicflow.compat import const, finite_or_none
from sonicflow.parts import Part
from sonicflow.signals import adjustments, faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.signals.adjustments import Adjustment, Entries
    from sonicflow.signals.channel import Channel

LONGEST_FORCE_S = const(3600)
_SHORTEST_BASE = 0.05  # of the channel's span, from the zero point to the span point


class Commissioning(Part):
    """A channel whose stored adjustment cannot be used has a fault until that is cleared."""

    def __init__(self, computer: "Computer") -> None:
        self._inputs = computer.inputs
        self._hashes = computer.hashes
        self._commands = commands = computer.commands
        self._path = computer.data_folder + adjustments.FILE
        self._forced: list[str] = []
        self._put_in_force(adjustments.load(self._path))
        commands.add("channels", self._channels)
        commands.add("adjustments", self._adjustments)
        commands.add("force", self._force, METROLOGICAL)
        commands.add("release", self._release, METROLOGICAL)
        commands.add("zero", self._zero, METROLOGICAL)
        commands.add("span", self._span, METROLOGICAL)
        commands.add("clear_adjustments", self._clear, METROLOGICAL)

    def cycle(self, dt_us: int) -> None:
        if self._forced:
            sealed = self._commands.is_sealed()
            for name in tuple(self._forced):
                if sealed or self._inputs.channels[name].forced_us <= 0:
                    source = "seal" if sealed else "timer"
                    self._commands.audit(source, "release", self._release(name)["old"], "")

    def _channels(self) -> "dict[str, Any]":
        return {name: _loop_check(channel) for name, channel in self._inputs.channels.items()}

    def _force(self, channel: str, value: float, timeout_s: float) -> "dict[str, Any]":
        target = self._inputs.named(channel)
        if not (-1e30 < value < 1e30 and 0 < timeout_s <= LONGEST_FORCE_S):
            raise Refused("a forced value is a finite number, and lasts for 3600 s at most")
        old = f"{channel} {target.value:.7g}"
        target.forced_value = float(value)
        target.forced_us = max(round(timeout_s * 1000), 1) * 1000
        if channel not in self._forced:
            self._forced.append(channel)
        return {"old": old, "new": f"{channel} {value:.7g} for {timeout_s:g} s"}

    def _release(self, channel: str | None = None) -> "dict[str, Any]":
        if channel is not None:
            self._inputs.named(channel)
        names = [name for name in self._forced if channel in (None, name)]
        for name in names:
            self._inputs.channels[name].forced_us = 0
            self._forced.remove(name)
        return {"old": " ".join(names), "new": "", "released": names}

    def _zero(self, channel: str, value: float, reading: float | None = None) -> "dict[str, Any]":
        """Shift the channel to read `value`. `reading` may give a mean of `unadjusted`."""
        reading, wanted, (_, _, span) = self._trial(channel, value, reading)
        return self._adjust(channel, (reading, wanted - reading, span))

    def _span(self, channel: str, value: float, reading: float | None = None) -> "dict[str, Any]":
        """The same by a change of slope, about the point that was last zeroed."""
        reading, wanted, (at, zero, _) = self._trial(channel, value, reading)
        start, end = self._inputs.channels[channel].span
        if abs(reading - at) < _SHORTEST_BASE * abs(end - start):
            raise Refused(f"{channel} is too near its zero point; apply 5 % of its span or more")
        return self._adjust(channel, (at, zero, (wanted - at - zero) / (reading - at)))

    def _trial(
        self, name: str, value: float, reading: float | None
    ) -> "tuple[float, float, Adjustment]":
        """What the sensor reads and what it should, without a barometer's share; its adjustment."""
        channel = self._inputs.named(name)
        if channel.fault or channel.forced or channel.forced_us > 0:
            raise Refused(f"{name} has a fault or is forced; put that right first")
        return (
            channel.unadjusted if reading is None else float(reading),
            value - (channel.atmosphere.value if channel.atmosphere else 0.0),
            channel.adjustment or (channel.span[0], 0.0, 1.0),
        )

    def _adjust(self, name: str, adjustment: "Adjustment") -> "dict[str, Any]":
        channel = self._inputs.channels[name]
        if not adjustments.fits(channel, adjustment):
            raise Refused(f"that would move {name} by over 5 %; check the value, span and sensor")
        entries = dict(self._entries or {})
        entries[name] = channel.unit, adjustment
        return self._store(entries, [name])

    def _clear(self, channel: str | None = None) -> "dict[str, Any]":
        entries = dict(self._entries or {})
        if channel is None:
            return self._store({}, sorted(entries))
        if self._entries is None:
            raise Refused(
                "the file of adjustments is damaged, so they can only be cleared together"
            )
        if not entries.pop(channel, None):
            raise Refused(f"{channel} has no adjustment")
        return self._store(entries, [channel])

    def _store(self, entries: "Entries", changed: list[str]) -> "dict[str, Any]":
        old = _in_words(self._entries, changed)
        try:
            adjustments.save(self._path, entries)
        except OSError as error:
            cause = repr(error)
        else:
            self._put_in_force(adjustments.load(self._path))  # exactly as a restart would
            return {"old": old, "new": _in_words(self._entries, changed)}
        raise Refused(f"nothing was changed, because the flash could not be written: {cause}")

    def _put_in_force(self, entries: "Entries | None") -> None:
        self._entries = entries
        self._hashes["adjustments"] = "f" * 64 if entries is None else adjustments.digest(entries)
        for name, channel in self._inputs.channels.items():
            channel.adjustment = None
            usable = entries is not None
            if entries and name in entries:
                unit, adjustment = entries[name]
                usable = unit == channel.unit and adjustments.fits(channel, adjustment)
                channel.adjustment = adjustment if usable else None
            channel.barred = 0 if usable else faults.BAD_ADJUSTMENT

    def _adjustments(self) -> "dict[str, Any]":
        channels = self._inputs.channels
        return {
            "damaged": self._entries is None,
            "sha256": self._hashes["adjustments"],
            "channels": {
                name: {
                    "unit": unit,
                    "at": at,
                    "zero": zero,
                    "span": span,
                    "in_force": name in channels and not channels[name].barred,
                }
                for name, (unit, (at, zero, span)) in (self._entries or {}).items()
            },
        }


def _loop_check(channel: "Channel") -> "dict[str, Any]":
    counts, barometer = channel.counts, channel.atmosphere
    return {
        "value": finite_or_none(channel.value),
        "unit": channel.unit,
        "fault": faults.NAMES[channel.fault] or None,
        "forced": channel.forced,
        "unadjusted": finite_or_none(channel.unadjusted),
        "atmosphere_pa": finite_or_none(barometer.value) if barometer else channel.atmosphere_pa,
        "counts": counts,
        "signal": None if counts is None else counts * channel.signal_per_count,
        "signal_unit": channel.signal_unit,
    }


def _in_words(entries: "Entries | None", names: list[str]) -> str:
    """For the audit trail."""
    if entries is None:
        return "damaged"
    words = []
    for name in names:
        at, zero, span = entries[name][1] if name in entries else (0.0, 0.0, 1.0)
        words.append(f"{name} {zero:+.7g} at {at:.7g} x{span:.7g}")
    return "; ".join(words)
