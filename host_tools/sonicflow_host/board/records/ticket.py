"""A ticket for people: as labelled lines, and as a page to print."""

import math
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal
from html import escape

from sonicflow.parts.records.layout import HASH_NAMES
from sonicflow.tickets.codes import RULE_NAMES, UNIT_NAMES
from sonicflow.tickets.pricing import decimal_text
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records.meanings import RULES, end_meaning, flag_meaning
from sonicflow_host.board.records.stored_ticket import StoredTicket
from sonicflow_host.board.records.text import printable

Lines = list[tuple[str, str]]

_LONGEST_UNBROKEN = 23  # characters: a date with its time, which then stays on one line
_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 11pt/1.4 system-ui, sans-serif; max-width: 120mm; margin: 10mm auto; padding: 0 3mm }}
table {{ width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ border-top: 1px solid #ccc; padding: 2px 0; vertical-align: top }}
th {{ text-align: left; font-weight: normal; padding-right: 1em }}
td {{ text-align: right; overflow-wrap: anywhere }}
td.whole {{ white-space: nowrap }}
</style>
<h1>{title}</h1>
<table>
{rows}
</table>
<p>{note}</p>
</html>
"""


def ticket_lines(stored: StoredTicket) -> Lines:
    ticket = stored.ticket
    places = 3 if ticket.metered_ug() >= 10**8 else 6
    lines = [
        ("Site", stored.site),
        ("Opened", f"{stored.opened:%Y-%m-%dT%H:%M:%SZ}"),
        ("Closed", f"{stored.closed:%Y-%m-%dT%H:%M:%SZ}"),
        ("End", end_meaning(ticket.end or 0)),
        *warning_lines(stored),
        *_masses(ticket, places),
        *sale_lines(ticket),
    ]
    for index, (name, run) in enumerate(stored.runs):
        if len(stored.runs) > 1:
            lines.append(("Run", name + ("" if index == ticket.run else " (not delivered)")))
        for total in ("measured", "estimated"):
            ends = (kg(int(run[f"{end}_{total}_ug"]), places) for end in ("opening", "closing"))
            lines.append((f"Totaliser, {total}", "{} to {} kg".format(*ends)))
        lines += _conditions(run)
    if ticket.names:  # a ticket of version 1 has no names, meter factor or counters
        lines += [
            ("Meter factor", str(float(f"{ticket.meter_factor:.7g}"))),
            ("Calibration counter", str(ticket.calibration_counter)),
            ("Configuration counter", str(ticket.configuration_counter)),
        ]
    lines += [(f"Hash of {name}", getattr(ticket, f"{name}_hash")) for name in HASH_NAMES]
    lines.append(("Hash of this ticket", stored.hash))
    return [(printable(label), printable(text)) for label, text in lines]


def warning_lines(stored: StoredTicket) -> Lines:
    return [("Warning", flag_meaning(flag)) for flag in stored.flags]


def sale_lines(ticket: Ticket) -> Lines:
    """The lines of the ticket's sale; empty if it has none."""
    if not ticket.unit:
        return []
    unit, currency = UNIT_NAMES[ticket.unit], ticket.currency
    lines = [
        ("Product", ticket.product),
        ("Quantity", f"{decimal_text(ticket.quantity, ticket.quantity_decimals)} {unit}"),
        ("Price", f"{decimal_text(ticket.price, ticket.price_decimals)} {currency}/{unit}"),
        ("Amount", f"{decimal_text(ticket.amount, ticket.amount_decimals)} {currency}"),
    ]
    if ticket.preset_amount:
        preset = decimal_text(ticket.preset_amount, ticket.amount_decimals)
        lines.append(("Preset amount", f"{preset} {currency}"))
    if ticket.transaction:
        lines.append(("Transaction", str(ticket.transaction)))
    return [*lines, ("Estimated mass is", RULES[RULE_NAMES[ticket.estimated_rule]])]


def kg(mass_ug: int, places: int, rounding: str = ROUND_HALF_UP) -> Decimal:
    """Micrograms as kg, to `places` decimals. By default a half rounds up, as in a sale."""
    return Decimal(mass_ug).scaleb(-9).quantize(Decimal(1).scaleb(-places), rounding)


def _masses(ticket: Ticket, places: int) -> Lines:
    """Each mass is rounded by itself, so the last digits may not add up."""
    corrections_ug = {
        "Settled at the rests": ticket.settlement_ug,
        "Line correction": ticket.line_correction_ug,
        "Implausible, kept apart": -ticket.implausible_ug,
        "Vented from the hose": -ticket.vented_ug,
    }
    parts_ug = {
        "Metered subsonic": ticket.subsonic_ug,
        "Given away": ticket.given_away_ug,
        "Preset": ticket.preset_ug,
    }
    lines = [
        ("Measured", f"{kg(ticket.measured_ug, places)} kg"),
        ("Estimated", f"{kg(ticket.estimated_ug, places)} kg"),
        *((label, f"{kg(ug, places):+} kg") for label, ug in corrections_ug.items() if ug),
        ("Delivered", f"{kg(ticket.delivered_ug, places)} kg"),
    ]
    if ticket.uncertainty_ppm:
        # An old ticket, with no accuracy class, gives the uncertainty of its measured mass, unless
        # it has a subsonic mass, a vented mass or a sale.
        is_whole = ticket.class_ppm or ticket.subsonic_ug or ticket.vented_ug or ticket.unit
        subject = "delivered" if is_whole else "measured"
        percent = Context(2).create_decimal(ticket.uncertainty_ppm).scaleb(-4).normalize()
        lines.append((f"Uncertainty of {subject} mass (95 %)", f"{percent:f} %"))
    if ticket.class_ppm:
        lines.append(("Accuracy class", f"{ticket.class_ppm / 1e4:g} %"))
    lines += [(label, f"{kg(ug, places)} kg") for label, ug in parts_ug.items() if ug]
    if ticket.small_drop_us:
        lasted_s = ticket.small_drop_us / 1e6
        most_kg = kg(ticket.small_drop_max_ug, places, ROUND_UP)
        lines.append(("Drop too small to meter", f"{lasted_s:.2f} s, at most {most_kg} kg"))
    return lines


def _conditions(run: Mapping[str, float]) -> Lines:
    lines = [
        ("Unchoked time", f"{run['unchoked_us'] / 1e6:.2f} s"),
        ("Fault time", f"{run['fault_us'] / 1e6:.2f} s"),
    ]
    for label, keys, scale, zero, unit in (
        ("Inlet pressure", ("p1_min_pa", "p1_max_pa"), 1e-6, 0.0, " MPa"),
        ("Inlet temperature", ("t1_min_k", "t1_max_k"), 1.0, 273.15, " degC"),
        ("Highest back pressure", ("p2_max_pa",), 1e-6, 0.0, " MPa"),
        ("Highest flow", ("mass_flow_max_kg_s",), 1e3, 0.0, " g/s"),
        ("Least choke margin", ("choke_margin_min",), 1.0, 0.0, ""),
    ):
        if all(math.isfinite(run[key]) for key in keys):
            shown = (f"{round((run[key] - zero) * scale, 5):.4g}" for key in keys)
            lines.append((label, " to ".join(shown) + unit))
    return lines


def ticket_page(number: int, lines: Lines) -> str:
    note = "Estimated mass passed while the reading was not ok. Not approved for trade."
    return page(f"Ticket {number}", lines, note)


def page(title: str, lines: Lines, note: str) -> str:
    rows = []
    for label, text in lines:
        cell = '<td class="whole">' if len(text) <= _LONGEST_UNBROKEN else "<td>"
        rows.append(f"<tr><th>{escape(label)}</th>{cell}{escape(text)}</td></tr>")
    return _PAGE.format(title=escape(title), rows="\n".join(rows), note=escape(note))
