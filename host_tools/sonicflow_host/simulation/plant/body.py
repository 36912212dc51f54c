"""The metal round a throat: it expands with heat, and the gas's pressure stretches it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sonicflow_host.simulation.plant.isentrope import Isentrope

# Lamé: a pressure p widens a small hole in a thick body by p (1 + nu) / E. These are steel's.
STRAIN_PER_PA = (1.0 + 0.3) / 195e9
# Assumed. Heat from the mounting keeps the body this share of the way from the gas's temperature to
# the air's.
_MOUNTING_SHARE = 0.1
_STANDING_LAG_S = 120.0


@dataclass(frozen=True)
class Metal:
    """How a throat's metal expands. By default it is rigid."""

    alpha_per_k: Sequence[float] = ()  # the mean from 20 degC, as a polynomial in degC
    reference_k: float = 293.15  # at which the throat has its stated diameter
    strain_per_pa: float = 0.0

    def warmed(self, body_k: float) -> float:
        """A length at this temperature, over the same at `reference_k`."""
        return self._length(body_k) / self._length(self.reference_k) if self.alpha_per_k else 1.0

    def stretched(self, inlet: Isentrope, s: float) -> float:
        """The factor by which pressure widens a throat whose gas has expanded to `s`.

        `Isentrope` defines `s`, which is 1 in a sonic throat.
        """
        return 1.0 + self.strain_per_pa * inlet.p_pa * (1.0 - inlet.drop(s))

    def _length(self, t_k: float) -> float:
        t_degc = t_k - 273.15
        terms = enumerate(reversed(self.alpha_per_k))
        return 1.0 + (t_degc - 20.0) * sum(term * t_degc**power for power, term in terms)


class Body:
    """The temperature of a station's nozzles, which trails that of the gas."""

    def __init__(self, ambient_k: float, lag_s: float) -> None:
        """With no lag, the body is always at the gas's temperature."""
        self.t_k = self._ambient_k = ambient_k
        self._lag_s = lag_s

    def follow(self, gas_k: float, flowing: bool, dt_s: float) -> None:
        if not self._lag_s:
            self.t_k = gas_k
            return
        goal_k = gas_k + _MOUNTING_SHARE * (self._ambient_k - gas_k)
        lag_s = self._lag_s if flowing else max(self._lag_s, _STANDING_LAG_S)
        self.t_k += (goal_k - self.t_k) * dt_s / (lag_s + dt_s)
