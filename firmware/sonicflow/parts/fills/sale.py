"""The terms of the next sale."""

from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.parts import Part
from sonicflow.parts.fills.transactions import SoldTransactions
from sonicflow.tickets.pricing import decimal_text, prepaid_ug
from sonicflow.tickets.ticket import Ticket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.parts.records.recorder import Recorder

LARGEST_MONEY = const(999_999_999)  # of a price or a preset, counted in its last digit
LARGEST_TRANSACTION = 0x7FFFFFFF


class Sale(Part):
    """A price that a command set outlasts a restart, until a site with other terms is deployed.

    Money is an integer that counts its last digit: 1450 for 14.50. A command takes that, or text.
    """

    def __init__(self, computer: "Computer", *, terms: "dict[str, Any]", terms_check: int) -> None:
        """`terms` are a ticket's fields. `terms_check` changes with the unit and the money."""
        self._recorder: Recorder = computer.parts["records"]
        self._terms = terms
        self._terms_check = terms_check
        self._saved_price = computer.slot("price")
        self._saved_check = computer.slot("site_terms")
        is_saved = self._saved_check.value == terms_check
        self.price: int = self._saved_price.value if is_saved else terms["price"]
        self.price_decimals: int = terms["price_decimals"]
        self.amount_decimals: int = terms["amount_decimals"]
        self.preset_amount = 0
        self.sold = SoldTransactions(self._recorder)

    def accept(self) -> None:
        """Until now the saved price was left alone, for the old bundle to go back to."""
        if self._saved_check.value != self._terms_check:
            self._recorder.log_event("site", "price", "", self.price_text(self.price))
            self._saved_check.keep(self._terms_check)
            self._saved_price.keep(self.price)

    def refusal(self) -> str | None:
        """Why nothing can be sold, and no price be set, just now; or None."""
        if self._saved_check.value != self._terms_check:
            return "a new site is still on trial; ask again in a second"
        store = self._recorder.store
        if store.chip and not store.fram:
            return "the FRAM has failed, so a power cut would lose a sale; mend the store first"
        return None

    def set_price(self, price: int) -> None:
        self.price = price
        self._saved_price.keep(price)

    def new_ticket(self, preset_amount: int, transaction: int) -> Ticket:
        """It keeps today's price, whatever becomes of that."""
        ticket = Ticket(self._terms)
        ticket.price = self.price
        ticket.preset_amount, ticket.transaction = preset_amount, transaction
        if preset_amount and not (ticket.price and prepaid_ug(ticket)):
            raise Refused("at this price the preset buys nothing, or has no end; change either")
        return ticket

    def price_text(self, price: int) -> str:
        return decimal_text(price, self.price_decimals)

    def amount_text(self, amount: int) -> str:
        return decimal_text(amount, self.amount_decimals)

    def checked_price(self, price: "int | str") -> int:
        return _money("a price", price, self.price_decimals)

    def checked_amount(self, amount: "int | str") -> int:
        return _money("a preset", amount, self.amount_decimals)

    def checked_transaction(self, transaction: int) -> int:
        if type(transaction) is not int or not 0 < transaction <= LARGEST_TRANSACTION:
            raise Refused("a transaction is a whole number from 1 to 2147483647")
        return transaction


def _money(what: str, written: "int | str", decimals: int) -> int:
    value: object = written
    if isinstance(written, str) and len(written) < 24:
        whole, _, fraction = written.partition(".")
        fraction = fraction.rstrip("0")
        if (whole + fraction).isdigit() and len(fraction) <= decimals:
            value = int(whole + fraction) * 10 ** (decimals - len(fraction))
    if type(value) is not int or not 0 <= value <= LARGEST_MONEY:
        largest = decimal_text(LARGEST_MONEY, decimals)
        raise Refused(f"{what} is from 0 to {largest}, in steps of {decimal_text(1, decimals)}")
    return value
