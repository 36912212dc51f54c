"""The arithmetic of judging a meter against a reference, on a board or on the host."""

from sonicflow.compat import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def error(indicated: float, true: float) -> float:
    """As a share of the true value. It is positive for a meter that reads too much."""
    return indicated / true - 1.0


def correcting_factor(in_force: float, indicated: float, true: float) -> float:
    """The meter factor that would have given the true value; NaN if none could."""
    return in_force * (true / indicated) if indicated > 0 else NAN


def spread(values: "Sequence[float]") -> float:
    """How far the largest of some positive values lies above the least, as a share of that."""
    return max(values) / min(values) - 1.0
