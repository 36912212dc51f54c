"""From a file's bytes to its lines."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import chardet

from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import notice
from sonicflow_host.readers.conventions import conventions

LONGEST_LINE = 100_000  # characters
_START_BYTES = 250_000
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"PK\x03\x04": "an Office file or a zip archive",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"TDSm": "a binary TDMS file",
    b'"TOB': "a binary Campbell table",
}


def decode(path: Path, file: IO[bytes]) -> IO[str]:
    """The file as text, with every kind of line end turned into a newline.

    A few letters are too little to detect a code page from, so the only one tried besides Unicode
    is the user's `--encoding`, or else cp1252.
    """
    start = file.read(_START_BYTES).partition(bytes(8))[0]  # a card that lost power ends in zeros
    file.seek(0)
    stated = conventions().encoding
    code_page = stated or "cp1252"
    try:
        encoding = chardet.detect(
            start,
            max_bytes=_START_BYTES,
            include_encodings=(*_UNICODE, code_page),
            no_match_encoding=code_page,
        )["encoding"]
    except ValueError:
        raise SonicflowError(
            f'--encoding "{stated}": unknown encoding',
            "Give one such as cp1250, cp1251, latin-1, shift-jis or gbk.",
        ) from None
    what = next((name for mark, name in _NOT_TEXT.items() if start.startswith(mark)), None)
    if what or encoding is None:
        raise SonicflowError(
            f"{path}: this is {what or 'a binary file'}, not plain text",
            "Save or export it as text; a table can also be .csv or .xlsx.",
        )
    if not (stated or start.isascii() or encoding.lower().startswith("utf")):
        notice(f"note: {path} is read as {encoding}. If its letters look wrong, give --encoding.")
    return io.TextIOWrapper(file, encoding, "replace")


def lines(path: Path, text: IO[str]) -> Iterator[str]:
    """Each line with its newline, which only the last may lack."""
    for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), 1):
        if line[-1] != "\n":
            line = line.rstrip("\0\x1a")  # zeros from a power cut; Ctrl-Z from DOS
            if len(line) > LONGEST_LINE:
                raise SonicflowError(
                    f"{path}: line {number} has more than {LONGEST_LINE:,} characters",
                    "That is the limit. Check that this is the right file.",
                )
        if line:
            yield line
