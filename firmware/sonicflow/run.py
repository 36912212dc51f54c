"""A run: one meter, the channels that feed it, its reading and its totals."""

from sonicflow.reading import Reading
from sonicflow.status import FORCED_INPUT, OK, SUSPECT
from sonicflow.totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.protocols import Meter
    from sonicflow.signals.channel import Channel


class Run:
    def __init__(self, name: str, meter: "Meter", channels: "dict[str, Channel]") -> None:
        """`channels` is keyed by the field of the reading that each one fills, such as "p1_pa"."""
        self.name = name
        self.meter = meter
        self.reading = Reading()
        self.totals = Totals()
        self._sources = tuple(channels.items())

    def cycle(self, dt_us: int) -> None:
        reading = self.reading
        forced = False
        for field, channel in self._sources:
            setattr(reading, field, channel.value)
            forced = forced or channel.forced
        self.meter.measure(reading)
        if forced:
            reading.flags |= FORCED_INPUT
            if reading.status == OK:
                reading.status = SUSPECT
        self.totals.add(reading, dt_us)
