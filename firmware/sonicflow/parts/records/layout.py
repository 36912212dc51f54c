"""The frame round every record and saved state, and the codes that records hold.

A frame is its length, a version, a payload and a CRC-32, all little-endian. Records and the saved
state have a version each; fields.py has the records'. No number or position here may ever change.
"""

from binascii import crc32
from hashlib import sha256
from struct import pack, unpack_from

from sonicflow.compat import const

# It rises only if an earlier firmware must leave the state alone; state.py can grow without that.
STATE_VERSION = const(1)

TICKET = const(0)
HOURLY = const(1)
DAILY = const(2)
ALARM = const(3)
EVENT = const(4)
KINDS = ("tickets", "hourly", "daily", "alarms", "events")

# Flags of a record
CLOCK_UNTRUSTED = const(1)
CLOCK_CHANGED = const(2)
RESTARTED = const(4)

# What became of an alarm
CLEARED = const(0)
WARNING = const(1)
TRIPPED = const(2)
ACKNOWLEDGED = const(3)
CAUSE_ENDED = const(4)

HASH_NAMES = ("firmware", "settings", "tables", "adjustments")
HASH_BYTES = const(8)
HEAD = "<BIIB"  # kind, number, Unix time, flags; the body follows, and then the link
BODY_AT = const(13)
TAIL_BYTES = const(12)  # the link and the CRC
SECTIONS_HEAD = "<IBB"  # starts a ticket's or a period's body: opened, runs, size of a section
SECTIONS_AT = const(19)
TOTALS_BYTES = const(40)  # a section holds the opening totals, the closing ones, and floats
# Those totals hold the low 32 bits of their kilograms. Once a mass is past that, its record's
# sections end with the next 16 bits of each of the three masses: at the opening, and at the close.
HIGH = "<3H"
HIGH_BYTES = const(6)
_CRC_OF_ANY_FRAME = const(0x2144DF1C)  # what CRC-32 gives for data followed by its own CRC


def frame(payload: bytes, version: int = 1) -> bytes:
    data = pack("<HB", len(payload) + 7, version) + payload
    return data + pack("<I", crc32(data))


def frame_at(data: bytes, offset: int = 0) -> bytes:
    """The frame that starts at `offset`, or nothing if it is cut short or damaged."""
    if len(data) - offset < 7:
        return b""
    found = data[offset : offset + unpack_from("<H", data, offset)[0]]
    return found if len(found) >= 7 and crc32(found) == _CRC_OF_ANY_FRAME else b""


def frames(data: bytes) -> list[bytes]:
    """The frames that `data` starts with, up to the first that is not whole."""
    found = []
    offset = 0
    while whole := frame_at(data, offset):
        found.append(whole)
        offset += len(whole)
    return found


def number_of(record: bytes) -> int:
    number: int = unpack_from("<I", record, 4)[0]
    return number


def hash_of(record: bytes) -> bytes:
    """What the next record of the same kind carries as its link."""
    return sha256(record).digest()[:HASH_BYTES]
