"""Meters a recorded log, a batch of rows at a time."""

import csv
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from sonicflow.reading import VALUES
from sonicflow_host import units
from sonicflow_host.bundle import Settings, day_start_s
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import replacing
from sonicflow_host.metering.replay import columns as extra
from sonicflow_host.metering.replay.fills import Fill, finder_plugin
from sonicflow_host.metering.runtimes.result import Reading, Totals
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.progress import Advance
from sonicflow_host.readers.log import Gap, Log, open_log
from sonicflow_host.readers.table import Column, Row, Table
from sonicflow_host.site.columns import input_column, usable_inputs
from sonicflow_host.site.meters.base import Feed, MissingInputError
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site

_BATCH_ROWS = 500
_WORTH_A_NOTE = 0.005  # of the mass, hidden by small drops

_WriteRow = Callable[[int, float, bool, Reading], None]


@dataclass(frozen=True)
class Replay:
    """What a log came to. The fields are the keys of `replay --json`."""

    measured_kg: float
    estimated_kg: float
    unchoked_s: float
    fault_s: float  # gaps included
    duration_s: float
    rows: int
    gap_count: int
    gap_s: float
    gaps: tuple[Gap, ...]  # the first 20
    columns: Mapping[str, str]  # the heading that each input was read from
    notes: tuple[str, ...]
    runtime: str
    runtime_description: str
    subsonic_kg: float = 0.0  # of the measured mass
    small_drop_s: float = 0.0  # for which gas could flow with a drop too small to meter
    small_drop_max_kg: float = 0.0  # the most that passed uncounted in that time
    fills: tuple[Fill, ...] = ()


def replay(
    site: Site,
    log_path: str | os.PathLike[str],
    *,
    runtime: str = "cpython",
    run: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows_path: str | os.PathLike[str] | None = None,
    reference: str | None = None,
    report_path: str | os.PathLike[str] | None = None,
    max_gap: str | float | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    time_format: str | None = None,
    interval: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    on_progress: Advance | None = None,
) -> Replay:
    """Meter a log: `replay(site, "log.csv", columns={"p1": "PT-101:barg"}, max_gap="2 s")`.

    The options are those of the command. A plain number for `max_gap` is in seconds.
    """
    index = site.run_index(run)
    rows_file = None if rows_path is None else Path(rows_path)
    report_file = None if report_path is None else Path(report_path)
    _refuse_overwriting("--rows", rows_file, site.path, Path(log_path))
    _refuse_overwriting("--report", report_file, site.path, Path(log_path), rows_file)
    options = {
        "atmosphere_pa": site.atmosphere_pa,
        "choices": [f"{name}={choice}" for name, choice in (columns or {}).items()],
        "max_gap_s": None if max_gap is None else _max_gap_s(max_gap),
        "date_order": date_order,
        "time_zone": time_zone,
        "time_format": time_format,
        "interval": interval,
        "decimal": decimal,
        "encoding": encoding,
    }
    trace = None
    if report_file:
        from sonicflow_host.metering.replay.report import Trace, write_report

        trace = Trace()
    found_fills = []
    with _opened(Path(log_path), _columns(site, index), reference, options) as log:
        found = log.table.found
        feeder = _Feeder(site, index, log.table)
        rows = iter(log)
        first = list(islice(rows, 1))  # so that the log knows its date
        feeder.set_start(site, log.start_unix_s)
        with open_session(site, feeder.settings, runtime) as session, _writer(rows_file) as write:
            rows, elapsed_us = chain(first, rows), 0
            while batch := list(islice(rows, _BATCH_ROWS)):
                values = feeder.values(batch)
                if write is None:
                    session.count(values)
                else:
                    for (dt_us, row), reading in zip(batch, session.read(values), strict=True):
                        elapsed_us += abs(dt_us)
                        write(row.line, elapsed_us / 1e6, dt_us < 0, reading)
                found_fills += session.fills()
                if trace:
                    trace.add(batch)
                if on_progress:
                    on_progress(log.table.sheet.share_read())
            found_fills += session.fills(last=True)
            totals = session.totals()
    finder = feeder.settings["finder"]
    fills = tuple(Fill._from_finder(each, finder["settings"]) for each in found_fills)
    unread = [name for name in site.runs[index].inputs if name not in found]
    if unread and log.table.unused:
        log.notes.append(
            f"no column was found for {', '.join(unread)}, so the site file's value or none was "
            f"used. If the log has one, name it with --column {unread[0]}=NAME:UNIT."
        )
    if "valve" in site.runs[index].extra_inputs and "valve" not in found:
        log.notes.append(
            "no column was found for valve, so rests were found by the pressures alone. If the "
            "log has one, name it with --column valve=NAME."
        )
    if (count := len(site.runs[index].throats_m)) > 1 and not feeder.knows_nozzles:
        log.notes.append(
            f"no column was found for nozzles, so all {count} were taken as open. If the log has "
            "one, name it with --column nozzles=NAME."
        )
    log.notes += _drop_notes(totals)
    if report_file and trace:
        write_report(report_file, Path(log_path).name, trace, fills, log.notes)
    return Replay(
        measured_kg=totals.measured_kg,
        estimated_kg=totals.estimated_kg,
        unchoked_s=totals.unchoked_s,
        fault_s=totals.fault_s,
        duration_s=log.elapsed_us / 1e6,
        rows=log.rows,
        gap_count=log.gap_count,
        gap_s=log.gap_us / 1e6,
        gaps=tuple(log.gaps),
        columns={f.column.name: f.heading for f in sorted(found.values(), key=lambda f: f.index)},
        notes=tuple(log.notes),
        runtime=runtime,
        runtime_description=session.description,
        subsonic_kg=totals.subsonic_kg,
        small_drop_s=totals.small_drop_s,
        small_drop_max_kg=totals.small_drop_max_kg,
        fills=fills,
    )


