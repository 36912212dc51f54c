"""The flow of a nozzle that is not choked, from a curve that `calibrate subsonic` has fitted.

Let z be the throat's pressure drop over its critical drop, so that z = 1 is choked. The flow's
share of the choked flow is choke.py's cubic in z, with one more term that gives it the real
isentrope's curvature at z = 0. Without that, dense hydrogen would be 0.16 % out.

The diffuser wins back most of the throat's drop. The part that it loses, which is what the two
taps see, depends on the nozzle and hardly on the gas:

    (p0 - p2) / (p0 - p_throat) = c0 + c1 z + c2 z^2 + c3 ((Re / 1e6)^-n - 1)

The last term is wall friction, and Re is that of the flow with Cd = 1. No standard covers this;
docs/reference/subsonic.md has the evidence.
"""

from math import sqrt

from sonicflow.compat import NAN, const
from sonicflow.status import BACK_PRESSURE_HIGH, REYNOLDS_HIGH, REYNOLDS_LOW

LOSS_REYNOLDS = 1e6
REACH_BELOW = 0.1  # the loss goes on changing down to this share of the lowest Re
_PASSES = const(12)
_SETTLED = 2e-3  # of z, in Newton's last step; that leaves under 1 ppm in the flow


class SubsonicCurve:
    def __init__(
        self,
        levels: list[list[float]],
        loss: list[float],
        n: float,
        reynolds: list[float],
        least_drop: float,
        uncertainty: float,
    ) -> None:
        """`levels` are two points of Re and a factor on Cd, and `loss` is c0 to c3.

        The calibration holds over `reynolds`, and down to a p1 - p2 of `least_drop` times p1.
        There the flow has the relative standard `uncertainty`.
        """
        (low, low_level), (high, high_level) = levels
        self._levels = (low, low_level, high, high_level)
        c0, c1, c2, c3 = loss
        friction = c3 * LOSS_REYNOLDS**n
        self._constants = (c0 - c3, c1, c2, friction, -n, REACH_BELOW * reynolds[0], reynolds[1])
        self._ranges = (reynolds[0], reynolds[1], least_drop)
        self.least_loss = loss[0]
        self.uncertainty = uncertainty
        self._z_per_drop = 1.0 / loss[0]  # of the last solution, where the next search starts

    def level(self, reynolds: float) -> float:
        """The factor on the site's Cd: straight between its two points, and level beyond them."""
        low, low_level, high, high_level = self._levels
        if reynolds >= high:
            return high_level
        if reynolds <= low:
            return low_level
        return low_level + (high_level - low_level) * (reynolds - low) / (high - low)

    def choked_loss(self, choked_reynolds: float) -> float:
        """The loss at z = 1: p0 - p2 over the critical drop, where the throat unchokes."""
        c0, c1, c2, friction, power, lowest, highest = self._constants
        if not lowest < choked_reynolds < highest:
            choked_reynolds = highest if choked_reynolds >= highest else lowest
        loss: float = c0 + c1 + c2 + friction * choked_reynolds**power
        return loss

    def solve(
        self, drop: float, head: float, skew: float, stiffness: float, choked_reynolds: float
    ) -> tuple[float, float, float]:
        """The flow over the choked flow, z, and d ln flow / d ln drop; or NaNs. Not if choked.

        `drop` is p1 - p2, and `head` is p0 - p1 at the choked flow, both over the critical drop.
        `stiffness` is the isentropic exponent over 1 - r*.

        With no head and a constant loss of 1/4, a drop of 1/8 puts z at 1/2:

        >>> curve = SubsonicCurve([[1e6, 1]] * 2, [0.25, 0, 0, 0], 0.2, [1e5, 1e7], 0.003, 0.001)
        >>> round(curve.solve(0.125, 0.0, 0.0, 3.0, 1e6)[0], 6)  # the root of 1 - (1 - z)^2
        0.866025
        """
        c0, c1, c2, friction, power, lowest, highest = self._constants
        # The share squared is z (k1 - z (k2 + z (k3 + k4 z))). stagnation.py has the curvature.
        k1 = 2.0 - skew
        k2 = 1.5 * k1 / stiffness
        k4 = k2 - 1.0 + skew + skew
        k3 = skew - k4 - k4
        z = drop * self._z_per_drop
        passes = _PASSES
        while passes:
            passes -= 1
            if z > 1.0:
                z = 1.0
            squared = z * (k1 - z * (k2 + z * (k3 + k4 * z)))
            per_z = k1 - z * (2.0 * k2 + z * (3.0 * k3 + 4.0 * k4 * z))  # the slope of `squared`
            share = sqrt(squared)
            exponent = 0.5 * z * per_z / squared  # d ln share / d ln z
            reynolds = share * choked_reynolds
            slope = z * (c1 + 2.0 * c2 * z)
            if lowest < reynolds < highest:
                loss = friction * reynolds**power
                slope += loss * power * exponent
            else:
                loss = friction * (highest if reynolds >= highest else lowest) ** power
            loss += c0 + z * (c1 + c2 * z)
            slope += loss
            excess = z * loss - drop
            if head:  # the pipe's velocity head goes as the flow squared
                excess -= head * squared
                slope -= head * per_z
            step = excess / (slope * z)
            z *= 1.0 - step if step < 0.5 else 0.5
            if -_SETTLED < step < _SETTLED:
                share = sqrt(z * (k1 - z * (k2 + z * (k3 + k4 * z))))
                self._z_per_drop = z_per_drop = z / drop
                return share, z, exponent / (slope * z_per_drop)
        self._z_per_drop = 1.0 / self.least_loss
        return NAN, NAN, NAN

    def flags(self, reynolds: float, drop_share: float) -> int:
        """0 within the calibration, and otherwise why not. `drop_share` is 1 - p2/p1."""
        lowest, highest, least_drop = self._ranges
        if lowest <= reynolds <= highest:
            return BACK_PRESSURE_HIGH if drop_share < least_drop else 0
        return BACK_PRESSURE_HIGH | (REYNOLDS_LOW if reynolds < lowest else REYNOLDS_HIGH)
