"""Turns a stored record into named values, for Modbus on the board and for the host."""

from struct import unpack_from

from sonicflow.parts.records.fields import (
    ALARM_CODEC,
    AVERAGES,
    EVENT_CODEC,
    EXTREMES,
    RECORD_VERSION,
    TICKET_CODEC,
    TICKET_FIELDS,
)
from sonicflow.parts.records.layout import (
    ALARM,
    BODY_AT,
    HEAD,
    HIGH,
    HIGH_BYTES,
    SECTIONS_AT,
    SECTIONS_HEAD,
    TAIL_BYTES,
    TICKET,
    TOTALS_BYTES,
)
from sonicflow.tickets.codes import RULE_NAMES
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import COUNTER_NAMES, UG_PER_KG, US_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RUN_KEYS = [(name, "opening_" + name, "closing_" + name) for name in COUNTER_NAMES]


def readable(record: bytes) -> bool:
    """False for a later release's record, whose new fields may change what the old ones mean."""
    return bool(record) and 1 <= record[2] <= RECORD_VERSION


def decode(record: bytes, dispensing_run: int | None = None) -> "dict[str, Any]":
    """Every record has `kind`, `number`, `time_s` (Unix; when it closed), `flags` and the fields
    of its table in fields.py. Raises ValueError if it is not `readable`.

    A ticket, an hourly and a daily record add `opened_s` and `runs`. Each run has `measured_ug`
    and the other COUNTER_NAMES as amounts, the same again after `opening_` and `closing_`, and
    its EXTREMES or AVERAGES, which are NaN if nothing flowed.

    A ticket of version 1 does not say which run dispensed. Give `dispensing_run` if it is known.
    """
    version = record[2]
    if not readable(record):
        raise ValueError(f"a record of version {version} is from a later release")
    fields = dict(zip(("kind", "number", "time_s", "flags"), unpack_from(HEAD, record, 3)))
    kind = fields["kind"]
    if kind >= ALARM:
        codec = ALARM_CODEC if kind == ALARM else EVENT_CODEC
        fields.update(codec.unpack(record[BODY_AT:-TAIL_BYTES], version))
        return fields
    fields["opened_s"], count, size = unpack_from(SECTIONS_HEAD, record, BODY_AT)
    floats = EXTREMES if kind == TICKET else AVERAGES
    starts = [SECTIONS_AT + run * size for run in range(count)]
    fields["runs"] = [_run(record[at : at + size], floats) for at in starts]
    if kind == TICKET:
        fields.update(TICKET_CODEC.unpack(_ticket_body(record), version))
        if version == 1:
            _complete_version_1(fields, dispensing_run)
        elif fields["run"] >= count or fields["estimated_rule"] >= len(RULE_NAMES):
            raise ValueError("the ticket's fields cannot be right")
    return fields


def ticket_of(fields: "dict[str, Any]") -> Ticket:
    """The ticket in what `decode` gave. Its length is known only to a second."""
    ticket = Ticket({row[0]: fields[row[0]] for row in TICKET_FIELDS})
    run = fields["runs"][ticket.run]
    ticket.number = fields["number"]
    ticket.measured_ug, ticket.estimated_ug = run["measured_ug"], run["estimated_ug"]
    ticket.time_us = US_PER_S * max(0, fields["time_s"] - fields["opened_s"])
    return ticket


def transaction_of(record: bytes) -> int:
    """A ticket's transaction, or 0 if it has none or is not `readable`."""
    if not readable(record):
        return 0
    return TICKET_CODEC.number(_ticket_body(record), record[2], "transaction")


def _ticket_body(record: bytes) -> bytes:
    _, count, size = unpack_from(SECTIONS_HEAD, record, BODY_AT)
    return record[SECTIONS_AT + count * size : -TAIL_BYTES]


def _complete_version_1(ticket: "dict[str, Any]", index: int | None) -> None:
    """Only a dispensing run ever counts unmetered mass. With no such sign it is the first run,
    as it is by default in a site file."""
    runs = ticket["runs"]
    if index is None or index >= len(runs):
        signs = [run["closing_unmetered_ug"] > 0 for run in runs]
        index = signs.index(True) if signs.count(True) == 1 else 0
    ticket["run"] = index
    ticket["delivered_ug"] = ticket_of(ticket).net_ug()


def _run(section: bytes, floats: tuple[str, ...]) -> "dict[str, Any]":
    words = list(unpack_from("<20I", section))
    highs_at = 2 * TOTALS_BYTES + 4 * len(floats)
    if len(section) > highs_at:
        for first_word, at in ((0, highs_at), (10, highs_at + HIGH_BYTES)):
            for index, high in enumerate(unpack_from(HIGH, section, at)):
                words[first_word + 2 * index] |= high << 32
    run = {}
    for index, (name, opening_key, closing_key) in enumerate(_RUN_KEYS):
        scale = UG_PER_KG if name.endswith("_ug") else US_PER_S
        run[opening_key] = opening = words[2 * index] * scale + words[2 * index + 1]
        run[closing_key] = closing = words[2 * index + 10] * scale + words[2 * index + 11]
        run[name] = closing - opening
        if closing < opening:  # before version 3, a total went back to 0 at 2^32 kg
            run[name] += scale << 32
    run.update(zip(floats, unpack_from(f"<{len(floats)}f", section, 2 * TOTALS_BYTES)))
    return run
