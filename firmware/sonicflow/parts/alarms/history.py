"""Logs each change of an alarm, and keeps across a restart which ones were on."""

from sonicflow.compat import NAN, const
from sonicflow.parts.records.layout import (
    ACKNOWLEDGED,
    ALARM,
    CAUSE_ENDED,
    CLEARED,
    TRIPPED,
    WARNING,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.computer import Computer
    from sonicflow.parts.records.recorder import Recorder

    Cause = tuple[str, str, float]  # channel, cause, and a value in SI units

_QUIET_US = const(1_000_000)
_MOST_RECALLED = const(40)  # entries; reading each takes a few milliseconds of the start


class History:
    """A latched alarm's cause is logged as ended once it has stayed away for a second, so that a
    loose wire makes one entry and not hundreds.
    """

    def __init__(
        self,
        computer: "Computer",
        names: list[str],
        cause: "Callable[[int], Cause]",
        latching: int,
        unlogged: int,
    ) -> None:
        """Close what the last shutdown left open. A cause that is still there trips afresh."""
        recorder: Recorder = computer.parts["records"]
        self._recorder = recorder
        self._names = names
        self._cause = cause
        self._latching = latching
        self._logged = ~unlogged
        self._slots = [computer.slot("alarm_" + name) for name in ("latches", "causes", "warnings")]
        latched, causes, warnings = [slot.value for slot in self._slots]
        self.latched: int = latched & latching
        for bit, name in enumerate(names):
            if (causes | warnings | latched & ~latching) >> bit & 1 and name:
                if not self.latched >> bit & 1:
                    recorder.log_alarm(name, CLEARED, NAN, "", "the board restarted")
                elif causes >> bit & 1:
                    recorder.log_alarm(name, CAUSE_ENDED, NAN, "", "the board restarted")
        # As the log has them
        self._causes = self._warnings = 0
        self._trips = self.latched
        self.ending = 0  # latched alarms whose cause has gone, which the log does not say yet
        self._quiet_us = 0
        self._save()

    def recall_causes(self) -> "dict[int, Cause]":
        """By mask, from the log: why each alarm that is still latched from before last tripped."""
        from sonicflow.parts.records.decode import decode, readable

        causes: dict[int, Cause] = {}
        wanted, newest = self.latched, self._recorder.store.stored[ALARM]
        for number in range(newest, max(newest - _MOST_RECALLED, 0), -1):
            record = self._recorder.record(ALARM, number) if wanted else b""
            entry = decode(record) if readable(record) else {}
            if entry.get("state") == TRIPPED and entry["name"] in self._names:
                mask = 1 << self._names.index(entry["name"])
                if mask & wanted:
                    wanted &= ~mask
                    causes[mask] = (entry["channel"], entry["cause"], entry["value"])
        return causes

    def update(
        self, active: int, unacknowledged: int, warnings: int, acknowledged: int = 0
    ) -> None:
        """Take the panel's masks, and the alarms that were acknowledged just now."""
        logged = self._logged
        active, warnings = active & logged, warnings & logged
        trips = active | unacknowledged & logged
        self._log(self.ending & acknowledged, CAUSE_ENDED)
        self._log(acknowledged & logged, ACKNOWLEDGED)
        self._log(active & ~self._causes, TRIPPED)
        changed = (trips ^ self._trips | warnings ^ self._warnings) & ~trips
        self._log(changed & warnings, WARNING)
        self._log(changed & ~warnings, CLEARED)
        self._causes = (self._causes | active) & trips
        self._trips, self._warnings = trips, warnings
        if self._causes & ~active & ~self.ending:
            self._quiet_us = 0
        self.ending = self._causes & ~active
        self.latched = unacknowledged & self._latching
        self._save()

    def wait(self, dt_us: int) -> None:
        """Call it as time passes while any alarm is `ending`."""
        self._quiet_us += dt_us
        if self._quiet_us >= _QUIET_US:
            self._log(self.ending, CAUSE_ENDED)
            self._causes &= ~self.ending
            self.ending = 0
            self._save()

    def log_fault(self, cause: "Cause", began: bool) -> None:
        """A further fault has begun, or one of several has ended, while their alarm stays on."""
        channel, reason, value = cause
        self._recorder.log_alarm("fault", TRIPPED if began else CAUSE_ENDED, value, channel, reason)

    def _log(self, alarms: int, state: int) -> None:
        for bit, name in enumerate(self._names) if alarms else ():
            if alarms >> bit & 1:
                channel, cause, value = self._cause(1 << bit)
                if state not in (TRIPPED, WARNING):
                    cause = ""
                self._recorder.log_alarm(name, state, value, channel, cause)

    def _save(self) -> None:
        for slot, mask in zip(self._slots, (self.latched, self._causes, self._warnings)):
            slot.keep(mask)
