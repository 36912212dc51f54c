"""Finds the fills in a replayed log, and has the account make up a ticket for each.

It stands in for a dispenser's sequence. No board loads it.
"""

from sonicflow.compat import INFINITY
from sonicflow.tickets.account import Account
from sonicflow.tickets.ticket import Ticket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.run import Run

_SAMPLE_US = 245_000  # a little less often than a board, which makes a long replay quicker
# Assumed: a flow that lasts less than this is a spike of noise. It starts and prolongs no fill.
_SHORTEST_FLOW_US = 300_000
_LONGEST_TAIL_US = 3_000_000  # assumed, as a dispenser's settle_time is
# A thermometer that is logged in steps this large stands still for long, though it is healthy.
_COARSE_K = 0.04


class FillFinder:
    """A fill lasts while the column `fill` is not 0. With no such column, it starts with a flow
    and ends once that has paused for `pause_us`.

    `finished` collects what each fill came to, for the caller to take away.
    """

    def __init__(
        self,
        run: "Run",
        columns: "dict[str, Any]",
        *,
        account: "dict[str, Any]",
        terms: "dict[str, Any] | None",
        start_kg_s: float,
        stop_kg_s: float,
        pause_us: int,
        rest_wait_us: int,
        fresh_s: list[int] | None = None,
    ) -> None:
        """`columns` has each column's present `value`. That of `reference`, if there is one, is
        the mass in kg that another meter counted since the row before.

        `fresh_s` is the part of the log, in seconds, in which the gas's analysis is good.
        """
        self._reading, self._totals = run.reading, run.totals
        self._account = Account(run, columns, **account)
        self._mark, self._reference = columns.get("fill"), columns.get("reference")
        self._terms = terms
        self._fresh_s = fresh_s
        self._start_kg_s, self._stop_kg_s = start_kg_s, stop_kg_s
        self._pause_us, self._rest_wait_us = pause_us, rest_wait_us
        self.finished: list[dict[str, Any]] = []
        self._now_us = self._last_us = self._sampled_us = self._flowing_us = 0
        self._flow_kg_s = self._missed_ug = 0.0
        self._reference_ug: int | None = None
        # The time, the totals and the reference when the column fell, while gas still flows
        self._at_fall: tuple[int, tuple[int, int], int | None] | None = None
        self._is_open = self._has_ended = False
        run.before_counting = self._look  # so that the first interval is on the ticket

    def skip(self, dt_us: int) -> None:
        """The log has a gap."""
        self._now_us += dt_us
        if self._is_open and not self._has_ended:
            self._missed_ug += 1e3 * self._flow_kg_s * dt_us
            if self._mark or self._flow_kg_s:
                self._reference_ug = None
                self._account.evidence.meter_failed = True

    def finish(self) -> None:
        """The log has ended."""
        if self._is_open:
            self._close()

    def _look(self) -> None:
        """Runs for every row; keep the usual path short."""
        reading = self._reading
        dt_us, flow_kg_s = reading.dt_us, reading.mass_flow_kg_s
        self._now_us = now_us = self._now_us + dt_us
        if self._mark:
            mark = self._mark.value
            goes_on = mark == 1.0 and not (self._has_ended or self._at_fall)
            wanted = goes_on or self._is_marked(mark, flow_kg_s)
        else:
            has_paused = self._is_open and now_us - dt_us - self._last_us >= self._pause_us
            if has_paused and flow_kg_s == flow_kg_s:
                self._close()
            wanted = self._is_open or flow_kg_s > self._start_kg_s
        if not wanted:
            if self._is_open:
                self._wait_for_rest()
            return
        if not self._is_open:
            self._open()
        if flow_kg_s > self._stop_kg_s:
            self._flow_kg_s = flow_kg_s
            self._flowing_us += dt_us
            if self._flowing_us >= _SHORTEST_FLOW_US:
                self._last_us, self._is_real = now_us, True
        elif flow_kg_s == flow_kg_s:
            self._flow_kg_s, self._flowing_us = 0.0, 0
            if not self._is_real:
                self._close()
                return
        elif self._mark or self._flow_kg_s:  # a fault, in which the flow may have gone on
            # The intervals on both sides of this row count no mass.
            self._missed_ug += 2e3 * self._flow_kg_s * dt_us
            self._account.evidence.meter_failed = True
        if self._reference:
            self._add_reference(self._reference.value)
        if now_us - self._sampled_us >= _SAMPLE_US and flow_kg_s == flow_kg_s:
            self._sample()

    def _is_marked(self, mark: float, flow_kg_s: float) -> bool:
        """As on a board, a fill also takes in the flow that dies away after it.

        A flow that goes on is no part of it. A blank in the column changes nothing.
        """
        is_counting = self._is_open and not self._has_ended
        if mark != mark:
            return is_counting
        if mark:
            if self._has_ended or self._at_fall:
                self._close()
            return True
        if not (is_counting and flow_kg_s > self._stop_kg_s):
            if flow_kg_s <= self._stop_kg_s:
                self._at_fall = None
            return False
        if not self._at_fall:
            totals = self._totals
            masses_ug = (totals.measured.parts(), totals.estimated.parts())
            self._at_fall = (self._now_us, masses_ug, self._reference_ug)
        return self._now_us - self._at_fall[0] < _LONGEST_TAIL_US

    def _add_reference(self, kg: float) -> None:
        if self._reference_ug is not None:
            self._reference_ug = self._reference_ug + round(1e9 * kg) if abs(kg) < 1e9 else None

    def _open(self) -> None:
        if self._fresh_s and (variation := self._reading.variation):
            variation.is_stale = (
                not self._fresh_s[0] <= self._now_us // 1_000_000 < self._fresh_s[1]
            )
        self._account.open(Ticket(self._terms))
        self._is_open = True
        self._start_us = self._last_us = self._now_us
        self._sampled_us = self._now_us - _SAMPLE_US
        self._flowing_us, self._is_real = 0, bool(self._mark)
        self._flow_kg_s = self._missed_ug = 0.0
        self._reference_ug = 0 if self._reference else None
        self._last_k, self._finest_k = self._reading.t1_k, INFINITY

    def _sample(self) -> None:
        self._account.sample(self._now_us - self._sampled_us, True)
        self._sampled_us = self._now_us
        if self._finest_k >= _COARSE_K:
            t1_k = self._reading.t1_k
            self._finest_k = min(self._finest_k, abs(t1_k - self._last_k) or INFINITY)
            self._last_k = t1_k

    def _wait_for_rest(self) -> None:
        """The column says that the fill is over. Its ticket takes no more mass."""
        if not self._has_ended:
            self._stop_counting()
        if self._account.is_settled() or self._now_us - self._last_us >= self._rest_wait_us:
            self._close()

    def _stop_counting(self) -> None:
        self._has_ended = True
        if self._mark:
            self._last_us = self._now_us
        evidence = self._account.evidence
        failed = evidence.meter_failed
        self._account.stop_counting(self._now_us - self._sampled_us)
        evidence.meter_failed = failed  # the present row is no part of the fill
        if self._at_fall:  # the flow did not die away, so give back what came after the fall
            self._last_us, (measured_ug, estimated_ug), self._reference_ug = self._at_fall
            ticket, totals, self._at_fall = self._account.ticket, self._totals, None
            ticket.measured_ug -= totals.measured.parts() - measured_ug
            ticket.estimated_ug -= totals.estimated.parts() - estimated_ug

    def _close(self) -> None:
        account = self._account
        evidence = account.evidence
        if not self._has_ended:
            self._stop_counting()
        evidence.metered_error_ug += self._missed_ug
        if evidence.signals and self._finest_k >= _COARSE_K:
            t1 = evidence.signals[2]
            t1.still_after_lively = t1.still_after_jump = 0
            t1.changes += 1
        ticket = account.close(0)
        self._is_open = self._has_ended = False
        # A rest that takes most of the mass back shows that it was the sensors' error, as when the
        # pressure is raised with no flow.
        was_error = not self._mark and -2 * ticket.settlement_ug > ticket.metered_ug()
        if self._is_real and not was_error:
            found = {name: getattr(ticket, name) for name in _FIELDS}
            found["start_us"], found["end_us"] = self._start_us, self._last_us
            found["reference_ug"] = self._reference_ug
            found["unmetered_ug"] = evidence.unmetered_ug
            self.finished.append(found)


_FIELDS = (
    "delivered_ug",
    "measured_ug",
    "estimated_ug",
    "settlement_ug",
    "vented_ug",
    "uncertainty_ppm",
    "ticket_flags",
    "amount",
)
