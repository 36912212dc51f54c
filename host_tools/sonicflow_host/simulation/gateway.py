"""Network gateways to simulated boards. Each serves Modbus TCP and RTU over TCP on one port."""

import queue
import selectors
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from sonicflow_host.board.modbus_address import endpoint_of
from sonicflow_host.board.modbus_frames import (
    TcpFrame,
    rtu_frame,
    rtu_reply_at_start,
    rtu_request_at_start,
    tcp_frame_at_start,
)
from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.boards.serial_lines import SerialLine

Answer = Callable[[int, bytes], bytes]
"""Takes a unit and a request's function code and data. Gives the reply, or nothing for silence."""

LOOPBACK = "127.0.0.1"
_LONGEST_FRAME = 260
_NO_ANSWER = 11  # the Modbus exception by which a gateway says that its target was silent
_REPLY_WITHIN_S = 1.5
_SHORTEST_REQUEST = 4


class Gateways:
    """Any number of listening ports, served until the block ends."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._connections: set[socket.socket] = set()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()
        self.drop_connections()
        for key in list(self._selector.get_map().values()):
            key.data[0].close()
        self._selector.close()

    def add(self, answer: Answer, host: str = LOOPBACK, port: int = 0) -> str:
        """Start to listen, on any free port for 0, and give the gateway's URL."""
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        shown = f"[{host}]" if ":" in host else host
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            raise SonicflowError(
                f"cannot listen on {shown}:{port}: {error.strerror}",
                "Choose another port, or 0 for any that is free.",
            ) from None
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, (listener, answer))
        return f"tcp://{shown}:{listener.getsockname()[1]}"

    def drop_connections(self) -> int:
        """As a fault of the network does. Gives how many there were."""
        dropped = list(self._connections)
        for connection in dropped:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return len(dropped)

    def _accept(self) -> None:
        while not self._stopped.is_set():
            for key, _ in self._selector.select(0.1):
                listener, answer = key.data
                with suppress(OSError):
                    connection = listener.accept()[0]
                    connection.setblocking(True)
                    self._connections.add(connection)
                    threading.Thread(
                        target=self._serve, args=(connection, answer), daemon=True
                    ).start()

    def _serve(self, connection: socket.socket, answer: Answer) -> None:
        with connection, suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for unit, transaction, request in _requests(connection):
                reply = answer(unit, request)
                if transaction is None:
                    connection.sendall(rtu_frame(unit, reply) if reply else b"")
                elif unit:  # a broadcast is never answered
                    reply = reply or bytes((request[0] | 0x80, _NO_ANSWER))
                    connection.sendall(TcpFrame(transaction, unit, reply).to_bytes())
        self._connections.discard(connection)


def _requests(connection: socket.socket) -> Iterator[tuple[int, int | None, bytes]]:
    """Unit, transaction (None in RTU) and request. A connection keeps the framing of its first."""
    heard = b""
    is_rtu: bool | None = None
    while len(heard) <= _LONGEST_FRAME and (data := connection.recv(4096)):
        heard += data
        while True:
            if is_rtu is not False and (request := rtu_request_at_start(heard)):
                is_rtu, unit, heard = True, heard[0], heard[len(request) + 3 :]
                yield unit, None, request
                continue
            frame = None if is_rtu else tcp_frame_at_start(heard)
            # The start of an RTU read of register 0 looks like a TCP frame, only too short to be
            # one.
            if not frame or (is_rtu is None and len(frame.message) < _SHORTEST_REQUEST):
                break
            is_rtu, heard = False, heard[frame.size :]
            yield frame.unit, frame.transaction, frame.message


@contextmanager
def listening(uart: SerialLine, where: str) -> Iterator[str]:
    """Put a gateway on a virtual board's UART, and give its URL. `where` is [HOST:]PORT."""
    place = where.strip().removeprefix("tcp://").removeprefix(":")
    endpoint = endpoint_of(f"tcp://{LOOPBACK}:{place}" if place.isdecimal() else f"tcp://{place}")
    assert endpoint
    turn = threading.Lock()
    arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def watch(data: bytes, _now_us: int) -> None:
        if turn.locked():
            arrived.put(data)

    def answer(unit: int, request: bytes) -> bytes:
        with turn, suppress(queue.Empty):
            while not arrived.empty():
                arrived.get()
            uart.send(rtu_frame(unit, request))
            heard = b""
            while unit and len(heard) < _LONGEST_FRAME:
                heard += arrived.get(timeout=_REPLY_WITHIN_S)
                if reply := rtu_reply_at_start(heard):
                    return reply
        return b""

    uart.watchers.append(watch)
    try:
        with Gateways() as gateways:
            yield gateways.add(answer, endpoint.host, endpoint.port)
    finally:
        uart.watchers.remove(watch)
