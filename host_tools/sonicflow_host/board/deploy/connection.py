"""One opening of a board's USB port, on which either the firmware's console or the REPL answers."""

import ast
import errno
import io
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, Self

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from sonicflow.start import UPDATE_WATCHDOG_MS
from sonicflow_host.board.console import BoardConsole, LinkError
from sonicflow_host.board.usb_port import close_port, open_port
from sonicflow_host.errors import SonicflowError

_PROMPT = b"\r\n>>> "
_SHOW_PROMPT = b"\r\x02"  # Ctrl-B: either REPL answers with its prompt, and the console ignores it
_PATIENCE_S = 20.0


class _AtPrompt(Exception):
    pass


class _PromptWatcher:
    """Wraps the port for `BoardConsole`, and raises `_AtPrompt` if the REPL's prompt comes."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._tail = b""
        self.write = port.write
        self.close = port.close

    @property
    def in_waiting(self) -> int:
        return self._port.in_waiting

    def read(self, size: int, /) -> bytes:
        if not self._port.in_waiting:
            time.sleep(0.01)
            return b""
        data = self._port.read(size)
        self._tail = self._tail[-len(_PROMPT) :] + data
        if _PROMPT in self._tail:
            self._tail = b""
            raise _AtPrompt
        return data


class Connection:
    def __init__(self, name: str) -> None:
        self.name = name
        self._port = open_port(name, _PATIENCE_S, _PATIENCE_S)
        # mpremote would open the port in its own way, so it gets a dummy and then ours.
        self._transport = SerialTransport("loop://")
        self._transport.serial = self._port
        self._watcher = _PromptWatcher(self._port)
        self._console = BoardConsole(self._watcher, name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_port(self._port)

    def status(self, wait_s: float = _PATIENCE_S) -> dict[str, Any] | None:
        """The firmware's status, or None if the board is at its REPL."""
        with self._link_errors():
            self._port.write(_SHOW_PROMPT)
        status: dict[str, Any] | None = self.request("status", wait_s=wait_s)
        return status

    def request(self, command: str, /, **arguments: Any) -> Any:
        """A command of the console. The result is None if the board is at its REPL."""
        with suppress(_AtPrompt):
            return self._console.request(command, **arguments)
        return None

    def enter_repl(self) -> None:
        """Stop whatever runs, and enter the raw REPL.

        The watchdog then resets the board unless `run` is called every few seconds.
        """
        try:
            running = self.status(wait_s=3.0) is not None
        except LinkError:
            running = False  # another program may be running, which Ctrl-C may stop
        if running:
            # Ctrl-C would stop the firmware too, but would not report a refusal due to the seal.
            self.request("update")
        with self._link_errors():
            self._await_prompt()
            self._transport.enter_raw_repl(soft_reset=True, timeout_overall=_PATIENCE_S)
        self.run("import machine", feed=False)
        self.run("")

    def run(self, code: str, *, feed: bool = True) -> bytes:
        """Run code in the REPL, with the watchdog fed first. The result is what it prints."""
        feeding = f"machine.WDT(timeout={UPDATE_WATCHDOG_MS})\n" if feed else ""
        with self._link_errors():
            output: bytes
            output, failure = self._transport.exec_raw(feeding + code, timeout=_PATIENCE_S)
        if failure:
            reason = failure.decode(errors="replace").strip().splitlines()[-1]
            full = f"OSError: {errno.ENOSPC}" in reason or "ENOSPC" in reason
            raise SonicflowError(
                f"{self.name}: the board failed: {'its flash is full' if full else reason}"
            )
        return output

    def call(self, function: str, *arguments: object) -> Any:
        output = self.run(f"print(repr({function}({', '.join(map(repr, arguments))})))")
        try:
            return ast.literal_eval(output.decode())
        except (ValueError, SyntaxError):
            raise LinkError(
                f"{self.name}: the board's answer was garbled",
                "Close any other program that reads the port.",
            ) from None

    def start(self, code: str) -> None:
        """Start code in the REPL, and leave `write` and `read_some` to talk to it."""
        with self._link_errors():
            self._transport.exec_raw_no_follow(code)

    def write(self, data: bytes) -> None:
        with self._link_errors():
            self._port.write(data)

    def read_some(self) -> bytes:
        """Wait for at least one byte, and return all that have come."""
        with self._link_errors():
            if not (data := self._port.read(max(1, self._port.in_waiting))):
                raise TimeoutError(f"the board was silent for {_PATIENCE_S:g} s")
        return data

    def await_restart(self) -> None:
        """After `leave` and closing, wait until the port is back for the next command."""
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            with suppress(LinkError), Connection(self.name):
                return
            time.sleep(0.1)

    def leave(self, code: str = "machine.reset()") -> None:
        """Run code that restarts the board, and wait until it has begun to."""
        # If the link is lost, the watchdog restarts the board.
        with suppress(LinkError), self._link_errors():
            self._transport.exec_raw_no_follow(f"import time\ntime.sleep_ms(50)\n{code}")
            # This returns once the USB port vanishes or, behind a serial bridge, the boot ROM
            # prints.
            self._port.read(1)

    def _await_prompt(self) -> None:
        deadline = time.monotonic() + _PATIENCE_S / 2
        with suppress(_AtPrompt):
            while time.monotonic() < deadline:
                self._port.write(b"\x03" + _SHOW_PROMPT)
                retry = time.monotonic() + 0.5
                while time.monotonic() < retry:
                    self._watcher.read(max(1, self._port.in_waiting))
            raise SonicflowError(
                f"{self.name}: no MicroPython prompt came",
                "Check that this is the board's USB port, and that its seal jumper is off.",
                'A board without MicroPython needs "sonicflow flash" first.',
            )

    @contextmanager
    def _link_errors(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except (TransportError, OSError, struct.error) as error:
            raise LinkError(
                f"{self.name}: the link was lost: {error}", "Check the cable."
            ) from None
