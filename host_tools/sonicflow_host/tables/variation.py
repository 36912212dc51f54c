"""The small grid from which a board learns how far a change of gas could put its flow out."""

import hashlib
from collections.abc import Callable
from math import isnan, sqrt

import numpy as np

from sonicflow.gas.variation import PRESSURES, TEMPERATURES, UNIT
from sonicflow_host import folders
from sonicflow_host.files import write_bytes
from sonicflow_host.gases.variation import molar_mass_exponent
from sonicflow_host.site.gas import GasSection
from sonicflow_host.tables.store import builder_fingerprint

InletRange = tuple[float, float, float, float]


def variation_grid(
    gas: GasSection,
    inlet_range: InletRange,
    responses: tuple[str, ...],
    molar_mass_sigma: float,
    *,
    stale: bool,
) -> str:
    """In the form that the firmware's `Variation` takes. It is kept in the cache.

    `molar_mass_sigma` is the budget's own term for a natural gas's molar mass. A board gives that
    term the exponent of 0.5, so the grid holds what C* adds to it.
    """

    def sigma(p_pa: float, t_k: float) -> float:
        variance = gas.flow_shift(p_pa, t_k, responses, stale=stale) ** 2 / 3.0  # it is a limit
        if molar_mass_sigma:
            exponent = molar_mass_exponent(gas.composition, p_pa, t_k)
            variance += max(exponent**2 - 0.25, 0.0) * molar_mass_sigma**2
        return variance if isnan(variance) else sqrt(variance)

    made_from = (gas.name, gas.composition, gas.pairs(stale=stale), stale, molar_mass_sigma)
    key = hashlib.sha256(repr((made_from, inlet_range, responses)).encode() + builder_fingerprint())
    path = folders.cache() / "tables" / f"variation-{key.hexdigest()[:20]}.bin"
    data = path.read_bytes() if path.exists() else b""
    if len(data) != 2 * PRESSURES * TEMPERATURES:
        counts = np.ceil(_from_above(sigma, inlet_range) / UNIT).clip(0, 0xFFFF)
        data = counts.astype("<u2").tobytes()
        write_bytes(path, data)
    return data.hex()


def _from_above(
    sigma: Callable[[float, float], float], inlet_range: InletRange
) -> "np.typing.NDArray[np.float64]":
    """The grid's nodes, raised until no cell lies below the truth at its middle or its edges."""
    low_pa, high_pa, low_k, high_k = inlet_range
    pressures_pa = np.linspace(low_pa, high_pa, 2 * PRESSURES - 1).tolist()
    temperatures_k = np.linspace(low_k, high_k, 2 * TEMPERATURES - 1).tolist()
    truth = np.array([[sigma(p_pa, t_k) for t_k in temperatures_k] for p_pa in pressures_pa])
    # The meter gives no flow where the site's own gas is not a gas, so any high value serves.
    truth[np.isnan(truth)] = np.nanmax(truth, initial=0.0)
    nodes = truth[::2, ::2]
    between = np.array([[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]])
    raised = nodes.copy()
    for i, j in np.ndindex(PRESSURES - 1, TEMPERATURES - 1):
        corners = np.s_[i : i + 2, j : j + 2]
        cell = truth[2 * i : 2 * i + 3, 2 * j : 2 * j + 3]
        short = (cell - between @ nodes[corners] @ between.T).max()
        raised[corners] = np.maximum(raised[corners], nodes[corners] + short)
    return raised
