"""Brings an export folder up to date with a running board."""

import base64
from typing import Any, Protocol

from sonicflow.parts.records.layout import KINDS, number_of
from sonicflow_host.board.records.folder import Chain, ExportFolder, sound_records
from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import progress
from sonicflow_host.wording import counted


class Board(Protocol):
    name: str

    def request(self, command: str, /, **arguments: Any) -> Any: ...


def fetch(board: Board, folder: ExportFolder) -> list[int]:
    """Add the records that the folder lacks, and count them by kind.

    Whatever has come is kept even if the link fails, so the next call goes on from there.
    """
    listing = board.request("list_records")
    _require_same_board(board, folder, listing)
    wanted = []
    for kind, name in enumerate(KINDS):
        oldest, newest, head = listing["kinds"][name]
        last = folder.records[kind].last
        wanted.append(range(max(oldest, number_of(last) + 1 if last else 1), newest + 1))
        first = folder.index.chains[name].first if name in folder.index.chains else oldest
        folder.index.chains[name] = Chain(first=first, last=newest, head=head)
    folder.index.site, folder.index.runs = listing["site"], listing["runs"]
    folder.index.dispensing_run = listing.get("dispensing_run")
    folder.index.store_id = listing.get("store_id") or folder.index.store_id
    folder.save_index()

    counts = [0] * len(KINDS)
    with progress(f"Reading {counted(sum(map(len, wanted)), 'new record')}") as advance:
        for kind, numbers in enumerate(wanted):
            number, fetched = numbers.start, []
            try:
                while number in numbers:
                    for record in read_records(board, kind, number) or [b""]:
                        if not record:
                            number += 1
                        elif number <= number_of(record) < numbers.stop:
                            fetched.append(record)
                            counts[kind] += 1
                            number = number_of(record) + 1
                    advance(sum(counts) / sum(map(len, wanted)))
            finally:
                if fetched:
                    folder.records[kind].extend(fetched)
    return counts


def read_records(board: Board, kind: int, number: int) -> list[bytes]:
    """This record and a few that follow it, or none if the board cannot give this one."""
    reply = board.request("read_records", kind=KINDS[kind], number=number)
    records = sound_records(kind, base64.b64decode(reply))
    return records if records and number_of(records[0]) == number else []


def _require_same_board(board: Board, folder: ExportFolder, listing: dict[str, Any]) -> None:
    """Refuse a folder that holds another board's records.

    The folder's last record of each kind is compared with the board's copy. If the board has since
    dropped all of those, the ids of the two stores are compared instead.
    """
    matched = False
    for kind, records in enumerate(folder.records):
        if records.last:
            number = number_of(records.last)
            theirs = read_records(board, kind, number)[:1]
            if number > listing["kinds"][KINDS[kind]][1] or theirs not in ([], [records.last]):
                problem = f"{KINDS[kind]}: record {number} is not one that {board.name} has made"
                raise _another_boards(folder, problem)
            matched |= bool(theirs)
    ids = {folder.index.store_id, listing.get("store_id", 0)} - {0}
    if len(ids) > 1 and any(records.last for records in folder.records) and not matched:
        raise _another_boards(folder, f"its records are not from the store in {board.name}")


def _another_boards(folder: ExportFolder, problem: str) -> SonicflowError:
    return SonicflowError(
        f"{folder.path}: {problem}",
        "The folder is another board's, or the records have been replaced in one of the two.",
        "Keep the folder as it is, and export to a new one. Nothing was changed.",
    )
