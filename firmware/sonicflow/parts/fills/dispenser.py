"""The part that meters fills. It builds the pieces, and shows the open or the last ticket.

orders, readings -> sequence -> valves
                       |
totals -----------> account: ticket and evidence -> judge -> records, display, Modbus
"""

from sonicflow import plugins
from sonicflow.compat import const
from sonicflow.contact import Contact
from sonicflow.parts import NO_HURRY_US, Part
from sonicflow.parts.fills.alarms import FillAlarms
from sonicflow.parts.fills.orders import Orders
from sonicflow.parts.fills.preset import Preset
from sonicflow.parts.fills.reports import fill_registers, fill_report
from sonicflow.parts.fills.sequence import READY, Sequence
from sonicflow.parts.records.decode import decode, readable, ticket_of
from sonicflow.parts.valves import Valves
from sonicflow.tickets import codes
from sonicflow.tickets.account import Account

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.parts.fills.sale import Sale
    from sonicflow.parts.records.recorder import Recorder
    from sonicflow.tickets.ticket import Ticket

# Users see three states. These are their names, and which one each of the sequence's counts as.
STATE_NAMES = ("ready", "filling", "closing")
_SHOWN_STATES = (0, 1, 1, 2, 2, 2)
_READ_AGAIN_US = const(500)


class Dispenser(Part):
    """Only a command, a fresh closing of the input or a fresh rise of the flow starts a fill."""

    def __init__(
        self,
        computer: "Computer",
        *,
        run: int,
        valves: "dict[str, Any]",
        stager: "dict[str, Any] | None",
        account: "dict[str, Any]",
        alarms: "dict[str, Any]",
        sequence: "dict[str, Any]",
        seat: "dict[str, Any] | None",
        flow_start: "dict[str, Any] | None",
        input_pin: int | None,
        preset_kg: float,
        shut_floor_pa: float,
    ) -> None:
        """`stager`, `seat` and `flow_start` are recipes; the other tables are settings."""
        self._computer = computer
        self._recorder: Recorder = computer.parts["records"]
        self._sale: Sale | None = computer.parts.get("sale")
        its_run = computer.runs[run]
        its_run.shut_floor_pa = shut_floor_pa
        self.valves = Valves(computer, its_run, **valves)
        self._account = Account(its_run, computer.inputs.channels, **account)
        self._alarms = FillAlarms(
            computer.parts["alarm"],
            its_run,
            self._account,
            plugins.build(seat, computer, its_run.reading) if seat else None,
            [computer.inputs.channels[name] for name in account["inputs"][:2]],
            **alarms,
        )
        self._preset = Preset(computer, self.valves.stroke_us, sequence["longest_wait_us"])
        self._sequence = Sequence(
            computer,
            its_run,
            self.valves,
            plugins.build(stager, computer.runs[run].meter) if stager else None,
            self._account,
            self._preset,
            self._alarms,
            **sequence,
        )
        self._orders = Orders(
            computer.commands, self._sequence, self._account, self._alarms, self._sale, preset_kg
        )
        if flow_start:
            plugins.build(flow_start, its_run, self._orders.obey_flow)
        self._input = None if input_pin is None else Contact(computer.hardware, input_pin)
        self._input_has_closed = False  # opening a ticket takes too long for a cycle
        self._made_up_in = computer.cycles
        self._unread = self._sale.sold if self._sale else None  # until it has read the tickets
        if readable(self._recorder.last_ticket):
            self._account.ticket = ticket_of(decode(self._recorder.last_ticket, run))

    def cycle(self, dt_us: int) -> None:
        if self.valves.moving:
            self.valves.travel(dt_us)
        self._sequence.step(dt_us)
        if self._input is not None and self._input.changed():
            if self._input.closed:
                self._input_has_closed = True
            else:
                self._orders.obey_input(False)

    def serve(self, now_us: int, slack_us: int) -> int:
        """It asks to be served again at once if it has left the records something to save."""
        has_stored = self._sequence.serve(slack_us)
        if self._input_has_closed:
            self._input_has_closed = False
            self._orders.obey_input(True)
            return 0
        if self._unread is not None and self._sequence.state == READY:
            if not self._unread.read_on(slack_us):
                self._unread = None
            return _READ_AGAIN_US
        return 0 if has_stored else NO_HURRY_US

    def make_safe(self, why: str) -> None:
        self.valves.set(0)  # first, in case the sequence is what failed
        self._sequence.stop(codes.UPDATE if why == "update" else codes.EXCEPTION)
        self._sequence.store_now()

    @property
    def state(self) -> int:
        """By STATE_NAMES, so it is true while a ticket is open."""
        return _SHOWN_STATES[self._sequence.state]

    def ticket(self) -> "Ticket":
        """The open ticket as it would close now, or else the last one; blank before the first."""
        cycles = self._computer.cycles
        if self._sequence.state != READY and self._made_up_in != cycles:
            self._made_up_in = cycles  # one Modbus reply asks several times
            self._account.make_up()
        return self._account.ticket

    def is_complete(self) -> bool:
        """Whether `ticket` is final: closed, and stored so that no power cut can change it."""
        return self._sequence.state == READY and self._recorder.last_ticket_is_durable()

    def refusal(self) -> str | None:
        return self._orders.refusal()

    def report(self) -> "Any":
        ticket = self.ticket()
        report = fill_report(ticket, self._sale, self._computer.parts.get("outputs"))
        report["state"] = STATE_NAMES[self.state]
        report["preset_kg"] = self._orders.preset_kg
        report["overshoot_us"] = self._preset.overshoot_us()
        report["valves"] = self.valves.shown()
        report["refusal"] = self.refusal()
        return report

    def registers(self) -> "dict[str, Any]":
        values = fill_registers(self.ticket(), self._sale, self.is_complete())
        values["state"] = self.state
        values["filling"] = values["state"] != 0
        values["valves"] = self.valves.shown()
        values["preset_kg"] = self._orders.preset_kg
        values["blocked"] = self.refusal() is not None
        return values
