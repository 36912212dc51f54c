"""A sonic nozzle, or up to four in parallel."""

from math import hypot
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sonicflow import status
from sonicflow_host.gases.names import RELAXING_GASES
from sonicflow_host.site.fields import (
    Length,
    Number,
    Pressure,
    PressureDifference,
    Section,
    Temperature,
    one_of,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Feed, MeterSection, MissingInputError
from sonicflow_host.site.meters.calibration import STANDARD_CURVES, Calibration
from sonicflow_host.site.meters.materials import Expansion, Material, alpha_per_k
from sonicflow_host.site.plugin import Plugin, plugin

_STANDARD_BETA = 0.25  # the standards' curves hold up to this (ASME MFC-7-2016, 7.2)
_CALIBRATED_BETA = 0.5
_LARGEST_BETA = 0.6  # the tables leave room for the stagnation state up to this
_IDLE_BELOW_PA = 10.0
_IDLE_SHARE_OF_SPAN = 0.005  # two sensors of the 0.25 % class can differ by this with no flow
_OFFSET_SHARE_OF_SPAN = 0.02  # how far below zero a sound sensor may read; NE 43 allows 1.25 %


class Nozzle(Section):
    throat_m: Annotated[Length, Field(ge=1e-6, le=10)] = Field(alias="throat")
    exit_m: Length | None = Field(None, alias="exit")
    cd: Calibration | None = None

    @model_validator(mode="after")
    def _check_exit(self) -> Self:
        if self.exit_m is not None and self.exit_m < self.throat_m:
            raise ValueError(
                f"exit = {1e3 * self.exit_m:g} mm is narrower than throat = {1e3 * self.throat_m:g} mm. "
                "Give the diameter at the diffuser's wide end, or leave it out if there is none."
            )
        return self


class NozzleSection(MeterSection):
    nozzles: Annotated[tuple[Nozzle, ...], Field(min_length=1, max_length=4)]
    pipe_m: Length | None = Field(None, alias="pipe")
    recovery_factor: Annotated[Number, Field(ge=0, le=1)] = 0.75  # ASME MFC-7-2016, 8.3
    back_pressure_pa: Pressure | None = Field(None, alias="back_pressure")
    choke_rule: Annotated[str, one_of("stricter", "iso9300", "mfc7")] = "stricter"
    idle_below_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="idle_below"
    )
    material: Material | None = None
    expansion_per_k: Expansion | None = Field(None, alias="expansion")
    reference_k: Temperature = Field(293.15, alias="reference_temperature")

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *Nozzle.known_keys()]

    @model_validator(mode="before")
    @classmethod
    def _gather_single_nozzle(cls, table: Any) -> Any:
        """With one nozzle, its keys stand in the section itself."""
        own = {key: table[key] for key in Nozzle.known_keys() if key in table}
        if "nozzles" not in table:
            return {key: table[key] for key in table if key not in own} | {"nozzles": [own]}
        if own:
            raise ValueError(
                f'"{next(iter(own))}" stands beside a list of nozzles. Move it into the list.'
            )
        return table

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.material and self.expansion_per_k is not None:
            raise ValueError("material and expansion both set the thermal expansion. Keep one.")
        if self.pipe_m and self.beta > _LARGEST_BETA * (1 + 1e-9):
            throat_mm, pipe_mm = 1e3 * self.beta * self.pipe_m, 1e3 * self.pipe_m
            raise ValueError(
                f"throat = {throat_mm:g} mm is {'wider than' if self.beta > 1 else 'too wide for'} "
                f"pipe = {pipe_mm:g} mm: beta = {self.beta:.3g}. The standards cover beta up to "
                f"{_STANDARD_BETA} and Sonicflow up to {_LARGEST_BETA}, which is a throat of "
                f"{_LARGEST_BETA * pipe_mm:g} mm here. Check both diameters and their units."
            )
        return self

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "p2")

    @property
    def beta(self) -> float:
        """With every nozzle open."""
        return hypot(*(n.throat_m for n in self.nozzles)) / self.pipe_m if self.pipe_m else 0.0

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        for name in ("p1", "t1"):
            if name not in feed.inputs:
                raise MissingInputError(name)
        back_pressure_pa, flags = self._stand_in_for_p2(feed)
        relaxing = status.RELAXING_GAS if gas and gas.name in RELAXING_GASES else 0
        span_pa = max(feed.spans.get("p1", 0.0), feed.spans.get("p2", 0.0))
        return plugin(
            "sonicflow.meters.nozzle.meter",
            "NozzleMeter",
            throats=[
                {
                    "diameter_m": nozzle.throat_m,
                    "exit_m": nozzle.exit_m,
                    "cd": (nozzle.cd or STANDARD_CURVES[self.kind]).plugin(),
                    "flags": 0 if nozzle.cd else relaxing,
                }
                for nozzle in self.nozzles
            ],
            pipe_m=self.pipe_m,
            highest_beta=_CALIBRATED_BETA if all(n.cd for n in self.nozzles) else _STANDARD_BETA,
            recovery_factor=self.recovery_factor,
            alpha_per_k=alpha_per_k(self.material, self.expansion_per_k),
            reference_k=self.reference_k,
            choke_rule=self.choke_rule,
            idle_below_pa=self.idle_below_pa or max(_IDLE_BELOW_PA, _IDLE_SHARE_OF_SPAN * span_pa),
            lowest_pa=-_OFFSET_SHARE_OF_SPAN * span_pa,
            back_pressure_pa=back_pressure_pa,
            flags=flags,
        )

    def _stand_in_for_p2(self, feed: Feed) -> tuple[float | None, int]:
        if "p2" in feed.inputs:
            return None, 0
        if self.back_pressure_pa is not None:
            return self.back_pressure_pa, status.BACK_PRESSURE_DECLARED
        if feed.single_point:
            return 0.0, status.CHOKE_UNVERIFIED
        raise MissingInputError(
            "p2",
            "Choking is never assumed. If the nozzle vents freely, say so under [meter]: "
            'back_pressure = "101.325 kPa".',
        )
