"""From a gas's name, as a user types it, to the name that Sonicflow keeps."""

import re
from functools import cache

from sonicflow_host.errors import suggest
from sonicflow_host.gases.labels import read_label
from sonicflow_host.gases.named import NATURAL_GASES

# These need no look-up, so that a command that runs on tables never loads CoolProp.
_USUAL = {
    "air": ("dryair",),
    "airco2free": ("dryairco2free",),
    "airmfc7": (),
    "argon": ("ar",),
    "carbondioxide": ("co2",),
    "helium": ("he",),
    "hydrogen": ("h2",),
    "methane": ("ch4",),
    "nitrogen": ("n2",),
    "oxygen": ("o2",),
    "sulfurhexafluoride": ("sf6", "sulphurhexafluoride"),
    "water": ("steam", "h2o"),
    **dict.fromkeys(NATURAL_GASES, ()),
}
_VAGUE = {
    "naturalgas": 'natural gases differ by more than a meter\'s error. Give "composition" or '
    '"analysis" in place of the name, or take a typical gas with name = "cng".',
    "humidair": 'write name = "air", and give its "humidity".',
}


def fold(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def canonical_name(name: str) -> str:
    """Raises ValueError, with the nearest name, for a gas that cannot be used."""
    folded = fold(name).removesuffix(".fld").removesuffix(".ppf")  # REFPROP's files
    for canonical, aliases in _USUAL.items():
        if folded == canonical or folded in aliases:
            return canonical
    if folded in _VAGUE:
        raise ValueError(_VAGUE[folded])
    fluids = library_fluids()
    if folded not in fluids:
        species = read_label(name)
        if species and not species.counted_for:
            return canonical_name(species.key)
        raise ValueError(f"unknown gas. {suggest(folded, [*_USUAL, *map(fold, fluids.values())])}")
    return _checked(fluids[folded])


@cache
def library_fluids() -> dict[str, str]:
    """CoolProp's name for each folded name, alias and REFPROP file."""
    from sonicflow_host.gases.coolprop import coolprop

    names = coolprop.get_global_param_string("FluidsList").split(",")
    aliases = {fold(alias): name for name in names for alias in coolprop.get_aliases(name)}
    files = {fold(coolprop.get_fluid_param_string(name, "REFPROP_name")): name for name in names}
    files.pop("n/a", None)
    return files | aliases | {fold(name): name for name in names}


def _checked(fluid: str) -> str:
    from sonicflow_host.gases.coolprop import coolprop

    state = coolprop.AbstractState("HEOS", fluid)
    state.update(coolprop.DmolarT_INPUTS, 10.0, 1.05 * state.T_critical())
    try:
        state.viscosity()
    except ValueError:
        raise ValueError(
            f"CoolProp has no viscosity for {fluid}, and the Reynolds number needs one. "
            'Give the gas as your own "grid", with "molar_mass" and "isentropic_exponent".'
        ) from None
    return fold(fluid)
