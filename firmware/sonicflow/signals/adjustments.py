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

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.signals.channel import Channel

    Adjustment = tuple[float, float, float]
    Entries = dict[str, tuple[str, Adjustment]]  # by channel, with the unit it had then

FILE = "/adjustments.txt"
_HEADING = "sonicflow adjustments 1\n"
_LARGEST = 0.05  # of the span: more is a wrong unit, a wrong range or a broken sensor


def fits(channel: "Channel", adjustment: "Adjustment") -> bool:
    at, zero, span = adjustment
    start, end = channel.span
    width = abs(end - start)
    return (
        abs(at - start) <= 2 * width and abs(zero) <= _LARGEST * width and abs(span - 1) <= _LARGEST
    )


def digest(entries: "Entries") -> str:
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
    return entries if text == _body(entries) + digest(entries) + "\n" else None


def save(path: str, entries: "Entries") -> None:
    """A power cut leaves the old file or the new one."""
    with open(path + ".new", "w") as file:
        file.write(_body(entries) + digest(entries) + "\n")
    os.rename(path + ".new", path)


def _body(entries: "Entries") -> str:
    return _HEADING + "".join(
        f"{name} {unit} {hexlify(struct.pack('>3f', *numbers)).decode()}\n"
        for name, (unit, numbers) in sorted(entries.items())
    )
