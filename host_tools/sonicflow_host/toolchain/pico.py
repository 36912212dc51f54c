"""MicroPython images for the Pico and the Pico 2: Sonicflow's own, and a plain one."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.folders import shipped
from sonicflow_host.toolchain import sources, uf2
from sonicflow_host.toolchain.building import cache_path, cached, fingerprint, locked
from sonicflow_host.toolchain.compile import (
    PICO,
    PICO2,
    compile_firmware,
    compile_module,
    firmware_fingerprint,
)
from sonicflow_host.toolchain.rp2 import port, tuning

TARGETS = {"pico": PICO, "pico2": PICO2}
"""The boards whose images are built here."""
_PLAIN = (port.PLAIN_MANIFEST, port.PLAIN_OPTIONS, port.FREEZER_ALIGNMENT)
_KEPT_IMAGES = 40


def board_image(board: str = "pico", *, native: bool = True) -> Path:
    """The image that a board normally runs: the frozen one, unless the user names another."""
    return _named_image(board) or frozen_image(board, native=native)


def pico_image(board: str = "pico") -> Path:
    """MicroPython alone, as its makers configure it, unless the user names another image."""

    def make(target: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="sonicflow-") as scratch:
            tree = port.Port(Path(scratch), port.Recipe(_micropython_board(board)))
            tree.configure()
            target.write_bytes(_packed(board, tree.build({})))

    name = f"{board}-{sources.VERSION}-{fingerprint(*_PLAIN, {})}.uf2"
    return _named_image(board) or cached(name, make)


def frozen_image(board: str = "pico", *, native: bool = True) -> Path:
    """An image that carries the firmware in flash, where its code takes no heap."""
    target, recipe = TARGETS[board], tuning.recipe(_micropython_board(board))
    modules = compile_firmware(target, native=native)
    facts = f"FINGERPRINT = {firmware_fingerprint()!r}\nSTACK_BYTES = {tuning.STACK_BYTES}\n"
    loader = read_bytes(shipped("firmware/main.py"))
    for name, source in {"main": loader, "sonicflow_frozen": facts.encode()}.items():
        modules[f"{name}.mpy"] = compile_module(source, f"{name}.py", target)

    def make(image: Path) -> None:
        with _kept_tree(board, recipe) as tree:
            tuning.write_linker_script(tree.source, board_profile(board).chip)
            image.write_bytes(_packed(board, tree.build(modules)))
            listing = ["arm-none-eabi-nm", "-n", "-S", str(tree.output / "firmware.elf")]
            symbols_file(image).write_bytes(subprocess.run(listing, capture_output=True).stdout)
        _forget_old_images(board)

    key = fingerprint(_PLAIN, recipe, tuning.in_ram(), modules)
    return cached(f"images/{board}-sonicflow-{key}.uf2", make)


def symbols_file(image: Path) -> Path:
    """Where `nm -S` lists the addresses in a frozen image, for a profile."""
    return cache_path(f"images/{image.stem}.symbols")


def holds_firmware(image: Path) -> bool:
    """Whether this very firmware is frozen in the image."""
    flash = uf2.parse(read_bytes(image), image).flash_contents()
    return firmware_fingerprint().encode() in flash


def _named_image(board: str) -> Path | None:
    named = os.environ.get("SONICFLOW_PICO_IMAGE")
    if not named or board != "pico":
        return None
    path = Path(named).absolute()
    if uf2.parse(read_bytes(path), path).chip != "RP2040":
        raise SonicflowError(
            f"{path}: is not an image for the RP2040",
            "Set SONICFLOW_PICO_IMAGE to a .uf2 file for the Pico, or unset it.",
        )
    return path


@contextmanager
def _kept_tree(board: str, recipe: port.Recipe) -> Iterator[port.Port]:
    """A build that stays in the cache, so that changed firmware takes seconds to freeze."""
    folder = cache_path(f"{board}-{sources.VERSION}-build-{fingerprint(_PLAIN, recipe)}")
    with locked(folder):
        tree, sound = port.Port(folder, recipe), folder / "has-built"
        if not sound.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            tree.configure()
        yield tree
        sound.touch()


def _forget_old_images(board: str) -> None:
    images = cache_path("images").glob(f"{board}-sonicflow-*.uf2")
    for image in sorted(images, key=lambda each: each.stat().st_mtime)[:-_KEPT_IMAGES]:
        image.unlink()
        symbols_file(image).unlink(missing_ok=True)


def _micropython_board(board: str) -> str:
    return board_profile(board).image.micropython_board


def _packed(board: str, flash: bytes) -> bytes:
    profile = board_profile(board)
    assert profile.image.uf2_family
    if len(flash) > profile.image.largest_bytes:
        raise SonicflowError(
            f"the image takes {len(flash)} bytes, and would overwrite the {profile.title}'s files",
            f"It has room for {profile.image.largest_bytes}.",
        )
    return uf2.pack(flash, profile.image.uf2_family)
