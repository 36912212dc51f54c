"""A channel that counts pulses in hardware, so that none is lost while the processor is held up."""

from sonicflow import faults
from sonicflow.compat import NAN, const
from sonicflow.signals.channel import Channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware

HIGHEST_HZ = const(100_000)
COUNTS_MASK = const(0x3FFFFFFF)  # `counts` wraps, to stay a small integer
_STEP_MASK = const(0xFFFFF)  # 10 s at the highest rate, which outlasts any watchdog
_OVER_RANGE = 1.2  # of the top of the span


class PulseChannel(Channel):
    """`value` is the pulses since the last update over its `dt_us`; `counts` is all of them."""

    def __init__(self, hardware: "Hardware", *, number: int, pin: int, top_hz: float) -> None:
        """`number` tells a board's counters apart."""
        super().__init__(
            gains=(), offsets=(), limits=(), span=(0.0, top_hz), unit="Hz", signal_unit="pulses"
        )
        source = hardware.input(pin)
        if hasattr(hardware.machine, "Counter"):
            self._counter = hardware.machine.Counter(number, source)
        else:
            from sonicflow.drivers.pio_counter import PioCounter

            self._counter = PioCounter(number, source, top_hz)
        self._clock = hardware.clock
        self._most_per_us = 1e-6 * _OVER_RANGE * top_hz
        self._total = 0
        self._cycling = False
        self._count: int = self._counter.value()
        self._read_us = self._clock.ticks_us()

    def update(self, dt_us: int) -> None:
        count, now_us = self._counter.value(), self._clock.ticks_us()
        pulses = (count - self._count) & _STEP_MASK
        elapsed_us = self._clock.ticks_diff(now_us, self._read_us)
        self._count, self._read_us = count, now_us
        self.counts = self._total = (self._total + pulses) & COUNTS_MASK
        if pulses > 1.0 + self._most_per_us * elapsed_us:  # noise, or a rotor that runs away
            self._sensor_fault, self._sample = faults.OVER_RANGE, NAN
        else:
            # The first cycle's pulses include those that came while the board was starting.
            over_us = dt_us if self._cycling else elapsed_us
            self._sensor_fault, self._sample = 0, 1e6 * pulses / max(over_us, 1)
        self._cycling = dt_us > 0
        self._condition(dt_us)
