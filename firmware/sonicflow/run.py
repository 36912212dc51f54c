"""A run: one meter, the channels that feed it, its reading and its totals."""

from sonicflow.compat import NAN
from sonicflow.reading import Reading
from sonicflow.status import FORCED_INPUT, OK, SUSPECT
from sonicflow.totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.meters.protocols import Meter
    from sonicflow.signals.channel import Channel


class Run:
    nozzles = -1  # the open ones, with bit 0 for the first; -1 where none can be shut
    shut_floor_pa = 0.0  # behind a shut valve a smaller drop is no flow; 0 leaves it to the meter

    def __init__(self, name: str, meter: "Meter", channels: "dict[str, Channel]") -> None:
        """`channels` is keyed by the field of the reading that each one fills, such as "p1_pa"."""
        self.name = name
        self.meter = meter
        self.reading = Reading()
        self.totals = Totals()
        self.suspect_flags = 0  # a part sets these, and they make an `ok` reading `suspect`
        self.before_counting: Callable[[], None] | None = None  # sees each reading first
        self._sources = tuple(channels.items())
        self._own_valve = self._signalled_valve = NAN

    def set_valve(self, is_open: bool) -> None:
        """A dispenser says whether its own valve lets gas pass."""
        self._own_valve = float(is_open)
        self._join_valves()

    def signal_valve(self, is_open: bool) -> None:
        """A pin or a command says whether another controller's valve lets gas pass."""
        self._signalled_valve = float(is_open)
        self._join_valves()

    def _join_valves(self) -> None:
        """The board's valve and the other controller's are in series: either shuts the gas off."""
        valves = (self._own_valve, self._signalled_valve)
        self.reading.valve = 0.0 if 0.0 in valves else 1.0
        if self.shut_floor_pa:
            self.reading.drop_floor_pa = 0.0 if self.reading.valve else self.shut_floor_pa

    def cycle(self, dt_us: int) -> None:
        reading = self.reading
        reading.dt_us = dt_us
        suspect_flags = self.suspect_flags
        for field, channel in self._sources:
            setattr(reading, field, channel.value)
            if channel.forced:
                suspect_flags |= FORCED_INPUT
        self.meter.measure(reading)
        if suspect_flags:
            reading.flags |= suspect_flags
            if reading.status == OK:
                reading.status = SUSPECT
                reading.uncertainty_ppm = NAN  # a budget holds only for a reading that is `ok`
        if self.before_counting:
            self.before_counting()
        self.totals.add(reading, dt_us)

    def forget(self) -> None:
        """Show the meter dead sensors, after which its running means and rates start afresh."""
        dead = Reading()
        for field, _ in self._sources:
            setattr(dead, field, NAN)
        self.meter.measure(dead)