def _drop_notes(totals: Totals) -> list[str]:
    notes = []
    if totals.small_drop_max_kg > _WORTH_A_NOTE * (totals.measured_kg + totals.estimated_kg):
        notes.append(
            f"for {totals.small_drop_s:.4g} s gas could flow with a drop too small to meter: the "
            f"sensors' errors could explain it. Up to {totals.small_drop_max_kg:.3g} kg may have "
            "passed that no total holds."
        )
    if totals.p2_match_refusals:
        notes.append(
            f"p2_match alarm: p1 and p2 disagreed at {totals.p2_match_refusals} of the rests, "
            "which were not used. Look for a leak, a valve between the taps or a failing sensor; "
            "--rows flags the rows with p2_mismatch."
        )
    elif totals.p2_matched is False and totals.subsonic_kg:
        notes.append(
            "the log has no rest, so p2 was not matched to p1. An offset between the two sensors "
            "is an error in the subsonic mass. Log a few seconds with no flow."
        )
    return notes


def _with_valve(site: Site, index: int) -> Site:
    """The site as if its nozzle had a valve signal, which any log may bring."""
    runs = list(site.runs)
    if isinstance(runs[index], NozzleSection):
        runs[index] = runs[index].model_copy(update={"valve_signal": True})
    return replace(site, runs=tuple(runs))


def _columns(site: Site, index: int) -> list[Column]:
    meter = site.runs[index]
    names = usable_inputs(site, meter)
    if isinstance(meter, NozzleSection) and "valve" not in meter.extra_inputs:
        names += ("valve",)
    columns = [input_column(site, meter, name) for name in names]
    headings = {column.heading for column in columns}
    columns += [each for each in extra.hose_columns(site, index) if each.name not in headings]
    return [*columns, extra.optional("fill"), *extra.nozzle_columns(site, index)]


@contextmanager
def _opened(
    path: Path, columns: Sequence[Column], reference: str | None, options: Mapping[str, Any]
) -> Iterator[Log]:
    """The reference's unit says whether it is a flow or a total, so each is tried."""
    with ExitStack() as stack:
        errors = []
        for added in [()] if reference is None else zip(extra.reference_columns(reference)):
            try:
                log = stack.enter_context(open_log(path, [*columns, *added], **options))
                break
            except SonicflowError as error:
                errors.append(error)
        else:
            if len({str(error) for error in errors}) == 1:
                raise SonicflowError(str(errors[0]).replace("--column reference=", "--reference "))
            raise SonicflowError(
                f'--reference "{reference}": the unit of this column is no mass flow and no mass',
                'Name a column in a unit such as kg/min or kg, or add its unit: "NAME:kg/min".',
            )
        yield log


