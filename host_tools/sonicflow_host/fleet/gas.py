"""Sends a new gas to many sealed boards: the buses at once, and the boards of each in turn."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from sonicflow_host.board.gas_update import GasUpdate, prepare_update, read_key, send_update
from sonicflow_host.board.modbus_bus import Bus, PortError
from sonicflow_host.board.modbus_client import RegisterClient
from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.file import Board, Fleet, bus_address, by_bus
from sonicflow_host.progress import notice
from sonicflow_host.site.load import load_site

_BUSES_AT_ONCE = 64
_TRIES_FOR_A_PORT = 10  # a second apart: a collector holds a serial port during its visits


def roll_out(
    fleet: Fleet, boards: Sequence[Board], analysis: Path, key_path: Path | None, *, dry_run: bool
) -> list[dict[str, Any]]:
    """Update each board, and return their results in order. One failure does not stop the rest."""
    updates: dict[Path, GasUpdate | SonicflowError] = {}
    jobs: dict[str, tuple[GasUpdate, bytes]] = {}
    results: dict[str, dict[str, Any]] = {}
    for board in boards:
        try:
            key = read_key(_key_path(fleet, board, key_path))
            jobs[board.name] = _update(fleet, board, analysis, updates), key
        except SonicflowError as error:
            results[board.name] = _failed(error)

    def serve(on_bus: list[Board]) -> None:
        with closing(Bus(bus_address(on_bus))) as bus:
            for board in on_bus:
                results[board.name] = result = _send(board, bus, *jobs[board.name], dry_run)
                notice(f"{board.name}: {result['result']}")

    pool = ThreadPoolExecutor(_BUSES_AT_ONCE)
    try:
        list(pool.map(serve, by_bus([board for board in boards if board.name in jobs])))
    finally:
        pool.shutdown(cancel_futures=True)
    return [{"name": board.name} | results[board.name] for board in boards]


def _key_path(fleet: Fleet, board: Board, usual: Path | None) -> Path:
    if path := fleet.beside(board.gas_key) if board.gas_key else usual:
        return path
    raise SonicflowError("it has no key: give --key, or the board's gas_key in the fleet file")


def _update(
    fleet: Fleet, board: Board, analysis: Path, made: dict[Path, GasUpdate | SonicflowError]
) -> GasUpdate:
    """The tables are built once for each site file."""
    if not board.site:
        raise SonicflowError('it has no site file: add site = "FILE" to it in the fleet file')
    path = fleet.beside(board.site).resolve()
    if path not in made:
        try:
            made[path] = prepare_update(load_site(path), analysis)
        except SonicflowError as error:
            made[path] = error
    if isinstance(update := made[path], SonicflowError):
        raise update
    return update


def _send(board: Board, bus: Bus, update: GasUpdate, key: bytes, dry_run: bool) -> dict[str, Any]:
    try:
        outcome = send_update(_connect(board, bus), update, key, dry_run=dry_run)
    except SonicflowError as error:
        return _failed(error)
    return {"result": outcome.state, "tables_hash": outcome.tables_sha256[:16], "error": None}


def _connect(board: Board, bus: Bus) -> RegisterClient:
    for _ in range(0 if "://" in board.modbus else _TRIES_FOR_A_PORT):
        try:
            return RegisterClient(board.address, bus)
        except PortError:
            time.sleep(1.0)
    return RegisterClient(board.address, bus)


def _failed(error: SonicflowError) -> dict[str, Any]:
    return {"result": "failed", "tables_hash": None, "error": str(error)}
