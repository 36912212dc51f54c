"""Interpolation on uneven axes. Off an axis the result is NaN: never extrapolated or clamped."""

from sonicflow.compat import NAN, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_HALVINGS = const(16)  # enough for 65,536 nodes


def find_interval(axis: "Sequence[float]", x: float) -> int:
    """The i with axis[i] <= x < axis[i + 1], or -1."""
    low, high = 0, len(axis) - 1
    if high < 1 or not axis[low] <= x < axis[high]:
        return -1
    for _ in range(_HALVINGS):
        if high - low == 1:
            break
        middle = (low + high) >> 1
        if x < axis[middle]:
            high = middle
        else:
            low = middle
    return low


def along_line(xs: "Sequence[float]", ys: "Sequence[float]", x: float) -> float:
    i = find_interval(xs, x)
    if i < 0:
        return NAN
    return ys[i] + (ys[i + 1] - ys[i]) * (x - xs[i]) / (xs[i + 1] - xs[i])


class Grid:
    """One property, bilinear in pressure and temperature."""

    def __init__(
        self,
        pressures_pa: "Sequence[float]",
        temperatures_k: "Sequence[float]",
        values: "Sequence[float]",
    ) -> None:
        """`values` runs through the temperatures for each pressure in turn."""
        self._pressures_pa = pressures_pa
        self._temperatures_k = temperatures_k
        self._values = values
        self._cell: tuple[float, ...] = (NAN,) * 8  # the last one used, which is seldom left

    def at(self, p_pa: float, t_k: float) -> float:
        low_pa, high_pa, low_k, high_k, corner, per_pa, per_k, twist = self._cell
        if not (low_pa <= p_pa < high_pa and low_k <= t_k < high_k):
            if not self._enter_cell(p_pa, t_k):
                return NAN
            low_pa, high_pa, low_k, high_k, corner, per_pa, per_k, twist = self._cell
        rise_k = t_k - low_k
        return corner + (per_k * rise_k + (p_pa - low_pa) * (per_pa + twist * rise_k))

    def _enter_cell(self, p_pa: float, t_k: float) -> bool:
        pressures_pa, temperatures_k, values = (
            self._pressures_pa,
            self._temperatures_k,
            self._values,
        )
        i, j = find_interval(pressures_pa, p_pa), find_interval(temperatures_k, t_k)
        if i < 0 or j < 0:
            return False
        low_pa, high_pa = pressures_pa[i], pressures_pa[i + 1]
        low_k, high_k = temperatures_k[j], temperatures_k[j + 1]
        width_pa, width_k = high_pa - low_pa, high_k - low_k
        near = i * len(temperatures_k) + j
        far = near + len(temperatures_k)
        corner, far_corner = values[near], values[far]
        per_k = (values[near + 1] - corner) / width_k
        per_pa = (far_corner - corner) / width_pa
        twist = ((values[far + 1] - far_corner) / width_k - per_k) / width_pa
        self._cell = (low_pa, high_pa, low_k, high_k, corner, per_pa, per_k, twist)
        return True
