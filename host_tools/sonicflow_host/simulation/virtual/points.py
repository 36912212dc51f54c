"""True values that a user sets at some sensors, in place of what the plant gives there."""

from collections import deque

from sonicflow_host.simulation.virtual.wiring import Signal

_REMEMBERED_US = 2_000_000  # a converter reports what it saw a little earlier


class Points:
    """Values are in SI, and pressures absolute. A change does not reach back in time."""

    def __init__(self) -> None:
        # By channel, the newest first: each signal that was set, with the time from which it holds.
        self.changes: dict[str, deque[tuple[int, Signal | None]]] = {}

    def hold(self, channel: str, signal: Signal | None, now_us: int) -> None:
        """From now on, the channel feels `signal`. None gives it back to the plant."""
        changes = self.changes.setdefault(channel, deque())
        changes.appendleft((now_us, signal))
        while len(changes) > 1 and changes[-2][0] < now_us - _REMEMBERED_US:
            changes.pop()

    def at(self, channel: str, now_us: int) -> float | None:
        """None if the channel is left to the plant at that time."""
        for from_us, signal in self.changes.get(channel, ()):
            if from_us <= max(now_us, 0):
                return signal(now_us) if signal else None
        return None
