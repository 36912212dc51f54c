"""One Modbus bus as its master sees it: a request goes out, and a reply or an error comes back.

pymodbus's clients are not used, because they cannot say why a port did not open or whether a reply
was garbled, and fail in a process with over 1,024 open files.
"""

import os
import select
import socket
import time
from contextlib import suppress
from typing import Any

import serial

from sonicflow_host.board.console import LinkError
from sonicflow_host.board.modbus_address import RTU, Address, Endpoint, endpoint_of
from sonicflow_host.board.modbus_frames import (
    TcpFrame,
    rtu_frame,
    rtu_reply_at_start,
    tcp_frame_at_start,
)

_LONGEST_EXCHANGE_BITS = 11 * (256 + 16)
_SERIAL_TIMEOUT_S = 1.0  # a flash erase can stop a board for 0.4 s
_NETWORK_TIMEOUT_S = 2.0
_TURNAROUND_S = 0.01  # a board may be this late in releasing the bus after its reply
_MOST_BYTES = 1024  # heard in answer to one request; a reply has at most 260
_SELECT_LIMIT = 1024
_GATEWAY_GAVE_UP = (10, 11)  # the exception codes for no path to a unit, and for no answer


class PortError(LinkError):
    """The port or the gateway could not be opened, so no board on the bus can be reached."""


class Bus:
    """A bus that opens at the first request, and again after `close` or a lost link.

    Only one thread may use it at a time.
    """

    def __init__(self, address: Address) -> None:
        self._address = address
        self._endpoint = endpoint_of(address.port)
        self.forget_framing()
        usual_s = _NETWORK_TIMEOUT_S if self._endpoint else _SERIAL_TIMEOUT_S
        self._wait_s = (address.timeout_s or usual_s) + _LONGEST_EXCHANGE_BITS / address.baud
        self._stream: _SerialStream | _NetworkStream | None = None
        self._transaction = 0
        self._quiet_until = 0.0
        self.is_waiting = False  # for the port to open, or for a reply; any thread may look

    def forget_framing(self) -> None:
        """Find out again what the gateway speaks, in case it has been set up anew."""
        self._framings = self._endpoint.framings if self._endpoint else (RTU,)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with suppress(OSError):
                stream.close()

    def exchange(self, unit: int, request: bytes) -> bytes:
        """Send a request and return the reply, which may be a Modbus exception.

        Each is a function code and its data. Until a gateway has answered once, a request may be
        sent twice, once in each framing, so the first request should be a read.
        """
        name = f"{self._address.port} unit {unit}"
        heard, losses = False, 0
        tried = len(self._framings)
        for framing in self._framings:
            self.is_waiting = True
            try:
                reply, noise = self._attempt(framing, unit, request)
            except OSError:
                self.close()
                losses += 1
                continue
            finally:
                self.is_waiting = False
            if reply:
                self._framings = (framing,)
                if reply[0] & 0x80 and reply[1] in _GATEWAY_GAVE_UP:
                    break
                return reply
            heard |= noise
            if self._endpoint:
                self.close()  # so that a late reply cannot pass for the next one
        raise self._failure(name, heard, losses == tried)

    def _attempt(self, framing: str, unit: int, request: bytes) -> tuple[bytes, bool]:
        """The reply, if there is one, and whether anything at all was heard."""
        if self._stream is None:
            self._stream = (
                _NetworkStream(self._address.port, self._endpoint, self._wait_s)
                if self._endpoint
                else _SerialStream(self._address, self._wait_s)
            )
        self._transaction = self._transaction % 0xFFFF + 1
        if framing == RTU:
            time.sleep(max(0.0, self._quiet_until - time.monotonic()))
            self._stream.discard()
            self._stream.write(rtu_frame(unit, request))
        else:
            self._stream.write(TcpFrame(self._transaction, unit, request).to_bytes())
        deadline, heard, reply = time.monotonic() + self._wait_s, b"", b""
        left_s = self._wait_s
        while not reply and len(heard) < _MOST_BYTES and left_s:
            # The last read has no wait. It picks up a reply that came while this thread was held
            # up.
            left_s = max(0.0, deadline - time.monotonic())
            heard += self._stream.read(left_s)
            if framing == RTU:
                reply = _rtu_reply(heard, unit, request[0])
            else:
                reply = _mbap_reply(heard, unit, request[0], self._transaction)
        self._quiet_until = time.monotonic() + max(_TURNAROUND_S, 3.5 * 11 / self._address.baud)
        return reply, bool(heard)

    def _failure(self, name: str, heard: bool, lost: bool) -> LinkError:
        address = self._address
        if lost:
            return LinkError(
                f"{name}: the link was lost",
                "Check the network, and how many connections the gateway allows."
                if self._endpoint
                else "Check the cable.",
            )
        if heard:
            return LinkError(
                f"{name}: what came back is not a Modbus reply to the request",
                "Check the address and the serial format, and that no other master is on the bus.",
            )
        if self._endpoint:
            return LinkError(
                f"{name}: no answer through the gateway, by {' or '.join(self._framings)}",
                "Check the unit, and the gateway's serial format, against the site file's "
                "[modbus] section.",
            )
        return LinkError(
            f"{name}: no answer at {address.baud} baud, parity {address.parity}",
            "Check --unit, --baud and --parity against the site file's [modbus] section, and "
            "that A and B are not swapped.",
        )


