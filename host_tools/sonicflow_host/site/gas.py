"""[gas]: what flows, over what range, and how its C* is found."""

from dataclasses import replace
from math import isnan
from statistics import median
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from sonicflow.meters.nozzle.defaults import is_relaxing
from sonicflow_host import units
from sonicflow_host.gases.analysis import Amount, resolve
from sonicflow_host.gases.fluid import Fluid, identity, recipe_fluid
from sonicflow_host.gases.grid import GivenGrid, Range
from sonicflow_host.gases.ideal import IdealGas
from sonicflow_host.gases.methods import METHODS
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.named import (
    AIRS,
    GERG_STATED_PA,
    NATURAL_GASES,
    blend,
    bulk_of,
    is_air,
)
from sonicflow_host.gases.names import canonical_name
from sonicflow_host.gases.recipe import READY, Recipe
from sonicflow_host.gases.state import Composition
from sonicflow_host.progress import notice
from sonicflow_host.readers.analysis import read_analysis
from sonicflow_host.readers.grid import read_grid
from sonicflow_host.site.fields import (
    Number,
    Pressure,
    Temperature,
    one_of,
    quantity,
    rising,
)
from sonicflow_host.site.humidity import FixedHumidity
from sonicflow_host.site.supply import SupplyKeys, from_file, read_amounts

_LOWEST_PA = 100.0
_LOWEST_DEFAULT_PA = 10e3
_HUMID_AIR_RANGES = ((50e3, 2e6), (263.15, 333.15))


class GasSection(SupplyKeys):
    given_name: Annotated[str, AfterValidator(canonical_name)] | None = Field(None, alias="name")
    amounts: Annotated[tuple[Amount, ...], PlainValidator(read_amounts)] = Field(
        (), alias="composition"
    )
    analysis: Annotated[tuple[Amount, ...], from_file(read_analysis)] = ()
    humidity: FixedHumidity | None = None
    method: Annotated[str, one_of("exact", *METHODS)] = "exact"
    condensation: Annotated[str, one_of("fault", "frozen")] = "fault"
    grid: Annotated[GivenGrid | None, from_file(read_grid)] = None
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
                'Start it higher, such as at "10 kPa": a vented line reads "idle" at any pressure.'
            )
        notes = self._resolved()[1] if self.amounts or self.analysis else []
        self.check_supply()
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
        """A note for each stated range that goes beyond the equation of state.

        Such a range is cut short, not refused, because site files of format 1 may have one. Only a
        range that lies wholly beyond the equation raises ValueError.
        """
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
        """The name of the pure gas, or "air", that this gas is apart from traces; else None."""
        bulk = bulk_of(self.composition)[0]
        return None if not bulk else "air" if is_air(bulk) else identity(bulk)[0]

    @property
    def name(self) -> str:
        return self._identity()[0]

    @property
    def composition(self) -> Composition:
        """The mole fractions of a mixture. Empty for a pure gas."""
        name, composition = self._identity()
        return composition or (AIRS | NATURAL_GASES).get(name, ())

    @property
    def relaxing(self) -> bool:
        """Whether the standards' Cd curves fail in this gas: ASME MFC-7-2016, 8.1, note 2."""
        return is_relaxing(self.name, dict(self.composition))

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
        """The ranges of pressure and temperature.

        One that the site leaves out is the usual range for the gas, cut to what the method covers.
        """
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
            # A shipped table covers the range, so no property library need be loaded to check it.
            return stated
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