class _Feeder:
    """Gives the runtime its `settings`, and turns the log's rows into the values that it takes."""

    def __init__(self, site: Site, index: int, table: Table) -> None:
        found = table.found
        if "valve" in found:
            site = _with_valve(site, index)
        meter = site.runs[index]
        inputs = [name for name in usable_inputs(site, meter) if name in found]
        feed = Feed(frozenset(inputs), meter.sensors)
        try:
            self.settings: Settings = session_settings(site, index, inputs, feed)
        except MissingInputError as missing:
            column = input_column(site, meter, missing.name)
            raise table.missing(column, missing.alternative) from None
        nozzles = extra.OpenNozzles(site, index, table)
        self.knows_nozzles = nozzles.is_logged
        self._nozzles = nozzles if nozzles.is_logged else None
        self._reference = extra.Reference(table) if "reference" in found else None
        others = [column.name for column in extra.hose_columns(site, index)] + ["fill"]
        others = [name for name in others if name in found and name not in self.settings["columns"]]
        names = [*inputs, *others]
        self._read = itemgetter(*names) if len(names) > 1 else lambda row: (row[names[0]],)
        others += ["nozzles"] * nozzles.is_logged + ["reference"] * bool(self._reference)
        self.settings["columns"] += others
        self.settings["finder"] = finder_plugin(site, index, feed, self.settings["columns"])

    def set_start(self, site: Site, unix_s: float | None) -> None:
        """A log with dates is judged by them, and not by today's, against the analysis's life."""
        gas, variation = site.gas, self.settings["runs"][0].get("variation")
        if unix_s is None or not (variation and gas and gas.date and gas.life_s):
            return
        # An analysis tells as much of the days before it as of those after.
        first_s, last_s = (day_start_s(gas.date) + x * gas.life_s - unix_s for x in (-1, 1))
        variation["settings"]["is_stale"] = not first_s <= 0.0 < last_s
        self.settings["finder"]["settings"]["fresh_s"] = [round(first_s), round(last_s)]

    def values(self, batch: Sequence[tuple[int, Row]]) -> list[list[float]]:
        read = self._read
        values = [[dt_us, *read(row)] for dt_us, row in batch]
        if self._nozzles:
            for each, (_, row) in zip(values, batch, strict=True):
                each.append(self._nozzles.mask(row))
        if self._reference:
            for each, (dt_us, row) in zip(values, batch, strict=True):
                each.append(self._reference.mass_kg(dt_us, row))
        return values


def _max_gap_s(value: str | float) -> float:
    try:
        seconds = units.parse(value if isinstance(value, str) else f"{value} s", units.TIME)
    except units.UnitError as error:
        raise SonicflowError(f'--max-gap "{value}": {error}') from None
    if seconds <= 0:
        raise SonicflowError(
            f'--max-gap "{value}": this must be more than zero',
            "Give the longest interval between rows that may be metered.",
        )
    return seconds


def _refuse_overwriting(option: str, path: Path | None, *others: Path | None) -> None:
    if path is None:
        return
    if path.exists() and not path.is_file():
        raise SonicflowError(f"{option} {path}: this is not a file", "Give a file's name.")
    for other in filter(None, others):
        if path == other or (path.exists() and other.exists() and path.samefile(other)):
            raise SonicflowError(
                f"{option} {path}: this would overwrite {other}",
                "Choose another name. Nothing was changed.",
            )


@contextmanager
def _writer(path: Path | None) -> Iterator[_WriteRow | None]:
    if path is None:
        yield None
        return
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("line", "time_s", "after_gap", "status", "flags", *VALUES))

        def write(line: int, time_s: float, after_gap: bool, reading: Reading) -> None:
            numbers = ("" if x is None else f"{x:.9g}" for x in map(reading.values.get, VALUES))
            flags = " ".join(reading.flags)
            writer.writerow(
                (line, f"{time_s:.6f}", int(after_gap), reading.status, flags, *numbers)
            )

        yield write
