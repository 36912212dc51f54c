"""A component's amount in a gas analysis, with its unit and basis wherever they are stated."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sonicflow_host.gases.analysis import Amount
from sonicflow_host.gases.labels import read_label
from sonicflow_host.readers.numbers import is_number, split_unit
from sonicflow_host.units import UnitError


class Share(NamedTuple):
    """The unit of an amount, as a scale and a basis. None means that the text does not say."""

    scale: float | None = None
    by_mass: bool | None = None


_WORDS = {
    word: share
    for share, words in {
        Share(1e-2): "% percent percentage pct prozent",
        Share(1e-6): "ppm",
        Share(1e-9): "ppb",
        Share(None, False): "mol mole moles molar x y molanteil stoffmengenanteil",
        Share(None, True): "mass wt weight w w/w m/m gew ma masse massen massenanteil",
        Share(1.0, False): "mol/mol kmol/kmol",
        Share(1e-2, False): "cmol/mol",
        Share(1e-3, False): "mmol/mol",
        # For a trace, shares by volume and by mole differ by far less than can matter.
        Share(1e-6, False): "umol/mol μmol/mol ppmv vppm ppmmol molppm",
        Share(1e-9, False): "nmol/mol ppbv",
        Share(1.0, True): "kg/kg g/g lb/lb",
        Share(1e-3, True): "g/kg mg/g",
        Share(1e-6, True): "mg/kg ug/g μg/g ppmw wppm ppmwt",
        Share(1e-9, True): "ug/kg μg/kg ppbw",
        Share(): """fraction fractions frac 1 amount concentration conc composition content value
            result results normalised normalized measured certified by in of basis anteil wert""",
    }.items()
    for word in words.split()
}
_JOINED = re.compile(r"\b(mole?|molar|mass|wt|weight)(?=frac|perc|pct)")
_TRACE_BY_VOLUME = re.compile(r"(pp[mb])\W*(?:by )?(?:v/v|vol\w*|v)\b|vol\W*(pp[mb])")
_LIKE_A_UNIT = re.compile(r"(?i)%|pp[mbt]|g ?/|\b(vol(ume)?|mass|wt|weight|gr(ains?)?|v/v)\b")
_BRACKETS = re.compile(r"[\[({]([^\[\]{}]*?(?:\([^()]*\))?)[\])}]")
_BALANCE = re.compile(r"(?i)bal(\.|ance)?( gas)?|rest|remainder")
_NONE_FOUND = re.compile(
    r"(?i)n[./ ]?[dn]\.?|no(t|ne) detect\w+|traces?|tr\.?|nil|b[dq]l|spuren|< ?(lo[dqr]|m?dl|rl)"
)
_BELOW = re.compile(r"(?:<=?|≤)\s*(.+)")
_LARGEST_LIMIT = 0.005  # assumed: a limit above 0.5 % is a specification, not a detection limit
_ADVICE = "Give a share by mole or by mass, such as mol%, wt% or ppm."


def read_share(text: str) -> Share | None:
    """Reads "mol%", "Result (wt %)" or "Mass fraction". None if any word is not understood."""
    text = unicodedata.normalize("NFKC", text).lower().replace("per cent", "%")
    text = _TRACE_BY_VOLUME.sub(r"\1\2v", _JOINED.sub(r"\1 ", text.replace("_", " ")))
    words = re.findall(r"%|[\w/]+", re.sub(r"\s*/\s*", "/", text).replace("/%", " %"))
    if not all(word in _WORDS for word in words):
        return None
    # In "% (m/m)" and "% mol/mol" the ratio gives only the basis.
    shares = [_WORDS[word] for word in words]
    if any(share.scale not in (None, 1.0) for share in shares):
        shares = [Share(None, s.by_mass) if s.scale == 1.0 else s for s in shares]
    try:
        return agreed(shares)
    except UnitError:
        return None


def require_share(text: str) -> Share:
    share = read_share(text)
    if share is None:
        raise UnitError(f'"{text.strip()[:60]}" is not understood as a unit. {_ADVICE}')
    return share


def looks_like_a_unit(text: str) -> bool:
    return _LIKE_A_UNIT.search(text) is not None


def agreed(shares: Iterable[Share]) -> Share:
    """Combine what several texts say about one amount's unit. Raises UnitError if they conflict."""
    scales, bases = ({*each} - {None} for each in zip(Share(), *shares, strict=True))
    if len(scales) > 1 or len(bases) > 1:
        raise UnitError("the amount is given two different units. Keep the right one.")
    return Share(min(scales, default=None), min(bases, default=None))


def split_label(label: str) -> tuple[str, list[str]]:
    """The component's name, and any unit beside it: "Methane (wt%)", "H2S, ppm", "mol% CH4"."""
    stated = []
    for found in _BRACKETS.finditer(label):
        if _is_unit(found[1]):
            stated.append(found[1])
            label = label.replace(found[0], " ")
    label = label.strip()
    for gap in re.finditer(r"[\s,_/]+|(?=%)", label[:100]):
        before, after = label[: gap.start()], label[gap.end() :]
        for name, unit in ((before, after), (after, before)):
            if _is_unit(unit) and read_label(name):
                return name, [*stated, unit]
    return label, stated


def _is_unit(text: str) -> bool:
    return looks_like_a_unit(text) or (any(map(str.isalpha, text)) and read_share(text) is not None)


def is_amount(cell: str) -> bool:
    cell = cell.strip()
    words = (_BALANCE, _NONE_FOUND, _BELOW)
    return is_number(split_unit(cell)[0]) or any(each.fullmatch(cell) for each in words)


def read_amount(
    label: str,
    cell: str,
    read_number: Callable[[str], float],
    beside: Iterable[str] = (),
    general: Share = Share(),  # noqa: B008 (it is immutable)
) -> Amount:
    """Read one component's amount. "Not detected" and the like count as zero.

    `beside` is other text about this amount's unit. It overrides `general`, which comes from the
    table's heading. Raises UnitError.
    """
    name, stated = split_label(label)
    cell = cell.strip()
    if _NONE_FOUND.fullmatch(cell):
        return Amount(name, 0.0, True)
    below = _BELOW.fullmatch(cell)
    digits, unit = split_unit(below[1] if below else cell)
    own = agreed(map(require_share, [*stated, *beside, unit or ""]))
    scale = own.scale or general.scale
    by_mass = bool(general.by_mass if own.by_mass is None else own.by_mass)
    if _BALANCE.fullmatch(cell):
        return Amount(name, None, True, by_mass)
    value = read_number(digits) * (scale or 1.0)
    if below and value * (1.0 if scale else 0.01) > _LARGEST_LIMIT:
        raise UnitError("this limit is too high to count as nothing. Give the amount itself.")
    return Amount(name, 0.0 if below else value, scale is not None, by_mass)
