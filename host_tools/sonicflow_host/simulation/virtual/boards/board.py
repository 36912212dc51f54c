"""A whole board without hardware, on any runtime of MicroPython.

    with VirtualBoard("sim", wiring, files={"main.py": source}) as board:
        board.run(2.0)                    # simulated seconds, as fast as they can be computed
        with board.live():                # at the pace of the wall clock, in the background
            serial.Serial(board.console_port)

Simulated time passes only in `run`, `run_until` and `live`, and goes on across resets.
"""

import struct
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from sonicflow_host.simulation.virtual.boards.device import protocol
from sonicflow_host.simulation.virtual.boards.flash import Flash, PowerLost
from sonicflow_host.simulation.virtual.boards.pins import Pins
from sonicflow_host.simulation.virtual.boards.processor import Processor, Request, prepare
from sonicflow_host.simulation.virtual.boards.serial_lines import UartLine, UsbLine
from sonicflow_host.simulation.virtual.wiring import Wiring

_PORTS_PREFIX = "sonicflow-board-"
_LIVE_STEP_US = 2000
_LONGEST_STEP_US = 50_000
_CATCH_UP_S = 0.05  # a live board that has fallen further behind does not hurry to make it up
# On sim, code takes no simulated time, so a loop that calls nothing would stop the clock. After
# this much silence by the wall clock, time goes on without the processor and the watchdog can bite.
_HUNG_AFTER_S = {"sim": 3.0, "pico": 120.0, "pico2": 120.0}
_CAUSES = {protocol.WATCHDOG_TIMEOUT: "watchdog", protocol.RESET_REQUEST: "request"}


class Reset(NamedTuple):
    at_us: int
    cause: str  # "watchdog" or "request"


class ClockChange(NamedTuple):
    at_us: int
    clock_hz: int
    core_v: float


class Profile(NamedTuple):
    """By the instruction's address. Time asleep, on I2C or in a flash write is left out."""

    cycles: Counter[int]
    misses: Counter[int]  # of the flash cache, if it is modelled


def is_virtual_port(port: str) -> bool:
    """Whether this is the name that some virtual board has given to its port."""
    return Path(port).is_symlink() and Path(port).parent.name.startswith(_PORTS_PREFIX)


