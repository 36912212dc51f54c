"""A run's valves, which are energised to open, and what the meter may assume of them."""

from sonicflow.compat import const
from sonicflow.status import VALVE_MOVING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.run import Run

FILL_VALVE = const(1 << 16)  # the bits below it are the nozzles' own valves


class Valves:
    """A nozzle's own valve lies between the pressure taps, so the meter must be told its state.

    The fill valve lies outside them: the pressures show whatever passes it, shut or not.
    """

    def __init__(
        self, computer: "Computer", run: "Run", *, pins: list[int | None], stroke_us: int
    ) -> None:
        """`pins` has each nozzle's, and last the fill valve's. With none, one is always open."""
        fill = len(pins) - 1
        self._pins = [
            (1 << bit if bit < fill else FILL_VALVE, computer.hardware.output(pin))
            for bit, pin in enumerate(pins)
            if pin is not None
        ]
        self.fitted = sum(mask for mask, _ in self._pins)
        self.stroke_us = stroke_us
        self.energised = 0
        self.moving = False
        self._run = run
        self._period_us = computer.period_us
        self._left_us = 0
        self._all_nozzles = (1 << fill) - 1
        self.tell_meter()
        if self.fitted:
            run.set_valve(False)

    def set(self, wanted: int) -> None:
        wanted &= self.fitted
        if wanted != self.energised:
            for mask, pin in self._pins:
                pin.value(1 if wanted & mask else 0)
            self.energised = wanted
            self.moving = True
            self._run.suspect_flags |= VALVE_MOVING
            self._left_us = self.stroke_us
            if wanted:
                self._run.set_valve(True)
            if self._left_us <= self._period_us:
                self.tell_meter()

    def travel(self, dt_us: int) -> None:
        """Call it in each cycle while they are `moving`."""
        self._left_us -= dt_us
        if self._left_us <= self._period_us:  # the next reading finds them moved
            self.tell_meter()
        if self._left_us <= -self._period_us:  # a converter's sample is up to a cycle old
            self.moving = False
            self._run.suspect_flags &= ~VALVE_MOVING
            if not self.energised:
                self._run.set_valve(False)

    def shown(self) -> int:
        """For the register `valves`: the first four nozzles, and bit 4 for the fill valve."""
        return self.energised & 0xF | (0x10 if self.energised & FILL_VALVE else 0)

    def tell_meter(self) -> None:
        open_now = (~self.fitted | self.energised) & self._all_nozzles
        if self.fitted & self._all_nozzles and open_now != self._run.nozzles:
            self._run.nozzles = open_now
            meter: Any = self._run.meter
            meter.open_valves(open_now)
