"""The console of a virtual board whose clock is not running: a request runs it until answered."""

from sonicflow_host.board.console import BoardConsole, LinkError
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard

_ANSWER_US = 30_000_000  # of simulated time; longer than any board takes to start


class _SteppingPort:
    in_waiting = 0

    def __init__(self, board: VirtualBoard) -> None:
        self._board = board
        self._asked_us = 0

    def read(self, _size: int) -> bytes:
        if self._board.now_us > self._asked_us + _ANSWER_US:
            raise LinkError(f"the virtual board gave no answer in {_ANSWER_US // 10**6} s")
        self._board.run(0.005)
        return self._board.usb.take()

    def write(self, data: bytes) -> int:
        self._asked_us = self._board.now_us
        self._board.usb.send(data)
        return len(data)

    def close(self) -> None:
        self._board.usb.take()


def stepping_console(board: VirtualBoard) -> BoardConsole:
    """A console for this board. Its time-out is long, as an emulator is slow by the wall clock."""
    return BoardConsole(_SteppingPort(board), f"the virtual board ({board.runtime})", wait_s=120.0)
