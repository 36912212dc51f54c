"""A file as rows of cells. Its content decides how it is read, not its name."""

import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import unreadable
from sonicflow_host.progress import notice
from sonicflow_host.readers import loggers, text
from sonicflow_host.readers.conventions import DECIMAL_MARKS, conventions
from sonicflow_host.readers.delimited import Cells, Delimited
from sonicflow_host.readers.workbook import worksheets

HEAD_ROWS = 500
_MOST_HEAD_CELLS = 1_000_000


@dataclass
class Sheet:
    """Iterate once, for each row that is not empty."""

    path: Path
    rows: Iterator[Cells]
    share_read: Callable[[], float]
    title: str | None = None  # in a workbook
    source: Delimited | None = None  # in a text file
    decimal_mark: str | None = None  # where the format states it

    @cached_property
    def head(self) -> list[Cells]:
        """The first rows, to look at ahead of iterating."""
        head, cells = [], 0
        for row in islice(self.rows, HEAD_ROWS):
            head.append(row)
            if (cells := cells + len(row[1])) > _MOST_HEAD_CELLS:
                break
        return head

    def __iter__(self) -> Iterator[Cells]:
        return chain(self.head, self.rows)

    def place(self, line: int) -> str:
        if self.title is None:
            return f"{self.path}: line {line}"
        return f'{self.path}: sheet "{self.title}", row {line}'

    def error(self, line: int, problem: str, *advice: str) -> SonicflowError:
        return SonicflowError(f"{self.place(line)}: {problem}", *advice)


@contextmanager
def open_sheets(path: Path, note: Callable[[str], None] = notice) -> Iterator[list[Sheet]]:
    """A text file's one sheet, or those of a workbook. There is at least one, and none is empty."""
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():  # a pipe
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            size = file.seek(0, os.SEEK_END)
            file.seek(0)
            stored, packed = file, file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if packed:
                stack.enter_context(_unpacking(path))
                file = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stored)))
            zipped = file.read(4) == b"PK\x03\x04"
            file.seek(0)
        except gzip.BadGzipFile:
            raise
        except OSError as error:
            raise unreadable(path, error) from None

        def share_read() -> float:
            return min(1.0, stored.tell() / size)

        if zipped:
            mark = DECIMAL_MARKS.get(conventions().decimal or "")  # for numbers stored as text
            sheets = [
                Sheet(path, _filled(rows), share_read, title, decimal_mark=mark)
                for title, rows in worksheets(path, file).items()
            ]
        else:
            lines = text.lines(path, stack.enter_context(text.decode(path, file)))
            sheets = [_text_sheet(path, Delimited(path, lines), share_read, note)]
        sheets = [sheet for sheet in sheets if sheet.head]
        if not sheets:
            raise SonicflowError(f"{path}: the file has no rows", "Export or copy it again.")
        yield sheets


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise SonicflowError(
            f"{path}: this gzip archive is damaged or cut short", "Copy it again."
        ) from None


def _text_sheet(
    path: Path, source: Delimited, share_read: Callable[[], float], note: Callable[[str], None]
) -> Sheet:
    # A table copied from a web page may come with its code fence.
    rows: Iterator[Cells] = (row for row in _filled(source) if not row[1][0].startswith("```"))
    start = list(islice(rows, 10))
    rows = chain(start, rows)
    first = start[0][1][0].strip() if start else ""
    mark = DECIMAL_MARKS.get(conventions().decimal or "")
    if first == "TOA5":
        rows = loggers.toa5_rows(rows)
    elif first == "LabVIEW Measurement":
        rows = loggers.lvm_rows(path, rows, note)
        mark = next(("".join(c[1:2]) for _, c in start if c[0] == "Decimal_Separator"), mark)
    return Sheet(path, rows, share_read, source=source, decimal_mark=mark)


def _filled(rows: Iterable[Cells]) -> Iterator[Cells]:
    return (row for row in rows if "".join(row[1]).strip())
