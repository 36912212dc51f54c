"""Where the host tools find their data and keep their cache."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def shipped(relative_path: str) -> Path:
    """A path of the checkout that a wheel also carries, such as "tables" or "boards/pico"."""
    installed = _PACKAGE.parent / "sonicflow_data"
    return (installed if installed.is_dir() else _PACKAGE.parents[1]) / relative_path


def board_names() -> list[str]:
    return sorted(path.parent.name for path in shipped("boards").glob("*/board.toml"))


def cache() -> Path:
    """The per-user cache of runtimes and tables. Everything in it can be made again."""
    import platformdirs  # not at the top: toolchain/system.py runs before any library is installed

    return Path(os.environ.get("SONICFLOW_CACHE") or platformdirs.user_cache_dir("sonicflow"))
