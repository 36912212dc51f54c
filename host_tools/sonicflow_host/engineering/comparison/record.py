"""A log's two meters, row by row: the nozzles as the firmware meters them, and the other."""

import sys
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonicflow_host import units
from sonicflow_host.engineering.comparison.setup import Setup
from sonicflow_host.metering.replay.metered import open_metered_log
from sonicflow_host.metering.replay.other_meter import OtherMeter
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.progress import Advance
from sonicflow_host.readers.table import Row
from sonicflow_host.site.site import Site
from sonicflow_host.wording import status_text

Numbers = NDArray[np.float64]
Rows = NDArray[np.intp]

_KEPT = ("p1_pa", "t1_k", "p2_pa", "uncertainty_ppm")


@dataclass(frozen=True)
class Record:
    """Each array has a value for every row. Totals run from the first row."""

    time_s: Numbers
    reference_kg: Numbers
    indicated: Numbers  # in kg, m3 or pulses
    resolution: float  # of a total; 0 for a rate
    # For each row, why the interval that ends there cannot be used; empty if it can.
    reasons: list[str]
    open_mask: list[int]
    states: Mapping[str, Numbers]  # the names in `_KEPT`, with "meter_pa" and "meter_k"
    meter: OtherMeter
    start_unix_s: float | None
    notes: list[str]


def read_record(
    site: Site,
    index: int,
    path: Path,
    setup: Setup,
    longest_blank_s: float,
    options: Mapping[str, Any],
    on_progress: Advance | None = None,
) -> Record:
    """The meter may go without a value for `longest_blank_s`. `options` are `open_log`'s."""
    columns = [setup.column, *setup.state_columns()]
    numbers = {name: array("d") for name in ("time_s", "reference", "indicated", "shown", *_KEPT)}
    numbers |= {"meter_pa": array("d"), "meter_k": array("d")}
    reasons: list[str] = []
    masks: list[int] = []
    all_open = (1 << len(site.runs[index].throats_m)) - 1
    with open_metered_log(site, index, path, columns, options) as metered:
        meter = OtherMeter(metered.log.table, setup.column.name)
        setup.check(meter)
        elapsed_us, last_kg_s, last_hindrance = 0, 0.0, ""
        for dt_us, row, reading in metered.readings(on_progress):
            elapsed_us += abs(dt_us)
            flow_kg_s = reading.mass_flow_kg_s or 0.0
            mask = metered.open_mask(row)
            mask = int(mask) if isfinite(mask) else all_open
            amount = meter.amount(dt_us, row)
            values = {name: reading.values[name] or nan for name in _KEPT}
            values |= setup.meter_state(row, values)
            hindrance = _hindrance(reading, row, setup, values)
            reason = (
                ("a gap in the log" if dt_us < 0 else "")
                or hindrance
                or last_hindrance
                or ("the nozzles were switched" if masks and mask != masks[-1] else "")
                or ("the meter's total was reset" if meter.was_reset else "")
            )
            values |= {
                "time_s": elapsed_us / 1e6,
                "reference": 0.0 if reason else 5e-7 * (last_kg_s + flow_kg_s) * dt_us,
                "indicated": amount,
                "shown": row[setup.column.name],
            }
            for name, value in values.items():
                numbers[name].append(value)
            reasons.append(sys.intern(reason))
            masks.append(mask)
            last_kg_s, last_hindrance = flow_kg_s, hindrance
    states = {name: np.asarray(each) for name, each in numbers.items()}
    time_s, steps, shown = (states.pop(name) for name in ("time_s", "indicated", "shown"))
    notes = [note for note in metered.log.notes if "counted as faults" not in note]
    if np.isnan(shown).any():
        unknown = _between_values(time_s, shown) > longest_blank_s + 1e-6
        for at in np.flatnonzero(unknown).tolist():
            reasons[at] = reasons[at] or "the meter has no value"
        if bridged := np.count_nonzero(np.isnan(shown) & ~unknown):
            notes.append(f"rows in which the meter was taken from its values nearby: {bridged:,}")
            steps = steps if meter.is_total else _bridged(time_s, shown)
    steps = np.where([bool(reason) for reason in reasons], 0.0, steps)
    record = Record(
        time_s=time_s,
        reference_kg=np.cumsum(states.pop("reference")),
        indicated=np.cumsum(steps),
        resolution=0.0,
        reasons=reasons,
        open_mask=masks,
        states=states,
        meter=meter,
        start_unix_s=metered.log.start_unix_s,
        notes=notes,
    )
    return replace(record, resolution=_resolution(steps, meter.unit)) if meter.is_total else record


def _between_values(time_s: Numbers, shown: Numbers) -> Numbers:
    """For each row's interval, how long the meter had no value around it; 0 if it had both ends."""
    known = np.flatnonzero(~np.isnan(shown))
    times_s = np.concatenate(([-np.inf], time_s[known], [np.inf]))
    lengths_s = np.diff(times_s)[np.searchsorted(known, np.arange(len(shown)))]
    return np.where(np.isnan(shown + np.roll(shown, 1)), lengths_s, 0.0)


def _bridged(time_s: Numbers, rates: Numbers) -> Numbers:
    """What a rate comes to in each interval, with a straight line across its blanks."""
    known = ~np.isnan(rates)
    whole = np.interp(time_s, time_s[known], rates[known])
    return np.concatenate(([0.0], 0.5 * (whole[1:] + whole[:-1]) * np.diff(time_s)))


def _hindrance(reading: Reading, row: Row, setup: Setup, values: Mapping[str, float]) -> str:
    if reading.status == "idle" or reading.mass_flow_kg_s == 0.0:
        return "no flow"
    if reading.status != "ok":
        return f"the reference is {status_text(reading.status, reading.flags)}"
    if any(not row[name] > 0.0 for name in setup.logged_states):
        return "the meter's pressure or temperature has no value"
    if setup.stores_at_p2 and not values["p2_pa"] > 0.0:
        return "p2 has no value"
    return ""


def _resolution(steps: Numbers, unit: units.Unit) -> float:
    """The largest amount of which every step of the total is a multiple."""
    smallest = 1e-7 * unit.scale
    counts = np.round(np.clip(np.abs(steps) / smallest, 0, 2**62)).astype(np.int64)
    return max(int(np.gcd.reduce(counts)), 1) * smallest
