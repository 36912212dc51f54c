"""Meters that sense a volume flow: turbine, positive displacement, magnetic and ultrasonic."""

import re
from abc import abstractmethod
from collections.abc import Container, Mapping
from dataclasses import replace
from itertools import pairwise
from math import cos, pi, radians
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow_host import units
from sonicflow_host.gases.recipe import Sensitivity
from sonicflow_host.meter_inputs import INPUTS, MOST_PATHS
from sonicflow_host.site.fields import Duration, Length, Number, Pressure, Section, quantity, rising
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.meters.line import LineSection, steepest
from sonicflow_host.site.meters.materials import RIGID, Growth
from sonicflow_host.site.plugin import Plugin, plugin

_MODULES = "sonicflow.meters.volume."
_MOST_POINTS = 32
_PER_VOLUME = units.Kind("K-factor", "1/m^3", ("/L", "/m3", "/ft3", "/gal"))
_IDLE_BELOW_HZ = 0.1
_IDLE_BELOW_M_S = 0.01
_HIGH_M_S = 10.0
_EXAMPLE_SOUND_M_S = 1000.0


def _pulses_per_m3(text: object) -> float:
    return units.parse(
        re.sub(r"(?i)\s*(pulses?|imp|p)\s*(/|per )\s*", " /", str(text)), _PER_VOLUME
    )


VolumeFlow = Annotated[float, quantity(units.VOLUME_FLOW), Field(ge=0, le=1e5)]
KFactor = Annotated[float, BeforeValidator(_pulses_per_m3), Field(ge=1e-3, le=1e12)]


class Curve(NamedTuple):
    """A meter's signal per m3/s, at each value in `at` of the signal or the Reynolds number.

    A curve of one point is a constant, and holds at any flow.
    """

    at: tuple[float, ...]
    signal_per_m3_s: tuple[float, ...]
    by_reynolds: bool = False


class VolumeSection(LineSection):
    pipe_m: Annotated[Length, Field(ge=1e-4, le=20)] | None = Field(None, alias="pipe")
    flow_range_m3_s: Annotated[tuple[VolumeFlow, VolumeFlow], rising] | None = Field(
        None, alias="flow_range"
    )
    idle_below_m3_s: Annotated[VolumeFlow, Field(ge=1e-15)] | None = Field(None, alias="idle_below")
    pressure_pa: Annotated[Pressure, Field(gt=0)] | None = Field(None, alias="pressure")

    @property
    def stated_phase(self) -> str | None:
        return "liquid" if self.pressure_pa else self.phase

    @property
    @abstractmethod
    def curve(self) -> Curve: ...

    @model_validator(mode="after")
    def _check_volume(self) -> Self:
        if self.pressure_pa and self.phase == "gas":
            raise ValueError("a gas's pressure must be measured. Remove pressure, and give it p1.")
        curve = self.curve
        if curve.by_reynolds and not self.pipe_m:
            raise ValueError('a curve against Re needs the meter\'s bore. Add pipe = "50 mm".')
        for (low, low_k), (high, high_k) in pairwise(zip(*curve[:2], strict=True)):
            if high < 1.001 * low or abs(high_k / low_k - 1.0) > 0.3 * (1.0 - low / high):
                raise ValueError(
                    f"the calibration points at {low:g} and {high:g} (in SI) are too close for "
                    "their difference. Check both, and average repeated points into one."
                )
        return self

    def gas_responses(self, inputs: Container[str]) -> tuple[str, ...]:
        return ("volume",)

    def neglected_limits(self, gas: GasSection, values: Mapping[str, Any]) -> dict[str, float]:
        unknown = self.alpha_per_k and not self.material_is_stated
        return self.material_limit(3.0 * bool(unknown), values["t1_k"])

    @property
    def high_flow_m3_s(self) -> float:
        if self.flow_range_m3_s:
            return 1.1 * self.flow_range_m3_s[1]
        curve = self.curve
        if len(curve.at) > 1 and not curve.by_reynolds:
            return 1.1 * curve.at[-1] / curve.signal_per_m3_s[-1]
        return _HIGH_M_S * 0.25 * pi * (self.pipe_m or 0.05) ** 2

    def sensitivity(self, liquid: bool) -> Sensitivity:
        curve = self.curve
        slope = steepest(list(zip(*curve[:2], strict=True))) if curve.by_reynolds else 0.0
        return Sensitivity(1.0 + slope, slope)

    def volume_settings(
        self, gas: GasSection | None, feed: Feed, usual_idle_below: float
    ) -> dict[str, Any]:
        """The settings of the firmware's `VolumeMeter`.

        `usual_idle_below` is in the unit of the meter's signal, such as Hz.
        """
        curve, body = self.curve, self.growth(gas)
        idle_below = (self.idle_below_m3_s or 0.0) * curve.signal_per_m3_s[0]
        stated_pa = None if "p1" in feed.inputs else self.pressure_pa
        if stated_pa:
            feed = replace(feed, inputs=feed.inputs | {"p1"})
        return self.line_settings(feed) | {
            "stated_pa": stated_pa,
            "curve_at": curve.at,
            "signal_per_m3_s": curve.signal_per_m3_s,
            "by_reynolds": curve.by_reynolds,
            "pipe_m": self.pipe_m,
            "alpha_per_k": body.alpha_per_k,
            "material_range_k": body.range_k,
            "flow_range_m3_s": self.flow_range_m3_s or (0.0, 1e30),
            "idle_below": idle_below or usual_idle_below,
        }


