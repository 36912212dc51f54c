"""`sonicflow fleet`"""

import fnmatch
import json
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.board.records.text import printable
from sonicflow_host.cli.collect import fleet_argument
from sonicflow_host.cli.common import aligned, json_option
from sonicflow_host.cli.help_layout import Group
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.files import read_bytes
from sonicflow_host.progress import notice
from sonicflow_host.wording import counted

if TYPE_CHECKING:
    from sonicflow_host.fleet.database import Database
    from sonicflow_host.fleet.file import Board, Fleet

_DAY = click.DateTime(["%Y-%m-%d"])
_SALES_HEADER = ("fills", "flagged", "kg", "amount")


@click.group("fleet", cls=Group)
def command() -> None:
    """Report on a fleet's boards and sales, check its records, or send it a new gas.

    FLEET is a TOML file that lists the boards and names the database. Run "sonicflow collect"
    first, to fill that database.

    \b
    Example:
      sonicflow fleet status fleet.toml
    """


@command.command()
@fleet_argument
@json_option
def status(fleet_path: Path, as_json: bool) -> None:
    """List every board with its state, alarms, last contact, hashes and today's sales.

    This reads the database that "sonicflow collect" fills. It contacts no board.

    \b
    Example:
      sonicflow fleet status fleet.toml
    """
    from sonicflow_host.fleet.view import overview

    with _opened(fleet_path) as (fleet, database):
        boards = overview(fleet, database)
    if as_json:
        click.echo(json.dumps({"boards": boards}, indent=2))
        return
    header = ("board", "state", "alarms", "last contact", "firmware", "settings", "tables")
    _print_table(
        (*header, "adjustments", "fills today", *_SALES_HEADER[1:]),
        [
            (
                board["name"],
                board["state"],
                " ".join(board["alarms"]),
                board["last_contact"] or "never",
                *((digest or "")[:8] for digest in board["hashes"].values()),
                *_sales_cells(board["today"]),
            )
            for board in boards
        ],
    )
    for board in boards:
        for text in filter(None, (board["error"], *(p["detail"] for p in board["problems"]))):
            click.echo(printable(f"{board['name']}: {text}"))


@command.command()
@fleet_argument
@click.option(
    "--from",
    "first",
    type=_DAY,
    metavar="DATE",
    help="The first day, such as 2030-06-01. The default is the last day.",
)
@click.option("--to", "last", type=_DAY, metavar="DATE", help="The last day. The default is today.")
@click.option(
    "--out",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Also write each ticket as a row of this .xlsx or .csv file.",
)
@json_option
def sales(
    fleet_path: Path, first: datetime | None, last: datetime | None, out: Path | None, as_json: bool
) -> None:
    """Add up each board's sales for a period of whole days, in the fleet's time zone.

    It warns of every board whose sales of that period may be missing or wrongly dated.

    \b
    Example:
      sonicflow fleet sales fleet.toml --from 2030-06-01 --to 2030-06-30 --out june.xlsx
    """
    from sonicflow_host.fleet.completeness import doubts
    from sonicflow_host.fleet.sales import Period, sums, write_sales

    with _opened(fleet_path) as (fleet, database), database.snapshot() as connection:
        last_day = (last or datetime.now(fleet.timezone)).date()
        period = Period(first.date() if first else last_day, last_day, fleet.timezone)
        if not date(1900, 1, 1) <= period.first <= period.last < date(9000, 1, 1):
            raise SonicflowError(
                f"{period.first} to {period.last} is no period", "Check --from and --to."
            )
        by_board, total = sums(connection, period)
        warnings = doubts(connection, fleet, period)
        if out:
            write_sales(connection, period, out)
    for warning in warnings:
        notice(printable(f"warning: {warning}"))
    if as_json:
        boards = [{"name": name} | each.values for name, each in by_board.items()]
        days = {"from": str(period.first), "to": str(period.last), "timezone": str(period.zone)}
        result = {"boards": boards, "total": total.values, "warnings": warnings}
        click.echo(json.dumps(days | result, indent=2))
        return
    click.echo(f"{period.first} to {period.last}, {period.zone}")
    rows = [*by_board.items(), ("in all", total)]
    _print_table(("board", *_SALES_HEADER), [(n, *_sales_cells(each.values)) for n, each in rows])


