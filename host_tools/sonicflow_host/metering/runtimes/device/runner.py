"""Feeds rows of inputs to one run. On MicroPython they come in batches over stdin and stdout."""

import gc
import json
import struct
import sys
import time

from sonicflow import plugins
from sonicflow.bundle import Bundle
from sonicflow.compat import NAN
from sonicflow.reading import VALUES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.run import Run

REQUEST = "<BI"  # the operation, and the number of rows that follow
RESULT = "<BII" + "f" * len(VALUES)  # status, both words of flags, and values
READINGS, TOTALS_ONLY, TIMINGS, REPORT, STOP, FILLS, LAST_FILLS = range(7)


def row_format(inputs: int) -> str:
    """The `struct` format of a row: dt_us, negative across a gap, and then each input.

    A float32 holds a 24-bit count exactly.
    """
    return "<q" + "f" * inputs


class Given:
    """In place of a channel, for a value that is already in SI."""

    value = 0.0
    forced = False

    @property
    def counts(self) -> float:
        """The value itself, which the checks for a frozen signal compare in place of counts."""
        return self.value


class Player:
    def __init__(
        self, settings: "dict[str, Any]", build_run: "Callable[[int, dict[str, Any]], Run]"
    ) -> None:
        """`settings["columns"]` names the channels; with "scaling", the rows hold their counts."""
        scaling = settings.get("scaling")
        self._counted = scaling is not None
        self.channels: list[Any] = [Given() for _ in settings["columns"]]
        if scaling:
            from sonicflow.signals.channel import Channel

            self.channels = [Channel(**channel) for channel in scaling]
        columns = dict(zip(settings["columns"], self.channels))
        self.run = run = build_run(0, columns)
        self._pairs = getattr(run.meter, "pairs", ())
        self._nozzles, self._open = columns.get("nozzles"), NAN
        # Rows in SI have no channels to update, so call the run directly and save a call for each
        # row.
        self.cycle = self._cycle_with_channels if self._counted else run.cycle
        finder = settings.get("finder")
        self._finder = plugins.build(finder, run, columns) if finder else None

    def load(self, dt_us: int, values: "Sequence[float]") -> int:
        """Take one row, and return the time that its cycle counts."""
        if self._counted:
            for channel, counts in zip(self.channels, values):
                channel.accept(int(counts))
        else:
            for channel, value in zip(self.channels, values):
                channel.value = value
        if self._nozzles and self._nozzles.value != self._open:
            self._open_nozzles(self._nozzles.value)
        if dt_us >= 0:
            return dt_us
        for each in [self.run.totals, self._finder] + list(self._pairs):
            if each:
                each.skip(-dt_us)
        return 0

    def _open_nozzles(self, mask: float) -> None:
        self._open = mask
        if mask == mask:
            meter: Any = self.run.meter
            meter.open_valves(int(mask))
        else:  # the open nozzles are unknown, so the flow is too: treat it as a dead first input
            self.channels[0].value = NAN

    def fills(self, last: bool) -> "list[dict[str, Any]]":
        """The fills that have finished since the last call. `last` says that the log has ended."""
        if not self._finder:
            return []
        if last:
            self._finder.finish()
        finished, self._finder.finished = self._finder.finished, []
        return list(finished)

    def _cycle_with_channels(self, dt_us: int) -> None:
        for channel in self.channels:
            channel.update(dt_us)
        self.run.cycle(dt_us)

    def result(self) -> "list[Any]":
        reading = self.run.reading
        values = [getattr(reading, name) for name in VALUES]
        return [reading.status, reading.flags, reading.more_flags] + values

    def totals(self) -> dict[str, int]:
        totals = self.run.totals
        report = totals.report()
        report["subsonic_ug"] = totals.subsonic.parts()
        report["small_drop_us"] = totals.small_drop.parts()
        report["small_drop_max_ug"] = totals.small_drop_max.parts()
        if self._pairs:
            report["p2_matched"] = any(pair.rests.zero.known for pair in self._pairs)
            report["p2_match_refusals"] = max(pair.rests.refusals for pair in self._pairs)
        return report


def _timed(player: Player, dt_us: int) -> bytes:
    clock: Any = time
    start_us = clock.ticks_us()
    player.cycle(dt_us)
    return struct.pack("<I", clock.ticks_diff(clock.ticks_us(), start_us))


def _report(player: Player) -> bytes:
    clock: Any = time
    heap: Any = gc
    start_us = clock.ticks_us()
    gc.collect()
    collection_us = clock.ticks_diff(clock.ticks_us(), start_us)
    memory = {"collection_us": collection_us, "heap_free_bytes": heap.mem_free()}
    return _framed({"totals": player.totals(), "memory": memory})


def _framed(answer: "Any") -> bytes:
    text = json.dumps(answer).encode()
    return struct.pack("<I", len(text)) + text


def load() -> Player:
    bundle = Bundle(".")
    return Player(bundle.settings, bundle.build_run)


def serve(player: Player, feed_watchdog: "Callable[[], None]" = lambda: None) -> None:
    read, write = sys.stdin.buffer.read, sys.stdout.buffer.write
    layout = row_format(len(player.channels))
    row_bytes = struct.calcsize(layout)
    while request := read(struct.calcsize(REQUEST)):
        feed_watchdog()
        operation, rows = struct.unpack(REQUEST, request)
        if operation == STOP:
            return
        for _ in range(rows):
            row = struct.unpack(layout, read(row_bytes))
            dt_us = player.load(row[0], row[1:])
            if operation == TIMINGS:
                write(_timed(player, dt_us))
                continue
            player.cycle(dt_us)
            if operation == READINGS:
                write(struct.pack(RESULT, *player.result()))
        if operation >= FILLS:
            write(_framed(player.fills(operation == LAST_FILLS)))
            continue
        write(_report(player) if operation == REPORT else b"\n")


if __name__ == "__main__":
    serve(load())