class VirtualBoard:
    """A board that starts switched on, with its clock stopped.

    `files` go into its filesystem first. `start_ticks_us` is what the microcontroller's timer reads
    at each start: just under 2**30 brings on a wrap of `ticks_us`. `flash_file` keeps the flash for
    another time. `image` (pico, pico2) is a .uf2 file; `chip` (sim) is what it claims to be.
    `cache_model` (pico) makes the processor wait for its flash: see emulator/flash_cache.js.
    """

    def __init__(
        self,
        runtime: str,
        wiring: Wiring | None = None,
        *,
        files: Mapping[str, bytes] | None = None,
        start_ticks_us: int = 0,
        flash_file: Path | None = None,
        image: Path | None = None,
        chip: str = "RP2040",
        cache_model: bool = False,
    ) -> None:
        self.runtime = runtime
        self.wiring = wiring or Wiring()
        self.now_us = 0
        self.resets: list[Reset] = []
        self.clock_changes: list[ClockChange] = []
        """Each setting of the system clock or the core's voltage, on an emulated chip."""
        self._profile: Profile | None = None
        self._profiling = False
        self._pins = Pins(self.wiring)
        self._lock = threading.RLock()
        self._powered = True
        self._reset_reason = protocol.POWER_ON
        self._processor: Processor | None = None
        self._waiting: Request | None = None
        self._hung = False
        self._bite_us: int | None = None
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_PORTS_PREFIX)))
            self._launch = prepare(runtime, folder, image)
            self.target = self._launch.target
            flash = Flash(flash_file or folder / "flash.bin", self._launch.filesystem_bytes)
            self.flash = stack.enter_context(closing(flash))
            self.usb = stack.enter_context(closing(UsbLine(folder / "console")))
            self.uart = stack.enter_context(closing(UartLine(folder / "uart")))
            if files:
                self.flash.write_files(files)
            self._cleanup = stack.pop_all()
        self._settings = {
            "start_ticks_us": start_ticks_us,
            "flash": str(self.flash.path.absolute()),
            "chip": chip,
            "cache_model": cache_model,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._processor:
            self._processor.stop()
        self._cleanup.close()

    @property
    def description(self) -> str:
        speed = f" at {self.clock_hz / 1e6:g} MHz" if self.clock_hz else ""
        return self._launch.description + speed

    @property
    def clock_hz(self) -> int | None:
        """None on sim, and before an emulated chip has started."""
        return self.clock_changes[-1].clock_hz if self.clock_changes else None

    @property
    def core_v(self) -> float | None:
        return self.clock_changes[-1].core_v if self.clock_changes else None

    @property
    def console_port(self) -> str:
        with self._lock:
            return self.usb.port

    @property
    def uart_port(self) -> str:
        with self._lock:
            return self.uart.port

    @property
    def powered(self) -> bool:
        return self._powered

    def paused(self) -> AbstractContextManager[object]:
        """Holds a live board between two steps, so that another thread can change its wiring."""
        return self._lock

    def power_cut(self) -> None:
        with self._lock:
            self._powered = False
            self._halt(protocol.POWER_ON)

    def power_on(self) -> None:
        self._powered = True

    def run(self, duration_s: float) -> None:
        self.run_until(lambda: False, duration_s)

    def run_until(self, done: Callable[[], object], within_s: float) -> bool:
        """Run until `done()`, which is asked whenever the board pauses. False if it never is."""
        end_us = self.now_us + round(within_s * 1e6)
        while not done():
            if self.now_us >= end_us:
                return False
            with self._lock:
                self._step(min(end_us - self.now_us, _LONGEST_STEP_US))
        return True

    @contextmanager
    def profiling(self) -> Iterator[Profile]:
        """Count where an emulated chip's time goes. The counts arrive when the block ends."""
        self._profile = Profile(Counter(), Counter())
        self._profiling = True
        try:
            yield self._profile
        finally:
            self._profiling = False
        self.run(1e-6)

    @contextmanager
    def live(self, speed: float = 1.0) -> Iterator[Callable[..., bool]]:
        """Run in the background, at up to `speed` times the wall clock.

        It yields a function that blocks for as long as the board runs, which is until an error.
        Given a number of seconds, it returns False after that long instead.
        """
        stop = threading.Event()
        failures: list[Exception] = []

        def keep_pace() -> None:
            due_s = time.monotonic()
            try:
                # Even a board that lags pauses a little, so that other threads get the lock.
                while not stop.wait(max(due_s - time.monotonic(), 1e-5)):
                    before_us = self.now_us
                    self.run(_LIVE_STEP_US * speed / 1e6)
                    due_s = max(due_s, time.monotonic() - _CATCH_UP_S)
                    due_s += (self.now_us - before_us) / 1e6 / speed
            except Exception as failure:
                failures.append(failure)
                self.usb.close()
                stop.set()

        thread = threading.Thread(target=keep_pace, name="virtual board", daemon=True)
        thread.start()
        try:
            yield stop.wait  # not thread.join, which Ctrl-C leaves in a wrong state
        finally:
            stop.set()
            thread.join()
            if failures:
                raise failures[0]

    def _step(self, limit_us: int) -> None:
        """Let up to `limit_us` pass, and serve the processor until it next asks for time."""
        if self._bite_us is not None:
            if self.now_us >= self._bite_us:
                self._reset(protocol.WATCHDOG_TIMEOUT)
                return
            limit_us = min(limit_us, self._bite_us - self.now_us)
        if not self._powered:
            self.uart.exchange()  # sent to a dead board, and lost
            self.now_us += limit_us
            return
        if self._processor is None:
            settings = {**self._settings, "reset_reason": self._reset_reason}
            self._processor = Processor(self._launch, **settings)
        processor = self._processor
        if self._waiting:
            processor.reply(*self._grant(self._waiting, limit_us))
            self._waiting = None
        while self._processor is processor and not self._waiting:
            request = processor.receive(0.0 if self._hung else _HUNG_AFTER_S[self.runtime])
            self._hung = request is None
            self.now_us += limit_us if request is None else request.elapsed_us
            self.uart.advance(self.now_us)
            if request is None or self._processor is not processor:
                return
            reply = self._serve(request)
            if reply and self._processor is processor:  # a watcher may have cut the power
                processor.reply(*reply)

    def _grant(self, request: Request, limit_us: int) -> tuple[int, bytes]:
        wanted_us, room = struct.unpack(protocol.WAIT_ASK, request.data)
        is_open, computer, usb_data = self.usb.exchange(room, self.now_us)
        news = struct.pack(protocol.WAIT_NEWS, is_open, computer, self._profiling, len(usb_data))
        return min(wanted_us, limit_us), news + usb_data + self.uart.exchange()

    def _serve(self, request: Request) -> tuple[int, bytes] | None:
        number, rest = int.from_bytes(request.data[:4], "little"), request.data[4:]
        try:
            match request.kind:
                case protocol.WAIT:
                    self._waiting = request
                case protocol.USB_WRITE:
                    self.usb.receive(request.data, self.now_us)
                case protocol.UART_WRITE:
                    self.uart.receive(rest, number, self.now_us)
                case protocol.FLASH_ERASE:
                    return self.flash.erase(number), b""
                case protocol.FLASH_PROGRAM:
                    return self.flash.program(number, rest), b""
                case protocol.WATCHDOG_FEED:
                    self._bite_us = self.now_us + number
                case protocol.CLOCK:
                    core_v = int.from_bytes(rest, "little") / 1000
                    self.clock_changes.append(ClockChange(self.now_us, number, core_v))
                case protocol.PROFILE if self._profile:
                    for address, cycles, misses in struct.iter_unpack("<III", request.data):
                        self._profile.cycles[address] += cycles
                        self._profile.misses[address] += misses
                case protocol.RESET:
                    self._reset(request.argument)
                case _:
                    return self._pins.answer(request, self.now_us)
        except PowerLost:
            self.power_cut()
        return None

    def _reset(self, reason: int) -> None:
        self.resets.append(Reset(self.now_us, _CAUSES[reason]))
        self._halt(reason)

    def _halt(self, reason: int) -> None:
        if self._processor:
            self._processor.stop()
        self._processor = self._waiting = self._bite_us = None
        self._hung = False
        self._reset_reason = reason
        self.usb.restart()
        self.uart.fall_silent()
        self.wiring.release_pins(self.now_us)
