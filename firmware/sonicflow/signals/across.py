"""Brings p1 and p2 to the same instant when two converters read them, each at its own pace.

`alignment` says why that matters, and does the same for the channels of one converter.
"""

from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sonicflow.hardware import Hardware
    from sonicflow.signals.inputs import Inputs

_WEIGHT_BITS = const(8)  # of a scan; the products then stay small integers, which need no heap


def align(hardware: "Hardware", inputs: "Inputs", leader: str, follower: str) -> None:
    """The `leader` is the channel that is sampled less often."""
    first, second = _Leader(inputs, leader), _Follower(inputs, follower)
    first.other, second.other = second, first
    second.ticks_diff = hardware.clock.ticks_diff


class _Side:
    """Stands between a converter and one channel. While either has a fault, neither waits."""

    other: "_Side"

    def __init__(self, inputs: "Inputs", name: str) -> None:
        self.channel = inputs.channels[name]
        self.converter, place = inputs.source(name)
        self.converter.channels[place] = self
        self.counts: int | None = None  # of the last sample, if it was healthy
        self.sampled_us = 0
        self.waits = 0  # for how many more of the follower's samples the leader's is held

    def accept(self, counts: int) -> int:
        _, low, high, _ = self.channel.limits
        if not low <= counts <= high:
            self._break_off()
            return self.channel.accept(counts)
        self._take(counts, self.converter.stepped_us)
        self.counts, self.sampled_us = counts, self.converter.stepped_us
        return 0

    def reject(self, fault: int) -> None:
        self._break_off()
        self.channel.reject(fault)

    def _break_off(self) -> None:
        self.counts = None
        self.waits = 0

    def _take(self, counts: int, sampled_us: int) -> None:
        raise NotImplementedError


class _Leader(_Side):
    def _take(self, counts: int, sampled_us: int) -> None:
        if self.other.counts is None:
            self.channel.accept(counts)
        elif not self.waits:
            self.waits = 2


class _Follower(_Side):
    """Its value at the leader's instant lies on the line through its last two samples."""

    ticks_diff: "Callable[[int, int], int]"

    def _take(self, counts: int, sampled_us: int) -> None:
        leader, earlier = self.other, self.counts
        if leader.counts is None or earlier is None:
            self.channel.accept(counts)
            return
        if not leader.waits:
            return
        scan_us = max(self.ticks_diff(sampled_us, self.sampled_us), 1)
        late_us = self.ticks_diff(sampled_us, leader.sampled_us)
        leader.waits -= 1
        if leader.waits and 2 * late_us < -scan_us:  # the next sample will be nearer
            return
        leader.waits = 0
        weight = (max(-scan_us, min(late_us, 2 * scan_us)) << _WEIGHT_BITS) // scan_us
        _, low, high, _ = self.channel.limits
        counts -= (counts - earlier) * weight >> _WEIGHT_BITS
        self.channel.accept(max(low, min(counts, high)))
        leader.channel.accept(leader.counts)
