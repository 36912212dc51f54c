"""From bytes to text, in the encodings that editors, spreadsheets and loggers write."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from sonicflow_host.errors import SonicflowError

LONGEST_LINE = 100_000  # characters
_START_BYTES = 512
_MARKS = {  # UTF-32's come first, because one of them starts with one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"PK\x03\x04": "an Office file or a zip archive",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"TDSm": "a binary TDMS file",
    b'"TOB': "a binary Campbell table",
}
_OR_WINDOWS_1252 = "sonicflow-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Deciding byte by byte needs no second pass, and suits a file that two programs have written to.
codecs.register_error(_OR_WINDOWS_1252, _as_windows_1252)


def decode(path: Path, file: IO[bytes]) -> IO[str]:
    """The file as text, with every kind of line end turned into a newline."""
    start = file.read(_START_BYTES)
    file.seek(0)
    encoding = _encoding(start)
    what = next((name for mark, name in _NOT_TEXT.items() if start.startswith(mark)), None)
    if what or (encoding == "utf-8-sig" and b"\0" in start.rstrip(b"\0")):
        raise SonicflowError(
            f"{path}: this is {what or 'a binary file'}, not plain text",
            "Save or export it as text; a table can also be .csv or .xlsx.",
        )
    errors = _OR_WINDOWS_1252 if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(file, encoding, errors)


def lines(path: Path, text: IO[str]) -> Iterator[str]:
    """Each line with its newline, which only the last may lack."""
    for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
        if line[-1] != "\n":
            # A card that lost power ends in zeros; DOS ended a file with Ctrl-Z.
            line = line.rstrip("\0\x1a")
            if len(line) > LONGEST_LINE:
                raise SonicflowError(
                    f"{path}: line {number} has more than {LONGEST_LINE:,} characters",
                    "That is the limit. Check that this is the right file.",
                )
        if line:
            yield line


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0")
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8-sig"
