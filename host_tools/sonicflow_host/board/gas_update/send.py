"""Sends a gas update to a running board, over USB or Modbus, and sees it started."""

import base64
import hmac
import struct
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from sonicflow.parts.gas_update import status
from sonicflow.parts.modbus.protocol import GAS_CHUNK_AT, GAS_STATUS_AT
from sonicflow_host.board.console import BoardConsole, BoardRefusal, LinkError
from sonicflow_host.board.gas_update.prepare import GasUpdate
from sonicflow_host.board.modbus_client import ExceptionReply, RegisterClient
from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import notice, progress

_CHUNKS_UNASKED = 12  # sent in a row, before the board is asked how far it has come
_POLL_S = 0.5
_RESTART_S = 90.0
_UNCHANGED = "The board runs the tables that it had."
_ADVICE = {
    status.NOT_AUTHENTIC: "Its key was changed meanwhile, or the link garbles what is sent.",
    status.REPLAYED: "Another update was sent meanwhile. Send this one again.",
    status.ALTERED: "It was changed on its way. Send it again.",
    status.OUT_OF_BOUNDS: "Break the seal and deploy this gas.",
    status.NO_ROOM: "The flash or the heap is too full for these tables.",
    status.TRIAL_FAILED: "The power was cut, or the tables leave too little heap. Send it again.",
}


class Outcome(NamedTuple):
    state: str  # "updated", "already" or "would_update"
    sequence: int  # of the board's last update
    tables_sha256: str  # of the update's tables, as tickets give it


class Status(NamedTuple):
    """See `LAYOUT` in the firmware's parts/gas_update/status.py."""

    format: int
    state: int
    refusal: int
    received: int
    sequence: int
    salt: bytes
    key_check: bytes
    site_id: bytes
    running: bytes


class Link(Protocol):
    name: str

    def read(self) -> bytes: ...
    def write(self, offset: int, chunk: bytes) -> None: ...
    def pause(self) -> None:
        """Wait a moment for the board, which may be restarting."""


class UsbLink:
    """The USB console. A restart takes the port away, so `reopen` is called to open it again."""

    def __init__(self, console: BoardConsole, reopen: Callable[[], BoardConsole] | None) -> None:
        self.name, self.console, self._reopen = console.name, console, reopen
        self._lost = False

    def read(self) -> bytes:
        if self._lost and self._reopen:
            self.console.close()
            self.console = self._reopen()
        self._lost = True
        reply = self.console.request("gas_update_status")
        self._lost = False
        return bytes.fromhex(reply)

    def write(self, offset: int, chunk: bytes) -> None:
        self.console.request("gas_update", offset=offset, data=base64.b64encode(chunk).decode())

    def pause(self) -> None:
        time.sleep(_POLL_S)


class ModbusLink:
    def __init__(self, client: RegisterClient) -> None:
        self.name, self._client = client.name, client

    def read(self) -> bytes:
        count = struct.calcsize(status.LAYOUT) // 2
        return struct.pack(f">{count}H", *self._client.read_words(GAS_STATUS_AT, count))

    def write(self, offset: int, chunk: bytes) -> None:
        data = struct.pack(">IH", offset, len(chunk)) + chunk + bytes(len(chunk) % 2)
        self._client.write_words(GAS_CHUNK_AT, struct.unpack(f">{len(data) // 2}H", data))

    def pause(self) -> None:
        time.sleep(_POLL_S)


def send_update(
    board: RegisterClient | BoardConsole | Link,
    update: GasUpdate,
    key: bytes,
    dry_run: bool = False,
    wait_s: float = 600.0,
) -> Outcome:
    """Send an update, and wait until the board runs it. A dry run only reads from the board.

    `wait_s` is how long to wait for a fill to end, since a board takes no update while gas flows.
    """
    if isinstance(board, BoardConsole):
        name = board.name
        link: Link = UsbLink(board, lambda: BoardConsole.open(name))
    else:
        link = ModbusLink(board) if isinstance(board, RegisterClient) else board
    try:
        found = _check_board(link, update, key)
        if found.state >= status.ACCEPTED:
            found = _await_start(link, found, wait_s) if not dry_run else found
        if update.tables_sha256.startswith(found.running.hex()):
            return Outcome("already", found.sequence, update.tables_sha256)
        if dry_run:
            return Outcome("would_update", found.sequence, update.tables_sha256)
        sequence = found.sequence + 1
        found = _transfer(link, update.signed(key, found.salt, sequence), sequence, wait_s)
        found = _await_start(link, found, wait_s)
    finally:
        if isinstance(link, UsbLink) and link.console is not board:
            link.console.close()
    if not update.tables_sha256.startswith(found.running.hex()):
        raise _refused(link, found)
    return Outcome("updated", sequence, update.tables_sha256)


