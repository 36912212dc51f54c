"""One of a site's meters, at steady points and with its settings open to change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import flag, read_input, read_option
from sonicflow_host.metering.runtimes.open_set import add_set_column
from sonicflow_host.metering.runtimes.point import point_settings
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.meters.base import Feed, MeterSection
from sonicflow_host.site.site import Site
from sonicflow_host.wording import status_with_cause

Point = Mapping[str, float]
"""Inputs by name, in SI."""

Meter = TypeVar("Meter", bound=MeterSection)


@dataclass(frozen=True)
class Bench(Generic[Meter]):
    site: Site
    meter: Meter
    open_mask: int | None = None  # of a bank's nozzles; by default all are open

    @classmethod
    def of(cls, site: Site, run: str | None) -> "Bench[Any]":
        return Bench(site, site.runs[site.run_index(run)])

    def changed(self, **settings: Any) -> Self:
        """A copy with some of the meter's fields replaced, by their Python names and unchecked."""
        return replace(self, meter=self.meter.model_copy(update=settings))

    @property
    def alone(self) -> Site:
        """The site with this meter, as it is now, for its only run."""
        return replace(self.site, runs=(self.meter,))

    def read(
        self, points: Sequence[Point], runtime: str = "exact", *, single_point: bool = True
    ) -> list[Reading]:
        """Meter points that all have the same inputs. Raises MissingInputError."""
        names = list(points[0])
        settings = session_settings(self.alone, 0, names, Feed(frozenset(names), {}, single_point))
        opened = add_set_column(settings, self.open_mask)
        with open_session(self.alone, settings, runtime) as session:
            return session.read([[0, *(point[n] for n in names), *opened] for point in points])

    def at(self, point: Point) -> Reading:
        return self.read([point])[0]

    def point_of(self, options: Mapping[str, str | None]) -> dict[str, float]:
        """The inputs that the command line gave, in SI. Refuses a missing or foreign one."""
        given = {name: text for name, text in options.items() if text is not None}
        point_settings(self.alone, 0, list(given))
        point = {n: read_input(n, text, self.site.atmosphere_pa) for n, text in given.items()}
        for name, value in point.items():
            if not value >= 0.0:
                raise _not_above_zero(name, given[name])
        return point


def option_value(name: str, text: str, kind: units.Kind, site: Site) -> float:
    """An amount that is not one of the meter's inputs, such as a tank's volume."""
    value = read_option(name, text, kind, site.atmosphere_pa)
    if value < 0.0 or (value == 0.0 and kind in (units.MASS, units.MASS_FLOW, units.VOLUME)):
        raise _not_above_zero(name, text)
    return value


def _not_above_zero(name: str, text: str) -> SonicflowError:
    return SonicflowError(f'{flag(name)} "{text}": this must be above zero', "Check the value.")


def number(reading: Reading, name: str) -> float:
    """One of the values of a reading that has a flow."""
    value = reading.values[name]
    assert value is not None, name
    return value


def verdict(reading: Reading) -> str:
    return status_with_cause(reading.status, reading.flags)


FIXES = {
    "valve_shut": "Open a nozzle, or the valve.",
    "off_table": "Widen pressure_range or temperature_range under [gas], or check the units.",
    "liquid_inlet": "Warm the gas, or lower its pressure.",
    "throat_condenses": "Warm the gas, or lower its pressure.",
    "no_pressure_drop": "Raise p1, or lower p2.",
    "back_pressure_high": "Raise p1, lower p2, or measure the true limit by an unchoking test.",
    "reynolds_low": "The Cd curve does not reach this low: raise the flow, or calibrate there.",
    "reynolds_high": "The Cd curve does not reach this high: lower the flow, or calibrate there.",
    "relaxing_gas": "The standards' Cd does not hold for this gas: calibrate with it.",
    "beta_high": "Widen the pipe, or calibrate the meter in it.",
}


def fixes(reading: Reading) -> list[str]:
    """What would make the reading `ok`."""
    return [FIXES[name] for name in reading.flags if name in FIXES] or ["Check the inputs."]
