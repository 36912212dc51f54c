"""Standard volumes: gas counted by the room that it would take up at stated base conditions.

A standard volume is a mass in another unit, and the gas's density at the base converts it. That
density is needed wherever a flow is read or printed, so it holds for all that is done within a
`with using(...)` block, and is not handed from call to call.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

_CUBIC_FOOT_M3 = 0.3048**3
# In the gas trade, M before scf is a thousand and MM is a million.
_VOLUMES_M3 = {
    **{
        spelling: size_m3
        for unit, size_m3 in {"m3": 1.0, "l": 1e-3, "ml": 1e-6, "cm3": 1e-6, "cc": 1e-6}.items()
        for spelling in (f"s{unit}", f"n{unit}", f"{unit}s", f"{unit}n", f"std{unit}")
    },
    "scm": 1.0,
    "scf": _CUBIC_FOOT_M3,
    "sft3": _CUBIC_FOOT_M3,
    "mscf": 1e3 * _CUBIC_FOOT_M3,
    "mmscf": 1e6 * _CUBIC_FOOT_M3,
}
_TIMES_S = {"s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "hr": 3600.0}
_TIMES_S |= {"d": 86400.0, "day": 86400.0}
_FLOW = re.compile(f"({'|'.join(_VOLUMES_M3)})[p/]?({'|'.join(_TIMES_S)})")
_IGNORED = re.compile(r"[ .^()]")


def standard_size(unit: str, *, per_second: bool) -> float | None:
    """The cubic metres in one of a unit such as Nm3, or the m3/s in one such as slpm."""
    spelled = _IGNORED.sub("", unit.lower())
    if not per_second:
        return _VOLUMES_M3.get(spelled)
    found = _FLOW.fullmatch(spelled)
    return _VOLUMES_M3[found[1]] / _TIMES_S[found[2]] if found else None


class Base(NamedTuple):
    pressure_pa: float
    temperature_k: float

    def __str__(self) -> str:
        return f"{round(self.temperature_k - 273.15, 3):g} degC, {self.pressure_pa / 1e3:.6g} kPa"


# Every trade's base lies well inside these ranges.
BASE_PRESSURES_PA = (50e3, 200e3)
BASE_TEMPERATURES_K = (250.0, 320.0)


@dataclass(frozen=True)
class Basis:
    """What a site file or a command says of standard volumes. Any part may be unknown."""

    base: Base | None = None
    flow_unit: str | None = None  # in which flows are printed
    density_kg_m3: Callable[[Base], float | None] | None = None  # None where it is not a gas

    def over(self, other: "Basis") -> "Basis":
        """This one, with its unknown parts taken from the other."""
        return Basis(
            self.base or other.base,
            self.flow_unit or other.flow_unit,
            self.density_kg_m3 or other.density_kg_m3,
        )


_CURRENT: ContextVar[list[Basis]] = ContextVar("basis")


def current() -> Basis:
    return _CURRENT.get([Basis()])[0]


@contextmanager
def using(basis: Basis) -> Iterator[None]:
    token = _CURRENT.set([basis])
    try:
        yield
    finally:
        _CURRENT.reset(token)


def for_site(basis: Basis, base: Base | None) -> AbstractContextManager[None]:
    """Use a site's basis, except where `base` or an enclosing command says otherwise."""
    return using(Basis(base).over(current()).over(basis))


def adopt(basis: Basis) -> None:
    """Fill in the enclosing block's basis from a site's, if the block has no gas yet."""
    held = _CURRENT.get(None)
    if held and not held[0].density_kg_m3:
        held[0] = held[0].over(basis)
