"""A record's values as people and programs read them: words for codes, and ISO 8601 times."""

import math
import time
from collections.abc import Sequence
from typing import Any

from sonicflow.parts.records import layout
from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.fields import TICKET_FIELDS
from sonicflow.tickets import codes
from sonicflow.tickets.pricing import decimal_text
from sonicflow_host.board.records.meanings import end_name

ALARM_STATES = {
    layout.CLEARED: "cleared",
    layout.WARNING: "warning",
    layout.TRIPPED: "tripped",
    layout.ACKNOWLEDGED: "acknowledged",
    layout.CAUSE_ENDED: "cause_ended",
}
FLAGS = {
    layout.CLOCK_UNTRUSTED: "clock_untrusted",
    layout.CLOCK_CHANGED: "clock_changed",
    layout.RESTARTED: "restarted",
}
# The first release's keys come first and in its order, so that no column of a CSV file moves.
_FIRST_KEYS = (
    *("number", "opened", "closed", "time", "flags", "end", "preset_ug", "uncertainty_ppm"),
    *("line_correction_ug", "delivered_ug", *(name + "_hash" for name in layout.HASH_NAMES)),
    *("runs", "state", "value", "source", "name", "old", "new", "hash"),
)
# Each figure of a sale, and the field that has its decimals
_DECIMALS = {
    "quantity": "quantity_decimals",
    "interval": "quantity_decimals",
    "minimum": "quantity_decimals",
    "price": "price_decimals",
    "amount": "amount_decimals",
    "preset_amount": "amount_decimals",
}
_TERMS = ("unit", "currency", "product", "estimated_rule", "transaction")


def record_values(
    record: bytes,
    run_names: Sequence[str] = (),
    site: str = "",
    dispensing_run: int | None = None,
) -> dict[str, Any]:
    """A record's values, in types that JSON can hold.

    The other arguments supply the names that an hourly or daily record, or a ticket of version 1,
    does not hold itself. A run with no name is called by its position.
    """
    fields = decode(record, dispensing_run)
    kind = fields.pop("kind")
    if "opened_s" in fields:
        fields["opened"] = _iso(fields.pop("opened_s"))
    fields["closed" if "runs" in fields else "time"] = _iso(fields.pop("time_s"))
    fields["flags"] = flag_names(fields)
    if "runs" in fields:
        site, run_names = names_of(fields, site, run_names)
        fields["runs"] = [
            {"run": name, **_plain(run)}
            for name, run in zip(run_names, fields["runs"], strict=True)
        ]
    if kind == layout.TICKET:
        fields = _ticket(fields, site)
    elif kind == layout.ALARM:
        fields["state"] = ALARM_STATES.get(fields["state"], str(fields["state"]))
    fields["hash"] = layout.hash_of(record).hex()
    return _plain({key: fields[key] for key in _FIRST_KEYS if key in fields} | fields)


def flag_names(fields: dict[str, Any]) -> list[str]:
    """The names of a decoded record's flags, followed by its ticket flags if it has any."""
    own = [name for bit, name in FLAGS.items() if fields["flags"] & bit]
    return own + codes.flag_names(fields.get("ticket_flags", 0))


def names_of(fields: dict[str, Any], site: str, runs: Sequence[str]) -> tuple[str, list[str]]:
    """The names of a decoded record's site and runs: its own, or else the given ones."""
    site, *runs = fields.get("names") or (site, *runs)
    return site, [runs[i] if i < len(runs) else str(i + 1) for i in range(len(fields["runs"]))]


def _ticket(fields: dict[str, Any], site: str) -> dict[str, Any]:
    del fields["ticket_flags"], fields["names"]
    fields["end"] = end_name(fields["end"])
    for key in ("preset_ug", "uncertainty_ppm", "class_ppm"):
        fields[key] = fields[key] or None
    names = {"site": site, "dispensing_run": fields["runs"][fields.pop("run")]["run"]}
    sale = {key: fields.pop(key) for key in {*_TERMS, *_DECIMALS, *_DECIMALS.values()}}
    # Fields added after ticket version 2 go last, so that no column of a CSV file moves.
    later = {name: fields.pop(name) for name, _, since, _ in TICKET_FIELDS if since > 2}
    in_order = {name: fields[name] for name, *_ in TICKET_FIELDS if name in fields}
    return names | in_order | fields | (_sale(sale) if sale["unit"] else {}) | later


def _sale(sale: dict[str, Any]) -> dict[str, Any]:
    shown = {key: decimal_text(sale[key], sale[decimals]) for key, decimals in _DECIMALS.items()}
    return shown | {
        "preset_amount": shown["preset_amount"] if sale["preset_amount"] else None,
        "unit": _word(codes.UNIT_NAMES, sale["unit"]),
        "currency": sale["currency"],
        "product": sale["product"],
        "estimated_rule": codes.RULE_NAMES[sale["estimated_rule"]],
        "transaction": sale["transaction"] or None,
    }


def _word(words: Sequence[str], code: int) -> str:
    return words[code] if code < len(words) else str(code)


def _iso(unix_s: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(unix_s))


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    """Round each float to float32's seven digits, and turn NaN and infinity into None."""
    return {
        key: (float(f"{value:.7g}") if math.isfinite(value) else None)
        if isinstance(value, float)
        else value
        for key, value in fields.items()
    }
