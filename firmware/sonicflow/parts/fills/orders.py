"""The orders that a dispenser takes, and the checks on them: commands, its input, and the flow."""

from sonicflow.commands import OPERATE, Refused
from sonicflow.compat import const
from sonicflow.parts.fills.sequence import FILLING, READY, SAVING
from sonicflow.tickets.codes import STOPPED
from sonicflow.tickets.ticket import Ticket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.commands import Commands
    from sonicflow.parts.fills.alarms import FillAlarms
    from sonicflow.parts.fills.sale import Sale
    from sonicflow.parts.fills.sequence import Sequence
    from sonicflow.tickets.account import Account

SMALLEST_PRESET_KG = 1e-6  # a preset is kept in whole milligrams, and 0 is none
LARGEST_PRESET_KG = const(100_000)


class Orders:
    """`preset_kg` and the sale's `preset_amount` are the standing preset, for the fills to come.

    Setting one clears the other, and a restart brings back the site's.
    """

    def __init__(
        self,
        commands: "Commands",
        sequence: "Sequence",
        account: "Account",
        alarms: "FillAlarms",
        sale: "Sale | None",
        preset_kg: float,
    ) -> None:
        self._commands = commands
        self._sequence = sequence
        self._account = account
        self._alarms = alarms
        self._sale = sale
        self.preset_kg = preset_kg
        commands.add("start", self._start, OPERATE)
        commands.add("stop", self._stop, OPERATE)
        commands.add("preset", self._set_preset, OPERATE)
        if sale:
            commands.add("price", self._set_price, OPERATE)
            commands.add("preset_amount", self._set_preset_amount, OPERATE)
            commands.add("authorise", self._authorise, OPERATE)

    def refusal(self) -> str | None:
        """Why a fill would be refused once the dispenser is ready, or None.

        A board with no valve cannot keep gas from flowing, so it meters for as long as it can.
        """
        sale = self._sale if self._sequence.valves.fitted else None
        return self._alarms.refusal() or (sale.refusal() if sale else None)

    def obey_input(self, closed: bool) -> None:
        command = "start" if closed else "stop"
        try:
            self._commands.execute("input", command, {})
        except Refused as refusal:
            self._commands.audit("input", command, None, "refused: " + str(refusal))

    def obey_flow(self) -> None:
        """The flow has risen afresh. If the last ticket is still closing, this opens the next."""
        if self._sequence.state not in (SAVING, FILLING) and not self.refusal():
            self._sequence.store_now()
            self._begin(0.0, 0, 0)

    def _start(self, preset_kg: float | None = None) -> dict[str, int]:
        if preset_kg is None:
            self._begin(self.preset_kg, self._sale.preset_amount if self._sale else 0, 0)
        else:
            self._begin(preset_kg, 0, 0)
        return {"ticket": self._account.ticket.number}

    def _authorise(
        self, transaction: int, preset_kg: float = 0.0, preset_amount: "int | str" = 0
    ) -> dict[str, int]:
        """Start a point of sale's transaction, once however often it is asked for."""
        sale, shown = self._sale, self._account.ticket.transaction
        assert sale
        if sale.checked_transaction(transaction) != shown:
            self._require_ready()
            sale.sold.require_unsold(transaction)
            amount = sale.checked_amount(preset_amount)
            if preset_kg == 0 and not amount:
                preset_kg, amount = self.preset_kg, sale.preset_amount
            self._begin(preset_kg, amount, transaction)
            sale.sold.add(self._account.ticket.number, transaction)
        return {"old": shown, "new": transaction, "ticket": self._account.ticket.number}

    def _stop(self) -> None:
        self._sequence.stop(STOPPED)

    def _set_preset(self, preset_kg: float) -> dict[str, float]:
        self._check_preset(preset_kg, 0)
        old_kg, self.preset_kg = self.preset_kg, float(preset_kg)
        if self._sale and preset_kg:
            self._sale.preset_amount = 0
        return {"old": old_kg, "new": self.preset_kg}

    def _set_preset_amount(self, amount: "int | str") -> dict[str, str]:
        sale = self._sale
        assert sale
        old, new = sale.preset_amount, sale.checked_amount(amount)
        self._check_preset(0.0, new)
        sale.preset_amount = new
        if new:
            self.preset_kg = 0.0
        return {"old": sale.amount_text(old), "new": sale.amount_text(new)}

    def _set_price(self, price: "int | str") -> dict[str, str]:
        sale = self._sale
        assert sale
        old, new = sale.price, sale.checked_price(price)
        if new != old:
            if self._sequence.state != READY:
                raise Refused("the price is frozen during a sale; wait for its end")
            if refusal := sale.refusal():
                raise Refused(refusal)
            sale.set_price(new)
        return {"old": sale.price_text(old), "new": sale.price_text(new)}

    def _require_ready(self) -> None:
        if self._sequence.state != READY:
            raise Refused("a fill is under way; stop it, or wait for its end")

    def _check_preset(self, preset_kg: float, amount: int) -> None:
        self._require_ready()
        # The allowance is for a preset that has passed through a float32 register.
        if type(preset_kg) not in (int, float) or not (
            preset_kg == 0 or 0.999 * SMALLEST_PRESET_KG <= preset_kg <= LARGEST_PRESET_KG
        ):
            raise Refused("a preset is from 0.001 g to 100000 kg, or 0 for none")
        if (preset_kg or amount) and not self._sequence.valves.fitted:
            raise Refused("a preset needs a valve to shut; name one under [dispenser]")

    def _begin(self, preset_kg: float, amount: int, transaction: int) -> None:
        self._check_preset(preset_kg, amount)
        refusal = self.refusal()
        if refusal:
            raise Refused(refusal)
        ticket = self._sale.new_ticket(amount, transaction) if self._sale else Ticket()
        ticket.preset_ug = 1000 * round(1e6 * preset_kg)
        self._sequence.begin(ticket)
