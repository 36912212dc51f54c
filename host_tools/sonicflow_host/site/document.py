"""From a site file's bytes to its tables."""

import tomllib
from pathlib import Path
from typing import Any

from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes


def read_document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SonicflowError(
            f"{path}: this is not valid TOML: {error}",
            'A value with a unit goes in quotes, such as throat = "1.0 mm".',
        ) from None
