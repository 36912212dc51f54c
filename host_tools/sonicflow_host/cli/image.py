"""`sonicflow image`"""

import hashlib
from pathlib import Path

import click

from sonicflow_host.cli.common import json_option, show
from sonicflow_host.cli.help_layout import Command


@click.command("image", cls=Command)
@click.option(
    "--out",
    "path",
    metavar="FILE",
    required=True,
    type=click.Path(path_type=Path),
    help="The .uf2 file to write.",
)
@click.option(
    "--board",
    type=click.Choice(["pico", "pico2"]),
    default="pico",
    show_default=True,
    help="The kind of board.",
)
@click.option("--plain", is_flag=True, help="Build MicroPython alone, without the firmware.")
@json_option
def command(path: Path, board: str, plain: bool, as_json: bool) -> None:
    """Build a MicroPython image for a Pico or Pico 2, with the firmware in it.

    Firmware in the image runs from flash, which leaves more memory for the gas tables. The board
    still needs "sonicflow deploy" for its site. The build needs CMake and the Arm GNU toolchain.

    \b
    Example:
      sonicflow image --out sonicflow-pico.uf2
    """
    from sonicflow_host.files import read_bytes, write_bytes
    from sonicflow_host.toolchain.pico import frozen_image, pico_image

    data = read_bytes(pico_image(board) if plain else frozen_image(board))
    write_bytes(path, data)
    sha256 = hashlib.sha256(data).hexdigest()
    result = {"path": str(path), "bytes": len(data), "sha256": sha256, "frozen": not plain}
    show(as_json, result, [("image", f"{path}, {len(data)} bytes"), ("SHA-256", sha256)])
