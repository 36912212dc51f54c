"""Modbus TCP and RTU over TCP, against pymodbus's clients and against gateways that misbehave."""

import itertools
import os
import resource
import socket
import struct
import threading
from contextlib import closing, contextmanager, suppress

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.framer import FramerType

from sonicflow_host.board.console import LinkError
from sonicflow_host.board.modbus_address import endpoint_of
from sonicflow_host.board.modbus_bus import Bus
from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.errors import SonicflowError
from sonicflow_host.registers import map as regs
from sonicflow_host.simulation.gateway import Gateways, listening
from tests.modbus_rig import DISPENSER, framed, rig_of

READ_TEST = bytes.fromhex("04 0000 0002")
TEST_REPLY = bytes.fromhex("04 04 449a522b")


@pytest.fixture(scope="module")
def url():
    with rig_of(DISPENSER, unit=7).board("sim") as board:
        board.run(0.5)
        with listening(board.uart, "0") as url, board.live(3):
            yield url


@contextmanager
def peer(replies):
    """A server that sends each piece of `replies(request)`, and closes at a None."""

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection, suppress(OSError, TypeError):
                    while request := connection.recv(300):
                        for piece in replies(request):
                            connection.sendall(piece)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def mbap(request, reply):
    return request[:4] + struct.pack(">HB", len(reply) + 1, 1) + reply


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
def test_another_master_reads_the_virtual_board_by_either_framing(url, framer):
    host, port, _ = endpoint_of(url)
    assert host == "127.0.0.1"
    with ModbusTcpClient(host, port=port, framer=framer, timeout=20) as client:
        for count in (2, 6, 125):
            registers = client.read_holding_registers(0, count=count, device_id=7).registers
            assert (registers[:2], len(registers)) == ([0x449A, 0x522B], count)
        assert client.read_holding_registers(9999, device_id=7).exception_code == 2


@pytest.mark.parametrize("prefix", ["", "rtu+", "modbus+"])
def test_the_client_reads_and_writes_through_the_gateway(url, prefix):
    with closing(RegisterClient(Address(prefix + url, 7))) as client:
        client.write(regs.PRESET, preset_kg=len(prefix) + 1)
        assert client.read(regs.RUN)["preset_kg"] == len(prefix) + 1
        assert client.read(regs.BOARD)["site_name"] == "Forecourt 3"


def test_a_gateway_that_passes_bytes_through_is_recognised():
    def replies(request):
        reply = b"\0" + framed(b"\x01" + TEST_REPLY)
        return [reply[:4], reply[4:]] if request == framed(b"\x01" + READ_TEST) else []

    with peer(replies) as url, closing(RegisterClient(Address(url, timeout_s=0.5))) as client:
        assert client.read_one(regs.RUN, 0, "test") == pytest.approx(1234.5678)


def test_requests_may_arrive_split_or_joined():
    with Gateways() as gateways:
        endpoint = endpoint_of(gateways.add(lambda unit, request: TEST_REPLY))
        requests = [mbap(bytes([0, n, 0, 0]), READ_TEST) for n in (1, 2, 3)]
        with socket.create_connection(endpoint[:2], 20) as connection:
            connection.sendall(requests[0] + requests[1] + requests[2][:5])
            replies = connection.makefile("rb")
            assert replies.read(26) == b"".join(mbap(r, TEST_REPLY) for r in requests[:2])
            connection.sendall(requests[2][5:])
            assert replies.read(13) == mbap(requests[2], TEST_REPLY)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replies", "words"),
    [
        (lambda r: [], "no answer through the gateway"),
        (lambda r: [mbap(r, b"\x84\x0b")], "no answer through the gateway"),
        (lambda r: [None], "link was lost"),
        (lambda r: itertools.repeat(b"\x01\x04\xff" * 99), "not a Modbus reply"),
        (lambda r: [b"HTTP/1.1 400 Bad Request\r\n\r\n"], "not a Modbus reply"),
        (lambda r: [mbap(b"\xff\xff\0\0", TEST_REPLY)], "not a Modbus reply"),
        (lambda r: [mbap(r, b"\x84")], "not a Modbus reply"),
        (lambda r: [mbap(r, TEST_REPLY[:-1])], "does not fit"),
        (lambda r: [mbap(r, b"\x04\x04\0\0\0\0")], "no Sonicflow board"),
    ],
)
def test_a_bad_gateway_is_explained(replies, words):
    with peer(replies) as url, pytest.raises(LinkError, match=words):
        RegisterClient(Address("modbus+" + url, timeout_s=0.5))


def test_a_serial_port_works_among_more_than_1024_open_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    files = list(os.openpty())
    board, port = files
    try:
        while files[-1] < 1024:
            files.append(os.dup(port))
        answer = lambda: os.read(board, 8) and os.write(board, framed(b"\1" + TEST_REPLY))  # noqa: E731
        threading.Thread(target=answer, daemon=True).start()
        with closing(Bus(Address(os.ttyname(port), timeout_s=20))) as bus:
            assert bus.exchange(1, READ_TEST) == TEST_REPLY
    finally:
        for file in files:
            os.close(file)


def test_a_closed_port_is_explained():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="gateway cannot be reached"):
            RegisterClient(Address(f"tcp://127.0.0.1:{held.getsockname()[1]}"))


@pytest.mark.parametrize("text", ["tcp://", "tcp:a:1", "tcp://a:x", "tcp://a:70000", "tcp://a/1"])
def test_a_bad_address_is_explained(text):
    with pytest.raises(SonicflowError, match="tcp://HOST:PORT"):
        endpoint_of(text)


def test_addresses():
    assert endpoint_of("TCP://Gate")[:2] == ("gate", 502)
    assert endpoint_of("tcp://[::1]:5020/")[:2] == ("::1", 5020)
    assert endpoint_of("/dev/ttyUSB0") is endpoint_of("COM3") is None
