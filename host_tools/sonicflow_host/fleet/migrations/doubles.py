"""Mends a database of revision 1 in which one board's records are stored under several names.

A board is known by the id of its store of records, and each store gets one name as its owner. A
name that saw the store through crossed ports, or before a rename, gives all of those records to the
owner. A name that the board was moved to keeps what was sold there, and loses only the copies.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from itertools import combinations, zip_longest
from typing import Any, NamedTuple

import sqlalchemy as sa

from sonicflow_host.fleet.schema import Utc
from sonicflow_host.wording import counted

_Chain = sa.Row[Any]
_ALWAYS = datetime.min.replace(tzinfo=UTC)
# Assumed: two boards that stayed swapped for longer were swapped on purpose.
_LONGEST_CROSSING = timedelta(days=1)


def _table(name: str, columns: str, times: str, *others: sa.ColumnClause[Any]) -> sa.TableClause:
    """A table as revision 2 has it, so that later changes to schema.py do not affect this."""
    typed = (sa.column(each, Utc()) for each in times.split())
    return sa.table(name, *map(sa.column, columns.split()), *typed, *others)


boards = _table("boards", "name error clock_offset_s last_event", "last_contact collected")
chains = _table(
    "chains", "board kind generation first_number last_number last_record store_id", "ended"
)
records = _table("records", "board kind generation number raw", "", sa.column("fields", sa.JSON))
tickets = _table("tickets", "board generation number flags", "closed earliest latest")
problems = _table("problems", "board generation detail problem", "found")


class _Stay(NamedTuple):
    """One board's time at a name's address: the id of its store, and when it first answered."""

    store_id: int
    arrived: datetime


class _Double(NamedTuple):
    """A store whose records were also under the name `other`. `tickets` counts the copies."""

    store_id: int
    owner: str
    other: str
    tickets: int


def rows_of(table: Any, chain: _Chain) -> sa.ColumnElement[bool]:
    key = (name for name in ("board", "kind", "generation") if name in table.c)
    return sa.and_(*(table.c[name] == getattr(chain, name) for name in key))


def mend(connection: sa.Connection, listed: Collection[str]) -> list[str]:
    """Merge the doubles, and mark the chains that have ended. Gives a sentence for each merge."""
    return _Mending(connection, listed).run()


class _Mending:
    def __init__(self, connection: sa.Connection, listed: Collection[str]) -> None:
        self._execute = connection.execute
        self._listed = listed
        self._now = datetime.now(UTC)
        contacts = self._execute(sa.select(boards.c.name, boards.c.last_contact))
        self._contacts = defaultdict(lambda: _ALWAYS, {name: t for name, t in contacts if t})
        replaced = self._execute(sa.select(problems).where(problems.c.problem == "replaced"))
        # Such a problem reads "its KIND do not go on from ...".
        self._began = {(p.board, p.detail.split()[1], p.generation): p.found for p in replaced}
        # Sets of (name, store id): stores that a name saw only through crossed ports, and stores
        # that have left a name.
        self._crossed: set[tuple[str, int]] = set()
        self._left: set[tuple[str, int]] = set()
        by_name: dict[str, list[_Chain]] = defaultdict(list)
        for chain in self._chains():
            by_name[chain.board].append(chain)
        self._stays = {name: self._history(each) for name, each in by_name.items()}

    def run(self) -> list[str]:
        by_store: dict[int, set[str]] = defaultdict(set)
        for chain in self._chains():
            by_store[chain.store_id].add(chain.board)
        doubles = [
            double
            for store_id, names in by_store.items()
            if len(names) > 1
            for double in self._drop_doubles(store_id, sorted(names))
        ]
        crossed = [each for each in doubles if self._was_crossed(each)]
        self._crossed = {(each.other, each.store_id) for each in crossed}
        renamed = [each for each in doubles if self._was_renamed(each, each in crossed)]
        for each in doubles:
            if each in crossed or each in renamed:
                self._merge(each)
            else:  # the board was moved
                self._trim(self._own(each.other, each.store_id))
                if self._holds(each.other, each.store_id):
                    self._left.add((each.owner, each.store_id))
        self._left |= {(each.other, each.store_id) for each in renamed}
        self._end_chains()
        for each in renamed:
            if each.other not in self._listed:
                self._hand_over(each.other, each.owner)
        return [self._note(each) for each in doubles]

    def _own(self, name: str, store_id: int) -> Sequence[_Chain]:
        return self._chains(chains.c.board == name, chains.c.store_id == store_id)

    def _chains(self, *conditions: sa.ColumnElement[bool]) -> Sequence[_Chain]:
        query = sa.select(chains).where(*conditions).order_by(chains.c.generation)
        return self._execute(query).all()

    def _history(self, own: list[_Chain]) -> list[_Stay]:
        """The stores that answered under one name, in order, from that name's chains.

        The chains of events show this best, since a real board logs an event before its first
        visit.
        """
        kind = "events" if any(c.kind == "events" and c.last_record for c in own) else "tickets"
        return [
            _Stay(c.store_id, self._began.get((c.board, kind, c.generation), _ALWAYS))
            for c in own
            if c.kind == kind
        ]

    def _drop_doubles(self, store_id: int, names: list[str]) -> list[_Double]:
        """Delete the copies of one store's records, and say which names had them.

        The owner is the name that had the board first; in a tie, the one that saw it last. Of each
        record, only the copy under the name with the best claim stays.
        """
        own = {name: self._own(name, store_id) for name in names}
        names.sort(key=lambda name: self._last_seen(name, store_id), reverse=True)
        names.sort(key=lambda n: (self._was_visitor(n, store_id), self._arrival(n, store_id)))
        # Boards that share an id by chance share no record, and are left alone.
        pairs = [(a, b) for a, b in combinations(names, 2) if self._share(own[a], own[b])]
        copies: dict[str, int] = defaultdict(int)
        owners: dict[str, str] = {}
        for keeper, other in pairs:
            owners.setdefault(other, owners.get(keeper, keeper))
            copies[other] += sum(self._drop_copies(c, k) for c in own[other] for k in own[keeper])
        return [_Double(store_id, owner, other, copies[other]) for other, owner in owners.items()]

    def _holds(self, name: str, store_id: int) -> bool:
        """Whether this store is the last that the name had, not counting any from crossed ports."""
        ids = (stay.store_id for stay in reversed(self._stays[name]))
        return store_id == next(
            (i for i in ids if i == store_id or (name, i) not in self._crossed), None
        )

    def _was_renamed(self, double: _Double, is_crossed: bool) -> bool:
        store_id, owner, other, _ = double
        if is_crossed and self._arrival(other, store_id) != _ALWAYS:
            return False
        both_hold = self._holds(other, store_id) and self._holds(owner, store_id)
        return both_hold and self._contacts[other] <= self._contacts[owner]

    def _arrival(self, name: str, store_id: int) -> datetime:
        return min(
            (s.arrived for s in self._stays[name] if s.store_id == store_id), default=self._now
        )

    def _was_visitor(self, name: str, store_id: int) -> bool:
        """Whether this store was only passing: the name's earlier board came back after it."""
        ids = [stay.store_id for stay in self._stays[name]]
        if store_id not in ids:
            return True
        at = ids.index(store_id)
        return at > 0 and ids[at - 1] in ids[at:]

    def _last_seen(self, name: str, store_id: int) -> datetime:
        """When another board took its place at this name, or else the name's last contact."""
        stays = self._stays[name]
        ends = [*(stay.arrived for stay in stays[1:]), self._contacts[name]]
        seen = (end for stay, end in zip(stays, ends, strict=False) if stay.store_id == store_id)
        return max(seen, default=_ALWAYS)

    def _was_crossed(self, double: _Double) -> bool:
        """Whether the copies came from crossed ports.

        They did if the earlier board came back, or if the two names swapped boards for a short
        time.
        """
        store_id, owner, name, _ = double
        if self._was_visitor(name, store_id):
            return True
        theirs = {stay.store_id for stay in self._stays[owner]} - {store_id}
        has_swapped = any(stay.store_id in theirs for stay in self._stays[name])
        arrived = self._arrival(name, store_id)
        if arrived == _ALWAYS:  # the name's first visit found the owner's board
            return has_swapped and self._holds(owner, store_id)
        later = (s.arrived for s in self._stays[name] if s.arrived > arrived)
        return (
            has_swapped and min(later, default=self._contacts[name]) - arrived < _LONGEST_CROSSING
        )

    def _numbers(self, chain: _Chain, other: _Chain, *, same: bool) -> sa.Select[Any]:
        """The numbers that both chains have stored, with the same record or with different ones."""
        ours, theirs = records.alias(), records.alias()
        return sa.select(ours.c.number).where(
            rows_of(ours, chain),
            rows_of(theirs, other),
            ours.c.kind == theirs.c.kind,
            ours.c.number == theirs.c.number,
            ours.c.raw == theirs.c.raw if same else ours.c.raw != theirs.c.raw,
        )

    def _share(self, ours: Sequence[_Chain], theirs: Sequence[_Chain]) -> bool:
        return any(
            self._execute(self._numbers(a, b, same=True).limit(1)).first()
            for a in ours
            for b in theirs
            if a.kind == b.kind
        )

    def _drop_copies(self, chain: _Chain, keeper: _Chain) -> int:
        """Delete the chain's records that `keeper` has too, and count the tickets among them."""
        if chain.kind != keeper.kind:
            return 0
        numbers = self._numbers(chain, keeper, same=True)
        dropped = [
            self._execute(table.delete().where(rows_of(table, chain), table.c.number.in_(numbers)))
            for table in _tables(chain)
        ]
        return dropped[0].rowcount if chain.kind == "tickets" else 0

    def _merge(self, double: _Double) -> None:
        """Join the store's chains of each kind into the owner's first chain of that kind.

        A chain whose records disagree with that one, as after a return to a checkpoint, stays
        apart.
        """
        store_id, owner, other, _ = double
        found = self._chains(chains.c.store_id == store_id, chains.c.board.in_((owner, other)))
        targets: dict[str, _Chain] = {}
        for chain in sorted(found, key=lambda chain: chain.board != owner):
            if not (target := targets.get(chain.kind)):
                targets[chain.kind] = chain if chain.board == owner else self._give(chain, owner)
                continue
            self._drop_copies(chain, target)
            if self._execute(self._numbers(chain, target, same=False).limit(1)).first():
                self._trim([chain])
                continue
            for table in _tables(chain):
                moving = table.update().where(rows_of(table, chain))
                self._execute(moving.values(board=owner, generation=target.generation))
            longer = max(target, chain, key=lambda each: each.last_number)
            self._execute(
                chains.update()
                .where(rows_of(chains, target))
                .values(
                    first_number=min(target.first_number, chain.first_number),
                    last_number=longer.last_number,
                    last_record=longer.last_record,
                )
            )
            self._forget(chain)
            (targets[chain.kind],) = self._chains(rows_of(chains, target))

    def _trim(self, shortened: Sequence[_Chain]) -> None:
        """Let each chain start at the first record that it has left."""
        for chain in shortened:
            least = sa.select(sa.func.min(records.c.number)).where(rows_of(records, chain))
            first = self._execute(least).scalar() or chain.last_number + 1
            self._execute(chains.update().where(rows_of(chains, chain)).values(first_number=first))

    def _forget(self, chain: _Chain) -> None:
        self._execute(chains.delete().where(rows_of(chains, chain)))
        about_it = problems.c.detail.startswith(f"its {chain.kind} do not go on")
        self._execute(problems.delete().where(rows_of(problems, chain), about_it))

    def _hand_over(self, old: str, new: str) -> None:
        """After a rename, move the old name's remaining chains, from earlier boards, to the new."""
        for chain in self._chains(chains.c.board == old):
            self._give(chain, new)
        self._execute(boards.delete().where(boards.c.name == old))

    def _give(self, chain: _Chain, name: str) -> _Chain:
        """Move a chain to that name, as its next generation."""
        own = (chains.c.board == name, chains.c.kind == chain.kind)
        generation = max((each.generation for each in self._chains(*own)), default=0) + 1
        for table in (*_tables(chain), chains):
            moving = table.update().where(rows_of(table, chain))
            self._execute(moving.values(board=name, generation=generation))
        return self._chains(*own)[-1]

    def _note(self, double: _Double) -> str:
        count = counted(double.tickets, "ticket") + (" was" if double.tickets == 1 else " were")
        detail = f'{count} also stored under "{double.other}"; the copies have been removed'
        row = {"board": double.owner, "generation": 1, "detail": detail}
        self._execute(problems.delete().filter_by(**row))
        self._execute(problems.insert().values(problem="merged", found=self._now, **row))
        return f"{double.owner}: {detail}"

    def _end_chains(self) -> None:
        """Of each name and kind, only the last chain of the name's present store stays open."""
        by_kind: dict[tuple[str, str], list[_Chain]] = defaultdict(list)
        for chain in self._chains():
            by_kind[chain.board, chain.kind].append(chain)
        for (name, kind), each in by_kind.items():
            ids = [stay.store_id for stay in self._stays[name]]
            ids = [i for i in ids if (name, i) not in self._crossed or (name, i) in self._left]
            ids = [i for i in ids[-1:] if (name, i) not in self._left]
            current = next((c for c in reversed(each) if c.store_id in ids), None)
            if ids and not current and not each[-1].last_number:
                # Revision 1 left an empty chain as it was when its board was replaced.
                current = each[-1]
                self._execute(
                    chains.update().where(rows_of(chains, current)).values(store_id=ids[-1])
                )
            for chain, following in zip_longest(each, each[1:]):
                if chain is not current:
                    ended = following and self._began.get((name, kind, following.generation))
                    ending = chains.update().where(rows_of(chains, chain))
                    self._execute(ending.values(ended=ended or self._now))


def _tables(chain: _Chain) -> tuple[sa.TableClause, ...]:
    """The tables that hold a chain's rows.

    `tickets` comes first, because the rows to change in it are found through `records`.
    """
    return (tickets, records) if chain.kind == "tickets" else (records,)
