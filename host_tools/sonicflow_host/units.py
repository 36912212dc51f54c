"""Values with units, as people type them, turned into SI numbers."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from sonicflow_host import volumes
from sonicflow_host.errors import suggest


class UnitError(ValueError):
    """The text is not a value of the kind asked for. The caller adds the place."""


class BaseError(UnitError):
    """The unit is a standard volume, but its base or its gas is not known."""


@dataclass(frozen=True)
class Kind:
    """A kind of quantity: its name in messages, its SI unit, and units to suggest."""

    name: str
    si_unit: str
    usual: tuple[str, ...]
    # For a value that may be of several kinds, where its unit says which.
    choices: tuple["Kind", ...] = ()


def either(name: str, *kinds: Kind) -> Kind:
    return Kind(name, "", tuple(kind.usual[0] for kind in kinds), kinds)


PRESSURE = Kind("pressure", "Pa", ("MPa", "kPa", "Pa", "bar", "mbar", "psi", "atm", "barg", "psig"))
TEMPERATURE = Kind("temperature", "K", ("degC", "K", "degF", "degR"))
LENGTH = Kind("length", "m", ("mm", "m", "cm", "um", "in"))
TIME = Kind("time", "s", ("s", "ms", "us", "min", "h"))
FREQUENCY = Kind("frequency", "Hz", ("Hz", "kHz"))
PULSES = Kind("pulse count", "1", ("pulses", "counts"))
MASS = Kind("mass", "kg", ("kg", "g", "t", "lb"))
MASS_FLOW = Kind("mass flow", "kg/s", ("g/s", "kg/s", "kg/min", "kg/h"))
EXPANSION = Kind("thermal expansion coefficient", "1/K", ("/K", "ppm/K", "/degF"))
CURRENT = Kind("current", "A", ("mA", "A"))
VOLTAGE = Kind("voltage", "V", ("V", "mV"))
RESISTANCE = Kind("resistance", "ohm", ("ohm", "kohm"))
VOLUME = Kind("volume", "m^3", ("L", "mL", "m3", "cm3", "ft3"))
VOLUME_FLOW = Kind("volume flow", "m^3/s", ("m3/h", "L/min", "L/s", "m3/s", "gal/min"))
ANGLE = Kind("angle", "rad", ("deg", "rad"))
DENSITY = Kind("density", "kg/m^3", ("kg/m3", "g/L", "lb/ft3"))
MOLAR_MASS = Kind("molar mass", "kg/mol", ("g/mol", "kg/kmol", "kg/mol"))
VISCOSITY = Kind("viscosity", "Pa*s", ("uPa s", "mPa s", "Pa s", "cP", "uP"))
HUMIDITY = Kind("relative humidity", "1", ("%", "%RH"))
RATIO = Kind("plain number", "1", ("1", "%", "ppm"))
LARGE_NUMBER = Kind("plain number", "1", ("1", "x10^5", "x10^6"))  # such as a Reynolds number
MOLE_FRACTION = Kind("mole fraction", "1", ("mol%", "mol/mol", "ppm"))

_RELATIVE = re.compile(r"\s*(\d+[.,]?\d*(?:[eE][-+]?\d+)?|[.,]\d+)\s*(%|ppm)\s*")
_NUMBER_AND_UNIT = re.compile(
    r"(?:(?:(?P<whole>\d+)[ -])?(?P<top>\d+)/(?P<bottom>[1-9]\d*)"
    r"|(?P<number>[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?))\s*(?P<unit>.*)",
    re.ASCII,
)
_GAUGE_OR_ABSOLUTE = re.compile(
    r"(?P<unit>[mk]?bar|psi|[mkh]?pa|kgf?/cm\^?2)[_,-]?"
    r"\(?(?P<mark>g|gauge|gage|ü|ue|überdruck|rel|relative?|a|abs|absolute?|d)?\.?\)?",
    re.IGNORECASE,
)
_DEGREES = re.compile(
    r"(?:Â?[°º˚?\ufffd]|o|deg(?:rees?|\.)?)[ _]?(?=[cfrk]$|celsius|fahr|kelvin)", re.IGNORECASE
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MORE_DIGITS = re.compile(r"[.,'\u2019]?\d(?!/)")
_PLAIN_UNIT = re.compile(r"(1?/)?[^\W\d]+(\^?[23])?([/*][^\W\d]+(\^?[23])?){0,2}")
_BEFORE_BASE = re.compile(r" ?@ ?| at ")
_BASE_PARTS = re.compile(r" ?[;/] ?|, |(?<!\d),| and | (?=[-+]?\d)")
_POWER_OF_TEN = re.compile(r"[x\u00d7*/·]?(?:10(?:\^|\*\*)?|1?e)\(?[-+\u2212]?0?([1-9])\)?")
_LONGEST_TEXT = 100
# By kind, the lower-case spellings that pint lacks or reads as something else.
_SPELLINGS = {
    PRESSURE: dict.fromkeys(("kg/cm2", "kgf/cm2", "kg/cm^2", "kgf/cm^2"), "at")
    | {"hpa": "hPa", "torr": "torr", "mmhg": "mmHg", "inhg": "inHg", "lb/in2": "psi"},
    TEMPERATURE: dict.fromkeys(("c", "celsius", "degcelsius"), "degC")
    | dict.fromkeys(("f", "fahrenheit", "degfahrenheit"), "degF")
    | dict.fromkeys(("degk", "kelvin", "degkelvin"), "K")
    | {"r": "degR"},
    TIME: dict.fromkeys(("sec", "secs", "seconds"), "s")
    | dict.fromkeys(("mins", "minutes"), "min")
    | dict.fromkeys(("hr", "hrs", "hours"), "h")
    | {"msec": "ms", "ns": "ns", "d": "day", "days": "day"},
    LENGTH: dict.fromkeys(('"', "\u201d", "\u2032\u2032", "in.", "inch", "inches"), "in"),
    EXPANSION: {f"{per}/deg{t.lower()}": f"{per}/deg{t}" for per in ("", "1", "ppm") for t in "CF"},
    FREQUENCY: dict.fromkeys(("pulses/s", "pulse/s", "counts/s", "imp/s", "pps"), "Hz")
    | dict.fromkeys(("pulses/min", "counts/min", "imp/min"), "1/min"),
    ANGLE: {"°": "deg"},
    VOLUME_FLOW: dict.fromkeys(("lpm", "alpm", "al/min"), "L/min")
    | dict.fromkeys(("cfm", "acfm"), "ft3/min")
    | dict.fromkeys(("cfh", "acfh"), "ft3/h")
    | dict.fromkeys(("ccm", "accm"), "mL/min")
    | {"am3/h": "m3/h"},
}
# By SI unit. Loading pint takes a third of a short command's time, so these few are kept at hand.
EVERYDAY = {
    "Pa": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "mbar": 1e2, "bar": 1e5},
    "K": {"K": 1.0, "degC": 1.0},
    "m": {"m": 1.0, "mm": 1e-3},
    "m^3": {"m3": 1.0, "L": 1e-3, "mL": 1e-6},
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0},
    "Hz": {"Hz": 1.0, "kHz": 1e3},
    "kg": {"kg": 1.0, "g": 1e-3},
    "kg/s": {"kg/s": 1.0, "g/s": 1e-3},
    "1/K": {"/K": 1.0, "ppm/K": 1e-6},
    "Pa/s": {"MPa/min": 16666.666666667},
    "A": {"mA": 1e-3},
    "V": {"V": 1.0, "mV": 1e-3},
    "ohm": {"ohm": 1.0, "kohm": 1e3},
}
# NIST SP 811 (2008), B.8. Water at 68 degF is 998.2 kg/m3.
_WATER_COLUMNS_PA = {"mmh2o": 9.80665, "inh2o4c": 249.082, "inh2o60f": 248.84, "inh2o68f": 248.64}
_SHARES = {"1": 1.0, "-": 1.0, "%": 1e-2, "percent": 1e-2, "pct": 1e-2, "ppm": 1e-6}
_BY_MOLE = re.compile(r"mol(e|ar)?|fraction|frac|[ ._()-]")
_MOLE_SHARES = _SHARES | {"": 1.0, "/": 1.0, "c/": 1e-2, "m/": 1e-3, "u/": 1e-6, "\u03bc/": 1e-6}


@dataclass(frozen=True)
class Unit:
    """A linear map to SI. A gauge pressure still needs the atmosphere added."""

    scale: float
    offset: float = 0.0
    gauge: bool = False
    base: volumes.Base | None = None  # of a standard volume


def kind_of(text: str, kind: Kind) -> Kind:
    """The first of the kind's choices that has this unit."""
    for choice in kind.choices:
        try:
            parse_unit(text, choice)
        except BaseError:
            return choice
        except UnitError:
            continue
        return choice
    raise UnitError(f'"{text}" is not a unit of {kind.name}. {suggest(text, kind.usual)}')


