"""An orifice plate, a subsonic flow nozzle or a venturi."""

import re
from collections.abc import Container, Mapping
from itertools import pairwise
from math import hypot
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow import plugins, status
from sonicflow.meters.differential import expansibility
from sonicflow_host.errors import suggest
from sonicflow_host.gases.recipe import Sensitivity
from sonicflow_host.site.fields import (
    Duration,
    Length,
    Number,
    PressureDifference,
    Section,
    one_of,
    rising,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Abilities, Feed
from sonicflow_host.site.meters.elements import (
    ELEMENTS,
    EQUATIONS,
    MODULES,
    NO_LIMIT,
    TAPS,
    Element,
    Range,
)
from sonicflow_host.site.meters.line import LineSection, steepest
from sonicflow_host.site.meters.materials import RIGID, Expansion, Growth, Material, growth
from sonicflow_host.site.meters.pipework import Pipework
from sonicflow_host.site.plugin import Plugin, plugin

KINDS = ("orifice", "flow-nozzle", "venturi")
_CALIBRATED_BETAS = (0.05, 0.85)
_IDLE_BELOW_PA = 0.01
_ROUNDING = 1e-9

Coefficient = Annotated[Number, Field(ge=0.3, le=1.2)]
Reynolds = Annotated[Number, Field(ge=1, le=1e12)]
Diameter = Annotated[Length, Field(ge=1e-4, le=20)]


def _spelled(text: object) -> str:
    """Normalise a choice's spelling: "PTC 19.5" becomes "ptc195", and "D and D/2" "d-d/2"."""
    word = re.sub(r"[ _-]+(and[ _-]+)?", "-", str(text).strip().lower().replace(".", ""))
    return re.sub(r"-(?=\d)", "", word)


class DifferentialCalibration(Section):
    """A calibrated discharge coefficient, against the pipe's Reynolds number.

    It is one of: a constant `value`, the term `c0` of the standard's curve, or measured `points`.
    """

    value: Coefficient | None = None
    c0: Coefficient | None = None
    points: Annotated[tuple[tuple[Reynolds, Coefficient], ...], Field(max_length=32)] = ()
    reynolds: Annotated[tuple[Reynolds, Reynolds], rising] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_one_number(cls, written: Any) -> Any:
        return written if isinstance(written, dict) else {"value": written}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.value, self.c0, self.points))) != 1:
            raise ValueError(
                "give just one of value, c0 and points, such as { c0 = 0.6056 } or "
                "{ points = [[1e5, 0.608], [1e6, 0.605]] }."
            )
        if self.points and (self.reynolds or len(self.points) < 2):
            raise ValueError("give two points or more, and no reynolds: the points set the range.")
        for (low, low_cd), (high, high_cd) in pairwise(self.points):
            if high < 1.001 * low or abs(high_cd / low_cd - 1.0) > 0.5 * (1.0 - low / high):
                raise ValueError(
                    f"the points at Re = {low:g} and {high:g} are out of order, or too close for "
                    "their difference. List them by rising Re, and average repeated ones."
                )
        return self


