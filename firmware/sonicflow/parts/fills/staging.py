"""Chooses which parallel nozzles are open: as many as leave the flow easy to measure."""

from math import sqrt

from sonicflow.compat import INFINITY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.meters.nozzle.meter import NozzleMeter
    from sonicflow.reading import Reading

_FLOW_ROOM = 0.95  # of the highest flow, which a new stage must stay under
# Assumed. A step up needs this many times the flow that would only just keep the drop. A station
# that makes up for a step down raises its flow by less, so the valves do not hunt.
STEP_UP_FLOW = 1.3
# Assumed. If p2 rises by this share of `drop_pa` while no flow shows, gas is passing unseen.
_UNSEEN_RISE = 0.25


class Stager:
    """A stage serves if its nozzles stay choked, or else if they keep a drop of `drop_pa`.

    Neither the flow nor p2/p0 can grow faster than the open area does, whatever feeds the nozzles
    or draws from them. Nor does the flow fall as the area grows. So a larger stage is taken only if
    it would still serve after the worst of these cases.
    """

    def __init__(
        self,
        meter: "NozzleMeter",
        *,
        masks: list[int],
        areas_m2: list[float],
        margin: float,
        max_flow_kg_s: float | None,
        dwell_us: int,
        drop_pa: float | None,
        loss: float,
    ) -> None:
        """A stage is a mask of nozzles and their area. The smallest comes first.

        With no `drop_pa`, only choked nozzles serve. `loss` is the share of a throat's velocity
        head that its diffuser does not win back.
        """
        self._meter = meter
        self._masks = masks
        self._areas_m2 = areas_m2
        self._margin = margin
        self._max_flow_kg_s = max_flow_kg_s or INFINITY
        self._dwell_us = dwell_us
        self._unseen_rise_pa = _UNSEEN_RISE * drop_pa if drop_pa else INFINITY
        self._loss_per_pa = loss / drop_pa if drop_pa else 0.0
        # A small nozzle would starve a fast ramp, and the station would call up its next bank.
        self._first = len(masks) - 1 if drop_pa and not max_flow_kg_s else 0
        self.begin()

    def begin(self) -> int:
        """Start a fill, and give the mask of its first stage."""
        self._stage, self._flowed_us, self._peak_kg_s = self._first, 0, 0.0
        self._still_pa = INFINITY  # the lowest p2 since the last clear flow
        self._unseen_us = 0  # for which p2 has stood well above that
        self._ceiling = 1.0  # the lowest limit of p2/p0 that has forced a step down
        return self._masks[self._stage]

    def choose(self, reading: "Reading", dt_us: int) -> int:
        """The mask for now. Call it in each cycle in which no valve moves."""
        flow_kg_s = reading.mass_flow_kg_s
        if flow_kg_s > 0.0:
            self._flowed_us += dt_us
            if flow_kg_s > self._peak_kg_s:
                self._peak_kg_s = flow_kg_s
            if self._flowed_us > self._dwell_us >> 2:  # noise gives no flow for so long
                self._still_pa, self._unseen_us = INFINITY, 0
            # Closing is the more urgent, but the pressures must first settle from the last change.
            urgent = flow_kg_s > self._max_flow_kg_s or (
                not self._loss_per_pa and reading.choke_margin < self._margin
            )
            if self._flowed_us >= (self._dwell_us >> 2 if urgent else self._dwell_us):
                self._stage = self._next_stage(reading)
                self._flowed_us, self._peak_kg_s = 0, 0.0
        else:
            self._flowed_us, self._peak_kg_s = 0, 0.0
            if reading.p2_pa < self._still_pa:
                self._still_pa = reading.p2_pa
            elif reading.p2_pa - self._still_pa > self._unseen_rise_pa:
                self._unseen_us += dt_us
                if self._unseen_us > self._dwell_us >> 2:  # a flow that is starting shows sooner
                    self._stage = 0
        return self._masks[self._stage]

    def _next_stage(self, reading: "Reading") -> int:
        flow_kg_s, limit = reading.mass_flow_kg_s, reading.back_pressure_limit
        area_m2 = self._areas_m2[self._stage]
        squeezed = reading.choke_margin < self._margin
        if squeezed and self._stage:
            self._ceiling = min(self._ceiling, limit)
        ratio = max(limit - reading.choke_margin, 1e-6)
        choked_m2 = area_m2 * (min(limit, self._ceiling) - 2.0 * self._margin) / ratio
        allowed_m2 = area_m2 * _FLOW_ROOM * self._max_flow_kg_s / flow_kg_s
        keeping_m2 = self._keeping_m2(reading)
        if flow_kg_s > self._max_flow_kg_s or (squeezed and area_m2 > keeping_m2):
            return self._largest(min(allowed_m2, max(choked_m2, keeping_m2)))
        room_m2 = min(allowed_m2, max(choked_m2, keeping_m2 / STEP_UP_FLOW))
        return max(self._stage, self._largest(room_m2))

    def _keeping_m2(self, reading: "Reading") -> float:
        """The largest area that keeps the drop, by Bernoulli's equation; 0 if that is unknown.

        It takes the highest flow since the last choice, so that a flow which is dying away
        shuts no nozzle.
        """
        if not self._loss_per_pa:
            return 0.0
        density_kg_m3 = self._meter.density_kg_m3(reading.p2_pa, reading.t1_k)
        if not density_kg_m3 > 0.0:
            return 0.0
        return self._peak_kg_s * sqrt(0.5 * self._loss_per_pa / density_kg_m3)

    def _largest(self, room_m2: float) -> int:
        return max(0, sum(area_m2 <= room_m2 for area_m2 in self._areas_m2) - 1)
