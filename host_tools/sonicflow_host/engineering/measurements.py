"""A calibration's rows: a meter's inputs, and the true flow from a column or a reference meter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from pathlib import Path
from typing import Any, NamedTuple

from sonicflow_host import units
from sonicflow_host.engineering.bench import Bench, Point, fixes, number, verdict
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.metering.replay.columns import checked_mask
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import session_settings
from sonicflow_host.readers.table import Column, Row, Table, open_table
from sonicflow_host.site.columns import input_column
from sonicflow_host.site.meters.base import Feed, MissingInputError

_REFERENCE = "reference_"
_REFERENCE_SET = "reference_nozzles"  # a bit mask, with 1 for the first
_FLOW = Column(
    "flow",
    units.MASS_FLOW,
    ("mass flow", "mass flow rate", "reference flow", "true flow", "qm", "mdot"),
    required=False,
)


@dataclass(frozen=True)
class Source:
    """A file of measurements, and what is needed to read it."""

    path: Path
    choices: Sequence[str] = ()  # the --column options
    reference: Bench[Any] | None = None  # a meter in series, which gives the true flow


class Measurement(NamedTuple):
    line: int
    point: Point
    flow_kg_s: float


def input_columns(bench: Bench[Any]) -> list[Column]:
    return [input_column(bench.alone, bench.meter, name) for name in bench.meter.inputs]


def found_inputs(bench: Bench[Any], table: Table, *, single_point: bool) -> list[str]:
    """The meter's inputs that the table has, once it is sure that they are enough."""
    names = [name for name in bench.meter.inputs if name in table.found]
    try:
        session_settings(bench.alone, 0, names, Feed(frozenset(names), {}, single_point))
    except MissingInputError as missing:
        column = input_column(bench.alone, bench.meter, missing.name)
        raise table.missing(column, missing.alternative) from None
    return names


def measurement_columns(bench: Bench[Any], source: Source, *, is_log: bool) -> list[Column]:
    columns = input_columns(bench)
    if source.reference is None:
        columns.append(_FLOW)
    else:
        columns += [
            Column(
                _REFERENCE + name,
                INPUTS[name].kind,
                (f"ref {name}",),
                required=False,
                difference=INPUTS[name].difference,
            )
            for name in source.reference.meter.inputs
        ]
        if len(source.reference.meter.throats_m) > 1:
            switched = bool(getattr(source.reference.meter, "switched", 0))
            columns.append(Column(_REFERENCE_SET, aliases=("ref nozzles",), required=switched))
    return [replace(column, blanks=is_log) for column in columns]


def read_log(bench: Bench[Any], source: Source, needed: Sequence[str]) -> list[Measurement]:
    """The rows of a log that lack no value. `needed` names inputs that it must have columns for."""
    columns = [
        replace(column, required=column.required or column.name in needed)
        for column in measurement_columns(bench, source, is_log=True)
    ]
    with open_table(
        source.path,
        columns,
        atmosphere_pa=bench.site.atmosphere_pa,
        choices=source.choices,
        is_log=True,
    ) as table:
        return measurements(bench, source, table, is_log=True)


def measurements(
    bench: Bench[Any], source: Source, table: Table, *, is_log: bool
) -> list[Measurement]:
    """A log's rows with no true flow are left out; in any other table they are an error."""
    names = found_inputs(bench, table, single_point=True)
    if "dp" in table.found and "dp" not in names:  # a nozzle's drop, in place of its p2
        names.append("dp")
    if source.reference is None and "flow" not in table.found:
        raise table.missing(_FLOW, "Or name the site file of a meter in series: --reference SITE.")
    rows = [row for row in table if all(map(isfinite, row.values()))]
    if not rows:
        raise SonicflowError(f"{source.path}: every row lacks a value", "Check the columns.")
    if source.reference:
        _add_reference_flows(bench, source.reference, table, rows, is_log)
    for row in () if is_log else rows:
        if not row["flow"] > 0.0:
            raise table.error(row, "flow", "a flow must be above zero", "Remove the row.")
    return [
        Measurement(row.line, {name: row[name] for name in names}, row["flow"])
        for row in rows
        if row["flow"] > 0.0
    ]


def _add_reference_flows(
    bench: Bench[Any], reference: Bench[Any], table: Table, rows: list[Row], is_log: bool
) -> None:
    gases = [
        each.site.gas and (each.site.gas.name, each.site.gas.composition)
        for each in (bench, reference)
    ]
    if all(gases) and gases[0] != gases[1]:
        raise reference.site.error(
            "[gas]", f"this is not the gas of {bench.site.path}", "Meters in series pass one gas."
        )
    names = [name for name in reference.meter.inputs if _REFERENCE + name in table.found]
    points = [{name: row[_REFERENCE + name] for name in names} for row in rows]
    upstream = sum(row.get("reference_p1", 0.0) - row.get("p1", inf) for row in rows) > 0.0
    if upstream and "p2" in reference.meter.inputs:  # it discharges into the meter under test
        points = [{"p2": row["p1"]} | point for point, row in zip(points, rows, strict=True)]
    try:
        readings = _read_by_set(reference, table, rows, points, "cpython" if is_log else "exact")
    except MissingInputError as missing:
        column = Column(_REFERENCE + missing.name, INPUTS[missing.name].kind)
        raise table.missing(column, missing.alternative) from None
    failed = [(row, r) for row, r in zip(rows, readings, strict=True) if r.status != "ok"]
    if failed and (not is_log or len(failed) == len(rows)):
        row, reading = failed[0]
        raise table.sheet.error(
            row.line, f"the reference reads {verdict(reading)}", *fixes(reading)
        )
    for row, reading in zip(rows, readings, strict=True):
        row["flow"] = number(reading, "mass_flow_kg_s") if reading.status == "ok" else 0.0


def _read_by_set(
    reference: Bench[Any], table: Table, rows: list[Row], points: Sequence[Point], runtime: str
) -> list[Reading]:
    """Meter each point on the reference, with the nozzles that its row says were open."""
    indices: dict[int | None, list[int]] = {}
    count = len(reference.meter.throats_m)
    for i, row in enumerate(rows):
        mask = checked_mask(table, row, _REFERENCE_SET, count) if _REFERENCE_SET in row else None
        indices.setdefault(None if mask is None else int(mask), []).append(i)
    readings: dict[int, Reading] = {}
    for open_mask, own in indices.items():
        bank = replace(reference, open_mask=open_mask)
        found = bank.read([points[i] for i in own], runtime, single_point=False)
        readings.update(zip(own, found, strict=True))
    return [readings[i] for i in range(len(rows))]
