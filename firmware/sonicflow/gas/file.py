"""Reads a table file. docs/reference/formats.md has the layout."""

import hashlib
import json
import struct
from array import array

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedIOBase
    from typing import Any

MAGIC = b"SFTB"
FORMAT = const(1)
PREFIX = "<4sHHI"  # magic, format, bytes of JSON, bytes in the file
_HASH_BYTES = const(32)
_CHUNK_BYTES = const(512)


class TableError(Exception):
    pass


def read_table(
    file: "BufferedIOBase", start: int = 0, size: int = -1
) -> "tuple[dict[str, Any], dict[str, array[float]]]":
    """The table's description and its arrays. Nothing is parsed until the hash has passed.

    `start` and `size` say where the table lies, if it is not the whole file.
    """
    found_bytes = file.seek(0, 2) if size < 0 else size
    file.seek(start)
    prefix = file.read(struct.calcsize(PREFIX))
    if not MAGIC.startswith(prefix[:4]):
        raise TableError("it is not a Sonicflow table")
    if len(prefix) < struct.calcsize(PREFIX):
        raise TableError("it is cut short")
    _, version, json_bytes, stated_bytes = struct.unpack(PREFIX, prefix)
    if version != FORMAT:
        raise TableError(f"it has format {version}, and this release reads format {FORMAT}")
    _check_hash(file, start, found_bytes, stated_bytes)
    file.seek(start + len(prefix))
    description = json.loads(file.read(json_bytes))
    arrays = {}
    for name, count in description["arrays"]:
        if 4 * count > start + stated_bytes - _HASH_BYTES - file.tell():
            raise TableError("its arrays do not fit in it")
        arrays[name] = array("f", range(count))  # from bytes it would need twice the heap
        file.readinto(arrays[name])
    return description, arrays


def _check_hash(file: "BufferedIOBase", start: int, found_bytes: int, stated_bytes: int) -> None:
    if found_bytes != stated_bytes:
        change = "cut short" if found_bytes < stated_bytes else "too long"
        raise TableError(f"it is {change}: {found_bytes} bytes in place of {stated_bytes}")
    file.seek(start)
    digest = hashlib.sha256()
    for left in range(stated_bytes - _HASH_BYTES, 0, -_CHUNK_BYTES):
        digest.update(file.read(min(left, _CHUNK_BYTES)))
    if digest.digest() != file.read(_HASH_BYTES):
        raise TableError("it has been altered: its SHA-256 does not match")
