"""The one table of the fields of each kind of record, which both writes and reads them.

To add a field, raise RECORD_VERSION if that version has been released, and append a row. The
exports pick it up by its name. No released row may change or move.
"""

from binascii import hexlify, unhexlify
from struct import calcsize, pack, unpack_from

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Table = tuple[tuple[str, str, int, int | str | None], ...]

RECORD_VERSION = const(3)
TEXT_BYTES = const(96)
_NAMES_BYTES = const(288)  # for the site's and the runs' names together
_MOST_LEFT_OFF = const(256)

# A row holds the name; the type, which is a code of `struct`, "hash" (8 bytes, as hexadecimal),
# "text" or "names"; the version that brought it; and what it reads as in an earlier record.
# tickets/ticket.py says what a ticket's fields mean.
TICKET_FIELDS: "Table" = (
    ("end", "B", 1, None),
    ("preset_ug", "Q", 1, None),
    ("uncertainty_ppm", "I", 1, None),
    ("line_correction_ug", "q", 1, None),
    ("firmware_hash", "hash", 1, None),
    ("settings_hash", "hash", 1, None),
    ("tables_hash", "hash", 1, None),
    ("adjustments_hash", "hash", 1, None),
    ("names", "names", 2, None),
    ("run", "B", 2, None),
    ("delivered_ug", "q", 2, None),
    ("meter_factor", "f", 2, None),
    ("calibration_counter", "I", 2, None),
    ("configuration_counter", "I", 2, None),
    ("ticket_flags", "H", 2, 0),
    ("subsonic_ug", "Q", 2, 0),
    ("small_drop_us", "Q", 2, None),
    ("small_drop_max_ug", "Q", 2, None),
    ("vented_ug", "Q", 2, 0),
    ("implausible_ug", "Q", 2, 0),
    ("given_away_ug", "Q", 2, 0),
    ("unit", "B", 2, 0),
    ("quantity", "Q", 2, 0),
    ("quantity_decimals", "B", 2, 0),
    ("interval", "H", 2, 0),
    ("minimum", "I", 2, 0),
    ("price", "I", 2, 0),
    ("price_decimals", "B", 2, 0),
    ("amount", "Q", 2, 0),
    ("amount_decimals", "B", 2, 0),
    ("preset_amount", "I", 2, 0),
    ("estimated_rule", "B", 2, 0),
    ("transaction", "I", 2, 0),
    ("currency", "text", 2, ""),
    ("product", "text", 2, ""),
    ("class_ppm", "I", 3, None),
    ("settlement_ug", "q", 3, 0),
)
ALARM_FIELDS: "Table" = (
    ("state", "B", 1, None),
    ("value", "f", 1, None),
    ("name", "text", 1, None),
    ("channel", "text", 2, ""),
    ("cause", "text", 2, ""),
    ("merged", "I", 2, 0),  # how many earlier entries this one also stands for
)
EVENT_FIELDS: "Table" = (
    ("source", "text", 1, None),
    ("name", "text", 1, None),
    ("old", "text", 1, None),
    ("new", "text", 1, None),
    ("calibration_counter", "I", 2, None),
    ("configuration_counter", "I", 2, None),
    ("merged", "I", 2, 0),
)
# The floats that end each run's section, in a ticket and in an hourly or daily record
EXTREMES = (
    "p1_min_pa",
    "p1_max_pa",
    "t1_min_k",
    "t1_max_k",
    "p2_max_pa",
    "mass_flow_max_kg_s",
    "choke_margin_min",
)
AVERAGES = ("flowing_s", "p1_mean_pa", "t1_mean_k", "p2_mean_pa")


class Codec:
    """Turns a table's fields into bytes and back. A number that is not given is 0."""

    def __init__(self, table: "Table") -> None:
        self._table = table
        # Neighbouring numbers of one version make one piece, since each call is slow on a board.
        self._pieces: list[tuple[int, str, list[str]]] = []
        for name, code, since, _ in table:
            form, names = code if len(code) > 1 else "<" + code, [name]
            if self._pieces and form[0] == self._pieces[-1][1][0] == "<":
                before, codes, earlier = self._pieces[-1]
                if before == since:
                    self._pieces.pop()
                    form, names = codes + code, earlier + names
            self._pieces.append((since, form, names))

    def pack(self, values: "dict[str, Any]", version: int = RECORD_VERSION) -> bytes:
        """Zeros at the end of the fields that followed version 1 are left off."""
        get = values.get
        first: list[bytes] = []
        later: list[bytes] = []
        for since, form, names in self._pieces:
            if since > version:
                break
            if form == "text":
                data = text_field(get(names[0]))
            elif form == "hash":
                data = unhexlify(get(names[0], "0" * 16))
            elif form == "names":
                data = _names_field(get(names[0], ()))
            else:
                data = pack(form, *[get(name, 0) for name in names])
            (later if since > 1 else first).append(data)
        return b"".join(first) + b"".join(later).rstrip(b"\0")

    def unpack(self, data: bytes, version: int) -> "dict[str, Any]":
        values: dict[str, Any] = {}
        if version < RECORD_VERSION:
            values = {name: earlier for name, _, _, earlier in self._table}
        data += bytes(_MOST_LEFT_OFF if version > 1 else 0)
        at = 0
        for since, form, names in self._pieces:
            if since > version:
                break
            if form == "text":
                values[names[0]], at = _text_at(data, at)
            elif form == "hash":
                values[names[0]] = hexlify(unpack_from("8s", data, at)[0]).decode()
                at += 8
            elif form == "names":
                values[names[0]] = texts = [""] * data[at]
                at += 1
                for index in range(len(texts)):
                    texts[index], at = _text_at(data, at)
            else:
                values.update(zip(names, unpack_from(form, data, at)))
                at += calcsize(form)
        return values

    def number(self, data: bytes, version: int, name: str) -> int:
        """One integer field, or 0 if this version lacks it. This is much quicker than `unpack`."""
        data += bytes(_MOST_LEFT_OFF)
        at = 0
        for since, form, names in self._pieces:
            if since > version:
                break
            if name in names:
                found: int = unpack_from(form, data, at)[names.index(name)]
                return found
            if form[0] == "<":
                at += calcsize(form)
            elif form == "hash":
                at += 8
            else:
                texts, at = (data[at], at + 1) if form == "names" else (1, at)
                for _ in range(texts):
                    at += 1 + data[at]
        return 0


TICKET_CODEC = Codec(TICKET_FIELDS)
ALARM_CODEC = Codec(ALARM_FIELDS)
EVENT_CODEC = Codec(EVENT_FIELDS)


def text_field(value: object, most_bytes: int = TEXT_BYTES) -> bytes:
    """A length and UTF-8. Of a text that is too long, the end is kept, after an ellipsis."""
    text = "" if value is None else str(value)
    data = text.encode("utf-8", "replace")
    if len(data) > most_bytes:
        data = data[3 - most_bytes :]
        while data and data[0] & 0xC0 == 0x80:  # the middle of a character
            data = data[1:]
        data = b"..." + data
    return pack("B", len(data)) + data


def _names_field(names: "list[str]") -> bytes:
    """A count, and a text for each. They are cut only if they do not fit together."""
    data = b"".join([text_field(name, 255) for name in names])
    if len(data) > _NAMES_BYTES + len(names):
        data = b"".join([text_field(name, _NAMES_BYTES // len(names)) for name in names])
    return pack("B", len(names)) + data


def _text_at(data: bytes, at: int) -> tuple[str, int]:
    end = at + 1 + data[at]
    return data[at + 1 : end].decode("utf-8", "replace"), end