def _status(link: Link) -> Status:
    return Status(*struct.unpack(status.LAYOUT, link.read()))


def _check_board(link: Link, update: GasUpdate, key: bytes) -> Status:
    try:
        found = _status(link)
    except BoardRefusal:
        raise SonicflowError(
            f"{link.name}: this board's site file has no [gas_update]",
            "Add it and deploy, with the seal off. Nothing was sent.",
        ) from None
    if found.format != status.FORMAT:
        cause, fix = "it runs a later release than this", "Upgrade Sonicflow."
    elif found.site_id != update.site_id:
        cause = "it was deployed with another gas, range, bound or base than the site file has"
        fix = "Use the site file as it was sealed; the new gas goes in the analysis alone."
    elif not any(found.key_check + found.salt):
        cause, fix = "it has no key", 'Set one with "sonicflow gas-key", with the seal off.'
    elif found.key_check != hmac.digest(key, found.salt, "sha256")[:4]:
        cause, fix = "it has another key", "Name the file of the key that it was sealed with."
    else:
        return found
    raise SonicflowError(f"{link.name}: {cause}", f"{fix} Nothing was sent.")


def _transfer(link: Link, data: bytes, sequence: int, wait_s: float) -> Status:
    """Send the data. After a lost chunk or a pause for a fill, resume where the board got to."""
    offset, waited_s, failures = 0, 0.0, 0
    with progress(f"Sending the tables to {link.name}") as advance:
        while True:
            stop = min(len(data), offset + (_CHUNKS_UNASKED if offset else 1) * status.CHUNK_BYTES)
            try:
                for start in range(offset, stop, status.CHUNK_BYTES):
                    link.write(start, data[start : start + status.CHUNK_BYTES])
            except (LinkError, ExceptionReply):
                pass  # the status says what arrived, and fails in turn if the link is gone
            try:
                found = _status(link)
            except LinkError as error:
                if stop < len(data):
                    raise LinkError(str(error), _UNCHANGED) from None
                return Status(
                    0, status.ACCEPTED, 0, 0, 0, b"", b"", b"", b""
                )  # all was sent, so the board may be restarting
            if found.sequence == sequence and found.state != status.RECEIVING:
                if found.state == status.IDLE and stop < len(data):
                    raise _refused(link, found)
                return found
            received = found.received if found.sequence == sequence else 0
            if received > offset:
                failures = 0
            elif found.refusal == status.FLOWING and waited_s < wait_s:
                if not waited_s:
                    notice(f"{link.name}: waiting until no gas flows")
                waited_s += _POLL_S
                link.pause()
            elif (failures := failures + 1) > 3 or found.refusal == status.FLOWING:
                raise _refused(link, found)
            offset = received
            advance(offset / len(data))


def _await_start(link: Link, found: Status, wait_s: float) -> Status:
    silent_s = waited_s = 0.0
    while found.state >= status.ACCEPTED:
        if waited_s > max(wait_s, 5.0) or silent_s > _RESTART_S:
            raise SonicflowError(
                f"{link.name}: the update was sent, and the board has not been seen to run it",
                "It restarts with the new tables once no gas flows. Run this again to confirm.",
            )
        link.pause()
        began_s = time.monotonic()
        try:
            found, waited_s = _status(link), waited_s + _POLL_S
        except (LinkError, BoardRefusal):
            silent_s += _POLL_S + time.monotonic() - began_s
    return found


def _refused(link: Link, found: Status) -> SonicflowError:
    if found.refusal == status.FLOWING:
        cause, fix = "gas is still flowing", "Send it between fills, or wait longer with --wait."
    elif found.refusal in _ADVICE:
        cause = f"the update was refused: {status.REFUSAL_NAMES[found.refusal]}"
        fix = _ADVICE[found.refusal]
    else:
        cause, fix = "the update was cut short", "Check the power and the link, and send it again."
    return SonicflowError(f"{link.name}: {cause}", f"{fix} {_UNCHANGED}")
