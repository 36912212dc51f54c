"""Two simulated dispensers behind gateways, and a third that is dead, collected into SQLite."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from sonicflow_host.demos.outcome import Outcome
from sonicflow_host.fleet.check import check
from sonicflow_host.fleet.collector import Collector
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import Fleet, load_fleet
from sonicflow_host.fleet.schema import tickets
from sonicflow_host.fleet.view import overview
from sonicflow_host.folders import shipped
from sonicflow_host.progress import notice
from sonicflow_host.simulation.gateway import Gateways, listening
from sonicflow_host.simulation.rig.fills import RunningStation, running_station
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.site.load import load_site
from sonicflow_host.wording import counted

_SITE = "examples/hydrogen-dispenser.toml"
# The preset of the fill that comes before each collection.
_PRESETS_KG = {"north": (0.5, 0.25), "south": (0.3, 0.4)}
_SPEED = 1.0  # simulated seconds in a real one, during a pass


def run(runtime: str) -> Outcome:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sonicflow-")))
        site = load_site(shipped(_SITE))
        stations = {
            name: stack.enter_context(running_station(site, runtime)) for name in _PRESETS_KG
        }
        urls = {
            name: stack.enter_context(listening(_virtual(station).uart, "0"))
            for name, station in stations.items()
        }
        urls["unplugged"] = stack.enter_context(Gateways()).add(lambda _unit, _request: b"")
        fleet = _write_fleet(folder / "fleet.toml", urls)
        database = stack.enter_context(closing(Database(fleet, create=True)))
        on_boards_ug = 0
        for turn in range(2):
            for name, station in stations.items():
                fill = station.fill(preset_kg=_PRESETS_KG[name][turn])
                on_boards_ug += fill.ticket["delivered_ug"]
                notice(f"{name}: {fill.summary()}")
            _collect(fleet, database, list(stations.values()))
        boards, checked = overview(fleet, database), check(database)
        with database.transaction() as connection:
            stored_ug = sum(connection.scalars(sa.select(tickets.c.delivered_ug)))
    chains = "whole" if checked["ok"] else "broken"
    return Outcome(
        "A fleet of three dispensers, collected twice",
        {"boards": boards, "check": checked, "on_boards_ug": on_boards_ug, "stored_ug": stored_ug},
        [
            *((board["name"], _summary(board)) for board in boards),
            ("on the boards' tickets", f"{on_boards_ug / 1e9:.9f} kg"),
            ("in the database", f"{stored_ug / 1e9:.9f} kg"),
            ("chains", f"{chains}, in {counted(checked['records'], 'record')}"),
        ],
        samples=(),
    )


def _virtual(station: RunningStation) -> VirtualBoard:
    assert isinstance(station.board, VirtualBoard)
    return station.board


def _write_fleet(path: Path, urls: dict[str, str]) -> Fleet:
    # The simulated clocks run fast.
    text = 'database = "sqlite:///fleet.db"\nclock_tolerance = "1 h"\n'
    for name, url in urls.items():
        text += f'[[boards]]\nname = "{name}"\nmodbus = "{url}"\ntimeout = "10 s"\n'
    path.write_text(text, "utf-8")
    return load_fleet(path)


def _collect(fleet: Fleet, database: Database, stations: list[RunningStation]) -> None:
    notice('One pass, as by "sonicflow collect fleet.toml --once":')
    with ExitStack() as stack:
        for station in stations:
            stack.enter_context(_virtual(station).live(_SPEED))
        for visit in Collector(fleet, database).visits(once=True):
            notice(f"  {visit.board.name}: {visit.summary}")


def _summary(board: dict[str, Any]) -> str:
    if board["error"]:
        return str(board["error"])
    today = board["today"]
    amounts = [f"{amount} {currency}" for currency, amount in today["amounts"].items()]
    sold = [
        f"{counted(today['fills'], 'fill')} today",
        f"{today['delivered_ug'] / 1e9:.3f} kg",
        *amounts,
    ]
    return ", ".join([board["state"], *sold, *board["alarms"]])
