"""Values with units, as people type them, turned into SI numbers."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from sonicflow_host.errors import suggest


class UnitError(ValueError):
    """The text is not a value of the kind asked for. The caller adds the place."""


@dataclass(frozen=True)
class Kind:
    """A kind of quantity: its name in messages, its SI unit, and units to suggest."""

    name: str
    si_unit: str
    usual: tuple[str, ...]


PRESSURE = Kind("pressure", "Pa", ("MPa", "kPa", "Pa", "bar", "mbar", "psi", "atm", "barg", "psig"))
TEMPERATURE = Kind("temperature", "K", ("degC", "K", "degF", "degR"))
LENGTH = Kind("length", "m", ("mm", "m", "cm", "um", "in"))
TIME = Kind("time", "s", ("s", "ms", "us", "min", "h"))
FREQUENCY = Kind("frequency", "Hz", ("Hz", "kHz"))
MASS = Kind("mass", "kg", ("kg", "g", "t", "lb"))
MASS_FLOW = Kind("mass flow", "kg/s", ("g/s", "kg/s", "kg/min", "kg/h"))
EXPANSION = Kind("thermal expansion coefficient", "1/K", ("/K", "ppm/K", "/degF"))
CURRENT = Kind("current", "A", ("mA", "A"))
VOLTAGE = Kind("voltage", "V", ("V", "mV"))
RESISTANCE = Kind("resistance", "ohm", ("ohm", "kohm"))
RATIO = Kind("plain number", "1", ("1", "%", "ppm"))
MOLE_FRACTION = Kind("mole fraction", "1", ("mol%", "mol/mol", "ppm"))

_NUMBER_AND_UNIT = re.compile(
    r"(?:(?P<top>\d+)/(?P<bottom>[1-9]\d*)|(?P<number>[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?))"
    r"\s*(?P<unit>.*)"
)
_GAUGE_OR_ABSOLUTE = re.compile(
    r"(?P<unit>[mk]?bar|psi|[mkh]?pa|kgf?/cm\^?2)[ _]?\(?(?P<mark>g|a|abs|gauge)?\)?", re.IGNORECASE
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_PLAIN_UNIT = re.compile(r"(1?/)?[^\W\d]+(\^?[23])?([/*][^\W\d]+(\^?[23])?){0,2}")
_SPELLINGS = {
    PRESSURE: {"kg/cm2": "at", "kgf/cm2": "at", "kg/cm^2": "at", "kgf/cm^2": "at"},
    TEMPERATURE: {"c": "degC", "f": "degF", "r": "degR", "degk": "K"},
    TIME: {"secs": "s", "sec": "s", "seconds": "s"},
    LENGTH: {'"': "in"},
}
_SHARES = {"1": 1.0, "-": 1.0, "%": 1e-2, "percent": 1e-2, "pct": 1e-2, "ppm": 1e-6}
_BY_MOLE = re.compile(r"mol(e|ar)?|fraction|frac|[ ._()-]")
_MOLE_SHARES = _SHARES | {"": 1.0, "/": 1.0, "c/": 1e-2, "m/": 1e-3, "u/": 1e-6, "\u03bc/": 1e-6}


@dataclass(frozen=True)
class Unit:
    """A linear map to SI. A gauge pressure still needs the atmosphere added."""

    scale: float
    offset: float = 0.0
    gauge: bool = False


def parse_unit(text: str, kind: Kind) -> Unit:
    name = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    if kind is RATIO or kind is MOLE_FRACTION:
        return _share(name, kind)
    gauge = False
    if kind is PRESSURE and (marked := _GAUGE_OR_ABSOLUTE.fullmatch(name)):
        name, gauge = marked["unit"], (marked["mark"] or "").lower().startswith("g")
    if kind is PRESSURE and name in ("mPa", "Mbar"):
        raise UnitError(f'"{name}" differs by one capital from a usual unit. Write MPa or mbar.')
    name = re.sub(r"(?i)(°|deg(rees?)?) ?(?=[cfrk]$)", "deg", name)
    spellings = {usual.lower(): usual for usual in kind.usual} | _SPELLINGS.get(kind, {})
    scale, offset = _linear_map(spellings.get(name.lower(), name), kind)
    return Unit(scale, offset, gauge)


def parse_with_gauge(text: str, kind: Kind) -> tuple[float, bool]:
    """The value in SI, and whether it was written as a gauge pressure."""
    found = _NUMBER_AND_UNIT.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    example = f'"{found["number"] if found and found["number"] else 1} {kind.usual[0]}"'
    if not found:
        raise UnitError(f"this is not a {kind.name}. Write a number and a unit, such as {example}.")
    if not found["unit"]:
        raise UnitError(f"a {kind.name} needs its unit. Write it like {example}.")
    if found["top"]:
        number = float(found["top"]) / float(found["bottom"])
    elif _THOUSANDS_OR_DECIMAL.fullmatch(found["number"]):
        raise UnitError("the comma may mark thousands or decimals. Leave it out, or use a point.")
    else:
        number = float(found["number"].replace(",", "."))
    unit = parse_unit(found["unit"], kind)
    # Twelve digits drop the conversion's last bits, so "-40 degC" and "233.15 K" are one number.
    value = float(f"{number * unit.scale + unit.offset:.12g}")
    if not math.isfinite(value) or abs(value) > 1e30:
        raise UnitError(f"this is too large for a {kind.name}. Check the exponent.")
    return value, unit.gauge


def parse(text: str, kind: Kind, atmosphere_pa: float | None = None) -> float:
    """The value in SI. A pressure comes back absolute."""
    value, gauge = parse_with_gauge(text, kind)
    return value + require_atmosphere(atmosphere_pa) if gauge else value


def require_atmosphere(atmosphere_pa: float | None) -> float:
    if atmosphere_pa is None:
        raise UnitError(
            "this is a gauge pressure, and no atmosphere is stated. Add one to the site file, "
            'such as atmosphere = "101.325 kPa" under [site], or give the absolute pressure.'
        )
    return atmosphere_pa


def _share(name: str, kind: Kind) -> Unit:
    """Not left to pint, for which per cent by mass, by volume and by mole are all one."""
    if kind is RATIO:
        scale = _SHARES.get(name.lower())
    else:
        scale = _MOLE_SHARES.get(_BY_MOLE.sub("", name.lower())) if name else None
    if scale is None:
        raise UnitError(f'"{name}" is not a unit of a {kind.name}. Use {", ".join(kind.usual)}.')
    return Unit(scale)


@cache
def _linear_map(name: str, kind: Kind) -> tuple[float, float]:
    import pint

    unknown = UnitError(f'"{name}" is not a unit of {kind.name}. {suggest(name, kind.usual)}')
    if not _PLAIN_UNIT.fullmatch(name):  # pint would evaluate any arithmetic
        raise unknown
    spelled = re.sub(r"(?<=[a-z])([23])", r"^\1", "1" + name if name.startswith("/") else name)
    try:
        unit = _registry().parse_units(spelled)
        zero, far = (_registry().Quantity(x, unit).m_as(kind.si_unit) for x in (0.0, 1e6))
    except (pint.PintError, ValueError):
        raise unknown from None
    return float(f"{(far - zero) / 1e6:.14g}"), float(zero)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
