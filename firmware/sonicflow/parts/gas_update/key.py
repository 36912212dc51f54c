"""The key that authenticates gas updates, and the number of the last one that it let in."""

import hashlib
import os
import struct

from sonicflow.compat import const

KEY_BYTES = const(32)
SALT_BYTES = const(8)
_FILE = "/gas-key.bin"
_FORMAT = const(1)
_LAYOUT = ">B32s8sI"  # format, key, salt, sequence number
_BLOCK_BYTES = const(64)  # of SHA-256


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104, for a key no longer than a block. MicroPython has no `hmac`."""
    block = key + bytes(_BLOCK_BYTES - len(key))
    inner = hashlib.sha256(bytes([byte ^ 0x36 for byte in block]) + message).digest()
    return hashlib.sha256(bytes([byte ^ 0x5C for byte in block]) + inner).digest()


class Key:
    """The secret that authenticates gas updates. It is kept when a new bundle is deployed.

    The salt is this board's own, so an update for it cannot be used on another.
    """

    def __init__(self, data_folder: str) -> None:
        self._path = data_folder + _FILE
        self._secret, self.salt, self.sequence = b"", bytes(SALT_BYTES), 0
        try:
            with open(self._path, "rb") as file:
                data = file.read()
        except OSError:
            data = b""
        if len(data) == struct.calcsize(_LAYOUT) and data[0] == _FORMAT:
            _, self._secret, self.salt, self.sequence = struct.unpack(_LAYOUT, data)
        self.check = self._check()

    def is_set(self) -> bool:
        return bool(self._secret)

    def has_signed(self, message: bytes, mac: bytes) -> bool:
        """Whether the signature is right. The check takes as long whichever byte is wrong."""
        differences = 0
        for a, b in zip(hmac_sha256(self._secret, self.salt + message), mac):
            differences |= a ^ b
        return self.is_set() and len(mac) == KEY_BYTES and not differences

    def replace(self, secret: bytes, salt: bytes) -> None:
        self._save(secret, salt, self.sequence)
        self.check = self._check()

    def use_sequence(self, sequence: int) -> None:
        self._save(self._secret, self.salt, sequence)

    def _check(self) -> bytes:
        """Tells a host whether it has the same key, and tells nothing of the key."""
        return hmac_sha256(self._secret, self.salt)[:4] if self._secret else bytes(4)

    def _save(self, secret: bytes, salt: bytes, sequence: int) -> None:
        with open(self._path + ".new", "wb") as file:
            file.write(struct.pack(_LAYOUT, _FORMAT, secret, salt, sequence))
        os.rename(self._path + ".new", self._path)
        self._secret, self.salt, self.sequence = secret, salt, sequence
