"""`sonicflow flash`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, show, usb_port_option
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import board_names


@click.command("flash", cls=Command)
@click.option(
    "--board",
    type=click.Choice(board_names()),
    default="pico",
    show_default=True,
    help="The kind of board.",
)
@click.option(
    "--image",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A .uf2 or .bin file from micropython.org. For a Pico or Pico 2, leave it out.",
)
@click.option(
    "--frozen/--plain",
    default=None,
    help="Whether the Pico's image holds the firmware (--frozen, the default) or MicroPython "
    "alone (--plain).",
)
@click.option(
    "--drive",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Where a Pico's boot drive is mounted. By default Sonicflow searches for it.",
)
@usb_port_option
@json_option
def command(
    board: str,
    image: Path | None,
    frozen: bool | None,
    drive: Path | None,
    port: str | None,
    as_json: bool,
) -> None:
    """Put MicroPython on a board. A Pico or Pico 2 gets the firmware too.

    Hold a new Pico's BOOTSEL button while you plug it in. A board that already runs MicroPython
    needs no button, and keeps its files and records. A sealed board is refused.

    Run "sonicflow deploy" next.

    \b
    Example:
      sonicflow flash
      sonicflow flash --board esp32-s3 --image ESP32_GENERIC_S3-v1.25.0.bin
    """
    from sonicflow_host.board.deploy.images import download_page, flash_esp, flash_uf2
    from sonicflow_host.board_profiles import board_profile
    from sonicflow_host.toolchain.pico import TARGETS, board_image, frozen_image, pico_image

    by_drive = board_profile(board).image.uf2_family is not None
    if frozen is not None and (image or board not in TARGETS):
        raise click.UsageError(
            "--frozen and --plain build an image for the pico or pico2; leave out --image"
        )
    if drive and (port or not by_drive):
        raise click.UsageError("--drive is for a Pico in its boot loader, and goes without --port")
    if image is None and board not in TARGETS:
        raise SonicflowError(
            f"--board {board} needs an image, since only the Picos' are built here",
            f"Take one from {download_page(board)}, and name it with --image.",
        )
    image = image or {None: board_image, True: frozen_image, False: pico_image}[frozen](board)
    place = str(flash_uf2(board, image, drive, port) if by_drive else flash_esp(board, image, port))
    lines = [("image", str(image)), ("written to", place), ("next", "sonicflow deploy SITE")]
    show(as_json, {"board": board, "image": str(image), "written_to": place}, lines)
