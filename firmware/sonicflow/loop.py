"""Runs the cycle at a fixed rate, and everything else in the time between."""

import gc
from array import array

from sonicflow.commands import METROLOGICAL
from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.computer import Computer
    from sonicflow.console import Console

_TIMED_CYCLES = const(64)
_GARBAGE_BYTES = const(8192)  # more than a cycle and the work after it leave behind
_SLOW_WORK_US = const(13_500)  # a collection or a command starts only with this much in hand,
_MOST_BUSY_CYCLES = const(10)  # unless it has waited this long: a busy board must still answer
_COMMAND_US = const(30_000)  # how long one of the console's may take
_LEAVING_CYCLES = const(10)  # how long the reply to `update` may hold up the update


class Loop:
    def __init__(
        self, computer: "Computer", console: "Console", feed: "Callable[[], None]"
    ) -> None:
        """`feed` feeds the watchdog, and only a completed cycle calls it."""
        self._computer = computer
        self._console = console
        self._feed = feed
        self._clock = computer.hardware.clock
        self._durations_us = array("i", range(_TIMED_CYCLES))
        self._longest_us = self._collection_us = 0
        self._leisure_us = min(_SLOW_WORK_US, 3 * computer.period_us // 4)
        self._last_collection_us = _SLOW_WORK_US
        self._busy_cycles = 0
        self._leave_in = -1  # cycles, once `update` has been asked for
        self._collect_every = self._collect_in = max(1, _heap_free_bytes() // _GARBAGE_BYTES)
        self._last_us = self._clock.ticks_us()
        self._due_us = self._clock.ticks_add(self._last_us, computer.period_us)
        computer.commands.add("update", self._leave, METROLOGICAL)
        computer.commands.add("timing", self._timing)

    def run_cycle(self) -> bool:
        """Work and wait until a cycle is due, then run it. False when it is time to update."""
        clock, computer = self._clock, self._computer
        period_us = computer.period_us
        for _ in range(period_us):  # each pass takes a microsecond at the very least
            now_us = clock.ticks_us()
            slack_us = clock.ticks_diff(self._due_us, now_us)
            wait_us = computer.serve(now_us, slack_us)
            leisure = slack_us > self._leisure_us or self._busy_cycles > _MOST_BUSY_CYCLES
            if leisure and self._collect_in <= 0 and computer.can_wait(self._last_collection_us):
                self._collect()
                continue
            leisure = leisure and computer.can_wait(_COMMAND_US)
            if leisure:
                self._busy_cycles = 0
            wait_us = min(wait_us, slack_us, self._console.serve(leisure))
            if self._leave_in >= 0 and not self._console.replying():
                return False
            spent_us = clock.ticks_diff(clock.ticks_us(), now_us)
            if spent_us >= slack_us:
                break
            clock.sleep_us(max(1, wait_us - spent_us))
            if wait_us == slack_us:
                break
        self._cycle()
        if self._leave_in > 0:
            self._leave_in -= 1
        return self._leave_in != 0

    def _cycle(self) -> None:
        clock, computer = self._clock, self._computer
        start_us = clock.ticks_us()
        # The time that really passed, so a late cycle loses no mass.
        computer.cycle(clock.ticks_diff(start_us, self._last_us))
        self._feed()
        self._last_us = start_us
        end_us = clock.ticks_us()
        duration_us = clock.ticks_diff(end_us, start_us)
        self._durations_us[computer.cycles % _TIMED_CYCLES] = duration_us
        self._longest_us = max(self._longest_us, duration_us)
        missed = max(0, clock.ticks_diff(end_us, self._due_us) // computer.period_us)
        computer.overruns += missed
        self._due_us = clock.ticks_add(self._due_us, (missed + 1) * computer.period_us)
        self._collect_in -= 1
        self._busy_cycles += 1

    def _collect(self) -> None:
        """A collection with time in hand forestalls one in the middle of a cycle."""
        clock = self._clock
        start_us = clock.ticks_us()
        gc.collect()
        self._collect_in = self._collect_every
        self._last_collection_us = clock.ticks_diff(clock.ticks_us(), start_us)
        self._collection_us = max(self._collection_us, self._last_collection_us)

    def _leave(self) -> None:
        if self._leave_in < 0:
            self._leave_in = _LEAVING_CYCLES

    def _timing(self) -> dict[str, int]:
        """The median of the last 64 cycles; the longest cycle plus collection since last asked."""
        longest_us = self._longest_us + self._collection_us
        self._longest_us = self._collection_us = 0
        return {
            "cycle_median_us": sorted(self._durations_us)[_TIMED_CYCLES // 2],
            "cycle_max_us": longest_us,
            "overruns": self._computer.overruns,
            "heap_free_bytes": _heap_free_bytes(),
        }


def _heap_free_bytes() -> int:
    gc.collect()
    free_bytes: int = getattr(gc, "mem_free", lambda: 1 << 29)()  # CPython has no limit to report
    return free_bytes