def parse_unit(text: str, kind: Kind) -> Unit:
    if kind.choices:
        return parse_unit(text, kind_of(text, kind))
    name = unicodedata.normalize("NFKC", _DEGREES.sub("deg", text.strip()[:_LONGEST_TEXT]))
    # Again, since normalising turns a character such as the Celsius sign into a sign and a letter.
    name = _DEGREES.sub("deg", name)
    if kind is PULSES:
        if name.lower().removesuffix("s") not in ("pulse", "count", "imp"):
            raise UnitError(f'"{name}" is not a unit of a {kind.name}. Write pulses.')
        return Unit(1.0)
    if kind is LARGE_NUMBER:
        return _power_of_ten(name)
    if kind in (RATIO, MOLE_FRACTION, HUMIDITY):
        return _share(name, kind)
    gauge = False
    if kind is PRESSURE:
        name = name.replace(" ", "")
        if marked := _GAUGE_OR_ABSOLUTE.fullmatch(name):
            name, gauge = marked["unit"], (marked["mark"] or "").lower().startswith(tuple("güur"))
        if name in ("mPa", "Mbar"):
            raise UnitError(
                f'"{name}" differs by one capital from a usual unit. Write MPa or mbar.'
            )
        if water := _water_column(name):
            return water
    if standard := _standard_volume(name, kind):
        return standard
    spellings = {usual.lower(): usual for usual in kind.usual} | _SPELLINGS.get(kind, {})
    name = spellings.get(name.lower(), name)
    if name in EVERYDAY.get(kind.si_unit, ()):
        return Unit(EVERYDAY[kind.si_unit][name], 273.15 if name == "degC" else 0.0, gauge)
    scale, offset = _linear_map(name, kind)
    return Unit(scale, offset, gauge)


