"""Pairs an open log with the meter that reads it. `replay` and `compare` both start here."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain, islice
from math import nan
from operator import itemgetter
from pathlib import Path
from typing import Any

from sonicflow_host import units
from sonicflow_host.bundle import Settings, day_start_s
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import flag
from sonicflow_host.metering.replay import columns as extra
from sonicflow_host.metering.replay.fills import finder_plugin
from sonicflow_host.metering.replay.other_meter import OtherMeter
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import Session, open_session, session_settings
from sonicflow_host.progress import Advance
from sonicflow_host.readers.log import Log, open_log
from sonicflow_host.readers.table import Column, Row
from sonicflow_host.site.columns import input_column, usable_inputs
from sonicflow_host.site.meters.base import Feed, MissingInputError
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site

_BATCH_ROWS = 500

Batch = Sequence[tuple[int, Row]]


@contextmanager
def open_metered_log(
    site: Site, index: int, path: Path, others: Sequence[Column], options: Mapping[str, Any]
) -> Iterator["MeteredLog"]:
    """Open a log for one run of a site. `options` are passed to `open_log`.

    `others` are further columns, each named by a command-line option such as `--reference`.
    """
    columns = [*_columns(site, index), *others]
    with ExitStack() as stack:
        try:
            log = stack.enter_context(
                open_log(path, columns, atmosphere_pa=site.atmosphere_pa, **options)
            )
            metered = MeteredLog(site, index, log)
        except SonicflowError as error:
            text = str(error)
            for column in others:
                text = text.replace(f"--column {column.name}=", f"{flag(column.name)} ")
            raise SonicflowError(text) from None
        yield metered


def _with_valve(site: Site, index: int) -> Site:
    """A copy of the site with `valve_signal` on, for a log that has a valve column."""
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


class MeteredLog:
    """Gives the runtime its `settings`, and turns the log's rows into the values that it takes."""

    def __init__(self, site: Site, index: int, log: Log) -> None:
        self.log, self._site, table = log, site, log.table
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
        if (count := len(site.runs[index].throats_m)) > 1 and not nozzles.is_logged:
            log.notes.append(
                f"no column was found for nozzles, so all {count} were taken as open. If the log "
                "has one, name it with --column nozzles=NAME."
            )
        self._nozzles = nozzles if nozzles.is_logged else None
        self._reference = OtherMeter(table, "reference") if "reference" in found else None
        others = [column.name for column in extra.hose_columns(site, index)] + ["fill"]
        others = [name for name in others if name in found and name not in self.settings["columns"]]
        names = [*inputs, *others]
        self._read = itemgetter(*names) if len(names) > 1 else lambda row: (row[names[0]],)
        others += ["nozzles"] * nozzles.is_logged + ["reference"] * bool(self._reference)
        self.settings["columns"] += others
        self.settings["finder"] = finder_plugin(site, index, feed, self.settings["columns"])

    @contextmanager
    def open(self, runtime: str) -> Iterator[Session]:
        rows = iter(self.log)
        # Read the first row now, which gives the log its start time.
        self._rows = chain(list(islice(rows, 1)), rows)
        self._set_start(self._site, self.log.start_unix_s)
        with open_session(self._site, self.settings, runtime) as session:
            yield session

    def batches(self, on_progress: Advance | None) -> Iterator[tuple[Batch, list[list[float]]]]:
        """Batches of rows, each with its values for the session. Call `open` first."""
        while batch := list(islice(self._rows, _BATCH_ROWS)):
            yield batch, self._values(batch)
            if on_progress:
                on_progress(self.log.table.sheet.share_read())

    def readings(self, on_progress: Advance | None) -> Iterator[tuple[int, Row, Reading]]:
        """Each row with its interval and its reading, for a caller that wants no fills."""
        self.settings["finder"] = None
        with self.open("cpython") as session:
            for batch, values in self.batches(on_progress):
                for (dt_us, row), reading in zip(batch, session.read(values), strict=True):
                    yield dt_us, row, reading

    def open_mask(self, row: Row) -> float:
        """The mask of the nozzles that are open in this row, or NaN if the log does not say."""
        return self._nozzles.mask(row) if self._nozzles else nan

    def _set_start(self, site: Site, unix_s: float | None) -> None:
        """Judge whether the gas analysis is too old by the log's dates, and not by today's."""
        gas, variation = site.gas, self.settings["runs"][0].get("variation")
        if unix_s is None or not (variation and gas and gas.date and gas.life_s):
            return
        # An analysis is valid for its `life` before its date, as well as after.
        first_s, last_s = (day_start_s(gas.date) + x * gas.life_s - unix_s for x in (-1, 1))
        variation["settings"]["is_stale"] = not first_s <= 0.0 < last_s
        if finder := self.settings["finder"]:
            finder["settings"]["fresh_s"] = [round(first_s), round(last_s)]

    def _values(self, batch: Batch) -> list[list[float]]:
        read = self._read
        values = [[dt_us, *read(row)] for dt_us, row in batch]
        if self._nozzles:
            for each, (_, row) in zip(values, batch, strict=True):
                each.append(self._nozzles.mask(row))
        if self._reference:
            for each, (dt_us, row) in zip(values, batch, strict=True):
                each.append(self._reference.amount(dt_us, row))
        return values


def max_gap_s(value: str | float | None) -> float | None:
    """The value of --max-gap."""
    if value is None:
        return None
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
