"""Transit-time ultrasonic meters: ASME PTC 19.5-2004, Section 10."""

from math import cos, pi

from sonicflow.compat import NAN
from sonicflow.meters.volume.meter import VolumeMeter
from sonicflow.status import FLOW_SENSOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.meters.protocols import LineFluid
    from sonicflow.reading import Reading

_SOUND_M_S = (100.0, 2500.0)  # no gas or water lies outside; a time that does is a false echo
_LARGEST_DELTA = 0.5  # of the time with the flow, which is Mach 0.2 along the path


def path_velocity_m_s(length_m: float, angle_rad: float, down_s: float, delta_s: float) -> float:
    """Eq. 10-3.6. `down_s` is the time in the fluid with the flow; against it, `delta_s` more.

    The difference is an input of its own, because float32 could not find it from the two times.
    """
    return length_m / (2.0 * cos(angle_rad)) * (delta_s / down_s) / (down_s + delta_s)


class UltrasonicMeter(VolumeMeter):
    def __init__(
        self,
        fluid: "LineFluid",
        paths: "Sequence[Sequence[Any]]",
        profile_factor: float,
        **settings: "Any",
    ) -> None:
        """Each path is its two fields of the reading, then length, angle, delay and weight."""
        super().__init__(fluid, **settings)
        self._paths = paths
        self._weight: float = sum(path[5] for path in paths)
        self._area_m2: float = profile_factor * 0.25 * pi * settings["pipe_m"] ** 2

    def measure(self, reading: "Reading") -> None:
        """Eq. 10-3.8. The paths that work stand in for the rest, if they have half the weight."""
        weighted_m_s = working = 0.0
        flags = 0
        for transit, delta, length_m, angle_rad, delay_s, weight in self._paths:
            down_s, delta_s = getattr(reading, transit) - delay_s, getattr(reading, delta)
            if (
                _SOUND_M_S[0] * down_s < length_m < _SOUND_M_S[1] * down_s
                and abs(delta_s) < _LARGEST_DELTA * down_s
            ):
                weighted_m_s += weight * path_velocity_m_s(length_m, angle_rad, down_s, delta_s)
                working += weight
            else:
                flags = FLOW_SENSOR
        share = working / self._weight
        self._convert(
            reading, self._area_m2 * weighted_m_s / share if share > 0.499 else NAN, flags
        )