class KPoint(Section):
    k_per_m3: KFactor = Field(alias="k")
    frequency_hz: Annotated[float, quantity(units.FREQUENCY), Field(gt=0)] | None = Field(
        None, alias="frequency"
    )
    reynolds: Annotated[Number, Field(ge=1e-3, le=1e12)] | None = None


def _listed(written: object) -> object:
    return written if isinstance(written, list) else [{"k": written}]


class PulseSection(VolumeSection):
    """A turbine or a positive displacement meter."""

    k_factor: Annotated[
        tuple[KPoint, ...], BeforeValidator(_listed), Field(min_length=1, max_length=_MOST_POINTS)
    ]
    averaging_s: Annotated[Duration, Field(le=60)] = Field(1.0, alias="averaging")

    @property
    def curve(self) -> Curve:
        points = self.k_factor
        given = {(bool(point.frequency_hz), bool(point.reynolds)) for point in points}
        if len(points) > 1 and given not in ({(True, False)}, {(False, True)}):
            raise ValueError(
                "k_factor: give every point a frequency, or else every point a reynolds, such as "
                '{ frequency = "50 Hz", k = "101.2 pulses/L" }.'
            )
        pairs = sorted((p.frequency_hz or p.reynolds or 1.0, p.k_per_m3) for p in points)
        at, k_per_m3 = zip(*pairs, strict=True)
        return Curve(at, k_per_m3, len(points) > 1 and bool(points[0].reynolds))

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "frequency")

    @property
    def signal(self) -> str:
        return "frequency"

    def example_signals(self, share: float, p1_pa: float) -> dict[str, float]:
        return {"frequency": abs(share) * self.high_flow_m3_s * self.curve.signal_per_m3_s[-1]}

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        settings = self.volume_settings(gas, feed, _IDLE_BELOW_HZ)
        averaging_us = round(1e6 * self.averaging_s)
        return plugin(_MODULES + "pulses", "PulseMeter", averaging_us=averaging_us, **settings)

    def totals(self) -> Plugin:
        return plugin(_MODULES + "pulses", "CountedTotals")


class FlowPoint(Section):
    reading_m3_s: Annotated[VolumeFlow, Field(gt=0)] = Field(alias="reading")
    reference_m3_s: Annotated[VolumeFlow, Field(gt=0)] = Field(alias="reference")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.5 <= self.reading_m3_s / self.reference_m3_s <= 2.0:
            raise ValueError("reading and reference differ more than twofold. Check their units.")
        return self


class IndicatingSection(VolumeSection):
    """A meter whose signal is itself a volume flow."""

    calibration: Annotated[tuple[FlowPoint, ...], Field(max_length=_MOST_POINTS)] = ()

    @property
    def curve(self) -> Curve:
        pairs = sorted(
            (p.reading_m3_s, p.reading_m3_s / p.reference_m3_s) for p in self.calibration
        )
        at, ratios = zip(*pairs or [(1.0, 1.0)], strict=True)
        return Curve(at, ratios)

    @property
    def usual_idle_below_m3_s(self) -> float:
        return _IDLE_BELOW_M_S * 0.25 * pi * (self.pipe_m or 1e-3) ** 2


