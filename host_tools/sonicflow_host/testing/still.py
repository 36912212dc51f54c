"""The plant of a test that sets its own values: a line that is open to a quiet room."""

from sonicflow_host import units
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.simulation.plant.timeline import Plant, Truth
from sonicflow_host.site.site import Site

_ATMOSPHERE_PA = 101_325.0
_ROOM_K = 293.15


class Still(Plant):
    step_us = 1_000_000  # nothing moves, so long steps save time

    def __init__(self, site: Site) -> None:
        room_pa = site.atmosphere_pa or _ATMOSPHERE_PA
        self._truth = Truth(room_pa, _ROOM_K, room_pa, 0.0, 0.0, False)
        self._has_p2 = [
            "p2" in run.inputs and run.channels.get("p2", "p2") in site.channels
            for run in site.runs
        ]

    def truth(self) -> Truth:
        return self._truth

    def step(self, now_us: int) -> None:
        """Nothing changes."""

    def sensed(self, run_index: int, name: str, truth: Truth) -> float:
        """Other temperatures follow t1, and `dp` follows p1 - p2. A signal of flow is zero."""
        if name == "dp":
            return truth.p1_pa - truth.p2_pa if self._has_p2[run_index] else 0.0
        if INPUTS[name].kind is units.PRESSURE:
            return truth.p2_pa if name == "p2" else truth.p1_pa
        return truth.t1_k if INPUTS[name].kind is units.TEMPERATURE else 0.0
