"""At the first start of a new bundle, logs each setting that differs from the last bundle's.

The last bundle's are in a file with a line of JSON, [name, value], for each. Only one line is in
the heap at a time.
"""

import json
from binascii import crc32
from io import BytesIO
from struct import pack, unpack

from sonicflow.parts.records.fields import TEXT_BYTES
from sonicflow.parts.records.flash_writer import URGENT_BYTES
from sonicflow.parts.records.layout import EVENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import IO, Any

    from sonicflow.parts import Slot
    from sonicflow.parts.records.recorder import Recorder

_FILE = "settings.1"  # 1 is the format
# A change of these counts as one of the calibration, and any other as one of the configuration.
_CALIBRATION = ("runs", "inputs", "gas", "line", "tables_hash")


def log_changes(recorder: "Recorder", hashes: dict[str, str], settings: "dict[str, Any]") -> None:
    """Log each setting in which this bundle differs from the last one.

    The saved copy of the settings is replaced last, so a power cut can repeat entries but cannot
    lose any.
    """
    store = recorder.store
    digests = {name + "_hash": hashes[name][:16] for name in ("firmware", "settings", "tables")}

    def lines() -> "Iterator[bytes]":
        for tree in (digests, settings):
            for entry in _entries("", tree):
                yield json.dumps(entry).encode() + b"\n"

    try:
        with open(store.folder + "/" + _FILE, "rb") as old:
            if all(_parse(old.readline()) == entry for entry in _entries("", digests)):
                return
            _compare(recorder, old, [], digests, settings)
    except OSError:  # a first bundle changes nothing, so its hashes say all
        first = [recorder.audit.calibration, recorder.audit.configuration]
        _compare(recorder, BytesIO(), first if recorder.store.numbers[EVENT] < 2 else [], digests)
    recorder.flush()
    store.write_file(_FILE, lines())


def _compare(
    recorder: "Recorder", old: "IO[bytes]", counted: "list[Slot]", *trees: "dict[str, Any]"
) -> None:
    """Each counter rises once for the whole bundle, unless it is among the `counted` already."""

    def count(name: str) -> None:
        calibrates = name.split(".")[0] in _CALIBRATION
        counter = recorder.audit.calibration if calibrates else recorder.audit.configuration
        if counter not in counted and name != "settings_hash":
            counted.append(counter)
            counter.keep(counter.value + 1)

    def log(name: str, before: "Any", after: "Any") -> None:
        if before != after and name != "parts.records.meter_factor":  # a copy of the run's
            count(name)
            digits = 9 if _shown(before, 7) == _shown(after, 7) else 7
            recorder.log_event("deploy", name, _shown(before, digits), _shown(after, digits))
            if len(recorder.store.queue) >= URGENT_BYTES:
                recorder.flush()

    def line_at(offset: int) -> "list[Any]":
        old.seek(offset)
        return _parse(old.readline())

    offsets = {}
    offset = old.seek(0)
    while line := old.readline():
        offsets[_key(_parse(line)[0])] = offset
        offset += len(line)
    for tree in trees:
        for name, value in _entries("", tree):
            log(name, line_at(offsets.pop(_key(name), offset))[1], value)
    for offset in sorted(offsets.values()):
        name, value = line_at(offset)
        log(name, value, None)


def _entries(name: str, value: "Any") -> "Iterator[list[Any]]":
    """Name each value by its path, such as "runs.main.meter.throat_m". A float becomes [bits]."""
    prefix = name and name + "."
    if isinstance(value, dict):
        for key in sorted(value):
            yield from _entries(name if key == "settings" else prefix + key, value[key])
    elif isinstance(value, list):
        for index, item in enumerate(value):
            label = str(index)
            if name == "parts":
                label, item = item
            elif isinstance(item, dict):
                label = item.get("name") or label
            yield from _entries(prefix + label, item)
    elif isinstance(value, float):
        yield [name, list(unpack("<I", pack("<f", value)))]
    elif isinstance(value, str) and len(value) > TEXT_BYTES:
        yield [name, f"text with CRC-32 {crc32(value.encode()):08x}"]
    else:
        yield [name, value]


def _parse(line: bytes) -> "list[Any]":
    """A line that is damaged, or past the end, holds nothing."""
    try:
        name, value = json.loads(line)
        _shown(value, 7)
        return [str(name), value]
    except (ValueError, TypeError, IndexError):
        return ["", None]


def _key(name: str) -> int:
    return crc32(name.encode()) & 0x3FFFFFFF  # a small integer, which takes no heap


def _shown(value: "Any", digits: int) -> str:
    if isinstance(value, list):
        return f"{unpack('<f', pack('<I', value[0] & 0xFFFFFFFF))[0]:.{digits}g}"
    return "" if value is None else str(value)
