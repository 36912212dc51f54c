"""What a technician does to a channel: look at its signal, force it, and adjust it."""

import sys

from sonicflow import faults
from sonicflow.commands import METROLOGICAL, Refused
from sonicflow.compat import const, finite_or_none
from sonicflow.parts import Part
from sonicflow.status import FORCED_INPUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.signals.channel import Channel

LONGEST_FORCE_S = const(3600)


class Commissioning(Part):
    def __init__(self, computer: "Computer") -> None:
        self._inputs = computer.inputs
        self._computer = computer
        self._commands = commands = computer.commands
        self._forced: list[str] = []
        self._adjusting("put_in_force", {})
        commands.add("channels", self._channels)
        commands.add("force", self._force, METROLOGICAL)
        commands.add("release", self._release, METROLOGICAL)
        commands.add("adjustments", lambda: self._listing)
        for name in ("zero", "span", "clear_adjustments"):
            self._add_adjusting(name)

    def cycle(self, dt_us: int) -> None:
        if self._forced:
            self._expire()

    def _expire(self) -> None:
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
        target.plain = False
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
        for run in self._computer.runs:
            if run.reading.flags & FORCED_INPUT:
                run.forget()  # or the forced value would linger in readings that count
        return {"old": " ".join(names), "new": "", "released": names}

    def _add_adjusting(self, name: str) -> None:
        self._commands.add(name, lambda **arguments: self._adjusting(name, arguments), METROLOGICAL)

    def _adjusting(self, method: str, arguments: "dict[str, Any]") -> "Any":
        """Load the code for field adjustments for one command only, to spare the heap."""
        try:
            from sonicflow.signals.adjustments import Adjustments

            stored = Adjustments(self._computer)
            result = getattr(stored, method)(**arguments)
            self._listing = stored.listing()
            return result
        except MemoryError:
            pass  # MicroPython has no `raise ... from`
        finally:
            if sys.modules.pop("sonicflow.signals.adjustments", None):
                delattr(sys.modules["sonicflow.signals"], "adjustments")
        raise Refused("too little memory is free for the adjustments; restart the board")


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
