"""Says why a period's sales may be incomplete or wrong.

A board numbers its tickets without a break. So any sale that the database lacks came before a
chain's first ticket, between two of its tickets, or after its board was last collected. Each such
stretch of time is a `_Blind` spot, and a period gets a warning for every one that it overlaps. A
ticket whose date is in doubt has an earliest and a latest time (see dating.py), which are compared
with the period in the same way.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

import sqlalchemy as sa

from sonicflow.parts.records.layout import KINDS, TICKET
from sonicflow_host.board.records.chain import link_of
from sonicflow_host.fleet.file import Fleet
from sonicflow_host.fleet.sales import Period
from sonicflow_host.fleet.schema import boards, chains, records, tickets
from sonicflow_host.fleet.store import Chain, is_kin
from sonicflow_host.wording import counted

_MOST_GAPS_LISTED = 5  # for one board


class _Blind(NamedTuple):
    """Sales may be missing from `since` until `until`. None is no bound."""

    board: str
    since: datetime | None
    until: datetime | None
    why: str

    def overlaps(self, period: Period) -> bool:
        return (not self.since or self.since < period.end) and (
            not self.until or self.until >= period.start
        )


def doubts(connection: sa.Connection, fleet: Fleet, period: Period) -> list[str]:
    """One sentence for each doubt about the period's sales, starting with the board's name."""
    query = sa.select(chains).where(chains.c.kind == KINDS[TICKET])
    followed = [Chain(**row) for row in connection.execute(query).mappings()]
    blind = [
        *_not_yet_collected(connection, fleet, period, followed),
        *_left_on_old_boards(connection, period, followed),
        *_missing_numbers(connection, period, followed),
    ]
    found = [f"{spot.board}: {spot.why}" for spot in blind if spot.overlaps(period)]
    return sorted({*found, *_misdated(connection, period)})


def _not_yet_collected(
    connection: sa.Connection, fleet: Fleet, period: Period, followed: list[Chain]
) -> Iterator[_Blind]:
    """The time since each board was last collected.

    This is no blind spot in a period that is still running, as long as the collector keeps up.
    """
    now = datetime.now(UTC)
    rows = {row.name: row for row in connection.execute(sa.select(boards))}
    current = {chain.board: chain for chain in followed if not chain.ended}
    listed = {board.name for board in fleet.boards}
    for name in {*listed, *rows, *current}:
        row = rows.get(name)
        is_dropped = name not in listed and row is not None and row.source == fleet.source
        if name not in current:
            keeps_none = row is not None and row.last_contact and row.clock_offset_s is None
            if not keeps_none and not is_dropped:
                ended = max(
                    (c.ended for c in followed if c.board == name and c.ended), default=None
                )
                yield _Blind(name, ended, now, "its board has never been collected")
            continue
        if row is not None and row.collected and row.last_contact:
            since = min(row.collected, row.last_contact)
            is_keeping_up = not row.error and row.collected >= row.last_contact
            if is_keeping_up and not is_dropped and now < period.end and not fleet.is_stale(since):
                continue
        else:
            since = _last_sale(connection, current[name])
        why = f"it has not been collected {_since(since, period)}"
        if name not in listed:
            why += '; if it is gone for good, say so with "sonicflow fleet retire"'
        yield _Blind(name, since, now, why)


def _left_on_old_boards(
    connection: sa.Connection, period: Period, followed: list[Chain]
) -> Iterator[_Blind]:
    """The time between the last collection of a board and its replacement or retirement.

    A board that came back, or went on under another name, is left out: it has lost nothing.
    """
    for chain in followed:
        if chain.ended and not any(_continues(other, chain) for other in followed):
            since = chain.collected or _last_sale(connection, chain)
            why = (
                f"a board that was replaced or retired by {_time(chain.ended, period)} had not "
                f"been collected {_since(since, period)}"
            )
            yield _Blind(chain.board, since, chain.ended, why)


def _continues(later: Chain, chain: Chain) -> bool:
    return (
        later.store_id == chain.store_id
        and later.first_number > chain.last_number
        and (not later.ended or not chain.ended or later.ended > chain.ended)
    )


def _missing_numbers(
    connection: sa.Connection, period: Period, followed: list[Chain]
) -> Iterator[_Blind]:
    key = tickets.c["board", "generation"]
    tallies = connection.execute(sa.select(*key, sa.func.count().label("stored")).group_by(*key))
    counts = {(row.board, row.generation): row.stored for row in tallies}
    for chain in followed:
        if chain.first_number > 1 and not _joins_another(connection, chain):
            first = connection.execute(_dates(chain).limit(1)).first()
            why = f"tickets before number {chain.first_number} were gone at the board's first visit"
            yield _Blind(chain.board, None, _latest(first) if first else chain.ended, why)
        expected = chain.last_number - chain.first_number + 1
        if counts.get((chain.board, chain.generation), 0) < expected:
            gaps = [gap for gap in _gaps(connection, chain) if gap.overlaps(period)]
            yield from gaps[:_MOST_GAPS_LISTED]
            if len(gaps) > _MOST_GAPS_LISTED:
                yield _Blind(
                    chain.board, None, None, f"its tickets have {counted(len(gaps), 'gap')} in all"
                )


def _joins_another(connection: sa.Connection, chain: Chain) -> bool:
    """Whether the ticket before the chain's first is stored in another chain."""
    if chain.last_number < chain.first_number:
        return bool(chain.last_record)
    own = sa.select(records.c.raw).where(chain.rows_of(records))
    first = connection.scalar(own.where(records.c.number == chain.first_number)) or b""
    names = sa.select(chains.c.board).where(is_kin(chain))
    before = sa.exists().where(tickets.c.board.in_(names), tickets.c.hash == link_of(first).hex())
    return bool(connection.scalar(sa.select(before)))


