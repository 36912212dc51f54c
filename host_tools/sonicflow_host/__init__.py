"""Sonicflow's host tools. Only the names in `__all__` are public: see python-api.md."""

import importlib
from typing import TYPE_CHECKING, Any

from sonicflow import __version__

if TYPE_CHECKING:
    from sonicflow_host.errors import SonicflowError
    from sonicflow_host.metering.calc import calc
    from sonicflow_host.metering.replay import Replay, replay
    from sonicflow_host.metering.replay.fills import Fill
    from sonicflow_host.metering.runtimes.result import Reading
    from sonicflow_host.readers.log import Gap
    from sonicflow_host.site.load import load_site
    from sonicflow_host.site.site import Site
    from sonicflow_host.testing.board import Board

__all__ = [
    "Board",
    "Fill",
    "Gap",
    "Reading",
    "Replay",
    "Site",
    "SonicflowError",
    "__version__",
    "calc",
    "load_site",
    "replay",
]

_HOMES = {
    "Board": "testing.board",
    "Fill": "metering.replay.fills",
    "Gap": "readers.log",
    "Reading": "metering.runtimes.result",
    "Replay": "metering.replay",
    "Site": "site.site",
    "SonicflowError": "errors",
    "calc": "metering.calc",
    "load_site": "site.load",
    "replay": "metering.replay",
}


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, which keeps the command line quick to start."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
