"""A discharge coefficient that follows calibration points, in the form of orifice.py's."""

from sonicflow.meters.points import through_points

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def points(
    beta: float, pipe_m: float, reynolds: list[float], cds: list[float]
) -> "Callable[[float], float]":
    return through_points(reynolds, cds, True)
