"""Compensation for sensors that answer with a first-order lag."""

from math import sqrt

from sonicflow.compat import INFINITY, NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas, Meter
    from sonicflow.reading import Reading

_MOST_STRETCH = 5.0  # the thermocouples of Wright's blow-down paper, section 3, span this factor


class LaggingSensor:
    """A sensor shows y where y + lag dy/dt is the truth. The rate is smoothed, to bound noise."""

    def __init__(
        self, gas: "Gas", field: str, lead_s: float, smoothing_s: float, thermometer: bool
    ) -> None:
        self.field = field
        self.shown = NAN
        self._lead_s = lead_s
        self._smoothing_s = smoothing_s
        self._thermometer = thermometer
        self._range = gas.inlet_range[2:] if thermometer else gas.inlet_range[:2]
        self._per_s = 0.0

    def restore(self, shown: float, dt_s: float, stretch: float) -> float:
        change, self.shown = shown - self.shown, shown
        if not (dt_s > 0.0 and -INFINITY < change < INFINITY):  # a start, a gap or a dead sensor
            self._per_s = 0.0
            return shown
        if not self._thermometer:
            stretch = 1.0
        self._per_s += (change - self._per_s * dt_s) / (stretch * self._smoothing_s + dt_s)
        # Only the sensor itself may say that the gas is out of range, never an overshoot.
        low, high = self._range
        if not low <= shown <= high:
            return shown
        restored = shown + stretch * self._lead_s * self._per_s
        return low if restored < low else high if restored > high else restored


class LagCompensation:
    def __init__(
        self,
        gas: "Gas",
        meter: "Meter",
        sensors: "list[dict[str, Any]]",
        flow_kg_s: float | None,
    ) -> None:
        """A thermometer's lag is that at `flow_kg_s`, and goes as flow^-1/2, as its film does."""
        self._sensors = [LaggingSensor(gas, **sensor) for sensor in sensors]
        self._flow_kg_s = flow_kg_s
        self._stretch = 1.0

    def before(self, reading: "Reading") -> None:
        dt_s = 1e-6 * reading.dt_us
        for sensor in self._sensors:
            shown = getattr(reading, sensor.field)
            setattr(reading, sensor.field, sensor.restore(shown, dt_s, self._stretch))

    def after(self, reading: "Reading") -> None:
        for sensor in self._sensors:
            setattr(reading, sensor.field, sensor.shown)
        if self._flow_kg_s and reading.mass_flow_kg_s > 0.0:
            stretch = sqrt(self._flow_kg_s / reading.mass_flow_kg_s)
            self._stretch = max(1.0 / _MOST_STRETCH, min(_MOST_STRETCH, stretch))
