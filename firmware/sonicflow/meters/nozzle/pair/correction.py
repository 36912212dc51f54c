"""The nozzle's option that takes the pair's zero off each reading's drop.

A cycle does little here: it corrects p2, and adds the reading to a block a quarter of a second
long. All else is worked out once for each block, and on a board between two cycles.
"""

from math import sqrt

from sonicflow.compat import const
from sonicflow.meters.nozzle.pair.ledger import Ledger
from sonicflow.meters.nozzle.pair.rests import CLEAR_DROP, Rests
from sonicflow.status import FORCED_INPUT, P2_MISMATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.meter import NozzleMeter
    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading

_BLOCK_US = const(245_000)  # just under a quarter of a second, for a clock that jitters
_FLOW_BLOCK_US = const(995_000)  # a drop past the sensors' limit is no rest, and needs fewer blocks
# A drop must exceed this much of its noise, and of the zero's uncertainty, to start a flow. Less of
# the second is asked where a valve says that it is open.
_NOISE_SIGMAS, _ZERO_SIGMAS, _OPEN_ZERO_SIGMAS = 3.5, 3.0, 2.0
# A flow that has started is followed down to its noise, or the end of every ramp would be lost.
_EBB_SIGMAS = 0.5
_EBB_BLOCKS = const(2)  # after the last in which the drop was clear or the pressure rose
_TAIL_BLOCKS = const(8)  # behind a shut valve, a drop that lasts longer is no dying flow
_DYING = 0.7  # assumed: a dying flow's drop falls below this share of itself in each block
_LEAST_FLOOR_PA = 10.0
_ABSURD_PA = 1e10  # a log may hold anything, and float32 would overflow in the squares


