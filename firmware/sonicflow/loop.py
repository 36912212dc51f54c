"""Runs the cycle at a fixed rate, and everything else in the time between."""

import gc
import sys

from sonicflow.commands import METROLOGICAL
from sonicflow.compat import const
from sonicflow.computer import TIMED_CYCLES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.console import Console

_GARBAGE_BYTES = const(18_000)  # half as much again as the heaviest cycle leaves behind
_COMMAND_SLACK_US = const(13_500)  # a command starts only with this long to the next cycle,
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
        self._clock = clock = computer.hardware.clock
        self._ticks = (clock.ticks_us, clock.ticks_diff, clock.ticks_add, clock.sleep_us)
        self._period_us = computer.period_us
        self._durations_us = computer.durations_us
        self._longest_us = self._longest_collection_us = self._last_collection_us = 0
        self._command_slack_us = min(_COMMAND_SLACK_US, computer.period_us // 2)
        self._busy_cycles = 0
        self._leave_in = -1  # cycles, once `update` has been asked for
        free_bytes = _heap_free_bytes()
        if sys.platform == "esp32":
            from sonicflow.esp32_port import grow_heap, unclaimed_bytes

            grow_heap()
            free_bytes = _heap_free_bytes() - unclaimed_bytes()
        self._collect_every = self._collect_in = max(1, free_bytes // _GARBAGE_BYTES)
        self._last_us = self._clock.ticks_us()
        self._due_us = self._clock.ticks_add(self._last_us, computer.period_us)
        computer.commands.add("update", self._leave, METROLOGICAL)
        computer.commands.add("timing", self._timing)
        computer.commands.add("selftest", self._selftest)

    def run_cycle(self) -> bool:
        """Work and wait until a cycle is due, then run it. False when it is time to stop."""
        ticks_us, ticks_diff, _, sleep_us = self._ticks
        serve, due_us = self._computer.serve, self._due_us
        collection_due = self._collect_in <= 0
        console_slack_us = self._period_us  # the console is next served with this much left
        for _ in range(console_slack_us):  # each pass takes a microsecond at the very least
            now_us = ticks_us()
            slack_us = ticks_diff(due_us, now_us)
            next_slack_us = slack_us - serve(now_us, slack_us)
            if collection_due and self._collect(ticks_diff(due_us, ticks_us())):
                collection_due = False
                continue
            if slack_us <= console_slack_us:
                console_slack_us = slack_us - self._serve_console(slack_us)
                if self._leave_in >= 0 and not self._console.replying():
                    return False
            if console_slack_us > next_slack_us:
                next_slack_us = console_slack_us
            left_us = ticks_diff(due_us, ticks_us())
            if left_us <= 0:
                break
            if next_slack_us <= 0:
                sleep_us(left_us)
                break
            sleep_us(left_us - next_slack_us if left_us > next_slack_us else 1)
        self._cycle()
        if self._leave_in > 0:
            self._leave_in -= 1
        return self._leave_in != 0 and not self._computer.restart_cause

    def _serve_console(self, slack_us: int) -> int:
        """Returns the microseconds until it wants serving again."""
        has_time = slack_us > self._command_slack_us or self._busy_cycles > _MOST_BUSY_CYCLES
        may_execute = has_time and self._computer.can_wait(_COMMAND_US)
        if may_execute:
            self._busy_cycles = 0
        return self._console.serve(may_execute)

    def _cycle(self) -> None:
        ticks_us, ticks_diff, ticks_add, _ = self._ticks
        computer, period_us, due_us = self._computer, self._period_us, self._due_us
        start_us = ticks_us()
        # The time that really passed, so a late cycle loses no mass.
        computer.cycle(ticks_diff(start_us, self._last_us))
        self._feed()
        end_us = ticks_us()
        self._last_us = start_us
        duration_us = ticks_diff(end_us, start_us)
        self._durations_us[computer.cycles % TIMED_CYCLES] = duration_us
        if duration_us > self._longest_us:
            self._longest_us = duration_us
            computer.longest_us = max(computer.longest_us, duration_us)
        missed = ticks_diff(end_us, due_us) // period_us
        if missed > 0:
            computer.overruns += missed
            if computer.flash_written_in == computer.cycles - 1:
                computer.flash_overruns += missed
            period_us *= missed + 1
        self._due_us = ticks_add(due_us, period_us)
        self._collect_in -= 1
        self._busy_cycles += 1

    def _collect(self, slack_us: int) -> bool:
        """Collect the garbage if there is time, which forestalls a collection inside a cycle."""
        taken_us = self._last_collection_us
        needed_us = taken_us
        # Once the heap may be nearly full, collect even if that makes the next cycle late.
        if -self._collect_in >= self._collect_every // 2:
            needed_us = min(taken_us, self._period_us // 3)
        if not (slack_us > needed_us and self._computer.can_wait(taken_us)):
            return False
        clock = self._clock
        start_us = clock.ticks_us()
        gc.collect()
        self._collect_in = self._collect_every
        self._last_collection_us = taken_us = clock.ticks_diff(clock.ticks_us(), start_us)
        self._longest_collection_us = max(self._longest_collection_us, taken_us)
        return True

    def _leave(self) -> None:
        if self._leave_in < 0:
            self._leave_in = _LEAVING_CYCLES

    def _selftest(self, step: str, **arguments: "Any") -> "Any":
        """The heap is small, so that code is loaded at the first step and dropped at "done"."""
        from sonicflow import selftest

        if step in selftest.STEPS:
            return getattr(selftest, step)(self._computer, **arguments)
        selftest.done()
        del sys.modules["sonicflow.selftest"]
        delattr(sys.modules["sonicflow"], "selftest")
        return None

    def _timing(self) -> dict[str, int]:
        """The median of the last 64 cycles; the longest cycle plus collection since last asked."""
        longest_us = self._longest_us + self._longest_collection_us
        self._longest_us = self._longest_collection_us = 0
        return {
            "cycle_median_us": self._computer.cycle_times()["cycle_median_us"],
            "cycle_max_us": longest_us,
            "overruns": self._computer.overruns,
            "heap_free_bytes": _heap_free_bytes(),
        }


def _heap_free_bytes() -> int:
    gc.collect()
    free_bytes: int = getattr(gc, "mem_free", lambda: 1 << 29)()  # CPython has no limit to report
    return free_bytes
