"""Feeds rows of inputs to one run. On MicroPython they come in batches over stdin and stdout."""

import gc
import json
import struct
import sys
import time

from sonicflow.bundle import Bundle
from sonicflow.reading import VALUES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from sonicflow.run import Run

REQUEST = "<BI"  # the operation, and the number of rows that follow
RESULT = "<BII" + "f" * len(VALUES)  # status, both words of flags, and values
READINGS, TOTALS_ONLY, TIMINGS, REPORT, STOP = 0, 1, 2, 3, 4


def row_format(inputs: int) -> str:
    """dt_us, negative across a gap; then each input. A float32 holds 24-bit counts whole."""
    return "<q" + "f" * inputs


class Given:
    """In place of a channel, for a value that is already in SI."""

    value = 0.0
    forced = False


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
        self.run = build_run(0, dict(zip(settings["columns"], self.channels)))

    def load(self, row: "Sequence[float]") -> int:
        dt_us = int(row[0])
        for i, channel in enumerate(self.channels):
            if self._counted:
                channel.accept(int(row[i + 1]))
            else:
                channel.value = row[i + 1]
        if dt_us < 0:
            self.run.totals.skip(-dt_us)
        return max(dt_us, 0)

    def cycle(self, dt_us: int) -> None:
        if self._counted:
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
        options = getattr(self.run.meter, "options", {}).values()
        if zeros := [option.zero for option in options if hasattr(option, "zero")]:
            report["p2_matched"] = any(zero.known for zero in zeros)
            report["p2_match_refusals"] = max(zero.refusals for zero in zeros)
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
    text = json.dumps({"totals": player.totals(), "memory": memory}).encode()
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
            dt_us = player.load(struct.unpack(layout, read(row_bytes)))
            if operation == TIMINGS:
                write(_timed(player, dt_us))
                continue
            player.cycle(dt_us)
            if operation == READINGS:
                write(struct.pack(RESULT, *player.result()))
        write(_report(player) if operation == REPORT else b"\n")


if __name__ == "__main__":
    serve(load())
