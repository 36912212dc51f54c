"""At the first start of a new bundle, logs each setting that differs from the last bundle's."""

import json
from struct import pack, unpack

from sonicflow.records.pace import URGENT_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.records.recorder import Recorder

_FILE = "settings.1"  # a line of hashes and a line of settings, each JSON; 1 is the format


def log_changes(recorder: "Recorder", hashes: dict[str, str], settings: "dict[str, Any]") -> None:
    """The copy is replaced last, so a power cut can repeat entries but cannot leave any out."""
    store = recorder.store
    new = {name + "_hash": hashes[name][:16] for name in ("firmware", "settings", "tables")}
    lines = [json.dumps(new)]
    try:
        with open(store.folder + "/" + _FILE) as file:
            old = json.loads(file.readline())
            if old == new:
                return
            old.update(json.loads(file.readline()))
    except (OSError, ValueError, TypeError, AttributeError):
        old = {}
    flat: dict[str, Any] = {}
    _flatten("", settings, flat)
    lines.append(json.dumps(flat))
    if old:  # a first bundle changes nothing, so its hashes say all
        new.update(flat)
    for name in sorted(set(old) | set(new)):
        before, after = old.get(name), new.get(name)
        if before != after:
            digits = 9 if _shown(before, 7) == _shown(after, 7) else 7
            recorder.log_event("deploy", name, _shown(before, digits), _shown(after, digits))
            if len(store.queue) >= URGENT_BYTES:
                recorder.flush()
    recorder.flush()
    store.write_file(_FILE, "\n".join(lines).encode())


def _flatten(name: str, value: "Any", flat: "dict[str, Any]") -> None:
    """Name each value by its path, such as "runs.main.meter.throat_m". A float becomes [bits]."""
    prefix = name and name + "."
    if isinstance(value, dict):
        for key, item in value.items():
            _flatten(name if key == "settings" else prefix + key, item, flat)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            label = str(index)
            if name == "parts":
                label, item = item
            elif isinstance(item, dict):
                label = item.get("name") or label
            _flatten(prefix + label, item, flat)
    else:
        flat[name] = list(unpack("<I", pack("<f", value))) if isinstance(value, float) else value


def _shown(value: "Any", digits: int) -> str:
    if isinstance(value, list):
        return f"{unpack('<f', pack('<I', value[0]))[0]:.{digits}g}"
    return "" if value is None else str(value)
