"""Builds what the settings name, so that a board imports only the modules that it uses."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def build(recipe: "dict[str, Any]", *arguments: "Any") -> "Any":
    """Call the `factory` of the recipe's `module` with the arguments and its `settings`."""
    __import__(recipe["module"])
    factory = getattr(sys.modules[recipe["module"]], recipe["factory"])
    return factory(*arguments, **recipe["settings"])
