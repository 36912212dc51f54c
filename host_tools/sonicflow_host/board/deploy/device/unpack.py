"""Lets a board import the firmware from one packed file; see pack.py.

In a bundle, this follows the source of the package's `__init__`, and so runs before any import.
"""

import vfs  # type: ignore[import-not-found]

_MOUNT_POINT = "/firmware"


class _Pack:
    """As much of a filesystem as `import` needs."""

    def __init__(self, path: str) -> None:
        self._path = path
        with open(path, "rb") as file:
            self._index = file.readline()

    def mount(self, _read_only: bool, _format: bool) -> None:
        pass

    def stat(self, name: str) -> "tuple[int, ...]":
        if (" " + name + "/").encode() in self._index:
            return (0x4000,) + (0,) * 9
        self._offset(name)
        return (0x8000,) + (0,) * 9

    def open(self, name: str, _mode: str) -> object:
        """Open the whole pack at the module's offset. A .mpy file marks its own end."""
        file = open(self._path, "rb")  # noqa: SIM115 (the importer closes it)
        file.seek(len(self._index) + self._offset(name))
        return file

    def _offset(self, name: str) -> int:
        key = (" " + name + "=").encode()
        at = self._index.find(key)
        if at < 0:
            raise OSError(2)  # ENOENT
        at += len(key)
        return int(self._index[at : self._index.find(b" ", at)])


vfs.mount(_Pack(globals()["__path__"] + "/modules.pack"), _MOUNT_POINT)
__path__ = _MOUNT_POINT
