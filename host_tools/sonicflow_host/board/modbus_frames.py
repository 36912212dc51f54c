"""Modbus frames for a serial line (serial line guide V1.02, 2.5.1) and TCP (TCP guide V1.0b, 3.1).

A message is a function code and its data. pymodbus's framers are not used, because they change
between its releases, and a user's own tests must be free to install any of those.
"""

import struct
from typing import NamedTuple

from sonicflow.parts.modbus.framing import crc16, request_length

_MBAP = struct.Struct(">HHHB")  # transaction, protocol, the length of what follows it, unit
_LONGEST_MESSAGE = 253
_IDENTIFY = 43


class TcpFrame(NamedTuple):
    transaction: int
    unit: int
    message: bytes

    @property
    def size(self) -> int:
        return _MBAP.size + len(self.message)

    def to_bytes(self) -> bytes:
        return _MBAP.pack(self.transaction, 0, 1 + len(self.message), self.unit) + self.message


def tcp_frame_at_start(heard: bytes) -> TcpFrame | None:
    """The frame at the start of `heard`, or None unless a whole one is there."""
    if len(heard) <= _MBAP.size:
        return None
    transaction, protocol, length, unit = _MBAP.unpack_from(heard)
    message = heard[_MBAP.size : _MBAP.size + length - 1]
    is_whole = not protocol and 0 < len(message) == length - 1 <= _LONGEST_MESSAGE
    return TcpFrame(transaction, unit, message) if is_whole else None


def rtu_frame(unit: int, message: bytes) -> bytes:
    body = bytes((unit,)) + message
    return body + crc16(body).to_bytes(2, "little")


def rtu_request_at_start(heard: bytes) -> bytes:
    """The message of the request at the start of `heard`; empty unless it is whole and sound.

    If the function is not one that a board serves, all of `heard` is taken to be the frame.
    """
    return _message(heard, request_length(heard) or len(heard)) if len(heard) >= 4 else b""


def rtu_reply_at_start(heard: bytes) -> bytes:
    """The message of the reply at the start of `heard`; empty unless it is whole and sound."""
    return _message(heard, _reply_length(heard)) if len(heard) >= 5 else b""


def _message(heard: bytes, length: int) -> bytes:
    return heard[1 : length - 2] if length <= len(heard) and not crc16(heard[:length]) else b""


def _reply_length(head: bytes) -> int:
    """The length of the RTU reply that starts with `head`: application protocol V1.1b3, 6 and 7.

    If `head` is incomplete, the result is longer than `head`.
    """
    function = head[1]
    if function & 0x80:
        return 5
    if function in (5, 6, 15, 16):
        return 8
    if function != _IDENTIFY:
        return 5 + head[2]
    end = 8  # each object that follows is a number, a length and a text
    for _ in range(int.from_bytes(head[7:8])):
        end += 2 + int.from_bytes(head[end + 1 : end + 2])
    return end + 2
