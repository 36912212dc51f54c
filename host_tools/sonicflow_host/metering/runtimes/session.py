"""One meter, running on one runtime. It never falls back to another runtime."""

import json
import platform
import struct
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sonicflow.bundle import Bundle, build_run
from sonicflow_host.bundle import Settings, bundle_files, run_settings
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.metering.runtimes import EMULATED, RUNTIMES
from sonicflow_host.metering.runtimes.device import runner
from sonicflow_host.metering.runtimes.result import Reading, Totals
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.site import Site

if TYPE_CHECKING:
    from sonicflow_host.simulation.virtual.boards.program import Link

Row = Sequence[float]
"""Whole microseconds since the row before, negative across a gap; then each input."""


class Session(Protocol):
    description: str

    def read(self, rows: Sequence[Row]) -> list[Reading]: ...

    def count(self, rows: Sequence[Row]) -> None:
        """Like `read`, and quicker, when only the totals are wanted."""

    def totals(self) -> Totals: ...

    def fills(self, last: bool = False) -> list[dict[str, Any]]:
        """The fills found since the last call. `last` says that the log has ended."""


def session_settings(
    site: Site,
    index: int,
    inputs: Sequence[str],
    feed: Feed | None = None,
    scaling: Sequence[dict[str, Any]] | None = None,
) -> Settings:
    """Rows will hold `inputs` in that order: in SI, or as counts with this `scaling`."""
    run = run_settings(site, index, feed or Feed(frozenset(inputs), {}))
    columns = [site.runs[index].channels.get(name, name) for name in inputs]
    return {"runs": [run], "columns": columns, "scaling": scaling}


@contextmanager
def open_session(site: Site, settings: Settings, runtime: str) -> Iterator[Session]:
    if runtime not in RUNTIMES:
        raise SonicflowError(f'unknown runtime "{runtime}"', suggest(runtime, RUNTIMES))
    if runtime == "exact":
        yield _exact(site, settings)
    elif runtime == "cpython":
        yield _cpython(site, settings)
    else:
        with open_micropython(site, settings, runtime) as session:
            yield session


@contextmanager
def open_micropython(
    site: Site,
    settings: Settings,
    runtime: str,
    *,
    native: bool = True,
    frozen: bool = True,
    cache_model: bool = False,
) -> Iterator["MicroPythonSession"]:
    """An emulator runs the image that `flash` writes, or MicroPython alone if not `frozen`."""
    from sonicflow_host.simulation.virtual.boards.program import run_program
    from sonicflow_host.toolchain.pico import board_image

    files = bundle_files(site, settings)
    image = board_image(runtime, native=native) if frozen and runtime in EMULATED else None
    with run_program(
        runtime, Path(runner.__file__), files, native=native, image=image, cache_model=cache_model
    ) as link:
        yield MicroPythonSession(link, len(settings["columns"]))


def _exact(site: Site, settings: Settings) -> Session:
    from sonicflow_host.gases.exact import exact_gas
    from sonicflow_host.gases.line import ExactFluid
    from sonicflow_host.site.line_fluid import line_recipe

    table, gas = settings["runs"][0].get("table", "gas"), None
    if table:
        gas = (
            exact_gas(site.require_gas().recipe)
            if table == "gas"
            else ExactFluid(line_recipe(site))
        )
    player = runner.Player(
        settings, lambda i, channels: build_run(settings["runs"][i], gas, channels)
    )
    return _InProcessSession(player, "the equation of state, with no table", "d")


def _cpython(site: Site, settings: Settings) -> Session:
    with tempfile.TemporaryDirectory(prefix="sonicflow-") as folder:
        for name, data in bundle_files(site, settings).items():
            Path(folder, name).write_bytes(data)
        bundle = Bundle(folder)
    # Inputs are rounded to float32, as on a board: the table's edges are float32 too.
    description = f"the firmware and its table on CPython {platform.python_version()}"
    return _InProcessSession(runner.Player(bundle.settings, bundle.build_run), description, "f")


class _InProcessSession:
    def __init__(self, player: runner.Player, description: str, precision: str) -> None:
        self.description = description
        self._player = player
        self._precision = precision

    def read(self, rows: Sequence[Row]) -> list[Reading]:
        return [Reading._from_runner(self._step(row).result()) for row in rows]

    def count(self, rows: Sequence[Row]) -> None:
        load, cycle, precision = self._player.load, self._player.cycle, self._precision
        for row in rows:
            cycle(load(int(row[0]), array(precision, row[1:])))

    def fills(self, last: bool = False) -> list[dict[str, Any]]:
        return self._player.fills(last)

    def totals(self) -> Totals:
        return Totals._from_report(self._player.totals())

    def _step(self, row: Row) -> runner.Player:
        self.count((row,))
        return self._player


class MicroPythonSession:
    def __init__(self, link: "Link", inputs: int, window_bytes: int = 1 << 30) -> None:
        """No more than `window_bytes` are sent before the answer is awaited."""
        self.description = link.description
        self._link = link
        self._row = struct.Struct(runner.row_format(inputs))
        self._batch_rows = (window_bytes - struct.calcsize(runner.REQUEST)) // self._row.size

    def read(self, rows: Sequence[Row]) -> list[Reading]:
        return [
            Reading._from_runner(r) for r in self._exchange(runner.READINGS, rows, runner.RESULT)
        ]

    def count(self, rows: Sequence[Row]) -> None:
        self._answers(runner.TOTALS_ONLY, rows, 0)

    def durations_us(self, rows: Sequence[Row]) -> list[int]:
        return [duration_us for (duration_us,) in self._exchange(runner.TIMINGS, rows, "<I")]

    def totals(self) -> Totals:
        return Totals._from_report(self._report()["totals"])

    def memory(self) -> dict[str, int]:
        """Collect the garbage; give `collection_us` and `heap_free_bytes`."""
        return dict(self._report()["memory"])

    def fills(self, last: bool = False) -> list[dict[str, Any]]:
        return list(self._report(runner.LAST_FILLS if last else runner.FILLS))

    def _report(self, operation: int = runner.REPORT) -> Any:
        self._send(operation, ())
        return json.loads(self._link.read(struct.unpack("<I", self._link.read(4))[0]))

    def _exchange(
        self, operation: int, rows: Sequence[Row], layout: str
    ) -> Iterator[tuple[Any, ...]]:
        return struct.iter_unpack(layout, self._answers(operation, rows, struct.calcsize(layout)))

    def _answers(self, operation: int, rows: Sequence[Row], answer_bytes: int) -> bytes:
        answers = []
        for first in range(0, len(rows), self._batch_rows):
            batch = rows[first : first + self._batch_rows]
            self._send(operation, batch)
            # Each batch's answer ends with a newline, which is dropped.
            answers.append(self._link.read(len(batch) * answer_bytes + 1)[:-1])
        return b"".join(answers)

    def _send(self, operation: int, rows: Sequence[Row]) -> None:
        # `array` turns a number too large for float32 into infinity, where `struct` would raise.
        packed = b"".join(self._row.pack(row[0], *array("f", row[1:])) for row in rows)
        self._link.write(struct.pack(runner.REQUEST, operation, len(rows)) + packed)
