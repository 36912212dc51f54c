"""[station]: the plant round the meter, for `simulate` and `size`. No board ever sees it."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.fields import (
    Duration,
    Length,
    Number,
    Pressure,
    PressureDifference,
    Section,
    Temperature,
    one_of,
    quantity,
    rising,
)
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.site import Site

RAMP_RATE = units.Kind("pressure ramp", "Pa/s", ("MPa/min", "bar/min", "bar/s", "psi/min"))
_TOP_OFF_SHARE = 0.8  # of the target: where a top-off starts, unless the site says
_LARGEST_ERROR = 0.1  # of a sensor's span
_LONGEST_RAMP_S = 3600.0
_VesselVolume = Annotated[float, quantity(units.VOLUME), Field(ge=1e-3, le=1e3)]
_PipeVolume = Annotated[float, quantity(units.VOLUME), Field(ge=0, le=0.1)]
_MassFlow = Annotated[float, quantity(units.MASS_FLOW), Field(gt=0, le=100)]
_Pause = Annotated[Duration, Field(le=60)]
_Ramp = Annotated[float, quantity(RAMP_RATE), Field(gt=0)]
_Share = Annotated[float, quantity(units.RATIO), Field(ge=0, le=_LARGEST_ERROR)]
_SharePerK = Annotated[float, quantity(units.EXPANSION), Field(ge=0, le=0.002)]
_Size = Annotated[str, BeforeValidator(str)]


def error_size(text: str, kind: units.Kind, span: float) -> float:
    """In SI, from a difference such as "-5 kPa" or "0.2 degC", or from a share of the span."""
    if text.rstrip().endswith(("%", "ppm")):
        return span * units.parse(text, units.RATIO)
    value = units.parse_with_gauge(text, kind)[0]
    if kind is units.TEMPERATURE:  # a difference has no offset, whatever its scale
        unit = text.lstrip("+-\u2212.,0123456789eE ")
        value -= units.parse_unit(unit, kind).offset
    return value


class Bank(Section):
    pressure_pa: Annotated[Pressure, Field(gt=0)] = Field(alias="pressure")
    volume_m3: _VesselVolume = Field(1.0, alias="volume")


class LastStage(Section):
    """The slow end of a fill, which SAE J2601 calls its top-off."""

    from_pa: Pressure = Field(alias="from")
    ramp_pa_s: _Ramp = Field(alias="ramp")
    starts_under_pa: Pressure | None = Field(None, alias="starts_under")


class ControlValve(Section):
    ramp_pa_s: _Ramp = Field(alias="ramp")
    ramp_range_pa_s: Annotated[tuple[_Ramp, _Ramp], rising] | None = Field(None, alias="ramp_range")
    last_stage: LastStage | None = None
    pulse_period_s: Annotated[_Pause, Field(ge=1)] | None = Field(None, alias="pulse_period")
    max_flow_kg_s: _MassFlow | None = Field(None, alias="max_flow")
    volume_m3: Annotated[_PipeVolume, Field(ge=1e-6)] = Field(1e-4, alias="volume_to_nozzle")

    @property
    def ramps_pa_s(self) -> tuple[float, float]:
        """The slowest and the fastest ramp that the station ever runs."""
        ramps = [self.ramp_pa_s, *(self.ramp_range_pa_s or ())]
        ramps += [self.last_stage.ramp_pa_s] if self.last_stage else []
        return min(ramps), max(ramps)


class Precooler(Section):
    t_k: Temperature = Field(alias="temperature")
    cooling_s: Annotated[Duration, Field(ge=2, le=600)] = Field(25.0, alias="cooling_time")


class Hose(Section):
    length_m: Annotated[Length, Field(le=1000)] | None = Field(None, alias="length")
    bore_m: Annotated[Length, Field(ge=1e-4, le=1)] | None = Field(None, alias="bore")
    vented_m3: _PipeVolume | None = Field(None, alias="vented_volume")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.length_m is None) != (self.bore_m is None):
            raise ValueError("the hose's friction needs both length and bore. Give both, or none.")
        return self


class Tank(Section):
    volume_m3: _VesselVolume = Field(alias="volume")
    start_pa: Annotated[Pressure, Field(gt=0)] = Field(alias="start")
    target_pa: Pressure = Field(alias="target")
    stated_top_off_pa: Annotated[Pressure, Field(gt=0)] | None = Field(None, alias="top_off")

    @property
    def top_off_pa(self) -> float:
        """Where a top-off starts."""
        return self.stated_top_off_pa or max(self.start_pa, _TOP_OFF_SHARE * self.target_pa)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, p_pa in (("start", self.start_pa), ("top_off", self.top_off_pa)):
            if p_pa >= self.target_pa:
                raise ValueError(f"{key} is not below target. Check both values and their units.")
        return self


class LeakChecks(Section):
    every_pa: Annotated[PressureDifference, Field(ge=0.5e6)] | None = Field(None, alias="every")
    duration_s: Annotated[_Pause, Field(gt=0)] = Field(4.0, alias="duration")


class TrueNozzle(Section):
    """How the nozzle that was made differs from its drawing."""

    throat_error: Annotated[float, quantity(units.RATIO), Field(ge=-0.05, le=0.05)] = 0.0
    diffuser_efficiency: Annotated[Number, Field(ge=0.3, le=0.95)] = 0.89
    friction_exponent: Annotated[Number, Field(ge=0.05, le=0.5)] | None = None
    # Seeds the random choice of whatever is not stated.
    seed: Annotated[int, Field(strict=True)] = 0
    body_lag_s: Annotated[Duration, Field(le=3600)] = Field(20.0, alias="body_lag")


class SensorLimits(Section):
    """Each figure replaces the grade's. Sizes stay text until the sensor's span is known."""

    grade: Annotated[str, one_of("good", "common")] | None = None
    offset: _Size | None = None
    non_linearity: _Size | None = None
    hysteresis: _Size | None = None
    noise: _Size | None = None
    gain: _Share | None = None
    thermal_zero: _SharePerK | None = None
    thermal_span: _SharePerK | None = None
    lag_s: _Pause | None = Field(None, alias="lag")


def _graded(entry: object) -> object:
    """A grade's name alone stands for a table that gives only the grade."""
    return {"grade": entry} if isinstance(entry, str) else entry


