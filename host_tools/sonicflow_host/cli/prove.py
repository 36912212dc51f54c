"""`sonicflow prove`"""

from contextlib import closing

import click

from sonicflow_host.cli.common import json_option, show, usb_port_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError


@click.command("prove", cls=Command)
@usb_port_option
@click.option(
    "--last", is_flag=True, help="Show the result of the last proving, and do not start a new one."
)
@json_option
def command(port: str | None, last: bool, as_json: bool) -> None:
    """Find a meter's factor against the sonic nozzle on the same board.

    First set a steady flow through both meters. The board logs the result but does not apply it. To
    apply it, put the printed line in the site file, and deploy that.

    \b
    Example:
      sonicflow prove --port /dev/ttyACM0
    """
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port
    from sonicflow_host.board.prove import last_proving, prove
    from sonicflow_host.board.records.text import printable

    with closing(BoardConsole.open(find_port(port))) as board:
        found = last_proving(board) if last else prove(board)
    if found["state"] == "none":
        raise SonicflowError(
            f"{board.name}: the board has made no proving since it started",
            'Run "sonicflow prove". With [records], earlier results are in the exported events.',
        )
    lines = [("meter", printable(f"{found['meter']}, against {found['reference']}"))]
    for number, one in enumerate(found["passes"], 1):
        masses = f"{one['reference_ug'] / 1e9:.7g} kg, read as {one['meter_ug'] / 1e9:.7g} kg"
        lines.append((f"pass {number}", f"{one['factor']:.5f}  {masses}"))
    if found["spread"] is not None:
        lines.append(("spread", f"{100 * found['spread']:.3f} %"))
    if found["state"] == "done":
        lines.append(("for the site file", f"meter_factor = {found['meter_factor']:.5f}"))
    show(as_json, found, [*lines, ("state", found["state"])])
    if found["state"] == "failed":
        raise SonicflowError(
            printable(f"{board.name}: the proving failed: {found['cause']}"),
            "Steady the flow, or lengthen [proving] pass_time, and prove again.",
        )
