"""What the computer expects of an optional part: records, alarms, fills, Modbus."""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NO_HURRY_US = const(1_000_000)


class Part:
    """A part is built as `factory(computer, **settings)`, and overrides what it needs.

    While it is built it may add commands to `computer.commands`, declare what it saves with
    `computer.slot`, and take from `computer.parts` the parts that were built before it.
    """

    def cycle(self, dt_us: int) -> None:
        """Act on this cycle's readings. It must not block."""

    def serve(self, now_us: int, slack_us: int) -> int:
        """Do a little slow work between cycles; the next is due in `slack_us`.

        Returns the microseconds until it wants another call. It may get one sooner.
        """
        return NO_HURRY_US

    def can_wait(self, job_us: int) -> bool:
        """Whether now is a good time to leave this part unserved for so long."""
        return True

    def accept(self) -> None:
        """The bundle is here to stay. Only now overwrite what the old one would need to go back."""

    def make_safe(self, why: str) -> None:
        """The cycle is about to stop, for "update" or "exception": switch every output off."""

    def report(self) -> "Any":
        """The part's state for the `status` command, with None in place of NaN."""
        return None


class Slot:
    """A signed 32-bit integer that is 0 at first. Get one from `computer.slot`.

    On a board with records it outlasts a reset, and is saved together with the cycle's totals.
    """

    def __init__(self, value: int = 0) -> None:
        self.value = value

    def keep(self, value: int, save_now: bool = True) -> None:
        """With no FRAM and `save_now` false, the change waits for the next save to flash."""
        self.value = value
