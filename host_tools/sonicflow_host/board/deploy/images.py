"""Putting a MicroPython image on a board: through its UF2 drive, or with esptool."""

import importlib.util
import os
import re
import string
import struct
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from sonicflow_host.board.console import LinkError
from sonicflow_host.board.deploy.checks import is_chip
from sonicflow_host.board.deploy.connection import Connection
from sonicflow_host.board.deploy.ports import board_ports, find_port
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.progress import progress
from sonicflow_host.toolchain import uf2
from sonicflow_host.toolchain.building import run_tool
from sonicflow_host.wording import counted

_INFO_FILE = "INFO_UF2.TXT"
_DRIVE_CHIPS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}  # by the drive's Board-ID
_MOUNT_POINTS = ("media/*", "media/*/*", "run/media/*/*", "mnt/*", "Volumes/*")
_DRIVE_WAIT_S = 20.0
_BOOTSEL = "Hold the BOOTSEL button while you plug the board in, and mount the drive that appears."
_ESP_MAGIC = 0xE9  # ESP-IDF, esp_app_format.h: esp_image_header_t and esp_chip_id_t
_ESP_CHIP_IDS = {"esp32s3": 9}
_ESP_PARTITIONS_AT = 0x8000  # ESP-IDF, "Partition Tables"
_ESP_START_BYTES = 0x9000
_ESP_PARTITION = struct.Struct("<H2xII16s4x")  # magic, offset, size and label
_MICROPYTHON_APPLICATION = (0x10000, 0x1F0000)  # ports/esp32/partitions-*.csv
_BOOT_BUTTON = "Hold the BOOT button while you plug the board in, and try again."
# Over native USB, esptool's usual reset does not read the BOOT pin again, so a chip that was put
# in its loader by hand would stay there (esptool's manual, "Troubleshooting").
_LEAVE_LOADER = ("--after", "watchdog-reset")
_ANSWER_WAIT_S = 5.0
_NOTHING = "Nothing was written."


def flash_uf2(board_name: str, image: Path, drive: Path | None, port: str | None) -> Path:
    """Copy the image to the board's boot drive, and return the drive's path."""
    profile = board_profile(board_name)
    data = read_bytes(image)
    if (chip := uf2.parse(data, image).chip) != profile.chip:
        raise SonicflowError(
            f"{image}: is an image for the {chip}, and a {profile.title} has an {profile.chip}",
            f"Choose the board with --board, or take {download_page(board_name)}. {_NOTHING}",
        )
    drive = drive or _find_drive(board_name, port)
    chip_found = _chip_of(drive)
    if chip_found is None:
        raise SonicflowError(f"{drive}: is not a Pico's boot drive", _BOOTSEL, _NOTHING)
    if chip_found != profile.chip:
        raise SonicflowError(
            f"{drive}: the board has an {chip_found}, and the image is for the {profile.chip}",
            f"Choose the board with --board. {_NOTHING}",
        )
    with progress(f"Copying {image.name} to {drive}"):
        _copy(data, drive)
    return drive


def flash_esp(board_name: str, image: Path, port: str | None) -> str:
    """Write the image with esptool, which checks the chip first. The result is the port.

    MicroPython cannot start on what another program left in the flash, so that is erased.
    """
    how = board_profile(board_name).image
    header = read_bytes(image)[:14]
    chip_id = _ESP_CHIP_IDS[str(how.esptool_chip)]
    if header[:1] != bytes([_ESP_MAGIC]) or header[12:] != chip_id.to_bytes(2, "little"):
        raise SonicflowError(
            f"{image}: is not an image for the {board_profile(board_name).chip}",
            f"Take the .bin file from {download_page(board_name)}. {_NOTHING}",
        )
    if importlib.util.find_spec("esptool") is None:
        raise SonicflowError("An ESP32 is flashed with esptool", 'pip install "esptool>=5"')
    port = find_port(port)
    _refuse_if_sealed(port)
    esptool = [sys.executable, "-m", "esptool", "--chip", str(how.esptool_chip), "--port", port]
    with tempfile.TemporaryDirectory(prefix="sonicflow-") as scratch:
        start = Path(scratch, "start.bin")
        run_tool(
            f"Reading the flash on {port}",
            [*esptool, "--after", "no-reset", "read-flash", "0", str(_ESP_START_BYTES), start],
            advice=[_BOOT_BUTTON, _NOTHING],
        )
        erase = [] if _has_had_micropython(start.read_bytes()) else ["--erase-all"]
    run_tool(
        f"{'Erasing the flash, and writing' if erase else 'Writing'} {image.name} to {port}",
        [
            *esptool,
            *_LEAVE_LOADER,
            "write-flash",
            *erase,
            str(how.esptool_offset),
            image.absolute(),
        ],
        lines=100,
        advice=[_BOOT_BUTTON],
    )
    return port


