"""A calibration's points, gathered into the flows that they repeat."""

from pathlib import Path

import numpy as np

from sonicflow_host.engineering.fitting import Floats
from sonicflow_host.engineering.repeats import alike
from sonicflow_host.errors import SonicflowError
from sonicflow_host.wording import counted

_SAME_LEVEL = 1.03
_MOST_LEVELS = 32


def levels(x: Floats) -> list["np.typing.NDArray[np.intp]"]:
    """The indices of each group of points within 3 % of its lowest, by rising x."""
    return [np.array(group) for group in alike(range(len(x)), x.item, _SAME_LEVEL)]


def mean_points(path: Path, x: Floats, y: Floats) -> list[tuple[float, float]]:
    """The points of a table for the site file."""
    points = [(float(x[group].mean()), float(y[group].mean())) for group in levels(x)]
    if not 2 <= len(points) <= _MOST_LEVELS:
        raise SonicflowError(
            f"{path}: the points are at {counted(len(points), 'flow rate')}, and a table takes "
            f"2 to {_MOST_LEVELS}",
            "Add or remove some, or choose --form constant.",
        )
    return points
