"""Watches for gas that passes between fills."""

from sonicflow.parts.alarms.table import IMPLAUSIBLE_FLOW, UNMETERED_FLOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.parts.alarms.panel import Panel
    from sonicflow.parts.fills.seat_watch import SeatWatch
    from sonicflow.run import Run


class LeakWatch:
    """Its alarms latch, so their cause can end as soon as nothing flows."""

    def __init__(self, panel: "Panel", run: "Run", limit_ug: int, seat: "SeatWatch | None") -> None:
        """More than `limit_ug` since the last fill or the last alarm raises the alarm.

        So does a leak that `seat` finds. A run that matches p2 to p1 judges its rests itself.
        """
        self._seat = seat
        self._panel = panel
        self._reading, self._totals = run.reading, run.totals
        self._limit_ug = limit_ug
        self._passed_ug = 0
        self._has_raised = False

    def cycle(self, dt_us: int) -> None:
        """Call it in each cycle in which no fill is open."""
        if self._totals.added_ug:
            if self._passed_ug <= self._limit_ug:
                self._passed_ug += self._totals.added_ug
            if self._passed_ug > self._limit_ug:
                self.raise_alarm(UNMETERED_FLOW, "gas passed between fills")
        elif self._seat is not None and self._seat.leaks(dt_us):
            drop_pa = self._reading.p1_pa - self._reading.p2_pa
            self._has_raised = True
            self._panel.raise_alarm(UNMETERED_FLOW, "a drop stands between fills", "p1 p2", drop_pa)
        elif self._has_raised:
            self.clear()

    def raise_alarm(self, mask: int, cause: str) -> None:
        self._has_raised = True
        self._panel.raise_alarm(mask, cause, "flow", self._reading.mass_flow_kg_s)

    def clear(self) -> None:
        self._panel.clear_alarm(UNMETERED_FLOW | IMPLAUSIBLE_FLOW)
        self._has_raised = False
        self._passed_ug = 0
