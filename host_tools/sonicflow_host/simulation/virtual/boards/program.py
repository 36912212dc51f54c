"""Running one MicroPython script beside the firmware package, joined to it by a byte stream."""

import os
import select
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Protocol

from sonicflow_host.errors import SonicflowError
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.boards.processor import require_posix
from sonicflow_host.toolchain.compile import compile_firmware
from sonicflow_host.toolchain.pico import holds_firmware
from sonicflow_host.toolchain.sim import examine, sim_interpreter

_PROGRAM = "program.py"
# A board has one stream for results and tracebacks. A spare pin tells them apart.
_ENDED_PIN = 23
_STARTED = b"started"
_LAUNCHER = f"""
import machine, micropython, sys, time
micropython.kbd_intr(-1)
sys.stdin.buffer.read(1)
sys.stdout.buffer.write({_STARTED!r})
try:
    execfile("{_PROGRAM}", {{"__name__": "__main__"}})
finally:
    time.sleep_ms(20)
    machine.Pin({_ENDED_PIN}, machine.Pin.OUT)
""".encode()


class Link(Protocol):
    """The far ends of the script's `sys.stdin.buffer` and `sys.stdout.buffer`."""

    description: str

    def write(self, data: bytes) -> None:
        """Never blocks: what the script has not yet taken goes out during `read`."""

    def read(self, count: int, timeout_s: float = 120.0) -> bytes:
        """Exactly `count` bytes, unless the script ends or is silent for `timeout_s`."""


def run_program(
    runtime: str,
    program: Path,
    files: Mapping[str, bytes],
    *,
    native: bool = True,
    image: Path | None = None,
    cache_model: bool = False,
) -> AbstractContextManager[Link]:
    """Start `program` as `__main__`, with `files` in its working folder.

    The firmware is compiled as `deploy` compiles it; `native=False` leaves it all bytecode.
    `image` and `cache_model` are those of `VirtualBoard`.
    """
    require_posix(runtime)
    files = {**files, _PROGRAM: program.read_bytes()}
    if runtime == "sim":
        return _on_sim(files, native)
    return _on_board(runtime, files, native, image, cache_model)


def _stopped(description: str, last_words: bytes) -> SonicflowError:
    lines = last_words.decode(errors="replace").splitlines()[-30:]
    return SonicflowError(f"the program stopped on {description}", *lines)


def _silent(description: str, timeout_s: float) -> SonicflowError:
    return SonicflowError(f"the program on {description} gave no answer for {timeout_s:g} s")


@contextmanager
def _on_sim(files: Mapping[str, bytes], native: bool) -> Iterator[Link]:
    interpreter = examine(sim_interpreter())
    with (
        tempfile.TemporaryDirectory(prefix="sonicflow-") as folder,
        tempfile.TemporaryFile() as log,
    ):
        for name, data in {**compile_firmware(interpreter.target, native=native), **files}.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        pipe = subprocess.PIPE
        with subprocess.Popen(
            [*interpreter.command(), _PROGRAM],
            cwd=folder,
            env={**os.environ, "MICROPYPATH": ".frozen"},
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the host, which then ends the script
        ) as process:
            try:
                yield _PipeLink(interpreter.description, process, log)
            finally:
                process.kill()


class _PipeLink:
    def __init__(self, description: str, process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
        assert process.stdin
        assert process.stdout
        self.description = description
        self._to_script = process.stdin.fileno()
        self._from_script = process.stdout.fileno()
        self._log = log
        self._unsent = bytearray()
        os.set_blocking(self._to_script, False)

    def write(self, data: bytes) -> None:
        self._unsent += data
        self._send()

    def read(self, count: int, timeout_s: float = 120.0) -> bytes:
        received = bytearray()
        while len(received) < count:
            sending = [self._to_script] if self._unsent else []
            readable, writable, _ = select.select([self._from_script], sending, [], timeout_s)
            if not readable and not writable:
                raise _silent(self.description, timeout_s)
            if writable:
                self._send()
            if readable:
                if not (chunk := os.read(self._from_script, count - len(received))):
                    self._log.seek(0)
                    raise _stopped(self.description, self._log.read())
                received += chunk
        return bytes(received)

    def _send(self) -> None:
        try:
            del self._unsent[: os.write(self._to_script, self._unsent)]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._unsent.clear()  # the next read reports why


@contextmanager
def _on_board(
    runtime: str, files: Mapping[str, bytes], native: bool, image: Path | None, cache_model: bool
) -> Iterator[Link]:
    with VirtualBoard(runtime, image=image, cache_model=cache_model) as board:
        frozen = image and holds_firmware(image)
        firmware = {} if frozen else compile_firmware(board.target, native=native)
        board.flash.write_files({**firmware, **files, "main.py": _LAUNCHER})
        link = _UsbLink(board)
        # The launcher reads this byte once it has turned Ctrl-C off, and then any byte is safe to
        # send.
        link.write(b"\0")
        link.read(len(_STARTED))
        link.description = board.description  # which now has the clock's speed
        yield link


class _UsbLink:
    def __init__(self, board: VirtualBoard) -> None:
        self.description = board.description
        self._board = board
        self._received = bytearray()
        self._last_words = bytearray()
        board.usb.watchers.append(self._receive)

    def write(self, data: bytes) -> None:
        self._board.usb.send(data)

    def read(self, count: int, timeout_s: float = 120.0) -> bytes:
        self._heard_s = time.monotonic()
        while len(self._received) < count:
            if self._ended():
                self._board.run(0.1)
                traceback = self._last_words.partition(b"\r\nMicroPython v")[0]
                raise _stopped(self.description, bytes(traceback))
            if time.monotonic() > self._heard_s + timeout_s:
                raise _silent(self.description, timeout_s)
            self._board.run(0.002)
        data = bytes(self._received[:count])
        del self._received[:count]
        return data

    def _ended(self) -> bool:
        return _ENDED_PIN in self._board.wiring.outputs or bool(self._board.resets)

    def _receive(self, data: bytes, _now_us: int) -> None:
        self._heard_s = time.monotonic()
        (self._last_words if self._ended() else self._received).extend(data)
