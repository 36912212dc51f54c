"""Decides whose records a board holds, whatever name and address it is found at.

A board is known by the random id that its store of records chose at its first start. Two boards can
share an id, by chance or as copies of one flash, so the records themselves must agree too.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

from sonicflow.parts.records.layout import KINDS
from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet import problems
from sonicflow_host.fleet.file import Board, Fleet
from sonicflow_host.fleet.holdings import Holdings
from sonicflow_host.fleet.problems import Problem
from sonicflow_host.fleet.store import Chain, Progress, Store


class Misplaced(SonicflowError):
    """The board that answers is not the one that the fleet file names, so nothing is stored."""


class LookAgain(Misplaced):
    """Which board this is cannot be said until the other addresses have been tried."""

    def __init__(self) -> None:
        super().__init__("a board that is new here answers; the next visit decides whose it is")


@dataclass
class Place:
    """The chains in the database that a board's new records are added to."""

    chains: dict[str, Chain]
    progress: Progress
    found: list[Problem] = field(default_factory=list)
    may_repeat: bool = True  # the board may hold records that another chain has stored


class Identities:
    """Matches boards to their names. All the threads of one collector share it.

    `moved` names the boards that the user says, with `--moved`, are at a new address on purpose.
    """

    def __init__(self, fleet: Fleet, store: Store, moved: Collection[str] = ()) -> None:
        self._store = store
        self._moved = set(moved)
        self._listed = {board.name for board in fleet.boards}
        self._links = {board.link for board in fleet.boards}
        self._source = fleet.source
        # By name: the id of an unknown store that answered at that name's address.
        self._strangers: dict[str, int] = {}
        # By name: the other known board that answered at that name's address.
        self._intruders: dict[str, str] = {}

    def place(self, board: Board, holdings: Holdings) -> Place:
        """Find the chains that this board's records continue, or start new ones.

        A renamed board keeps its chains. Raises Misplaced if the board belongs to another name.
        """
        name = board.name
        chains, progress = self._store.chains(name)
        current = {chain.kind: chain for chain in chains if not chain.ended}
        if len(current) == len(KINDS) and all(map(holdings.goes_on_from, current.values())):
            place = Place(current, progress)
        else:
            place = self._find(board, holdings, chains)
        self._intruders.pop(name, None)
        self._strangers.pop(name, None)
        self._moved.discard(name)
        return place

    def _find(self, board: Board, holdings: Holdings, chains: list[Chain]) -> Place:
        name = board.name
        others = self._store.chains_of_store(holdings.store_id, name)
        taken = _followed_elsewhere(holdings, others)
        if taken:
            owner = taken[0].board
            if not chains and self._was_renamed(owner, board):
                found = [Problem(problems.RENAMED, f'it was named "{owner}" before')]
                self._store.rename(owner, name, found)
                place = self.place(board, holdings)
                place.found[:0] = found
                return place
            if name not in self._moved:
                self._intruders[name] = owner
                # Wait for a second visit, as the owner's first may not have stored enough to
                # compare yet.
                if not chains:
                    self._look_twice(name, holdings.store_id)
                raise _misplaced(name, f'the board of "{owner}" answers at this address')
        elif any(not chain.ended and chain.store_id != holdings.store_id for chain in chains):
            self._require_replaced(name, holdings.store_id)
        return self._start(name, holdings, chains, others, taken)

    def _was_renamed(self, old_name: str, board: Board) -> bool:
        """Whether this board used to be called `old_name`.

        Not if this file still lists the old name, or another collector's file may. Nor if another
        board of this file now has its old address, which points to crossed ports.
        """
        if old_name in self._listed:
            return False
        link, source = self._store.last_seen(old_name)
        is_readdressed = source in (None, self._source) and link not in self._links
        return link == board.link or is_readdressed or board.name in self._moved

    def _require_replaced(self, name: str, store_id: int) -> None:
        """Raise Misplaced unless the unknown board at this address has replaced the known one.

        It has only if the known board answers at no other address.
        """
        self._intruders.pop(name, None)
        if name in self._moved:
            return
        for other, owner in self._intruders.copy().items():
            if owner == name:
                raise _misplaced(name, f'its board answers at the address of "{other}"')
        self._look_twice(name, store_id)

    def _look_twice(self, name: str, store_id: int) -> None:
        if self._strangers.get(name) != store_id:
            self._strangers[name] = store_id
            raise LookAgain

    def _start(
        self,
        name: str,
        holdings: Holdings,
        chains: list[Chain],
        others: list[Chain],
        taken: list[Chain],
    ) -> Place:
        """Start a new chain for each kind of record whose old chain the board does not continue."""
        current = [chain for chain in chains if not chain.ended]
        kept = {chain.kind: chain for chain in current if holdings.goes_on_from(chain)}
        ending = [chain for chain in current if chain.kind not in kept]
        started = []
        for kind in (kind for kind in KINDS if kind not in kept):
            generation = 1 + max((c.generation for c in chains if c.kind == kind), default=0)
            oldest, keep = holdings.kinds[kind][0], holdings.keep[kind]
            started.append(
                Chain(name, kind, generation, oldest, oldest - 1, b"", keep, holdings.store_id)
            )
        found = [_replaced(ending, started)] if ending else []
        if not self._store.start(started, [*ending, *taken], found, others_seen=len(others)):
            raise LookAgain
        kept |= {chain.kind: chain for chain in started}
        return Place(kept, Progress(), found, may_repeat=bool(chains or others))


def _followed_elsewhere(holdings: Holdings, others: list[Chain]) -> list[Chain]:
    """The open chains of another name that this board's records continue; empty if none."""
    by_name: dict[str, list[Chain]] = {}
    for chain in others:
        if not chain.ended:
            by_name.setdefault(chain.board, []).append(chain)
    return next((each for each in by_name.values() if all(map(holdings.goes_on_from, each))), [])


def _replaced(ending: list[Chain], started: list[Chain]) -> Problem:
    """One report that the board was replaced, worded for its tickets if their chain ends."""
    old, new = next((old, new) for new in started for old in ending if old.kind == new.kind)
    return Problem(
        problems.REPLACED,
        f"its {old.kind} do not go on from number {old.last_number}, as if the board was "
        f"replaced; they are now generation {new.generation}",
    )


def _misplaced(name: str, problem: str) -> Misplaced:
    return Misplaced(
        f"{problem}, so nothing was stored",
        "Look for crossed ports or addresses, and for a board that is listed twice.",
        f'If the board was moved here on purpose, collect once with --moved "{name}".',
    )
