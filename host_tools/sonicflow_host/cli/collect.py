"""`sonicflow collect`"""

import json
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.board.records.text import printable
from sonicflow_host.cli.common import json_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.progress import notice
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from sonicflow_host.fleet.file import Fleet
    from sonicflow_host.fleet.visit import Visit

fleet_argument = click.argument("fleet_path", metavar="FLEET", type=click.Path(path_type=Path))


@click.command("collect", cls=Command)
@fleet_argument
@click.option(
    "--once",
    is_flag=True,
    help="Visit each board once, list them all, and stop. The exit status is 1 if a board "
    "failed, or if its records have a new gap or break.",
)
@click.option(
    "--moved",
    metavar="NAME",
    multiple=True,
    help="Confirm that another board was moved to NAME's address on purpose. Its new sales "
    "then count as NAME's.",
)
@json_option
def command(fleet_path: Path, once: bool, moved: tuple[str, ...], as_json: bool) -> None:
    """Gather the records of many boards into a database, and publish their live values.

    FLEET is a TOML file that lists the boards and names the database. The command polls the boards
    until Ctrl-C, and prints what is new.

    \b
    Example:
      sonicflow collect fleet.toml --once
    """
    from sonicflow_host.fleet.collector import Collector
    from sonicflow_host.fleet.database import Database
    from sonicflow_host.fleet.file import load_fleet
    from sonicflow_host.fleet.live import publishers

    fleet = load_fleet(fleet_path)
    _check_boards(fleet, moved)
    with (
        publishers(fleet) as live,
        closing(Database(fleet, create=True)) as database,
    ):
        visits = Collector(fleet, database, live, moved).visits(once=once)
        if once:
            _report_pass(fleet, visits, as_json)
        else:
            notice(f"Collecting into {database.name}, every {fleet.interval_s:g} s.")
            with suppress(KeyboardInterrupt):
                _report_news(visits, as_json)


def _check_boards(fleet: "Fleet", moved: Iterable[str]) -> None:
    if not fleet.boards:
        raise SonicflowError(
            f"{fleet.path}: there are no boards", "Add [[boards]], each with name and modbus."
        )
    names = [board.name for board in fleet.boards]
    for name in moved:
        if name not in names:
            raise SonicflowError(f'{fleet.path}: no board is named "{name}"', suggest(name, names))


def _report_pass(fleet: "Fleet", visits: Iterable["Visit"], as_json: bool) -> None:
    done = {}
    for visit in visits:
        done[visit.board.name] = visit
        if not as_json:
            _print(visit)
    failed = [board.name for board in fleet.boards if not done[board.name].ok]
    if as_json:
        boards = [_values(done[board.name]) for board in fleet.boards]
        click.echo(json.dumps({"ok": not failed, "boards": boards}, indent=2))
    if failed:
        shown = [f"{name}: {_first_trouble(done[name])}" for name in failed[:3]]
        raise SonicflowError(
            f"{len(failed)} of {counted(len(done), 'board')} failed, or have a gap "
            f"or a broken chain",
            *map(printable, shown if as_json else ()),
            "All that could be read was stored.",
        )


def _first_trouble(visit: "Visit") -> str:
    return str(visit.error).split("\n")[0] if visit.error else visit.haul.found[-1].detail


def _report_news(visits: Iterable["Visit"], as_json: bool) -> None:
    """An error or a warning that lasts is said once."""
    from sonicflow_host.fleet.database import DatabaseError

    standing: dict[str, object] = {}
    is_database_down = False
    for visit in visits:
        if isinstance(visit.error, DatabaseError):
            if not is_database_down:
                notice(f"error: {visit.error}")
            is_database_down = True
            continue
        if is_database_down:
            notice("The database is in use again.")
            is_database_down = False
        troubles = (str(visit.error), [each.problem for each in visit.haul.warnings])
        is_same = standing.get(visit.board.name) == troubles
        standing[visit.board.name] = troubles
        if is_same and not visit.haul.found and not any(visit.haul.counts.values()):
            continue
        if as_json:
            click.echo(json.dumps(_values(visit)))
        else:
            _print(visit, with_standing=not is_same)


def _print(visit: "Visit", with_standing: bool = True) -> None:
    problems = visit.problems if with_standing else visit.haul.found
    for line in (visit.summary, *(each.detail for each in problems)):
        click.echo(printable(f"{visit.board.name}: {line}"))
    if visit.error and with_standing:
        notice("\n".join(map(printable, f"error: {visit.board.name}: {visit.error}".split("\n"))))


def _values(visit: "Visit") -> dict[str, Any]:
    return {
        "name": visit.board.name,
        "ok": visit.ok,
        "state": visit.state and visit.state.state,
        "new": visit.haul.counts,
        "problems": [each._asdict() for each in visit.problems],
        "error": visit.error and str(visit.error),
    }
