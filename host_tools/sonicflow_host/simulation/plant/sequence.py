"""A station's own controller: the connection pulse, the ramp, and the pauses of one fill."""

from math import inf

from sonicflow_host.simulation.plant.receiver import Receiver
from sonicflow_host.site.station import StationSection

# Assumed.
_PULSE_S = 1.0  # the connection pulse lasts at least this, and until the hose is full
_CATCH_UP_S = 4.0  # the time in which the controller would make up a lag behind its ramp
_MOST_LAG_PA = 2.5e6  # the ramp waits for a tank that has fallen this far behind
_LEAST_SHARE = 0.1  # of the ramp's flow: the valve does not shut to let the ramp catch up
_LAST_CHECK_PA = 1e6  # there is no leak check this near the target
_FINAL_REST_S = 2.0
_OVERFILL = 1.02  # of the target: with no control valve, the vehicle shuts itself off here


class FillSequence:
    """The controller's state through one fill.

    `is_over` tells the attendant to release the dispenser's fill input. `is_shut_off` is true while
    the station's shut-off valve is told to be shut. `has_fallen_behind` is true once an on/off
    valve has been open for a whole period without the tank catching up with the ramp.
    """

    def __init__(
        self, station: StationSection, start_pa: float, target_pa: float, ramp_pa_s: float | None
    ) -> None:
        self.is_over = self.is_shut_off = self.has_fallen_behind = False
        self._valve, self._checks = station.control_valve, station.leak_checks
        last = self._valve.last_stage if self._valve else None
        self._last_stage = last if last and start_pa < (last.starts_under_pa or inf) else None
        self._ramp_pa_s = ramp_pa_s or (self._valve.ramp_pa_s if self._valve else 0.0)
        self._set_pa, self._target_pa = start_pa, target_pa
        self._check_at_pa = start_pa if self._checks else inf
        self._flowed_s = self._pause_s = self._shut_off_s = 0.0
        self._period_left_s = self._pulse_ends_pa = 0.0
        self._reached = False

    def change_bank(self, duration_s: float) -> None:
        """The flow pauses, though the shut-off valve stays open."""
        self._pause_s = max(self._pause_s, duration_s)
        self.has_fallen_behind = False

    def pulses_within(self, dt_s: float, receiver: Receiver) -> bool:
        """Whether an on/off valve may open in that time, or is on the point of shutting."""
        if not (self._valve and self._valve.pulse_period_s) or self._reached:
            return False
        if self._pulse_ends_pa:
            left_pa = self._pulse_ends_pa - receiver.tank.gas.p_pa
            return left_pa < receiver.rise_pa_s * dt_s
        return max(self._period_left_s, self._pause_s, self._shut_off_s) <= dt_s

    def wanted_kg_s(self, receiver: Receiver, dt_s: float) -> float:
        """The flow to aim at in this step: 0 or infinity, unless the valve can regulate."""
        tank_pa, valve = receiver.tank.gas.p_pa, self._valve
        if not self._reached and tank_pa >= self._target_pa:
            self._reached = True
            self._shut_off_s = _FINAL_REST_S if valve else 0.0
        self.is_shut_off = self._reached or self._shut_off_s > 0.0
        if max(self._pause_s, self._shut_off_s) > 0.0:
            self._pause_s -= dt_s
            self._shut_off_s -= dt_s
            self._set_pa, self._period_left_s, self._pulse_ends_pa = tank_pa, 0.0, 0.0
            return 0.0
        if self._reached:
            self.is_over = True
            return 0.0 if valve or tank_pa >= _OVERFILL * self._target_pa else inf
        self._flowed_s += dt_s
        self._check_for_leaks(tank_pa, receiver.hose_is_full)
        if not valve:
            return inf
        ramp_pa_s, last = self._ramp_pa_s, self._last_stage
        if last and tank_pa >= last.from_pa:
            ramp_pa_s = min(ramp_pa_s, last.ramp_pa_s)
        self._set_pa = min(self._set_pa + ramp_pa_s * dt_s, tank_pa + _MOST_LAG_PA)
        if valve.pulse_period_s:
            return self._pulse(tank_pa, ramp_pa_s, valve.pulse_period_s, dt_s)
        rise_pa_s = ramp_pa_s + receiver.cooling_pa_s + (self._set_pa - tank_pa) / _CATCH_UP_S
        return max(rise_pa_s, _LEAST_SHARE * ramp_pa_s) / receiver.tank_pa_per_kg

    def _check_for_leaks(self, tank_pa: float, hose_is_full: bool) -> None:
        due = tank_pa >= self._check_at_pa and self._flowed_s > _PULSE_S and hose_is_full
        if self._checks and due:
            self._shut_off_s = self._checks.duration_s
            self._check_at_pa = tank_pa + (self._checks.every_pa or inf)
            if self._check_at_pa > self._target_pa - _LAST_CHECK_PA:
                self._check_at_pa = inf

    def _pulse(self, tank_pa: float, ramp_pa_s: float, period_s: float, dt_s: float) -> float:
        """The valve opens once a period, until the tank is where the ramp will be by the next."""
        if tank_pa >= self._pulse_ends_pa:
            self._pulse_ends_pa = 0.0
        if self._period_left_s <= 0.0:
            self.has_fallen_behind = self._pulse_ends_pa > 0.0
            self._period_left_s = period_s
            self._pulse_ends_pa = self._set_pa + ramp_pa_s * period_s
        self._period_left_s -= dt_s
        return inf if tank_pa < self._pulse_ends_pa else 0.0
