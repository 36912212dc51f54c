"""Receives a gas update in chunks, checks it, and restarts the board to run it."""

import binascii
import gc
import hashlib
import json
import os
import struct

from sonicflow.commands import METROLOGICAL, Refused
from sonicflow.compat import const
from sonicflow.gas import update
from sonicflow.parts import NO_HURRY_US, Part
from sonicflow.parts.gas_update import status
from sonicflow.parts.gas_update.key import KEY_BYTES, SALT_BYTES, Key
from sonicflow.status import IDLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedIOBase
    from typing import Any

    from sonicflow.computer import Computer

_TRIAL_CYCLES = const(10)
_REPLY_US = const(500_000)  # from the last chunk to the restart, for its reply to leave
_TABLE_PREFIX_BYTES = const(12)  # see gas/file.py, which a running board has unloaded
_WATCH_US = const(50_000)
_SPARE_HEAP_BYTES = const(8192)  # left over when the new tables are larger than the old


class GasUpdate(Part):
    def __init__(
        self,
        computer: "Computer",
        *,
        site_id: str,
        tables: list[str],
        bounds_ppm: dict[str, list[int]],
        composition_ppm: dict[str, int],
    ) -> None:
        """`bounds_ppm` has each component that may be present. `composition_ppm` is the running
        gas's; being a setting, its changes go to the audit trail."""
        self._computer = computer
        self._folder = computer.bundle.folder
        self._site_id = binascii.unhexlify(site_id)
        self._tables = tables
        self._bounds_ppm = bounds_ppm
        self._composition_ppm = composition_ppm
        self._key = Key(computer.data_folder)
        self._state = status.IDLE
        self._refusal = self._received = self._size = self._accepted_us = 0
        self._source = ""
        self._header = b""
        self._file: "BufferedIOBase | None" = None
        self._digest = hashlib.sha256()
        computer.commands.add("gas_update", self._take)
        computer.commands.add("gas_update_status", lambda: _hex(self.status()))
        computer.commands.add("gas_key", self._set_key, METROLOGICAL)
        self._remove(update.ARRIVING)
        if self._remove(update.FAILED):
            self._refusal = status.TRIAL_FAILED
            self._log("start", "dropped: " + status.REFUSAL_NAMES[self._refusal])
        if update.exists(self._folder + update.ON_TRIAL):
            self._state = status.ON_TRIAL

    def serve(self, now_us: int, slack_us: int) -> int:
        if self._state < status.ACCEPTED:
            return NO_HURRY_US
        computer = self._computer
        if self._state == status.ON_TRIAL:
            if computer.cycles >= _TRIAL_CYCLES:
                os.rename(self._folder + update.ON_TRIAL, self._folder + update.ACTIVE)
                self._state = status.IDLE
        elif self._is_flowing():
            self._accepted_us = now_us
        elif computer.hardware.clock.ticks_diff(now_us, self._accepted_us) > _REPLY_US:
            computer.restart("gas update")
        return _WATCH_US

    def status(self) -> bytes:
        key, running = self._key, binascii.unhexlify(self._computer.hashes["tables"][:32])
        numbers = (status.FORMAT, self._state, self._refusal, self._received, key.sequence)
        return struct.pack(
            status.LAYOUT, *(numbers + (key.salt, key.check, self._site_id, running))
        )

    def report(self) -> "Any":
        return {
            "state": status.STATE_NAMES[self._state],
            "has_key": self._key.is_set(),
            "sequence": self._key.sequence,
            "composition_ppm": self._composition_ppm,
        }

    def _set_key(self, key: str, salt: str) -> dict[str, str]:
        """The log gets the key's check, never the key."""
        old = _hex(self._key.check)
        secret, salt_bytes = binascii.unhexlify(key), binascii.unhexlify(salt)
        if (len(secret), len(salt_bytes)) != (KEY_BYTES, SALT_BYTES):
            raise Refused('"gas_key" takes a key of 32 bytes and a salt of 8, in hexadecimal')
        self._key.replace(secret, salt_bytes)
        if self._state == status.RECEIVING:
            self._abandon()
        return {"old": old, "new": _hex(self._key.check)}

    def _take(self, offset: int, data: "bytes | str") -> None:
        """A chunk out of turn is passed over: the status says which one is wanted."""
        source = "console" if isinstance(data, str) else "modbus"
        chunk = binascii.a2b_base64(data) if isinstance(data, str) else bytes(data)
        if self._state >= status.ACCEPTED or len(chunk) > status.CHUNK_BYTES:
            return
        if self._is_flowing():
            self._refusal = status.FLOWING
            return
        self._refusal = 0 if self._refusal == status.FLOWING else self._refusal
        try:
            if offset == 0 and not (self._file and chunk[: update.HEADER_BYTES] == self._header):
                self._begin(source, chunk[: update.HEADER_BYTES])
                if chunk[: update.HEADER_BYTES] != self._header:
                    return
            if self._file and offset == self._received:
                self._append(self._file, chunk)
        except (OSError, MemoryError):
            self._abandon()
            self._refuse(source, status.NO_ROOM)

    def _begin(self, source: str, header: bytes) -> None:
        """Nothing is written, and no transfer is disturbed, unless the header is authentic."""
        signed, mac = header[: update.SIGNED_BYTES], header[update.SIGNED_BYTES :]
        if not self._key.has_signed(self._site_id + signed, mac):
            self._refuse(source, status.NOT_AUTHENTIC)
            return
        _, _, _, sequence, size, _, _ = struct.unpack(update.HEADER, header)
        if sequence <= self._key.sequence:
            self._refuse(source, status.REPLAYED)
            return
        self._abandon()
        self._key.use_sequence(sequence)  # at once, so that a cut update cannot be replayed either
        if not self._has_heap_for(size):
            raise MemoryError
        self._file = open(self._folder + update.ARRIVING, "wb")  # noqa: SIM115
        self._source, self._header, self._size = source, header, size
        self._state, self._refusal, self._digest = status.RECEIVING, 0, hashlib.sha256()

    def _append(self, file: "BufferedIOBase", chunk: bytes) -> None:
        file.write(chunk)
        self._digest.update(chunk if self._received else chunk[update.HEADER_BYTES :])
        self._received += len(chunk)
        if self._received < self._size:
            return
        file.close()
        self._file = None
        _, _, manifest_bytes, sequence, _, sha256, _ = struct.unpack(update.HEADER, self._header)
        refusal = status.ALTERED if self._digest.digest() != sha256 else 0
        if refusal or not self._is_within_bounds(manifest_bytes):
            self._abandon()
            self._refuse(self._source, refusal or status.OUT_OF_BOUNDS)
            return
        os.rename(self._folder + update.ARRIVING, self._folder + update.CHECKED)
        self._log(self._source, f"accepted: number {sequence}")
        self._state, self._refusal = status.ACCEPTED, 0
        self._accepted_us = self._computer.hardware.clock.ticks_us()

    def _is_within_bounds(self, manifest_bytes: int) -> bool:
        """Whether the manifest's composition is within bounds, and each table is made for it."""
        try:
            with open(self._folder + update.ARRIVING, "rb") as file:
                file.seek(update.HEADER_BYTES)
                manifest = json.loads(file.read(manifest_bytes))
                stated_ppm, start = manifest["composition_ppm"], file.tell()
                for _, size in manifest["tables"]:
                    file.seek(start)
                    json_bytes = struct.unpack_from("<H", file.read(_TABLE_PREFIX_BYTES), 6)[0]
                    held = json.loads(file.read(json_bytes))["composition"]
                    for name in list(held) + list(stated_ppm):
                        gap_ppm = abs(1e6 * held.get(name, 0) - stated_ppm.get(name, 0))
                        if gap_ppm > 1 or name not in self._bounds_ppm:
                            return False
                    start += size
            for name, (low_ppm, high_ppm) in self._bounds_ppm.items():
                if not low_ppm <= stated_ppm.get(name, 0) <= high_ppm:
                    return False
            return [name for name, _ in manifest["tables"]] == self._tables
        except (ValueError, LookupError, TypeError):
            return False

    def _has_heap_for(self, size: int) -> bool:
        running = [update.ACTIVE] if update.exists(self._folder + update.ACTIVE) else []
        for name in running or [f"/{table}.sft" for table in self._tables]:
            size -= os.stat(self._folder + name)[6]
        gc.collect()
        free_bytes: int = getattr(gc, "mem_free", lambda: 1 << 29)()  # CPython has no limit
        return size < max(free_bytes - _SPARE_HEAP_BYTES, 1024)

    def _is_flowing(self) -> bool:
        """An open fill counts, even in a pause."""
        parts = self._computer.parts
        if "dispenser" in parts and parts["dispenser"].state:
            return True
        return any(run.reading.status < IDLE for run in self._computer.runs)

    def _abandon(self) -> None:
        file, self._file, self._header = self._file, None, b""
        self._state, self._received = status.IDLE, 0
        try:
            if file:
                file.close()
        except OSError:
            pass  # the flash is full, and the file is about to go
        self._remove(update.ARRIVING)

    def _remove(self, name: str) -> bool:
        try:
            os.remove(self._folder + name)
        except OSError:
            return False
        return True

    def _refuse(self, source: str, refusal: int) -> None:
        self._refusal = refusal
        text = "refused: " + status.REFUSAL_NAMES[refusal]
        self._computer.commands.audit(source, "gas_update", None, text)  # it rations a flood

    def _log(self, source: str, text: str) -> None:
        self._computer.parts["records"].log_event(source, "gas_update", "", text)


def _hex(data: bytes) -> str:
    return binascii.hexlify(data).decode()
