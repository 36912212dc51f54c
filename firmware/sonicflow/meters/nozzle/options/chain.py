"""A nozzle meter with options. They run one after another, since a Pico's stack is shallow."""

from sonicflow import plugins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.meters.nozzle.meter import NozzleMeter
    from sonicflow.meters.protocols import Gas
    from sonicflow.reading import Reading


class WithOptions:
    """An option is built as `factory(gas, meter, **settings)`. It has a method `before`, which
    corrects a reading's inputs, or `after`, which corrects its results, or both.

    The first of `options` is the nearest to the sensors: its `before` comes first, and its `after`
    last. Whatever this class does not define, such as `open_valves`, is the `plain` meter's.
    """

    def __init__(
        self, gas: "Gas", meter: "dict[str, Any]", options: "list[dict[str, Any]]"
    ) -> None:
        self.plain: NozzleMeter = plugins.build(meter, gas)
        self.options: dict[str, Any] = {}  # by the name of their class
        before: list[Callable[[Reading], None]] = []
        after: list[Callable[[Reading], None]] = []
        for recipe in options:
            self.options[recipe["factory"]] = option = plugins.build(recipe, gas, self.plain)
            if hasattr(option, "before"):
                before.append(option.before)
            if hasattr(option, "after"):
                after.insert(0, option.after)
        self._steps = before + [self.plain.measure] + after

    def measure(self, reading: "Reading") -> None:
        for step in self._steps:
            step(reading)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.plain, name)
