"""A meter's error over one steady stretch, with its uncertainty."""

from dataclasses import dataclass
from math import hypot, nan, sqrt

import numpy as np

from sonicflow.meters.comparison import error
from sonicflow_host.engineering.comparison.record import Numbers, Record, Rows
from sonicflow_host.engineering.comparison.setup import Setup
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid

_MOST_PASSES = 10
# Assumed: the stored gas is known this well at 95 %, as its mean temperature is not measured.
_STORAGE_SHARE = 0.25


@dataclass(frozen=True)
class Point:
    """Errors and uncertainties are shares of the reference's flow; uncertainties are at 95 %."""

    start_s: float
    duration_s: float
    open_mask: int
    reference_kg_s: float  # through the meter under test, so with the stored gas allowed for
    meter_kg_s: float
    indicated_per_s: float  # in kg, m3 or pulses
    repeatability: float  # the standard deviation of the passes' errors
    passes: int
    terms: dict[str, float]  # the parts of the uncertainty, by name; the reference's may be NaN
    stored: float  # what the stored gas added to the reference
    stored_per_m3: float  # what it would add for each cubic metre between the meters
    p1_pa: float
    t1_k: float
    meter_density_kg_m3: float  # NaN unless the meter reads an actual volume

    @property
    def error(self) -> float:
        return error(self.meter_kg_s, self.reference_kg_s)

    @property
    def uncertainty(self) -> float:
        return hypot(*self.terms.values())


def measure(
    record: Record, blocks: Rows, setup: Setup, fluid: Fluid, density_uncertainty: float
) -> Point:
    """The stretch is cut into passes of about equal length, whose scatter is the repeatability."""
    passes = min(_MOST_PASSES, len(blocks) - 1)
    edges = blocks[np.round(np.linspace(0, len(blocks) - 1, passes + 1)).astype(int)]
    rows = slice(edges[0], edges[-1] + 1)
    duration_s = float(record.time_s[edges[-1]] - record.time_s[edges[0]])

    counted = np.diff(record.indicated[edges])
    kg_per_count = np.full(passes, setup.k_factor.per_pulse if setup.k_factor else 1.0)
    densities = np.full(passes, nan)
    if setup.counts_volume(record.meter):
        pressures_pa, temperatures_k = (
            np.add.reduceat(record.states[key][edges[0] : edges[-1]], edges[:-1] - edges[0])
            / np.diff(edges)
            for key in ("meter_pa", "meter_k")
        )
        densities = _densities(fluid, pressures_pa, temperatures_k)
        kg_per_count *= densities
    meter_kg = counted * kg_per_count

    # Wright's blow-down tests, eq. 1: a fixed volume gains V times the rise of its density.
    gained_kg_m3 = np.diff(_densities(fluid, *_between(record, edges, setup)))
    sign = -1.0 if setup.position == "downstream" else 1.0
    stored_kg = sign * setup.volume_m3 * gained_kg_m3
    reference_kg = np.diff(record.reference_kg[edges]) + stored_kg
    if not (reference_kg > 0.0).all():
        raise SonicflowError(
            f"at {record.time_s[edges[0]]:g} s, --volume stores more gas than the nozzles pass",
            "Check its value and its unit.",
        )
    total_kg = float(reference_kg.sum())
    repeatability = float(np.std(meter_kg / reference_kg, ddof=1))
    ratio = abs(float(meter_kg.sum())) / total_kg
    terms = {
        "reference": 1e-6 * float(record.states["uncertainty_ppm"][rows].mean()) * ratio,
        "scatter": _student(passes - 1) * repeatability / sqrt(passes),
        "drift": _drift(meter_kg / reference_kg),
        "resolution": _unresolved(record, edges) * float(kg_per_count.mean()) / total_kg,
        "stored_gas": _STORAGE_SHARE * abs(float(stored_kg.sum())) / total_kg,
        "density": density_uncertainty * ratio * setup.counts_volume(record.meter),
    }
    return Point(
        start_s=float(record.time_s[edges[0]]),
        duration_s=duration_s,
        open_mask=record.open_mask[edges[-1]],
        reference_kg_s=total_kg / duration_s,
        meter_kg_s=float(meter_kg.sum()) / duration_s,
        indicated_per_s=float(counted.sum()) / duration_s,
        repeatability=repeatability,
        passes=passes,
        terms=terms,
        stored=float(stored_kg.sum()) / total_kg,
        stored_per_m3=float(gained_kg_m3.sum()) / total_kg,
        p1_pa=float(record.states["p1_pa"][rows].mean()),
        t1_k=float(record.states["t1_k"][rows].mean()),
        meter_density_kg_m3=float(densities.mean()),
    )


def _between(record: Record, edges: Rows, setup: Setup) -> tuple[Numbers, Numbers]:
    """The pressure and temperature of the gas between the two meters, at each edge."""
    states = record.states
    if setup.position != "downstream":
        return states["p1_pa"][edges], states["t1_k"][edges]
    pressures_pa = states["meter_pa" if "meter_pa" in setup.states else "p2_pa"][edges]
    # The log may lack p2 only if no --volume is given, and then any pressure will do.
    if np.isnan(pressures_pa).any():
        pressures_pa = np.full(len(edges), 1e5)
    return pressures_pa, states["meter_k" if "meter_k" in setup.states else "t1_k"][edges]


def _densities(fluid: Fluid, pressures_pa: Numbers, temperatures_k: Numbers) -> Numbers:
    found = []
    for p_pa, t_k in zip(pressures_pa.tolist(), temperatures_k.tolist(), strict=True):
        state = fluid.at_pressure(p_pa, t_k) if p_pa > 0.0 and t_k > 0.0 else None
        if state is None:
            raise SonicflowError(
                f"{fluid.name} is not a gas at the meter, at {p_pa / 1e3:.5g} kPa and {t_k:.5g} K",
                "Check the values and units of --meter-pressure and --meter-temperature.",
            )
        found.append(state.density_kg_m3)
    return np.array(found)


def _unresolved(record: Record, edges: Rows) -> float:
    """The uncertainty at 95 % from a total's resolution: a rectangular error at each end."""
    ends = edges[[0, -1]]
    widest = record.resolution
    if ends[0] and (record.indicated[ends] != record.indicated[ends - 1]).all():
        # The total stepped in the row at each end, so each end is known to within one row's count.
        widest = min(widest, abs(float(np.diff(record.indicated[ends])[0] / np.diff(ends)[0])))
    return 2.0 * widest / sqrt(6.0)


def _drift(ratios: Numbers) -> float:
    """How far the error moved through the passes, if that is more than their scatter explains.

    A meter that was still settling may have as far to go again.
    """
    count = len(ratios)
    places = np.arange(count) - 0.5 * (count - 1)
    slope = float(places @ ratios / (places @ places))
    residuals = ratios - ratios.mean() - slope * places
    sigma = sqrt(float(residuals @ residuals / (places @ places)) / (count - 2))
    return abs(slope) * count if abs(slope) > _student(count - 2) * sigma else 0.0


def _student(dof: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(dof, 0.975))