def _rtu_reply(heard: bytes, unit: int, function: int) -> bytes:
    """Find the reply in `heard`. Noise may come first, as when an RS-485 driver switches on."""
    for start in range(len(heard) - 4):
        is_ours = heard[start] == unit and heard[start + 1] & 0x7F == function
        if is_ours and (reply := rtu_reply_at_start(heard[start:])):
            return reply
    return b""


def _mbap_reply(heard: bytes, unit: int, function: int, transaction: int) -> bytes:
    while frame := tcp_frame_at_start(heard):
        number, sender, reply = frame
        if len(reply) > 1 and (sender, number, reply[0] & 0x7F) == (unit, transaction, function):
            return reply
        heard = heard[frame.size :]
    return b""


class _SerialStream:
    def __init__(self, address: Address, wait_s: float) -> None:
        # A pseudo-terminal, such as a virtual board's, has no parity, and Linux refuses to set one.
        is_virtual = os.path.realpath(address.port).startswith("/dev/pts/")
        try:
            self._port: Any = serial.serial_for_url(
                address.port,
                address.baud,
                parity="N" if is_virtual else address.parity[0].upper(),
                stopbits=address.stop_bits or (2 if address.parity == "none" else 1),
                timeout=0.05,
                write_timeout=wait_s,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets termios.error through, which is no OSError
            raise PortError(
                f"{address.port}: the port cannot be opened: {error}",
                "Check the adapter and the port's name, and close any other program that uses it.",
            ) from None
        self.close = self._port.close
        # On Linux pyserial waits with select(), which cannot take a file numbered 1024 or more.
        self._file: int | None = getattr(self._port, "fd", None) if os.name == "posix" else None

    def write(self, data: bytes) -> None:
        if self._file is None or self._file < _SELECT_LIMIT:
            self._port.write(data)
        else:
            os.write(self._file, data)  # one request always fits the driver's buffer

    def read(self, within_s: float) -> bytes:
        if self._file is None or self._file < _SELECT_LIMIT:
            data: bytes = self._port.read(min(max(1, self._port.in_waiting), _MOST_BYTES))
            return data
        poll = select.poll()
        poll.register(self._file, select.POLLIN)
        if not poll.poll(1e3 * within_s):
            return b""
        if not (data := os.read(self._file, _MOST_BYTES)):
            raise ConnectionResetError
        return data

    def discard(self) -> None:
        for _ in range(0, self._port.in_waiting, _MOST_BYTES):
            self.read(0.0)


class _NetworkStream:
    def __init__(self, name: str, endpoint: Endpoint, wait_s: float) -> None:
        try:
            self._socket = socket.create_connection((endpoint.host, endpoint.port), wait_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            raise PortError(
                f"{name}: the gateway cannot be reached: {error.strerror or error}",
                "Check its address and port, its power, and the network.",
            ) from None
        self._wait_s = wait_s
        self.close = self._socket.close

    def write(self, data: bytes) -> None:
        self._socket.settimeout(self._wait_s)
        self._socket.sendall(data)

    def read(self, within_s: float) -> bytes:
        self._socket.settimeout(within_s)
        try:
            data = self._socket.recv(_MOST_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError
        return data

    def discard(self) -> None:
        self.read(0.0)
