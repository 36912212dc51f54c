"""The host's frames, against the specification's examples and pymodbus's CRC."""

import pytest
from pymodbus.framer import FramerRTU

from sonicflow_host.board.modbus_frames import (
    TcpFrame,
    rtu_frame,
    rtu_reply_at_start,
    rtu_request_at_start,
    tcp_frame_at_start,
)

# Requests and their replies, after the examples of the application protocol V1.1b3, 6 and 7
EXCHANGES = [
    ("01 0013 0013", "01 03 cd6b05"),
    ("03 006b 0003", "03 06 022b 0000 0064"),
    ("05 00ac ff00", "05 00ac ff00"),
    ("10 0001 0002 04 000a 0102", "10 0001 0002"),
    ("17 0003 0001 000e 0001 02 00ff", "17 02 00fe"),
    ("2b 0e 01 00", "2b 0e 01 01 00 00 02 0003 414243 0101 44"),
    ("01 04a1 0001", "81 02"),
]


def framed(message):
    body = b"\x07" + message
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


@pytest.mark.parametrize(("asked", "answered"), EXCHANGES)
def test_an_rtu_frame_is_read_only_when_it_is_whole_and_sound(asked, answered):
    for text, read in ((asked, rtu_request_at_start), (answered, rtu_reply_at_start)):
        message = bytes.fromhex(text)
        frame = framed(message)
        assert rtu_frame(7, message) == frame
        assert read(frame) == read(frame + b"\0") == message
        assert not any(read(frame[:size]) for size in range(len(frame)))
        assert not read(frame[:-1] + bytes((frame[-1] ^ 1,)))


def test_a_request_that_no_board_serves_still_passes_a_gateway():
    assert rtu_request_at_start(framed(b"\x11")) == b"\x11"


def test_a_tcp_frame_is_read_only_when_it_is_whole():
    sent = bytes.fromhex("1501 0000 0006 ff 03 0004 0001")
    frame = TcpFrame(0x1501, 255, bytes.fromhex("03 0004 0001"))
    assert (frame.to_bytes(), frame.size) == (sent, 12)
    assert tcp_frame_at_start(sent + sent) == frame
    assert not any(tcp_frame_at_start(sent[:size]) for size in range(12))
    assert not tcp_frame_at_start(bytes.fromhex("1501 0001 0006 ff 03 0004 0001"))
