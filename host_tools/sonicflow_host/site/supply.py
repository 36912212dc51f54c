"""The keys of [gas] that say how analyses are read, and how far the gas supplied may vary."""

import datetime
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from sonicflow_host.gases.analysis import Amount, resolve
from sonicflow_host.gases.labels import C6_PLUS, HEAVIES, component_key
from sonicflow_host.gases.named import (
    is_natural_gas,
)
from sonicflow_host.gases.state import Composition
from sonicflow_host.gases.variation import Pair, assumed_pairs, flow_shift
from sonicflow_host.readers.analysis import read_analysis
from sonicflow_host.readers.numbers import Numbers
from sonicflow_host.readers.shares import read_amount
from sonicflow_host.site.fields import (
    Duration,
    Number,
    Section,
)

_MOST_ANALYSES = 64
_DAY_S = 86_400
# Assumed: how far the flow may be out once the analysis is older than its `life`, for a gas other
# than natural gas. A natural gas varies by about as much.
_STALE_SHIFT = 0.05


def _number(text: str) -> float:
    """Read a number with a decimal point or comma.

    Each is read alone: unlike a log, a site file has no other numbers to settle what 1,234 means.
    """
    try:
        return float(text)
    except ValueError:
        return Numbers().read(text)


def read_amounts(table: object) -> tuple[Amount, ...]:
    if not isinstance(table, dict) or not table:
        raise ValueError("this must list components, such as { methane = 0.8, hydrogen = 0.2 }.")
    amounts = []
    for label, value in table.items():
        try:
            amounts.append(read_amount(label, str(value), _number))
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None
    return tuple(amounts)


def read_composition(table: object) -> Composition:
    """Read a table of components as normalised mole fractions. Raises ValueError."""
    return resolve(read_amounts(table), (), normalise=True)[0]


def _beside_site(name: object, info: ValidationInfo) -> Path:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise ValueError('this must be the name of a file, such as "gas.csv".')
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / name


def from_file(read: Callable[[Path], Any]) -> PlainValidator:
    return PlainValidator(lambda name, info: read(_beside_site(name, info)))


def _analyses(listed: object, info: ValidationInfo) -> tuple[tuple[Amount, ...], ...]:
    if not isinstance(listed, list) or len(listed) > _MOST_ANALYSES:
        raise ValueError(
            f"this must list up to {_MOST_ANALYSES} analyses, inline or as files, such as "
            '[{ methane = 95, ethane = 4, N2 = 1 }, "june.csv"]. For a steady gas, write [].'
        )
    return tuple(
        read_amounts(each) if isinstance(each, dict) else read_analysis(_beside_site(each, info))
        for each in listed
    )


def analysis_date(written: object) -> datetime.date:
    """Read an analysis's date. Raises ValueError if it is still to come in every time zone."""
    try:
        date = datetime.datetime.fromisoformat(str(written).strip()).date()
    except ValueError:
        raise ValueError("write the year, the month and the day, such as 2026-03-31.") from None
    if date > datetime.date.today() + datetime.timedelta(days=1) or date.year < 1970:
        raise ValueError("no analysis can have been made on that day. Check the date.")
    return date


def _shares(parts: tuple[float, ...]) -> tuple[float, ...]:
    total = sum(parts)
    if len(parts) > len(HEAVIES) or min(abs(total - 1.0), abs(total / 100.0 - 1.0)) > 1e-3:
        raise ValueError(
            "give the shares of hexane, heptane and so on up to decane, adding up to 1 or 100, "
            "such as [47, 35, 18]."
        )
    return tuple(part / total for part in parts)


class SupplyKeys(Section):
    varies: Annotated[tuple[tuple[Amount, ...], ...] | None, PlainValidator(_analyses)] = None
    date: Annotated[datetime.date | None, PlainValidator(analysis_date)] = None
    life_s: Annotated[Duration, Field(ge=_DAY_S, le=3700 * _DAY_S)] | None = Field(
        None, alias="life"
    )
    c6_split: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], AfterValidator(_shares)] = ()
    normalise: Annotated[bool, Field(strict=True)] = False

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def composition(self) -> Composition:
        """The mole fractions of a mixture. Empty for a pure gas."""

    def check_supply(self) -> None:
        """Raises ValueError, for the section's validator."""
        if self.life_s and not self.date:
            raise ValueError("life runs from the analysis's date. Add it, like date = 2026-03-31.")
        self._stated_analyses()

    @property
    def may_vary(self) -> bool:
        """Whether the gas in the pipe may ever be another than this one."""
        unstated = self.varies is None and is_natural_gas(self.composition)
        return bool(unstated or self.varies or self.life_s)

    def is_stale(self, day: datetime.date) -> bool:
        """Whether the analysis is past its life when that day starts."""
        return bool(self.date and self.life_s and (day - self.date).days * _DAY_S >= self.life_s)

    def other_analyses(self) -> list[Composition]:
        """The compositions that the supply may change to.

        They are those under `varies`, or else the ones assumed for a natural gas.
        """
        own = self._mixed_or_pure()
        return [other for start, other in self.pairs(stale=False) if start == own]

    def flow_shift(
        self,
        p_pa: float,
        t_k: float,
        responses: tuple[str, ...] = ("choked",),
        *,
        stale: bool = False,
    ) -> float:
        """The most that a change of gas can put the flow out at this inlet state, as a share.

        `responses` are keys of `variation.RESPONSES`. A `stale` analysis is past its life.
        """
        shift = flow_shift(self.pairs(stale=stale), responses, p_pa, t_k)
        return max(shift, _STALE_SHIFT) if stale and not is_natural_gas(self.composition) else shift

    def pairs(self, *, stale: bool) -> list[Pair]:
        """The changes of gas that the uncertainty must cover."""
        pairs = [(self._mixed_or_pure(), other) for other in self._stated_analyses()]
        if (stale or self.varies is None) and is_natural_gas(self.composition):
            pairs += assumed_pairs(self.composition)
        return pairs

    def _mixed_or_pure(self) -> Composition:
        """The composition, with a pure gas as one component. Empty if GERG-2008 lacks that gas."""
        key = component_key(self.name)
        return self.composition or (((key, 1.0),) if key else ())

    def _stated_analyses(self) -> list[Composition]:
        if self.varies and not self._mixed_or_pure():
            raise ValueError(
                f"varies needs a gas of GERG-2008's components, and {self.name} is not one. "
                'Remove it, and give the variation as a term of = "flow" in [meter.uncertainty].'
            )
        found = []
        for number, amounts in enumerate(self.varies or (), 1):
            try:
                found.append(self.resolve_other(amounts)[0])
            except ValueError as error:
                raise ValueError(f"varies, analysis number {number}: {error}") from None
        return found

    def resolve_other(self, amounts: tuple[Amount, ...]) -> tuple[Composition, list[str]]:
        """Another analysis of this supply, read by the same rules. Raises ValueError."""
        has_c6_plus = any(component_key(amount.label) == C6_PLUS for amount in amounts)
        return resolve(amounts, self.c6_split if has_c6_plus else (), self.normalise)
