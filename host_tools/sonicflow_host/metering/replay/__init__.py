"""Meters a recorded log, a batch of rows at a time."""

import csv
import gc
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sonicflow.reading import VALUES
from sonicflow_host import volumes
from sonicflow_host.bundle import Settings as Settings
from sonicflow_host.bundle import day_start_s as day_start_s
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import replacing
from sonicflow_host.meter_inputs import read_base
from sonicflow_host.metering.replay.fills import Fill
from sonicflow_host.metering.replay.fills import finder_plugin as finder_plugin
from sonicflow_host.metering.replay.metered import max_gap_s, open_metered_log
from sonicflow_host.metering.replay.other_meter import MASS_READING, meter_column
from sonicflow_host.metering.runtimes.result import Reading, Totals
from sonicflow_host.metering.runtimes.session import open_session as open_session
from sonicflow_host.metering.runtimes.session import session_settings as session_settings
from sonicflow_host.printed_flows import asked_unit, base_density
from sonicflow_host.progress import Advance
from sonicflow_host.readers.log import Gap
from sonicflow_host.readers.log import Log as Log
from sonicflow_host.readers.log import open_log as open_log
from sonicflow_host.readers.table import Column as Column
from sonicflow_host.readers.table import Row as Row
from sonicflow_host.readers.table import Table as Table
from sonicflow_host.site.columns import input_column as input_column
from sonicflow_host.site.columns import usable_inputs as usable_inputs
from sonicflow_host.site.meters.base import Feed as Feed
from sonicflow_host.site.meters.base import MissingInputError as MissingInputError
from sonicflow_host.site.meters.nozzle import NozzleSection as NozzleSection
from sonicflow_host.site.site import Site

# A note is given if drops too small to meter may have hidden this share of the mass.
_WORTH_A_NOTE = 0.005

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
    subsonic_kg: float = 0.0  # the part of the measured mass that was metered unchoked
    small_drop_s: float = 0.0  # the time in which gas could flow with a drop too small to meter
    small_drop_max_kg: float = 0.0  # the most that passed uncounted in that time
    fills: tuple[Fill, ...] = ()
    standard_volume_m3: float | None = None  # of the measured and the estimated mass, at `base`
    base: str | None = None


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Run the garbage collector less often. Once for each batch, it took 6 % of a replay's time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 10_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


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
    base: str | None = None,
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
        "choices": [f"{name}={choice}" for name, choice in (columns or {}).items()],
        "max_gap_s": max_gap_s(max_gap),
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
    others = [] if reference is None else [meter_column("reference", reference, MASS_READING)]
    with (
        volumes.for_site(site.basis, read_base(base)),
        open_metered_log(site, index, Path(log_path), others, options) as metered,
    ):
        stated = base_density()
        log, found, elapsed_us = metered.log, metered.log.table.found, 0
        with _fewer_collections(), metered.open(runtime) as session, _writer(rows_file) as write:
            for batch, values in metered.batches(on_progress):
                if write is None:
                    session.count(values)
                else:
                    for (dt_us, row), reading in zip(batch, session.read(values), strict=True):
                        elapsed_us += abs(dt_us)
                        write(row.line, elapsed_us / 1e6, dt_us < 0, reading)
                found_fills += session.fills()
                if trace:
                    trace.add(batch)
            found_fills += session.fills(last=True)
            totals = session.totals()
    finder = metered.settings["finder"]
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
    p1 = site.runs[index].sensors.get("p1")
    if p1 and not p1.span_known and any("uncertain" in fill.flags for fill in fills):
        log.notes.append(
            f"the uncertainties assume pressure sensors with a span of {p1.span / 1e6:g} MPa. "
            'Describe yours under [sensors], like p1 = { grade = "good", span = "1 MPa" }.'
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
        standard_volume_m3=stated and (totals.measured_kg + totals.estimated_kg) / stated[1],
        base=stated and str(stated[0]),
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
            '--rows gives those rows the flag "p2_mismatch".'
        )
    elif totals.p2_matched is False and totals.subsonic_kg:
        notes.append(
            "the log has no rest, so p2 was not matched to p1. An offset between the two sensors "
            "is an error in the subsonic mass. Log a few seconds with no flow."
        )
    return notes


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
        asked = [unit] if (unit := asked_unit()) else []
        added = (f"flow [{u.name}{f' @ {u.base}' if u.base else ''}]" for u in asked)
        writer.writerow(("line", "time_s", "after_gap", "status", "flags", *VALUES, *added))

        def write(line: int, time_s: float, after_gap: bool, reading: Reading) -> None:
            flow_kg_s = reading.mass_flow_kg_s
            values = [*map(reading.values.get, VALUES)]
            values += [flow_kg_s and flow_kg_s / u.size_kg_s for u in asked]
            numbers = ("" if x is None else f"{x:.9g}" for x in values)
            flags = " ".join(reading.flags)
            writer.writerow(
                (line, f"{time_s:.6f}", int(after_gap), reading.status, flags, *numbers)
            )

        yield write
