"""Joins a dispenser to the alarm panel: what a fill raises, and what refuses the next."""

from sonicflow.faults import UNDER_RANGE
from sonicflow.parts.alarms import table
from sonicflow.parts.fills.leak_watch import LeakWatch
from sonicflow.status import VALVE_SHUT
from sonicflow.tickets import codes, judge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.alarms.panel import Panel
    from sonicflow.parts.fills.seat_watch import SeatWatch
    from sonicflow.run import Run
    from sonicflow.signals.channel import Channel
    from sonicflow.tickets.account import Account

_CLEARLY_HIGH = 0.02  # of the span; assumed: no vented sensor that is healthy reads so much


class FillAlarms:
    def __init__(
        self,
        panel: "Panel",
        run: "Run",
        account: "Account",
        seat: "SeatWatch | None",
        taps: "list[Channel]",
        *,
        stop_on: int,
        reverse_delay_us: int | None,
        unmetered_limit_ug: int,
    ) -> None:
        """`stop_on` has the bits of the alarms whose trip ends a fill, and refuses the next.

        With no `reverse_delay_us`, a reversed pressure raises no alarm. `taps` are the channels
        of a nozzle's p1 and p2.
        """
        self._panel = panel
        self._reading = run.reading
        self._account = account
        self._taps = taps
        self._both_were_high = False
        self.stop_on = stop_on
        self._reverse_delay_us = reverse_delay_us
        self.leaks = LeakWatch(panel, run, unmetered_limit_ug, seat)

    def refusal(self) -> str | None:
        """Why a fill would be refused once the dispenser is ready, or None."""
        if self._account.meter_has_failed():
            return "the meter has a fault or a forced input; put that right first"
        trips = self._panel.named(self._panel.trips & self.stop_on)
        if trips:
            return f'the alarm "{trips[0]}" has tripped; put it right and acknowledge it'
        return None

    def follow_sample(self, valves_are_open: bool) -> None:
        """Call it after each of the account's samples."""
        panel, sensors, delay_us = self._panel, self._account.sensors, self._reverse_delay_us
        if panel.trips & table.REVERSE:
            self._account.evidence.reverse_tripped = True
        is_reversed = valves_are_open and sensors and sensors.reversed_samples
        if sensors and is_reversed and delay_us is not None and sensors.reversed_us >= delay_us:
            drop_pa = self._reading.p1_pa - self._reading.p2_pa
            panel.raise_alarm(table.REVERSE, table.REVERSED, "p1 p2", drop_pa)
        self._refuse_vacuum(valves_are_open)

    def _refuse_vacuum(self, valves_are_open: bool) -> None:
        """A healthy sensor can read below zero when it is vented, but not in mid-fill."""
        reading, taps = self._reading, self._taps
        if not (taps and valves_are_open) or reading.valve == 0 or reading.flags & VALVE_SHUT:
            self._both_were_high = False
            return
        low, high = taps if taps[0].value < taps[1].value else taps[::-1]
        clear_pa = _CLEARLY_HIGH * abs(low.span[1] - low.span[0])
        if low.value > clear_pa:
            self._both_were_high = True
        elif self._both_were_high and low.value < 0.0 and high.value > clear_pa:
            low.reject(UNDER_RANGE)

    def follow_verdict(self) -> None:
        """Call it once the ticket is made up. A suspect sensor warns until a fill clears it."""
        evidence = self._account.evidence
        flags = self._account.ticket.ticket_flags
        suspect = judge.suspect_sensor(evidence) if flags & codes.SENSOR_SUSPECT else None
        if suspect:
            self._panel.raise_alarm(table.SENSOR_SUSPECT, *suspect)
        if evidence.is_complete:
            self._panel.clear_alarm(table.REVERSE)
            if evidence.flowing_ug and not suspect:
                self._panel.clear_alarm(table.SENSOR_SUSPECT)
            if flags & codes.IMPLAUSIBLE_FLOW:
                self.leaks.raise_alarm(table.IMPLAUSIBLE_FLOW, "flow behind a shut valve")
