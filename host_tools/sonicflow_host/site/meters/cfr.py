"""The venturis of engine test cells: `cfr-cfv` and `cfr-ssv`, by 40 CFR 1065.640 and 1065.642."""

from math import sqrt
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from sonicflow.meters import cfr
from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import Fluid
from sonicflow_host.gases.ideal import IdealFluid, IdealGas
from sonicflow_host.site.fields import (
    Length,
    Number,
    PressureDifference,
    Section,
    quantity,
    rising,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Abilities, Feed, MeterSection, MissingInputError
from sonicflow_host.site.meters.pressures import pressure_floors, unchoked_floor_pa
from sonicflow_host.site.plugin import Plugin, plugin

_LARGEST_BETA = 0.85  # where Table 2 of 1065.640 ends
# Assumed: a venturi's Cd is near 1, so a Cd outside this range means a wrong throat diameter.
LEAST_CD, MOST_CD = 0.5, 1.2
# The largest |d ln Cd / d ln Re|; the firmware iterates just often enough for this slope.
_STEEPEST = 0.1
_IDLE_BELOW_PA = 0.01

Coefficient = Annotated[Number, Field(ge=LEAST_CD, le=MOST_CD)]
Reynolds = Annotated[Number, Field(ge=1, le=1e12)]


class VenturiSection(MeterSection):
    table: ClassVar[str | None] = None

    throat_m: Annotated[Length, Field(ge=1e-4, le=5)] = Field(alias="throat")
    pipe_m: Length | None = Field(None, alias="pipe")  # with none, the inlet is a wide chamber
    molar_mass_kg_mol: Annotated[float, quantity(units.MOLAR_MASS), Field(ge=1e-3, le=0.5)] = Field(
        alias="molar_mass"
    )
    gamma: Annotated[Number, Field(ge=1.05, le=1.7)]
    meter_factor: Annotated[Number, Field(ge=0.5, le=2)] = 1.0
    idle_below_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="idle_below"
    )

    @property
    def beta(self) -> float:
        return self.throat_m / self.pipe_m if self.pipe_m else 0.0

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if self.beta > _LARGEST_BETA * (1 + 1e-5):
            raise ValueError(
                f"throat over pipe gives beta = {self.beta:.3g}, and the table of 40 CFR 1065.640 "
                f"ends at {_LARGEST_BETA}. Check both diameters and their units."
            )
        return self

    def own_fluid(self) -> Fluid:
        gas = IdealGas(self.molar_mass_kg_mol, self.gamma, cfr.air_viscosity_pa_s(293.15))
        fluid = IdealFluid(gas)
        fluid.name = f"an ideal gas of {1e3 * self.molar_mass_kg_mol:g} g/mol"
        return fluid

    def _plugin(self, factory: str, feed: Feed, idle_below_pa: float, **own: Any) -> Plugin:
        for name in ("p1", "t1"):
            if name not in feed.inputs:
                raise MissingInputError(name)
        if own["cd"] is None:
            raise SonicflowError(
                f'the meter "{self.name}" has no cd, so it gives no flow',
                'Add the lines that "sonicflow calibrate" gives to its section.',
            )
        return plugin(
            "sonicflow.meters.cfr",
            factory,
            throat_m=self.throat_m,
            beta=self.beta,
            molar_mass_kg_mol=self.molar_mass_kg_mol,
            gamma=self.gamma,
            meter_factor=self.meter_factor,
            idle_below_pa=idle_below_pa,
            lowest_pa=pressure_floors(feed, None)["lowest_pa"],
            **own,
        )


class CfvSection(VenturiSection):
    can: ClassVar = Abilities(give_flow=True, choke=True, give_pulsation=False, be_proved=False)

    cd: Coefficient | None = None  # without cd, the meter can be calibrated but gives no flow
    limit: Annotated[Number, Field(gt=0, lt=1)] | None = None  # the highest p2/p1 allowed

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "p2")

    @property
    def extra_inputs(self) -> tuple[str, ...]:
        return ("dp",)  # from the inlet to the outlet, in place of p2

    @property
    def fixed_choke_limit(self) -> float:
        """Until a calibration shows more, the diffuser is taken to recover no pressure."""
        return self.limit or cfr.critical_ratio(self.beta, self.gamma)

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        outlet = next((name for name in ("p2", "dp") if name in feed.inputs), "")
        if not outlet and not feed.single_point and {"p1", "t1"} <= feed.inputs:
            raise MissingInputError(
                "p2", "The pressure ratio must be watched. dp, from inlet to outlet, will do too."
            )
        floor_pa = unchoked_floor_pa(feed, self.idle_below_pa)
        if outlet == "dp":
            floor_pa = self.idle_below_pa or max(floor_pa, feed.zero_error("dp"))
        own = {"cd": self.cd, "limit": self.fixed_choke_limit, "outlet": outlet}
        return self._plugin("CriticalVenturi", feed, floor_pa, **own)


class SsvCurve(Section):
    """Cd = a0 - a1 sqrt(1e6 / Re), or one number."""

    a0: Coefficient
    a1: Number = 0.0
    reynolds: Annotated[tuple[Reynolds, Reynolds], rising] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_one_number(cls, written: Any) -> Any:
        return written if isinstance(written, dict) else {"a0": written}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a1 and not self.reynolds:
            raise ValueError(
                "a curve may be used only over its calibration's range: 40 CFR 1065.640(d)(7). "
                "Add that, such as reynolds = [2e5, 1.2e6]."
            )
        fall = self.a1 * sqrt(1e6 / self.reynolds[0]) if self.reynolds else 0.0
        if 0.5 * abs(fall) > _STEEPEST * (self.a0 - fall):
            raise ValueError(
                f"Cd would be {self.a0 - fall:.3g} at the lowest Re, which is too steep a curve "
                "for a venturi. Check a1, which multiplies sqrt(1e6 / Re)."
            )
        return self


class SsvSection(VenturiSection):
    can: ClassVar = Abilities(give_flow=True, choke=False, give_pulsation=False, be_proved=True)

    cd: SsvCurve | None = None  # without cd, the meter can be calibrated but gives no flow

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "dp")

    @property
    def proved_factor(self) -> float:
        return self.meter_factor

    def example_inputs(self, p1_pa: float, ratio: float) -> dict[str, float]:
        return {"dp": 0.1 * (1.0 - ratio) * p1_pa}

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        if "dp" not in feed.inputs:
            raise MissingInputError("dp")
        floor_pa = self.idle_below_pa or max(_IDLE_BELOW_PA, feed.zero_error("dp"))
        curve = self.cd
        own = {"cd": curve and (curve.a0, curve.a1), "reynolds": curve and curve.reynolds}
        return self._plugin("SubsonicVenturi", feed, floor_pa, **own)
