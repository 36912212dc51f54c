"""The steps of a fill. Only the sequence works the valves, and knows whether a fill is open."""

from sonicflow.compat import const
from sonicflow.parts.valves import FILL_VALVE
from sonicflow.status import FORCED_INPUT
from sonicflow.tickets import codes, judge
from sonicflow.tickets.account import SAMPLE_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.computer import Computer
    from sonicflow.parts.alarms.panel import Panel
    from sonicflow.parts.fills.alarms import FillAlarms
    from sonicflow.parts.fills.preset import Preset
    from sonicflow.parts.fills.staging import Stager
    from sonicflow.parts.records.recorder import Recorder
    from sonicflow.parts.valves import Valves
    from sonicflow.run import Run
    from sonicflow.tickets.account import Account
    from sonicflow.tickets.ticket import Ticket

# States. A ticket is open in all but READY, and a valve in none but FILLING.
READY = const(0)
SAVING = const(1)  # the valves wait until a power cut could not make the board forget the sale
FILLING = const(2)
STOPPING = const(3)  # the valves have been told to shut, and the ticket takes in what still flows
RESTING = const(4)  # nothing flows, so p1 and p2 are compared
STORING = const(5)  # the ticket waits for the time between two cycles

# Events
_ORDERED = const(0)
_SAVED = const(1)
_ENDED = const(2)
_FLOW_CEASED = const(3)
_FLOW_RESUMED = const(4)
_WAIT_OVER = const(5)
_STORED = const(6)

# A state, an event, and the next state. An event with no row changes nothing.
TRANSITIONS = (
    (READY, _ORDERED, SAVING),
    (SAVING, _SAVED, FILLING),
    (SAVING, _ENDED, STOPPING),
    (FILLING, _ENDED, STOPPING),
    (STOPPING, _FLOW_CEASED, RESTING),
    (STOPPING, _WAIT_OVER, STORING),
    (RESTING, _FLOW_RESUMED, STOPPING),
    (RESTING, _WAIT_OVER, STORING),
    (STORING, _STORED, READY),
)

_REST_US = const(400_000)  # assumed: the line settles in one half, and the other averages the noise
_SAMPLING_US = const(2500)  # the slack that a sample between cycles needs on a Pico
_LATEST_SAMPLE_US = const(300_000)  # by when a cycle takes the sample, if there was no such slack
_SAMPLES_PER_SAVE = const(5)
_SAVE_US = const(5000)  # the slack that saving the open ticket needs on a Pico


