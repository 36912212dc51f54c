"""Saves what a collector reads.

New records and their chain's last number are written in one transaction, and that number is read
again at each visit. So each record is stored exactly once, whenever a collector is killed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa

from sonicflow.parts.records.layout import KINDS, number_of
from sonicflow_host.board.records.text import printable
from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.dating import EVENT_WORDS
from sonicflow_host.fleet.problems import Problem
from sonicflow_host.fleet.schema import boards, chains, problems, records, tickets

_RATE_FROM_RECORDS = 100
# Makes an insert report its count of rows; RETURNING would need SQLite 3.35.
_COUNTED = {"preserve_rowcount": True}


@dataclass(frozen=True)
class Chain:
    """A row of the table `chains`."""

    board: str
    kind: str
    generation: int
    first_number: int
    last_number: int
    last_record: bytes
    keep: int
    store_id: int
    collected: datetime | None = None
    ended: datetime | None = None

    def rows_of(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return sa.and_(
            table.c.board == self.board,
            table.c.kind == self.kind,
            table.c.generation == self.generation,
        )


class Progress(NamedTuple):
    """What a board's row says of its last complete visit."""

    collected: datetime | None = None
    last_event: int = 0
    clock_offset_s: int | None = None


# Building a statement takes longer than running it, so those that every visit uses are built once.
_CHAINS = (
    sa.select(chains, boards.c.collected.label("up_to"), *boards.c["last_event", "clock_offset_s"])
    .outerjoin(boards, boards.c.name == chains.c.board)
    .where(chains.c.board == sa.bindparam("name"))
)
_OF_STORE = sa.select(chains).where(
    chains.c.store_id == sa.bindparam("store"), chains.c.board != sa.bindparam("name")
)
_KEY = ("board", "kind", "generation", "last_number")
_MOVE = chains.update().where(
    chains.c.ended.is_(None), *(chains.c[name] == sa.bindparam(f"old_{name}") for name in _KEY)
)
_CLOCK_EVENTS = (
    sa.select(records.c.fields)
    .where(
        *(records.c[name] == sa.bindparam(name) for name in ("board", "kind", "generation")),
        records.c.number > sa.bindparam("after"),
        sa.or_(*(sa.cast(records.c.fields, sa.Text).contains(word) for word in EVENT_WORDS)),
    )
    .order_by(records.c.number)
)


