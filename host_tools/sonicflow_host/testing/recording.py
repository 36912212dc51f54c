"""A log, read whole so that it can be played to a board's sensors and contacts."""

from array import array
from bisect import bisect_right
from collections.abc import Collection, Mapping
from math import isnan
from pathlib import Path
from typing import NamedTuple

from sonicflow_host import units
from sonicflow_host.readers.log import open_log
from sonicflow_host.readers.table import Column
from sonicflow_host.simulation.virtual.wiring import Signal
from sonicflow_host.site.columns import input_column, usable_inputs
from sonicflow_host.site.site import Site

CONTACTS = ("fill", "valve")


class Event(NamedTuple):
    """A contact's column changes, or a sensor's column starts or stops having values."""

    at_us: int  # since the first row
    name: str  # one of CONTACTS, or a channel
    is_on: bool


class Recording:
    def __init__(
        self,
        site: Site,
        run_index: int,
        path: Path,
        columns: Mapping[str, str],
        already_set: Collection[str],
        options: Mapping[str, str | None],
    ) -> None:
        """The log needs a column for each of the run's channels that is not `already_set`."""
        meter = site.runs[run_index]
        named = {name: meter.channels.get(name, name) for name in usable_inputs(site, meter)}
        channels = {name: channel for name, channel in named.items() if channel in site.channels}
        wanted = [input_column(site, meter, name) for name in named if name in (*channels, "valve")]
        wanted.append(Column("fill", units.RATIO, required=False, blanks=True))
        self.events: list[Event] = []
        self._times_us = array("q")
        choices = [f"{name}={choice}" for name, choice in columns.items()]
        with open_log(
            path,
            wanted,
            atmosphere_pa=site.atmosphere_pa,
            choices=choices,
            max_gap_s=None,
            **options,
        ) as log:
            found = log.table.found
            for name in meter.inputs:
                if name in channels and name not in found and channels[name] not in already_set:
                    fix = f"Or give it a value first, with set({channels[name]}=...)."
                    raise log.table.missing(input_column(site, meter, name), fix)
            played = {name: channel for name, channel in channels.items() if name in found}
            self._values = {channel: array("d") for channel in played.values()}
            self._is_on = dict.fromkeys(self._values, True)
            for _, row in log:
                self._times_us.append(log.elapsed_us)
                for name in CONTACTS:
                    if name in row and not isnan(row[name]):
                        self._note(name, row[name] >= 0.5)
                for name, channel in played.items():
                    self._add(channel, row[name])
        self.duration_us = self._times_us[-1]

    def signals(self, start_us: int) -> dict[str, Signal]:
        """By channel: straight lines between the rows, and level before and after them."""
        times_us = self._times_us

        def signal(values: "array[float]") -> Signal:
            def at(now_us: int) -> float:
                i = bisect_right(times_us, now_us - start_us)
                if not 0 < i < len(times_us):
                    return values[max(i - 1, 0)]
                share = (now_us - start_us - times_us[i - 1]) / (times_us[i] - times_us[i - 1])
                return values[i - 1] + share * (values[i] - values[i - 1])

            return at

        return {channel: signal(values) for channel, values in self._values.items()}

    def _add(self, channel: str, value: float) -> None:
        """Add a row's value. A missing one breaks the sensor's wire, and the last value is kept."""
        values = self._values[channel]
        self._note(channel, not isnan(value))
        values.append(value if not isnan(value) else values[-1] if values else 0.0)

    def _note(self, name: str, is_on: bool) -> None:
        if self._is_on.get(name) != is_on:
            self._is_on[name] = is_on
            self.events.append(Event(self._times_us[-1], name, is_on))
