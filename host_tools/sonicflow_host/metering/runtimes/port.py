"""One meter on the board at a serial port. It needs only MicroPython there, and stores nothing."""

import posixpath
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from sonicflow_host.board.deploy.checks import check_version
from sonicflow_host.board.deploy.connection import Connection
from sonicflow_host.board.deploy.ports import find_port
from sonicflow_host.bundle import Settings, bundle_files
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.device import host_files, runner
from sonicflow_host.metering.runtimes.session import MicroPythonSession
from sonicflow_host.progress import progress
from sonicflow_host.site.site import Site
from sonicflow_host.toolchain.compile import (
    Target,
    compile_firmware,
    compile_module,
    firmware_fingerprint,
    firmware_sources,
)

ON_PORT = "port"
"""Stands in place of a runtime's name, for the board on a serial port."""

# The most to send at once. The board buffers 260 bytes of input, and a serial bridge has no flow
# control.
_WINDOW_BYTES = 240
_TRACEBACK = b"\x04Traceback (most recent call last)"
_IDENTIFY = """
import sys
try:
    frozen = __import__("sonicflow_frozen").FINGERPRINT
except ImportError:
    frozen = None
about = sys.implementation
def identify():
    return about._machine, about.version[:3], getattr(about, "_mpy", 0), frozen, machine.freq()
"""
_LAUNCH = """
import gc, micropython, os, vfs
micropython.kbd_intr(-1)
feed = machine.WDT(timeout=8000).feed
vfs.mount(HostFiles(feed), "/host")
os.chdir("/host")
sys.path[:] = {path!r}
gc.threshold(8192)  # as when a bundle is loaded, or garbage would break the heap into scraps
import runner
player = runner.load()
gc.threshold(-1)
sys.path.clear()
sys.stdout.buffer.write(LOADED)
runner.serve(player, feed)
"""


@dataclass(frozen=True)
class Board:
    port: str
    machine: str  # such as "Raspberry Pi Pico with RP2040"
    version: str  # of MicroPython
    clock_hz: int
    frozen: bool  # whether its image holds this very firmware

    @property
    def description(self) -> str:
        place = "in its image" if self.frozen else "loaded into its RAM"
        return (
            f"MicroPython {self.version}, {self.machine} at {self.clock_hz / 1e6:g} MHz, "
            f"with the firmware {place}"
        )


@contextmanager
def open_on_port(
    site: Site, settings: Settings, named_port: str | None, *, native: bool = True
) -> Iterator[tuple[MicroPythonSession, Board]]:
    """Whatever the board was running is stopped, and starts again at the end.

    A sealed meter refuses to stop, which raises SonicflowError.
    """
    files = bundle_files(site, settings)
    port = find_port(named_port)
    with Connection(port) as connection:
        connection.enter_repl()
        link = None
        try:
            connection.run(_IDENTIFY)
            machine, version, mpy, fingerprint, clock_hz = connection.call("identify")
            check_version(port, machine, version)
            frozen = native and fingerprint == firmware_fingerprint()
            board = Board(port, machine, ".".join(map(str, version)), clock_hz, frozen)
            connection.run(Path(host_files.__file__).read_text("utf-8"))
            connection.start(_LAUNCH.format(path=[".frozen", "/host"][not frozen :]))
            link = _PortLink(connection, board.description)
            with progress(f"Loading the meter on {port}"):
                _serve_files(link, _Files(files, Target.of(mpy), native))
            yield MicroPythonSession(link, len(settings["columns"]), _WINDOW_BYTES), board
        finally:
            if link:
                link.stop()
            connection.leave()
    connection.await_restart()


class _PortLink:
    def __init__(self, connection: Connection, description: str) -> None:
        self.description = description
        self.write = connection.write
        self._connection = connection
        self._unread = b""
        self._heard = b""  # the latest bytes, read or not, in which a traceback would show

    def read(self, count: int, timeout_s: float = 0.0) -> bytes:
        """`timeout_s` is ignored. The connection's own time-out outlasts the board's watchdog."""
        while len(self._unread) < count:
            self._receive()
            if _TRACEBACK in self._heard:
                raise self._failure()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def stop(self) -> None:
        """Back to the REPL. If the board is in the middle of a batch, its watchdog resets it."""
        with suppress(SonicflowError):
            self.write(struct.pack(runner.REQUEST, runner.STOP, 0))

    def _receive(self) -> None:
        data = self._connection.read_some()
        self._unread += data
        self._heard = self._heard[-4096:] + data

    def _failure(self) -> SonicflowError:
        while not self._heard.endswith(b"\x04>"):
            self._receive()
        lines = self._heard.partition(_TRACEBACK)[2][:-2].decode(errors="replace").splitlines()
        advice = [line.strip() for line in lines[1:-1]]
        if "MemoryError" in lines[-1]:
            advice = ['Narrow the ranges under [gas], or on a Pico run "sonicflow flash" first.']
        return SonicflowError(f"{self._connection.name}: the board failed: {lines[-1]}", *advice)


class _Files:
    """The bundle, the runner and the firmware. A module is compiled when it is first asked for."""

    def __init__(self, bundle: Mapping[str, bytes], target: Target, native: bool) -> None:
        source = Path(runner.__file__).read_bytes()
        self._made = {**bundle, "runner.mpy": compile_module(source, "runner.py", target)}
        self._sources = firmware_sources()
        self._target, self._native = target, native

    def get(self, name: str) -> bytes | None:
        source = name.removesuffix(".mpy") + ".py"
        if name not in self._made and name.endswith(".mpy") and source in self._sources:
            self._made |= compile_firmware(self._target, native=self._native, only=[source])
        return self._made.get(name)

    def is_folder(self, name: str) -> bool:
        return f"{name}/__init__.py" in self._sources


def _serve_files(link: _PortLink, files: _Files) -> None:
    while (mark := link.read(1)) != host_files.LOADED:
        if mark != host_files.FETCH:
            continue  # the start of a traceback, which the link reports once it has come whole
        request = link.read(struct.calcsize(host_files.REQUEST))
        offset, count, name_bytes = struct.unpack(host_files.REQUEST, request)
        name = posixpath.normpath(link.read(name_bytes).decode(errors="replace")).lstrip("/")
        if (data := files.get(name)) is not None:
            link.write(struct.pack(host_files.ANSWER, len(data)) + data[offset : offset + count])
        else:
            kind = host_files.FOLDER if files.is_folder(name) else host_files.MISSING
            link.write(struct.pack(host_files.ANSWER, kind))
