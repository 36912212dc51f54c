"""Starts the sim board as a Pico starts: the filesystem, boot.py, main.py, then the REPL."""

import builtins
import gc
import os
import struct
import sys

from . import link, machine, protocol, time, usb
from .repl import Repl

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK_BYTES = 4096
_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6  # a block device's ioctl numbers


class Flash:
    """Reads come from the host's file. Writes go through the host, which times them."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")  # noqa: SIM115
        self._blocks = os.stat(path)[6] // _BLOCK_BYTES

    def readblocks(self, block: int, received: bytearray, offset: int = 0) -> None:
        self._file.seek(block * _BLOCK_BYTES + offset)
        self._file.readinto(received)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._write(protocol.FLASH_PROGRAM, block * _BLOCK_BYTES + offset, bytes(data))

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_ERASE:
            self._write(protocol.FLASH_ERASE, block * _BLOCK_BYTES, b"")
        return {_BLOCK_COUNT: self._blocks, _BLOCK_SIZE: _BLOCK_BYTES}.get(operation, 0)

    def _write(self, kind: int, offset: int, data: bytes) -> None:
        link.sleep(link.ask(kind, 0, struct.pack("<I", offset) + data)[0], stalled=True)


class Overlay:
    """A built-in module or object, which cannot be changed, with some names replaced."""

    def __init__(self, real: "Any", **replaced: "Any") -> None:
        self._real = real
        for name, value in replaced.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._real, name)


def _stand_ins() -> "dict[str, Any]":
    def kbd_intr(character: int) -> None:
        link.inbox.interrupt_character = character

    def print_exception(error: BaseException, file: "Any" = usb.text_port) -> None:
        sys.print_exception(error, file)  # type: ignore[attr-defined]

    chip = link.settings["chip"]
    of_the_chip = {}
    if usb.IS_ESP32:
        from . import esp32

        of_the_chip = {"esp32": esp32, "gc": Overlay(gc, mem_free=esp32.mem_free)}
    return of_the_chip | {
        "machine": machine,
        "time": time,
        "select": usb,
        "micropython": Overlay(__import__("micropython"), kbd_intr=kbd_intr),
        "sys": Overlay(
            sys,
            stdin=usb.text_port,
            stdout=usb.text_port,
            stderr=usb.text_port,
            print_exception=print_exception,
            platform="esp32" if usb.IS_ESP32 else "rp2",
            implementation=Overlay(sys.implementation, _machine="Virtual board with " + chip),
        ),
    }


def _redirect_print() -> None:
    real_print = print

    def usb_print(*values: object, file: "Any" = usb.text_port, **options: "Any") -> None:
        real_print(*values, file=file, **options)

    def show(value: object) -> None:
        if value is not None:
            usb_print(repr(value))

    for name, function in (("print", usb_print), ("__repl_print__", show)):
        setattr(builtins, name, function)


def _mount(flash: Flash) -> None:
    """As the rp2 port's _boot.py does, format a flash that will not mount."""
    vfs: Any = __import__("vfs")
    try:
        filesystem = vfs.VfsLfs2(flash, progsize=256)
    except OSError:
        vfs.VfsLfs2.mkfs(flash, progsize=256)
        filesystem = vfs.VfsLfs2(flash, progsize=256)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")


def _run_file(repl: Repl, name: str) -> None:
    if name in os.listdir("/"):
        with open(name, "rb") as file:
            source = file.read()
        repl.run(source, name)


def main() -> None:
    flash = Flash(link.settings["flash"])
    modules = _stand_ins()
    _redirect_print()
    link.inbox.interrupt_character = -1
    link.wait(0)
    repl = Repl()
    while True:
        sys.modules.clear()
        sys.modules.update(modules)
        sys.path[:] = ["", ".frozen", "/lib"]
        repl.names = {"__name__": "__main__"}
        link.clock.on_advance = None
        _mount(flash)
        gc.collect()
        raw, repl.raw = repl.raw, False
        _run_file(repl, "boot.py")
        if not raw:
            _run_file(repl, "main.py")
        repl.raw = raw
        repl.serve()
        usb.port.write(b"MPY: soft reboot\r\n")
