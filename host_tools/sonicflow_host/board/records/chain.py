"""Checks that a kind's records are all there, unaltered, and join up."""

from collections.abc import Iterable, Iterator

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.layout import DAILY, HOURLY, KINDS, hash_of, number_of
from sonicflow.totals import COUNTER_NAMES


def breaks(kind: int, records: Iterable[bytes], first: int, last: int, head: str) -> Iterator[str]:
    """Yield a sentence for each fault in the chain of records.

    The records should be numbered `first` to `last`, and the last should hash to `head`.
    """
    name = KINDS[kind]
    earlier, before = b"", first - 1
    for record in records:
        number = number_of(record)
        yield from _skipped(name, before, number)
        if earlier and number == before + 1:
            if link_of(record) != hash_of(earlier):
                yield f"{name}: {before} is not the record that {number} was chained to"
            elif kind in (HOURLY, DAILY) and not _joins(earlier, record):
                yield f"{name}: {number} does not open at the totals where {before} closed"
        earlier, before = record, number
    yield from _skipped(name, before, last + 1)
    if earlier and before == last and hash_of(earlier).hex() != head:
        yield f"{name}: {last} is not the record that ends the board's chain"


def link_of(record: bytes) -> bytes:
    """The hash that a record carries of the one before it."""
    return record[-12:-4]


def _skipped(name: str, before: int, after: int) -> Iterator[str]:
    if after == before + 2:
        yield f"{name}: {before + 1} is missing"
    elif after > before + 2:
        yield f"{name}: {before + 1} to {after - 1} are missing"
    elif after <= before:
        yield f"{name}: {before} is out of order"


def _joins(earlier: bytes, later: bytes) -> bool:
    return all(
        closed["closing_" + name] == opened["opening_" + name]
        for closed, opened in zip(decode(earlier)["runs"], decode(later)["runs"], strict=False)
        for name in COUNTER_NAMES
    )
