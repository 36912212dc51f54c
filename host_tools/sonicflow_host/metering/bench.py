"""The cycle's time and memory on MicroPython."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from sonicflow.parts.bank import ALL_NOZZLES
from sonicflow_host.board.console import BoardConsole, BoardRefusal
from sonicflow_host.bundle import Settings
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.counts import ideal_scaling, to_counts
from sonicflow_host.metering.runtimes.port import ON_PORT, open_on_port
from sonicflow_host.metering.runtimes.session import Row, open_micropython, session_settings
from sonicflow_host.metering.sampling import example_point, run_range
from sonicflow_host.progress import progress
from sonicflow_host.simulation.plant.elements import site_elements
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.scenarios.common import highest_pa, usual_k
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.bank import site_bank
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection

_PERIOD_US = 50_000
_SWEEP_CYCLES = 1200  # a minute at 20 Hz
_BATCH = 100
_SETTLING_S = 20.0
_MODELLED = "pico"  # the runtime that has a model of the flash cache


@dataclass(frozen=True)
class Bench:
    """The fields are the keys of `bench --json`."""

    runtime: str
    scope: str  # "meter": counts to totals; "board": with every part of the site
    cycles: int
    cycle_median_us: int
    cycle_max_us: int  # the longest cycle, including a garbage collection
    heap_free_bytes: int
    overruns: int | None
    description: str
    cache_model: bool  # whether the times include the model of the flash cache


def sweep_rows(site: Site, index: int) -> list[Row]:
    """Counts for a minute in which the pressure falls, and the fluid cools."""
    points = _sweep(site, index)
    spans = _spans(points)
    return [(_PERIOD_US, *to_counts(point, spans)) for point in points]


def sweep_settings(site: Site, index: int) -> Settings:
    scaling = ideal_scaling(_spans(_sweep(site, index)))
    return session_settings(site, index, site.runs[index].inputs, scaling=scaling)


def _sweep(site: Site, index: int) -> list[list[float]]:
    shares = [cycle / _SWEEP_CYCLES for cycle in range(_SWEEP_CYCLES)]
    # A meter that is not a sonic nozzle: sweep its flow down through its range instead.
    if element := site_elements(site).get(index):
        p_pa, t_k = element.usual_state()
        states = [(p_pa * (1 - 0.02 * gone), t_k - gone, 0.3 + 0.5 * gone) for gone in shares]
    else:
        low_pa, top_pa = run_range(site, index)[:2]
        top_pa, t_k = highest_pa(site) if site.gas else top_pa, usual_k(site)
        states = [
            (low_pa + (top_pa - low_pa) * (0.95 - 0.85 * gone), t_k - 10 * gone, 0.2)
            for gone in shares
        ]
    return [example_point(site, index, *state) for state in states]


def _spans(points: list[list[float]]) -> list[float]:
    return [1.05 * max(column) for column in zip(*points, strict=True)]


def bench_meter(
    site: Site,
    runtime: str,
    cycles: int,
    *,
    run: str | None = None,
    native: bool = True,
    cache_model: bool = True,
    port: str | None = None,
) -> Bench:
    """Time one run's cycle, from counts to totals. The runtime ON_PORT is the board on `port`."""
    index = site.run_index(run)
    settings, rows = sweep_settings(site, index), sweep_rows(site, index)
    durations_us: list[int] = []
    cache_model = cache_model and runtime == _MODELLED
    with ExitStack() as stack:
        if runtime == ON_PORT:
            session = stack.enter_context(open_on_port(site, settings, port, native=native))[0]
        else:
            session = stack.enter_context(
                open_micropython(site, settings, runtime, native=native, cache_model=cache_model)
            )
        advance = stack.enter_context(progress("Timing the cycle"))
        for first in range(0, cycles, _BATCH):
            durations_us += session.durations_us(
                [rows[i % len(rows)] for i in range(first, min(first + _BATCH, cycles))]
            )
            advance(first / cycles)
        memory = session.memory()
    # The heap fills many times over, so the longest cycle has a collection in it.
    longest_us = max(*durations_us, round(median(durations_us)) + memory["collection_us"])
    return Bench(
        runtime,
        "meter",
        cycles,
        round(median(durations_us)),
        longest_us,
        memory["heap_free_bytes"],
        None,
        session.description,
        cache_model,
    )


def bench_board(
    site: Site, cycles: int, *, runtime: str = "pico", native: bool = True, cache_model: bool = True
) -> Bench:
    """The whole firmware on an emulated board, wired to its usual scenario, once gas flows."""
    cache_model = cache_model and runtime == _MODELLED
    with (
        flowing_board(site, runtime, native=native, cache_model=cache_model) as (board, console),
        progress("Timing the cycle") as advance,
    ):
        before = console.request("timing")
        for step in range(10):
            board.run(cycles * site_board(site).period_us / 1e7)
            advance(step / 10)
        after = console.request("timing")
    return Bench(
        runtime,
        "board",
        cycles,
        after["cycle_median_us"],
        after["cycle_max_us"],
        after["heap_free_bytes"],
        after["overruns"] - before["overruns"],
        board.description,
        cache_model,
    )


def _without_pauses(site: Site) -> Site:
    """The site without its station's pauses, which would take up most of the timed cycles."""
    station = site.get(StationSection)
    if station is None:
        return site
    pauses = {"leak_checks": None, "bank_change_s": 0.0, "pressure_test": False}
    return replace(site, sections={**site.sections, "station": station.model_copy(update=pauses)})


@contextmanager
def flowing_board(
    site: Site, runtime: str, **options: Any
) -> Iterator[tuple[VirtualBoard, BoardConsole]]:
    """A board with gas flowing, past the flash writes of its start. `options` are `Rig.board`'s."""
    rig = Rig(site, make_plant(None, _without_pauses(site)), realistic=True)
    with rig.board(runtime, **options) as board:
        console = stepping_console(board)
        if failure := console.request("status").get("failure"):
            raise SonicflowError(
                f"{site.path}: the site does not start on {runtime}: {failure}",
                "If memory ran out, narrow the ranges under [gas] or leave out a section.",
            )
        if "dispenser" in site.sections:
            with suppress(BoardRefusal):  # the scenario may have started a fill already
                console.request("start")
        if (bank := site_bank(site)) and (bank[1].nozzle_valves or bank[1].nozzle_command):
            # Every nozzle open gives the longest cycle.
            console.request("open_nozzles", nozzles=ALL_NOZZLES)
        elif bank:
            for pin in bank[1].nozzle_contacts:
                rig.wiring.digital_inputs[pin] = lambda _now_us: False
        board.run_until(lambda: rig.timeline.at(board.now_us).mass_flow_kg_s > 0, _SETTLING_S)
        board.run(2.0)
        yield board, console
