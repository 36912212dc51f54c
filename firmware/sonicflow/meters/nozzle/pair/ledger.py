"""Settles a fill: corrects its mass by what the rests after each stretch of flow showed.

A stretch is metered with the zero that was known before it. Its mass is too large by the sum, over
its blocks, of a weight times the error of that zero. The weight is the block's d mass / d drop.
That sum is kept as one more unknown of zero.py's filter, so each later rest corrects it, and its
variance is the uncertainty that remains. No sample is stored.
"""

from math import sqrt

from sonicflow.meters.nozzle.pair.zero import TERMS, dot, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.nozzle.pair.zero import Zero


class Ledger:
    """One fill's account with the pair.

    `settlement_kg` is to be added to the metered mass for the error of the drop, and
    `p1_settlement_kg` for that of p1. `unsettled_kg` is the standard uncertainty of the flow since
    the last rest, with every block's error taken to lie the same way.
    """

    def __init__(self, zero: "Zero") -> None:
        self._zero = zero
        self.takes_flow = True  # false once the fill has ended, while it waits for its rest
        self.settlement_kg = self.p1_settlement_kg = self._variance = 0.0
        self._covariance = [0.0] * TERMS  # of the mass's error with each coefficient
        self._weights = [0.0] * TERMS  # the stretch's sum of each block's weight times its terms
        self._wander_variance = self._wander_covariance = self._bend = self.unsettled_kg = 0.0
        self._ended = (0.0, 0.0)  # the last stretch's whole weight, and its bend

    def sigma_kg(self) -> float:
        """The standard uncertainty that the pair leaves in the settled mass."""
        return sqrt(max(0.0, self._variance)) + self.unsettled_kg

    def add_flow(
        self, pressure_pa: float, kg_per_pa: float, drop_pa: float, sigma_pa: float
    ) -> None:
        """Enter a block that was not choked. `sigma_pa` is the uncertainty of its zero."""
        zero = self._zero
        self._weights = moved(self._weights, zero.terms(pressure_pa), kg_per_pa)
        shared = kg_per_pa * zero.wander
        self._wander_variance += kg_per_pa * (2.0 * self._wander_covariance + shared)
        self._wander_covariance += shared
        self._bend += kg_per_pa / drop_pa
        self.unsettled_kg += kg_per_pa * sigma_pa

    def doubt(self, miss_pa: float) -> None:
        """A rest was refused, and may have been right: the stretch may be that far out."""
        self.unsettled_kg = max(self.unsettled_kg, self._weights[0] * abs(miss_pa))

    def end_stretch(self, wander_scale: float, wander: float) -> None:
        """Join the stretch to the fill. The zero's covariance holds this `wander` already."""
        weights = self._weights
        total = weights[0]
        self._ended = (total, self._bend)
        if total:
            spread = self._zero.spread(weights)
            spread[0] += wander_scale * self._wander_covariance - wander * total
            self._variance += 2.0 * dot(weights, self._covariance) + dot(weights, spread)
            self._variance += wander_scale * (
                self._wander_variance - total * self._wander_covariance
            )
            self._covariance = moved(self._covariance, spread, 1.0)
            self._begin_stretch()

    def settle(
        self, terms: list[float], spread: list[float], miss_pa: float, variance: float
    ) -> None:
        """Take in the rest that the zero is about to learn from."""
        gain = dot(self._covariance, terms) / variance
        excess_kg = gain * miss_pa
        self._variance -= gain * gain * variance
        self._covariance = moved(self._covariance, spread, -gain)
        total, bend = self._ended
        if total:
            # A small drop's flow goes as its root, which adds a term of the second order. It is
            # held to half the first, and half of it is counted as uncertain.
            error_pa = excess_kg / total
            second_kg = min(0.25 * bend * error_pa * error_pa, 0.5 * abs(excess_kg))
            excess_kg += second_kg
            self._variance += 0.25 * second_kg * second_kg
        self.settlement_kg -= excess_kg

    def _begin_stretch(self) -> None:
        self._weights = [0.0] * TERMS
        self._wander_variance = self._wander_covariance = self._bend = self.unsettled_kg = 0.0
