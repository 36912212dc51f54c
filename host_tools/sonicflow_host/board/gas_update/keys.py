"""The file that holds a station's key: 64 hexadecimal digits."""

import os
import re
import secrets
from pathlib import Path

from sonicflow.parts.gas_update.key import KEY_BYTES, SALT_BYTES
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes


def read_key(path: Path) -> bytes:
    text = read_bytes(path).decode("utf-8-sig", "replace").strip()
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", text):
        raise SonicflowError(
            f"{path}: this is not a key, which is {2 * KEY_BYTES} hexadecimal digits",
            'Name the file that "sonicflow gas-key" wrote.',
        )
    return bytes.fromhex(text)


def new_key(path: Path) -> bytes:
    """Write a new random key to a file that only its owner may read. It never replaces a file."""
    key = secrets.token_bytes(KEY_BYTES)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(key.hex() + "\n")
    return key


def set_key(console: BoardConsole, key: bytes) -> str:
    """Give the board its key, and return the key's check value, as the audit trail shows it.

    This is done over USB only, where nobody can listen in.
    """
    return str(console.request("gas_key", key=key.hex(), salt=secrets.token_hex(SALT_BYTES))["new"])
