"""The whole firmware on a virtual board, with every cycle's reading set beside the truth."""

import re
import struct
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sonicflow.console import frame, unframe
from sonicflow.reading import VALUES
from sonicflow_host.board.deploy.layout import LOADER_FILE, SLOTS, loader
from sonicflow_host.demos.device import probe
from sonicflow_host.demos.outcome import Sample
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard

_LINE = re.compile(probe.PREFIX.encode() + rb"([0-9a-f]+)\n")
_STEP_S = 0.1
_ANSWER_S = 5.0
_SILENT_S = 30.0  # longer than an emulated board takes to start
_MAIN = f"""\
import gc, sys
gc.threshold(8192)  # as the firmware does while it loads
sys.path.insert(0, "{SLOTS[0]}")
import probe
probe.attach()
import loader
"""


class WatchedBoard:
    """Collects a board's readings.

    It works for one start and 17 minutes, after which the board's ticks wrap and no longer match
    the plant's time.
    """

    def __init__(self, rig: Rig, board: VirtualBoard) -> None:
        self.board = board
        self.name = "the virtual board"
        self.samples: list[Sample] = []
        self._rig = rig
        self._unread = b""
        self._replies: list[dict[str, Any]] = []
        self._said: deque[str] = deque(maxlen=8)  # the last of whatever else the board printed

    def run_until(self, done: Callable[[], object], within_s: float) -> bool:
        end_us = self.board.now_us + within_s * 1e6
        while not done():
            if self.board.now_us >= end_us:
                return False
            self.board.run(_STEP_S)
            self._take_in()
            if (
                self.board.now_us / 1e6 - (self.samples[-1].time_s if self.samples else 0)
                > _SILENT_S
            ):
                raise SonicflowError("the virtual board has stopped metering", *self._said)
        return True

    def request(self, command: str, /, **arguments: Any) -> Any:
        self.board.usb.send(frame({"id": 0, "command": command, "arguments": arguments}))
        if not self.run_until(lambda: self._replies, _ANSWER_S):
            raise SonicflowError(f'the virtual board did not answer "{command}"')
        return self._replies.pop()["result"]

    def _take_in(self) -> None:
        """A probe's line may fall in the middle of a reply, which goes out a little at a time."""
        self._unread += self.board.usb.take().replace(b"\r", b"")
        while (found := _LINE.search(self._unread)) is not None:
            self._unread = self._unread[: found.start()] + self._unread[found.end() :]
            at_us, *result = struct.unpack(f"<4I{len(VALUES)}f", bytes.fromhex(found[1].decode()))
            truth = self._rig.timeline.at(at_us)
            self.samples.append(Sample(at_us / 1e6, Reading._from_runner(result), truth))
        *lines, self._unread = self._unread.split(b"\n")
        for line in lines:
            if reply := unframe(line):
                self._replies.append(reply)
            elif line:
                self._said.append(line.decode(errors="replace"))


@contextmanager
def watched_board(rig: Rig, runtime: str) -> Iterator[WatchedBoard]:
    with rig.board(runtime) as board:
        source = read_bytes(Path(probe.__file__))
        board.flash.write_files(
            {"/probe.py": source, "/loader.py": loader(), LOADER_FILE: _MAIN.encode()}
        )
        yield WatchedBoard(rig, board)