def _gaps(connection: sa.Connection, chain: Chain) -> Iterator[_Blind]:
    for before, after in pairwise([None, *connection.execute(_dates(chain)), None]):
        first = before.number + 1 if before else chain.first_number
        last = after.number - 1 if after else chain.last_number
        if first <= last:
            lost = f"{first} is" if first == last else f"{first} to {last} are"
            yield _Blind(
                chain.board,
                _earliest(before) if before else None,
                _latest(after) if after else chain.ended,
                f"a gap in tickets: {lost} missing",
            )


def _misdated(connection: sa.Connection, period: Period) -> Iterator[str]:
    earliest, latest = tickets.c["earliest", "latest"]
    may_be_in = sa.and_(sa.or_(earliest.is_(None), earliest < period.end), latest >= period.start)
    may_be_out = sa.or_(earliest.is_(None), earliest < period.start, latest >= period.end)
    for doubt, effect in (
        (sa.and_(~period.holds_ticket, may_be_in), "left out of this period"),
        (sa.and_(period.holds_ticket, may_be_out), "counted in this period"),
    ):
        query = sa.select(tickets.c.board, sa.func.count()).where(latest.is_not(None), doubt)
        for board, count in connection.execute(query.group_by(tickets.c.board)):
            sales = counted(count, "sale")
            yield f"{board}: its clock was wrong or unset, so {sales} may be wrongly {effect}"


def _dates(chain: Chain) -> sa.Select[Any]:
    own = sa.and_(tickets.c.board == chain.board, tickets.c.generation == chain.generation)
    columns = tickets.c["number", "closed", "earliest", "latest"]
    return sa.select(*columns).where(own).order_by(tickets.c.number)


def _last_sale(connection: sa.Connection, chain: Chain) -> datetime | None:
    query = _dates(chain).order_by(None).order_by(tickets.c.number.desc()).limit(1)
    last = connection.execute(query).first()
    return _earliest(last) if last else None


def _earliest(ticket: sa.Row[Any]) -> datetime | None:
    time: datetime | None = ticket.earliest if ticket.latest else ticket.closed
    return time


def _latest(ticket: sa.Row[Any]) -> datetime:
    time: datetime = ticket.latest or ticket.closed
    return time


def _since(time: datetime | None, period: Period) -> str:
    return f"since {_time(time, period)}" if time else "in full"


def _time(time: datetime, period: Period) -> str:
    return f"{time.astimezone(period.zone):%Y-%m-%d %H:%M}"
