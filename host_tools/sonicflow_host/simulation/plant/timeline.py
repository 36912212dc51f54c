"""A plant on simulated time: it moves in steps, and can be looked at between them."""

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

    def next_step_us(self, now_us: int) -> int:
        """The length of the step that `step` is about to take, for a plant that shortens some."""
        return self.step_us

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
        self._history = deque([(0, plant.truth())])

    def at(self, now_us: int) -> Truth:
        plant, history = self.plant, self._history
        later_us, later = history[-1]
        while later_us < now_us:
            step_us = plant.next_step_us(later_us)
            plant.step(later_us)
            later_us, later = later_us + step_us, plant.truth()
            history.append((later_us, later))
            while history[1][0] < now_us - _REMEMBERED_US and len(history) > 2:
                history.popleft()
        for earlier_us, earlier in reversed(history):
            if earlier_us < now_us:
                break
            later_us, later = earlier_us, earlier
        else:
            return later
        share = (later_us - now_us) / (later_us - earlier_us)
        return Truth(  # written out, since every sample of every sensor comes here
            later[0] + (earlier[0] - later[0]) * share,
            later[1] + (earlier[1] - later[1]) * share,
            later[2] + (earlier[2] - later[2]) * share,
            later[3] + (earlier[3] - later[3]) * share,
            later[4] + (earlier[4] - later[4]) * share,
            later.choked,
            later.valve_open,
        )
