"""Field adjustments of zero and span: a layer over the bundle's calibration, in a file of its own.

An adjustment is (at, zero, span). It turns the calibrated reading x into
at + zero + span * (x - at), so a change of span leaves the point that was zeroed where it is.

The file has a heading with its format, a line for each channel (name, unit, and the three numbers
as big-endian float32 in hexadecimal), and last the SHA-256 of all before it.
"""

import errno
import hashlib
import os
import struct
from binascii import hexlify, unhexlify

from sonicflow import faults
from sonicflow.commands import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.signals.channel import Channel

    Adjustment = tuple[float, float, float]
    Entries = dict[str, tuple[str, Adjustment]]  # by channel, with the unit it had then

FILE = "/adjustments.txt"
_HEADING = "sonicflow adjustments 1\n"
_LARGEST = 0.05  # of the span: more is a wrong unit, a wrong range or a broken sensor
_USUAL_K = (223.0, 358.0)  # -50 to 85 degC, the range of a dispenser's gas
_SHORTEST_BASE = 0.05  # of the span, from the zero point to the span point


class Adjustments:
    """What the file holds now. `zero`, `span` and `clear_adjustments` are commands."""

    def __init__(self, computer: "Computer") -> None:
        self._inputs = computer.inputs
        self._hashes = computer.hashes
        self._path = computer.data_folder + FILE
        self._entries = load(self._path)

    def put_in_force(self) -> None:
        """A channel whose adjustment cannot be used has a fault until that is cleared."""
        entries = self._entries
        self._hashes["adjustments"] = _digest(entries)
        for name, channel in self._inputs.channels.items():
            channel.adjustment = None
            usable = entries is not None
            if entries and name in entries:
                unit, adjustment = entries[name]
                usable = unit == channel.unit and _fits(channel, adjustment)
                channel.adjustment = adjustment if usable else None
            channel.barred = 0 if usable else faults.BAD_ADJUSTMENT
            if channel.adjustment or channel.barred:
                channel.plain = False

    def listing(self) -> "dict[str, Any]":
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
                    "in_force": name in channels and channels[name].adjustment == (at, zero, span),
                }
                for name, (unit, (at, zero, span)) in (self._entries or {}).items()
            },
        }

    def zero(self, channel: str, value: float, reading: float | None = None) -> "dict[str, Any]":
        """Shift the channel to read `value`. `reading` may give a mean of `unadjusted`."""
        reading, wanted, (_, _, span) = self._trial(channel, value, reading)
        return self._adjust(channel, (reading, wanted - reading, span))

    def span(self, channel: str, value: float, reading: float | None = None) -> "dict[str, Any]":
        """The same by a change of slope, about the point that was last zeroed."""
        reading, wanted, (at, zero, _) = self._trial(channel, value, reading)
        start, end = self._inputs.channels[channel].span
        if abs(reading - at) < _SHORTEST_BASE * abs(end - start):
            raise Refused(f"{channel} is too near its zero point; apply 5 % of its span or more")
        return self._adjust(channel, (at, zero, (wanted - at - zero) / (reading - at)))

    def clear_adjustments(self, channel: str | None = None) -> "dict[str, Any]":
        if channel is None:
            return self._store({}, sorted(self._entries or {}))
        entries = self._copy()
        if not entries.pop(channel, None):
            raise Refused(f"{channel} has no adjustment")
        return self._store(entries, [channel])

    def _trial(
        self, name: str, value: float, reading: float | None
    ) -> "tuple[float, float, Adjustment]":
        """What the sensor reads and what it should, without a barometer's share; its adjustment."""
        channel = self._inputs.named(name)
        if channel.signal_unit == "pulses":
            raise Refused(f"{name} counts pulses, and has no zero or span; set a meter_factor")
        if channel.fault or channel.forced or channel.forced_us > 0:
            raise Refused(f"{name} has a fault or is forced; put that right first")
        return (
            channel.unadjusted if reading is None else float(reading),
            value - (channel.atmosphere.value if channel.atmosphere else 0.0),
            channel.adjustment or (channel.span[0], 0.0, 1.0),
        )

    def _adjust(self, name: str, adjustment: "Adjustment") -> "dict[str, Any]":
        channel = self._inputs.channels[name]
        if not _fits(channel, adjustment):
            raise Refused(f"that would move {name} by over 5 %; check the value, span and sensor")
        if _correction(channel, adjustment) > channel.most_correction:
            raise Refused(
                f"that would correct {name} by more than its sensor can be wrong, which is "
                f"{channel.most_correction:.3g} {channel.unit}; check the value, the sensor, and "
                "its description under [sensors]"
            )
        entries = self._copy()
        entries[name] = channel.unit, adjustment
        return self._store(entries, [name])

    def _copy(self) -> "Entries":
        if self._entries is None:
            raise Refused("the stored adjustments are damaged, and can only be cleared together")
        return dict(self._entries)

    def _store(self, entries: "Entries", changed: list[str]) -> "dict[str, Any]":
        old = _in_words(self._entries, changed)
        try:
            with open(self._path + ".new", "w") as file:
                file.write(_body(entries) + _digest(entries) + "\n")
            os.rename(self._path + ".new", self._path)  # a power cut leaves the old or the new
        except OSError as error:
            cause = repr(error)
        else:
            self._entries = load(self._path)  # exactly as a restart would find them
            self.put_in_force()
            return {"old": old, "new": _in_words(self._entries, changed)}
        raise Refused(f"nothing was changed, because the flash could not be written: {cause}")


def _fits(channel: "Channel", adjustment: "Adjustment") -> bool:
    at, zero, span = adjustment
    start, end = channel.span
    width = abs(end - start)
    return (
        abs(at - start) <= 2 * width and abs(zero) <= _LARGEST * width and abs(span - 1) <= _LARGEST
    )


def _correction(channel: "Channel", adjustment: "Adjustment") -> float:
    """The largest over the span. That of a thermometer is far wider than the range it works in."""
    at, zero, span = adjustment
    ends = _USUAL_K if channel.unit == "K" else channel.span
    return max([abs(zero + (span - 1.0) * (value - at)) for value in ends])


def _digest(entries: "Entries | None") -> str:
    if entries is None:
        return "f" * 64
    return hexlify(hashlib.sha256(_body(entries).encode()).digest()).decode()


def load(path: str) -> "Entries | None":
    """None if the file is there, but damaged or of another format."""
    entries: Entries = {}
    try:
        with open(path) as file:
            text = file.read(4096)
        for line in text.split("\n")[1:-2]:
            name, unit, numbers = line.split(" ")
            if len(numbers) == 24:
                entries[name] = unit, struct.unpack(">3f", unhexlify(numbers))
    except OSError as error:
        return entries if error.errno == errno.ENOENT else None
    except ValueError:
        return None
    return entries if text == _body(entries) + _digest(entries) + "\n" else None


def _body(entries: "Entries") -> str:
    return _HEADING + "".join(
        f"{name} {unit} {hexlify(struct.pack('>3f', *numbers)).decode()}\n"
        for name, (unit, numbers) in sorted(entries.items())
    )


def _in_words(entries: "Entries | None", names: list[str]) -> str:
    """For the audit trail."""
    if entries is None:
        return "damaged"
    words = []
    for name in names:
        at, zero, span = entries[name][1] if name in entries else (0.0, 0.0, 1.0)
        words.append(f"{name} {zero:+.7g} at {at:.7g} x{span:.7g}")
    return "; ".join(words)
