"""Know a board by its store and not by its name, and note what says whether sales are complete.

Revision 1 stored a board's records again whenever it was renamed or found at another's address.
`doubles.py` mends that.
"""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import context, op

from sonicflow_host.fleet.dating import EVENT_WORDS, Dating
from sonicflow_host.fleet.migrations.doubles import (
    boards,
    chains,
    mend,
    records,
    rows_of,
    tickets,
)

revision = "2"
down_revision = "1"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    for table, name, kind in (
        ("boards", "source", sa.Text()),
        ("boards", "collected", _TIME),
        ("boards", "last_event", sa.BigInteger()),
        ("chains", "collected", _TIME),
        ("chains", "ended", _TIME),
        ("tickets", "earliest", _TIME),
        ("tickets", "latest", _TIME),
    ):
        op.add_column(table, sa.Column(name, kind))
    op.create_index("chains_store", "chains", ["store_id"])
    in_doubt = sa.text("latest IS NOT NULL")
    op.create_index(
        "tickets_in_doubt", "tickets", ["latest"], sqlite_where=in_doubt, postgresql_where=in_doubt
    )
    connection, given = op.get_bind(), context.config.attributes
    given["report"] += mend(connection, {board.name for board in given["fleet"].boards})
    for chain in connection.execute(sa.select(chains).where(chains.c.kind == "tickets")).all():
        _date_tickets(connection, chain, given["fleet"].clock_tolerance_s)
    last_event = sa.select(sa.func.max(chains.c.last_number)).where(
        chains.c.board == boards.c.name, chains.c.kind == "events", chains.c.ended.is_(None)
    )
    connection.execute(
        boards.update()
        .where(boards.c.error.is_(None), boards.c.clock_offset_s.is_not(None))
        .values(collected=boards.c.last_contact, last_event=last_event.scalar_subquery())
    )


def _date_tickets(connection: sa.Connection, chain: sa.Row[Any], tolerance_s: float) -> None:
    """Set the bounds of each doubtful date, as if a first visit had just found these tickets."""
    logs = sa.select(chains.c.generation).where(
        chains.c.board == chain.board,
        chains.c.kind == "events",
        chains.c.store_id == chain.store_id,
    )
    events = sa.select(records.c.fields).where(
        records.c.board == chain.board,
        records.c.kind == "events",
        records.c.generation.in_(logs),
        sa.or_(*(sa.cast(records.c.fields, sa.Text).contains(word) for word in EVENT_WORDS)),
    )
    offset = sa.select(boards.c.clock_offset_s).where(boards.c.name == chain.board)
    dating = Dating(
        None,
        datetime.now(UTC),
        (None, 0 if chain.ended else connection.scalar(offset) or 0),
        connection.scalars(events.order_by(records.c.generation, records.c.number)).all(),
        tolerance_s,
    )
    dates = sa.select(*tickets.c["number", "closed", "flags"]).where(rows_of(tickets, chain))
    in_doubt = [
        bounds | {"at": number}
        for number, closed, flags in connection.execute(dates.order_by(tickets.c.number))
        if (bounds := dating.bounds(closed, flags))["latest"]
    ]
    if in_doubt:
        at = tickets.c.number == sa.bindparam("at")
        connection.execute(tickets.update().where(rows_of(tickets, chain), at), in_doubt)
