"""Reads a component's label as REFPROP, CoolProp, AGA 8 or a chromatograph writes it."""

import re
import unicodedata
from typing import NamedTuple

from sonicflow_host.gases.components import COMPONENTS

HEAVIES = ("n_hexane", "n_heptane", "n_octane", "n_nonane", "n_decane")
C6_PLUS = "c6_plus"


class Species(NamedTuple):
    key: str  # of COMPONENTS, or C6_PLUS
    counted_for: str = ""  # what the label names, if the equation lacks it and `key` stands in
    split: tuple[float, ...] = ()  # the shares of C6+, where the label states them


def _spelling(text: str) -> str:
    text = re.sub(r"[\s_,.:'-]", "", text.lower())
    text = re.sub("^iso", "i", re.sub("^nor(mal)?", "n", text))
    return re.sub("(plus|(and|&)(heavier|higher|above))$", "+", text)


_NAMED = {
    _spelling(alias): Species(key)
    for key, component in COMPONENTS.items()
    for alias in (key, component.cas, *component.aliases.split())
}
# An alkane's name that does not say which isomer it is. Alone, it means the straight chain.
_ANY_ISOMER = {
    alias: Species(key)
    for carbons, key in enumerate(("n_butane", "n_pentane", *HEAVIES), 4)
    for alias in (
        key[2:],
        f"{key[2:]}s",
        f"c{carbons}",
        f"c{carbons}s",
        f"c{carbons}h{2 * carbons + 2}",
    )
}
_NAMED |= {
    f"{stem}+": Species(C6_PLUS if species.key == "n_hexane" else species.key, "and heavier")
    for stem, species in (_NAMED | _ANY_ISOMER).items()
    if species.key in ("n_pentane", *HEAVIES)
}
_NAMED |= {
    alias: Species(key, aliases.split()[0])
    for key, aliases in (
        ("isopentane", "neopentane neopentn neoc5 neoc5h12 22dimethylpropane dimethylpropane"),
        ("n_hexane", "2methylpentane ihexane ic6"),
        ("n_hexane", "3methylpentane"),
        ("n_hexane", "22dimethylbutane neohexane"),
        ("n_hexane", "23dimethylbutane"),
        ("n_octane", "224trimethylpentane ioctane ic8"),
        ("oxygen", "o2/ar o2+ar oxygen/argon oxygen+argon"),  # most columns do not part them
    )
    for alias in aliases.split()
}
_ISOMERS = ("i", "n", "neo")
_NO_ALKANE = re.compile(r"(?i)enes?\b|ynes?\b|cyclo|=")  # "Ethylene (C2)" is not ethane
_DECORATION = re.compile(r"(?i)^(x[_ ]|\w+::|.*[/\\](?=\w+\.fld$))|\.fld$")
_STATED_SPLIT = re.compile(r"\(?(\d+(?:\.\d+)?)/(\d+(?:\.\d+)?)/(\d+(?:\.\d+)?)\)?$")


def read_label(label: str) -> Species | None:
    """Reads "Methane", "x_CH4", "ISOBUTAN.FLD", "Butane (iso)", "C1 Methane" and "C6+ 47/35/17"."""
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", label).strip())
    if _NO_ALKANE.search(text):
        return None
    if stated := _STATED_SPLIT.search(text):
        shares, species = [float(x) for x in stated.groups()], read_label(text[: stated.start()])
        if species and species.key == C6_PLUS and abs(sum(shares) - 100.0) < 1.5:
            return species._replace(split=tuple(share / sum(shares) for share in shares))
        return None
    if species := _look_up(_spelling(text)):
        return species
    # Beside a bracket there may be anything, such as a unit or the name in another language.
    parts = [_spelling(part) for part in re.split(r"[()\[\]]", text)]
    if species := _agreed([part for part in parts if part in _ISOMERS or _look_up(part)]):
        return species
    for gap in re.finditer(r"[\s,_-]+", text):
        halves = [_spelling(text[: gap.start()]), _spelling(text[gap.end() :])]
        if all(half in _ISOMERS or _look_up(half) for half in halves):
            return _agreed(halves)
    return None


def component_key(label: str) -> str | None:
    species = read_label(label)
    return species.key if species else None


def _look_up(spelling: str) -> Species | None:
    return _NAMED.get(spelling) or _ANY_ISOMER.get(spelling)


def _agreed(parts: list[str]) -> Species | None:
    """What several names for one component come to. One that gives the isomer outranks the rest."""
    isomer = "".join(part for part in parts if part in _ISOMERS)
    names = [isomer + part if part in _ANY_ISOMER else part for part in parts if part != isomer]
    exact = {_NAMED[name] for name in names if name in _NAMED}
    found = exact or {_ANY_ISOMER[name] for name in names if name in _ANY_ISOMER}
    return found.pop() if len(found) == 1 else None
