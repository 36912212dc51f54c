"""Watches the rests between fills for a leak whose drop is too small to meter.

At 80 MPa, 11 g/s of hydrogen makes a drop of only 0.45 MPa over a 1 mm throat, and two healthy
sensors can differ by more than that. But their difference changes only slowly, or with the
pressure. So a drop that leaves the earlier rests is a flow.
"""

from sonicflow.compat import NAN, const
from sonicflow.status import FORCED_INPUT, IDLE, VALVE_SHUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.computer import Computer
    from sonicflow.reading import Reading

_SAMPLE_US = const(200_000)
_LEAK_SAMPLES = const(15)  # assumed: 3 s outlasts the filling of the pipe after a change of bank
_RENEW_S = const(5)  # a leak that grows within this time cannot pass for the sensors' drift
_HYSTERESIS_SLOPE = 0.1  # assumed: hysteresis takes up at most this share of a change of pressure


class SeatWatch:
    def __init__(
        self,
        computer: "Computer",
        reading: "Reading",
        *,
        tolerance_pa: float,
        noise_pa: float,
        drift_pa_s: float,
        slope: float,
        hysteresis_pa: float,
    ) -> None:
        """A healthy pair differs by `tolerance_pa` at most. Between two rests its difference moves
        by `noise_pa`, by `drift_pa_s` for each second, and by `slope` of the change in pressure. A
        change of pressure also brings out up to `hysteresis_pa`.
        """
        self._reading = reading
        self._computer = computer
        self._limits = (tolerance_pa, noise_pa, drift_pa_s, slope, hysteresis_pa)
        self._adjustments: str | None = None
        self._earlier = (NAN, NAN, 0)  # a rest's pressure and drop, and when it was seen
        self._last_pa = self._mean_pa = self._allowed_pa = NAN
        self._waited_us = self._high_samples = 0

    def leaks(self, dt_us: int) -> bool:
        """Call it in each cycle in which no fill is open."""
        self._waited_us += dt_us
        if self._waited_us >= _SAMPLE_US:
            self._waited_us = 0
            high = self._is_at_rest() and self._drop_is_high()
            self._high_samples = min(self._high_samples + 1, _LEAK_SAMPLES) if high else 0
        return self._high_samples == _LEAK_SAMPLES

    def _is_at_rest(self) -> bool:
        """Also keeps the drop's mean over about a second."""
        reading, adjustments = self._reading, self._computer.hashes.get("adjustments")
        still = abs(reading.p1_pa - self._last_pa) <= 2.0 * self._limits[1]
        self._last_pa = reading.p1_pa
        if adjustments != self._adjustments:  # a sensor has been zeroed
            self._adjustments, self._earlier, still = adjustments, (NAN, NAN, 0), False
        # A valve between the taps keeps them apart, and a rising pressure needs a drop of its own.
        if not still or reading.status != IDLE or reading.flags & (VALVE_SHUT | FORCED_INPUT):
            self._mean_pa = NAN
            return False
        drop_pa, mean_pa = reading.p1_pa - reading.p2_pa, self._mean_pa
        self._mean_pa = mean_pa + 0.25 * (drop_pa - mean_pa) if mean_pa == mean_pa else drop_pa
        return True

    def _drop_is_high(self) -> bool:
        tolerance_pa, noise_pa, drift_pa_s, slope, hysteresis_pa = self._limits
        then_pa, then_drop_pa, then_s = self._earlier
        now_s = self._computer.uptime.whole
        if not self._high_samples:  # a leak must not come to be excused by its own length
            moved_pa = abs(self._last_pa - then_pa)
            by_pressure_pa = slope * moved_pa + min(hysteresis_pa, _HYSTERESIS_SLOPE * moved_pa)
            self._allowed_pa = noise_pa + by_pressure_pa + drift_pa_s * (now_s - then_s)
        change_pa = self._mean_pa - then_drop_pa
        if self._mean_pa > tolerance_pa or change_pa > self._allowed_pa:
            return True
        if then_pa != then_pa or (now_s - then_s >= _RENEW_S and change_pa > -self._allowed_pa):
            self._earlier = (self._last_pa, self._mean_pa, now_s)
        return False
