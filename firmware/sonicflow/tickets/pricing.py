"""From the delivered mass to a quantity and an amount, all in integers."""

from sonicflow.tickets.codes import GIVEN_AWAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.tickets.ticket import Ticket

# By codes.UNIT_NAMES. Nanograms hold NIST Handbook 44's 5.660 lb and 6.384 lb exactly.
UNIT_NG = (0, 1_000_000_000_000, 5660 * 453_592_370, 6384 * 453_592_370)


def price(ticket: "Ticket") -> None:
    """Set a sale's `quantity`, `amount` and `given_away_ug`.

    A prepaid sale never costs more than its preset: what the valve let through beyond that is
    given away.
    """
    if not ticket.unit:
        return
    mass_ug = max(0, ticket.delivered_ug)
    sold_ug = max(0, mass_ug - unsold_ug(ticket))
    if ticket.preset_amount:
        sold_ug = min(sold_ug, prepaid_ug(ticket))
    ticket.given_away_ug = mass_ug - sold_ug
    # The quantity is the nearest whole number of scale intervals.
    scaled_ng = 1000 * sold_ug * 10**ticket.quantity_decimals
    ticket.quantity = ticket.interval * _half_up(scaled_ng, ticket.interval * UNIT_NG[ticket.unit])
    # The amount is the quantity as it is shown, times the price.
    ticket.amount = _half_up(
        ticket.quantity * ticket.price * 10**ticket.amount_decimals,
        10 ** (ticket.quantity_decimals + ticket.price_decimals),
    )


def unsold_ug(ticket: "Ticket") -> int:
    """The estimated mass, if the site does not charge for it."""
    return ticket.estimated_ug if ticket.estimated_rule == GIVEN_AWAY else 0


def prepaid_ug(ticket: "Ticket") -> int:
    """The mass of the largest quantity that `preset_amount` pays for. The price is above 0."""
    # A cost rounds to the preset or less while it is under half a digit more.
    decimals = ticket.quantity_decimals + ticket.price_decimals
    limit = (2 * ticket.preset_amount + 1) * 10**decimals
    intervals = (limit - 1) // (2 * ticket.interval * ticket.price * 10**ticket.amount_decimals)
    scaled_ng = intervals * ticket.interval * UNIT_NG[ticket.unit]
    return _half_up(scaled_ng, 1000 * 10**ticket.quantity_decimals)


def decimal_text(value: int, decimals: int) -> str:
    """1450 with 2 decimals is "14.50". The value is not negative."""
    digits = str(value)
    if not decimals:
        return digits
    digits = "0" * (decimals + 1 - len(digits)) + digits
    return digits[:-decimals] + "." + digits[-decimals:]


def _half_up(numerator: int, denominator: int) -> int:
    return (2 * numerator + denominator) // (2 * denominator)
