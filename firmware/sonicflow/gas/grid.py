"""Interpolation on uneven axes. Off an axis the result is NaN: never extrapolated or clamped."""

from sonicflow.compat import INFINITY, NAN, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    Cell = tuple[float, float, float, float, int, int]  # its bounds in Pa and K, and its place
    # A cell's low corner in Pa and K; the value there, its two slopes and its twist
    Surface = tuple[float, float, float, float, float, float]
    Box = tuple[float, float, float, float, list[Surface], list[Cell]]

_HALVINGS = const(16)  # enough for 65,536 nodes
_NO_CELL = (NAN, NAN, NAN, NAN, 0, 0)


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


class Boundary:
    """A phase boundary, as a temperature against pressure. The segment last used is kept."""

    def __init__(self, arrays: "Mapping[str, Sequence[float]]", name: str) -> None:
        self._pressures_pa, self._temperatures_k = arrays[name + ".p"], arrays[name + ".t"]
        self._segment = (NAN, NAN, NAN, NAN)

    def at(self, p_pa: float) -> float:
        low_pa, high_pa, low_k, rise_k = self._segment
        if not low_pa <= p_pa < high_pa:
            i = find_interval(self._pressures_pa, p_pa)
            if i < 0:
                return NAN
            low_pa, high_pa = self._pressures_pa[i], self._pressures_pa[i + 1]
            low_k = self._temperatures_k[i]
            rise_k = self._temperatures_k[i + 1] - low_k
            self._segment = (low_pa, high_pa, low_k, rise_k)
        return low_k + rise_k * (p_pa - low_pa) / (high_pa - low_pa)


class Grids:
    """Several properties, each bilinear in pressure and temperature on a grid of its own.

    The box in which none of them changes cell is kept. It is seldom left, so most look-ups make one
    comparison for all. The box before it is kept too, since a dispenser looks up its hose between
    two look-ups of its nozzle.
    """

    def __init__(self, arrays: "Mapping[str, Sequence[float]]", names: "Sequence[str]") -> None:
        """`arrays[name]` runs through the temperatures `name.t` for each pressure `name.p`."""
        self._grids = [(arrays[name + ".p"], arrays[name + ".t"], arrays[name]) for name in names]
        self._box: Box = (NAN, NAN, NAN, NAN, [(NAN,) * 6] * len(names), [_NO_CELL] * len(names))
        self._last_box = self._box
        self._values = [NAN] * len(names)

    def at(self, p_pa: float, t_k: float) -> list[float] | None:
        """The values in the order of their names, until the next call; None off the grids."""
        low_pa, high_pa, low_k, high_k, surfaces, _ = self._box
        if not (low_pa <= p_pa < high_pa and low_k <= t_k < high_k):
            if not self._enter_box(p_pa, t_k):
                return None
            surfaces = self._box[4]
        values = self._values
        i = 0
        for low_pa, low_k, corner, per_pa, per_k, twist in surfaces:
            rise_k = t_k - low_k
            values[i] = corner + (per_k * rise_k + (p_pa - low_pa) * (per_pa + twist * rise_k))
            i += 1  # noqa: SIM113 (enumerate would allocate a tuple each time)
        return values

    def _enter_box(self, p_pa: float, t_k: float) -> bool:
        """It makes a board's longest cycles, so it looks up as little as it can."""
        box = self._last_box
        if not (box[0] <= p_pa < box[1] and box[2] <= t_k < box[3]):
            box_pa = box_k = -INFINITY
            top_pa = top_k = INFINITY
            # Start from the nearer of the two boxes, in which fewer cells will change.
            if not abs(box[0] - p_pa) < abs(self._box[0] - p_pa):
                box = self._box
            surfaces, cells = box[4][:], box[5][:]
            for grid in range(len(cells)):
                low_pa, high_pa, low_k, high_k, i, j = cells[grid]
                if not (low_pa <= p_pa < high_pa and low_k <= t_k < high_k):
                    found = _find_cell(self._grids[grid], p_pa, t_k, i, j)
                    if found is None:
                        return False
                    cells[grid], surfaces[grid] = found
                    low_pa, high_pa, low_k, high_k, i, j = found[0]
                box_pa = low_pa if low_pa > box_pa else box_pa
                box_k = low_k if low_k > box_k else box_k
                top_pa = high_pa if high_pa < top_pa else top_pa
                top_k = high_k if high_k < top_k else top_k
            box = (box_pa, top_pa, box_k, top_k, surfaces, cells)
        self._last_box, self._box = self._box, box
        return True


def _near_interval(axis: "Sequence[float]", x: float, i: int) -> int:
    """`find_interval`, for an x that is likely to be in the interval i or beside it."""
    if len(axis) > 1:
        i += 1 if x >= axis[i + 1] else -1 if x < axis[i] else 0
    return i if 0 <= i < len(axis) - 1 and axis[i] <= x < axis[i + 1] else find_interval(axis, x)


def _find_cell(
    grid: "tuple[Sequence[float], ...]", p_pa: float, t_k: float, i: int, j: int
) -> "tuple[Cell, Surface] | None":
    """`i` and `j` are the place of the last cell."""
    pressures_pa, temperatures_k, values = grid
    i, j = _near_interval(pressures_pa, p_pa, i), _near_interval(temperatures_k, t_k, j)
    if i < 0 or j < 0:
        return None
    low_pa, high_pa = pressures_pa[i], pressures_pa[i + 1]
    low_k, high_k = temperatures_k[j], temperatures_k[j + 1]
    width_pa, width_k = high_pa - low_pa, high_k - low_k
    near = i * len(temperatures_k) + j
    far = near + len(temperatures_k)
    corner, far_corner = values[near], values[far]
    per_k = (values[near + 1] - corner) / width_k
    per_pa = (far_corner - corner) / width_pa
    twist = ((values[far + 1] - far_corner) / width_k - per_k) / width_pa
    if twist != twist:  # a corner is marked invalid
        return None
    return (low_pa, high_pa, low_k, high_k, i, j), (low_pa, low_k, corner, per_pa, per_k, twist)
