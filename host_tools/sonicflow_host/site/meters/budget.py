"""[meter.uncertainty]: the terms of a budget, for any kind of meter."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, sqrt
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.fields import Number, Section
from sonicflow_host.site.meters.calibration import OPTIONS
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sensors import Sensor

_MOST_TERMS = 200
_Amount = Annotated[str, BeforeValidator(str)]


class Term(Section):
    """One line of a budget, as the file has it."""

    of: str | None = None  # the quantity; the term's own name by default
    standard: _Amount | None = None
    expanded: _Amount | None = None
    limit: _Amount | None = None  # the half-width of a rectangular distribution
    k: Annotated[Number, Field(ge=1, le=15)] = 2.0
    dof: Annotated[Number, Field(ge=2)] | None = None
    correlation: Mapping[str, Annotated[Number, Field(ge=-1, le=1)]] = {}

    @model_validator(mode="before")
    @classmethod
    def _require_table(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError('say what kind of figure this is, like { expanded = "0.1 %", k = 2 }.')
        return value

    @model_validator(mode="after")
    def _check_one_amount(self) -> Self:
        if [self.standard, self.expanded, self.limit].count(None) != 2:
            raise ValueError(
                'a term has exactly one of the keys "standard", "expanded" and "limit". '
                'Write it like { expanded = "0.1 %", k = 2 }.'
            )
        if "k" in self.model_fields_set and self.expanded is None:
            raise ValueError('"k" is the coverage factor of an "expanded" value. Leave it out.')
        return self


@dataclass(frozen=True)
class Quantity:
    """Something that a meter's flow depends on."""

    exponent: float  # d ln flow / d ln quantity in the plain flow equation
    kind: units.Kind | None = None  # if None, its uncertainty can be given only as a share
    value: float = 1.0  # in SI, unless it is an input
    field: str | None = None  # for an input: the field of the reading that it moves
    gain: float = 1.0  # how far that field moves for each unit of the input


@dataclass(frozen=True)
class Source:
    """A `Term` after parsing, with its amount as a standard uncertainty."""

    name: str
    quantity: str
    stated: str
    standard: float  # a fraction if `relative`, and otherwise in SI
    relative: bool
    rectangular: bool
    dof: float


@dataclass(frozen=True)
class Budget:
    quantities: Mapping[str, Quantity]
    sources: Sequence[Source]
    correlation: Sequence[Sequence[float]]

    @classmethod
    def of(cls, terms: Mapping[str, Term], quantities: Mapping[str, Quantity]) -> Self:
        """Build a budget from the file's terms. Raises ValueError, for a section's validator."""
        if len(terms) > _MOST_TERMS:
            raise ValueError(
                f"uncertainty: a budget has at most {_MOST_TERMS} terms, with those that are "
                f"supplied, and this has {len(terms)}. Join small terms of one quantity into one."
            )
        sources = [_source(name, term, quantities) for name, term in terms.items()]
        return cls(quantities, sources, _correlation(terms))

    def option(self, neglected: Sequence[float]) -> Plugin:
        """The plugin that gives each reading its uncertainty.

        The firmware's `LiveUncertainty` explains the factors, which are referred to here by number.
        """
        exponents: dict[str, float] = {}
        for quantity in self.quantities.values():
            if quantity.field:
                exponents[quantity.field] = exponents.get(quantity.field, 0.0) + quantity.exponent
        scaled = []  # each source's factor, and its weight in ppm
        for source in self.sources:
            quantity, ppm = self.quantities[source.quantity], 1e6 * source.standard
            if quantity.field:
                factor = 2 * list(exponents).index(quantity.field) + (1 if source.relative else 2)
                scaled.append((factor, ppm * quantity.gain))
            else:
                per = 1.0 if source.relative else quantity.value
                scaled.append((0, ppm * quantity.exponent / per))
        covariances: dict[tuple[int, int], float] = defaultdict(float)
        quartics = [0.0] * (1 + 2 * len(exponents))
        for (i, first), source, row in zip(scaled, self.sources, self.correlation, strict=True):
            quartics[i] += first**4 / source.dof
            for (j, second), r in zip(scaled, row, strict=True):
                covariances[min(i, j), max(i, j)] += r * first * second
        return plugin(
            OPTIONS + "uncertainty",
            "LiveUncertainty",
            fields=list(exponents),
            sensitivities=list(exponents.values()),
            covariances=[(*pair, weight) for pair, weight in covariances.items() if weight],
            quartics=[quartic**0.25 for quartic in quartics],
            neglected=neglected,
        )


