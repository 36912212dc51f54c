"""What `sonicflow selftest` asks of a running board. It only looks, and the host judges.

The metering goes on, and no output moves. This module is loaded only during the test. It takes
optional modules from `sys.modules`, since an import would put them in every site's bundle.
"""

import sys
from array import array

from sonicflow import faults
from sonicflow.commands import Refused
from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer

STEPS = ("listen", "heard", "registers", "pins", "i2c", "fram", "clock")
_SAMPLES = const(100)


class _Tap:
    """Stands between a converter and a channel, and notes what passes until it has enough."""

    def __init__(self, computer: "Computer", name: str) -> None:
        converter, self._place = computer.inputs.source(name)
        self._sinks = converter.channels
        self._sink = self._sinks[self._place]
        if getattr(self._sink, "recording", False):
            raise Refused("a burst is being recorded; try again in a few seconds")
        self._clock = computer.hardware.clock
        self.counts = array("i")
        self.faults: list[str] = []
        self.samples = self.first_us = self.last_us = 0
        self._sinks[self._place] = self

    def accept(self, counts: int) -> int:
        fault = self._sink.accept(counts)
        self._note(fault, counts)
        return fault

    def reject(self, fault: int) -> None:
        self._sink.reject(fault)
        self._note(fault, 0)

    def leave(self) -> None:
        if self._sinks[self._place] is self:  # otherwise a burst is in front, and will put it back
            self._sinks[self._place] = self._sink

    def _note(self, fault: int, counts: int) -> None:
        if self.samples >= _SAMPLES:
            self.leave()
            return
        self.last_us = self._clock.ticks_us()
        if not self.samples:
            self.first_us = self.last_us
        self.samples += 1
        if not fault:
            self.counts.append(counts)
        elif faults.NAMES[fault] not in self.faults:
            self.faults.append(faults.NAMES[fault])


_taps: "dict[str, _Tap]" = {}


def listen(computer: "Computer", channel: str) -> None:
    """Begin to note a channel's samples."""
    computer.inputs.named(channel)
    if channel in _taps:  # or else taps would pile up until the stack overflowed
        _taps[channel].leave()
    _taps[channel] = _Tap(computer, channel)


def done() -> None:
    for tap in _taps.values():
        tap.leave()


def heard(computer: "Computer", channel: str) -> "dict[str, Any]":
    """The samples since `listen`. Those that were healthy are given in SI, before any filter."""
    tap, scale = _taps.pop(channel), computer.inputs.channels[channel].scale
    tap.leave()
    counts = tap.counts
    return {
        "samples": tap.samples,
        "span_us": computer.hardware.clock.ticks_diff(tap.last_us, tap.first_us),
        "faults": tap.faults,
        "values": [scale(each) for each in counts],
        "per_count": abs(scale(counts[0] + 16) - scale(counts[0] - 16)) / 32 if counts else None,
    }


def registers(computer: "Computer", channel: str) -> "bool | None":
    """Whether the channel's converter holds its settings; None if its driver cannot tell."""
    check = getattr(computer.inputs.source(channel)[0], "holds_settings", None)
    return check() if check else None


def pins(computer: "Computer", numbers: "list[int]") -> "list[int]":
    """Their levels. A pin that is made with no mode keeps the job that it has."""
    return [computer.hardware.machine.Pin(number).value() for number in numbers]


def i2c(computer: "Computer", address: int) -> bool:
    """Whether a chip acknowledges. To each chip that we use, a lone zero is a harmless address."""
    if not computer.hardware.i2c_is_free():
        return False
    try:
        computer.hardware.i2c().writeto(address, b"\0")
    except OSError:
        return False
    return True


def fram(computer: "Computer", copy: int) -> "dict[str, bool]":
    """Whether the FRAM answers, and whether this copy of the state reads back whole."""
    chip = computer.parts["records"].store.chip
    store = sys.modules["sonicflow.parts.records.fram"].FramStore(chip)
    try:
        chip.probe()
        return {"answers": True, "whole": bool(store.state(copy))}
    except OSError:
        return {"answers": False, "whole": False}


def clock(computer: "Computer") -> "dict[str, int | None]":
    """The clock chip's time, 0 if it has none or None if it is silent, and the board's uptime."""
    try:
        unix_s = sys.modules["sonicflow.drivers.ds3231"].Ds3231(computer.hardware).read_unix_s()
    except OSError:
        unix_s = None
    return {"unix_s": unix_s, "uptime_us": computer.uptime.parts()}