class PairCorrection:
    """Corrects the reading's p2, and says how well its drop is then known.

    A board sets `deferred`, and calls `digest` between cycles whenever there is a `finished` block.
    """

    def __init__(
        self,
        gas: "Gas",
        meter: "NozzleMeter",
        rests: "dict[str, Any]",
        idle_pa: float,
        p1_share: float,
    ) -> None:
        """`rests` has the arguments of `Rests`. `idle_pa` is the drop that the sensors' errors
        could explain before any rest. `p1_share` is how much of the zero is likely to be the error
        of p1, by the two datasheets: a half if they are alike.
        """
        self.rests = Rests(**rests)
        self.deferred = False
        self.finished: tuple[tuple[float, ...], float, float, float, bool] | None = None
        self._meter = meter
        self._limit_pa = self.rests.limit_pa
        self._idle_pa = idle_pa
        self.p1_share = p1_share
        self._per_pa = 1.0 / self.rests.zero.span_pa
        self._sums = (0, 0, 0.0, 0.0, 0.0, 0.0)
        self._ebb = self._tail = 0
        self._zero_sigmas = _ZERO_SIGMAS
        self._pressure_pa = self._sample_noise_pa = self._last_drop_pa = 0.0
        self.refresh()
        meter.pairs += (self,)

    def before(self, reading: "Reading") -> None:
        p1_pa, p2_pa = reading.p1_pa, reading.p2_pa
        (level, slope, bow, cubic), open_floor_pa, shut_floor_pa, sigma_pa, flags = self._in_use
        x = (p1_pa + p2_pa) * self._per_pa - 1.0
        if not -1.0 < x < 1.0:  # NaN too, or a dead p1 would make p2 seem dead as well
            x = 1.0 if x > 0.0 else -1.0
        self._last_flags = reading.flags  # the run adds some only after the meter has finished
        self._read_pa = read_pa = p1_pa - p2_pa
        zero_pa = level + x * (slope + x * (bow + x * cubic))
        reading.p2_pa = p2_pa + zero_pa
        self._drop_pa = drop_pa = read_pa - zero_pa
        if reading.valve == 0.0:
            open_floor_pa = shut_floor_pa
        elif open_floor_pa > drop_pa > CLEAR_DROP * p1_pa:
            open_floor_pa = 0.0  # it may be choked, and the meter's own floors allow for that
        reading.drop_floor_pa = open_floor_pa
        reading.drop_sigma_pa = sigma_pa
        reading.input_flags = flags

    def after(self, reading: "Reading") -> None:
        dt_us = reading.dt_us
        count, block_us, p1_sum, read_sum, drop_sum, mass = self._sums
        block_us += dt_us
        self._sums = sums = (
            count + 1,
            block_us,
            p1_sum + reading.p1_pa,
            read_sum + self._read_pa,
            drop_sum + self._drop_pa,
            mass + reading.mass_flow_kg_s * dt_us,
        )
        if block_us >= _BLOCK_US and (
            block_us >= _FLOW_BLOCK_US or self._drop_pa < self._limit_pa or reading.valve == 0.0
        ):
            if self.finished:
                self.digest()
            self._sums = (0, 0, 0.0, 0.0, 0.0, 0.0)
            # A nozzle's own valve lies between the taps, which then need not agree.
            joined = self._meter.open_throats and not self._last_flags & FORCED_INPUT
            valve = reading.valve if joined else -1.0
            self.finished = (
                sums,
                reading.t1_k,
                reading.drop_exponent,
                valve,
                reading.drop_replaced,
            )
            if not self.deferred:
                self.digest()

    def digest(self) -> None:
        """Hand the finished block on, and work out the correction for the next."""
        assert self.finished
        sums, t_k, exponent, valve, replaced = self.finished
        count, block_us, p1_pa, read_pa, drop_pa, mass_kg = sums
        self.finished = None
        rests = self.rests
        p1_pa, read_pa, drop_pa = p1_pa / count, read_pa / count, drop_pa / count
        if not (abs(p1_pa) + abs(read_pa) < _ABSURD_PA and 0.0 < t_k < 1e4):
            rests.interrupt()
            return
        self._pressure_pa = pressure_pa = p1_pa - 0.5 * read_pa
        if block_us < 2 * _BLOCK_US or count == 1:
            self._sample_noise_pa = rests.most_noise_pa() * sqrt(count)
        if valve < 0.0:
            rests.interrupt()
            rests.zero.follow(pressure_pa, t_k, 1e-6 * block_us)
        else:
            mass_kg = 1e-6 * mass_kg if mass_kg > 0.0 else 0.0  # a fault leaves NaN
            if mass_kg and rests.ledger and rests.ledger.takes_flow and p1_pa > 0.0:
                # Two sensors know the pressure better than one: take p1's share of the zero off it.
                p1_error_pa = self.p1_share * (read_pa - drop_pa)
                rests.ledger.p1_settlement_kg -= mass_kg * (1.0 - exponent) * p1_error_pa / p1_pa
            if replaced:
                mass_kg = 0.0
            kg_per_pa = mass_kg * exponent / max(drop_pa, self._least_drop_pa)
            block = (pressure_pa, read_pa, mass_kg, kg_per_pa, drop_pa, 1e-6 * block_us, valve)
            rests.add(block, t_k)
        self._follow_flow(drop_pa, valve)
        self.refresh()

    def open_ledger(self) -> Ledger:
        self.rests.ledger = ledger = Ledger(self.rests.zero)
        return ledger

    def end_flow(self) -> None:
        """The ledger's fill takes no more mass. Rests go on settling it until it is closed."""
        ledger = self.rests.ledger
        if ledger and ledger.takes_flow:
            if self.finished:
                self.digest()
            self.rests.flush()
            ledger.takes_flow = False

    def close_ledger(self) -> None:
        self.end_flow()
        self.rests.ledger = None

    def tolerance_pa(self) -> float:
        """How far one reading's corrected drop can be out, with sound sensors."""
        return self._explained_pa + _NOISE_SIGMAS * self._sample_noise_pa

    def has_rested(self) -> bool:
        """Whether waiting would show no more: a rest has followed the flow, or none can come."""
        return self.rests.resting or bool(self.rests.refusal) or not self._meter.open_throats

    def skip(self, dt_us: int) -> None:
        """A log has a gap, in which the zero may have wandered."""
        self.rests.interrupt()
        self.rests.zero.wait(1e-6 * dt_us)
        self._sums = (0, 0, 0.0, 0.0, 0.0, 0.0)

    def refresh(self) -> None:
        """Take up the zero as it now is."""
        rests, noise_pa = self.rests, self._sample_noise_pa
        sigma_pa = rests.sigma_pa(self._pressure_pa)
        self._least_drop_pa = max(sigma_pa, noise_pa, _LEAST_FLOOR_PA)
        self._explained_pa = self._zero_sigmas * sigma_pa
        shut_floor_pa = max(self._idle_pa, self._meter.idle_below_pa)
        if self._ebb:
            floor_pa = max(_EBB_SIGMAS * noise_pa, _LEAST_FLOOR_PA)
            if self._tail and rests.zero.known:
                shut_floor_pa = floor_pa
        elif rests.zero.known:
            floor_pa = self._explained_pa + _NOISE_SIGMAS * noise_pa
            floor_pa = max(min(floor_pa, self._idle_pa), _LEAST_FLOOR_PA)
        else:
            floor_pa = 0.0  # the meter then takes its own
        flags = 0
        if rests.refusal:
            sigma_pa, flags = sigma_pa + rests.doubt_pa(), P2_MISMATCH
        self._in_use = (rests.zero.cubic(), floor_pa, shut_floor_pa, sigma_pa, flags)

    def _follow_flow(self, drop_pa: float, valve: float) -> None:
        """Gas is taken to flow while the drop is clear, or while it raises the pressure."""
        rests = self.rests
        self._zero_sigmas = _OPEN_ZERO_SIGMAS if valve > 0.0 else _ZERO_SIGMAS
        clear = rests.zero.known and drop_pa > self._explained_pa + _NOISE_SIGMAS * rests.noise_pa
        if valve != 0.0 or drop_pa > self._idle_pa:
            self._tail = _TAIL_BLOCKS
        elif self._tail:
            # A small drop that has stopped falling is the zero's error, and no dying flow.
            stands = _DYING * self._last_drop_pa < drop_pa < rests.tolerance_pa(0.0)
            self._tail = 0 if stands else self._tail - 1
        self._last_drop_pa = drop_pa
        if clear and valve != 0.0:
            rests.resting = False
        may_flow = drop_pa > 0.0 if self._ebb else valve > 0.0 and drop_pa > 2.0 * rests.noise_pa
        if clear or (rests.rising and may_flow):
            self._ebb = _EBB_BLOCKS
        elif self._ebb:
            self._ebb = self._ebb - 1 if drop_pa > rests.noise_pa else 0
