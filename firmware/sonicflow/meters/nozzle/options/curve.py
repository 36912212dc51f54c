"""The base of a Cd curve that always has a range."""

from sonicflow.status import REYNOLDS_HIGH, REYNOLDS_LOW


class Curve:
    def __init__(self, reynolds: list[float], theoretical: bool) -> None:
        self._lowest, self._highest = reynolds
        self._theoretical = theoretical

    def flags(self, reynolds_theoretical: float, cd: float) -> int:
        reynolds = reynolds_theoretical * (1.0 if self._theoretical else cd)
        if reynolds > self._highest:
            return REYNOLDS_HIGH
        return REYNOLDS_LOW if reynolds < self._lowest else 0
