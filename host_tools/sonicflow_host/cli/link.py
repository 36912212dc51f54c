"""The options by which a command reaches a board, over USB or Modbus."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.board.modbus_address import Address, endpoint_of
from sonicflow_host.cli.help_layout import options_under
from sonicflow_host.registers.serial_format import BAUD_RATES, PARITIES

if TYPE_CHECKING:
    from sonicflow_host.board.monitor.snapshot import Link

Connect = Callable[[], "Link"]

_link_option = options_under("How to reach the board")
_OPTIONS = (
    _link_option(
        "--port", metavar="PORT", help="The board's USB port. By default Sonicflow searches for it."
    ),
    _link_option(
        "--modbus",
        metavar="PORT",
        help="Use Modbus in place of USB. Give an RS-485 port, or a gateway as tcp://HOST:PORT.",
    ),
    _link_option(
        "--unit",
        type=click.IntRange(1, 247),
        metavar="N",
        help="The board's Modbus address. The default is 1.",
    ),
    _link_option(
        "--baud",
        type=click.Choice(BAUD_RATES),
        metavar="RATE",
        help="The speed of the RS-485 line. The default is 19200.",
    ),
    _link_option(
        "--parity", type=click.Choice(PARITIES), help="The line's parity. The default is even."
    ),
    _link_option(
        "--stop-bits",
        type=click.IntRange(1, 2),
        metavar="N",
        help="The number of stop bits. The default is 1, or 2 with no parity.",
    ),
)


def board_options(function: Callable[..., None]) -> Callable[..., None]:
    """In place of these options the command gets `port`, for USB, and `address`, for Modbus."""

    @functools.wraps(function)
    def with_address(port: str | None, modbus: str | None, **others: Any) -> None:
        settings = {name: others.pop(name) for name in ("unit", "baud", "parity", "stop_bits")}
        given = {name: value for name, value in settings.items() if value is not None}
        if port is not None and modbus is not None:
            raise click.UsageError("give either --port or --modbus")
        if port is not None and endpoint_of(port):
            raise click.UsageError("a gateway goes with --modbus; --port is for USB")
        if given and modbus is None:
            raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} goes with --modbus")
        function(port=port, address=None if modbus is None else Address(modbus, **given), **others)

    decorated: Callable[..., None] = with_address
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def link_options(function: Callable[..., None]) -> Callable[..., None]:
    """In place of these options the command gets one argument, `connect`."""

    @functools.wraps(function)
    def with_link(port: str | None, address: Address | None, **others: Any) -> None:
        function(connect=lambda: _over_modbus(address) if address else over_usb(port), **others)

    return board_options(with_link)


def over_usb(port: str | None) -> "Link":
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port
    from sonicflow_host.board.monitor.usb_link import UsbLink

    return UsbLink(BoardConsole.open(find_port(port)))


def _over_modbus(address: Address) -> "Link":
    from sonicflow_host.board.modbus_client import RegisterClient
    from sonicflow_host.board.monitor.modbus_link import ModbusLink

    return ModbusLink(RegisterClient(address))