class Store:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._add_chains = database.insert(chains).on_conflict_do_nothing()
        self._board_upserts: dict[tuple[str, ...], sa.Insert] = {}

    def chains(self, board: str) -> tuple[list[Chain], Progress]:
        """All of a name's chains, ended or not."""
        with self._database.transaction() as connection:
            rows = connection.execute(_CHAINS, {"name": board}).all()
        if not rows:
            return [], Progress()
        progress = Progress(rows[0].up_to, rows[0].last_event or 0, rows[0].clock_offset_s)
        return [Chain(*row[: len(chains.c)]) for row in rows], progress

    def chains_of_store(self, store_id: int, but: str) -> list[Chain]:
        """The chains of this store under every name except `but`."""
        with self._database.transaction() as connection:
            rows = connection.execute(_OF_STORE, {"store": store_id, "name": but})
            return [Chain(*row) for row in rows]

    def last_seen(self, board: str) -> tuple[str | None, str | None]:
        """The address and the collector of the last attempt to visit this board."""
        query = sa.select(*boards.c["link", "source"]).where(boards.c.name == board)
        with self._database.transaction() as connection:
            link, source = connection.execute(query).first() or (None, None)
        return link, source

    def start(
        self,
        started: Sequence[Chain],
        ending: Sequence[Chain],
        found: Sequence[Problem],
        *,
        others_seen: int,
    ) -> bool:
        """Add the chains `started`, and close those `ending`.

        `others_seen` is how many chains `chains_of_store` gave. If that has changed, another name
        has claimed the store meanwhile: nothing is changed, and the result is False.
        """
        first = started[0]
        with self._database.transaction() as connection:
            self._database.lock(connection, first.store_id)
            others = connection.execute(_OF_STORE, {"store": first.store_id, "name": first.board})
            if len(others.all()) != others_seen:
                return False
            added = connection.execute(
                self._add_chains, list(map(vars, started)), execution_options=_COUNTED
            )
            if added.rowcount != len(started):
                raise _overtaken()
            _end(connection, ending)
            self._add_problems(connection, first.board, first.generation, found)
        return True

    def rename(self, old: str, new: str, found: Sequence[Problem]) -> None:
        """Move everything stored under `old` to `new`, which must have no chain yet.

        Any row that failed visits have left for `new` in `boards` is replaced.
        """
        with self._database.transaction() as connection:
            renamed = connection.execute(chains.update().filter_by(board=old).values(board=new))
            if not renamed.rowcount:
                raise _overtaken()
            for table in (records, tickets, problems):
                connection.execute(table.update().filter_by(board=old).values(board=new))
            connection.execute(boards.delete().filter_by(name=new))
            connection.execute(boards.update().filter_by(name=old).values(name=new))
            self._add_problems(connection, new, 1, found)

    def retire(self, board: str) -> bool:
        """Expect no more records under this name. False if there is no such board in service."""
        current = [chain for chain in self.chains(board)[0] if not chain.ended]
        with self._database.transaction() as connection:
            _end(connection, current)
            listed = connection.execute(boards.delete().filter_by(name=board)).rowcount
        return bool(current or listed)

    def extend(
        self,
        before: Chain,
        after: Chain,
        new: Sequence[bytes],
        values: Sequence[dict[str, Any]],
        sold: Sequence[dict[str, Any]],
        found: Sequence[Problem],
    ) -> list[Problem]:
        """Add the records `new` to a chain, with their `values` and the ticket rows `sold`.

        Returns those of the problems `found` that were not already stored.
        """
        key = {"board": after.board, "generation": after.generation}
        rows = [
            key | {"kind": after.kind} | record_row(record, fields)
            for record, fields in zip(new, values, strict=True)
        ]
        sold = [key | row for row in sold]
        move = {f"old_{name}": getattr(before, name) for name in _KEY}
        for name in ("first_number", "last_number", "last_record", "keep"):
            move[name] = getattr(after, name)
        with self._database.transaction() as connection:
            if not connection.execute(_MOVE, move).rowcount:
                raise _overtaken()
            self._database.add_rows(connection, records, rows)
            if after.generation == 1:
                self._database.add_rows(connection, tickets, sold)
            # Skip any ticket that an earlier generation has, so as not to count it twice.
            elif sold:
                connection.execute(self._database.insert(tickets).on_conflict_do_nothing(), sold)
            return self._add_problems(connection, after.board, after.generation, found)

    def known_elsewhere(self, chain: Chain, fetched: Sequence[bytes]) -> set[bytes]:
        """The stored records numbered like `fetched`, in any chain of the same store or name."""
        query = (
            sa.select(records.c.raw)
            .where(*(records.c[name] == chains.c[name] for name in ("board", "kind", "generation")))
            .where(is_kin(chain), chains.c.kind == chain.kind)
            .where(records.c.number.between(number_of(fetched[0]), number_of(fetched[-1])))
        )
        with self._database.transaction() as connection:
            return set(connection.scalars(query))

    def clock_events(self, chain: Chain, after: int) -> Sequence[dict[str, Any]]:
        """The values of the events numbered above `after` that set the clock or distrust it."""
        key = {"board": chain.board, "kind": chain.kind, "generation": chain.generation}
        with self._database.transaction() as connection:
            return connection.scalars(_CLOCK_EVENTS, key | {"after": after}).all()

    def expected_since_contact(self, board: str) -> list[tuple[Chain, float]]:
        """How many records of each kind a silent board will have made, at its recent rate."""
        expected = []
        followed = [chain for chain in self.chains(board)[0] if not chain.ended]
        with self._database.transaction() as connection:
            contact = connection.scalar(
                sa.select(boards.c.last_contact).where(boards.c.name == board)
            )
            for chain in followed if contact else ():
                recent = (
                    sa.select(records.c.time)
                    .where(chain.rows_of(records))
                    .order_by(records.c.number.desc())
                    .limit(_RATE_FROM_RECORDS)
                )
                if times := connection.scalars(recent).all():
                    # At least a day, so that a burst of records is not taken for the usual rate.
                    span = max(times[0] - times[-1], timedelta(days=1))
                    expected.append((chain, len(times) * ((datetime.now(UTC) - contact) / span)))
        return expected

    def save_board(self, name: str, columns: dict[str, Any]) -> None:
        if (names := tuple(columns)) not in self._board_upserts:
            insert = self._database.insert(boards)
            changes = {column: insert.excluded[column] for column in names}
            self._board_upserts[names] = insert.on_conflict_do_update(
                index_elements=["name"], set_=changes
            )
        with self._database.transaction() as connection:
            connection.execute(self._board_upserts[names], {"name": name} | columns)

    def _add_problems(
        self, connection: sa.Connection, board: str, generation: int, found: Sequence[Problem]
    ) -> list[Problem]:
        key = {"board": board, "generation": generation, "found": datetime.now(UTC)}
        added = []
        for each in found:
            insert = self._database.insert(problems).on_conflict_do_nothing()
            if connection.execute(
                insert, key | each._asdict(), execution_options=_COUNTED
            ).rowcount:
                added.append(each)
        return added


