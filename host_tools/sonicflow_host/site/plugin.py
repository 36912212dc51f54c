"""How a section names the firmware code that carries it out; see `sonicflow.plugins`."""

from typing import Any

Plugin = dict[str, Any]


def plugin(module: str, factory: str, /, **settings: Any) -> Plugin:
    return {"module": module, "factory": factory, "settings": settings}
