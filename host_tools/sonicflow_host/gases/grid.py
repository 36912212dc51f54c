"""C*, and perhaps the viscosity, as given values that are interpolated as they stand."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Self

Range = tuple[float, float]
Rows = list[list[float]]


@dataclass(frozen=True)
class GivenGrid:
    """`values` holds each property's name and, for each pressure, a row over the temperatures."""

    pressures_pa: tuple[float, ...]
    temperatures_k: tuple[float, ...]
    values: tuple[tuple[str, tuple[tuple[float, ...], ...]], ...]

    @classmethod
    def from_points(cls, points: Mapping[str, Mapping[tuple[float, float], float]]) -> Self:
        """By property, then by pressure and temperature. A node with no point is NaN."""
        pressures_pa, temperatures_k = (
            tuple(sorted({node[k] for node in points["cstar"]})) for k in (0, 1)
        )
        values = tuple(
            (name, tuple(tuple(at.get((p, t), nan) for t in temperatures_k) for p in pressures_pa))
            for name, at in points.items()
        )
        return cls(pressures_pa, temperatures_k, values)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.values]

    @property
    def ranges(self) -> tuple[Range, Range]:
        pressures_pa, temperatures_k = self.pressures_pa, self.temperatures_k
        return (pressures_pa[0], pressures_pa[-1]), (temperatures_k[0], temperatures_k[-1])

    def arrays(self, pressures_pa: Range, temperatures_k: Range) -> dict[str, list[float]]:
        """As a table holds them, cut or continued to end at those ranges."""
        arrays: dict[str, list[float]] = {}
        for name, rows in self.values:
            axis_pa, by_pressure = _refit(self.pressures_pa, list(map(list, rows)), pressures_pa)
            axis_k, by_temperature = _refit(self.temperatures_k, _turn(by_pressure), temperatures_k)
            flat = [value for row in _turn(by_temperature) for value in row]
            arrays |= {f"{name}.p": axis_pa, f"{name}.t": axis_k, name: flat}
        return arrays


def _turn(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def _refit(axis: tuple[float, ...], rows: Rows, ends: Range) -> tuple[list[float], Rows]:
    """The new end rows lie on the old straight lines, so no interpolated value changes."""

    def row_at(x: float) -> list[float]:
        i = min(max(sum(node <= x for node in axis) - 1, 0), len(axis) - 2)
        share = (x - axis[i]) / (axis[i + 1] - axis[i])
        return [a + share * (b - a) for a, b in zip(rows[i], rows[i + 1], strict=True)]

    low, high = ends
    inner = [i for i, node in enumerate(axis) if 1.000001 * low < node < 0.999999 * high]
    return (
        [low, *(axis[i] for i in inner), high],
        [row_at(low), *(rows[i] for i in inner), row_at(high)],
    )
