"""Talks to a running board through its framed console, without stopping the metering."""

import itertools
import random
import time
from types import TracebackType
from typing import Any, Protocol, Self

import serial

from sonicflow.console import frame, unframe
from sonicflow_host.board.usb_port import LinkError as LinkError
from sonicflow_host.board.usb_port import close_port, open_port
from sonicflow_host.errors import SonicflowError


class BoardRefusal(SonicflowError):
    """The board answered, and did not carry the command out."""


def needs_newer_firmware(port: str, purpose: str) -> BoardRefusal:
    """The error for a command that the board's firmware is too old to know."""
    return BoardRefusal(
        f"{port}: the board's firmware is too old for {purpose}",
        'Update it over USB with "sonicflow deploy SITE", which keeps its totals and records.',
    )


class Port(Protocol):
    """The part of pyserial that is used; `read` returns what has come within a short time."""

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...
    def close(self) -> None: ...


class BoardConsole:
    def __init__(self, port: Port, name: str, wait_s: float = 10.0) -> None:
        self.name = name
        self._wait_s = wait_s
        self._port = port
        # A random start, so that a reply left over from another program is not taken for ours.
        self._ids = itertools.count(random.randrange(1 << 20))
        self._received = b""

    @classmethod
    def open(cls, name: str) -> Self:
        return cls(open_port(name, timeout_s=0.05, write_timeout_s=5), name)

    def request(self, command: str, /, *, wait_s: float | None = None, **arguments: Any) -> Any:
        wait_s = wait_s or self._wait_s
        request_id = next(self._ids)
        deadline = time.monotonic() + wait_s
        try:
            self._port.write(
                b"\n" + frame({"id": request_id, "command": command, "arguments": arguments})
            )
            while time.monotonic() < deadline:
                self._received += self._port.read(max(1, self._port.in_waiting))
                *lines, self._received = self._received.split(b"\n")
                for reply in map(unframe, lines):
                    if reply and reply.get("id") == request_id and "error" in reply:
                        raise BoardRefusal(f"{self.name}: {reply['error']}")
                    if reply and reply.get("id") == request_id and "result" in reply:
                        return reply["result"]
        except OSError as error:
            raise LinkError(
                f"{self.name}: the link was lost: {error}", "Check the cable."
            ) from None
        raise LinkError(
            f'{self.name}: no answer to "{command}" within {wait_s:g} s',
            'Check that this is the board\'s USB port, and that "sonicflow deploy" has been run.',
        )

    def close(self) -> None:
        if isinstance(self._port, serial.SerialBase):
            close_port(self._port)
        else:
            self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()