@command.command()
@fleet_argument
@json_option
def check(fleet_path: Path, as_json: bool) -> None:
    """Check that no record in the database is missing, altered or doubled.

    Each record carries a hash of the one before it, so a board's records form a chain. This checks
    every chain, and checks each ticket's row against its raw record.

    \b
    Example:
      sonicflow fleet check fleet.toml
    """
    from sonicflow_host.fleet.check import check

    with _opened(fleet_path) as (_, database):
        result = check(database)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        for each in result["breaks"]:
            click.echo(printable("{board}, generation {generation}: {detail}".format(**each)))
        verdict = "every chain is whole" if result["ok"] else "not whole"
        click.echo(
            f"{counted(result['records'], 'record')} of "
            f"{counted(result['boards'], 'board')}: {verdict}"
        )
    if not result["ok"]:
        raise SonicflowError(
            f"{database.name}: records are missing, altered or doubled",
            '"sonicflow fleet status" lists those that were so when they were collected.',
        )


@command.command()
@fleet_argument
@click.argument("name")
def retire(fleet_path: Path, name: str) -> None:
    """Mark the board NAME as gone for good.

    Reports of later periods then no longer warn that its sales are missing. Take the board out of
    the fleet file first. Its records and sales stay in the database.

    \b
    Example:
      sonicflow fleet retire fleet.toml north-1
    """
    from sonicflow_host.fleet.store import Store

    with _opened(fleet_path) as (fleet, database):
        if any(board.name == name for board in fleet.boards):
            raise SonicflowError(
                f'{fleet_path}: it still lists "{name}"',
                "Collect that board a last time if you can, and then take it out of the file.",
            )
        if not Store(database).retire(name):
            raise SonicflowError(
                f'{database.name}: no board in service is named "{name}"',
                '"sonicflow fleet status" lists them.',
            )
    click.echo(printable(f"{name} is retired"))


@command.command()
@fleet_argument
@click.argument("analysis", type=click.Path(path_type=Path))
@click.option(
    "--board",
    "patterns",
    metavar="NAME",
    multiple=True,
    required=True,
    help='A board to update, or a pattern such as "north-*". Give it as often as needed.',
)
@click.option(
    "--key",
    "key_path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help='The key file that "sonicflow gas-key" wrote. It is used for boards that have no '
    "gas_key in the fleet file.",
)
@click.option("--dry-run", is_flag=True, help="Check each board, and change none.")
@json_option
def gas(
    fleet_path: Path,
    analysis: Path,
    patterns: tuple[str, ...],
    key_path: Path | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Send a new gas analysis to sealed boards.

    ANALYSIS is a file with the gas's composition. The exit status is 1 if any board did not take
    it.

    \b
    Example:
      sonicflow fleet gas fleet.toml june.csv --board "north-*" --key gas.key --dry-run
    """
    from sonicflow_host.fleet.file import load_fleet
    from sonicflow_host.fleet.gas import roll_out

    fleet = load_fleet(fleet_path)
    boards = _chosen(fleet, patterns)
    read_bytes(analysis)  # so that a wrong path is said once, and not for each board
    results = roll_out(fleet, boards, analysis, key_path, dry_run=dry_run)
    failed = sum(result["result"] == "failed" for result in results)
    if as_json:
        click.echo(json.dumps({"ok": not failed, "dry_run": dry_run, "boards": results}, indent=2))
    else:
        rows = [
            (r["name"], r["result"], r["tables_hash"] or "", " ".join((r["error"] or "").split()))
            for r in results
        ]
        _print_table(("board", "result", "tables", ""), rows)
    if failed:
        raise SonicflowError(
            f"{failed} of {counted(len(results), 'board')} failed",
            "Run it again when their causes are mended: a board that has the gas is left alone.",
        )


@contextmanager
def _opened(path: Path) -> Iterator[tuple["Fleet", "Database"]]:
    from sonicflow_host.fleet.database import Database
    from sonicflow_host.fleet.file import load_fleet

    fleet = load_fleet(path)
    with closing(Database(fleet, create=False)) as database:
        yield fleet, database


def _chosen(fleet: "Fleet", patterns: Sequence[str]) -> list["Board"]:
    """A name is itself, even if it has a * in it."""
    names = [board.name for board in fleet.boards]
    chosen: set[str] = set()
    for pattern in patterns:
        matches = [pattern] if pattern in names else fnmatch.filter(names, pattern)
        if not matches:
            raise SonicflowError(
                f'{fleet.path}: no board is named "{pattern}"',
                suggest(pattern, names),
                "Nothing was sent.",
            )
        chosen.update(matches)
    return [board for board in fleet.boards if board.name in chosen]


def _sales_cells(sold: dict[str, Any]) -> tuple[str, ...]:
    amounts = " + ".join(f"{amount} {currency}" for currency, amount in sold["amounts"].items())
    return str(sold["fills"]), str(sold["flagged"]), f"{sold['delivered_ug'] / 1e9:.3f}", amounts


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    click.echo(aligned([list(map(printable, row)) for row in (header, *rows)]))