def parse_with_gauge(text: str, kind: Kind) -> tuple[float, bool]:
    """The value in SI, and whether it was written as a gauge pressure."""
    found = _NUMBER_AND_UNIT.fullmatch(_plain_digits(text)) if len(text) <= _LONGEST_TEXT else None
    usual = "%" if kind is RATIO else kind.usual[0]
    example = f'"{found["number"] if found and found["number"] else 1} {usual}"'
    name = "share" if kind is RATIO else kind.name
    if not found:
        raise UnitError(f"this is not a {name}. Write a number and a unit, such as {example}.")
    if not found["unit"]:
        raise UnitError(f"a {name} needs its unit. Write it like {example}.")
    if _MORE_DIGITS.match(found["unit"]) and found["unit"] not in kind.usual:
        raise UnitError("this is not one plain number. Leave out any thousands separator.")
    if found["top"]:
        number = float(found["whole"] or 0) + float(found["top"]) / float(found["bottom"])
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


def parse_difference(text: str, kind: Kind) -> float:
    """A difference in SI. It has no offset, so "2 degC" is 2 K and "1 barg" is 1 bar."""
    value = parse_with_gauge(text, kind)[0]
    found = _NUMBER_AND_UNIT.fullmatch(_plain_digits(text))
    assert found  # the text has just been read
    zero = "0 " + found["unit"]
    return float(f"{value - parse_with_gauge(zero, kind)[0]:.12g}")


def share_of(text: str) -> float | None:
    """The fraction that "0.1 %" or "50 ppm" stands for; None for any other text."""
    found = _RELATIVE.fullmatch(text)
    return float(found[1].replace(",", ".")) * {"%": 1e-2, "ppm": 1e-6}[found[2]] if found else None


def require_atmosphere(atmosphere_pa: float | None) -> float:
    if atmosphere_pa is None:
        raise UnitError(
            "this is a gauge pressure, and no atmosphere is stated. Add one to the site file, "
            'such as atmosphere = "101.325 kPa" under [site], or give the absolute pressure.'
        )
    return atmosphere_pa


def parse_base(text: str) -> volumes.Base:
    """A temperature and an absolute pressure, in either order: "0 degC, 101.325 kPa"."""
    found = {}
    parts = _BASE_PARTS.split(text.strip())
    for part in parts:
        for kind, (lowest, highest) in (
            (PRESSURE, volumes.BASE_PRESSURES_PA),
            (TEMPERATURE, volumes.BASE_TEMPERATURES_K),
        ):
            with suppress(UnitError):
                if kind not in found and lowest <= (value := parse(part, kind)) <= highest:
                    found[kind] = value
                    break
    if not len(parts) == len(found) == 2:
        raise BaseError(
            "a base is a temperature near the room's and an absolute pressure near the "
            'atmosphere\'s. Write it like "0 degC, 101.325 kPa".'
        )
    return volumes.Base(found[PRESSURE], found[TEMPERATURE])


