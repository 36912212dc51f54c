"""Tells a pause in a fill from gas that passes with a drop too small to meter."""

from sonicflow.compat import NAN
from sonicflow.tickets import thresholds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.reading import Reading
    from sonicflow.tickets.evidence import Evidence


class SmallDrop:
    """It serves one fill. Gas is taken to pass if it raises p2, as it must in a vehicle's tank, or
    if the drop stands clear of what the sensors showed before the fill.

    The meter gives a bound on the flow that a small drop may hide. The evidence's `unmetered_ug`
    is that bound, summed over the times when gas passed.
    """

    def __init__(self, evidence: "Evidence", reading: "Reading", idle_below_pa: float) -> None:
        self._evidence = evidence
        self._reading = reading
        self._idle_below_pa = idle_below_pa
        drop_pa = reading.p1_pa - reading.p2_pa
        is_offset = abs(drop_pa) < thresholds.LARGEST_OFFSET * idle_below_pa
        # A meter that learns its zero has taken the offset off already.
        self._offset_pa = drop_pa if is_offset and not reading.drop_sigma_pa else 0.0
        self._lowest_pa = NAN  # of p2, since it last rose
        self._p1_then_pa = NAN
        self._undecided_ug = 0  # the bound since then

    def sample(self, hidden_ug: int) -> bool:
        """Take the bound's growth since the last sample. True if p2 has risen meanwhile."""
        reading = self._reading
        p2_pa = reading.p2_pa
        drop_pa = reading.p1_pa - p2_pa - self._offset_pa
        room_pa = self._idle_below_pa
        if not reading.drop_sigma_pa:  # with no zero learnt, a sound p2 can be this far above p1
            room_pa = max(room_pa, self._evidence.tolerance_pa)
        if not reading.hidden_kg_s > 0.0 or drop_pa < -room_pa:
            self._lowest_pa, self._undecided_ug = NAN, 0
            return False
        if not p2_pa > self._lowest_pa:
            self._lowest_pa, self._p1_then_pa, self._undecided_ug = p2_pa, reading.p1_pa, 0
        self._undecided_ug += hidden_ug
        noticeable_pa = thresholds.NOTICEABLE_CHANGE * self._idle_below_pa
        has_risen = p2_pa - self._lowest_pa > noticeable_pa
        if reading.drop_sigma_pa:  # a corrected p2 also jumps at a rest, but p1 does not
            has_risen = has_risen and reading.p1_pa - self._p1_then_pa > 0.5 * noticeable_pa
        explained_pa = thresholds.MATCH_SIGMAS * reading.drop_sigma_pa  # 0 if no zero is learnt
        if has_risen or drop_pa > max(noticeable_pa, explained_pa):
            self._evidence.unmetered_ug += self._undecided_ug
            self._undecided_ug = 0
        if has_risen:
            self._lowest_pa, self._p1_then_pa = p2_pa, reading.p1_pa
        return has_risen
