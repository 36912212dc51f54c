"""A site's nozzle meter: the flow, and what real sensors and a valve make of a small drop."""

from math import sqrt

from sonicflow import status
from sonicflow.compat import NAN
from sonicflow.meters.nozzle.flow import NozzleFlow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading

_STEP = 0.002  # of a pressure or a temperature: wide enough for float32, and narrow for dense gas
_LOWEST_Z = 0.25  # of a gas whose compressibility the table cannot give
# Where the sensors' error in p1 - p2 gives the flow a larger standard uncertainty, it is estimated.
_MOST_DROP_SIGMA = 0.025


class NozzleMeter(NozzleFlow):
    pairs: "tuple[Any, ...]" = ()  # each `PairCorrection`, which learns a zero, adds itself

    def __init__(
        self, gas: "Gas", volume_to_valve_m3: float | None, pair_sigma: list[float], **flow: "Any"
    ) -> None:
        """`pair_sigma` is the standard uncertainty of p1 - p2 as the sensors read it: an amount in
        Pa, and a share of p1. It is empty unless small drops are metered.
        """
        super().__init__(gas, **flow)
        self._volume_to_valve_m3 = volume_to_valve_m3
        self._pair_sigma = pair_sigma

    def _judge_idle(self, reading: "Reading", floor_pa: float) -> None:
        """Unless a valve is known to be shut, a drop under the floor may hide a flow."""
        valve, drop_pa = reading.valve, reading.p1_pa - reading.p2_pa
        if valve == 0.0:
            return
        is_open = valve == valve
        if is_open:
            reading.more_flags |= status.SMALL_DROP
        if (is_open or drop_pa > 0.0) and reading.dt_us:
            # The sensors may each be off by a quarter of the floor.
            most_pa = max(drop_pa + 0.5 * floor_pa, 0.1 * floor_pa)
            reading.hidden_kg_s = self._most_flow_kg_s(reading, most_pa)

    def _most_flow_kg_s(self, reading: "Reading", drop_pa: float) -> float:
        """What a small drop drives through a good diffuser, by Bernoulli's equation."""
        _, high_pa, low_k, high_k = self._gas.inlet_range
        p1_pa, t1_k = min(reading.p1_pa, high_pa), max(low_k, min(reading.t1_k, high_k))
        if not p1_pa > 0.0:
            return 0.0
        density_kg_m3 = self.density_kg_m3(p1_pa, t1_k)
        if density_kg_m3 != density_kg_m3:
            density_kg_m3 = p1_pa / (_LOWEST_Z * self._gas.r_j_kg_k * t1_k)
        flow_kg_s = 0.0
        for throat in self.open_throats:
            head_pa = min(drop_pa / throat.least_loss, 0.5 * p1_pa)  # no gas passes more, choked
            flow_kg_s += throat.area_m2 * sqrt(2.0 * density_kg_m3 * head_pa)
        return flow_kg_s

    def density_kg_m3(self, p_pa: float, t_k: float) -> float:
        """NaN where the gas has no properties. Below its range, Z runs straight to 1 at p = 0."""
        gas = self._gas
        low_pa, high_pa, low_k, high_k = gas.inlet_range
        if not (p_pa <= high_pa and low_k <= t_k <= high_k) or gas.update(max(p_pa, low_pa), t_k):
            return NAN
        z = gas.cr_squared / (gas.cstar * gas.cstar)  # C_R = C* sqrt(Z), ISO 9300:2005, 8.1
        if p_pa < low_pa:
            z = 1.0 + (z - 1.0) * p_pa / low_pa
        return max(p_pa, 0.0) / (z * gas.r_j_kg_k * t_k)

    def exponents(self, p0_pa: float, t0_k: float) -> tuple[float, float] | None:
        """d ln(choked flow) / d ln p0 and / d ln T0, which a dense gas takes far from 1 and -0.5.

        None at the edge of the gas's table.
        """
        gas, cstars = self._gas, []
        for p_pa, t_k in (
            (p0_pa * (1.0 + _STEP), t0_k),
            (p0_pa, t0_k * (1.0 + _STEP)),
            (p0_pa, t0_k),
        ):
            if gas.update(p_pa, t_k):
                return None
            cstars.append(gas.cstar)
        return 1.0 + (cstars[0] / cstars[2] - 1.0) / _STEP, (
            cstars[1] / cstars[2] - 1.0
        ) / _STEP - 0.5

    def stored_kg(self, reading: "Reading") -> float:
        """The gas that has passed the nozzle but not the valve; NaN if the site gives no volume.

        A fill delivers what was metered, plus this at its start, less this at its end.
        """
        volume_m3 = self._volume_to_valve_m3
        return volume_m3 * self.density_kg_m3(reading.p2_pa, reading.t1_k) if volume_m3 else NAN

    def _judge_drop(self, reading: "Reading", curve_sigma: float, sensitivity: float) -> None:
        """Past the limit the flow rests on p1 - p2, and is only as good as the sensors know it."""
        reading.drop_exponent = sensitivity
        if reading.valve == 0.0:  # a leak, a valve between the taps, or the end of a flow
            reading.flags |= status.VALVE_SHUT
            reading.status = max(reading.status, status.SUSPECT)
        if not curve_sigma or reading.status == status.SUSPECT:
            return
        p1_pa, sigma_pa = reading.p1_pa, reading.drop_sigma_pa
        if not sigma_pa:
            offset_pa, gain = self._pair_sigma
            sigma_pa = sqrt(offset_pa * offset_pa + gain * p1_pa * gain * p1_pa)
        drop_sigma = sensitivity * sigma_pa / (p1_pa - reading.p2_pa)
        reading.added_sigma = sqrt(curve_sigma * curve_sigma + drop_sigma * drop_sigma)
        if drop_sigma > _MOST_DROP_SIGMA:
            reading.status = status.UNCHOKED
            reading.flags |= status.BACK_PRESSURE_HIGH
            reading.more_flags |= status.SMALL_DROP
