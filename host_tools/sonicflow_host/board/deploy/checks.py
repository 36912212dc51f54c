"""What a board is, and whether it is the one that a site is for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sonicflow_host.board.deploy.needs import measured
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import board_names
from sonicflow_host.toolchain.compile import Target
from sonicflow_host.toolchain.pico import TARGETS
from sonicflow_host.toolchain.rp2.tuning import STACK_BYTES

_OLDEST_MICROPYTHON = (1, 23, 0)
_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class BoardFacts:
    """The answer to the firmware's `capacity` command."""

    machine: str  # such as "Raspberry Pi Pico with RP2040"
    version: tuple[int, int, int]
    mpy: int
    frozen: str | None  # the fingerprint of the firmware built into its image, if any
    stack_bytes: int | None  # None for a stock MicroPython image
    heap_bytes: int
    block_bytes: int
    flash_bytes: int  # of its filesystem
    free_bytes: int
    folder_bytes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def usual(cls, board_name: str, frozen: str | None) -> "BoardFacts":
        """The facts of an empty Pico or Pico 2. `frozen` is None for a stock MicroPython image."""
        profile, heaps = board_profile(board_name), measured()["images"][board_name]
        return cls(
            machine=f"{profile.title} with {profile.chip}",
            version=_OLDEST_MICROPYTHON,
            mpy=TARGETS[board_name].mpy,
            frozen=frozen,
            stack_bytes=STACK_BYTES if frozen else None,
            heap_bytes=heaps["frozen_heap_bytes" if frozen else "plain_heap_bytes"],
            block_bytes=_BLOCK_BYTES,
            flash_bytes=profile.image.filesystem_bytes,
            free_bytes=profile.image.filesystem_bytes,
        )

    @property
    def target(self) -> Target:
        return Target.of(self.mpy)

    @property
    def description(self) -> str:
        return f"{self.machine}, MicroPython {'.'.join(map(str, self.version))}"


def is_chip(machine: str, board_name: str) -> bool:
    return machine.replace("-", "").upper().endswith(board_profile(board_name).chip)


def check_board(port: str, facts: BoardFacts, board_name: str) -> None:
    if not is_chip(facts.machine, board_name):
        fitting = [name for name in board_names() if is_chip(facts.machine, name)]
        other = (
            f', or set name = "{fitting[0]}" under [board] and check the pins' if fitting else ""
        )
        raise SonicflowError(
            f'{port}: the board is a {facts.machine}, and the site file is for "{board_name}"',
            f"Connect a {board_profile(board_name).title}{other}.",
        )
    check_version(port, facts.machine, facts.version)


def check_version(port: str, machine: str, version: Sequence[int]) -> None:
    if tuple(version) < _OLDEST_MICROPYTHON:
        raise SonicflowError(
            f"{port}: {machine}, MicroPython {'.'.join(map(str, version))} is too old; "
            "the firmware needs 1.23 or later",
            'Run "sonicflow flash", which keeps the board\'s files.',
        )
