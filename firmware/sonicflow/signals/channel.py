"""One input: counts in, an SI value or a fault out. It knows no hardware, and runs each cycle."""

from sonicflow import faults
from sonicflow.compat import INFINITY, NAN
from sonicflow.signals.rtd import rtd_temperature_k

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Channel:
    """A driver calls `accept` or `reject` at any time; the cycle calls `update`, then reads:

    `value`   in SI; NaN whenever `fault` is set, so never stale or clamped
    `fault`   0, or a reason from `faults`
    `forced`  whether the value, or the atmosphere in it, was put there by hand
    `counts`  the last sample, healthy or not; None while the converter gives none

    The host folds span, calibration and a fixed atmosphere into `counts * gain + offset`, with
    one gain and offset for each stretch between `knots`, which are counts in rising order. For
    an `rtd` that gives R / R0 - 1. `limits` are counts too: a failure at or below the first,
    healthy from the second to the third, a failure at or above the fourth.
    """

    def __init__(
        self,
        *,
        gains: "Sequence[float]",
        offsets: "Sequence[float]",
        limits: "Sequence[int]",
        knots: "Sequence[int]" = (),
        rtd: bool = False,
        filter_us: int = 0,
        stale_us: int = 1_000_000,
        atmosphere: "Channel | None" = None,
        atmosphere_pa: float | None = None,
        span: "Sequence[float]" = (0.0, 1.0),
        unit: str = "",
        signal_per_count: float = 1.0,
        signal_unit: str = "",
        most_correction: float = INFINITY,
    ) -> None:
        self.value = NAN
        self.fault = faults.STARTING
        self.forced = False
        self.counts: int | None = None
        self.unadjusted = NAN  # after the filter; before the field adjustment and the barometer
        # Whoever sets any of the next four clears `plain`, or the cycle will not look at them.
        self.plain = not (filter_us or atmosphere)
        self.adjustment: tuple[float, float, float] | None = None  # see `adjustments`
        self.barred = 0  # a fault that holds whatever the sensor says
        self.forced_value = NAN
        self.forced_us = 0  # how much longer `forced_value` stands in for the sensor
        self.atmosphere = atmosphere
        self.atmosphere_pa = atmosphere_pa  # a fixed one, which is already in the offsets
        self.limits = limits
        self.span = span
        self.unit = unit
        self.signal_per_count = signal_per_count
        self.signal_unit = signal_unit
        self.most_correction = most_correction  # that a zero or span may make, in SI
        self._stale_us = stale_us
        self._gains = gains
        self._offsets = offsets
        self._knots = knots
        self._rtd = rtd
        self._filter_us = filter_us
        self._new_counts: int | None = None
        self._new_fault = 0
        self._sensor_fault = faults.STARTING
        self._age_us = 0
        self._sample = NAN
        self._lag = 0.0  # the filter's output less its input, which float32 lets decay to zero

    def accept(self, counts: int) -> int:
        """Take a sample. The result is its fault, or 0 if it is within the limits."""
        self.counts = counts
        limits = self.limits
        if counts < limits[1]:
            self._new_fault = faults.SIGNAL_LOW if counts <= limits[0] else faults.UNDER_RANGE
        elif counts > limits[2]:
            self._new_fault = faults.SIGNAL_HIGH if counts >= limits[3] else faults.OVER_RANGE
        else:
            self._new_counts = counts
            return 0
        return self._new_fault

    def reject(self, fault: int) -> None:
        """A fault shows for at least one cycle, even if a good sample follows it at once."""
        self.counts = None
        self._new_fault = fault

    def update(self, dt_us: int) -> None:
        counts = self._new_counts
        if self._new_fault:
            self._sensor_fault = self._new_fault
            self._new_fault = self._age_us = 0
            self._new_counts = None
            self._sample = NAN
        elif counts is not None:
            sample = self.scale(counts)
            if self._filter_us:  # after a fault the filter starts afresh
                self._lag = 0.0 if self._sensor_fault else self._lag + (self._sample - sample)
            self._sample = sample
            self._sensor_fault = self._age_us = 0
            self._new_counts = None
        elif self._age_us <= self._stale_us:
            # One long cycle (a flash erase) is not the converter's fault: it was never polled.
            self._age_us += min(dt_us, self._stale_us >> 1)
            if self._age_us > self._stale_us:
                self._sensor_fault = faults.STALE
                self._sample = NAN
                self.counts = None
        if self.plain:
            self.value = self.unadjusted = self._sample
            self.fault = self._sensor_fault
        else:
            self._condition(dt_us)

    def _condition(self, dt_us: int) -> None:
        fault = self.barred or self._sensor_fault
        value = NAN if fault else self._sample
        forced = False
        if self._filter_us:
            self._lag *= self._filter_us / (self._filter_us + dt_us)
            value += self._lag
        self.unadjusted = value
        if self.adjustment:
            at, zero, span = self.adjustment
            value = at + zero + span * (value - at)
        atmosphere = self.atmosphere
        if atmosphere:
            value += atmosphere.value
            forced = atmosphere.forced
            if atmosphere.fault and not fault:
                fault = faults.ATMOSPHERE
        if self.forced_us > 0:
            self.forced_us -= dt_us
            value = self.forced_value
            fault = 0
            forced = True
        self.value = value
        self.fault = fault
        self.forced = forced

    def scale(self, counts: int) -> float:
        """The calibrated value of healthy counts."""
        stretch = 0
        for knot in self._knots:
            if counts < knot:
                break
            stretch += 1
        scaled = self._gains[stretch] * counts + self._offsets[stretch]
        return rtd_temperature_k(scaled) if self._rtd else scaled
