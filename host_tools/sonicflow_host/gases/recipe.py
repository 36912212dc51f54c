"""Everything that decides a table's bytes, apart from the libraries' versions."""

from dataclasses import dataclass

# The ranges bound the measured inlet, and tables are entered with the stagnation state.
# These factors leave room for it up to beta = 0.6.
_PRESSURE_ROOM = 1.10
_TEMPERATURE_ROOM = 1.025
_EDGE_ROOM = 0.9999

Range = tuple[float, float]


@dataclass(frozen=True)
class Recipe:
    gas: str
    pressure_range_pa: Range
    temperature_range_k: Range
    error_ppm: float | None = None  # None: 20 ppm, or 50 ppm for a range near the critical point

    @property
    def inlet_range(self) -> tuple[float, float, float, float]:
        return (*self.pressure_range_pa, *self.temperature_range_k)

    @property
    def grid_pressures_pa(self) -> Range:
        return self.pressure_range_pa[0] * _EDGE_ROOM, self.pressure_range_pa[1] * _PRESSURE_ROOM

    @property
    def grid_temperatures_k(self) -> Range:
        low_k, high_k = self.temperature_range_k
        return low_k * _EDGE_ROOM, high_k * _TEMPERATURE_ROOM


READY = {
    gas: Recipe(gas, (10e3, highest_mpa * 1e6), (233.15, 358.15))
    for gas, highest_mpa in {
        "hydrogen": 100,
        "methane": 30,
        "carbondioxide": 6,
        "nitrogen": 20,
        "air": 20,
        "helium": 20,
        "argon": 20,
        "oxygen": 20,
    }.items()
}
"""The tables that ship in tables/."""