class DifferentialSection(LineSection):
    can: ClassVar = Abilities(give_flow=True, choke=False, give_pulsation=True, be_proved=True)

    bore_m: Diameter = Field(alias="bore")
    pipe_m: Diameter = Field(alias="pipe")
    equation: Annotated[str, one_of(*EQUATIONS), BeforeValidator(_spelled)]
    taps: Annotated[str, one_of(*TAPS), BeforeValidator(_spelled)] | None = None
    shape: Annotated[str, BeforeValidator(_spelled)] | None = Field(None, alias="type")
    cd: DifferentialCalibration | None = None
    installation: Pipework = Pipework()
    pipe_material: Material | None = None
    pipe_expansion_per_k: Expansion | None = Field(None, alias="pipe_expansion")
    pressure_tap: Annotated[str, one_of("upstream", "downstream")] = "upstream"
    idle_below_pa: Annotated[PressureDifference, Field(gt=0)] | None = Field(
        None, alias="idle_below"
    )
    averaging_s: Annotated[Duration, Field(le=60)] = Field(0.0, alias="averaging")
    pulsation_limit: Annotated[Number, Field(gt=0)] = 0.1  # ASME PTC 19.5-2004, 6-2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pipe_material and self.pipe_expansion_per_k is not None:
            raise ValueError("pipe_material and pipe_expansion say the same thing. Keep one.")
        if self.kind == "orifice" and self.shape:
            raise ValueError('"type" does not apply to an orifice, which has "taps". Remove it.')
        if self.kind != "orifice" and self.taps:
            raise ValueError(
                f'"taps" does not apply to a {self.kind}, which has "type". Remove it.'
            )
        if self.element.needs_calibration and not self.cd:
            raise ValueError(
                "a throat-tap nozzle must be calibrated (ASME PTC 19.5-2004, 5-4). "
                "Add the result, such as cd = { c0 = 1.0054 }."
            )
        self._check_geometry()
        lowest, highest = self.reynolds_range
        if lowest >= highest:
            raise ValueError(
                f"cd: the curve of a fitted c0 holds from Re = {lowest:.0f}, which is above its "
                "reynolds range. Give the calibration as points."
            )
        return self

    def _check_geometry(self) -> None:
        element, pipe_mm = self.element, 1e3 * self.pipe_m
        source = "A calibration" if self.cd else element.source
        low, high = _CALIBRATED_BETAS if self.cd else element.betas
        if not low - _ROUNDING <= self.beta <= high + _ROUNDING:
            raise ValueError(
                f"bore = {1e3 * self.bore_m:g} mm with pipe = {pipe_mm:g} mm gives "
                f"beta = {self.beta:.3f}. {source} covers beta from {low:g} to {high:g}, so this "
                f"pipe allows a bore of {low * pipe_mm:.4g} to {high * pipe_mm:.4g} mm. "
                "Check both diameters against the certificate."
            )
        if self.cd:
            return
        low_m, high_m = element.pipes_m
        advice = "Check the diameter, or calibrate the meter and give its cd."
        if not low_m <= self.pipe_m <= high_m:
            raise ValueError(
                f"pipe = {pipe_mm:g} mm, and {source} covers pipes from {1e3 * low_m:g} to "
                f"{1e3 * high_m:g} mm. {advice}"
            )
        if self.bore_m < element.smallest_bore_m:
            raise ValueError(
                f"bore = {1e3 * self.bore_m:g} mm, and {source} covers bores from "
                f"{1e3 * element.smallest_bore_m:g} mm. {advice}"
            )

    @property
    def element(self) -> Element:
        family = {key[2]: e for key, e in ELEMENTS.items() if key[:2] == (self.kind, self.equation)}
        if not family:
            raise ValueError(f'equation = "{self.equation}" is for orifices. Write "ptc195".')
        key, chosen = ("taps", self.taps) if self.kind == "orifice" else ("type", self.shape)
        if chosen is None and len(family) == 1:
            return next(iter(family.values()))
        if chosen not in family:
            problem = f'has no {key} = "{chosen}"' if chosen else f'needs the key "{key}"'
            raise ValueError(
                f'kind = "{self.kind}" with equation = "{self.equation}" {problem}. '
                + suggest(chosen or "", family)
            )
        return family[chosen]

    @property
    def beta(self) -> float:
        return self.bore_m / self.pipe_m

    def gas_responses(self, inputs: Container[str]) -> tuple[str, ...]:
        return ("differential",)

    def neglected_limits(self, gas: GasSection, values: Mapping[str, Any]) -> dict[str, float]:
        beta_4 = self.beta**4
        unknown_pipe = self.pipe_alpha_per_k and not (
            self.pipe_material or self.pipe_expansion_per_k
        )
        exponent = 2.0 * hypot(not self.material_is_stated, beta_4 * bool(unknown_pipe))
        return self.material_limit(exponent / (1.0 - beta_4), values["t1_k"])

    def pipe_growth(self, gas: GasSection | None) -> Growth:
        """A pipe of no stated material is stainless, or rigid if the bore is."""
        if self.expansion_per_k == 0 and not self.pipe_material and not self.pipe_expansion_per_k:
            return RIGID
        return growth(self.pipe_material, self.pipe_expansion_per_k, gas)

    @property
    def pipe_alpha_per_k(self) -> list[float]:
        return self.pipe_growth(None).alpha_per_k

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1" if self.pressure_tap == "upstream" else "p2", "t1", "dp")

    @property
    def signal(self) -> str:
        return "dp"

    def example_signals(self, share: float, p1_pa: float) -> dict[str, float]:
        dp_pa = share * abs(share) * min(0.3 * p1_pa, 300e3)
        return {"dp": dp_pa, "p2": p1_pa - dp_pa}

    def curve(self) -> Plugin:
        """`plugins.build(curve, beta, pipe_m)` is C as a function of the pipe's Reynolds number."""
        if self.cd is None:
            return self.element.curve
        if self.cd.points:
            reynolds, cds = map(list, zip(*self.cd.points, strict=True))
            return plugin(MODULES + "calibrated", "points", reynolds=reynolds, cds=cds)
        if self.cd.value:
            return plugin(MODULES + "nozzles", "level", cd=self.cd.value)
        if self.kind == "orifice":
            return plugin(MODULES + "orifice", "fitted", taps=self.taps, c0=self.cd.c0)
        return plugin(MODULES + "nozzles", "ptc195", c0=self.cd.c0)

    @property
    def reynolds_range(self) -> Range:
        """The range of the pipe's Reynolds number over which the discharge coefficient holds.

        A curve with a fitted c0 may be extrapolated upwards: ASME PTC 19.5-2004, 4-13.
        """
        if self.cd is None:
            return self.element.reynolds(self.beta, self.pipe_m)
        if self.cd.points:
            return self.cd.points[0][0], self.cd.points[-1][0]
        if self.cd.value:
            return self.cd.reynolds or (0.0, NO_LIMIT)
        lowest = 1e4
        if self.kind == "orifice":  # keep well clear of the boundary layer term's pole
            lowest = max(30_000.0, 6.0 * (30.78 / (1.0 - self.beta**2)) ** 2)
        low, high = self.cd.reynolds or (lowest, NO_LIMIT)
        return max(low, lowest), high

    def sensitivity(self, liquid: bool) -> Sensitivity:
        curve = plugins.build(self.curve(), self.beta, self.pipe_m)
        lowest = max(0.5 * self.reynolds_range[0], 1.0)
        knots = [reynolds for reynolds, _ in self.cd.points] if self.cd else []
        slope = steepest([(r, curve(r)) for r in knots or [lowest * 1.1**i for i in range(150)]])
        factor = getattr(expansibility, self.element.expansion)
        drop = 0.3  # dp / p1, a little beyond every element's limit
        per_kappa = max(
            kappa * steepest([(k, factor(self.beta, drop, k)) for k in (kappa, 1.001 * kappa)])
            for kappa in (1.0, 2.0, 20.0)
        )
        return Sensitivity(0.5 * (1.0 + slope), slope, 0.0 if liquid else per_kappa)

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        element, (lowest, highest) = self.element, self.reynolds_range
        unranged = self.cd and self.cd.value and not self.cd.reynolds
        idle_pa = max(_IDLE_BELOW_PA, feed.zero_error("dp"))
        bore, pipe = self.growth(gas), self.pipe_growth(gas)
        lowest_k, highest_k = zip(bore.range_k, pipe.range_k, strict=True)
        return plugin(
            MODULES + "meter",
            "DifferentialMeter",
            **self.line_settings(feed),
            bore_m=self.bore_m,
            pipe_m=self.pipe_m,
            bore_alpha_per_k=bore.alpha_per_k,
            pipe_alpha_per_k=pipe.alpha_per_k,
            material_range_k=(max(lowest_k), min(highest_k)),
            cd=self.curve(),
            reynolds=[0.5 * lowest, lowest, highest],
            expansion=element.expansion,
            largest_drop=1.0 - element.lowest_pressure_ratio + _ROUNDING,
            downstream_tap=self.pressure_tap == "downstream",
            idle_below_pa=self.idle_below_pa or idle_pa,
            averaging_us=round(1e6 * self.averaging_s),
            pulsation_limit=self.pulsation_limit,
            flags=status.CD_RANGE_UNSTATED if unranged else 0,
            # A calibration gives C for any beta, but not the expansion factor.
            gas_flags=status.BETA_HIGH if self.beta > element.betas[1] + _ROUNDING else 0,
        )
