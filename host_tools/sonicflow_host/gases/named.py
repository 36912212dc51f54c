"""The mixtures that have a name."""

from collections.abc import Mapping

from sonicflow_host.gases.components import COMPONENTS
from sonicflow_host.gases.state import Composition

GERG_STATED_PA = 70e6  # the top of GERG-2008's extended range
# Up to the first mole fraction of other gases, a gas keeps its own equation of state in full. From
# the second on it is a mixture like any other. Both are assumed: the handover adds under 0.15 % of
# flow, over a span in which the other gases move it by far more.
_TRACE, _NO_TRACE = 0.002, 0.01


def normalised(amounts: Mapping[str, float]) -> Composition:
    """In one order and to twelve digits, so that equal gases share a table."""
    total = sum(amounts.values())
    return tuple(
        (key, float(f"{amounts[key] / total:.12g}")) for key in COMPONENTS if amounts.get(key)
    )


def blend(gas: Composition, component: str, fraction: float) -> Composition:
    """`fraction` is of the blend, so the gas's own fractions shrink by 1 - fraction."""
    amounts = {key: x * (1.0 - fraction) for key, x in gas}
    return normalised(amounts | {component: amounts.get(component, 0.0) + fraction})


def _natural_gas(*percents: float) -> Composition:
    return normalised(dict(zip(COMPONENTS, percents, strict=False)))


# ASME MFC-7-2016, Appendix D
_ATMOSPHERE = normalised(
    {
        "nitrogen": 0.7808685,
        "oxygen": 0.2094101,
        "argon": 0.0093317,
        "carbon_dioxide": 0.0003845,
        "helium": 0.0000052,
    }
)
AIRS = {
    "air": _ATMOSPHERE,
    "airmfc7": _ATMOSPHERE,
    "airco2free": normalised({"nitrogen": 0.7812, "oxygen": 0.2096, "argon": 0.0092}),
}
ONE_FLUID_AIRS = {"air": 28.96546e-3, "airco2free": 28.9586e-3}
"""The molar masses of the airs that take Lemmon's one-fluid equation. Any other is a mixture.

The second is the one that ISO 9300:2005, Table D.1, implies.
"""

# The example gases of AGA Report No. 8, from methane to n-hexane, as CoolProp lists them.
_AMARILLO = _natural_gas(
    90.6724, 3.1284, 0.4676, 4.5279, 0.828, 0.1037, 0.1563, 0.0321, 0.0443, 0.0393
)
NATURAL_GASES = {
    "amarillo": _AMARILLO,
    "ekofisk": _natural_gas(85.9063, 1.0068, 1.4954, 8.4919, 2.3015, 0.3486, 0.3506, 0.0509, 0.048),
    "gulfcoast": _natural_gas(
        96.5222, 0.2595, 0.5956, 1.8186, 0.4596, 0.0977, 0.1007, 0.0473, 0.0324, 0.0664
    ),
    "cng": _AMARILLO,
    "hcng20": blend(_AMARILLO, "hydrogen", 0.2),
}


def is_air(composition: Composition) -> bool:
    """Whether it is air, dry or humid, to within the spread of published analyses."""
    fractions = dict(composition)
    dry = 1.0 - fractions.pop("water", 0.0)
    air = dict(_ATMOSPHERE)
    return (
        dry > 0.5
        and fractions.keys() <= air.keys()
        and all(abs(fractions.get(key, 0.0) / dry - x) < 0.012 for key, x in air.items())
    )


def bulk_of(composition: Composition) -> tuple[Composition, float]:
    """The pure gas or the air that a mixture nearly is, and how fully it counts as that gas.

    The weight runs from 1, with traces alone, to 0, where the composition is empty.
    """
    if len(composition) < 2 or is_air(composition):
        return (), 0.0
    main, share = max(composition, key=lambda item: item[1])
    bulk = {main: share}
    of_air = {key: x for key, x in composition if key in ("water", *dict(_ATMOSPHERE))}
    if of_air and is_air(normalised(of_air)):
        bulk = of_air
    weight = min(1.0, (_NO_TRACE - 1.0 + sum(bulk.values())) / (_NO_TRACE - _TRACE))
    # Carbon monoxide has no viscosity of its own, so even pure it is a mixture.
    return (normalised(bulk), weight) if weight > 1e-9 and main != "carbon_monoxide" else ((), 0.0)


def is_natural_gas(composition: Composition) -> bool:
    """Whether it is a fuel gas of methane: from a pipeline, blended with hydrogen, or a biogas."""
    return 1 / 3 <= dict(composition).get("methane", 0.0) < 1.0 - _TRACE
