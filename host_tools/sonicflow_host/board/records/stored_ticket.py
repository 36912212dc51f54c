"""A stored ticket, read into the firmware's own class, with what else its record holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sonicflow.parts.records.decode import decode, ticket_of
from sonicflow.parts.records.layout import hash_of
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records.values import flag_names, names_of


@dataclass(frozen=True)
class StoredTicket:
    ticket: Ticket
    site: str
    opened: datetime
    closed: datetime
    flags: list[str]  # the record's, and then the ticket's
    runs: list[tuple[str, Mapping[str, float]]]  # each run's name, with its totals and extremes
    hash: str


def read_ticket(
    record: bytes, run_names: Sequence[str] = (), site: str = "", dispensing_run: int | None = None
) -> StoredTicket:
    """The other arguments serve a ticket of version 1, which does not hold them itself."""
    fields = decode(record, dispensing_run)
    site, run_names = names_of(fields, site, run_names)
    return StoredTicket(
        ticket=ticket_of(fields),
        site=site,
        opened=datetime.fromtimestamp(fields["opened_s"], UTC),
        closed=datetime.fromtimestamp(fields["time_s"], UTC),
        flags=flag_names(fields),
        runs=list(zip(run_names, fields["runs"], strict=True)),
        hash=hash_of(record).hex(),
    )
