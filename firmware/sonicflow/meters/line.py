"""What the meters share that work from the density in the pipe: all but the sonic nozzles."""

from sonicflow import status
from sonicflow.compat import INFINITY, NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from sonicflow.meters.protocols import LineFluid
    from sonicflow.reading import Reading

_REASONS_FOR_SUSPECT = (
    status.SUSPECT_FLAGS
    | status.FLOW_SENSOR
    | status.PRESSURE_RATIO_LOW
    | status.PULSATION
    | status.FLOW_OUT_OF_RANGE
)


class LineMeter:
    def __init__(
        self,
        fluid: "LineFluid",
        meter_factor: float,
        lowest_pa: float,
        material_range_k: "Sequence[float]",
    ) -> None:
        """`lowest_pa` is the lowest pressure that a sound sensor can show, offset included.

        `material_range_k` is where the meter's thermal expansion is known.
        """
        self.meter_factor = meter_factor
        self._fluid = fluid
        self._lowest_pa = lowest_pa
        self._material_range_k = material_range_k

    def _dead_sensors(self, p_pa: float, p_flag: int, t_k: float, signal: float) -> int:
        dead = 0 if self._lowest_pa <= p_pa < INFINITY else p_flag
        dead |= 0 if 0.0 < t_k < INFINITY else status.T1_SENSOR
        return dead | (0 if -INFINITY < signal < INFINITY else status.FLOW_SENSOR)

    def _find_properties(self, reading: "Reading") -> int:
        """Leave the fluid at the reading's state. Return 0, or the flags of a fault."""
        low_pa, high_pa, low_k, high_k = self._fluid.inlet_range
        if low_pa <= reading.p1_pa <= high_pa and low_k <= reading.t1_k <= high_k:
            return self._fluid.update(reading.p1_pa, reading.t1_k)
        return status.OFF_TABLE

    def _stop(self, reading: "Reading", idle_or_fault: int, flags: int) -> None:
        reading.stop(idle_or_fault, flags)
        reading.volume_flow_m3_s = reading.mass_flow_kg_s
        reading.density_kg_m3 = NAN

    def _give(
        self, reading: "Reading", mass_flow_kg_s: float, flags: int, more_flags: int = 0
    ) -> None:
        """Each of `more_flags` makes the reading `suspect`."""
        low_k, high_k = self._material_range_k
        if not low_k <= reading.t1_k <= high_k:
            more_flags |= status.MATERIAL_RANGE
        reading.mass_flow_kg_s = mass_flow_kg_s
        reading.density_kg_m3 = self._fluid.density_kg_m3
        reading.volume_flow_m3_s = mass_flow_kg_s / reading.density_kg_m3
        reading.status = status.SUSPECT if more_flags or flags & _REASONS_FOR_SUSPECT else status.OK
        reading.flags, reading.more_flags = flags, more_flags