def _refuse_if_sealed(port: str) -> None:
    """Ask the firmware about the seal first, as esptool's route through the boot ROM ignores it."""
    status = None
    with suppress(LinkError), Connection(port) as connection:
        status = connection.status(wait_s=_ANSWER_WAIT_S)
        if status and "failure" not in status and not status["sealed"]:
            connection.request("update")  # closes an open fill, and switches the outputs off
    if status and status.get("sealed"):
        raise SonicflowError(
            f"{port}: flashing is refused while the seal is on; take the jumper off first", _NOTHING
        )


def _has_had_micropython(flash_start: bytes) -> bool:
    """Whether the flash has MicroPython's partitions, and so may hold records.

    The application is no guide, since a flash that was cut short leaves none.
    """
    table = flash_start[_ESP_PARTITIONS_AT : _ESP_PARTITIONS_AT + 0xC00]
    entries = _ESP_PARTITION.iter_unpack(table)
    found = {
        label.rstrip(b"\0"): (at, size) for magic, at, size, label in entries if magic == 0x50AA
    }
    return found.get(b"factory") == _MICROPYTHON_APPLICATION or b"vfs" in found


def download_page(board_name: str) -> str:
    return f"micropython.org/download/{board_profile(board_name).image.micropython_board}"


def boot_drives() -> list[Path]:
    if sys.platform == "win32":
        places = [Path(f"{letter}:/") for letter in string.ascii_uppercase]
    else:
        places = [place for pattern in _MOUNT_POINTS for place in Path("/").glob(pattern)]
    return sorted(place for place in places if _chip_of(place))


def _chip_of(drive: Path) -> str | None:
    try:
        board_id = re.search(r"Board-ID: *(\S+)", (drive / _INFO_FILE).read_text("latin-1"))
    except OSError:
        return None
    return _DRIVE_CHIPS.get(board_id[1]) if board_id else None


def _find_drive(board_name: str, port: str | None) -> Path:
    drives = boot_drives()
    if port or (not drives and board_ports()):
        others = drives  # drives already mounted belong to other boards than the one on the port
        _restart_as_drive(find_port(port), board_name)
        deadline = time.monotonic() + _DRIVE_WAIT_S
        with progress("Waiting for the board's drive"):
            while not (drives := [each for each in boot_drives() if each not in others]):
                if time.monotonic() > deadline:
                    raise SonicflowError(
                        "the board is in its boot loader, but its drive has not been mounted",
                        f"Mount it and name it with --drive, or plug it in again. {_NOTHING}",
                    )
                time.sleep(0.2)
    if not drives:
        raise SonicflowError("no board was found", _BOOTSEL, "Or name that drive with --drive.")
    if len(drives) > 1:
        raise SonicflowError(
            f"{counted(len(drives), 'board')} were found: {', '.join(map(str, drives))}",
            f"Choose one, as in --drive {drives[0]}. {_NOTHING}",
        )
    return drives[0]


def _restart_as_drive(port: str, board_name: str) -> None:
    with Connection(port) as connection:
        connection.enter_repl()
        machine = connection.run("import sys\nprint(sys.implementation._machine)").decode().strip()
        if not is_chip(machine, board_name):
            connection.leave()
            raise SonicflowError(
                f"{port}: the board is a {machine}, not a {board_profile(board_name).title}",
                f"Choose the board with --board. {_NOTHING}",
            )
        connection.leave("machine.bootloader()")


def _copy(data: bytes, drive: Path) -> None:
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        # The board restarts as the last block arrives, which can fail the closing of the file.
        hint = "If the board has not started MicroPython, flash it again."
        raise SonicflowError(
            f"{drive}: the copy failed: {error.strerror}", _BOOTSEL, hint
        ) from None
