"""From a gas analysis, as a laboratory words it, to a composition of GERG-2008's components."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sonicflow_host.errors import suggest
from sonicflow_host.gases.components import COMPONENTS
from sonicflow_host.gases.labels import C6_PLUS, HEAVIES, read_label
from sonicflow_host.gases.named import normalised
from sonicflow_host.gases.names import fold
from sonicflow_host.gases.state import Composition

USUAL_C6_SPLIT = (0.6, 0.3, 0.1)
_ROUNDING = 1.000001e-4  # a sum this near 1 is put down to the rounding of its parts
_MOST_NORMALISED = 0.1


class Amount(NamedTuple):
    label: str
    value: float | None  # None stands for the balance
    has_unit: bool  # with one, the value is a fraction; without, a fraction or a percentage
    by_mass: bool = False


def resolve(
    amounts: Sequence[Amount], c6_split: Sequence[float] | None, normalise: bool
) -> tuple[Composition, list[str]]:
    """The composition, and a note of each liberty taken. Raises ValueError."""
    notes, has_c6_plus = [], False
    fractions: defaultdict[str, float] = defaultdict(float)
    labels: dict[tuple[str, str], str] = {}
    listed = _as_fractions(amounts)
    if by_mass := {a.label for a in amounts if a.by_mass and a.value != 0.0}:
        balance = {a.label for a in amounts if a.value is None}
        if balance and any(a.value and not a.by_mass for a in amounts):
            raise ValueError('beside a "balance", give all amounts by mole or all by mass.')
        by_mass |= balance
        listed = _by_mole(listed, by_mass, c6_split)
        notes.append("the amounts by mass are converted to mole fractions.")
    for label, fraction in listed:
        species = read_label(label)
        if not fraction and not (species and species.key == C6_PLUS):
            continue  # a laboratory's form lists all that it looked for
        if species is None:
            raise ValueError(
                f'GERG-2008 has no component "{label}". {suggest(fold(label), COMPONENTS)} '
                'Add a trace of another gas to the component most like it, or use your own "grid".'
            )
        key, counted_for, split = species
        if fraction and (earlier := labels.get((key, counted_for))):
            raise ValueError(f'"{earlier}" and "{label}" are both {key}. Keep one.')
        if fraction:
            labels[key, counted_for] = label
        if key == C6_PLUS:
            has_c6_plus = True
            for heavy, share in zip(HEAVIES, c6_split or split or USUAL_C6_SPLIT, strict=False):
                fractions[heavy] += fraction * share
            if fraction and not (c6_split or split):
                notes.append(
                    f"{label} is taken as 60 % hexane, 30 % heptane and 10 % octane. "
                    "It sets the dew line: state c6_split if you know better."
                )
            continue
        fractions[key] += fraction
        if counted_for:
            notes.append(f"{label} is counted as {key}.")
    if c6_split and not has_c6_plus:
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


def _by_mole(
    listed: list[tuple[str, float]], by_mass: set[str], c6_split: Sequence[float] | None
) -> list[tuple[str, float]]:
    """x = w M / M_i, where M is the mixture's molar mass. Their sum stays, so it can be checked."""
    known = [(label, x, _molar_mass(label, c6_split)) for label, x in listed if x]
    weighed = [(w, m) for label, w, m in known if label in by_mass]
    counted = [(x, m) for label, x, m in known if label not in by_mass]
    mass_share = sum(w for w, _ in weighed)
    if not counted:
        mixture = mass_share / (sum(w / m for w, m in weighed) or 1.0)
    elif mass_share < 1.0:
        mixture = sum(x * m for x, m in counted) / (1.0 - mass_share)
    else:
        raise ValueError(
            "some amounts are by mole, and the rest make 100 % by mass. Use one basis."
        )
    scales = {label: mixture / m for label, _, m in known if label in by_mass}
    return [(label, x * scales.get(label, 1.0)) for label, x in listed]


def _molar_mass(label: str, c6_split: Sequence[float] | None) -> float:
    from sonicflow_host.gases.constants import constants  # it loads CoolProp

    species = read_label(label)
    if species is None:
        return 1.0  # `resolve` refuses the label
    if species.key != C6_PLUS:
        return constants(species.key).molar_mass_kg_mol
    split = zip(HEAVIES, c6_split or species.split or USUAL_C6_SPLIT, strict=False)
    return sum(share * constants(heavy).molar_mass_kg_mol for heavy, share in split)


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
