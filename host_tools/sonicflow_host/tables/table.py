"""A table file's bytes, and what they say of themselves. The firmware's reader does the reading."""

import hashlib
import io
import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sonicflow.gas.file import FORMAT, MAGIC, PREFIX, TableError, read_table
from sonicflow.gas.gas import TableGas
from sonicflow.gas.line import TableFluid
from sonicflow_host.errors import SonicflowError

LARGEST_BYTES = 96_000
SUFFIX = ".sft"


class Contents(NamedTuple):
    """What one kind of table adds to the description that all have, and its arrays."""

    of_fluid: dict[str, Any]
    of_check: dict[str, Any]
    arrays: dict[str, ArrayLike]


def encode(description: dict[str, Any], arrays: Mapping[str, ArrayLike]) -> bytes:
    blocks = {name: np.asarray(values, dtype="<f4").tobytes() for name, values in arrays.items()}
    counts = [[name, len(block) // 4] for name, block in blocks.items()]
    text = json.dumps(description | {"arrays": counts}, separators=(",", ":")).encode()
    body = text + b"".join(blocks.values())
    size = struct.calcsize(PREFIX) + len(body) + hashlib.sha256().digest_size
    hashed = struct.pack(PREFIX, MAGIC, FORMAT, len(text), size) + body
    return hashed + hashlib.sha256(hashed).digest()


@dataclass(frozen=True)
class Table:
    data: bytes
    description: dict[str, Any]

    @classmethod
    def from_bytes(cls, data: bytes, place: str) -> Self:
        try:
            description, arrays = read_table(io.BytesIO(data))
            reader = TableFluid if "phase" in description else TableGas
            reader(arrays, [*description["pressure_range_pa"], *description["temperature_range_k"]])
        except (TableError, ValueError, LookupError, TypeError) as error:
            cause = (
                error if isinstance(error, TableError) else "its contents are not those of a gas"
            )
            raise SonicflowError(
                f"{place}: this table cannot be used: {cause}",
                'Copy it again from its source, or make it again with "sonicflow tables".',
            ) from None
        del description["arrays"]
        return cls(data, description)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def too_large(subject: object, error_ppm: float) -> SonicflowError:
    return SonicflowError(
        f"[gas]: a table of {subject} within {error_ppm:g} ppm needs more than the "
        f"{LARGEST_BYTES // 1000} kB that a board can hold",
        "Narrow pressure_range or temperature_range, most of all near the critical point,",
        f"or allow more error, such as table_error_ppm = {3 * error_ppm:g}. Nothing was written.",
    )
