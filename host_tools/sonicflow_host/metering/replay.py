"""Meters a recorded log, a batch of rows at a time."""

import csv
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sonicflow.reading import VALUES
from sonicflow_host import units
from sonicflow_host.bundle import Settings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import replacing
from sonicflow_host.metering.runtimes.result import Reading, Totals
from sonicflow_host.metering.runtimes.session import Session, open_session, session_settings
from sonicflow_host.progress import Advance
from sonicflow_host.readers.log import Gap, Log, open_log
from sonicflow_host.readers.table import Table
from sonicflow_host.site.columns import input_column, usable_inputs
from sonicflow_host.site.meters.base import Feed, MissingInputError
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


def replay(
    site: Site,
    log_path: str | os.PathLike[str],
    *,
    runtime: str = "cpython",
    run: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows_path: str | os.PathLike[str] | None = None,
    max_gap: str | float | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    on_progress: Advance | None = None,
) -> Replay:
    """Meter a log: `replay(site, "log.csv", columns={"p1": "PT-101:barg"}, max_gap="2 s")`.

    The options are those of the command. A plain number for `max_gap` is in seconds.
    """
    index = site.run_index(run)
    usable = usable_inputs(site, site.runs[index])
    rows_file = None if rows_path is None else Path(rows_path)
    _refuse_overwriting(rows_file, site.path, Path(log_path))
    with open_log(
        Path(log_path),
        [input_column(site, site.runs[index], name) for name in usable],
        atmosphere_pa=site.atmosphere_pa,
        choices=[f"{name}={choice}" for name, choice in (columns or {}).items()],
        max_gap_s=None if max_gap is None else _max_gap_s(max_gap),
        date_order=date_order,
        time_zone=time_zone,
    ) as log:
        found = log.table.found
        inputs = [name for name in usable if name in found]
        settings = _settings(site, index, inputs, log.table)
        with open_session(site, settings, runtime) as session, _row_writer(rows_file) as write:
            _meter(log, inputs, session, write, on_progress)
            totals = session.totals()
    unread = [name for name in site.runs[index].inputs if name not in found]
    if unread and log.table.unused:
        log.notes.append(
            f"no column was found for {', '.join(unread)}, so the site file's value or none was "
            f"used. If the log has one, name it with --column {unread[0]}=NAME:UNIT."
        )
    log.notes += _drop_notes(totals)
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
    )


def _drop_notes(totals: Totals) -> list[str]:
    notes = []
    if totals.small_drop_max_kg > _WORTH_A_NOTE * (totals.measured_kg + totals.estimated_kg):
        notes.append(
            f"for {totals.small_drop_s:.4g} s gas could flow with a drop too small to meter (under "
            f"idle_below, or the sensors' noise). Up to {totals.small_drop_max_kg:.3g} kg may have "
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
            "the log has no steady rest with the valve shut, so p2 was not matched to p1. "
            "An offset between the two sensors is an error in the subsonic mass. Set "
            "valve_signal = true and log the valve, or state the offset in [meter.uncertainty]."
        )
    return notes


def _meter(
    log: Log,
    inputs: Sequence[str],
    session: Session,
    write: _WriteRow | None,
    on_progress: Advance | None,
) -> None:
    rows = iter(log)
    elapsed_us = 0
    while batch := list(islice(rows, _BATCH_ROWS)):
        values = [[dt_us, *(row[name] for name in inputs)] for dt_us, row in batch]
        if write is None:
            session.count(values)
        else:
            for (dt_us, row), reading in zip(batch, session.read(values), strict=True):
                elapsed_us += abs(dt_us)
                write(row.line, elapsed_us / 1e6, dt_us < 0, reading)
        if on_progress:
            on_progress(log.table.sheet.share_read())


def _settings(site: Site, index: int, inputs: Sequence[str], table: Table) -> Settings:
    try:
        if "valve" in site.runs[index].extra_inputs and "valve" not in inputs:
            raise MissingInputError("valve", "Or leave valve_signal out of the site file.")
        feed = Feed(frozenset(inputs), site.runs[index].sensors)
        return session_settings(site, index, inputs, feed)
    except MissingInputError as missing:
        column = input_column(site, site.runs[index], missing.name)
        raise table.missing(column, missing.alternative) from None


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


def _refuse_overwriting(rows_file: Path | None, *sources: Path) -> None:
    if rows_file is None or not rows_file.exists():
        return
    if not rows_file.is_file():
        raise SonicflowError(f"--rows {rows_file}: this is not a file", "Give a file's name.")
    for source in sources:
        if source.exists() and rows_file.samefile(source):
            raise SonicflowError(
                f"--rows {rows_file}: this would overwrite {source}",
                "Choose another name. Nothing was changed.",
            )


@contextmanager
def _row_writer(path: Path | None) -> Iterator[_WriteRow | None]:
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
