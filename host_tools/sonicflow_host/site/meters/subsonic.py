"""A nozzle's `subsonic`: the curve that `sonicflow calibrate subsonic` fits."""

from math import hypot
from typing import Annotated, Self

from pydantic import Field, model_validator

from sonicflow.meters.nozzle.subsonic import LOSS_REYNOLDS, REACH_BELOW
from sonicflow_host.site.fields import Number, Section, rising
from sonicflow_host.site.plugin import Plugin, plugin

# Turbulent wall friction goes as Re^-0.2. The exponent is not fitted: the points span too little
# of Re to tell it from a transition in Cd, and an error in it grows beyond them.
FRICTION_EXPONENT = 0.2
# A standard uncertainty for taking the curve to another gas and Reynolds number. In simulation the
# flow moves by less than this; no real nozzle has been tried.
_TRANSFER = 0.0015
_LEAST_LOSS = 0.02
_Positive = Annotated[Number, Field(gt=0)]
_Level = tuple[_Positive, Annotated[Number, Field(ge=0.5, le=1.5)]]


class Subsonic(Section):
    """A nozzle's unchoked flow curve. The firmware's meters/nozzle/subsonic.py explains `loss`."""

    # Two points, each a Reynolds number and the factor on Cd there, whether choked or not.
    levels: tuple[_Level, _Level]
    loss: tuple[Number, Number, Number, Number]
    n: Annotated[Number, Field(ge=0.02, le=0.5)] = FRICTION_EXPONENT
    reynolds: Annotated[tuple[_Positive, _Positive], rising]
    least_drop: Annotated[Number, Field(gt=0, lt=1)]  # 1 - p2/p1
    scatter: Annotated[Number, Field(ge=0, le=0.1)] = 0.0  # of the points about the fit

    @model_validator(mode="after")
    def _check_loss(self) -> Self:
        c0, c1, c2, c3 = self.loss
        for reynolds in (REACH_BELOW * self.reynolds[0], self.reynolds[1]):
            friction = c3 * (reynolds / LOSS_REYNOLDS) ** -self.n
            for z in (step / 20 for step in range(21)):
                loss = c0 + z * (c1 + c2 * z) + friction - c3
                slope = loss + z * (c1 + 2.0 * c2 * z) - max(0.5 * self.n * friction, 0.0)
                if not (min(c0, loss, slope) > _LEAST_LOSS and loss < 2.0):
                    raise ValueError(
                        "no nozzle has this loss: the drop must rise with the flow, and be a share "
                        'of the throat\'s. Copy the line whole from "sonicflow calibrate subsonic".'
                    )
        return self

    @property
    def uncertainty(self) -> float:
        """The relative standard uncertainty that the curve gives a flow within its ranges."""
        return hypot(self.scatter, _TRANSFER)

    def plugin(self) -> Plugin:
        return plugin(
            "sonicflow.meters.nozzle.subsonic",
            "SubsonicCurve",
            levels=sorted(self.levels),
            loss=self.loss,
            n=self.n,
            reynolds=self.reynolds,
            least_drop=self.least_drop,
            uncertainty=self.uncertainty,
        )
