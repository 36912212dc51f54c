"""The cycle's time and memory, for performance.md: python -m benchmarks.cycle [PART]..."""

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pymodbus.framer import FramerRTU

from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.folders import shipped
from sonicflow_host.gases.recipe import READY
from sonicflow_host.metering.bench import (
    Bench,
    bench_board,
    sweep_rows,
    sweep_settings,
)
from sonicflow_host.metering.runtimes.session import open_micropython
from sonicflow_host.simulation.plant.scenarios import make_plant
from sonicflow_host.simulation.plant.station import Vehicle
from sonicflow_host.simulation.rig.fills import RunningStation
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.usb_console import stepping_console
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.document import read_document
from sonicflow_host.site.load import load_site, parse_site
from sonicflow_host.site.site import Site

FIRST_DISPENSER = Path(__file__).parents[1] / "tests/data/fit/first-hydrogen-dispenser.toml"
_SALE = {"sale": {"unit": "kg", "price": "14.50", "currency": "EUR"}, "display": {}}
_TOP_OFF = Vehicle(0.12, 60e6, 75e6)  # far from choking; it is stopped after a few seconds
_FILLS = 2
_START_UP_S = 3.0  # past the pulse with which a station tests the connection
_READ_125 = bytes((1, 4, 0, 0, 0, 125))
_REPLY_BYTES = 255
_OVERRUNS_REGISTER = 98


def pico_meter(gas: str, rate: str = "20 Hz") -> Site:
    document = tomllib.loads(shipped("examples/pico-meter.toml").read_text("utf-8"))
    document["gas"]["name"], document["board"]["rate"] = gas, rate
    for name in ("p1", "p2"):
        document["channels"][name]["span"][1] = f"{READY[gas].pressure_range_pa[1]} Pa"
    return parse_site(document, Path("pico-meter.toml"))


def show(label: str, found: Bench) -> None:
    print(
        f"{label:52} median {found.cycle_median_us:5} us, longest with a collection "
        f"{found.cycle_max_us:5} us, {found.heap_free_bytes:6} B free, overruns: {found.overruns}",
        flush=True,
    )


def heap_growth(site: Site) -> None:
    rows = sweep_rows(site, 0)
    with open_micropython(site, sweep_settings(site, 0), "sim") as session:
        free_bytes = []
        for sweeps in (1, 834):
            for _ in range(sweeps):
                session.count(rows)
            free_bytes.append(session.memory()["heap_free_bytes"])
        print(
            f"{session.description}: free before and after {834 * len(rows)} cycles: {free_bytes}"
        )


def ramp_dispenser(more: dict[str, Any]) -> Site:
    path = shipped("examples/hydrogen-ramp.toml")
    document = {k: v for k, v in read_document(path).items() if k not in _SALE}
    document["board"]["rate"] = "100 Hz"
    return with_simulated_curves(parse_site(document | more, path))


def _poll_overruns(board: VirtualBoard) -> int:
    """Read 125 registers, and leave the least silence allowed."""
    board.uart.send(_READ_125 + FramerRTU.compute_CRC(_READ_125).to_bytes(2))
    reply = bytearray()
    board.uart.watchers[:] = [lambda data, _: reply.extend(data)]
    board.run_until(lambda: len(reply) >= _REPLY_BYTES, 1.0)
    board.uart.take()
    assert len(reply) == _REPLY_BYTES, "a poll went unanswered"
    board.run(0.002)
    return int.from_bytes(reply[3 + 2 * _OVERRUNS_REGISTER :][:4])


def busy_dispenser(label: str, site: Site) -> None:
    """Short subsonic fills, with Modbus polled without a pause."""
    rig = Rig(site, make_plant(None, site), realistic=True)
    with rig.board("pico", cache_model=True) as board:
        station = RunningStation(rig, board, stepping_console(board))
        plant, timings = station.plant, []
        polls: list[tuple[int, int]] = []  # the overruns and the flash's erases so far

        def run(duration_s: float) -> None:
            end_us = board.now_us + 1e6 * duration_s
            while board.now_us < end_us:
                polls.append((_poll_overruns(board), board.flash.erases))

        station.request("status")
        board.run(0.5)
        station.request("timing")  # forgets the longest cycle of the start
        run(1.0)
        for _ in range(_FILLS):
            plant.couple(_TOP_OFF)
            plant.hold_input(True)
            run(_START_UP_S)
            while rig.timeline.at(board.now_us).mass_flow_kg_s < 0.005:
                run(0.1)
            run(1.5)
            timings.append(station.request("timing"))
            plant.hold_input(False)
            run(3.0)
            while not plant.is_free:
                run(0.5)
            run(1.0)
        after = station.request("timing")
        tickets = station.records("tickets")
    subsonic = sum(t["subsonic_ug"] for t in tickets) / sum(
        t["delivered_ug"] + t["vented_ug"] for t in tickets
    )
    # A reply's registers are read as it starts, so an erase during it shows in the next one.
    overruns = sum(
        now[0] - last[0]
        for earlier, last, now in zip([polls[0], *polls], polls, polls[1:], strict=False)
        if now[1] == earlier[1]
    )
    print(
        f"{label:52} median {max(t['cycle_median_us'] for t in timings):5} us, longest with a "
        f"collection {max(t['cycle_max_us'] for t in (*timings, after)):5} us, "
        f"{after['heap_free_bytes']:6} B free, overruns: {overruns}, and "
        f"{polls[-1][0] - polls[0][0] - overruns} beside flash erases; {board.now_us / 1e6:.0f} s, "
        f"{len(polls)} polls, {len(tickets)} tickets, {subsonic:.0%} subsonic",
        flush=True,
    )


def meters() -> None:
    largest = max(READY, key=lambda gas: shipped(f"tables/{gas}.sft").stat().st_size)
    show("whole board, hydrogen, 50 Hz", bench_board(pico_meter("hydrogen", "50 Hz"), 300))
    show(
        f"whole board, {largest} (the largest table), 50 Hz",
        bench_board(pico_meter(largest, "50 Hz"), 300),
    )
    heap_growth(pico_meter(largest))


def dispenser() -> None:
    site = load_site(FIRST_DISPENSER)
    show("hydrogen dispenser, 50 Hz", bench_board(site, 300))
    show("the same, all bytecode", bench_board(site, 300, native=False))


PARTS: dict[str, Callable[[], None]] = {
    "meters": meters,
    "dispenser": dispenser,
    "ramp": lambda: busy_dispenser("ramp dispenser, 100 Hz", ramp_dispenser({})),
    "sale": lambda: busy_dispenser("the same, with a sale and a display", ramp_dispenser(_SALE)),
}

if __name__ == "__main__":
    print("Emulated Pico with the frozen image and the model of the flash cache")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