class MagneticSection(IndicatingSection):
    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.phase == "gas":
            raise ValueError("a magnetic meter needs a conducting liquid. Remove phase.")
        if self.material or self.expansion_per_k:
            raise ValueError(
                "a magnetic meter's own converter gives the flow. Remove material and expansion."
            )
        return self

    def growth(self, gas: GasSection | None) -> Growth:
        return RIGID

    @property
    def stated_phase(self) -> str:
        return "liquid"

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("p1", "t1", "volume_flow")

    @property
    def signal(self) -> str:
        return "volume_flow"

    def example_signals(self, share: float, p1_pa: float) -> dict[str, float]:
        return {"volume_flow": share * self.high_flow_m3_s}

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        offset_m3_s = feed.zero_error("volume_flow")
        settings = self.volume_settings(gas, feed, max(offset_m3_s, self.usual_idle_below_m3_s))
        return plugin(_MODULES + "meter", "VolumeMeter", **settings)


class Path(Section):
    length_m: Annotated[Length, Field(ge=1e-3, le=100)] = Field(alias="length")  # in the fluid
    angle_rad: Annotated[float, quantity(units.ANGLE)] = Field(alias="angle")  # to the pipe's axis
    delay_s: Annotated[Duration, Field(le=0.01)] = Field(0.0, alias="delay")  # outside the fluid
    weight: Annotated[Number, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.0 <= self.angle_rad <= radians(85.0):
            raise ValueError("the angle to the pipe's axis is from 0 to 85 deg. Check its unit.")
        return self

    def times_s(self, velocity_m_s: float, sound_m_s: float) -> tuple[float, float]:
        """The transit time with the flow, and how much longer the transit against it takes.

        ASME PTC 19.5-2004, 10-3.3 and 10-3.4.
        """
        along_m_s = velocity_m_s * cos(self.angle_rad)
        down_s = self.length_m / (sound_m_s + along_m_s)
        return down_s + self.delay_s, self.length_m / (sound_m_s - along_m_s) - down_s


class UltrasonicSection(IndicatingSection):
    pipe_m: Annotated[Length, Field(ge=1e-4, le=20)] = Field(alias="pipe")
    paths: Annotated[tuple[Path, ...], Field(min_length=1, max_length=MOST_PATHS)]
    profile_factor: Annotated[Number, Field(ge=0.5, le=1.5)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated = [path.weight for path in self.paths if path.weight]
        if stated and (len(stated) < len(self.paths) or abs(sum(stated) - 1.0) > 0.05):
            raise ValueError(
                f"paths: the weights add up to {sum(stated):.4g}. Give each path its share of the "
                "mean velocity, so that they add up to 1, or none for equal shares."
            )
        return self

    @property
    def weights(self) -> list[float]:
        return [path.weight or 1.0 / len(self.paths) for path in self.paths]

    @property
    def inputs(self) -> tuple[str, ...]:
        numbers = range(1, len(self.paths) + 1)
        return ("p1", "t1", *(f"{time}_{n}" for n in numbers for time in ("transit", "delta")))

    @property
    def signal(self) -> str:
        return "delta_1"

    def path_signals(self, velocity_m_s: float, sound_m_s: float) -> dict[str, float]:
        times_s = [
            time_s for path in self.paths for time_s in path.times_s(velocity_m_s, sound_m_s)
        ]
        return dict(zip(self.inputs[2:], times_s, strict=True))

    def example_signals(self, share: float, p1_pa: float) -> dict[str, float]:
        high_m_s = min(self.high_flow_m3_s / (0.25 * pi * self.pipe_m**2), 10 * _HIGH_M_S)
        return self.path_signals(share * high_m_s, _EXAMPLE_SOUND_M_S)

    def plugin(self, gas: GasSection | None, feed: Feed) -> Plugin:
        fields = [INPUTS[name].field for name in self.inputs[2:]]
        paths = [
            [*fields[2 * i : 2 * i + 2], path.length_m, path.angle_rad, path.delay_s, weight]
            for i, (path, weight) in enumerate(zip(self.paths, self.weights, strict=True))
        ]
        return plugin(
            _MODULES + "ultrasonic",
            "UltrasonicMeter",
            paths=paths,
            profile_factor=self.profile_factor,
            **self.volume_settings(gas, feed, self.usual_idle_below_m3_s),
        )
