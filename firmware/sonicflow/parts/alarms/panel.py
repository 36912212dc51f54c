"""Gathers every alarm, latches the trips, and drives the relay and the lamp."""

from sonicflow import faults, plugins, status
from sonicflow.commands import OPERATE
from sonicflow.compat import NAN, const
from sonicflow.contact import Contact
from sonicflow.parts import Part
from sonicflow.parts.alarms import table
from sonicflow.parts.alarms.table import ANY_FAULT, ANY_FORCED, REVERSE, STORE
from sonicflow.parts.alarms.watch import INHIBITED, TRIPS, WARNS, Watch
from sonicflow.status import FAULT, FORCED_INPUT, REVERSE_PRESSURE, VALVE_SHUT, flag_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.parts.alarms.history import Cause, History
    from sonicflow.parts.records.recorder import Recorder

STATE_NAMES = ("healthy", "inhibited", "warning", "acknowledged", "tripped")
_LAMP_PATTERNS = (0xFFFF, 0x0001, 0x0F0F, 0x0005, 0x5555)  # by state; 16 steps, low bit first
_LAMP_STEP_US = const(125_000)
_LONG_JOB_US = const(500_000)  # only a write to flash takes longer
# A warning that stands lets flash be written once in this time, or the totals would never be saved.
_LONGEST_GUARD_US = const(900_000_000)
_MENDED_US = const(1_000_000)  # for which a channel must stay healthy, as a loose wire does not
_SENSOR_FLAGS = (
    status.P1_SENSOR | status.T1_SENSOR | status.P2_SENSOR | status.GAS_SENSOR | status.FLOW_SENSOR
)
_REVERSED_NOW = const(1 << 29)  # no alarm's bit: the pressure is reversed, for however short
_WATCHED_FLAGS = FORCED_INPUT | REVERSE_PRESSURE


