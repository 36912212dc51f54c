"""The whole firmware on CPython and a rig's wiring: quick, and open to inspection."""

from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from sonicflow.bundle import Bundle
from sonicflow.computer import Computer
from sonicflow.console import Console
from sonicflow.loop import Loop
from sonicflow_host.bundle import board_bundle
from sonicflow_host.files import write_bytes
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.virtual.machine import VirtualClock, VirtualMachine


class InProcessBoard:
    """A board whose filesystem is `folder`. It also serves as the port of a `BoardConsole`."""

    def __init__(self, rig: Rig, folder: Path, start_ticks_us: int = 0, start: bool = True) -> None:
        """Unless it is to `start` now, the firmware starts when the board is first run."""
        self.machine = VirtualMachine(rig.wiring, VirtualClock(start_ticks_us))
        self.clock = self.machine.clock
        self.bundle_folder, self.data_folder = folder / "bundle", folder / "data"
        self.data_folder.mkdir(parents=True, exist_ok=True)
        for name, data in board_bundle(rig.site).items():
            write_bytes(self.bundle_folder / name, data)
        self._to_board: deque[int] = deque()
        self._from_board = bytearray()
        self.powered, self._started = True, False
        if start:
            self.restart()

    @property
    def now_us(self) -> int:
        return self.clock.now_us

    def paused(self) -> AbstractContextManager[object]:
        """Does nothing, since no other thread runs this board."""
        return nullcontext()

    def power_cut(self) -> None:
        self.machine.wiring.release_pins(self.clock.now_us)
        self.clock.alarm = None
        self.powered = self._started = False

    def power_on(self) -> None:
        self.powered = True

    def restart(self, cause: str = "power") -> None:
        """Start again at once, as after a power cut: the firmware gets no warning."""
        self.power_cut()
        self.powered = self._started = True
        bundle = Bundle(str(self.bundle_folder))
        self.computer = Computer(self.machine, self.clock, bundle, str(self.data_folder), cause)
        console = Console(self.computer.commands, self.read_byte, self.write_byte)
        self.loop = Loop(
            self.computer, console, self.machine.WDT(timeout=self.computer.watchdog_ms).feed
        )

    def run(self, duration_s: float) -> None:
        self.run_until(lambda: False, duration_s)

    def run_until(self, done: Callable[[], object], within_s: float) -> bool:
        """Run whole cycles until `done()`. False if it never is."""
        end_us = self.clock.now_us + round(within_s * 1e6)
        while not done():
            if self.clock.now_us >= end_us:
                return False
            self._cycle()
        return True

    def _cycle(self) -> None:
        if not self.powered:
            self.clock.sleep_ms(1)
        elif self._started:
            self.loop.run_cycle()
        else:
            self.restart()

    # The firmware's end of the USB port

    def read_byte(self) -> int:
        return self._to_board.popleft() if self._to_board else -1

    def write_byte(self, byte: int) -> bool:
        self._from_board.append(byte)
        return True

    # The host's end. Waiting for an answer lets the board run.

    @property
    def in_waiting(self) -> int:
        return len(self._from_board)

    def read(self, size: int) -> bytes:
        if not self._from_board:
            self._cycle()
        data, self._from_board = self._from_board[:size], self._from_board[size:]
        return bytes(data)

    def write(self, data: bytes) -> int:
        self._to_board.extend(data)
        return len(data)

    def close(self) -> None:
        self._from_board.clear()
