"""A station ahead of its nozzle: banks, a shut-off valve, a control valve and a precooler."""

from math import inf, pi

from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.simulation.plant.isentrope import Isentrope
from sonicflow_host.simulation.plant.vessel import Vessel, Wall
from sonicflow_host.site.station import StationSection

# Every figure here is assumed, and only typical.
_BANK_WALL = Wall(conductance_w_k=1500.0, capacity_j_k=400e3)
_WIDE_OPEN_DROP_PA = 1e6  # across the control valve at its max_flow
_SPARE_FLOW = 2.5  # with no max_flow, the valve passes this times what the ramp takes
_STEM_LAG_S = 0.5
_SHUTTING_S = 0.3  # from max_flow to none
_ON_OFF_S = 0.1  # the time that an on/off valve takes to open or to shut
_PIPE_LAG_S = 2.0  # the pipe's wall holds back a change of the gas's temperature
_PRECOOLER_DAMPING = 0.7  # so it undershoots by 5 % of its step
_WARMING_S = 120.0  # of cold pipework with no flow
_STANDING_PA_S = 10e6  # how fast shut pipework with no control valve follows a change of bank
_STANDING_K_S = 5.0


class Supply:
    """`p_pa` and `t_k` are the stagnation state at the nozzle's inlet.

    In a step: `steer`, then `pressure_after` for any trial flows, then `deliver` the true one.
    """

    def __init__(self, fluid: Fluid, station: StationSection, ambient_k: float) -> None:
        self._full_banks = [
            Vessel.filled(fluid, bank.volume_m3, bank.pressure_pa, ambient_k, _BANK_WALL)
            for bank in station.banks
        ]
        self._switch_ratio = station.switch_ratio
        self._valve, self._precooler = station.control_valve, station.precooler
        self._ambient_k = self.t_k = ambient_k
        self._opening_kg_s = 0.0  # what the control valve passes, given enough pressure
        self._cooling_k_s = 0.0
        self._pa_per_kg_s = self._most_kg_s = 0.0
        self._starved = False
        self.make_up()
        if valve := self._valve:
            kg_per_pa = station.tank.volume_m3 * self._full_banks[-1].gas.density_kg_m3
            kg_per_pa /= station.banks[-1].pressure_pa
            self._most_kg_s = valve.max_flow_kg_s or _SPARE_FLOW * kg_per_pa * valve.ramp_pa_s
        # Behind a control valve the pipework is as the fill before left it.
        self.p_pa = station.tank.target_pa if self._valve else self.bank.gas.p_pa

    @property
    def is_shut(self) -> bool:
        return not self._opening_kg_s

    @property
    def is_snapping(self) -> bool:
        """Whether an on/off valve is part-way between shut and open."""
        is_on_off = bool(self._valve and self._valve.pulse_period_s)
        return is_on_off and 0.0 < self._opening_kg_s < 0.98 * self._most_kg_s

    def make_up(self) -> None:
        """Fill the banks again, and go back to the lowest."""
        self._index = 0
        self.bank = self._full_banks[0]

    def change_bank(self, tank_pa: float, behind_ramp: bool) -> bool:
        """Go on to the next bank if this one is spent or cannot hold the ramp, and say if so.

        An on/off valve is always wide open or shut, so for it the only sign is `behind_ramp`.
        """
        starved = behind_ramp if self._valve and self._valve.pulse_period_s else self._starved
        spent = starved or tank_pa > self._switch_ratio * self.bank.gas.p_pa
        if not spent or self._index + 1 == len(self._full_banks):
            return False
        self._index += 1
        self.bank, self._starved = self._full_banks[self._index], False
        return True

    def steer(self, wanted_kg_s: float, inlet: Isentrope, dt_s: float) -> None:
        """Move the valves towards a flow, and the temperature with them. Zero shuts them."""
        valve = self._valve
        if valve is None:
            self._opening_kg_s = inf if wanted_kg_s else 0.0
        elif wanted_kg_s:
            gap_kg_s = min(wanted_kg_s, self._most_kg_s) - self._opening_kg_s
            self._opening_kg_s += gap_kg_s * min(
                1.0, dt_s / (_ON_OFF_S if valve.pulse_period_s else _STEM_LAG_S)
            )
        else:
            shut_kg_s = (
                self._most_kg_s * dt_s / (_ON_OFF_S if valve.pulse_period_s else _SHUTTING_S)
            )
            self._opening_kg_s = max(0.0, self._opening_kg_s - shut_kg_s)
        if valve:
            self._pa_per_kg_s = inlet.sound_speed_m_s**2 * dt_s / valve.volume_m3
        if self.is_shut:
            self._warm(dt_s)
        else:
            self._take_temperature(inlet, dt_s)

    def pressure_after(self, flow_kg_s: float) -> float:
        """The nozzle's inlet pressure at the end of this step, if it takes this flow."""
        bank_pa = self.bank.gas.p_pa
        if self._valve is None:
            return bank_pa if self._opening_kg_s else 0.0
        unfed_pa = self.p_pa - flow_kg_s * self._pa_per_kg_s
        if unfed_pa >= bank_pa:  # a check valve keeps the gas from going back
            return unfed_pa
        stiffness = self._most_kg_s / _WIDE_OPEN_DROP_PA * self._pa_per_kg_s
        wide_open_pa = (unfed_pa + stiffness * bank_pa) / (1.0 + stiffness)
        return min(unfed_pa + self._opening_kg_s * self._pa_per_kg_s, wide_open_pa)

    def deliver(self, flow_kg_s: float, p2_pa: float, dt_s: float) -> None:
        p_pa, drawn_kg_s = self.pressure_after(flow_kg_s), flow_kg_s
        if self._valve:
            drawn_kg_s = max(0.0, flow_kg_s + (p_pa - self.p_pa) / self._pa_per_kg_s)
            emptying = p_pa > self.bank.gas.p_pa and p_pa < self.p_pa
            self._starved = drawn_kg_s < 0.95 * self._opening_kg_s and not emptying
        self.p_pa = p_pa or p2_pa
        bank = self.bank
        self.bank = bank.after(-drawn_kg_s * dt_s, bank.gas.enthalpy_j_kg, bank.heat_w * dt_s)

    def stand(self, dt_s: float) -> None:
        """The dispenser's valves are shut. A control valve shuts with them."""
        self._opening_kg_s, self._starved = 0.0, False
        if self._valve is None:
            self.p_pa = _toward(self.p_pa, self.bank.gas.p_pa, _STANDING_PA_S * dt_s)
        self._warm(dt_s)

    def _warm(self, dt_s: float) -> None:
        self._cooling_k_s = 0.0
        if self._valve or self._precooler:
            self.t_k += (self._ambient_k - self.t_k) * dt_s / _WARMING_S
        else:
            self.t_k = _toward(self.t_k, self.bank.gas.t_k, _STANDING_K_S * dt_s)

    def _take_temperature(self, inlet: Isentrope, dt_s: float) -> None:
        if self._precooler:  # a damped oscillator, which first reaches its goal at cooling_time
            rate_per_s = 1.05 * pi / self._precooler.cooling_s
            pull_k_s = rate_per_s * (self.t_k - self._precooler.t_k)
            braking_k_s = 2.0 * _PRECOOLER_DAMPING * self._cooling_k_s
            self._cooling_k_s += rate_per_s * (pull_k_s - braking_k_s) * dt_s
            self.t_k -= self._cooling_k_s * dt_s
        elif self._valve:  # throttling keeps the bank's enthalpy
            lacking_k = (self.bank.gas.enthalpy_j_kg - inlet.enthalpy_j_kg) / inlet.cp_j_kg_k
            self.t_k += lacking_k * dt_s / _PIPE_LAG_S
        else:
            self.t_k = self.bank.gas.t_k


def _toward(value: float, goal: float, most: float) -> float:
    return value + min(max(goal - value, -most), most)
