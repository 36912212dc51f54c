"""How far the flow may be out because the gas in the pipe is not the one in the table."""

from array import array
from binascii import unhexlify

from sonicflow.compat import const
from sonicflow.gas.grid import Grids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

PRESSURES = const(13)  # nodes, spread evenly over the inlet's range
TEMPERATURES = const(7)
UNIT = 1e-5  # of the flow, for each count in a grid


class Variation:
    """The host has worked it out from the equation of state. Nothing here runs in every cycle."""

    def __init__(
        self, inlet_range: list[float], fresh: str, stale: str, is_stale: bool = False
    ) -> None:
        """`fresh` and `stale` are grids of 16-bit counts, in hexadecimal.

        The second is for an analysis that is past its life, and is empty if it has no life.
        """
        low_pa, high_pa, low_k, high_k = inlet_range
        self.is_stale = is_stale
        # A state is held just inside the edges, whichever way they were rounded.
        self._bounds = (1.00001 * low_pa, 0.99999 * high_pa, 1.00001 * low_k, 0.99999 * high_k)
        names = ("fresh", "stale") if stale else ("fresh",)
        axes = _axis(low_pa, high_pa, PRESSURES), _axis(low_k, high_k, TEMPERATURES)
        arrays: dict[str, Sequence[float]] = {}
        for name, counts in zip(names, (fresh, stale)):
            arrays[name] = array("H", unhexlify(counts))
            arrays[name + ".p"], arrays[name + ".t"] = axes
        self._grids = Grids(arrays, names)
        self._most = UNIT * max(arrays[names[-1]])

    def sigma(self, p1_pa: float, t1_k: float) -> float:
        """The flow's relative standard uncertainty. At an unknown state it is the largest."""
        low_pa, high_pa, low_k, high_k = self._bounds
        counts = self._grids.at(min(max(p1_pa, low_pa), high_pa), min(max(t1_k, low_k), high_k))
        return UNIT * counts[-1 if self.is_stale else 0] if counts else self._most


def _axis(low: float, high: float, nodes: int) -> "array[float]":
    return array("f", [low + (high - low) * i / (nodes - 1) for i in range(nodes)])
