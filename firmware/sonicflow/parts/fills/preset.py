"""When to shut the valves, so that a fill ends at its preset of mass or money."""

from sonicflow.compat import INFINITY
from sonicflow.tickets import pricing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.computer import Computer
    from sonicflow.tickets.ticket import Ticket


class Preset:
    """The valves must shut once `left_ug` is no more than the flow times `lead_ug_per_kg_s`.

    The overshoot is the gas that passes after that. It is learnt as a time at the last flow,
    because that holds for any flow and any preset.
    """

    def __init__(self, computer: "Computer", stroke_us: int, longest_us: int) -> None:
        """The overshoot starts as `stroke_us`, and is never more than `longest_us`."""
        self._learnt_us = computer.slot("overshoot_us")
        self._period_us = computer.period_us
        self._stroke_us = stroke_us
        self._longest_us = longest_us

    def overshoot_us(self) -> int:
        return min(self._learnt_us.value or self._stroke_us, self._longest_us)

    def open(self, ticket: "Ticket") -> None:
        self._prepaid_ug = pricing.prepaid_ug(ticket) if ticket.preset_amount else 0
        # The valves shut only at a cycle; half a period more centres the error on zero.
        self.lead_ug_per_kg_s = 1e3 * (self.overshoot_us() + (self._period_us >> 1))
        self.aim(ticket)

    def aim(self, ticket: "Ticket") -> None:
        """Find the mass that is still to go. Each cycle counts it down until the next call."""
        left_ug = INFINITY
        if ticket.preset_ug:
            left_ug = ticket.preset_ug - ticket.net_ug()
        if self._prepaid_ug:
            left_ug = min(left_ug, self._prepaid_ug - ticket.net_ug() + pricing.unsold_ug(ticket))
        self.left_ug = float(left_ug)

    def begin_overshoot(self, flow_kg_s: float) -> None:
        """The valves have been told to shut at this flow. With a flow of 0, nothing is learnt."""
        self._shut_kg_s = flow_kg_s
        self._overshoot_ug = 0

    def add_overshoot(self, mass_ug: int) -> None:
        self._overshoot_ug += mass_ug

    def learn_overshoot(self) -> None:
        """Go half-way to what this fill has shown."""
        if self._shut_kg_s:
            seen_us = 1e-3 * self._overshoot_ug / self._shut_kg_s
            seen_us = max(1, int(min(seen_us, self._longest_us)))
            self._learnt_us.keep(((self._learnt_us.value or seen_us) + seen_us) >> 1)
