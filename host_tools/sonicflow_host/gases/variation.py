"""How far a meter errs when the gas in the pipe is not the one in the site file."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import isnan, nan, sqrt
from typing import NamedTuple

from sonicflow_host.gases.fluid import composition_fluid
from sonicflow_host.gases.isentrope import unchecked_throat
from sonicflow_host.gases.named import normalised
from sonicflow_host.gases.state import Composition, Fluid, LibraryError


def _pipeline_gas(*percents: float) -> Composition:
    keys = "methane ethane propane isobutane n_butane isopentane n_pentane nitrogen carbon_dioxide"
    return normalised(dict(zip(keys.split(), percents, strict=True)))


# Three ordinary pipeline gases. A natural gas that does not say how it varies is assumed to move as
# far as the first would if it became either of the others.
_USUAL = _pipeline_gas(93.0, 3.8, 1.0, 0.15, 0.2, 0.05, 0.05, 1.0, 0.75)
_LEAN = _pipeline_gas(96.0, 2.0, 0.4, 0.05, 0.05, 0.0, 0.0, 1.0, 0.5)
_RICH = _pipeline_gas(88.0, 6.5, 2.0, 0.3, 0.4, 0.06, 0.04, 1.2, 1.5)

Pair = tuple[Composition, Composition]
"""The gas that a meter assumes, and one that may be flowing."""


class Sample(NamedTuple):
    """One gas at one inlet state."""

    flux_kg_m2_s: float  # through a choked throat
    density_kg_m3: float
    molar_mass_kg_mol: float


RESPONSES: dict[str, Callable[[Sample], float]] = {
    "choked": lambda gas: gas.flux_kg_m2_s,
    "differential": lambda gas: sqrt(gas.density_kg_m3),
    "volume": lambda gas: gas.density_kg_m3,
    # A densitometer at the inlet's state leaves C_R. One in thin gas sees only the molar mass.
    "inlet densitometer": lambda gas: gas.flux_kg_m2_s / sqrt(gas.density_kg_m3),
    "thin densitometer": lambda gas: gas.flux_kg_m2_s / sqrt(gas.molar_mass_kg_mol),
}
"""For each way of metering, the factor of the flow that rests on the assumed gas."""


def assumed_pairs(composition: Composition) -> list[Pair]:
    """The moves of the three pipeline gases, and the same moves made from this natural gas."""
    moves = [(_USUAL, _LEAN), (_USUAL, _RICH)]
    return moves + [(composition, _moved(composition, *move)) for move in moves]


def flow_shift(pairs: Sequence[Pair], responses: Iterable[str], p_pa: float, t_k: float) -> float:
    """The largest |metered / true - 1|. NaN if no pair can be compared at this state."""
    shifts = [abs(_error(pair, response, p_pa, t_k)) for response in responses for pair in pairs]
    known = [shift for shift in shifts if not isnan(shift)]
    return max(known, default=nan if shifts else 0.0)


def shift_per_methane(composition: Composition, p_pa: float, t_k: float) -> float:
    """The share of a choked flow for each unit of methane that heavier gases replace."""
    richer = _moved(composition, _USUAL, _RICH, 0.1)
    lost = dict(composition).get("methane", 0.0) - dict(richer).get("methane", 0.0)
    return abs(_error((composition, richer), "choked", p_pa, t_k)) / lost


def molar_mass_exponent(composition: Composition, p_pa: float, t_k: float) -> float:
    """d ln(choked flow) / d ln(molar mass) of a natural gas that grows richer, with its C*."""
    richer = _moved(composition, _USUAL, _RICH, 0.1)
    before, after = (_sample(gas, p_pa, t_k) for gas in (composition, richer))
    if not (before and after):
        return nan
    heavier = after.molar_mass_kg_mol / before.molar_mass_kg_mol - 1.0
    return (after.flux_kg_m2_s / before.flux_kg_m2_s - 1.0) / heavier


def _moved(
    gas: Composition, start: Composition, end: Composition, share: float = 1.0
) -> Composition:
    """`gas` after a share of the change from `start` to `end`. No component falls below zero."""
    amounts = dict(gas)
    for sign, other in ((-share, start), (share, end)):
        for key, x in other:
            amounts[key] = amounts.get(key, 0.0) + sign * x
    return normalised({key: x for key, x in amounts.items() if x > 1e-9})


def _error(pair: Pair, response: str, p_pa: float, t_k: float) -> float:
    assumed, flowing = (_sample(gas, p_pa, t_k) for gas in pair)
    if assumed is None:
        return nan
    if flowing is None:
        return 1.0  # it is not a gas here, and the meter cannot tell
    error = RESPONSES[response](assumed) / RESPONSES[response](flowing) - 1.0
    # Where one of the two has no throat, the whole change of density stands in for the flow's.
    return assumed.density_kg_m3 / flowing.density_kg_m3 - 1.0 if isnan(error) else error


@lru_cache(16_384)
def _sample(composition: Composition, p_pa: float, t_k: float) -> Sample | None:
    fluid: Fluid = composition_fluid(composition)
    try:
        inlet = fluid.single_phase(p_pa, t_k)
    except LibraryError:
        return None
    if inlet is None:
        return None
    throat = unchecked_throat(fluid, inlet)
    flux_kg_m2_s = throat.density_kg_m3 * throat.sound_speed_m_s if throat else nan
    return Sample(flux_kg_m2_s, inlet.density_kg_m3, fluid.molar_mass_kg_mol)
