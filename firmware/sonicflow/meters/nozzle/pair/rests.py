"""Finds the rests among the blocks of readings, and judges the two sensors at each.

A rest is five blocks in which the pressure and the drop both hold still. Behind a shut valve the
sensors must then agree, and a rest at which they do not is refused. With the valve open, or with
no word of it, a drop that the zero cannot explain is simply a flow. Only a rest that has counted
is learnt from.
"""

from math import sqrt

from sonicflow.compat import NAN, const
from sonicflow.meters.nozzle.pair.zero import Zero, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.pair.ledger import Ledger

    # The means of the pressure and of p1 - p2 as it was read; the mass that was counted; that
    # mass's d mass / d drop; the drop after correction; the block's length in s; and the valve.
    Block = tuple[float, float, float, float, float, float, float]

# Why the last rest was refused. The numbers index REFUSALS.
_PAST_LIMIT = const(1)
_UNLIKE_EARLIER = const(2)
_UNSTEADY = const(3)
REFUSALS = ("", "past the limit", "unlike earlier rests", "not steady")

_BLOCKS = const(5)
# Of the span, per second. Gas that flows into a tank raises its pressure: J2601's slowest ramp is
# 4.3e-4 of 100 MPa. A tank that cools after a fill loses pressure with no flow (assumed: 3e-4),
# and at first ten times as fast. Only a known zero or a pulse's end tells that from a leak.
_FASTEST_RISE = 1.8e-4
_FASTEST_FALL = 3e-4
_FASTEST_KNOWN_FALL = 3e-3
CLEAR_DROP = 0.05  # of the pressure: the best diffuser unchokes at 7 %, so less is never choked
# The rest are assumed. `python -m benchmarks.days` and `benchmarks.sensor_faults` try them.
_STILL_SIGMAS = 5.0  # the range of a rest's blocks; noise passes this once in 250 rests
_TREND_SIGMAS = 0.9  # their trend, for each block; noise passes this as seldom
_FASTEST_WARMING_K_S = 0.2  # of a transmitter's body
_FINEST = 5e-4  # of the limit: no rest is trusted to less, nor asked to be more still
_OPEN_SIGMAS = 3.5  # a still drop within this of the zero is a rest, though the valve be open
_COLLAPSE = 0.3  # the share of a flow's drop that may remain once it has stopped
_ABRUPT = 0.03  # and the share that shows that a valve has cut it off
_RECENT_S = 3.0  # for about this long, that drop is remembered
_MOVED = 0.01  # of the span: still pressures this far from the last rest are not the same rest
_SHUT_SIGMAS = 4.5  # and one behind a shut valve is refused beyond this, plus the allowance
_SIGMAS_AFTER_REFUSAL = 1.5  # the sensors must then show that they agree, not that they might
_CREEP_S = 20.0  # the zero may not move by more than the allowance in this time, while at rest
_APART_S = 3.0  # a flow behind a shut valve dies away within this long
_UNSTEADY_S = 10.0
_NOISIEST = 4.0  # times the datasheet's noise
_NOISE_RESTS = 16.0  # the noise is averaged over this many