def sensor_terms(sensors: Mapping[str, Sensor], stated: Mapping[str, Term]) -> dict[str, Term]:
    """The budget's terms that follow from each input's sensor, to add to the `stated` ones.

    A sensor with no datasheet adds none if the site states terms of its own for that input.
    """
    covered = {term.of or name for name, term in stated.items()}
    if "p1" in covered:
        covered.add("p2")  # the p2 sensor is taken to be like the p1 sensor
    terms = {}
    for name, datasheet in sensors.items():
        if name in covered and not datasheet.described:
            continue
        sensor, kind = datasheet.on_any_day(), INPUTS[name].kind
        unit, per_si = ("kPa", 1e-3) if kind == units.PRESSURE else (kind.si_unit, 1.0)
        limits = {cause: f"{per_si * x:.6g} {unit}" for cause, x in sensor.amounts.items() if x}
        limits |= {cause: f"{100 * x:.6g} %" for cause, x in sensor.shares.items() if x}
        origin = "datasheet" if sensor.described else "assumed"
        for cause, text in limits.items():
            terms[f"{name} {cause} ({origin})"] = Term(of=name, limit=text)
    return terms


def _source(name: str, term: Term, quantities: Mapping[str, Quantity]) -> Source:
    quantity = term.of or name
    if quantity not in quantities:
        problem = "names no quantity of this meter" if term.of else 'needs "of", its quantity'
        raise ValueError(f'uncertainty: "{name}" {problem}. {suggest(quantity, quantities)}')
    if term.limit is not None:
        text, divisor, stated = term.limit, sqrt(3.0), f"{term.limit}, rectangular"
    elif term.expanded is not None:
        text, divisor, stated = term.expanded, term.k, f"{term.expanded}, k = {term.k:g}"
    else:
        text, divisor, stated = str(term.standard), 1.0, f"{term.standard}, k = 1"
    share = units.share_of(text)
    try:
        amount = _absolute(text, quantities[quantity].kind) if share is None else share
        if amount < 0.0 or (share or 0.0) > 0.5:
            raise ValueError("an uncertainty lies between 0 and 50 %. Check the value.")
    except ValueError as error:
        raise ValueError(f'uncertainty: {name} = "{text}": {error}') from None
    return Source(
        name,
        quantity,
        stated,
        amount / divisor,
        relative=share is not None,
        rectangular=term.limit is not None,
        dof=term.dof or inf,
    )


def _absolute(text: str, kind: units.Kind | None) -> float:
    if kind is None:
        raise ValueError('give this as a share, such as "0.1 %" or "50 ppm".')
    return units.parse_difference(text, kind)


def _correlation(terms: Mapping[str, Term]) -> list[list[float]]:
    names = list(terms)
    matrix = [[float(row == column) for column in names] for row in names]
    stated: dict[frozenset[str], float] = {}
    for name, term in terms.items():
        for other, r in term.correlation.items():
            place = f'uncertainty: "{name}" is correlated with "{other}"'
            if other not in names or other == name:
                others = [each for each in names if each != name]
                raise ValueError(f"{place}, which is not another term. {suggest(other, others)}")
            if term.dof or terms[other].dof:
                raise ValueError(
                    f"{place}, and the Welch-Satterthwaite formula does not hold for correlated "
                    'terms. Leave "dof" out of both, or join them into one term.'
                )
            if stated.setdefault(frozenset((name, other)), r) != r:
                raise ValueError(f"{place} twice, with two values. Keep one.")
            i, j = names.index(name), names.index(other)
            matrix[i][j] = matrix[j][i] = r
    if stated:
        import numpy as np

        if np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise ValueError(
                "uncertainty: these correlations contradict each other. Two terms that both "
                "follow a third must be correlated with each other too: state that as well."
            )
    return matrix
