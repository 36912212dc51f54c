"""The gas in which a nozzle's curve was found, and whether the site's gas is like it."""

from typing import Annotated

from pydantic import PlainValidator

from sonicflow.meters.nozzle.defaults import is_relaxing
from sonicflow_host.gases.labels import component_key
from sonicflow_host.gases.named import AIRS, NATURAL_GASES, is_air
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.supply import read_composition

USUAL_GAS = "air"  # assumed when a certificate names no gas
# Assumed: two gases count as alike if they differ by no more than this mole fraction.
_MOST_UNLIKE = 0.1


def _name_or_fractions(written: object) -> str | dict[str, float]:
    if isinstance(written, str):
        return written if written == "custom" else canonical_name(written)
    if not isinstance(written, dict):
        raise ValueError('name the gas, such as "air", or give it like { N2 = 0.5, CO2 = 0.5 }.')
    return dict(read_composition(written))


CurveGas = Annotated[str | dict[str, float], PlainValidator(_name_or_fractions)]


def curve_gas(gas: GasSection) -> CurveGas:
    """The site's gas, in the form that a curve's `gas` key takes."""
    if is_air(gas.composition):
        return "air"
    if gas.name == "mixture":
        return {key: round(x, 5) for key, x in gas.composition if x >= 1e-5}
    return gas.name


def is_like(found_in: CurveGas | None, gas: GasSection) -> bool:
    """Whether a Cd curve that was found in the gas `found_in` holds unchanged in `gas`."""
    theirs, ours = _fractions(found_in or USUAL_GAS), _fractions(curve_gas(gas))
    if is_relaxing(str(found_in), theirs) != gas.relaxing:
        return False
    unlike = 0.5 * sum(abs(theirs.get(key, 0.0) - ours.get(key, 0.0)) for key in theirs | ours)
    return unlike <= _MOST_UNLIKE


def _fractions(gas: CurveGas) -> dict[str, float]:
    if not isinstance(gas, str):
        return gas
    if gas in AIRS:
        return {"nitrogen": 1.0}  # laboratories use air and nitrogen interchangeably
    return dict(NATURAL_GASES.get(gas, ())) or {component_key(gas) or gas: 1.0}
