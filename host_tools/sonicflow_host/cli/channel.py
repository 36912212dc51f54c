"""`sonicflow channel`"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from sonicflow_host.cli.common import json_option, show, usb_port_option
from sonicflow_host.cli.help_layout import Group
from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import read_option

if TYPE_CHECKING:
    from sonicflow_host.board.console import BoardConsole

_MAY_BE_NEGATIVE = {"ignore_unknown_options": True}  # "-40 degC" is a value, not an option
_SIGNALS = {"A": (1e3, "mA"), "V/V": (100.0, "% of supply"), "s": (1e6, "us")}


def _board_options(function: Callable[..., None]) -> Callable[..., None]:
    return usb_port_option(json_option(function))


def _open(port: str | None) -> "BoardConsole":
    from sonicflow_host.board.console import BoardConsole
    from sonicflow_host.board.deploy.ports import find_port

    return BoardConsole.open(find_port(port))


@click.group("channel", cls=Group)
def command() -> None:
    """Check, force, zero or span a sensor's input on a running board.

    A channel is one sensor's input, such as p1. The board keeps metering while you use these
    commands.

    \b
    Example:
      sonicflow channel show
      sonicflow channel zero p1 "101.3 kPa"
    """


@command.command("show")
@_board_options
def show_channels(port: str | None, as_json: bool) -> None:
    """Show each channel's value, health and electrical signal, for a loop check.

    \b
    Example:
      sonicflow channel show --port /dev/ttyACM0
    """
    with _open(port) as board:
        channels = dict(sorted(board.request("channels").items()))
    lines = []
    for name, state in channels.items():
        value = state["fault"] or _level(state["value"], state["unit"])
        scale, unit = _SIGNALS.get(state["signal_unit"], (1.0, state["signal_unit"]))
        signal = "no signal" if state["signal"] is None else f"{scale * state['signal']:.4f} {unit}"
        lines.append((name, f"{value:<18}{signal}{'  forced' if state['forced'] else ''}"))
    show(as_json, {"channels": channels}, lines)


@command.command("force", context_settings=_MAY_BE_NEGATIVE)
@click.argument("name")
@click.argument("value")
@click.option(
    "--for",
    "duration",
    metavar="TIME",
    default="5 min",
    show_default=True,
    help="How long the channel stays forced. The limit is one hour.",
)
@_board_options
def force(name: str, value: str, duration: str, port: str | None, as_json: bool) -> None:
    """Make the channel NAME read VALUE, to test what depends on it.

    While a channel is forced, its meter counts no mass.

    \b
    Example:
      sonicflow channel force p2 "30 MPa" --for "2 min"
    """
    from sonicflow.parts.commissioning import LONGEST_FORCE_S
    from sonicflow_host import units
    from sonicflow_host.board import channels

    timeout_s = read_option("for", duration, units.TIME)
    if not 0 < timeout_s <= LONGEST_FORCE_S:
        raise SonicflowError(f'--for "{duration}": it must be above zero, and 1 h at most')
    with _open(port) as board:
        result = channels.force(board, name, value, timeout_s)
    forced = f"forced to {_level(result['value'], result['unit'])} for {timeout_s:g} s"
    show(as_json, result, [(name, forced)])


@command.command("release")
@click.argument("name", required=False)
@_board_options
def release(name: str | None, port: str | None, as_json: bool) -> None:
    """Let a forced channel read its sensor again.

    With no NAME, every forced channel is released.

    \b
    Example:
      sonicflow channel release p2
    """
    with _open(port) as board:
        released = board.request("release", channel=name)["released"]
    show(as_json, {"released": released}, [("released", ", ".join(released) or "none was forced")])


@command.command("zero", context_settings=_MAY_BE_NEGATIVE)
@click.argument("name")
@click.argument("value")
@_board_options
def zero(name: str, value: str, port: str | None, as_json: bool) -> None:
    """Shift the channel NAME so that it reads VALUE.

    Hold the sensor at a steady, known value first, and give that as VALUE.

    \b
    Example:
      sonicflow channel zero p1 "101.3 kPa"
    """
    _adjust("zero", name, value, port, as_json)


@command.command("span", context_settings=_MAY_BE_NEGATIVE)
@click.argument("name")
@click.argument("value")
@_board_options
def span(name: str, value: str, port: str | None, as_json: bool) -> None:
    """Change the slope of the channel NAME so that it reads VALUE.

    Zero the channel first. Then hold the sensor at a second known value, and give that as VALUE.
    The reading at the zeroed point does not change.

    \b
    Example:
      sonicflow channel span p1 "70 MPa"
    """
    _adjust("span", name, value, port, as_json)


@command.command("adjustments")
@_board_options
def adjustments(port: str | None, as_json: bool) -> None:
    """List the zero and span adjustments that the board holds.

    \b
    Example:
      sonicflow channel adjustments --json
    """
    with _open(port) as board:
        result = board.request("adjustments")
    show(as_json, result, adjustment_lines(result))


@command.command("clear")
@click.argument("name", required=False)
@click.option("--all", "everything", is_flag=True, help="Remove the adjustments of every channel.")
@_board_options
def clear(name: str | None, everything: bool, port: str | None, as_json: bool) -> None:
    """Remove a channel's zero and span adjustment.

    \b
    Example:
      sonicflow channel clear p1
    """
    if everything == (name is not None):
        raise click.UsageError("give either a channel's name or --all")
    with _open(port) as board:
        board.request("clear_adjustments", channel=name)
        result = board.request("adjustments")
    show(as_json, result, adjustment_lines(result))


@command.command("burst")
@click.argument("name")
@click.option(
    "--normal-rate",
    is_flag=True,
    help="Sample at the rate used for metering. By default the burst runs at top speed.",
)
@_board_options
def burst(name: str, normal_rate: bool, port: str | None, as_json: bool) -> None:
    """Measure a channel's mean, noise and pulsation from a burst of samples.

    The board's site file must have a [diagnostics] section.

    \b
    Example:
      sonicflow channel burst p1
    """
    from sonicflow_host.board import channels

    with _open(port) as board:
        click.echo(f"Recording and analysing a burst of {name}...", err=True)
        result = channels.burst(board, name, fast=not normal_rate)
    unit, rate_hz = result["unit"], result["sample_rate_hz"]
    pulsation = f"none found from {result['lowest_hz']:.3g} to {rate_hz / 2:.3g} Hz"
    if result["pulsation_hz"] is not None:
        size = _size(result["pulsation_amplitude"], unit)
        pulsation = f"{size} either way, at {result['pulsation_hz']:.4g} Hz"
    lines = [
        ("mean", _level(result["mean"], unit)),
        ("drift", _size(result["drift_per_s"], unit) + "/s"),
        ("noise", _size(result["noise"], unit) + " rms"),
        ("pulsation", pulsation),
        ("samples", f"{result['samples']} at {rate_hz:.4g} Hz; {result['arithmetic']} arithmetic"),
    ]
    show(as_json, result, lines)


def _adjust(which: str, name: str, value: str, port: str | None, as_json: bool) -> None:
    from sonicflow_host.board import channels

    with _open(port) as board:
        result = channels.adjust(board, which, name, value)
    scatter = _size(result["scatter"], result["channels"][name]["unit"])
    note = ("scatter", f"{scatter} rms in the readings that were averaged")
    show(as_json, result, [*adjustment_lines(result), note])


def adjustment_lines(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    if result["damaged"]:
        return [("adjustments", 'damaged; run "sonicflow channel clear --all", then adjust again')]
    lines = [
        (
            name,
            f"zero {_size(each['zero'], each['unit'])} at {_level(each['at'], each['unit'])}, "
            f"span {each['span']:.6f}{'' if each['in_force'] else ' (not in force)'}",
        )
        for name, each in sorted(result["channels"].items())
    ]
    return [*(lines or [("adjustments", "none")]), ("sha256", result["sha256"])]


def _level(value: float, unit: str) -> str:
    return f"{value - 273.15:.3f} degC" if unit == "K" else _size(value, unit, digits=7)


def _size(value: float, unit: str, digits: int = 4) -> str:
    for scale, prefix in ((1e6, "M"), (1e3, "k")):
        if unit == "Pa" and abs(value) >= scale:
            return f"{value / scale:.{digits}g} {prefix}Pa"
    return f"{value:.{digits}g} {unit}"
