"""Checks every chain of records from the database's raw copies, with no board."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from sonicflow.parts.records.layout import KINDS, TICKET, hash_of, number_of
from sonicflow_host.board.records.chain import breaks
from sonicflow_host.board.records.folder import sound_records
from sonicflow_host.board.records.values import record_values
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.schema import chains, records, tickets
from sonicflow_host.fleet.store import Chain, ticket_row


def check(database: Database) -> dict[str, Any]:
    """Check every chain. Each entry of `breaks` has the board, the generation and a sentence."""
    found: list[dict[str, Any]] = []
    count = 0
    with database.snapshot() as connection:
        every = connection.execute(sa.select(chains).order_by(*chains.primary_key)).mappings()
        followed = [Chain(**row) for row in every]
        for chain in followed:
            query = sa.select(*records.c["number", "raw"]).where(chain.rows_of(records))
            stored = {row.number: row.raw for row in connection.execute(query.order_by("number"))}
            count += len(stored)
            place = {"board": chain.board, "generation": chain.generation}
            found += [place | {"detail": text} for text in _breaks(connection, chain, stored)]
        found += _doubles(connection)
    boards = len({chain.board for chain in followed})
    return {"ok": not found, "boards": boards, "records": count, "breaks": found}


def _doubles(connection: sa.Connection) -> Iterator[dict[str, Any]]:
    """Find tickets that are stored under two boards' names, and so are counted twice."""
    names = (sa.func.min(tickets.c.board).label("one"), sa.func.max(tickets.c.board).label("other"))
    doubled = (
        sa.select(*names, sa.func.min(tickets.c.generation).label("generation"))
        .where(chains.c.board == tickets.c.board, chains.c.generation == tickets.c.generation)
        .where(chains.c.kind == KINDS[TICKET])
        .group_by(chains.c.store_id, tickets.c.hash)
        .having(sa.func.count() > 1)
        .subquery()
    )
    query = sa.select(doubled, sa.func.count()).group_by(*doubled.c)
    for one, other, generation, count in connection.execute(query):
        detail = f'tickets: {count} of them are also stored under "{other}"'
        yield {"board": one, "generation": generation, "detail": detail}


def _breaks(connection: sa.Connection, chain: Chain, stored: dict[int, bytes]) -> Iterator[str]:
    kind = KINDS.index(chain.kind)
    sound = []
    for number, raw in stored.items():
        if sound_records(kind, raw) == [raw] and number_of(raw) == number:
            sound.append(raw)
        else:
            yield f"{chain.kind}: {number} is damaged"
    head = hash_of(chain.last_record).hex()
    yield from breaks(kind, sound, chain.first_number, chain.last_number, head)
    if kind == TICKET:
        yield from _altered_tickets(connection, chain, sound)


def _altered_tickets(connection: sa.Connection, chain: Chain, raws: list[bytes]) -> Iterator[str]:
    """The table `tickets` must say what the raw records say, and no more."""
    query = sa.select(tickets).where(tickets.c.board == chain.board)
    own = query.where(tickets.c.generation == chain.generation)
    rows = {row["number"]: row for row in connection.execute(own).mappings()}
    stored = sa.select(*records.c["number", "fields"]).where(chain.rows_of(records))
    runs = {number: _dispensing_run(fields) for number, fields in connection.execute(stored)}
    for raw in raws:
        expected = ticket_row(record_values(raw, dispensing_run=runs[number_of(raw)]))
        row = rows.pop(expected["number"], None)
        if row is None:  # an earlier generation may hold it
            earlier = query.where(tickets.c.hash == expected["hash"])
            row = connection.execute(earlier).mappings().first()
        if row is None or any(row[name] != value for name, value in expected.items()):
            yield f"tickets: the row of {expected['number']} is not what its raw record says"
    for number in rows:
        yield f"tickets: the row of {number} has no sound raw record"


def _dispensing_run(fields: Any) -> int | None:
    """The index of the run that dispensed, from a ticket's stored fields, or None.

    A raw ticket of version 1 does not hold it; the board reported it when it was collected.
    """
    try:
        return [run["run"] for run in fields["runs"]].index(fields["dispensing_run"])
    except (KeyError, TypeError, ValueError):
        return None
