"""An export folder's `raw` part: one board's records, byte for byte, and an index of them."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, NonNegativeInt, ValidationError

from sonicflow.parts.records.decode import decode
from sonicflow.parts.records.fields import RECORD_VERSION
from sonicflow.parts.records.layout import KINDS, frames, number_of
from sonicflow_host.board.records.chain import breaks
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes, replacing, unreadable, write_bytes

_MOST_RAW_MB = 1000  # about three million tickets
_MOST_INDEX_MB = 10
_RESTORE = "Restore it from a backup, or export to a new folder. Nothing was changed."


class Chain(BaseModel):
    """The numbers that should be there, and the hash of the last, as the board gave them."""

    first: int
    last: int
    head: str


class Index(BaseModel):
    format: Literal[1] = 1
    site: str = ""
    runs: list[str] = []
    dispensing_run: NonNegativeInt | None = (
        None  # the first release's boards report neither this nor `store_id`
    )
    store_id: int = 0
    chains: dict[str, Chain] = {}
    reported: list[str] = []  # breaks that an export has already failed for


class RawRecords:
    """One kind's file. Iterating reads it afresh, so memory does not grow with the records."""

    def __init__(self, path: Path, kind: int) -> None:
        self._path = path
        self.count = 0
        self.first_number: int | None = None
        self.last = b""
        require_size(path, _MOST_RAW_MB, "Keep this folder as it is, and export to a new one.")
        size = 0
        for record in self:
            if sound_records(kind, record) != [record]:
                raise SonicflowError(f"{path}: is damaged from byte {size} on", _RESTORE)
            size += len(record)
            self._count(record)

    def __iter__(self) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                while head := file.read(2):  # a record starts with its length
                    yield head + file.read(max(int.from_bytes(head, "little") - 2, 0))
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            raise unreadable(self._path, error) from None

    def extend(self, records: Sequence[bytes]) -> None:
        """The file is replaced by a longer copy, because a cut append would damage it."""
        with replacing(self._path, "wb") as file:
            file.writelines(self)
            file.writelines(records)
        for record in records:
            self._count(record)

    def _count(self, record: bytes) -> None:
        if not self.count:
            self.first_number = number_of(record)
        self.count, self.last = self.count + 1, record


class ExportFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._index_path = path / "raw" / "index.json"
        self.exists = self._index_path.exists()
        self.index = self._read_index() if self.exists else Index()
        self.records = [
            RawRecords(path / "raw" / f"{name}.bin", kind) for kind, name in enumerate(KINDS)
        ]

    def save_index(self) -> None:
        write_bytes(self._index_path, self.index.model_dump_json(indent=2).encode())

    def breaks(self) -> list[str]:
        return [
            found
            for kind, name in enumerate(KINDS)
            if (chain := self.index.chains.get(name))
            for found in breaks(kind, self.records[kind], chain.first, chain.last, chain.head)
        ]

    def _read_index(self) -> Index:
        require_size(self._index_path, _MOST_INDEX_MB, _RESTORE)
        try:
            return Index.model_validate_json(read_bytes(self._index_path))
        except ValidationError:
            raise SonicflowError(
                f"{self._index_path}: is damaged, or is from a later release", _RESTORE
            ) from None


def require_size(path: Path, most_mb: int, advice: str) -> None:
    """Refuse a file that is past its limit, before any of it is read."""
    if path.is_file() and path.stat().st_size > most_mb * 10**6:
        raise SonicflowError(f"{path}: is larger than the limit of {most_mb:,} MB", advice)


def sound_records(kind: int, data: bytes) -> list[bytes]:
    """The records of this kind that `data` starts with, up to the first that cannot be read."""
    sound = []
    for record in frames(data):
        if record[2] > RECORD_VERSION:
            raise SonicflowError(
                f"{KINDS[kind]}: a record of version {record[2]} is from a later release",
                "Update Sonicflow on this computer. Nothing was lost.",
            )
        try:
            if decode(record)["kind"] != kind:
                break
        except (struct.error, IndexError, ValueError):
            break
        sound.append(record)
    return sound
