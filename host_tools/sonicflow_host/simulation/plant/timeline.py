"""A plant on simulated time: it moves in fixed steps, and can be looked at between them."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from sonicflow_host.simulation.virtual.wiring import Wiring

_REMEMBERED_US = 2_000_000  # a converter reports what it saw a little earlier


class Truth(NamedTuple):
    """What perfect sensors would show, and what really flows."""

    p1_pa: float
    t1_k: float
    p2_pa: float
    mass_flow_kg_s: float
    passed_kg: float
    choked: bool
    valve_open: bool = True  # a station's own shut-off valve, which gives the input `valve`


class Plant(ABC):
    step_us = 50_000
    elements: Mapping[int, Callable[[str, Truth], float]] = {}  # by run; see plant/elements.py

    @abstractmethod
    def truth(self) -> Truth: ...

    @abstractmethod
    def step(self, now_us: int) -> None:
        """Move on by `step_us` from `now_us`."""

    def sensed(self, run_index: int, name: str, truth: Truth) -> float:
        """The true value of one input of one run. Every temperature is the inlet's."""
        if run_index in self.elements:
            return self.elements[run_index](name, truth)
        match name:
            case "p1":
                return truth.p1_pa
            case "p2":
                return truth.p2_pa
            case "dp":
                return truth.p1_pa - truth.p2_pa
        return truth.t1_k

    def connect(self, wiring: Wiring) -> None:  # noqa: B027 - most plants have nothing to connect
        """Join valves and switches to a board's pins."""


class Timeline:
    """The plant runs up to one step ahead of the board, so a valve acts up to one step late."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._steps = 0
        self._history = deque([plant.truth()], maxlen=2 + _REMEMBERED_US // plant.step_us)

    def at(self, now_us: int) -> Truth:
        step_us = self.plant.step_us
        while self._steps * step_us < now_us:
            self.plant.step(self._steps * step_us)
            self._steps += 1
            self._history.append(self.plant.truth())
        back, ahead_us = divmod(self._steps * step_us - now_us, step_us)
        if back + 1 >= len(self._history):
            return self._history[0]
        later, earlier = self._history[-1 - back], self._history[-2 - back]
        share = ahead_us / step_us
        return Truth(  # written out, since every sample of every sensor comes here
            later[0] + (earlier[0] - later[0]) * share,
            later[1] + (earlier[1] - later[1]) * share,
            later[2] + (earlier[2] - later[2]) * share,
            later[3] + (earlier[3] - later[3]) * share,
            later[4] + (earlier[4] - later[4]) * share,
            later.choked,
            later.valve_open,
        )