class Panel(Part):
    """The relay is energised only by a cycle that finds nothing tripped.

    These have a bit for each of `names`:

    `active`          the cause of a trip is there now
    `unacknowledged`  it has tripped, and nobody has acknowledged that
    `trips`           either of those; a latched alarm is unacknowledged and no longer active
    `warnings`        it is past its warning level, or only ever warns
    """

    def __init__(
        self,
        computer: "Computer",
        *,
        relay_pin: int | None,
        lamp_pin: int | None,
        button_pin: int | None,
        limit_names: list[str],
        watches: "list[tuple[int, str | None, dict[str, Any]]]",
        other_channels: list[str],
        latching: int,
        unlogged: int,
        reverse_delay_us: int | None,
    ) -> None:
        """Each of `watches` is a run, a channel or else None for its reading, and either a
        `Watch`'s settings or the recipe of a `LineWatch`.

        `other_channels` feed no run, so their faults are in no reading. `unlogged` has the bits of
        alarms that are only signals to the relay. With no `reverse_delay_us` that alarm is off.
        """
        hardware = computer.hardware
        self._channels = channels = computer.inputs.channels
        self._relay = None if relay_pin is None else hardware.output(relay_pin)
        self._lamp = None if lamp_pin is None else hardware.output(lamp_pin)
        self._button = None if button_pin is None else Contact(hardware, button_pin)
        self._readings = readings = [run.reading for run in computer.runs]
        self._other_channels = [channels[name] for name in other_channels]
        self._watches: list[Watch] = []
        for run, name, settings in watches:
            source = channels[name] if name else readings[run]
            if "module" in settings:
                self._watches.append(plugins.build(settings, source, computer.runs[run], hardware))
            else:
                self._watches.append(Watch(source, readings[run], **settings))
        self._parts = computer.parts
        self._commands = computer.commands
        self._commands.add("acknowledge", self._acknowledge, OPERATE)
        self._latching = latching
        self._only_warn = table.having(table.ONLY_WARNS)
        self._reverse_delay_us = reverse_delay_us
        self._reversed_us = self._lamp_us = self._lamp_step = self._raised = 0
        self._found = -1  # as last gathered; -1 when the alarms must be gathered again
        self._inhibited = False
        self._causes: dict[int, Cause] = {}  # by mask, as each alarm last came on
        self._faults: dict[str, str] = {}  # the causes of ANY_FAULT, by channel
        self._mended_us = self._guarded_us = 0
        self.names = table.names(limit_names)
        self.relay = False
        self.active = self.unacknowledged = self.warnings = self.state = 0
        self._recorder: Recorder | None = computer.parts.get("records")
        self._history: History | None = None
        if self._recorder:
            from sonicflow.parts.alarms import history

            self._history = history.History(computer, self.names, self._cause, latching, unlogged)
            self.unacknowledged = self._history.latched
            if self.unacknowledged:
                self._causes = self._history.recall_causes()
        self.trips = self.unacknowledged

    def raise_alarm(self, mask: int, cause: str, channel: str = "", value: float = NAN) -> None:
        """For another part. `mask` is from `table`. The relay follows in the panel's next cycle."""
        if not self._raised & mask:
            self._raised |= mask
            self._causes[mask] = (channel, cause, value)

    def clear_alarm(self, mask: int) -> None:
        """The cause that `raise_alarm` gave has ended."""
        self._raised &= ~mask

    def cycle(self, dt_us: int) -> None:
        """Update the alarms and the relay.

        The work is split into small methods, since MicroPython takes a frame of over 11 words from
        the heap.
        """
        for watch in self._watches:
            if watch.update(dt_us):
                self._found = -1
        found = self._find()
        if found & _REVERSED_NOW:
            found |= self._time_reversal(dt_us)
        if found != self._found:
            self._gather(found)
        elif found & ANY_FAULT:
            self._follow_faults(dt_us)
        if self._button is not None and self._button.changed() and self._button.closed:
            self._commands.execute("button", "acknowledge", {})
        self._lamp_us += dt_us
        if self._lamp_us >= _LAMP_STEP_US:
            self._step()

    def can_wait(self, job_us: int) -> bool:
        """A flash write stops the processor, so none may start while the relay may have to drop."""
        if job_us < _LONG_JOB_US or self._guarded_us > _LONGEST_GUARD_US or not self._is_wary():
            return True
        # A dispenser with no flow may be waiting for its ticket to be written.
        return "dispenser" in self._parts and min([r.status for r in self._readings]) >= status.IDLE

    def make_safe(self, why: str) -> None:
        self.relay = False
        for pin in (self._relay, self._lamp):
            if pin:
                pin.value(0)

    def report(self) -> "Any":
        shown = self.trips | self.warnings
        return {
            "state": STATE_NAMES[self.state],
            "relay": self.relay,
            "trips": self.named(self.trips),
            "warnings": self.named(self.warnings),
            "unacknowledged": self.named(self.unacknowledged),
            "active": self.named(self.active),
            "causes": {
                self.named(mask)[0]: channel + ": " + cause if channel else cause
                for mask, (channel, cause, _) in self._causes.items()
                if mask & shown
            },
        }

    def named(self, mask: int) -> list[str]:
        return [name for bit, name in enumerate(self.names) if mask >> bit & 1] if mask else []

    def _is_wary(self) -> bool:
        if self.relay and self._relay:
            for watch in self._watches:
                if watch.may_trip_soon():
                    return True
        return False

    def _step(self) -> None:
        if self._recorder and self._guarded_us <= _LONGEST_GUARD_US and self._is_wary():
            self._guarded_us += self._lamp_us
        else:
            self._guarded_us = 0
        if self._history and self._history.ending:
            self._history.wait(_LAMP_STEP_US)
        self._lamp_us %= _LAMP_STEP_US
        self._lamp_step = (self._lamp_step + 1) & 15
        if self._lamp:
            self._lamp.value(_LAMP_PATTERNS[self.state] >> self._lamp_step & 1)

    def _find(self) -> int:
        """The bits of the alarms that have no level."""
        found = self._raised
        if self._recorder is not None and self._recorder.store.health:
            found |= STORE
        for reading in self._readings:
            if reading.status == FAULT:
                found |= ANY_FAULT
            if reading.flags & _WATCHED_FLAGS:
                if reading.flags & FORCED_INPUT:
                    found |= ANY_FORCED
                elif not reading.flags & VALVE_SHUT:  # one between the taps holds the gas back
                    found |= _REVERSED_NOW
        for channel in self._other_channels:
            if channel.fault:
                found |= ANY_FAULT
            if channel.forced:
                found |= ANY_FORCED
        return found

    def _time_reversal(self, dt_us: int) -> int:
        if self._reverse_delay_us is None:
            return 0
        self._reversed_us = min(self._reversed_us + dt_us, self._reverse_delay_us)
        return REVERSE if self._reversed_us >= self._reverse_delay_us else 0

    def _gather(self, found: int) -> None:
        self._found = found
        if not found & _REVERSED_NOW:
            self._reversed_us = 0
        active, warnings = found & ~(self._only_warn | _REVERSED_NOW), found & self._only_warn
        self._inhibited = False
        for watch in self._watches:
            active |= watch.mask if watch.result & TRIPS else 0
            warnings |= watch.mask if watch.result & WARNS else 0
            self._inhibited |= watch.result == INHIBITED
        tripped = active & ~self.active
        self.unacknowledged |= tripped
        self.active = active
        self._show(warnings, tripped | warnings & ~(self.warnings | self.trips), 0)

    def _acknowledge(self) -> "Any":
        """A trip whose cause remains stays tripped, and clears when the cause does."""
        acknowledged, self.unacknowledged = self.unacknowledged, 0
        if self._found >= 0:  # or else no cycle has yet shown that the relay may come on
            self._show(self.warnings, 0, acknowledged)
        return self.report()

    def _show(self, warnings: int, begun: int, acknowledged: int) -> None:
        """Set the relay first; the causes of the alarms just `begun`, and the log, can wait."""
        self.unacknowledged &= self.active | self._latching
        self.trips = trips = self.active | self.unacknowledged
        self.relay = not trips
        if self._relay:
            self._relay.value(self.relay)
        self.warnings = warnings
        if trips:
            self.state = 4 if self.unacknowledged else 3
        else:
            self.state = 2 if warnings else 1 if self._inhibited else 0
        if begun:
            self._note_causes(begun)
        if self._history:
            self._history.update(self.active, self.unacknowledged, warnings, acknowledged)

    def _cause(self, mask: int) -> "Cause":
        """The channel and the cause with which an alarm last came on, and its watched value."""
        for watch in self._watches:
            if watch.mask == mask:
                return watch.subject, watch.cause(), watch.value()
        return self._causes.get(mask, ("", "", NAN))

    def _note_causes(self, begun: int) -> None:
        causes = self._causes
        for watch in self._watches:
            if watch.mask & begun:
                causes[watch.mask] = (watch.subject, watch.cause(), NAN)
        if begun & STORE and self._recorder:
            causes[STORE] = ("", " ".join(self._recorder.report()["store_faults"]), NAN)
        if begun & ANY_FORCED:
            forced = [name for name, channel in self._channels.items() if channel.forced]
            causes[ANY_FORCED] = (" ".join(sorted(forced)), "forced by command", NAN)
        # A fault that comes back before its end was logged keeps the causes that the log has.
        if begun & ANY_FAULT and not (self._history and self._history.ending & ANY_FAULT):
            self._faults = self._faults_now()
            causes[ANY_FAULT] = _as_cause(self._faults)
        for reading in self._readings if begun & REVERSE else ():
            if reading.flags & REVERSE_PRESSURE:
                value = reading.dp_pa if reading.dp_pa < 0.0 else reading.p1_pa - reading.p2_pa
                channel = "dp" if reading.dp_pa < 0.0 else "p1 p2"
                causes[REVERSE] = (channel, table.REVERSED, value)

    def _faults_now(self) -> dict[str, str]:
        """By channel. A reading's fault that no channel explains has an empty name."""
        found = {name: faults.NAMES[own.fault] for name, own in self._channels.items() if own.fault}
        flags = 0
        for reading in self._readings:
            if reading.status == FAULT and not (found and reading.flags & _SENSOR_FLAGS):
                flags |= reading.flags
        if flags:
            found[""] = " ".join(flag_names(flags))
        return found

    def _follow_faults(self, dt_us: int) -> None:
        """Log the start and the end of each sensor's fault, although they share one alarm."""
        known, now = self._faults, self._faults_now()
        begun = {name: cause for name, cause in now.items() if name not in known}
        ended = {name: "" for name in known if name not in now}
        self._mended_us = self._mended_us + dt_us if ended else 0
        if self._mended_us < _MENDED_US:
            if not begun:
                return
            ended = {}
        known.update(begun)
        for name in ended:
            del known[name]
        self._causes[ANY_FAULT] = _as_cause(known)
        if self._history:
            for changed, began in ((begun, True), (ended, False)):
                if changed:
                    self._history.log_fault(_as_cause(changed), began)
        if begun:
            self.unacknowledged |= ANY_FAULT
            self._show(self.warnings, 0, 0)


def _as_cause(by_channel: dict[str, str]) -> "Cause":
    reasons = sorted(set(by_channel.values()))
    return " ".join(sorted(by_channel)).strip(), " ".join(reasons), NAN
