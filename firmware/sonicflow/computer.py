"""The flow computer: inputs, runs and optional parts, and the cycle that joins them."""

from array import array

from sonicflow import __version__, plugins
from sonicflow.commands import Commands
from sonicflow.compat import const, finite_or_none
from sonicflow.hardware import Hardware
from sonicflow.parts import Part, Slot
from sonicflow.reading import VALUES
from sonicflow.signals.inputs import Inputs
from sonicflow.status import STATUS_NAMES, flag_names
from sonicflow.totals import US_PER_S, Counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.bundle import Bundle
    from sonicflow.buses import Clock
    from sonicflow.run import Run

TIMED_CYCLES = const(64)


class Computer:
    """The runs and parts of one site, stepped once a cycle.

    Nothing else runs during a cycle, so code that reads it between cycles sees one consistent
    state.
    """

    def __init__(
        self,
        machine: "Any",
        clock: "Clock",
        bundle: "Bundle",
        data_folder: str,
        reset_cause: str,
        on_trial: bool = False,
    ) -> None:
        """`data_folder` is where parts keep what outlives a bundle.

        A bundle `on_trial` may yet be rolled back; call `accept` once it has proved itself.
        """
        settings = bundle.settings
        self.name: str = settings["name"]
        self.bundle = bundle
        self.hashes = bundle.hashes
        self.data_folder = data_folder
        self.reset_cause = reset_cause
        self.period_us: int = settings["board"]["period_us"]
        self.watchdog_ms: int = settings["board"]["watchdog_ms"]
        self.cycles = 0  # wraps at 2^30
        self.overruns = 0
        self.flash_overruns = 0  # those of them that a write of the records took
        self.flash_written_in = -1  # the cycle after which the last such write began
        self.durations_us = array("i", bytes(4 * TIMED_CYCLES))  # the loop keeps these two
        self.longest_us = 0
        self.restart_cause = ""  # see `restart`
        self.uptime = Counter(US_PER_S)
        self.commands = Commands()
        self.commands.add("status", self.report)
        self.commands.add("identity", self._identity)
        self.hardware = Hardware(machine, clock, **settings["hardware"])
        self._ticks = (clock.ticks_us, clock.ticks_diff)
        self.inputs = Inputs(self.hardware, **settings["inputs"])
        self.inputs.warm_up()
        self.runs = [
            bundle.build_run(i, self.inputs.channels) for i in range(len(settings["runs"]))
        ]
        self.parts: dict[str, Any] = {}  # each a Part; whoever takes one annotates its class
        self._parts_in_order: list[Part] = []
        for name, recipe in settings["parts"]:
            self.parts[name] = part = plugins.build(recipe, self)
            self._parts_in_order.append(part)
        # Even an empty call costs a Pico tens of microseconds.
        in_order = self._parts_in_order
        self._serving = [part.serve for part in in_order if type(part).serve is not Part.serve]
        self._waiting = [
            part.can_wait for part in in_order if type(part).can_wait is not Part.can_wait
        ]
        in_order.reverse()
        self._steps: list[Callable[[int], None]] = [self.inputs.update]
        self._steps += [run.cycle for run in self.runs]
        self._steps += [part.cycle for part in in_order if type(part).cycle is not Part.cycle]
        self._steps.append(self.uptime.add)
        bundle.settings = {}  # the heap is better used
        if not on_trial:
            self.accept()

    def accept(self) -> None:
        for part in self._parts_in_order:
            part.accept()

    def slot(self, name: str) -> Slot:
        """Declare a slot of the saved state. With no records, it lasts until the next reset."""
        slot: Slot = self.parts["records"].slot(name) if "records" in self.parts else Slot()
        return slot

    def can_wait(self, job_us: int) -> bool:
        """Whether now is a good time for a job that leaves the parts unserved for so long."""
        for can_wait in self._waiting:  # noqa: SIM110 - a generator would allocate
            if not can_wait(job_us):
                return False
        return True

    def may_write_flash(self, job_us: int) -> bool:
        """As `can_wait`, for the records, which write at once if the answer is yes."""
        if not self.can_wait(job_us):
            return False
        self.flash_written_in = self.cycles
        return True

    def restart(self, cause: str) -> None:
        """Ask the loop to make everything safe and reset the board. The seal does not bar this."""
        self.restart_cause = cause

    def cycle(self, dt_us: int) -> None:
        """Parts act in the reverse of the order they were built in: each before those it uses."""
        for step in self._steps:
            step(dt_us)
        self.cycles = (self.cycles + 1) & 0x3FFFFFFF

    def serve(self, now_us: int, slack_us: int) -> int:
        """Do the work between cycles. Returns the microseconds until there is more.

        Parts are served in the order they were built in, so the records save a cycle's totals
        before any other part can show them.
        """
        ticks_us, ticks_diff = self._ticks
        wait_us = self.inputs.poll(now_us)
        for serve in self._serving:
            later_us = ticks_us()
            spent_us = ticks_diff(later_us, now_us)
            asked_us = spent_us + serve(later_us, slack_us - spent_us)
            if asked_us < wait_us:  # `min` would cost a look-up and a call
                wait_us = asked_us
        return wait_us

    def make_safe(self, why: str) -> None:
        """Every part gets its turn, even if one before it fails."""
        failure = None
        for part in self._parts_in_order:
            try:
                part.make_safe(why)
            except Exception as error:
                failure = error
        if failure:
            raise failure

    def _identity(self) -> "dict[str, Any]":
        return {"version": __version__, "hashes": self.hashes, "period_us": self.period_us}

    def cycle_times(self) -> "dict[str, int]":
        """The median of the last 64 cycles, and the longest since the board started."""
        timed_us = sorted(filter(None, self.durations_us)) or [0]
        return {"cycle_median_us": timed_us[len(timed_us) // 2], "cycle_max_us": self.longest_us}

    def report(self) -> "dict[str, Any]":
        report = {
            "site": self.name,
            "cycle": self.cycles,
            "uptime_us": self.uptime.parts(),
            "overruns": self.overruns,
            "flash_overruns": self.flash_overruns,
            "reset_cause": self.reset_cause,
            "sealed": self.commands.is_sealed(),
            "runs": [_run_report(run) for run in self.runs],
            "parts": {name: part.report() for name, part in self.parts.items()},
        }
        report.update(self.cycle_times())
        return report


def _run_report(run: "Run") -> "dict[str, Any]":
    reading = run.reading
    report: dict[str, Any] = {name: finite_or_none(getattr(reading, name)) for name in VALUES}
    report["name"] = run.name
    report["status"] = STATUS_NAMES[reading.status]
    report["flags"] = flag_names(reading.flags, reading.more_flags)
    report["nozzles"] = run.nozzles if run.nozzles >= 0 else None
    report["totals"] = run.totals.report()
    return report
