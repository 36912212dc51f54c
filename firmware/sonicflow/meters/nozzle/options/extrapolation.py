"""The gas temperature at the nozzle's inlet, from two thermometers along the approach pipe."""

from sonicflow.meters.nozzle.options.option import Option

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading


class Extrapolation(Option):
    """Wright's blow-down paper, eq. 4."""

    def __init__(self, gas: "Gas", meter: "dict[str, Any]", reach: float) -> None:
        """`reach` is t1's distance from the inlet over its distance from t1_upstream."""
        super().__init__(gas, meter)
        self._reach = reach

    def measure(self, reading: "Reading") -> None:
        t1_k = reading.t1_k
        reading.t1_k = t1_k + self._reach * (t1_k - reading.t1_upstream_k)
        self._meter.measure(reading)
        reading.t1_k = t1_k
