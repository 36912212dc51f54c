"""The gas that has passed the nozzle, but not yet the valve downstream of it."""

from sonicflow.compat import NAN
from sonicflow.meters.nozzle.options.option import Option

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading


def density_kg_m3(gas: "Gas", p_pa: float, t_k: float) -> float:
    """NaN where the gas has no properties. Below its range, Z runs straight to 1 at p = 0."""
    low_pa, high_pa, low_k, high_k = gas.inlet_range
    if not (p_pa <= high_pa and low_k <= t_k <= high_k) or gas.update(max(p_pa, low_pa), t_k):
        return NAN
    z = gas.cr_squared / (gas.cstar * gas.cstar)  # C_R = C* sqrt(Z), ISO 9300:2005, 8.1
    if p_pa < low_pa:
        z = 1.0 + (z - 1.0) * p_pa / low_pa
    return max(p_pa, 0.0) / (z * gas.r_j_kg_k * t_k)


class StoredMass(Option):
    def __init__(self, gas: "Gas", meter: "dict[str, Any]", volume_m3: float) -> None:
        super().__init__(gas, meter)
        self._gas = gas
        self._volume_m3 = volume_m3
        self.measure = self._meter.measure

    def stored_kg(self, reading: "Reading") -> float:
        """A fill delivers what was metered, plus this at its start, less this at its end."""
        return self._volume_m3 * density_kg_m3(self._gas, reading.p2_pa, reading.t1_k)
