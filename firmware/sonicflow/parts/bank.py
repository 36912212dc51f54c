"""A bank of nozzles with no dispenser: it opens a set, or learns which set another has opened."""

from sonicflow.commands import OPERATE, Refused
from sonicflow.compat import INFINITY, NAN, const
from sonicflow.parts import Part
from sonicflow.parts.valves import Valves
from sonicflow.reading import Reading
from sonicflow.status import FAULT, NOZZLES_UNKNOWN, OK, SUSPECT, VALVE_MOVING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer

ALL_NOZZLES = const(0xFFFF)  # opens every nozzle, however many the bank has
_WHOLE_FLOW = const(1 << 21)  # all nozzles together; with a mask of 8 bits it is a small integer


class Bank(Part):
    """The open set comes from the board's own valves, from contacts, or from a command.

    Contacts beside the board's own valves confirm them. While the two disagree, or until a
    command has named the set, the reading is a fault: a guess would give a wrong flow.
    """

    def __init__(
        self,
        computer: "Computer",
        *,
        run: int,
        valve_pins: list[int | None],
        contact_pins: list[int | None],
        stroke_us: int,
    ) -> None:
        """Each list has a pin or None for each nozzle. With no pin at all, a command tells."""
        self._run = its_run = computer.runs[run]
        self._count = len(valve_pins)
        self._contacts = [
            (1 << bit, computer.hardware.input(pin).value)
            for bit, pin in enumerate(contact_pins)
            if pin is not None
        ]
        computer.hardware.clock.sleep_ms(1)  # the pull-ups have cables to charge
        self._watched = sum(mask for mask, _ in self._contacts)
        self._valves = valves = Valves(
            computer, its_run, pins=valve_pins + [None], stroke_us=stroke_us
        )
        self._drives = bool(valves.fitted)
        self._known = self._drives or bool(self._watched)
        if not self._drives:
            valves.fitted = self._watched or (1 << self._count) - 1
        self._always_open = (1 << self._count) - 1 & ~valves.fitted
        valves.tell_meter()
        its_run.before_counting = self._judge
        computer.commands.add("open_nozzles", self._open_nozzles, OPERATE)
        computer.commands.add("open_flow", self._open_flow, OPERATE)

    def _closed_contacts(self) -> int:
        closed = 0
        for mask, level in self._contacts:
            if not level():
                closed |= mask
        return closed

    def _judge(self) -> None:
        """It sees each reading before the totals do, so that none counts with the wrong set."""
        valves, reading = self._valves, self._run.reading
        known = self._known
        if self._drives:
            known = valves.moving or self._closed_contacts() == valves.energised & self._watched
        elif self._watched and (closed := self._closed_contacts()) != valves.energised:
            valves.set(closed)
            valves.tell_meter()  # a contact changes when its valve has moved already
            reading.flags |= VALVE_MOVING  # this one was metered with the old set
            if reading.status == OK:
                reading.status, reading.uncertainty_ppm = SUSPECT, NAN
        if not known:
            reading.stop(FAULT, 0)
            reading.more_flags, reading.uncertainty_ppm = NOZZLES_UNKNOWN, NAN

    def cycle(self, dt_us: int) -> None:
        if self._valves.moving:
            self._valves.travel(dt_us)
        if self._always_open:
            self._run.set_valve(True)

    def make_safe(self, why: str) -> None:
        self._valves.set(0)

    def _open_nozzles(self, nozzles: int) -> "dict[str, int]":
        if self._watched and not self._drives:
            raise Refused("the contacts say which nozzles are open, and the board has no valves")
        if nozzles == ALL_NOZZLES:
            nozzles = (1 << self._count) - 1
        if not isinstance(nozzles, int) or not 0 <= nozzles < 1 << self._count:
            raise Refused(f"the bank has nozzles 1 to {self._count}; name only those")
        old = self._valves.energised | self._always_open
        self._valves.set(nozzles)
        self._known = True
        return {"old": old, "new": nozzles | self._always_open}

    def _open_flow(self, flow_kg_s: float) -> "dict[str, int]":
        if not self._drives:
            raise Refused("the board has no nozzle_valves, so it cannot choose a set")
        if not 0.0 <= flow_kg_s < INFINITY:
            raise Refused("a flow is zero or more")
        flows_kg_s = self._choked_flows_kg_s()
        per_kg_s = _WHOLE_FLOW / sum(flows_kg_s)
        flows = [round(per_kg_s * each) for each in flows_kg_s]
        wanted = round(min(per_kg_s * flow_kg_s, _WHOLE_FLOW))
        for bit in range(self._count):
            if self._always_open >> bit & 1:
                wanted -= flows[bit]
                flows[bit] = 0
        return self._open_nozzles(nearest_set(flows, wanted))

    def _choked_flows_kg_s(self) -> list[float]:
        """What each nozzle would pass alone, at the present p1 and t1."""
        meter: Any = getattr(self._run.meter, "plain", self._run.meter)
        reading, probe, flows_kg_s = self._run.reading, Reading(), []
        for bit in range(self._count):
            probe.p1_pa, probe.t1_k, probe.p2_pa = reading.p1_pa, reading.t1_k, 0.0
            meter.open_valves(1 << bit)
            meter.measure(probe)
            flows_kg_s.append(probe.mass_flow_kg_s)
        meter.open_valves(self._run.nozzles)
        if not all(each > 0.0 for each in flows_kg_s):
            raise Refused("no flow follows from the present p1 and t1; check the supply")
        return flows_kg_s

    def report(self) -> "dict[str, Any]":
        return {
            "count": self._count,
            "valves": self._valves.energised if self._drives else None,
            "contacts": self._closed_contacts() if self._watched else None,
        }


def nearest_set(flows: list[int], wanted: int) -> int:
    """The mask of the flows whose sum is nearest to `wanted`.

    The sums of each half of the list are sorted, and walked from opposite ends. That takes 512
    steps for 16 nozzles, where trying every set would take 65,536.

    >>> bin(nearest_set([30, 20, 20], 39))
    '0b110'
    """
    half = len(flows) // 2
    first, second = _sorted_sums(flows[:half]), _sorted_sums(flows[half:])
    i, j = 0, len(second) - 1
    best, least_miss = 0, abs(wanted)
    while i < len(first) and j >= 0:
        excess = (first[i] >> 8) + (second[j] >> 8) - wanted
        if abs(excess) < least_miss:
            best, least_miss = first[i] & 0xFF | (second[j] & 0xFF) << half, abs(excess)
        if excess > 0:
            j -= 1
        else:
            i += 1
    return best


def _sorted_sums(flows: list[int]) -> list[int]:
    """Each set's flow, with its mask in the low 8 bits."""
    sums = [0]
    for bit, flow in enumerate(flows):
        sums += [each + (flow << 8 | 1 << bit) for each in sums]
    sums.sort()
    return sums
