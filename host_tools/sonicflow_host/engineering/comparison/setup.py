"""How the meter under test is read, where it stands, and what error it is allowed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import NamedTuple, Self

from sonicflow_host import units, volumes
from sonicflow_host.engineering.bench import option_value
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.metering.replay.other_meter import ANY_READING, OtherMeter, meter_column
from sonicflow_host.readers.table import Column, Row
from sonicflow_host.site.site import Site

POSITIONS = ("upstream", "downstream")
_PER_AMOUNT = re.compile(r"(.+?)\s*(?:pulses?|counts?|imp|p| 1)?\s*(?:/| per )\s*(.+)")
_OF_FULL_SCALE = re.compile(r"(.+%)\s*(?:of )?(?:f\.?s\.?|full.scale)", re.IGNORECASE)
_OF_READING = re.compile(r"(.+?)\s*(?:(?:of )?(?:reading|rdg?|rate))?", re.IGNORECASE)
_STATES = {
    "meter_pa": ("meter_pressure", units.PRESSURE, {"p1": "p1_pa", "p2": "p2_pa"}),
    "meter_k": ("meter_temperature", units.TEMPERATURE, {"t1": "t1_k"}),
}


class KFactor(NamedTuple):
    per_pulse: float  # in kg or m3
    kind: units.Kind  # a mass or an actual volume
    base: volumes.Base | None  # if the mass is given as a standard volume

    @classmethod
    def of(cls, text: str) -> Self:
        found = _PER_AMOUNT.fullmatch(text.strip())
        try:
            if not found:
                raise units.UnitError("this is no number of pulses for each unit of gas.")
            kind = units.kind_of(found[2], units.either("gas", units.MASS, units.VOLUME))
            pulses = 100.0 * units.parse(f"{found[1]} %", units.RATIO)
            if pulses <= 0.0:
                raise units.UnitError("this must be above zero.")
            unit = units.parse_unit(found[2], kind)
            return cls(unit.scale / pulses, kind, unit.base)
        except units.UnitError as error:
            raise SonicflowError(
                f'--k-factor "{text}": {error}', 'Write it like "1000 /L", "50 /g" or "10 /Nm3".'
            ) from None


class Tolerance(NamedTuple):
    text: str
    share: float  # of the flow
    flow_kg_s: float  # a fixed flow that is allowed on top of that share

    @classmethod
    def of(cls, text: str, full_scale: str | None, site: Site) -> Self:
        """Such as "1 %", "0.8 % + 0.2 % FS" or "1 % + 0.05 slpm"."""
        share = flow_kg_s = 0.0
        for term in re.split(r"(?<!\d[eE])\+", re.sub(r"±|\+/?-|[()]", "", text)):
            term = term.strip()
            of_scale, of_reading = _OF_FULL_SCALE.fullmatch(term), _OF_READING.fullmatch(term)
            if of_scale and full_scale is None:
                raise SonicflowError(
                    f'--tolerance "{text}": the meter\'s full scale is not known',
                    'Give it, such as with --full-scale "100 g/s".',
                )
            if of_scale and full_scale and (part := units.share_of(of_scale[1])):
                flow_kg_s += part * option_value("full_scale", full_scale, units.MASS_FLOW, site)
            elif of_reading and (part := units.share_of(of_reading[1])):
                share += part
            elif not re.search(r"\d\s*[a-df-zA-DF-Z]", term) or "%" in term:
                raise SonicflowError(
                    f'--tolerance "{text}": this is no share above zero, and no flow',
                    'Write it like "1 %", "0.8 % + 0.2 % FS" or "1 % + 0.05 g/s".',
                )
            else:
                flow_kg_s += option_value("tolerance", term, units.MASS_FLOW, site)
        return cls(text, share, flow_kg_s)

    def at(self, flow_kg_s: float) -> float:
        return self.share + self.flow_kg_s / flow_kg_s


@dataclass(frozen=True)
class Setup:
    column: Column
    k_factor: KFactor | None
    # Where the meter's pressure and temperature come from, by the keys of `_STATES`: a fixed value,
    # the name of one of the reading's values, or a column.
    states: Mapping[str, float | str | Column]
    volume_m3: float  # between the two meters
    position: str | None  # of the meter under test

    @classmethod
    def of(
        cls,
        site: Site,
        meter: str,
        k_factor: str | None,
        pressure: str | None,
        temperature: str | None,
        volume: str | None,
        position: str | None,
    ) -> Self:
        """From the texts of the command's options."""
        if position not in (None, *POSITIONS):
            raise SonicflowError(f'--position "{position}": unknown', suggest("", POSITIONS))
        if volume and not position:
            raise SonicflowError(
                "--volume needs --position, which gives the stored gas its sign",
                "Say whether the meter under test is upstream or downstream of the nozzles.",
            )
        given = {"meter_pa": pressure, "meter_k": temperature}
        return cls(
            meter_column("meter", meter, ANY_READING),
            KFactor.of(k_factor) if k_factor else None,
            {key: _state(site, key, text) for key, text in given.items() if text},
            option_value("volume", volume, units.VOLUME, site) if volume else 0.0,
            position,
        )

    def state_columns(self) -> list[Column]:
        return [each for each in self.states.values() if isinstance(each, Column)]

    @property
    def logged_states(self) -> list[str]:
        return [column.name for column in self.state_columns()]

    @property
    def stores_at_p2(self) -> bool:
        """Whether a result rests on p2, which a site with a stated back pressure need not log."""
        if "meter_pa" in self.states:
            return self.states["meter_pa"] == "p2_pa"
        return bool(self.volume_m3) and self.position == "downstream"

    def meter_state(self, row: Row, reading: Mapping[str, float]) -> dict[str, float]:
        """The pressure and temperature at the meter; NaN where they are not given."""
        found = dict.fromkeys(_STATES, nan)
        for key, source in self.states.items():
            if isinstance(source, Column):
                found[key] = row[source.name]
            else:
                found[key] = reading[source] if isinstance(source, str) else source
        return found

    def counts_volume(self, meter: OtherMeter) -> bool:
        """Whether the meter reads an actual volume, which needs the density at the meter."""
        return (self.k_factor.kind if self.k_factor else meter.counts) is units.VOLUME

    def check(self, meter: OtherMeter) -> None:
        """Refuse options that do not suit what the column turned out to hold."""
        if meter.counts is units.PULSES and not self.k_factor:
            raise meter.error(
                "it holds pulses, and the meter's K-factor is not known",
                'Give it, such as with --k-factor "1000 /L", "50 /g" or "10 /Nm3".',
            )
        if meter.counts is not units.PULSES and self.k_factor:
            raise meter.error(
                f"it holds a {meter.kind.name}, so --k-factor does not apply", "Leave it out."
            )
        if self.counts_volume(meter) and len(self.states) < len(_STATES):
            raise meter.error(
                "an actual volume needs the pressure and the temperature at the meter",
                "Give --meter-pressure and --meter-temperature. Each takes a column, a fixed "
                "value, or one of the nozzles' own inputs: p1, p2 or t1.",
                'If the meter reads standard volumes, say so, as in --meter "NAME:slpm".',
            )


def _state(site: Site, key: str, text: str) -> float | str | Column:
    name, kind, inputs = _STATES[key]
    if text.strip().lower() in inputs:
        return inputs[text.strip().lower()]
    if re.fullmatch(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*[^\d\s:.,][^:]*", text):
        return option_value(name, text, kind, site)
    return meter_column(name, text, kind)
