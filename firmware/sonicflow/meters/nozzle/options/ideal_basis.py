"""A Cd curve whose Reynolds number is that of an ideal gas's flow: Johnson and Wright, eq. 5."""

from math import sqrt

from sonicflow import plugins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import CdCurve, Gas, Meter


def ideal_cstar(gamma: float) -> float:
    """ASME MFC-7-2016 eq. 3-4."""
    return sqrt(gamma * (0.5 * (gamma + 1.0)) ** ((1.0 + gamma) / (1.0 - gamma)))


class IdealBasis:
    def __init__(self, gas: "Gas", curve: "CdCurve", gamma: float) -> None:
        self._gas = gas
        self._curve = curve
        self._cstar = ideal_cstar(gamma)

    def solve(self, reynolds_theoretical: float) -> float:
        return self._curve.solve(reynolds_theoretical * self._cstar / self._gas.cstar)

    def flags(self, reynolds_theoretical: float, cd: float) -> int:
        return self._curve.flags(reynolds_theoretical * self._cstar / self._gas.cstar, cd)


def with_ideal_basis(gas: "Gas", meter: "dict[str, Any]", gammas: "list[float | None]") -> "Meter":
    """Builds the meter. Each throat that is given a ratio of heat capacities gets this basis."""
    built: Any = plugins.build(meter, gas)
    for throat, gamma in zip(built.throats, gammas):
        if gamma:
            throat.curve = IdealBasis(gas, throat.curve, gamma)
    return built  # type: ignore[no-any-return]
