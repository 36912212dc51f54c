"""The keys of one nozzle, which stand under [meter] or in an entry of [[meter.nozzles]]."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow.meters.nozzle.defaults import THROAT_LIMITS_M
from sonicflow_host.site.fields import (
    Length,
    Section,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.calibration import Calibration, Unchoking
from sonicflow_host.site.meters.certificate import Certificate, Label
from sonicflow_host.site.meters.curve_gas import is_like
from sonicflow_host.site.meters.diffuser import credited_exit_m
from sonicflow_host.site.meters.inspection import Geometry
from sonicflow_host.site.meters.subsonic import Subsonic


def _stated_curve(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.strip().lower() != "simulated":
        raise ValueError(
            'this is neither a curve nor "simulated". Copy the line whole from '
            '"sonicflow calibrate subsonic".'
        )
    return None


class Nozzle(Section):
    throat_m: Annotated[Length, Field(ge=THROAT_LIMITS_M[0], le=THROAT_LIMITS_M[1])] = Field(
        alias="throat"
    )
    exit_m: Length | None = Field(None, alias="exit")
    cd: Calibration | None = None
    unchoking: Unchoking | None = None
    subsonic: Annotated[Subsonic | None, BeforeValidator(_stated_curve)] = None
    # `subsonic = "simulated"` leaves `subsonic` as None until a command simulates the nozzle and
    # fits a curve.
    curve_is_simulated: Annotated[bool, BeforeValidator(lambda v: isinstance(v, str))] = Field(
        False, alias="subsonic", serialization_alias="curve_is_simulated"
    )
    geometry: Geometry = Geometry.model_validate({})
    serial: Label | None = None
    certificate: Certificate = Certificate.model_validate({})

    @property
    def is_calibrated(self) -> bool:
        return self.cd is not None and self.cd.is_calibration

    def is_calibrated_in(self, gas: GasSection) -> bool:
        return self.cd is not None and self.cd.is_calibration and is_like(self.cd.gas, gas)

    @property
    def omega(self) -> float:
        """Johnson and Wright's throat curvature ratio; that of the standard's shape by default."""
        return 0.5 * self.throat_m / (self.geometry.curvature_radius_m or 2.0 * self.throat_m)

    def credited_exit_m(self, kind: str) -> float | None:
        """The exit diameter that counts towards a higher back-pressure limit, or None."""
        shape = self.geometry
        return credited_exit_m(
            kind,
            self.throat_m,
            self.exit_m,
            shape.diffuser_length_m,
            shape.diffuser_half_angle_rad,
            0.5 * self.throat_m / self.omega,
        )

    @model_validator(mode="after")
    def _check_exit(self) -> Self:
        if self.exit_m is not None and self.exit_m < self.throat_m:
            raise ValueError(
                f"exit = {1e3 * self.exit_m:g} mm is narrower than "
                f"throat = {1e3 * self.throat_m:g} mm. "
                "Give the diameter at the diffuser's wide end, or leave it out if there is none."
            )
        if self.certificate.expanded and not self.is_calibrated:
            raise ValueError(
                "the certificate's uncertainty is that of a calibrated cd, and this nozzle has "
                'none. Give it a cd with source = "calibration", or leave expanded out.'
            )
        if self.cd and self.cd.theory and not 0.01 <= self.omega <= 1.0:
            raise ValueError(
                f"curvature_radius is {0.5 / self.omega:.3g} throat diameters, and the theory is "
                "used from 0.5 to 50; a standard nozzle has 2. Check its unit, or calibrate."
            )
        return self
