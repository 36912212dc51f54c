"""The time of day: counted from the cycle's own intervals, and steered by a clock chip."""

from sonicflow.compat import const
from sonicflow.parts.records.ration import Ration
from sonicflow.totals import US_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.drivers.ds3231 import Ds3231

EARLIEST_S = 946_684_800  # 2000-01-01, where a board starts that has never known the time
LATEST_S = 4_102_444_799  # the end of 2099, and of the DS3231's calendar
_DRIFT_S = const(5)  # a larger difference from the chip is a change of the clock
_SLEW_US = const(250_000)
# Under the seal the clock may be corrected by a second for each ten minutes that it has run, and by
# ten minutes at most. Assumed: that is over ten times a poor crystal's drift.
_SECOND_EARNED_S = const(600)
_MOST_CORRECTION_S = const(600)


class WallClock:
    """`unix_s` is UTC, and goes back only by `Recorder.set_clock`.

    It is `trusted` once it has been set, or read from a chip that never stopped. Until then it
    runs on from the last time that was saved.
    """

    def __init__(self, chip: "Ds3231 | None", last_saved_s: int) -> None:
        self.unix_s = max(last_saved_s, EARLIEST_S)
        self.trusted = False
        self.chip_failed = False
        self.pending_us = 0
        self._chip = chip
        self._corrections = Ration(_SECOND_EARNED_S, _MOST_CORRECTION_S)
        chip_s = self.steer()
        if chip_s:
            self.unix_s = max(chip_s, self.unix_s)
            self.trusted = True

    def advance(self) -> int:
        """Move whole seconds from `pending_us` to `unix_s`, and say how many."""
        seconds, self.pending_us = divmod(self.pending_us, US_PER_S)
        self.unix_s += seconds
        self._corrections.count(seconds)
        return seconds

    def allow_correction(self, step_s: int) -> bool:
        """Whether a sealed clock may take this step. An untrusted one may go forward freely."""
        seconds = abs(step_s) if self.trusted else max(0, -step_s)
        if not self._corrections.has(seconds):
            return False
        self._corrections.grant(-seconds)
        return True

    def steer(self) -> int:
        """Take up drift against the chip. The result is a time to step to, or else 0.

        A chip that is behind cannot be right, since time does not go back: it is not followed.
        """
        if not self._chip:
            return 0
        try:
            chip_s = self._chip.read_unix_s()
        except OSError:
            chip_s = 0
        ahead_s = chip_s - self.unix_s
        self.chip_failed = ahead_s < -_DRIFT_S
        if self.chip_failed:
            return 0
        if ahead_s > _DRIFT_S or not self.trusted:
            return chip_s
        if ahead_s:
            self.pending_us += _SLEW_US if ahead_s > 0 else -_SLEW_US
        return 0

    def write_chip(self) -> None:
        """Set the clock chip to `unix_s`.

        The part of a second in `pending_us` is kept. Otherwise a master that set the clock at every
        scan would stop time.
        """
        if self._chip:
            try:
                self._chip.write_unix_s(self.unix_s)
                self.chip_failed = False
            except OSError:
                self.chip_failed = True
