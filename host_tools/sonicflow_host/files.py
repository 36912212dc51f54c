"""Reading and writing users' files: whole or not at all, with errors that name the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sonicflow_host.errors import SonicflowError

_MOST_BYTES = 256_000_000  # far above an image, or a board's records


def unreadable(path: Path, error: OSError) -> SonicflowError:
    return SonicflowError(f"{path}: cannot be read: {error.strerror}", "Check the path.")


def read_bytes(path: Path, most_bytes: int = _MOST_BYTES) -> bytes:
    """A larger file is refused before it fills the memory."""
    try:
        with path.open("rb") as file:
            stated_bytes = os.fstat(file.fileno()).st_size  # 0 for a pipe
            fits = stated_bytes <= most_bytes
            data = file.read((stated_bytes or most_bytes) + 1) if fits else b""
    except OSError as error:
        raise unreadable(path, error) from None
    if max(stated_bytes, len(data)) > most_bytes:
        raise SonicflowError(
            f"{path}: the file has more than {most_bytes:,} bytes, which is the limit for its kind",
            "Check that it is the right file.",
        )
    return data


@contextmanager
def replacing(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a stand-in for `path` that takes its name only if the block ends without error."""
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open(mode, **text) as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise SonicflowError(
            f"{path}: cannot be written: {error.strerror}",
            "Choose another path, or free some space. Nothing was changed.",
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path, "wb") as file:
        file.write(data)
