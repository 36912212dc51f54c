"""From a gas analysis, as a laboratory words it, to a composition of GERG-2008's components."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sonicflow_host.errors import suggest
from sonicflow_host.gases.components import COMPONENTS
from sonicflow_host.gases.named import normalised
from sonicflow_host.gases.names import fold
from sonicflow_host.gases.state import Composition

HEAVIES = ("n_hexane", "n_heptane", "n_octane", "n_nonane", "n_decane")
USUAL_C6_SPLIT = (0.6, 0.3, 0.1)
_C6_PLUS = "c6_plus"
_ROUNDING = 1.000001e-4  # a sum this near 1 is put down to the rounding of its parts
_MOST_NORMALISED = 0.1

_KEYS = {
    alias: key
    for key, component in COMPONENTS.items()
    for alias in (fold(key), *component.aliases.split())
}
# What the equation lacks, and the component that takes its place
_LUMPS = {
    **dict.fromkeys(("neopentane", "neoc5", "neoc5h12", "2,2dimethylpropane"), "isopentane"),
    **{
        f"{stem}+": _C6_PLUS if key == "n_hexane" else key
        for stem, key in _KEYS.items()
        if key in HEAVIES
    },
}


class Amount(NamedTuple):
    label: str
    value: float | None  # None stands for the balance
    has_unit: bool  # with one, the value is a fraction; without, a fraction or a percentage


def component_key(label: str) -> str | None:
    """Reads "Methane", "x_methane", "CH4", "Methane (CH4)", "C6+" and "hexanes plus"."""
    for part in (label, *re.split(r"[()\[\]]", label)):
        name = re.sub("plus$", "+", fold(re.sub(r"(?i)^x[_ ]", "", part.strip())))
        if key := _KEYS.get(name) or _LUMPS.get(name):
            return key
    return None


def resolve(
    amounts: Sequence[Amount], c6_split: Sequence[float] | None, normalise: bool
) -> tuple[Composition, list[str]]:
    """The composition, and a note of each liberty taken. Raises ValueError."""
    notes = []
    fractions: defaultdict[str, float] = defaultdict(float)
    labels: dict[tuple[str, bool], str] = {}
    for label, fraction in _as_fractions(amounts):
        key = component_key(label)
        if key is None:
            raise ValueError(
                f'GERG-2008 has no component "{label}". {suggest(fold(label), COMPONENTS)} '
                "Add a trace of another gas to the component most like it, or use your own `grid`."
            )
        lumped = re.sub("plus$", "+", fold(label)) in _LUMPS
        if (key, lumped) in labels:
            raise ValueError(f'"{labels[key, lumped]}" and "{label}" are both {key}. Keep one.')
        labels[key, lumped] = label
        if key == _C6_PLUS:
            for heavy, share in zip(HEAVIES, c6_split or USUAL_C6_SPLIT, strict=False):
                fractions[heavy] += fraction * share
            if fraction and not c6_split:
                notes.append(
                    f"{label} is taken as 60 % hexane, 30 % heptane and 10 % octane. "
                    "It sets the dew line: state c6_split if you know better."
                )
            continue
        fractions[key] += fraction
        if lumped and fraction:
            notes.append(f"{label} is counted as {key}.")
    if c6_split and not any(key == _C6_PLUS for key, _ in labels):
        raise ValueError("c6_split is given, but the gas has no C6+. Remove it.")
    notes += _check_sum(sum(fractions.values()), normalise)
    return normalised(fractions), notes


def _as_fractions(amounts: Sequence[Amount]) -> list[tuple[str, float]]:
    plain = sum(a.value or 0.0 for a in amounts if not a.has_unit)
    scale = 0.01 if plain > 1.5 else 1.0
    fractions = [
        (a.label, a.value * (1.0 if a.has_unit else scale)) for a in amounts if a.value is not None
    ]
    for label, fraction in fractions:
        if not fraction >= 0.0:
            raise ValueError(f"the amount of {label} must be a number, 0 or more. Correct it.")
    balances = [a.label for a in amounts if a.value is None]
    if len(balances) > 1 or (balances and plain):
        raise ValueError(
            'one component can be the "balance", and the others then need a unit, such as "5 %".'
        )
    rest = max(0.0, 1.0 - sum(fraction for _, fraction in fractions))
    return fractions + [(label, rest) for label in balances]


def _check_sum(total: float, normalise: bool) -> list[str]:
    found, gap = f"the composition sums to {100.0 * total:.7g} %", abs(total - 1.0)
    if gap > _MOST_NORMALISED:
        raise ValueError(
            f"{found}, which is too far from 100 % to normalise. Look for a missing component, "
            "and give all as mole fractions or all as mole percent."
        )
    if gap > _ROUNDING and not normalise:
        raise ValueError(
            f"{found}, not 100 %. Look for a missing component, "
            "or add normalise = true under [gas] to scale them all."
        )
    return [f"{found}, and is scaled to 100 %."] if gap > 1e-7 else []
