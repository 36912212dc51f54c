"""A token bucket, which limits how often something may write a record or wear the flash."""


class Ration:
    """It earns one use every `interval_s` of running time, and saves up `most` of them."""

    def __init__(self, interval_s: int, most: int) -> None:
        self._interval_s = interval_s
        self._most_s = self._credit_s = most * interval_s

    def count(self, seconds: int) -> None:
        self._credit_s = min(self._credit_s + seconds, self._most_s)

    def grant(self, uses: int) -> None:
        self.count(uses * self._interval_s)

    def has(self, uses: int) -> bool:
        return self._credit_s >= uses * self._interval_s

    def take(self, reserve: int = 0) -> bool:
        """Use one, if that leaves `reserve`."""
        if not self.has(1 + reserve):
            return False
        self._credit_s -= self._interval_s
        return True

    def spend(self) -> None:
        """Give up all that has been saved."""
        self._credit_s = 0
