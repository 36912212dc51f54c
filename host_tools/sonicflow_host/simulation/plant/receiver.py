"""A station past its nozzle: the pipe to the fill valve, the hose, and the vehicle's tank."""

from math import hypot, pi, sqrt

from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.simulation.plant.isentrope import Isentrope, isentropes
from sonicflow_host.simulation.plant.vessel import Vessel, Wall
from sonicflow_host.site.station import StationSection

# Every figure here is assumed, and only typical.
_WALL_OF_60_L = Wall(conductance_w_k=900.0, capacity_j_k=60e3)
_DARCY_FRICTION = 0.02
_HOSE_WARMING = 0.1  # the gas in the hose has gone this share of the way to the air's temperature
_ATMOSPHERE_PA = 101_325.0


class Receiver:
    """The tank has a check valve, so a vented hose must first fill to the tank's pressure.

    In a step: `prepare`, then `pressure_after` for any trial flows, then `receive` the true one.
    """

    def __init__(
        self, fluid: Fluid, station: StationSection, ambient_k: float, hose_m3: float
    ) -> None:
        """`hose_m3` is the volume that is vented after each fill."""
        self.gained_kg = 0.0  # by every tank so far
        self.vented_kg = 0.0
        self._fluid, self._ambient_k, self._hose_m3 = fluid, ambient_k, hose_m3
        self._isentropes = isentropes(fluid)
        self._hose_kg = self._empty_hose_kg = self._full_hose_kg = 0.0
        if hose_m3:
            density_kg_m3 = self._isentropes.at(_ATMOSPHERE_PA, ambient_k).density_kg_m3
            self._hose_kg = self._empty_hose_kg = hose_m3 * density_kg_m3
        # A long isothermal pipe: p2^2 = p_hose^2 + (resistance x flow)^2
        hose, self._resistance_pa_s_kg = station.hose, 0.0
        if hose.length_m and hose.bore_m:
            gas = self._isentropes.at(0.5 * station.tank.target_pa, ambient_k)
            heads = _DARCY_FRICTION * hose.length_m / hose.bore_m
            area_m2 = pi / 4 * hose.bore_m**2
            self._resistance_pa_s_kg = sqrt(heads * gas.p_pa / gas.density_kg_m3) / area_m2
        self._dt_s = self.tank_pa_per_kg = self.rise_pa_s = 0.0
        self.couple(station.tank.volume_m3, station.tank.start_pa)

    def couple(self, volume_m3: float, p_pa: float) -> None:
        """Put a new tank on the hose."""
        size = volume_m3 / 0.06
        wall = Wall(
            _WALL_OF_60_L.conductance_w_k * size ** (2 / 3), _WALL_OF_60_L.capacity_j_k * size
        )
        self.tank = Vessel.filled(self._fluid, volume_m3, p_pa, self._ambient_k, wall)

    def vent(self) -> None:
        self.vented_kg += self._hose_kg - self._empty_hose_kg
        self._hose_kg = self._empty_hose_kg

    @property
    def hose_is_full(self) -> bool:
        return self._hose_kg >= 0.99 * self._full_hose_kg

    @property
    def cooling_pa_s(self) -> float:
        """How fast the tank's pressure falls as its wall takes the heat."""
        return -self.tank.gas.grueneisen * self.tank.heat_w / self.tank.volume_m3

    def prepare(self, inlet: Isentrope, dt_s: float) -> None:
        gas, self._dt_s = self.tank.gas, dt_s
        warmer_j_kg = inlet.enthalpy_j_kg - gas.enthalpy_j_kg
        stiffness_j_kg = gas.sound_speed_m_s**2 + gas.grueneisen * warmer_j_kg
        self.tank_pa_per_kg = stiffness_j_kg / self.tank.volume_m3
        if self._hose_m3:
            hose_k = inlet.t_k + _HOSE_WARMING * (self._ambient_k - inlet.t_k)
            density_kg_m3 = self._isentropes.at(gas.p_pa, hose_k).density_kg_m3
            self._full_hose_kg = self._hose_m3 * density_kg_m3

    def pressure_after(self, flow_kg_s: float) -> float:
        """The pressure at the hose's inlet at the end of this step, if it takes this flow."""
        p_pa = self.tank.gas.p_pa
        excess_kg = self._hose_kg + flow_kg_s * self._dt_s - self._full_hose_kg
        if excess_kg >= 0.0:
            p_pa += excess_kg * self.tank_pa_per_kg
        elif self._full_hose_kg:
            p_pa *= max(0.01, 1.0 + excess_kg / self._full_hose_kg)
        return hypot(p_pa, self._resistance_pa_s_kg * flow_kg_s)

    def receive(self, mass_kg: float, enthalpy_j_kg: float) -> None:
        self._hose_kg += mass_kg
        gained_kg = max(0.0, self._hose_kg - self._full_hose_kg)
        self._hose_kg -= gained_kg
        self.gained_kg += gained_kg
        self.rise_pa_s = gained_kg * self.tank_pa_per_kg / self._dt_s
        self.tank = self.tank.after(gained_kg, enthalpy_j_kg, self.tank.heat_j(self._dt_s))
