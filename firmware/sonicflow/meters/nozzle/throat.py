"""One nozzle's geometry and calibration."""

from math import pi

from sonicflow import plugins
from sonicflow.meters.nozzle.choke import diffuser_shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import CdCurve


class Throat:
    def __init__(
        self,
        diameter_m: float,
        exit_m: float | None,
        cd: "dict[str, Any]",
        flags: int,
    ) -> None:
        """`flags` are those that this nozzle raises whenever it flows."""
        self.diameter_m = diameter_m
        self.area_m2 = 0.25 * pi * diameter_m * diameter_m
        ratio = diameter_m / exit_m if exit_m else 1.0
        self.diffuser = diffuser_shape(ratio * ratio)
        self.curve: "CdCurve" = plugins.build(cd)
        self.flags = flags
