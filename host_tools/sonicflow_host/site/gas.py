"""[gas]: what flows, over what range, and how its C* is found."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from math import isnan
from pathlib import Path
from statistics import median
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, model_validator

from sonicflow.meters.nozzle.defaults import is_relaxing
from sonicflow_host import units
from sonicflow_host.gases.analysis import Amount, resolve
from sonicflow_host.gases.fluid import Fluid, identity, recipe_fluid
from sonicflow_host.gases.grid import GivenGrid, Range
from sonicflow_host.gases.ideal import IdealGas
from sonicflow_host.gases.labels import C6_PLUS, HEAVIES, component_key
from sonicflow_host.gases.methods import METHODS
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.named import (
    AIRS,
    GERG_STATED_PA,
    NATURAL_GASES,
    blend,
    bulk_of,
    is_air,
    is_natural_gas,
)
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.gases.recipe import READY, Recipe
from sonicflow_host.gases.state import Composition
from sonicflow_host.gases.variation import Pair, assumed_pairs, flow_shift
from sonicflow_host.progress import notice
from sonicflow_host.readers.analysis import read_analysis
from sonicflow_host.readers.grid import read_grid
from sonicflow_host.readers.numbers import Numbers
from sonicflow_host.readers.shares import read_amount
from sonicflow_host.site.fields import (
    Duration,
    Number,
    Pressure,
    Section,
    Temperature,
    one_of,
    quantity,
    rising,
)
from sonicflow_host.site.humidity import FixedHumidity

_LOWEST_PA = 100.0
_LOWEST_DEFAULT_PA = 10e3
_HUMID_AIR_RANGES = ((50e3, 2e6), (263.15, 333.15))
_MOST_ANALYSES = 64
_DAY_S = 86_400
# Assumed: how far the flow of a gas other than a natural gas may have moved, once its analysis is
# past its life. It is about what a natural gas does.
_STALE_SHIFT = 0.05


def _number(text: str) -> float:
    """A site file has no other numbers that could settle what 1,234 means."""
    try:
        return float(text)
    except ValueError:
        return Numbers().read(text)


def _amounts(table: object) -> tuple[Amount, ...]:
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
    """Raises ValueError."""
    return resolve(_amounts(table), (), normalise=True)[0]


def _beside_site(name: object, info: ValidationInfo) -> Path:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise ValueError('this must be the name of a file, such as "gas.csv".')
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / name


def _from_file(read: Callable[[Path], Any]) -> PlainValidator:
    return PlainValidator(lambda name, info: read(_beside_site(name, info)))


def _analyses(listed: object, info: ValidationInfo) -> tuple[tuple[Amount, ...], ...]:
    if not isinstance(listed, list) or len(listed) > _MOST_ANALYSES:
        raise ValueError(
            f"this must list up to {_MOST_ANALYSES} analyses, inline or as files, such as "
            '[{ methane = 95, ethane = 4, N2 = 1 }, "june.csv"]. For a steady gas, write [].'
        )
    return tuple(
        _amounts(each) if isinstance(each, dict) else read_analysis(_beside_site(each, info))
        for each in listed
    )


def analysis_date(written: object) -> datetime.date:
    """Raises ValueError unless it is a date that has come, somewhere on earth."""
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


class GasSection(Section):
    given_name: Annotated[str, AfterValidator(canonical_name)] | None = Field(None, alias="name")
    amounts: Annotated[tuple[Amount, ...], PlainValidator(_amounts)] = Field(
        (), alias="composition"
    )
    analysis: Annotated[tuple[Amount, ...], _from_file(read_analysis)] = ()
    varies: Annotated[tuple[tuple[Amount, ...], ...] | None, PlainValidator(_analyses)] = None
    date: Annotated[datetime.date | None, PlainValidator(analysis_date)] = None
    life_s: Annotated[Duration, Field(ge=_DAY_S, le=3700 * _DAY_S)] | None = Field(
        None, alias="life"
    )
    c6_split: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], AfterValidator(_shares)] = ()
    normalise: Annotated[bool, Field(strict=True)] = False
    humidity: FixedHumidity | None = None
    method: Annotated[str, one_of("exact", *METHODS)] = "exact"
    condensation: Annotated[str, one_of("fault", "frozen")] = "fault"
    grid: Annotated[GivenGrid | None, _from_file(read_grid)] = None
    molar_mass_kg_mol: (
        Annotated[float, quantity(units.MOLAR_MASS), Field(ge=1e-3, le=0.5)] | None
    ) = Field(None, alias="molar_mass")
    isentropic_exponent: Annotated[Number, Field(ge=1.01, le=3)] | None = None
    pressure_range_pa: Annotated[tuple[Pressure, Pressure], rising] | None = Field(
        None, alias="pressure_range"
    )
    temperature_range_k: Annotated[tuple[Temperature, Temperature], rising] | None = Field(
        None, alias="temperature_range"
    )
    table: str | None = None
    table_error_ppm: Annotated[Number, Field(ge=5, le=10_000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        if self.pressure_range_pa and self.pressure_range_pa[0] < _LOWEST_PA:
            raise ValueError(
                f"pressure_range starts below {_LOWEST_PA:g} Pa, where no nozzle equation holds. "
                'Start it higher, such as at "10 kPa": a vented line reads `idle` at any pressure.'
            )
        notes = self._resolved()[1] if self.amounts or self.analysis else []
        self._stated_analyses()
        method = self._method()
        stated = self._stated_recipe()
        held = self._within_equation(stated)
        if method:
            check_ranges(
                held,
                method.pressure_range_pa,
                method.temperature_range_k,
                "the grid" if self.grid else f'method = "{self.method}"',
            )
            notes += method.notes
        notes += self._beyond_equation(stated, held)
        by_gerg = self.composition and not is_air(self.composition) and not self._bulk_name()
        if by_gerg and held.pressure_range_pa[1] > GERG_STATED_PA:
            notes.append(
                f"GERG-2008 is stated up to {GERG_STATED_PA / 1e6:g} MPa, and is extrapolated above"
            )
        for note in notes:
            notice(f"note: [gas]: {note}")
        return self

    def _beyond_equation(self, stated: Recipe, held: Recipe) -> list[str]:
        """Notes, and not a refusal: a site file of format 1 may have such a range."""
        notes = []
        for key, (low, high), highest, scale, unit in (
            ("pressure_range", stated.pressure_range_pa, held.pressure_range_pa[1], 1e6, "MPa"),
            ("temperature_range", stated.temperature_range_k, held.temperature_range_k[1], 1, "K"),
        ):
            if high > highest:
                limit = (
                    f"{key} reaches {high / scale:g} {unit}, but the equation of state for "
                    f"{self.fluid().name} holds up to {highest / scale:g} {unit}."
                )
                if low >= highest:
                    raise ValueError(f"{limit} Start the range below that.")
                notes.append(f"{limit} The range ends there: above it, a reading is a fault")
        return notes

    def _check_keys(self) -> None:
        sources = (self.given_name, self.amounts, self.analysis, self.molar_mass_kg_mol)
        if sum(map(bool, sources)) != 1:
            raise ValueError(
                'give the gas by just one of the keys "name", "composition", "analysis" (a file) '
                'and "molar_mass" (with your own grid), such as name = "nitrogen".'
            )
        if (self.normalise or self.c6_split) and not (self.amounts or self.analysis or self.varies):
            raise ValueError("normalise and c6_split belong to a composition. Remove them.")
        if self.life_s and not self.date:
            raise ValueError("life runs from the analysis's date. Add it, like date = 2026-03-31.")
        if self.humidity and self.given_name not in AIRS:
            raise ValueError(
                'humidity is for name = "air". Give another gas\'s water in its composition.'
            )
        if self.grid and self.method != "exact":
            raise ValueError("grid and method both give C*. Keep one.")
        has_viscosity = self.grid and "viscosity_pa_s" in self.grid.names
        own = (self.molar_mass_kg_mol, self.isentropic_exponent)
        if any(own) and not (all(own) and has_viscosity):
            raise ValueError(
                "a gas of your own needs molar_mass, isentropic_exponent, and a grid with a column "
                "for the viscosity. A gas with a name or a composition needs neither key."
            )

    def _resolved(self) -> tuple[Composition, list[str]]:
        return resolve(self.amounts or self.analysis, self.c6_split, self.normalise)

    def _identity(self) -> tuple[str, Composition]:
        """The name, and the composition if the name does not imply it."""
        if self.molar_mass_kg_mol:
            return "custom", ()
        if self.given_name and self.humidity and self.humidity.water_fraction:
            return "humidair", blend(AIRS[self.given_name], "water", self.humidity.water_fraction)
        if self.given_name:
            return self.given_name, ()
        return identity(self._resolved()[0])

    def _bulk_name(self) -> str | None:
        """Of the pure gas or the air that this one is, apart from traces."""
        bulk = bulk_of(self.composition)[0]
        return None if not bulk else "air" if is_air(bulk) else identity(bulk)[0]

    @property
    def name(self) -> str:
        return self._identity()[0]

    @property
    def composition(self) -> Composition:
        """Empty for a pure gas."""
        name, composition = self._identity()
        return composition or (AIRS | NATURAL_GASES).get(name, ())

    @property
    def relaxing(self) -> bool:
        """Whether the standards' Cd curves fail in it: ASME MFC-7-2016, 8.1, note 2."""
        return is_relaxing(self.name, dict(self.composition))

    @property
    def may_vary(self) -> bool:
        """Whether the gas in the pipe may ever be another than this one."""
        unstated = self.varies is None and is_natural_gas(self.composition)
        return bool(unstated or self.varies or self.life_s)

    def is_stale(self, day: datetime.date) -> bool:
        """Whether the analysis is past its life when that day starts."""
        return bool(self.date and self.life_s and (day - self.date).days * _DAY_S >= self.life_s)

    def other_analyses(self) -> list[Composition]:
        """Those of `varies`, or else those that a natural gas is assumed to move to."""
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
        """Empty only for a gas that is not made of GERG-2008's components."""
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

    def _method(self) -> Method | None:
        if self.grid:
            return Method(self.grid, *self.grid.ranges)
        if self.method == "exact":
            return None
        try:
            return METHODS[self.method](self.name, self.composition)
        except ValueError as error:
            raise ValueError(f'method = "{self.method}" is not for this gas. {error}') from None

    def _ranges(self, method: Method | None) -> tuple[Range, Range]:
        """Those stated, or else the usual ones for the gas, as far as its method reaches."""
        if self.pressure_range_pa and self.temperature_range_k:
            return self.pressure_range_pa, self.temperature_range_k
        composition = self.composition
        like = "air" if is_air(composition) else "cng" if composition else self.name
        ready = READY.get(self._bulk_name() or self.name) or READY.get(like)
        if self.grid:
            usual = (_LOWEST_DEFAULT_PA, self.grid.ranges[0][1]), self.grid.ranges[1]
        elif is_air(composition) and "water" in dict(composition):
            usual = _HUMID_AIR_RANGES
        elif ready:
            usual = ready.pressure_range_pa, ready.temperature_range_k
        else:
            raise ValueError(
                f"{self.name} has no ready table to take its ranges from. Add both, such as "
                'pressure_range = ["0.1 MPa", "2 MPa"] and '
                'temperature_range = ["0 degC", "60 degC"].'
            )
        limits = (method.pressure_range_pa, method.temperature_range_k) if method else usual
        pressures_pa, temperatures_k = (
            (max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(usual, limits, strict=True)
        )
        return self.pressure_range_pa or pressures_pa, self.temperature_range_k or temperatures_k

    @property
    def recipe(self) -> Recipe:
        return self._within_equation(self._stated_recipe())

    def _within_equation(self, stated: Recipe) -> Recipe:
        """The ranges end where the equation of state does, so that no runtime extrapolates."""
        low_pa, high_pa, low_k, high_k = stated.inlet_range
        ready = READY.get("cng" if self.composition else self.name)
        if ready and high_pa <= ready.inlet_range[1] and high_k <= ready.inlet_range[3]:
            return stated  # and a command that runs on tables need not load a property library
        fluid = recipe_fluid(stated)
        return replace(
            stated,
            pressure_range_pa=(low_pa, min(high_pa, fluid.highest_pa)),
            temperature_range_k=(low_k, min(high_k, fluid.highest_k)),
        )

    def _stated_recipe(self) -> Recipe:
        name, composition = self._identity()
        method = self._method()
        ideal = None
        if self.grid and self.molar_mass_kg_mol and self.isentropic_exponent:
            rows = dict(self.grid.values)["viscosity_pa_s"]
            typical_pa_s = median(value for row in rows for value in row if not isnan(value))
            ideal = IdealGas(self.molar_mass_kg_mol, self.isentropic_exponent, typical_pa_s)
        return Recipe(
            name,
            *self._ranges(method),
            self.table_error_ppm,
            composition=composition,
            method=self.method,
            grid=method.cstar if method and isinstance(method.cstar, GivenGrid) else None,
            ideal=ideal,
            frozen=self.condensation == "frozen",
        )

    def fluid(self) -> Fluid:
        """The equation of state of this gas, pure or mixed."""
        return recipe_fluid(self._stated_recipe())


def check_ranges(recipe: Recipe, pressures_pa: Range, temperatures_k: Range, what: str) -> None:
    """Raises ValueError if the recipe reaches beyond the ranges that `what` covers."""
    for key, (low, high), (lowest, highest), scale, unit in (
        ("pressure_range", recipe.pressure_range_pa, pressures_pa, 1e6, "MPa"),
        ("temperature_range", recipe.temperature_range_k, temperatures_k, 1.0, "K"),
    ):
        if not lowest * (1 - 1e-5) <= low < high <= highest * (1 + 1e-5):
            raise ValueError(
                f"{what} covers {lowest / scale:g} to {highest / scale:g} {unit}, and the gas's "
                f"range is {low / scale:g} to {high / scale:g} {unit}. "
                f"State a {key} under [gas] that lies within it."
            )