def is_kin(chain: Chain) -> sa.ColumnElement[bool]:
    """The condition for chains that may hold this one's records: the same store or name."""
    return sa.or_(chains.c.store_id == chain.store_id, chains.c.board == chain.board)


def _end(connection: sa.Connection, ending: Sequence[Chain]) -> None:
    """Close these chains. Each keeps its board's `collected` time, which is then cleared."""
    # Every transaction updates the chains in the same order, tickets first, to avoid a deadlock.
    for chain in sorted(ending, key=lambda chain: (chain.board, KINDS.index(chain.kind))):
        own = boards.c.name == chain.board
        collected = sa.select(boards.c.collected).where(own).scalar_subquery()
        end = chains.update().where(chain.rows_of(chains), chains.c.ended.is_(None))
        if connection.execute(end.values(collected=collected, ended=datetime.now(UTC))).rowcount:
            connection.execute(boards.update().where(own).values(collected=None, last_event=None))


def record_row(record: bytes, fields: dict[str, Any]) -> dict[str, Any]:
    time = datetime.fromisoformat(fields.get("closed") or fields["time"])
    return {"number": fields["number"], "time": time, "fields": fields, "raw": record}


def ticket_row(fields: dict[str, Any]) -> dict[str, Any]:
    """The columns of `tickets` that come from a ticket's values. Without a sale, some are None."""
    row = {name: fields[name] for name in ("number", "delivered_ug", "hash")}
    row |= {name: datetime.fromisoformat(fields[name]) for name in ("opened", "closed")}
    row |= {"end_reason": fields["end"], "flags": " ".join(fields["flags"])}
    run = next(run for run in fields["runs"] if run["run"] == fields["dispensing_run"])
    row |= {name: run[name] for name in ("measured_ug", "estimated_ug")}
    for name in ("quantity", "price", "amount"):
        row[name] = None if fields.get(name) is None else Decimal(fields[name])
    for name in ("unit", "currency"):
        row[name] = printable(fields[name]) if fields.get(name) else None
    return row | {"transaction_number": fields.get("transaction")}


def _overtaken() -> SonicflowError:
    return SonicflowError(
        "another collector is storing this board's records, or the database was replaced",
        "Nothing was stored twice. List each board in one collector's file only.",
    )
