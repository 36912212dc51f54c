"""Commissioning a running board's channels through its console."""

import statistics
import time
from typing import Any

from sonicflow_host import units
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.site.channels import QUANTITIES

_AVERAGED_READINGS = 16
_READING_INTERVAL_S = 0.06
_BURST_POLL_S = 0.3


def force(board: BoardConsole, name: str, text: str, timeout_s: float) -> dict[str, Any]:
    state = _state(board, name)
    value = _value(name, state, text)
    board.request("force", channel=name, value=value, timeout_s=timeout_s)
    return {"channel": name, "value": value, "unit": state["unit"], "timeout_s": timeout_s}


def adjust(board: BoardConsole, command: str, name: str, text: str) -> dict[str, Any]:
    """Carry out "zero" or "span" on the mean of a second's readings, so that noise matters less."""
    value = _value(name, _state(board, name), text)
    readings = []
    for _ in range(_AVERAGED_READINGS):
        time.sleep(_READING_INTERVAL_S)
        state = _state(board, name)
        if state["fault"]:
            raise SonicflowError(
                f"{board.name}: {name} has the fault {state['fault']}, so it cannot be adjusted",
                'Put that right first; "sonicflow channel show" gives its signal.',
            )
        readings.append(state["unadjusted"])
    board.request(command, channel=name, value=value, reading=statistics.fmean(readings))
    adjustments: dict[str, Any] = board.request("adjustments")
    return adjustments | {"scatter": statistics.stdev(readings)}


def burst(board: BoardConsole, name: str, fast: bool) -> dict[str, Any]:
    _state(board, name)
    board.request("burst", channel=name, fast=fast)
    result: dict[str, Any] = {"state": "running"}
    # The board always ends a burst, if only with a fault, so this loop ends.
    while result["state"] == "running":
        time.sleep(_BURST_POLL_S)
        result = board.request("burst_result")
    if result.pop("state") != "done":
        cause = result.get("cause", "the board restarted")
        raise SonicflowError(
            f"{board.name}: the burst of {name} failed: {cause}",
            'Check the channel with "sonicflow channel show".',
        )
    return result


def _state(board: BoardConsole, name: str) -> dict[str, Any]:
    channels: dict[str, dict[str, Any]] = board.request("channels")
    if name not in channels:
        raise SonicflowError(f'{board.name}: there is no channel "{name}"', suggest(name, channels))
    return channels[name]


def _value(name: str, state: dict[str, Any], text: str) -> float:
    try:
        value, gauge = units.parse_with_gauge(text, QUANTITIES[state["unit"]])
    except units.UnitError as error:
        raise SonicflowError(f'"{text}", for {name}: {error}') from None
    if gauge and state["atmosphere_pa"] is None:
        raise SonicflowError(
            f'"{text}" is a gauge pressure, and the board has no atmosphere for {name}',
            'Give the absolute pressure, such as "101.3 kPa" from a barometer.',
        )
    return value + float(state["atmosphere_pa"]) if gauge else value
