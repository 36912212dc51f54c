"""A fill and its sale, as the `status` command, the display and Modbus show them."""

from sonicflow.tickets.codes import UNIT_NAMES, flag_names
from sonicflow.tickets.pricing import decimal_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.parts.fills.sale import Sale
    from sonicflow.parts.outputs.part import Outputs
    from sonicflow.tickets.ticket import Ticket


def fill_report(
    ticket: "Ticket", sale: "Sale | None", outputs: "Outputs | None"
) -> "dict[str, Any]":
    mass_ug = ticket.metered_ug()
    return {
        "mass_ug": mass_ug,
        "standard_volume_ml": outputs and outputs.volume_ml(mass_ug),
        "energy_j": outputs and outputs.energy_j(mass_ug),
        "time_us": ticket.time_us,
        "end": ticket.end,
        "delivered_ug": ticket.delivered_ug,
        "vented_ug": ticket.vented_ug,
        "fill_preset_ug": ticket.preset_ug,
        "flags": flag_names(ticket.ticket_flags),
        "sale": sale and sale_texts(ticket, sale),
    }


def sale_texts(ticket: "Ticket", sale: "Sale") -> "dict[str, Any]":
    """The open or last sale; before the first, one of nothing at today's price."""
    shown = ticket if ticket.unit else sale.new_ticket(0, 0)
    return {
        "quantity": decimal_text(shown.quantity, shown.quantity_decimals),
        "price": decimal_text(shown.price, shown.price_decimals),
        "amount": decimal_text(shown.amount, shown.amount_decimals),
        "unit": UNIT_NAMES[shown.unit],
        "currency": shown.currency,
        "current_price": sale.price_text(sale.price),
        "preset_amount": sale.amount_text(sale.preset_amount),
        "fill_preset_amount": decimal_text(shown.preset_amount, shown.amount_decimals),
        "transaction": shown.transaction,
        "ticket": shown.number,
    }


def fill_registers(ticket: "Ticket", sale: "Sale | None", is_complete: bool) -> "dict[str, Any]":
    """By the keys of the register map. A field that the ticket has not set reads as 0."""
    values = dict(ticket.__dict__)
    values["mass_ug"], values["time_us"] = ticket.metered_ug(), ticket.time_us
    values["end"] = -1 if ticket.end is None else ticket.end
    values["preset_ug"], values["fill_preset_amount"] = ticket.preset_ug, ticket.preset_amount
    if sale:
        if ticket.unit:
            values["sale_ticket"] = ticket.number
            values["sale_state"] = 2 if is_complete else 1
        else:
            values.update(sale.new_ticket(0, 0).__dict__)
        values["current_price"] = sale.price
        values["current_price_decimals"] = sale.price_decimals
        values["preset_amount"] = sale.preset_amount
        values["preset_amount_decimals"] = sale.amount_decimals
    return values
