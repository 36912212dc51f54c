"""Finds a request in what was heard between two silences (Modbus serial line guide V1.02, 2.5.1).

The port is not watched during a cycle, so a gap can pass unseen, and one burst may hold noise
and several frames. A master waits for its reply, so the request to answer is the one that the
burst ends with. It is found from that end, by the length that its function implies. The CRC
alone cannot mark the end: a sound frame stays sound with a 00 added, and with a last 00 removed.
"""

from array import array

from sonicflow.compat import const

BROADCAST = const(0)
_MOST_STRAY_ZEROS = const(2)  # a driver that turns round can add one


def _crc_table() -> "array[int]":
    table = array("H", range(256))
    for byte in range(256):
        for _ in range(8):
            table[byte] = table[byte] >> 1 ^ (0xA001 if table[byte] & 1 else 0)
    return table


_CRC_TABLE = _crc_table()


def crc16(data: bytes) -> int:
    """It is sent low byte first, and is then 0 for the whole frame."""
    crc, table = 0xFFFF, _CRC_TABLE
    for byte in data:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return crc


def find_requests(burst: bytes, unit: int) -> list[bytes]:
    """The last request, if it is for `unit` or for all, after any broadcast just before it."""
    start, end = _last_request(burst, unit)
    if start < end:
        first, last = _last_request(burst[:start], BROADCAST) if start else (0, 0)
        return ([burst[first:last]] if first < last else []) + [burst[start:end]]
    # A function that is not served has no known length, and must be the whole burst.
    frame = burst.lstrip(b"\0")
    is_request = len(frame) >= 4 and frame[0] == unit and 0 < frame[1] < 128
    return [frame] if is_request and not request_length(frame) and not crc16(frame) else []


def request_length(head: bytes) -> int:
    """How long a request with this start is, or 0 if its function is not served."""
    function = head[1]
    if function in (15, 16):
        return 9 + (head[6] if len(head) > 6 else 0)
    if function == 23:
        return 13 + (head[10] if len(head) > 10 else 0)
    return 8 if 1 <= function <= 6 else 7 if function == 43 and head[2] == 14 else 0


def _last_request(burst: bytes, unit: int) -> tuple[int, int]:
    """Where it starts and ends, or two zeros."""
    size = len(burst)
    if size > 6 and burst[0] == unit and request_length(burst) == size and not crc16(burst):
        return 0, size  # the usual case, in which the burst is one request
    earliest_end = max(len(burst.rstrip(b"\0")), size - _MOST_STRAY_ZEROS)
    starts = list(range(max(0, earliest_end - 8), size - 6))
    for head in (bytes((unit, 16)), bytes((unit, 15)), bytes((unit, 23)), b"\0\x10", b"\0\x0f"):
        at = -1
        for _ in range(size - 8):
            at = burst.find(head, at + 1, size - 7)
            if at < 0:
                break
            starts.append(at)
    for start in starts:
        if burst[start] in (unit, BROADCAST):
            end = start + request_length(burst[start : start + 11])
            if earliest_end <= end <= size and not crc16(burst[start:end]):
                # The data of another device's sound frame can look like a request.
                inside = burst[:start].strip(b"\0") and not crc16(burst.lstrip(b"\0"))
                return (0, 0) if inside else (start, end)
    return 0, 0
