"""`sonicflow control`"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import click

from sonicflow.parts.fills.sale import LARGEST_TRANSACTION
from sonicflow_host.board import control
from sonicflow_host.board.monitor.rows import flow_text
from sonicflow_host.board.monitor.run_view import nozzles_text
from sonicflow_host.board.monitor.snapshot import Snapshot
from sonicflow_host.board.records.text import printable
from sonicflow_host.cli.common import json_option, show, usb_port_option
from sonicflow_host.cli.flow_options import with_site_flow_options
from sonicflow_host.cli.help_layout import Group
from sonicflow_host.cli.link import Connect, link_options, over_usb
from sonicflow_host.errors import SonicflowError
from sonicflow_host.printed_flows import asked_unit
from sonicflow_host.wording import status_text


@click.group("control", cls=Group)
def command() -> None:
    """Operate a running board, over USB or Modbus.

    A board that keeps records logs each of these commands.

    \b
    Example:
      sonicflow control preset "2 kg"
      sonicflow control start --modbus /dev/ttyUSB0
    """


def _action(name: str) -> Callable[[Callable[..., None]], click.Command]:
    return lambda function: command.command(name)(link_options(json_option(function)))


@_action("start")
def start(connect: Connect, as_json: bool) -> None:
    """Start a fill, which ends at the preset if there is one.

    \b
    Example:
      sonicflow control start --port /dev/ttyACM0
    """
    _show_fill(as_json, _carry_out(connect, "start"))


@_action("stop")
def stop(connect: Connect, as_json: bool) -> None:
    """Shut the valves, and end the fill.

    \b
    Example:
      sonicflow control stop --port /dev/ttyACM0
    """
    _show_fill(as_json, _carry_out(connect, "stop"))


@_action("preset")
@click.argument("mass", metavar="MASS|AMOUNT")
def preset(connect: Connect, as_json: bool, mass: str) -> None:
    """Set the mass, or the amount of money, at which fills end.

    The preset holds until you change it or the board restarts. Give "none" to remove it.

    \b
    Example:
      sonicflow control preset "2.5 kg"
      sonicflow control preset "40.00 EUR"
    """
    control.check_preset(mass)
    with closing(connect()) as link:
        _show_fill(as_json, control.set_preset(link, mass))


@_action("price")
@click.argument("written", metavar="PRICE")
def price(connect: Connect, as_json: bool, written: str) -> None:
    """Set the price of one unit of gas, for the sales to come.

    The board keeps the price through a restart.

    \b
    Example:
      sonicflow control price 14.95
    """
    with closing(connect()) as link:
        _show_fill(as_json, control.set_price(link, written))


@_action("authorise")
@click.argument("transaction", type=click.IntRange(1, LARGEST_TRANSACTION))
@click.option(
    "--preset",
    "written",
    metavar="MASS|AMOUNT",
    default="none",
    help="The mass, or the amount of money, at which this sale ends.",
)
def authorise(connect: Connect, as_json: bool, transaction: int, written: str) -> None:
    """Start a sale, as a point of sale does.

    TRANSACTION is your own number for the sale. If you send the same number again, no second sale
    starts: the command shows the result of the first.

    \b
    Example:
      sonicflow control authorise 1001 --preset "40.00 EUR" --modbus /dev/ttyUSB0
    """
    with closing(connect()) as link:
        _show_fill(as_json, control.authorise(link, transaction, written))


@with_site_flow_options
@_action("open")
@click.argument("nozzles", metavar="[NOZZLES]", required=False)
@click.option(
    "--flow",
    metavar="Q",
    help="Open the nozzles whose flow comes nearest to this, in place of a list.",
)
def open_nozzles(connect: Connect, as_json: bool, nozzles: str | None, flow: str | None) -> None:
    """Open some nozzles of a bank, and shut the others.

    NOZZLES is a list such as 1,3,8, or "all", or "none". The command waits for the valves to move,
    and then shows the flow. If another controller works the valves, use this to tell the board
    which are open.

    \b
    Example:
      sonicflow control open 1,3,8
      sonicflow control open --flow "40 g/s" --modbus /dev/ttyUSB0
    """
    name, arguments = control.read_opening(nozzles, flow)
    unit = asked_unit()
    with closing(connect()) as link:
        run = control.open_nozzles(link, name, arguments)
    status = status_text(run.status, run.flags)
    lines = [("open nozzles", nozzles_text(run)), ("status", printable(status))]
    lines.append(("flow" if unit else "mass flow", flow_text(run.mass_flow_kg_s, unit)))
    show(as_json, control.opening_result(run), lines)
    if "nozzles_unknown" in run.flags:
        raise SonicflowError(
            "the contacts do not confirm that the valves have moved",
            "Check the valves and their wiring, or lengthen valve_time.",
        )


@_action("acknowledge")
def acknowledge(connect: Connect, as_json: bool) -> None:
    """Acknowledge the alarms.

    An alarm stays tripped for as long as its cause remains.

    \b
    Example:
      sonicflow control acknowledge --modbus /dev/ttyUSB0 --unit 3
    """
    alarms = _carry_out(connect, "acknowledge").alarms
    assert alarms  # or else the command would have been refused
    lines = [("alarms", alarms.state), ("relay", "on" if alarms.relay else "off")]
    lines.append(("tripped", printable(", ".join(alarms.trips)) or "none"))
    show(as_json, asdict(alarms), lines)


@_action("set-clock")
@click.argument("when", metavar="[TIME]", required=False)
def set_clock(connect: Connect, as_json: bool, when: str | None) -> None:
    """Set the board's clock to this computer's time, or to TIME.

    The board closes its current hourly and daily records, and starts new ones.

    \b
    Example:
      sonicflow control set-clock
      sonicflow control set-clock 2030-06-01T12:00:00+02:00
    """
    unix_s = control.read_time(when)
    _show_records(as_json, _carry_out(connect, "set_clock", unix_s=unix_s))


@command.command("loop-test")
@click.argument("written", metavar="CURRENT")
@click.option(
    "--timeout",
    default=control.LOOP_TEST_TIMEOUT,
    show_default=True,
    metavar="TIME",
    help="How long the test lasts, unless you end it sooner.",
)
@usb_port_option
@json_option
def loop_test(written: str, timeout: str, port: str | None, as_json: bool) -> None:
    """Hold the 4 to 20 mA output at CURRENT, to test its wiring.

    The board keeps metering. The test ends when you give "off", at the timeout, at a restart, or
    when the seal is fitted. It works only over USB, with the seal off.

    \b
    Example:
      sonicflow control loop-test "12 mA"
      sonicflow control loop-test off
    """
    current_ma, timeout_s = control.read_loop_test(written, timeout)
    with closing(over_usb(port)) as link:
        result = control.loop_test(link, current_ma, timeout_s)
    source = f"held for {timeout_s:g} s" if result["current_held"] else "following the mass flow"
    show(as_json, result, [("output", f"{result['current_ma']:.3f} mA, {source}")])


@command.command("repair-store")
@usb_port_option
@json_option
def repair_store(port: str | None, as_json: bool) -> None:
    """Put a damaged store of totals and records back into use.

    What the store has lost stays lost, so export the records first. This works only over USB, with
    the seal off.

    \b
    Example:
      sonicflow control repair-store
    """
    _show_records(as_json, _carry_out(lambda: over_usb(port), "repair_store"))


def _carry_out(connect: Connect, name: str, **arguments: Any) -> Snapshot:
    with closing(connect()) as link:
        return control.carry_out(link, name, **arguments)


def _show_fill(as_json: bool, snapshot: Snapshot) -> None:
    fill, result = snapshot.fill, control.fill_result(snapshot)
    assert fill
    lines = [
        ("state", fill.state),
        ("ticket", str(result["ticket"] or "none")),
        ("mass", f"{fill.mass_ug / 1e9:.4f} kg"),
        ("preset", f"{fill.preset_kg:.6g} kg" if fill.preset_kg else "none"),
    ]
    if sale := fill.sale:
        unit, currency = sale["unit"], printable(sale["currency"])
        if float(sale["preset_amount"]):
            lines[-1] = ("preset", f"{sale['preset_amount']} {currency}")
        sold = f"{sale['quantity']} {unit} at {sale['price']} = {sale['amount']} {currency}"
        lines += [("sale", sold), ("price", f"{sale['current_price']} {currency}/{unit}")]
        if sale["transaction"]:
            lines.append(("transaction", str(sale["transaction"])))
    show(as_json, result, lines)


def _show_records(as_json: bool, snapshot: Snapshot) -> None:
    records = snapshot.records
    assert records
    lines = [
        ("clock", f"{datetime.fromtimestamp(records.time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"),
        ("store faults", ", ".join(records.store_faults) or "none"),
    ]
    show(as_json, asdict(records), lines)