class Rests:
    """`resting` is true from a rest until the next flow, and `rising` while the pressure climbs.

    `refusal` is why the last rest was refused, or 0, and `refused_pa` how far that lay from the
    zero. `changes` goes up whenever the zero or the refusal has changed, and `refusals` when a
    rest is refused after one that was not. `noise_pa` is the scatter of one block's drop.
    """

    def __init__(self, zero: "dict[str, Any]", limit_pa: float, noise_pa: float) -> None:
        """`zero` has `Zero`'s arguments. `limit_pa` is the most that sound sensors can differ by,
        and `noise_pa` is the scatter of one reading's drop by the datasheets.
        """
        self.zero = Zero(**zero)
        self.limit_pa = limit_pa
        self.ledger: Ledger | None = None  # that of the open fill
        self.changes = self.refusals = self._variance_age = 0
        self._finest_pa = _FINEST * limit_pa
        self._stated_noise_pa = max(noise_pa, self._finest_pa)
        # Hysteresis may lie wholly on either side, and sensors of the best grade still warm up.
        self._allowance_pa: float = max(zero["hysteresis_pa"], 2.0 * zero["thermal_pa_k"])
        self._drift_pa_s: float = _FASTEST_WARMING_K_S * zero["thermal_pa_k"]
        self._blocks: list[Block] = []
        self.forget()

    def forget(self) -> None:
        self.zero.forget()
        self.refusal = 0
        self.refused_pa = self._creep_pa = self._recent_drop_pa = 0.0
        self.noise_pa, self._noise_rests = 0.7 * self._stated_noise_pa, 1.0
        self.changes += 1
        self.interrupt()

    def interrupt(self) -> None:
        """The blocks so far are no part of a rest."""
        self.flush()
        self.resting = self.rising = False
        self._pressures_pa = (NAN, NAN, NAN, NAN)  # of the last blocks
        self._apart_s = self._unsteady_s = 0.0
        self._variance_at_pa = -self.zero.span_pa

    def flush(self) -> None:
        """Enter the blocks that are still undecided in the ledger, as flow."""
        while self._blocks:
            self._enter_flow(self._blocks.pop(0))

    def sigma_pa(self, pressure_pa: float) -> float:
        """The standard uncertainty of the zero, now and at this pressure."""
        zero = self.zero
        self._variance_age += 1
        if abs(pressure_pa - self._variance_at_pa) > 0.02 * zero.span_pa or self._variance_age > 12:
            self._variance = zero.variance(zero.terms(pressure_pa))
            self._variance_at_pa, self._variance_age = pressure_pa, 0
        return zero.sigma_pa(self._variance)

    def most_noise_pa(self) -> float:
        """`noise_pa`, with room for its own error while it comes from few rests."""
        return self.noise_pa * (1.0 + 1.5 / (self._noise_rests + 1.0))

    def doubt_pa(self) -> float:
        """What a refused rest adds to that, for it may have been a sensor that moved."""
        return min(abs(self.refused_pa), 4.0 * self.limit_pa)

    def tolerance_pa(self, sigma_pa: float) -> float:
        """How far from the zero a rest behind a shut valve may lie."""
        sigmas = _SIGMAS_AFTER_REFUSAL if self.refusal else _SHUT_SIGMAS
        return self._allowance_pa + sigmas * sigma_pa + 2.0 * self.noise_pa

    def add(self, block: "Block", t_k: float) -> None:
        pressure_pa, _, _, _, drop_pa, dt_s, valve = block
        zero, blocks = self.zero, self._blocks
        zero.follow(pressure_pa, t_k, dt_s)
        if len(blocks) == _BLOCKS:
            self._enter_flow(blocks.pop(0))
        blocks.append(block)
        fourth_pa, third_pa, second_pa, last_pa = self._pressures_pa
        self._pressures_pa = (third_pa, second_pa, last_pa, pressure_pa)
        step_pa = _FASTEST_RISE * zero.span_pa * dt_s
        # The longer look keeps noise out, and the shorter one sees the end of a rise sooner.
        self.rising = pressure_pa - fourth_pa > 4.0 * step_pa and pressure_pa - second_pa > step_pa
        fading_pa = self._recent_drop_pa * _RECENT_S / (_RECENT_S + dt_s)
        self._recent_drop_pa = drop_pa if drop_pa > fading_pa else fading_pa
        if valve != 0.0:
            self._apart_s = self._unsteady_s = 0.0
            if drop_pa > self.limit_pa:
                self.resting = False
                return
            is_abrupt = abs(drop_pa) < _ABRUPT * self._recent_drop_pa
            if is_abrupt and len(blocks) > 2 and not self.resting and self._take_short_rest(dt_s):
                return
        if len(blocks) == _BLOCKS:
            self._examine(dt_s)

    def _take_short_rest(self, dt_s: float) -> bool:
        """An on/off valve may rest for only a second, so three blocks will do after its pulse."""
        zero, blocks = self.zero, self._blocks
        first, second, last = blocks[-3:]
        rate = (last[0] - first[0]) / (2.0 * dt_s * zero.span_pa)
        range_pa = max(first[1], second[1], last[1]) - min(first[1], second[1], last[1])
        if self.refusal or not (
            -_FASTEST_KNOWN_FALL < rate < 0.5 * _FASTEST_RISE
            and range_pa < 3.0 * self.noise_pa + self._finest_pa
            and self._recent_drop_pa > self.limit_pa
        ):
            return False
        terms = zero.terms(second[0])
        read_pa = 0.5 * (second[1] + last[1])
        miss_pa, variance = read_pa - dot(zero.coefficients, terms), zero.variance(terms)
        # p1 has just fallen far while p2 has not, which brings out hysteresis.
        if (
            abs(miss_pa) > self.tolerance_pa(zero.sigma_pa(variance))
            or abs(read_pa) > self.limit_pa
        ):
            return False
        while len(blocks) > 3:
            self._enter_flow(blocks.pop(0))
        # A first block that stands above the others holds the last of the pulse.
        noise = blocks[1:] if first[1] > read_pa + self.noise_pa else blocks
        self._learn(terms, miss_pa, variance, 2, noise)
        zero.rest_pa = second[0]
        return True

    def _examine(self, dt_s: float) -> None:
        zero = self.zero
        first, second, third, fourth, last = self._blocks
        shut = first[6] == third[6] == last[6] == 0.0
        rate = (2.0 * (last[0] - first[0]) + fourth[0] - second[0]) / (10.0 * dt_s * zero.span_pa)
        fastest_fall = _FASTEST_KNOWN_FALL if shut and zero.known else _FASTEST_FALL
        level = -fastest_fall < rate < _FASTEST_RISE
        if not (level or shut):
            self.resting = False
            return
        reads = (first[1], second[1], third[1], fourth[1], last[1])
        trend_pa = 0.1 * (2.0 * (last[1] - first[1]) + fourth[1] - second[1])  # for each block
        allowed_pa = self._finest_pa + self._drift_pa_s * dt_s
        steady = (
            abs(trend_pa) < _TREND_SIGMAS * self.noise_pa + allowed_pa
            and max(reads) - min(reads) < _STILL_SIGMAS * self.noise_pa + 4.0 * allowed_pa
        )
        if abs(third[0] - zero.rest_pa) > _MOVED * zero.span_pa:
            self.resting = False
        # The first block may hold the last of a flow, and the last one the first of the next.
        used = reads[0 if self.resting else 1 : _BLOCKS if shut else -1]
        pressure_pa, read_pa = third[0], sum(used) / len(used)
        terms = zero.terms(pressure_pa)
        miss_pa = read_pa - dot(zero.coefficients, terms)
        if not (level and steady):
            self.resting = False
            if shut:
                self._watch_unrest(reads, miss_pa, terms, dt_s, level)
            return
        self._apart_s = self._unsteady_s = 0.0
        variance = zero.variance(terms)
        sigma_pa = zero.sigma_pa(variance)
        counts = self._is_sound if shut else self._is_no_flow
        if counts(miss_pa, sigma_pa, read_pa):
            self._follow_noise(reads)
            self._learn(terms, miss_pa, variance, len(used), self._blocks[1:-1])
            zero.rest_pa = pressure_pa
        else:
            self.resting = shut
            self.flush()
            if shut and self.ledger:
                self.ledger.doubt(miss_pa)

    def _is_sound(self, miss_pa: float, sigma_pa: float, read_pa: float) -> bool:
        """Of a rest behind a shut valve. If it is not, it is refused."""
        if abs(read_pa) > self.limit_pa:
            self._refuse(_PAST_LIMIT, miss_pa)
        elif abs(miss_pa) > self.tolerance_pa(sigma_pa) or self._creeps(miss_pa):
            self._refuse(_UNLIKE_EARLIER, miss_pa)
        else:
            return True
        return False

    def _is_no_flow(self, miss_pa: float, sigma_pa: float, read_pa: float) -> bool:
        """Of still pressures with the valve open, which a steady flow has too."""
        pressure_pa, valve = self._blocks[2][0], self._blocks[2][6]
        if valve == valve:
            # Only a shut valve can clear sensors that were refused. And a valve that is known to be
            # open passes gas, unless the drop was seen to collapse.
            remains = miss_pa > _COLLAPSE * self._recent_drop_pa + 2.0 * self.noise_pa
            if self.refusal or (remains and not self.resting):
                return False
        return (
            miss_pa < min(_OPEN_SIGMAS * sigma_pa + 2.0 * self.noise_pa, CLEAR_DROP * pressure_pa)
            and -miss_pa < self.tolerance_pa(sigma_pa)
            and abs(read_pa) < self.limit_pa
            and not self._creeps(miss_pa)
        )

    def _creeps(self, miss_pa: float) -> bool:
        """A failing sensor or a growing leak can move the zero by steps that each look sound."""
        return self.resting and abs(self._creep_pa + miss_pa) > (
            2.0 * self._allowance_pa + _STILL_SIGMAS * self.noise_pa
        )

    def _watch_unrest(
        self, reads: tuple[float, ...], miss_pa: float, terms: list[float], dt_s: float, level: bool
    ) -> None:
        """The valve is shut, and yet something moves. That is a fault only if it goes on."""
        zero = self.zero
        sigma_pa = zero.sigma_pa(zero.variance(terms))
        self._apart_s = self._apart_s + dt_s if abs(miss_pa) > self.tolerance_pa(sigma_pa) else 0.0
        self._unsteady_s = self._unsteady_s + dt_s if level else 0.0
        if self._apart_s > _APART_S:
            self._refuse(_UNLIKE_EARLIER, miss_pa)
        elif self._unsteady_s > _UNSTEADY_S:
            self._refuse(_UNSTEADY, max(reads) - min(reads))
        if level:
            self._follow_noise(reads)

    def _follow_noise(self, reads: tuple[float, ...]) -> None:
        """From the blocks' scatter about a straight line, by orthogonal polynomials."""
        a, b, c, d, e = reads
        a, b, d, e = a - c, b - c, d - c, e - c
        second, third, fourth = 2.0 * (a + e) - b - d, e - a + 2.0 * (b - d), a + e - 4.0 * (b + d)
        variance = (second * second / 14.0 + third * third / 10.0 + fourth * fourth / 70.0) / 3.0
        before = self.noise_pa * self.noise_pa
        self._noise_rests = min(self._noise_rests + 1.0, _NOISE_RESTS)
        variance = before + (min(variance, 8.0 * before) - before) / self._noise_rests
        self.noise_pa = max(
            0.2 * self._finest_pa, min(sqrt(variance), _NOISIEST * self._stated_noise_pa)
        )

    def _refuse(self, refusal: int, miss_pa: float) -> None:
        self.changes += refusal != self.refusal
        self.refusals += not self.refusal
        self.refusal, self.refused_pa = refusal, miss_pa

    def _learn(
        self, terms: list[float], miss_pa: float, variance: float, blocks: int, noise: "list[Block]"
    ) -> None:
        """From a rest that was averaged over so many `blocks`. Any mass in `noise` was no flow."""
        zero, ledger = self.zero, self.ledger
        rest_variance = self.noise_pa * self.noise_pa / blocks + self._finest_pa * self._finest_pa
        if not self.resting:  # the last of a flow may hide in the noise
            rest_variance += self.noise_pa * self.noise_pa
        variance += rest_variance
        level_variance = zero.covariance[0][0]
        wander_scale = zero.absorb_wander(miss_pa, variance)
        wander = zero.covariance[0][0] - level_variance
        spread = zero.spread(terms)
        variance = max(dot(terms, spread), 0.0) + rest_variance
        if ledger:
            ledger.end_stretch(wander_scale, wander)
            ledger.settle(terms, spread, miss_pa, variance)
            for block in noise if ledger.takes_flow else ():
                ledger.settlement_kg -= block[2]
        zero.learn(spread, miss_pa, variance)
        if self.resting:
            kept = _CREEP_S / (_CREEP_S + _BLOCKS * noise[0][5])
            self._creep_pa = kept * self._creep_pa + miss_pa * (1.0 - rest_variance / variance)
        else:
            self._creep_pa = 0.0
        self._blocks.clear()
        self.resting, self.refusal = True, 0
        self.refused_pa = 0.0
        self._variance_at_pa = -zero.span_pa
        self.changes += 1

    def _enter_flow(self, block: "Block") -> None:
        pressure_pa, _, _, kg_per_pa, drop_pa, _, _ = block
        if kg_per_pa and self.ledger and self.ledger.takes_flow:
            sigma_pa = self.sigma_pa(pressure_pa)
            drop_pa = max(drop_pa, sigma_pa, 1.0)
            self.ledger.add_flow(pressure_pa, kg_per_pa, drop_pa, sigma_pa + self.doubt_pa())
