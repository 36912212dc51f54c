"""The records that a board holds during one visit."""

from functools import cached_property
from typing import Any

from sonicflow.parts.records.layout import KINDS, TICKET, hash_of, number_of
from sonicflow_host.board.console import LinkError
from sonicflow_host.board.records.chain import link_of
from sonicflow_host.board.records.fetch import read_records
from sonicflow_host.board.records.modbus import ModbusRecords
from sonicflow_host.board.records.values import record_values
from sonicflow_host.fleet.store import Chain

_MOST_KEPT = 200_000  # of one kind: more than any board's flash holds


class Holdings:
    """`kinds` gives each kind's oldest number, its newest, and the hash of the newest record."""

    def __init__(self, board: ModbusRecords) -> None:
        self.name = board.name
        self._board = board
        listing = board.listing(names=False)
        self.store_id: int = listing["store_id"]
        self.kinds: dict[str, tuple[int, int, str]] = listing["kinds"]
        self.keep: dict[str, int] = listing["keep"]
        self._compared: dict[tuple[str, int], list[bytes]] = {}
        for kind, (oldest, newest, _) in self.kinds.items():
            if not (oldest >= 1 and -1 <= newest - oldest < _MOST_KEPT):
                raise LinkError(
                    f"{board.name}: it lists {kind} {oldest} to {newest}, which no board can hold",
                    "Check that this unit is a Sonicflow board.",
                )

    def read(self, kind: str, number: int) -> list[bytes]:
        """This record and a few that follow it, or none if the board cannot give this one."""
        if (kind, number) in self._compared:
            return self._compared[kind, number]
        return read_records(self._board, KINDS.index(kind), number)

    def goes_on_from(self, chain: Chain) -> bool:
        """Whether this board's records continue the chain.

        The id of its store must match, and none of its records may contradict the chain.
        """
        oldest, newest, head = self.kinds[chain.kind]
        if chain.store_id != self.store_id or newest < chain.last_number:
            return False
        if not chain.last_record:
            return True
        number, digest = number_of(chain.last_record), hash_of(chain.last_record)
        if number < oldest - 1 or digest.hex() == head:
            return True
        # The next record is wanted anyway, and it carries the hash of the chain's last.
        following = self._to_compare(chain.kind, number + 1) if number < newest else b""
        if link_of(following) == digest:
            return True
        theirs = self._to_compare(chain.kind, number) if number >= oldest else b""
        return theirs == chain.last_record if theirs else not following

    def values(self, record: bytes) -> dict[str, Any]:
        """A record's values. The board is asked for names only if the record lacks them."""
        kind, version = record[3], record[2]
        lacks_names = version == 1 if kind == TICKET else KINDS[kind] in ("hourly", "daily")
        return record_values(record, *self._names) if lacks_names else record_values(record)

    @cached_property
    def _names(self) -> tuple[list[str], str, int]:
        listing = self._board.listing()
        return listing["runs"], listing["site"], listing["dispensing_run"]

    def _to_compare(self, kind: str, number: int) -> bytes:
        self._compared[kind, number] = records = self.read(kind, number)
        return records[0] if records else b""
