"""A nozzle's `cd`: its own calibration, or the standard's curve."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sonicflow_host.site.fields import Number, Section, one_of, rising
from sonicflow_host.site.plugin import Plugin, plugin

_Positive = Annotated[Number, Field(gt=0)]


class Calibration(Section):
    """Cd = a - b Re^-n. One number in the file stands for a constant Cd."""

    a: Number
    b: Number = 0.0
    n: Annotated[Number, Field(gt=0, le=2)] = 0.5
    reynolds: Annotated[tuple[_Positive, _Positive], rising] | None = None
    basis: Annotated[str, one_of("actual", "theoretical")] = "actual"

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"a": value}

    @model_validator(mode="after")
    def _check_plausible(self) -> Self:
        # Cd passes 1 where a calibration used too small a nominal throat (ASME MFC-7-2016, 8.1).
        for cd in (
            self.a,
            *(self.a - self.b * reynolds**-self.n for reynolds in self.reynolds or ()),
        ):
            if not 0.3 <= cd <= 1.5:
                raise ValueError(
                    f"this gives Cd = {cd:.4g}, and a discharge coefficient lies near 1. "
                    "Check it against the certificate; it is a fraction, not a percentage."
                )
        return self

    def plugin(self) -> Plugin:
        return plugin(
            "sonicflow.meters.nozzle.discharge",
            "PowerLaw",
            a=self.a,
            b=self.b,
            n=self.n,
            reynolds=self.reynolds,
            theoretical=self.basis == "theoretical",
        )


STANDARD_CURVES = {  # ISO 9300:2005, Table 1
    "toroidal": Calibration(a=0.9959, b=2.720, n=0.5, reynolds=(2.1e4, 3.2e7)),
    "toroidal-machined": Calibration(a=0.9985, b=3.412, n=0.5, reynolds=(2.1e4, 1.4e6)),
    "cylindrical": Calibration(a=0.9976, b=0.1388, n=0.2, reynolds=(3.5e5, 1.1e7)),
}
