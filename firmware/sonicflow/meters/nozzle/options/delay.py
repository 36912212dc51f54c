"""Holds the quicker of p1 and p2 back, so that both show the same instant.

On a ramp of 28.5 MPa/min, 45 ms of unequal delay is 21 kPa of false drop. No rest can show that
error, because it is gone whenever the pressures are still.
"""

from sonicflow.meters.nozzle.options.lag import LaggingSensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.protocols import Gas, Meter
    from sonicflow.reading import Reading


class Delay:
    def __init__(
        self, gas: "Gas", meter: "Meter", field: str, delay_s: float, smoothing_s: float
    ) -> None:
        """Any ramp is delayed by exactly `delay_s`. If `smoothing_s` is the slower sensor's time
        constant, two first-order sensors also answer a step alike.
        """
        self._field = field
        self._sensor = LaggingSensor(gas, field, -delay_s, smoothing_s, False)

    def before(self, reading: "Reading") -> None:
        shown = getattr(reading, self._field)
        setattr(reading, self._field, self._sensor.restore(shown, 1e-6 * reading.dt_us, 1.0))
