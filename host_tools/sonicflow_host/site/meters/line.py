"""The keys shared by the meters that work from the fluid's density in the pipe."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import log
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sonicflow_host.site.fields import Number, one_of
from sonicflow_host.site.meters.base import Abilities, Feed, MissingInputError
from sonicflow_host.site.meters.budget import Term
from sonicflow_host.site.meters.materials import MaterialKeys
from sonicflow_host.site.meters.neglected import UNSTATED_MATERIAL_PER_K
from sonicflow_host.site.meters.pressures import pressure_floors


class LineSection(MaterialKeys):
    can: ClassVar = Abilities(give_flow=True, choke=False, give_pulsation=False, be_proved=True)
    table: ClassVar[str | None] = "line"

    # If left out, line_fluid.py decides from the fluid and its range.
    phase: Annotated[str, one_of("gas", "liquid")] | None = None
    meter_factor: Annotated[Number, Field(ge=0.5, le=2)] = 1.0
    uncertainty: Mapping[str, Term] | None = None  # read by `sonicflow uncertainty`

    @property
    def proved_factor(self) -> float:
        return self.meter_factor

    @property
    def stated_phase(self) -> str | None:
        return self.phase

    @property
    @abstractmethod
    def signal(self) -> str:
        """The input that rises with the flow."""

    @abstractmethod
    def example_signals(self, share: float, p1_pa: float) -> dict[str, float]:
        """The inputs besides p1 and t1, at a share of a flow that is high for this meter."""

    def example_inputs(self, p1_pa: float, ratio: float) -> dict[str, float]:
        return super().example_inputs(p1_pa, ratio) | self.example_signals(1.0 - ratio, p1_pa)

    def material_limit(self, exponent: float, t1_k: float) -> dict[str, float]:
        """The budget's term for not knowing which metal the meter is made of.

        The flow is proportional to the meter's linear size raised to `exponent`.
        """
        limit = exponent * UNSTATED_MATERIAL_PER_K * abs(t1_k - self.reference_k)
        return {} if "material" in (self.uncertainty or {}) else {"material": limit}

    def line_settings(self, feed: Feed) -> dict[str, Any]:
        """The settings of the firmware's `LineMeter`.

        Raises MissingInputError if the feed lacks any of the meter's inputs.
        """
        for name in self.inputs:
            if name not in feed.inputs:
                raise MissingInputError(name)
        return {
            "meter_factor": self.meter_factor,
            "lowest_pa": pressure_floors(feed, None)["lowest_pa"],
            "reference_k": self.reference_k,
        }


def steepest(points: Sequence[tuple[float, float]]) -> float:
    """The largest |d ln y / d ln x| between neighbouring points."""
    return max(abs(log(y1 / y0) / log(x1 / x0)) for (x0, y0), (x1, y1) in pairwise(points))
