"""A differential sensor across the nozzle, which gives a small drop better than p1 - p2 can."""

from sonicflow.compat import INFINITY
from sonicflow.meters.nozzle.pair.correction import PairCorrection
from sonicflow.reading import Reading
from sonicflow.status import P2_MISMATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.meter import NozzleMeter
    from sonicflow.meters.protocols import Gas

_EXACT_PA = 1e-3  # as an uncertainty; 0 would make the meter take that of p1 - p2


class DifferentialSensor:
    """Puts p1 - dp in place of p2, while dp has a value that p1 and p2 bear out.

    Its zero is learnt at rests, as p2's is: a cell's zero moves with the line pressure.
    """

    def __init__(
        self,
        gas: "Gas",
        meter: "NozzleMeter",
        correction: "dict[str, Any] | None",
        pair_limit_pa: float,
        has_p2: bool,
        floor_pa: float,
        may_clip: bool,
    ) -> None:
        """`correction` has `PairCorrection`'s arguments for this sensor, or is None if its values
        are exact. `floor_pa` is its least drop before any rest. Where no zero is learnt for
        p1 - p2, that may be `pair_limit_pa` off.
        A board's channel has a fault over its range, but a log's column `may_clip` there.
        """
        self._of_p2 = meter.pairs[0] if meter.pairs else None
        self._correction = PairCorrection(gas, meter, **correction) if correction else None
        self._own = Reading()
        self._pair_limit_pa = pair_limit_pa
        self._has_p2 = has_p2
        self._highest_pa = 0.0 if may_clip else INFINITY
        self._floor_pa = floor_pa

    def before(self, reading: Reading) -> None:
        own, p1_pa = self._own, reading.p1_pa
        own.p1_pa, own.p2_pa = p1_pa, p1_pa - reading.dp_pa
        own.valve, own.dt_us, own.flags = reading.valve, reading.dt_us, reading.flags
        own.drop_replaced, reading.drop_replaced = True, False
        if self._correction:
            self._correction.before(own)
        if self._has_p2:
            # Over its range or dead, the sensor gives way to p2. A dead p2 stays a fault.
            apart_pa = abs(own.p2_pa - reading.p2_pa)
            if not apart_pa < INFINITY or own.input_flags:
                reading.input_flags |= own.input_flags
                return
            tolerance_pa = self._of_p2.tolerance_pa() if self._of_p2 else self._pair_limit_pa
            if reading.dp_pa >= self._highest_pa:
                self._highest_pa = max(self._highest_pa, 0.99 * reading.dp_pa)
                if reading.dt_us and reading.p2_pa < own.p2_pa - tolerance_pa:
                    return
            if apart_pa > 2.0 * tolerance_pa + 0.01 * abs(reading.dp_pa):
                reading.input_flags |= P2_MISMATCH
                if not reading.drop_sigma_pa > apart_pa:  # either may be the one that is wrong
                    reading.drop_sigma_pa = apart_pa
                return
        else:
            reading.input_flags = own.input_flags
        reading.p2_pa = own.p2_pa
        reading.drop_floor_pa = own.drop_floor_pa or self._floor_pa
        reading.drop_sigma_pa = own.drop_sigma_pa or _EXACT_PA
        own.drop_replaced, reading.drop_replaced = False, True

    def after(self, reading: Reading) -> None:
        if self._correction:
            own = self._own
            own.t1_k = reading.t1_k
            own.mass_flow_kg_s, own.drop_exponent = reading.mass_flow_kg_s, reading.drop_exponent
            self._correction.after(own)
