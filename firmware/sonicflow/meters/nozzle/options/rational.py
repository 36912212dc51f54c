"""A discharge coefficient that is a polynomial in Re^-n, or a quotient of two.

The quotient can follow the boundary layer's transition: Wright's blow-down paper, section 4.
"""

from math import sqrt

from sonicflow.compat import NAN, const
from sonicflow.meters.nozzle.options.curve import Curve

_PASSES = const(12)
_SETTLED = 2e-6  # each pass shrinks the error by d ln Cd / d ln Re, which is a few per cent


class Rational(Curve):
    """Cd = middle + N(u) / D(u), where u runs from -1 to 1 as Re^-n rises across the range.

    In these terms float32 loses no digits. Beyond the range the curve goes on along its tangent,
    so that it meets no pole.
    """

    def __init__(
        self,
        middle: float,
        numerator: list[float],
        denominator: list[float],
        end_slopes: list[float],
        n: float,
        reynolds: list[float],
        theoretical: bool,
    ) -> None:
        """Coefficients come highest power first; `end_slopes` are dCd/du at u = -1 and 1."""
        super().__init__(reynolds, theoretical)
        self._middle = middle
        self._polynomials = (numerator, denominator)
        self._end_slopes = (end_slopes[0], end_slopes[1])
        self._n = n
        highest, lowest = reynolds[0] ** -n, reynolds[1] ** -n
        self._scale = 2.0 / (highest - lowest)
        self._shift = (highest + lowest) / (highest - lowest)
        self._cd = middle  # the last solution, where the next search starts

    def solve(self, reynolds_theoretical: float) -> float:
        cd, self._cd = self._cd, self._middle
        for _ in range(_PASSES):
            guess = cd
            cd = self._at(reynolds_theoretical if self._theoretical else cd * reynolds_theoretical)
            if not cd > 0.5 * self._middle:
                break
            if self._theoretical or abs(cd - guess) < _SETTLED:
                self._cd = cd
                return cd
        return NAN

    def _at(self, reynolds: float) -> float:
        power: float = sqrt(reynolds) if self._n == 0.5 else reynolds**self._n
        u: float = self._scale / power - self._shift
        inside: float = max(-1.0, min(1.0, u))
        top = bottom = 0.0
        for coefficient in self._polynomials[0]:
            top = top * inside + coefficient
        for coefficient in self._polynomials[1]:
            bottom = bottom * inside + coefficient
        return self._middle + top / bottom + self._end_slopes[1 if u > 0.0 else 0] * (u - inside)
