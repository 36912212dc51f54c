"""One way to start and work a rig's board, whichever runtime runs its firmware."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from sonicflow_host.board.console import BoardConsole
from sonicflow_host.simulation.rig.in_process import InProcessBoard
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console


class SimulatedBoard(Protocol):
    """What `InProcessBoard` and `VirtualBoard` both offer. The clock moves only when it is run."""

    @property
    def now_us(self) -> int: ...
    @property
    def powered(self) -> bool: ...
    def run(self, duration_s: float) -> None: ...
    def run_until(self, done: Callable[[], object], within_s: float) -> bool: ...
    def power_cut(self) -> None: ...
    def power_on(self) -> None: ...
    def paused(self) -> AbstractContextManager[object]: ...


@contextmanager
def deployed_board(rig: Rig, runtime: str) -> Iterator[tuple[SimulatedBoard, BoardConsole]]:
    """A board with the site on it, and its console. Each request runs the board until answered.

    The firmware starts when the board is first run. On "cpython" it runs in this process.
    """
    if runtime == "cpython":
        with tempfile.TemporaryDirectory(prefix="sonicflow-") as folder:
            inner = InProcessBoard(rig, Path(folder), start=False)
            yield inner, BoardConsole(inner, "the virtual board", 120.0)
    else:
        with rig.board(runtime) as board:
            yield board, stepping_console(board)
