"""The gas, steam or water in a pipe, with its properties from a table."""

from sonicflow.compat import NAN
from sonicflow.gas.grid import Boundary, Grids
from sonicflow.status import LIQUID_BOILS, LIQUID_INLET, OFF_TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence


class TableFluid:
    """See `LineFluid` in meters/protocols.pyi.

    A gas's table holds p / (density T), which is far flatter than the density.
    """

    def __init__(
        self, arrays: "Mapping[str, Sequence[float]]", inlet_range: "Sequence[float]"
    ) -> None:
        self.liquid = "density_kg_m3" in arrays
        low_pa, high_pa, low_k, high_k = inlet_range
        self.inlet_range = (low_pa, high_pa, low_k, high_k)
        names = ("density_kg_m3", "zr_j_kg_k", "viscosity_pa_s", "kappa")
        self._grids = Grids(arrays, [name for name in names if name in arrays])
        # It lies a little to the table's own side of the true boundary.
        self._phase = Boundary(arrays, "phase")
        # The lowest inlet temperature that stays dry, against p1 and dp / p1
        self._wet = Grids(arrays, ("wet_k",)) if "wet_k" in arrays else None
        self.density_kg_m3 = self.viscosity_pa_s = self.kappa = NAN

    def update(self, p_pa: float, t_k: float) -> int:
        if self.liquid:
            if self.boils(p_pa, t_k):
                return LIQUID_BOILS
        elif t_k < self._phase.at(p_pa):
            return LIQUID_INLET
        values = self._grids.at(p_pa, t_k)
        if values is None:
            return OFF_TABLE
        self.density_kg_m3 = values[0] if self.liquid else p_pa / (values[0] * t_k)
        self.viscosity_pa_s = values[1]
        self.kappa = values[2] if len(values) > 2 else NAN
        return 0

    def boils(self, p_pa: float, t_k: float) -> bool:
        return not t_k < self._phase.at(p_pa)

    def condenses(self, p1_pa: float, t1_k: float, drop: float) -> bool:
        found = self._wet.at(p1_pa, drop) if self._wet else None
        return found is not None and t1_k < found[0]
