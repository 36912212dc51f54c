"""Polls a board, opens its link again whenever it is lost, and knows how old its news is."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sonicflow.parts.records.layout import ALARM, TICKET
from sonicflow_host.board.monitor.history import FIRST_SHOWN, MOST_SHOWN, History
from sonicflow_host.board.monitor.snapshot import Channel, Link, Run, Snapshot
from sonicflow_host.errors import SonicflowError
from sonicflow_host.printed_flows import FlowUnit, asked_unit

TREND_S = 300.0
_RECORDS_EVERY_S = 10.0  # an alarm can come and go between two polls
# Keep reading records this long after a change, as an alarm's end is logged a second late.
_LOGGED_WITHIN_S = 2.0
_GRACE_S = 2.0


class Point(NamedTuple):
    """`runs` is None where the link was down or the board restarted."""

    time_s: float
    runs: list[Run] | None
    channels: Sequence[Channel] = ()


@dataclass(frozen=True)
class State:
    """`time_s` follows the board's own clock from the first poll on, and never goes back."""

    link: str
    snapshot: Snapshot
    time_s: float
    heard_at_s: float
    fresh_for_s: float
    error: str | None = None
    trend: tuple[Point, ...] = ()
    tickets: History = field(default_factory=History)
    alarm_log: History = field(default_factory=History)
    # The unit that the user asked for; stored here because other threads cannot look it up.
    flow_unit: FlowUnit | None = None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.heard_at_s

    @property
    def stale(self) -> bool:
        """True after an error, and also once the values are old, as they are if a poll hangs."""
        return self.error is not None or self.age_s > self.fresh_for_s


class Watcher:
    """Other threads may read `state`, which is replaced whole."""

    def __init__(self, connect: Callable[[], Link], interval_s: float) -> None:
        """Raises SonicflowError if the first poll fails: that is a wrong port, not an outage."""
        self._connect = connect
        self._interval_s = interval_s
        self._on_point: Callable[[Point], None] = lambda point: None
        self._trend: deque[Point] = deque()
        self._records_due_s = self._changed_at_s = 0.0
        self._counts = {TICKET: FIRST_SHOWN, ALARM: FIRST_SHOWN}
        unit = asked_unit()
        link = connect()
        self._link: Link | None = link
        try:
            snapshot = link.snapshot()
            fresh_s = _GRACE_S + interval_s
            self.state = State(link.name, snapshot, 0.0, time.monotonic(), fresh_s, flow_unit=unit)
            self._add(Point(0.0, snapshot.runs, snapshot.channels))
            self._read_records(link)
        except BaseException:
            self.close()
            raise

    def follow(self, on_point: Callable[[Point], None]) -> None:
        """Call `on_point` with the newest point now, and with each new point from then on."""
        self._on_point = on_point
        on_point(self._trend[-1])

    def want(self, kind: int, count: int) -> None:
        """Any thread may ask for more tickets or alarms. The next polls fetch them."""
        self._counts[kind] = min(max(self._counts[kind], count), MOST_SHOWN)

    def poll(self) -> None:
        began_s = time.monotonic()
        try:
            link = self._link = self._link or self._connect()
            snapshot = link.snapshot()
        except SonicflowError as error:
            self._lose(error)
            return
        self._take(snapshot, time.monotonic() - began_s)
        try:
            self._read_records(link)
        except SonicflowError as error:
            self._lose(error)

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _lose(self, error: SonicflowError) -> None:
        self.close()
        self.state = replace(self.state, error=str(error).partition("\n")[0])

    def _take(self, snapshot: Snapshot, took_s: float) -> None:
        before, earlier = self.state, self.state.snapshot
        step_s = (snapshot.uptime_us - earlier.uptime_us) / 1e6
        broken = step_s < 0 or before.error is not None
        if step_s < 0 or (broken and snapshot.uptime_us / 1e6 < before.age_s):  # it restarted
            step_s = before.age_s
        if (snapshot.alarms, _last_ticket(snapshot)) != (earlier.alarms, _last_ticket(earlier)):
            self._records_due_s, self._changed_at_s = 0.0, before.time_s + step_s
        self.state = replace(
            before,
            snapshot=snapshot,
            time_s=before.time_s + step_s,
            heard_at_s=time.monotonic(),
            fresh_for_s=_GRACE_S + self._interval_s + 2 * took_s,
            error=None,
        )
        if step_s > 0:  # a step of 0 means that this poll saw the same cycle as the last
            if broken:
                self._add(Point(before.time_s + step_s / 2, None))
            self._add(Point(self.state.time_s, snapshot.runs, snapshot.channels))

    def _add(self, point: Point) -> None:
        self._trend.append(point)
        while self._trend[0].time_s < point.time_s - TREND_S:
            self._trend.popleft()
        self.state = replace(self.state, trend=tuple(self._trend))
        self._on_point(point)

    def _read_records(self, link: Link) -> None:
        state, counts = self.state, self._counts
        lacking = state.tickets.lacks(counts[TICKET]) or state.alarm_log.lacks(counts[ALARM])
        if not state.snapshot.records or not (lacking or state.time_s >= self._records_due_s):
            return
        tickets = state.tickets.updated(link, TICKET, counts[TICKET])
        alarm_log = state.alarm_log.updated(link, ALARM, counts[ALARM])
        self.state = replace(state, tickets=tickets, alarm_log=alarm_log)
        soon = state.time_s < self._changed_at_s + _LOGGED_WITHIN_S
        self._records_due_s = state.time_s + (0.0 if soon else _RECORDS_EVERY_S)


def _last_ticket(snapshot: Snapshot) -> int | None:
    return snapshot.records.last_ticket if snapshot.records else None
