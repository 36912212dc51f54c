"""From an .xlsx workbook to rows of cells, written as a clean text file would have them."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.delimited import Cells
from sonicflow_host.readers.numbers import TWO_READINGS
from sonicflow_host.wording import counted

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_HELD_BYTES = 100_000_000  # for the parts other than the sheets, which are all read into memory
MOST_SHEETS = 200
MOST_ROW_BYTES = 10_000_000  # a row is read into memory whole
_MOST_ROWS = 1_048_576  # the format's own limits
_MOST_COLUMNS = 16_384
_CELL_TAG = re.compile(rb"<(?:\w+:)?c[\s>/]")


def worksheets(path: Path, file: IO[bytes]) -> dict[str, Iterator[Cells]]:
    """The rows of each sheet that is not hidden, by its name."""
    import openpyxl

    with _reading(path):
        archive = zipfile.ZipFile(file)
        _check_size(path, archive.infolist())
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    _check_rows(path, sheet)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {s.title: _rows(path, s) for s in book.worksheets if s.sheet_state == "visible"}


def _check_size(path: Path, members: list[zipfile.ZipInfo]) -> None:
    sheets = [m.file_size for m in members if m.filename.startswith("xl/worksheets/sheet")]
    unpacked = sum(member.file_size for member in members)
    if (
        unpacked > MOST_UNPACKED_BYTES
        or unpacked - sum(sheets) > MOST_HELD_BYTES
        or len(sheets) > MOST_SHEETS
    ):
        raise SonicflowError(
            f"{path}: the workbook is too large: {counted(len(sheets), 'sheet')}, "
            f"{unpacked / 1e6:,.0f} MB unpacked",
            f"The limits are {MOST_SHEETS} sheets and {MOST_UNPACKED_BYTES / 1e6:,.0f} MB, with "
            f"{MOST_HELD_BYTES / 1e6:.0f} MB outside the sheets. Save the one sheet as CSV.",
        )


def _check_rows(path: Path, sheet: IO[bytes]) -> None:
    """Refuse a huge row before the XML parser builds it, at some hundred bytes for each cell."""
    cells = size = 0
    while piece := sheet.read(65_536):
        if b"row>" in piece:
            cells = size = 0
            continue
        cells += len(_CELL_TAG.findall(piece))
        size += len(piece)
        if cells > _MOST_COLUMNS or size > MOST_ROW_BYTES:
            raise _too_wide(path)


def _too_wide(path: Path) -> SonicflowError:
    return SonicflowError(
        f"{path}: a row of the workbook is too wide",
        f"The limits for a row are {_MOST_COLUMNS:,} cells and {MOST_ROW_BYTES / 1e6:.0f} MB. "
        "Save the columns that are needed as a new workbook, or as CSV.",
    )


def _rows(path: Path, sheet: Any) -> Iterator[Cells]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    rows = sheet.iter_rows()
    for line in range(1, _MOST_ROWS + 2):
        with _reading(path):
            row = next(rows, None)
            if row is None:
                return
            if len(row) > _MOST_COLUMNS:
                raise _too_wide(path)
            cells = [_text(cell) for cell in row]
        yield line, cells
    raise _damaged(path)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes, rest = divmod(value, timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A cell that shows 80% holds 0.8. A quoted or escaped sign is only a label.
    percent = "%" in cell.number_format.replace("\\%", "").split('"')[0]
    text = f"{Decimal(repr(value)).scaleb(2):f}" if percent else repr(value)
    return text + ("0" if TWO_READINGS.fullmatch(text) else "") + ("%" if percent else "")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        # Openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            yield
    except SonicflowError:
        raise
    except Exception:  # openpyxl passes on whatever zip, XML or its own code raises
        raise _damaged(path) from None


def _damaged(path: Path) -> SonicflowError:
    return SonicflowError(
        f"{path}: this is not an .xlsx workbook, or it is damaged",
        "Open it in a spreadsheet, and save it as .xlsx or CSV.",
    )
