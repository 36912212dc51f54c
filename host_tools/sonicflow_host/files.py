"""Reading and writing users' files: whole or not at all, with errors that name the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sonicflow_host.errors import SonicflowError


def unreadable(path: Path, error: OSError) -> SonicflowError:
    return SonicflowError(f"{path}: cannot be read: {error.strerror}", "Check the path.")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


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
