"""`sonicflow export`"""

from contextlib import ExitStack, closing
from pathlib import Path

import click

from sonicflow_host.board.modbus_address import Address
from sonicflow_host.cli.common import json_option, show
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.link import board_options
from sonicflow_host.errors import SonicflowError


def _number_or_last(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> str | None:
    if text is not None and text != "last" and not (text.isdecimal() and len(text) < 11):
        raise click.BadParameter('give a number or "last"')
    return text


@click.command("export", cls=Command)
@board_options
@click.option(
    "--offline",
    is_flag=True,
    help="Use no board. Check the records already in the folder, and write its files again.",
)
@click.option(
    "--out",
    "path",
    metavar="DIR",
    required=True,
    type=click.Path(path_type=Path),
    help="The folder that collects this board's records.",
)
@click.option(
    "--ticket",
    metavar="NUMBER|last",
    callback=_number_or_last,
    help="Also show this ticket, and write it as a page to print.",
)
@click.option(
    "--receipt",
    metavar="NUMBER|last",
    callback=_number_or_last,
    help="Also show a sale's receipt, and write it as text and as a page.",
)
@json_option
def command(
    port: str | None,
    address: Address | None,
    offline: bool,
    path: Path,
    ticket: str | None,
    receipt: str | None,
    as_json: bool,
) -> None:
    """Save a board's tickets, hourly and daily records, alarms and events as CSV and JSON.

    The board keeps metering meanwhile. Only the records that the folder lacks are fetched, so you
    can run this again to resume, or to bring the folder up to date. The exit status is 1 if a
    record is missing or altered.

    \b
    Example:
      sonicflow export --port /dev/ttyACM0 --out station-7 --ticket last
      sonicflow export --modbus /dev/ttyUSB0 --unit 7 --out station-7
    """
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port
    from sonicflow_host.board.modbus_client import RegisterClient
    from sonicflow_host.board.records.export import export, write_receipt, write_ticket
    from sonicflow_host.board.records.fetch import Board
    from sonicflow_host.board.records.folder import ExportFolder
    from sonicflow_host.board.records.modbus import ModbusRecords
    from sonicflow_host.board.records.text import printable

    if offline and (port or address):
        raise click.UsageError("--offline goes without --port and --modbus")
    folder = ExportFolder(path)
    with ExitStack() as links:
        board: Board | None = None
        if address:
            board = ModbusRecords(links.enter_context(closing(RegisterClient(address))))
        elif not offline:
            board = links.enter_context(BoardConsole.open(find_port(port)))
        result = export(board, folder)
    lines = [("site", printable(result["site"]))]
    for name, held in result["records"].items():
        numbers = f"{held['first']} to {held['last']}, {held['new']} new"
        lines.append((name, numbers if held["count"] else "none"))
    lines += [("chain", text) for text in result["breaks"] or ["whole"]]
    if ticket is not None:
        page, ticket_lines = write_ticket(folder, None if ticket == "last" else int(ticket))
        result["ticket_path"] = str(page)
        lines += [("ticket", printable(str(page))), *ticket_lines]
    till_text = ""
    if receipt is not None:
        page, till_text = write_receipt(folder, None if receipt == "last" else int(receipt))
        result |= {"receipt_path": str(page), "receipt_text": till_text}
        lines.append(("receipt", printable(str(page))))
    show(as_json, result, lines)
    if till_text and not as_json:
        click.echo("\n" + till_text, nl=False)
    if not result["ok"]:
        raise SonicflowError(
            f"{path}: the chain of records is broken: {'; '.join(result['breaks'][:3])}",
            'Every record that could be read was saved. Look for "store_faults" in events.csv.',
        )
