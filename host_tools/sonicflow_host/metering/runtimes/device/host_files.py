"""A read-only filesystem whose files stay on the host, so that a board runs them without storing.

Each request goes out on stdout, and its answer comes back on stdin. port.py is the other end.
"""

import io
import struct
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

FETCH, LOADED = b"F", b"L"  # what the board sends first: a request, or that it needs no more
REQUEST = "<IHB"  # offset, count, and the length of the path that follows
ANSWER = "<i"  # the size of the whole file, or MISSING or FOLDER; then the bytes asked for
MISSING, FOLDER = -1, -2
_PIECE_BYTES = 240  # with its header, an answer must fit the board's 260-byte stdin buffer


class HostFiles:
    def __init__(self, feed_watchdog: "Callable[[], None]") -> None:
        self._feed_watchdog = feed_watchdog

    def fetch(self, path: str, offset: int, count: int) -> "tuple[int, bytes]":
        """The file's size, and `count` bytes from within it."""
        self._feed_watchdog()
        name = path.encode()
        sys.stdout.buffer.write(FETCH + struct.pack(REQUEST, offset, count, len(name)) + name)
        answer = sys.stdin.buffer.read(4 + count)
        size = struct.unpack_from(ANSWER, answer)[0]
        if size == MISSING:
            raise OSError(2)  # ENOENT
        return size, answer[4:]

    def mount(self, _read_only: bool, _format: bool) -> None:
        pass

    def chdir(self, _path: str) -> None:
        pass

    def ilistdir(self, _path: str) -> "Iterator[object]":
        return iter(())

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x4000 if self.fetch(path, 0, 0)[0] == FOLDER else 0x8000,) + (0,) * 9

    def open(self, path: str, _mode: str) -> "_File":
        return _File(self, path)


class _File(io.IOBase):
    def __init__(self, files: HostFiles, path: str) -> None:
        self._files, self._path = files, path
        self._size = files.fetch(path, 0, 0)[0]
        self._at = 0
        self._ahead = b""  # fetched and not yet read, since `json` reads a byte at a time

    def readinto(self, received: bytearray) -> int:
        """`received` may be an array of floats, which only `pack_into` can fill byte by byte."""
        room = len(received) * len(bytes(memoryview(received)[:1]))
        wanted, done = min(self._size - self._at, room), 0
        while done < wanted:
            if not self._ahead:
                count = min(_PIECE_BYTES, self._size - self._at)
                self._ahead = self._files.fetch(self._path, self._at, count)[1]
            piece, self._ahead = self._ahead[: wanted - done], self._ahead[wanted - done :]
            struct.pack_into(f"{len(piece)}s", received, done, piece)
            done += len(piece)
            self._at += len(piece)
        return done

    def read(self, count: int) -> bytes:  # type: ignore[override]
        received = bytearray(count)
        return bytes(received[: self.readinto(received)])

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at, self._ahead = offset + (0, self._at, self._size)[whence], b""
        return self._at

    def tell(self) -> int:
        return self._at

    def ioctl(self, request: int, _argument: int) -> int:
        return 0 if request == 4 else -22  # it can be closed; anything else is EINVAL

    def __enter__(self) -> "_File":
        return self

    def __exit__(self, *_: object) -> None:
        pass