def _standard_volume(name: str, kind: Kind) -> Unit | None:
    """A unit such as "slpm", or "slpm @ 25 degC, 1 atm", as a mass or a mass flow."""
    if kind not in (MASS, MASS_FLOW, VOLUME, VOLUME_FLOW):
        return None
    name, *own_base = _BEFORE_BASE.split(name, maxsplit=1)
    size_m3 = volumes.standard_size(name, per_second=kind in (MASS_FLOW, VOLUME_FLOW))
    if size_m3 is None:
        return None
    if kind in (VOLUME, VOLUME_FLOW):
        raise UnitError(
            f'"{name}" is a standard volume, and the actual {kind.name} is needed here. '
            f"Use {', '.join(kind.usual)}."
        )
    basis = volumes.current()
    if not basis.density_kg_m3:
        raise BaseError(
            f'"{name}" is a standard volume, and no gas is known here to turn it into a mass. '
            f"Give the {kind.name}, such as in {kind.usual[0]}, or a site file that has [gas]."
        )
    base = parse_base(own_base[0]) if own_base else basis.base
    if base is None:
        raise BaseError(
            f'"{name}" is a volume at base conditions, which differ between trades. State yours: '
            'base = "0 degC, 101.325 kPa" under [site], or after the unit, as in '
            f'"{name} @ 0 degC, 101.325 kPa". For options and columns, --base will do too.'
        )
    density_kg_m3 = basis.density_kg_m3(base)
    if density_kg_m3 is None:
        raise BaseError(f"the site's fluid is not a gas at {base}. Choose a warmer base.")
    return Unit(size_m3 * density_kg_m3, base=base)


def _plain_digits(text: str) -> str:
    """Full-width digits, typographic signs and fractions such as ½ become ASCII."""
    text = re.sub(r"(?<=\d)(?=[¼-¾\u2150-\u215e])", " ", text)
    # Raised digits stay, or 10³ would become 103; so do the signs that people use for degrees.
    text = "".join(
        c if c in "º˚" or unicodedata.decomposition(c).startswith("<super>") else _compatible(c)
        for c in text
    )
    return text.translate({0x2212: "-", 0x2013: "-", 0x2044: "/"}).strip()


def _compatible(character: str) -> str:
    return unicodedata.normalize("NFKC", character)


def _water_column(name: str) -> Unit | None:
    spelled = re.sub(r"deg|[@().°]", "", name.lower()).replace("wc", "h2o")
    if spelled == "inh2o":
        raise UnitError(
            "an inch of water depends on the water's temperature, by up to 0.2 %. "
            "Write inH2O@60F, inH2O@68F or inH2O@4C."
        )
    return Unit(_WATER_COLUMNS_PA[spelled]) if spelled in _WATER_COLUMNS_PA else None


def _power_of_ten(name: str) -> Unit:
    """Read a column's multiplier. The sign of the exponent is ignored.

    Tables put both "Re x 10^-5" and "Re (x10^5)" over figures in hundreds of thousands.
    """
    spelled = name.lower().replace(" ", "")
    scale = {"1": 1.0, "-": 1.0, "thousands": 1e3, "million": 1e6, "millions": 1e6}.get(spelled)
    if found := _POWER_OF_TEN.fullmatch(spelled):
        scale = 10.0 ** int(found[1])
    if scale is None:
        raise UnitError(f'"{name}" is not a power of ten. Write it like x10^5, or leave it out.')
    return Unit(scale)


def _share(name: str, kind: Kind) -> Unit:
    """Read a unit such as % or ppm.

    pint is not used, because it treats per cent by mass, by volume and by mole as the same.
    """
    if kind is RATIO:
        scale = _SHARES.get(name.lower())
    elif kind is HUMIDITY:
        scale = _SHARES.get(re.sub(r"r\.?h\.?| ", "", name.lower()))
    else:
        scale = _MOLE_SHARES.get(_BY_MOLE.sub("", name.lower())) if name else None
    if scale is None:
        raise UnitError(f'"{name}" is not a unit of a {kind.name}. Use {", ".join(kind.usual)}.')
    return Unit(scale)


@cache
def _linear_map(name: str, kind: Kind) -> tuple[float, float]:
    import pint

    unknown = UnitError(f'"{name}" is not a unit of {kind.name}. {suggest(name, kind.usual)}')
    name = re.sub(r"(?<=Pa)[ .·⋅-]?(?=s$)", "*", re.sub(r" ?/ ?", "/", name))
    if not _PLAIN_UNIT.fullmatch(name):  # pint would evaluate any arithmetic
        raise unknown
    spelled = re.sub(r"(?<=[a-z])([23])", r"^\1", "1" + name if name.startswith("/") else name)
    try:
        unit = _registry().parse_units(spelled)
        zero = _registry().Quantity(0.0, unit).m_as(kind.si_unit)
        if zero and kind.si_unit != "K":  # a logarithmic unit, such as dB
            raise unknown
        far = _registry().Quantity(1e6, unit).m_as(kind.si_unit)
    except (pint.PintError, ValueError):
        raise unknown from None
    return float(f"{(far - zero) / 1e6:.14g}"), float(zero)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
