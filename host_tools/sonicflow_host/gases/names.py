"""From a gas's name, as a user types it, to the name that Sonicflow keeps."""

import re
from functools import cache

from sonicflow_host.errors import suggest

AIR_COMPOSITIONS = {
    # ASME MFC-7-2016, Appendix D. CoolProp's one-fluid "Air" misses that standard's C* by 21 ppm.
    "air": {
        "Nitrogen": 0.7808685,
        "Oxygen": 0.2094101,
        "Argon": 0.0093317,
        "CarbonDioxide": 0.0003845,
        "Helium": 0.0000052,
    },
    # The air of ISO 9300:2005, Table B.5.
    "airco2free": {"Nitrogen": 0.7812, "Oxygen": 0.2096, "Argon": 0.0092},
}
RELAXING_GASES = ("carbondioxide", "sulfurhexafluoride")  # ASME MFC-7-2016, 8.1, note 2

# These need no look-up, so that a command that runs on tables never loads CoolProp.
_USUAL = {
    "air": ("dryair",),
    "airco2free": ("dryairco2free",),
    "argon": ("ar",),
    "carbondioxide": ("co2",),
    "helium": ("he",),
    "hydrogen": ("h2",),
    "methane": ("ch4",),
    "nitrogen": ("n2",),
    "oxygen": ("o2",),
    "sulfurhexafluoride": ("sf6", "sulphurhexafluoride"),
    "water": ("steam", "h2o"),
}


def fold(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def canonical_name(name: str) -> str:
    """Raises ValueError, with the nearest name, for a gas that cannot be used."""
    folded = fold(name)
    for canonical, aliases in _USUAL.items():
        if folded == canonical or folded in aliases:
            return canonical
    fluids = library_fluids()
    if folded not in fluids:
        raise ValueError(f"unknown gas. {suggest(folded, [*_USUAL, *map(fold, fluids.values())])}")
    return _checked(fluids[folded])


@cache
def library_fluids() -> dict[str, str]:
    """CoolProp's name for each folded name and alias."""
    from sonicflow_host.gases.coolprop import coolprop

    names = coolprop.get_global_param_string("FluidsList").split(",")
    aliases = {fold(alias): name for name in names for alias in coolprop.get_aliases(name)}
    return aliases | {fold(name): name for name in names}


def _checked(fluid: str) -> str:
    from sonicflow_host.gases.coolprop import coolprop

    state = coolprop.AbstractState("HEOS", fluid)
    state.update(coolprop.DmolarT_INPUTS, 10.0, 1.05 * state.T_critical())
    try:
        state.viscosity()
    except ValueError:
        raise ValueError(
            f"CoolProp has no viscosity for {fluid}, and the Reynolds number needs one. "
            "Choose another gas."
        ) from None
    return fold(fluid)
