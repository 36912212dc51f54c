"""Gathers the evidence on p1, p2 and t1: frozen or noisy signals, reversal, a mismatch at rest."""

from sonicflow.status import IDLE, VALVE_SHUT
from sonicflow.tickets import thresholds
from sonicflow.tickets.evidence import SignalEvidence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.reading import Reading
    from sonicflow.signals.channel import Channel
    from sonicflow.tickets.evidence import Evidence

_MEMORY = 0.9  # the weight of the past in a running share, which so covers about ten samples


class _Signal(SignalEvidence):
    def __init__(self, name: str, channel: "Channel") -> None:
        super().__init__(name)
        self.channel = channel
        self.value = channel.value
        self._counts = channel.counts
        self._still = 0  # samples since the counts last changed
        # As they stood at that change: the running share of samples with a change, and its size
        self._liveliness = self._step = 0.0

    def sample(self) -> None:
        channel = self.channel
        counts = channel.counts
        if counts != self._counts:
            self.changes += 1
            self._liveliness = self._liveliness * _MEMORY ** (self._still + 1) + (1.0 - _MEMORY)
            self._step = abs(channel.value - self.value)
            self._counts, self.value, self._still = counts, channel.value, 0
            return
        self._still += 1
        if self._liveliness > thresholds.LIVELY_SHARE:
            self.still_after_lively = max(self.still_after_lively, self._still)
        if self._step > thresholds.JUMP_K:  # the judge reads this for t1 only
            self.still_after_jump = max(self.still_after_jump, self._still)


class SensorWatch:
    """It serves one fill of a nozzle.

    `reversed_samples` counts the latest samples in a row with p2 above p1, and `reversed_us` is
    the time from the first of them to the last. `opening_mismatch_pa` is p1 - p2 as the fill
    opened, or None if that was not a rest of healthy sensors.
    """

    def __init__(
        self,
        evidence: "Evidence",
        reading: "Reading",
        inputs: "list[tuple[str, Channel]]",
        idle_below_pa: float,
    ) -> None:
        """`inputs` are the names and channels of p1, p2 and t1."""
        self._evidence = evidence
        self._reading = reading
        evidence.signals = self._signals = [_Signal(name, channel) for name, channel in inputs]
        drop_pa = reading.p1_pa - reading.p2_pa
        could_be_offset = abs(drop_pa) <= evidence.tolerance_pa and not reading.flags & VALVE_SHUT
        is_rest = could_be_offset and reading.valve == 0 and reading.status == IDLE
        self.opening_mismatch_pa = drop_pa if is_rest else None
        # Healthy sensors that showed p2 above p1 before the fill will go on doing so.
        self._reversal_pa = idle_below_pa - (min(drop_pa, 0.0) if could_be_offset else 0.0)
        self._last_p1_pa = reading.p1_pa
        self.reversed_samples = self.reversed_us = self._rest_cycles = self._rest_steps = 0

    def sample(self, added_ug: float, dt_us: int) -> None:
        """Call it while the valves are open, with the mass since the last call."""
        reading, evidence = self._reading, self._evidence
        drop_pa = reading.p1_pa - reading.p2_pa
        self._follow_reversal(drop_pa, dt_us)
        if reading.mass_flow_kg_s > 0.0 and drop_pa > 0.0:
            evidence.flowing_samples += 1
            evidence.flowing_ug += added_ug
            evidence.ug_per_p1_pa += added_ug / reading.p1_pa
            if reading.choke_margin < 0.0:  # the flow goes roughly as the root of the drop
                evidence.ug_per_drop_pa += 0.5 * added_ug / drop_pa
            for signal in self._signals:
                signal.sample()

    def compare_at_rest(self) -> None:
        """Call it in each cycle in which p1 and p2 must be equal."""
        reading, evidence = self._reading, self._evidence
        if reading.flags & VALVE_SHUT:  # a valve between the taps keeps them apart
            return
        p1, p2, t1 = self._signals
        raw_pa, t1_k = p1.channel.value - p2.channel.value, t1.channel.value
        if self._rest_cycles:
            self._rest_steps = steps = self._rest_steps + 1
            evidence.drop_step_pa += (abs(raw_pa - self._last[0]) - evidence.drop_step_pa) / steps
            evidence.t1_step_k += (abs(t1_k - self._last[1]) - evidence.t1_step_k) / steps
        else:
            self._raw_sum_pa = self._matched_sum_pa = 0.0
        self._last: tuple[float, float] = (raw_pa, t1_k)
        self._rest_cycles += 1
        self._raw_sum_pa += abs(raw_pa)
        self._matched_sum_pa += reading.p1_pa - reading.p2_pa
        evidence.raw_mismatch_pa = self._raw_sum_pa / self._rest_cycles
        evidence.matched_mismatch_pa = abs(self._matched_sum_pa) / self._rest_cycles
        evidence.match_sigma_pa = reading.drop_sigma_pa

    def offset_pa(self) -> float:
        """As much of the opening mismatch as the closing rest bears out, once there is one.

        One noisy reading, or a sensor that has failed since, must not move the ticket.
        """
        opening_pa = self.opening_mismatch_pa or 0.0
        if not self._rest_cycles:
            return opening_pa
        closing_pa = self._matched_sum_pa / self._rest_cycles
        if opening_pa * closing_pa <= 0.0:
            return 0.0
        return opening_pa if abs(opening_pa) < abs(closing_pa) else closing_pa

    def forget_rest(self) -> None:
        self._rest_cycles = 0
        self._evidence.raw_mismatch_pa = self._evidence.matched_mismatch_pa = 0.0

    def _follow_reversal(self, drop_pa: float, dt_us: int) -> None:
        """The meter flags only a reversal of 5 %, which swapped taps never reach in a top-off.

        p1 and p2 may be converted at different instants. While both move fast, as when the hose
        fills, either can then seem the higher, but by no more than they move between two samples.
        """
        reading, evidence = self._reading, self._evidence
        moved_pa, self._last_p1_pa = abs(reading.p1_pa - self._last_p1_pa), reading.p1_pa
        room_pa = max(self._reversal_pa, thresholds.MATCH_SIGMAS * reading.drop_sigma_pa)
        if drop_pa < -room_pa - moved_pa and not reading.flags & VALVE_SHUT:
            self.reversed_us = self.reversed_us + dt_us if self.reversed_samples else 0
            self.reversed_samples += 1
            evidence.reversed_samples = max(evidence.reversed_samples, self.reversed_samples)
        else:
            self.reversed_samples = 0