class StatedLimits(NamedTuple):
    grade: str | None
    kind: units.Kind
    span: float
    figures: dict[str, Any]  # in SI, by the names of the plant's `Errors`


class StationSection(Section):
    ambient_k: Temperature | None = Field(None, alias="ambient")
    banks: Annotated[tuple[Bank, ...], Field(min_length=1, max_length=8)]
    switch_ratio: Annotated[Number, Field(ge=0.1, le=0.99)] = 0.9
    bank_change_s: _Pause = Field(0.0, alias="bank_change")
    control_valve: ControlValve | None = None
    precooler: Precooler | None = None
    hose: Hose = Hose.model_validate({})
    tank: Tank
    leak_checks: LeakChecks | None = None
    pressure_test: Annotated[bool, Field(strict=True)] = False
    nozzle: TrueNozzle | None = None
    gas: GasSection | None = None  # what the banks really hold
    sensors: Mapping[str, Annotated[SensorLimits, BeforeValidator(_graded)]] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        pressures_pa, tank = [bank.pressure_pa for bank in self.banks], self.tank
        if pressures_pa != sorted(pressures_pa):
            raise ValueError(
                "the banks are used in turn, so list them from the lowest pressure up."
            )
        if pressures_pa[-1] <= tank.target_pa:
            raise ValueError(
                f"the highest bank, at {pressures_pa[-1] / 1e6:g} MPa, cannot fill the tank to "
                f"{tank.target_pa / 1e6:g} MPa. Raise the bank's pressure, or lower the target."
            )
        if valve := self.control_valve:
            rise_pa, last = tank.target_pa - tank.start_pa, valve.last_stage
            top_off_s = (tank.target_pa - tank.top_off_pa) / valve.ramps_pa_s[0]
            last_pa = min(max(tank.target_pa - last.from_pa, 0.0), rise_pa) if last else 0.0
            last_s = last_pa / last.ramp_pa_s if last else 0.0
            if max((rise_pa - last_pa) / valve.ramp_pa_s + last_s, top_off_s) > _LONGEST_RAMP_S:
                raise ValueError("at this ramp a fill takes over an hour. Check the ramp's unit.")
        return self

    def check(self, site: Site) -> None:
        if not isinstance(site.runs[dispensing_run(site)], NozzleSection):
            raise site.error(
                "[station]",
                "a station is simulated round a sonic nozzle, and this meter is none",
                "Remove the section, or name the nozzle's run under [dispenser].",
            )
        self.sensor_limits(site)

    def sensor_limits(self, site: Site) -> dict[str, StatedLimits]:
        """The limits of error that [station.sensors] states, by channel."""
        spans = _spans(site)
        limits = {}
        for name, stated in self.sensors.items():
            place = f"[station.sensors.{name}]"
            if name not in spans:
                raise site.error(place, f'there is no channel "{name}"', suggest(name, spans))
            kind, span = spans[name]
            figures = {
                "gain": stated.gain,
                "lag_s": stated.lag_s,
                "zero_per_k": stated.thermal_zero and stated.thermal_zero * span,
                "gain_per_k": stated.thermal_span,
            }
            for key in ("offset", "non_linearity", "hysteresis", "noise"):
                if (text := getattr(stated, key)) is None:
                    continue
                try:
                    size = figures[key] = error_size(text, kind, span)
                except units.UnitError as error:
                    raise site.error(f'{place} {key} = "{text}"', str(error)) from None
                if not 0.0 <= size <= _LARGEST_ERROR * span:
                    raise site.error(
                        f'{place} {key} = "{text}"',
                        "a limit of error lies between zero and a tenth of the sensor's span",
                        "Leave out its sign, and check its unit.",
                    )
            given = {key: value for key, value in figures.items() if value is not None}
            limits[name] = StatedLimits(stated.grade, kind, span, given)
        return limits


def dispensing_run(site: Site) -> int:
    """The run that meters fills: the dispenser's, or else the first."""
    dispenser = site.get(DispenserSection)
    return int(dispenser.run_index(site)) if dispenser else 0


def simulated_nozzles(site: Site) -> list[tuple[int, int]]:
    """The run's index and the nozzle's, for each nozzle with `subsonic = "simulated"`."""
    return [
        (run_index, index)
        for run_index, meter in enumerate(site.runs)
        for index, nozzle in enumerate(meter.nozzles if isinstance(meter, NozzleSection) else ())
        if nozzle.curve_is_simulated
    ]


def _spans(site: Site) -> dict[str, tuple[units.Kind, float]]:
    """Each sensor's quantity and span. With no [channels], they span the gas's range."""
    channels = site.channels
    if channels:
        return {n: (c.span.quantity, abs(c.span.end - c.span.start)) for n, c in channels.items()}
    _, high_pa, _, high_k = site.require_gas().recipe.inlet_range
    highest = {units.PRESSURE: high_pa, units.TEMPERATURE: high_k}
    return {name: (INPUTS[name].kind, highest[INPUTS[name].kind]) for name in ("p1", "t1", "p2")}