class Sequence:
    """Call `step` in each cycle, and `serve` between cycles."""

    def __init__(
        self,
        computer: "Computer",
        run: "Run",
        valves: "Valves",
        stager: "Stager | None",
        account: "Account",
        preset: "Preset",
        alarms: "FillAlarms",
        *,
        stop_kg_s: float,
        stop_delay_us: int,
        longest_pause_us: int,
        longest_s: int,
        longest_wait_us: int,
        rest_wait_us: int,
    ) -> None:
        """A flow of `stop_kg_s` or less has ceased. Once the valves are shut, the ticket waits for
        that for `longest_wait_us` at most, and for the rest that settles it for `rest_wait_us`.
        """
        self._reading, self._totals = run.reading, run.totals
        self._recorder: Recorder = computer.parts["records"]
        self._panel: Panel = computer.parts["alarm"]
        self._commands = computer.commands
        self.valves = valves
        self._stager = stager
        self._account = account
        self._preset = preset
        self._alarms = alarms
        self._stop_kg_s = stop_kg_s
        self._stop_delay_us = stop_delay_us
        self._longest_pause_us = longest_pause_us
        self._longest_s = longest_s
        self._longest_wait_us = longest_wait_us
        self._rest_wait_us = rest_wait_us
        self._unsaved_samples = 0
        self._enter(READY)

    def begin(self, ticket: "Ticket") -> None:
        """Open this ticket, if the sequence is ready. The next cycle opens the valves."""
        if self._go(_ORDERED):
            self._account.open(ticket)
            self._account.evidence.seal_was_off = not self._commands.is_sealed()
            self._recorder.open_ticket(ticket)
            self._alarms.leaks.clear()
            self._preset.open(ticket)
            self._ceased_us = self._paused_us = self._unsampled_us = 0
            self._unsaved_samples = _SAMPLES_PER_SAVE - 1  # the hose fills at once, so save early

    def stop(self, end: int) -> None:
        """Shut the valves of a fill under way. Its ticket stays open until the flow has ceased."""
        if self._go(_ENDED):
            self._account.ticket.end = end
            self._sample(True)
            self._unsaved_samples = _SAMPLES_PER_SAVE
            self._shut_us = 0
            self._preset.begin_overshoot(self._reading.mass_flow_kg_s if end == codes.PRESET else 0)

    def store_now(self) -> None:
        """Close the ticket of a fill that has been stopped, without waiting any longer."""
        self._go(_WAIT_OVER)
        if self.state == STORING:
            ticket = self._account.close(self._unsampled_us)
            self._alarms.follow_verdict()
            self._recorder.close_ticket(ticket.end or 0)
            self._unsaved_samples = 0
            self._go(_STORED)

    def serve(self, slack_us: int) -> bool:
        """Do what takes most of a short period. True if the records now have a ticket to store.

        The open ticket is saved about once a second, for a power cut to close it with.
        """
        if self.state == STORING:
            self.store_now()
            return True
        if self.state == FILLING and self._unsampled_us >= SAMPLE_US and slack_us > _SAMPLING_US:
            self._check_times()
            return False
        overdue = self._unsaved_samples - _SAMPLES_PER_SAVE
        if overdue > 0 or (overdue == 0 and slack_us > _SAVE_US):
            self._unsaved_samples = 0
            self._account.make_up()
            self._alarms.follow_verdict()
            self._recorder.save_ticket()
        return False

    def _go(self, event: int) -> bool:
        for state, its_event, following in TRANSITIONS:
            if state == self.state and its_event == event:
                self._enter(following)
                return True
        return False

    def _enter(self, state: int) -> None:
        self.state = state
        self._totals.metering = state != READY
        if state == FILLING:
            self.valves.set(FILL_VALVE | (self._stager.begin() if self._stager else -1))
        else:
            self.valves.set(0)
        self._rested_us = 0
        self.step = getattr(self, _STEPS[state])

    # What each state does in a cycle

    def _ready(self, dt_us: int) -> None:
        self._alarms.leaks.cycle(dt_us)

    def _saving(self, dt_us: int) -> None:
        self._filling(dt_us)
        if self._recorder.durable or not self._account.ticket.transaction:
            self._go(_SAVED)

    def _filling(self, dt_us: int) -> None:
        """Runs in every cycle of a fill; keep the usual path short."""
        reading, preset = self._reading, self._preset
        preset.left_ug -= self._totals.metered_ug
        self._unsampled_us += dt_us
        if self._unsampled_us >= _LATEST_SAMPLE_US:
            self._check_times()
        flow_kg_s = reading.mass_flow_kg_s
        if reading.flags & FORCED_INPUT or flow_kg_s != flow_kg_s:  # a fault gives NaN
            self.stop(codes.METER_FAULT)
        elif self._panel.trips and self._panel.trips & self._alarms.stop_on:
            self.stop(codes.ALARM_TRIP)
        elif preset.left_ug <= flow_kg_s * preset.lead_ug_per_kg_s:
            self.stop(codes.PRESET)
        elif flow_kg_s > self._stop_kg_s:
            self._ceased_us = 0
        elif not self._is_paused():
            self._ceased_us += dt_us
            if self._ceased_us >= self._stop_delay_us:
                self.stop(codes.NO_FLOW)
        if self._stager is not None and self.state == FILLING and not self.valves.moving:
            self.valves.set(FILL_VALVE | self._stager.choose(reading, dt_us))

    def _stopping(self, dt_us: int) -> None:
        if self._wait(dt_us):
            self._go(_FLOW_CEASED)
            self._rest(dt_us)
        else:
            self._give_up_if_late()

    def _resting(self, dt_us: int) -> None:
        if self._wait(dt_us):
            self._rest(dt_us)
        else:
            self._go(_FLOW_RESUMED)
            self._give_up_if_late()

    def _storing(self, dt_us: int) -> None:
        self._unsampled_us += dt_us

    # Their parts

    def _sample(self, valves_are_open: bool) -> bool:
        if not self._commands.is_sealed():
            self._account.evidence.seal_was_off = True
        p2_has_risen = self._account.sample(self._unsampled_us, valves_are_open)
        self._alarms.follow_sample(valves_are_open)
        self._unsampled_us = 0
        self._unsaved_samples += 1
        return p2_has_risen

    def _is_paused(self) -> bool:
        """Whether the station has paused the fill, as for a leak check."""
        reading = self._reading
        return reading.valve == 0 or (
            reading.pause_signalled and reading.mass_flow_kg_s <= self._stop_kg_s
        )

    def _check_times(self) -> None:
        reading = self._reading
        self._paused_us = self._paused_us + self._unsampled_us if self._is_paused() else 0
        p2_has_risen = self._sample(True)
        if self._paused_us or (p2_has_risen and reading.hidden_kg_s > self._stop_kg_s):
            self._ceased_us = 0
        self._preset.aim(self._account.ticket)
        if self._account.time.whole >= self._longest_s:
            self.stop(codes.TIME_LIMIT)
        elif self._paused_us >= self._longest_pause_us:
            self.stop(codes.NO_FLOW)

    def _wait(self, dt_us: int) -> bool:
        """Count a cycle behind the shut valves, and say whether the flow has ceased."""
        self._unsampled_us += dt_us
        if self._unsampled_us >= SAMPLE_US:
            self._sample(False)
        added_ug, evidence = self._totals.metered_ug, self._account.evidence
        self._preset.add_overshoot(added_ug)
        stopped_us = max(self._preset.overshoot_us(), self.valves.stroke_us)
        if 2 * self._shut_us >= stopped_us + self._longest_wait_us:
            evidence.second_half_ug += added_ug
        elif self._shut_us >= stopped_us:
            evidence.first_half_ug += added_ug
        self._shut_us += dt_us
        if self._account.meter_has_failed():
            self._preset.begin_overshoot(0.0)
        return self._reading.mass_flow_kg_s <= self._stop_kg_s and not self.valves.moving

    def _give_up_if_late(self) -> None:
        if self._shut_us >= self._longest_wait_us:
            if self.valves.fitted and not self._account.meter_has_failed():
                self._account.evidence.flow_outlasted_wait = True
            self._go(_WAIT_OVER)

    def _rest(self, dt_us: int) -> None:
        """With no valves of its own the board cannot know of a rest: the next fill may be near."""
        if self.valves.fitted:
            sensors = self._account.sensors
            self._rested_us += dt_us
            if sensors and 2 * self._rested_us > _REST_US:
                sensors.compare_at_rest()
            if self._rested_us < _REST_US:
                return
            has_time = self._shut_us < self._longest_wait_us
            if sensors and has_time and not judge.pressures_agree(self._account.evidence):
                self._rested_us = 0  # the last of a slow flow looks like a mismatch, so look again
                sensors.forget_rest()
                return
            if self._shut_us < self._rest_wait_us and not self._account.is_settled():
                return
            self._preset.learn_overshoot()
        self._go(_WAIT_OVER)


_STEPS = ("_ready", "_saving", "_filling", "_stopping", "_resting", "_storing")  # by state
