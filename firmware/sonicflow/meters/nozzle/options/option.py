"""The base of a meter that adds one option to another meter."""

from sonicflow import plugins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas, Meter


class Option:
    """Whatever an option does not define, such as `open_valves`, is the inner meter's."""

    def __init__(self, gas: "Gas", meter: "dict[str, Any]") -> None:
        self._meter: "Meter" = plugins.build(meter, gas)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._meter, name)
