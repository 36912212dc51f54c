"""Back-pressure limits from the unchoking test of ASME MFC-7-2016, Appendix E."""

from sonicflow.compat import INFINITY
from sonicflow.meters.nozzle.choke import flow_share, isentrope_skew, unchoking_ratio
from sonicflow.meters.nozzle.meter import NozzleMeter
from sonicflow.status import BACK_PRESSURE_HIGH, OK, SUSPECT, SUSPECT_FLAGS, UNCHOKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.throat import Throat
    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading


class MeasuredLimits(NozzleMeter):
    """Meters each open nozzle as if it were choked, and then holds it to its own limit."""

    def __init__(self, gas: "Gas", tests: "list[list[float] | None]", **settings: "Any") -> None:
        """Each throat's test is its highest choked p2/p0, and the Re from which that holds."""
        super().__init__(gas, **settings)
        self._tests = dict(zip(self.throats, tests))

    def _flow(self, reading: "Reading") -> int:
        opened, p2_pa = self._open, reading.p2_pa
        reading.p2_pa = 0.0
        flags, flow_kg_s, nearest = 0, 0.0, (INFINITY, 0.0, 0.0)
        for throat in opened:
            self._open = [throat]
            faults = super()._flow(reading)
            if faults:
                break
            limit, test = reading.back_pressure_limit, self._tests[throat]
            if test:
                limit = test[0] if reading.reynolds >= test[1] else min(test[0], limit)
            nearest = min(nearest, (limit, reading.cd, reading.reynolds))
            flags |= reading.flags
            flow_kg_s += reading.mass_flow_kg_s * self._share(throat, reading, p2_pa, limit)
        self._open, reading.p2_pa = opened, p2_pa
        if faults:
            return faults
        reading.mass_flow_kg_s = flow_kg_s
        reading.back_pressure_limit, reading.cd, reading.reynolds = nearest
        reading.choke_margin = nearest[0] - p2_pa / reading.p0_pa
        reading.flags = flags | (BACK_PRESSURE_HIGH if reading.choke_margin < 0.0 else 0)
        choked = SUSPECT if flags & SUSPECT_FLAGS else OK
        reading.status = UNCHOKED if reading.choke_margin < 0.0 else choked
        return 0

    def _share(self, throat: "Throat", reading: "Reading", p2_pa: float, limit: float) -> float:
        """Of the choked flow. It falls from the limit, or from where a diffuser should give up."""
        if p2_pa <= limit * reading.p0_pa:
            return 1.0
        drop = 1.0 - self._gas.critical_ratio
        skew = isentrope_skew(drop, self._gas.cr_squared)
        start_pa = max(limit, unchoking_ratio(drop, skew, throat.diffuser)) * reading.p0_pa
        if p2_pa <= start_pa:
            return 1.0
        return flow_share((reading.p1_pa - p2_pa) / (reading.p1_pa - start_pa), skew)
