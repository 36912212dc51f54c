"""[sensors]: each sensor's datasheet, as the site file has it, and the `Sensor` that it makes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, cast

from pydantic import BeforeValidator, Field, model_validator

from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.fields import Duration, Section, one_of
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.sensors import ASSUMED_GRADE, GRADES, USUAL_SWING_K, Sensor
from sonicflow_host.site.site import Site

_AMOUNTS = ("offset", "non_linearity", "hysteresis", "repeatability", "drift", "noise")
_LARGEST_SHARE = 0.1  # of the span; a larger error is a wrong unit
_LARGEST_THERMOMETER_K = 20.0
_LONGEST_PRESSURE_DELAY_S = 5.0
# Assumed limits for what lies between a sensor and its counts
# Shares of the span: for a shunt and a converter, and for a divider of 1 % resistors.
_WIRING_SHARE = (0.004, 0.02)
_PROBE_CONVERTER_K = 2.0  # a MAX31865 with its reference resistor, or a MAX31856's cold junction
_TWO_LEADS_K = 5.0  # 2 ohm of cable in series with a Pt100
_PER_KELVIN = re.compile(r"(?P<amount>.+?)\s*(?:/|\bper\b)\s*(?P<step>[^/]+)")
_WITHOUT_ANALOGUE_ERROR = (units.FREQUENCY, units.TIME, units.RATIO)  # counted, timed, or a valve

_Text = Annotated[str, BeforeValidator(str)]
_Delay = Annotated[Duration, Field(le=600)]


def _swing_k(text: object) -> float:
    return units.parse_difference(str(text), units.TEMPERATURE)


class Datasheet(Section):
    """The limits stay text until the sensor's quantity and span are known."""

    grade: Annotated[str, one_of(*GRADES)] | None = None
    accuracy: _Text | None = None
    span: _Text | None = None
    offset: _Text | None = None
    gain: _Text | None = None
    non_linearity: _Text | None = None
    hysteresis: _Text | None = None
    repeatability: _Text | None = None
    drift: _Text | None = None
    noise: _Text | None = None
    thermal_zero: _Text | None = None
    thermal_span: _Text | None = None
    swing_k: Annotated[float, BeforeValidator(_swing_k), Field(ge=0, le=200)] = Field(
        USUAL_SWING_K, alias="temperature_swing"
    )
    response_s: _Delay = Field(0.0, alias="response")
    dead_time_s: _Delay = Field(0.0, alias="dead_time")
    log_delay_s: _Delay = Field(0.0, alias="log_delay")

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, written: Any) -> Any:
        if isinstance(written, str):
            return {"grade" if written.strip()[:1].isalpha() else "accuracy": written}
        if not isinstance(written, dict):
            raise ValueError('write a grade, such as "good", or an accuracy, such as "0.1 %".')
        if "grade" in written and "accuracy" in written:
            raise ValueError("grade and accuracy both say how good the sensor is. Keep one.")
        if isinstance(written.get("span"), list):
            raise ValueError('span is the width of the range here. Write it like "100 MPa".')
        return written


class _FigureError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def with_sensors(site: Site) -> Site:
    """The site with each of its meters told about its sensors."""
    read = [run.channels.get(each, each) for run in site.runs for each in _measured(run)]
    known = list(dict.fromkeys([*read, *site.channels]))
    for name in _datasheets(site):
        if name not in known:
            raise site.error(
                "[sensors]", f'no channel or measured input is named "{name}"', suggest(name, known)
            )
    for name in site.channels:
        channel_sensor(site, name)
    return replace(site, runs=tuple(run.with_sensors(_of_run(site, run)) for run in site.runs))


def channel_sensor(site: Site, name: str) -> Sensor | None:
    """The sensor on one of a board's channels; None if it is counted or timed."""
    return _sensor(site, name, site.channels[name].span.quantity, 0.0)


def _datasheets(site: Site) -> Mapping[str, Datasheet]:
    return cast("Mapping[str, Datasheet]", site.sections.get("sensors", {}))


def _measured(meter: MeterSection) -> list[str]:
    return [name for name in meter.all_inputs if INPUTS[name].kind not in _WITHOUT_ANALOGUE_ERROR]


def _of_run(site: Site, meter: MeterSection) -> dict[str, Sensor]:
    """The sensors of one run, by input.

    If the span of p1 or p2 is unknown, the other's is used, or else the top of the gas's range.
    """
    names = {name: meter.channels.get(name, name) for name in _measured(meter)}
    highest_pa = site.gas.recipe.pressure_range_pa[1] if site.gas and meter.table == "gas" else 0.0
    pair = [_stated_span(site, names[n], units.PRESSURE) for n in ("p1", "p2") if n in names]
    stand_in_pa = max(pair, default=0.0) or highest_pa
    sensors = {
        name: _sensor(site, own, INPUTS[name].kind, stand_in_pa if name in ("p1", "p2") else 0.0)
        for name, own in names.items()
    }
    return {name: sensor for name, sensor in sensors.items() if sensor}


def _stated_span(site: Site, name: str, kind: units.Kind) -> float:
    """The sensor's span, from its channel or from [sensors]; 0 if neither gives one."""
    channel, sheet = site.channels.get(name), _datasheets(site).get(name)
    if sheet is None or sheet.span is None:
        return abs(channel.span.end - channel.span.start) if channel else 0.0
    place = f'[sensors] {name}.span = "{sheet.span}"'
    if channel:
        raise site.error(place, f"[channels.{name}] gives the span already", "Remove this one.")
    try:
        span = units.parse_difference(sheet.span, kind)
    except units.UnitError as error:
        raise site.error(place, str(error)) from None
    if span <= 0.0:
        raise site.error(place, "a span is more than zero", "Copy it from the sensor's label.")
    return span


def _sensor(site: Site, name: str, kind: units.Kind, stand_in_span: float) -> Sensor | None:
    channel, sheet = site.channels.get(name), _datasheets(site).get(name)
    if channel:  # `check_hardware` checks that this quantity suits the meter's input
        kind = channel.span.quantity
    if kind in _WITHOUT_ANALOGUE_ERROR:
        if sheet:
            raise site.error(
                f"[sensors] {name}",
                "a counted or timed input has no such datasheet",
                "Remove it, and state its error under [meter.uncertainty].",
            )
        return None
    stated_span = _stated_span(site, name, kind)
    span = stated_span or stand_in_span
    if not span and kind != units.TEMPERATURE:
        if sheet:
            raise site.error(
                f"[sensors] {name}",
                "nothing gives this sensor's span",
                f'Add it, such as {name} = {{ grade = "good", span = "100 {kind.usual[0]}" }}.',
            )
        return None
    thermocouple = bool(channel and channel.kind == "thermocouple")
    try:
        sensor = _read(sheet or Datasheet.model_validate({}), kind, span, thermocouple)
    except _FigureError as error:
        text = getattr(sheet, error.key, None)
        place = f"[sensors] {name}.{error.key}" + (f' = "{text}"' if text else "")
        raise site.error(place, str(error)) from None
    filter_s = channel.filter_s if channel else 0.0
    return replace(sensor, filter_s=filter_s, described=bool(sheet), span_known=bool(stated_span))


def _read(sheet: Datasheet, kind: units.Kind, span: float, thermocouple: bool) -> Sensor:
    """Make a `Sensor` from a datasheet.

    A figure that the sheet leaves out comes from its grade, scaled to its accuracy if it has one.
    """
    name = sheet.grade or ASSUMED_GRADE
    grade, thermometer = GRADES[name], kind == units.TEMPERATURE

    def size(key: str) -> float:
        text, step_k = getattr(sheet, key), 1.0
        try:
            if key.startswith("thermal"):
                text, step_k = _split_per_kelvin(text)
            share = units.share_of(text)
            if share is not None and not span:
                raise ValueError('a share needs the span. Add it, or write an amount like "0.3 K".')
            amount = units.parse_difference(text, kind) if share is None else share * span
        except ValueError as error:
            raise _FigureError(key, str(error)) from None
        if not 0.0 <= amount <= (_LARGEST_THERMOMETER_K if thermometer else _LARGEST_SHARE * span):
            most = f"{_LARGEST_THERMOMETER_K:g} K" if thermometer else "a tenth of the span"
            raise _FigureError(
                key, f"a limit lies between zero and {most}. Leave out its sign; check its unit."
            )
        return amount / step_k

    if thermometer:
        usual_k = grade.thermocouple_k if thermocouple else grade.rtd_k
        sensor = Sensor(span, offset=usual_k if sheet.accuracy is None else size("accuracy"))
    else:
        scale = 1.0 if sheet.accuracy is None else size("accuracy") / (grade.accuracy * span)
        sensor = Sensor.of_grade(name, span, scale)
    stated: dict[str, Any] = {
        key: size(key) for key in (*_AMOUNTS, "thermal_zero") if getattr(sheet, key) is not None
    }
    for key in ("gain", "thermal_span"):
        if getattr(sheet, key) is not None:
            # A thermometer's reading, in kelvin, does not start from the bottom of its span.
            if thermometer:
                raise _FigureError(key, "a thermometer has none. Add it to its accuracy, in K.")
            stated[key] = size(key) / span
    sensor = replace(sensor, swing_k=sheet.swing_k, **stated)
    if not sensor.sigma(span):
        raise _FigureError("accuracy", "no sensor is free of error. Copy its datasheet's limit.")
    delays = {key: getattr(sheet, key) for key in ("response_s", "dead_time_s", "log_delay_s")}
    if kind == units.PRESSURE and sum(delays.values()) > _LONGEST_PRESSURE_DELAY_S:
        raise _FigureError(
            max(delays, key=delays.__getitem__).removesuffix("_s"),
            f"a pressure's delays may come to {_LONGEST_PRESSURE_DELAY_S:g} s. Check the unit.",
        )
    return replace(sensor, **delays)


def _split_per_kelvin(text: str) -> tuple[str, float]:
    """From "0.24 % per 28 K" or "0.01 %/K": the error, and the change of temperature in K."""
    found = _PER_KELVIN.fullmatch(text.strip())
    if found:
        step = found["step"] if found["step"][0].isdigit() else f"1 {found['step']}"
        if step_k := units.parse_difference(step, units.TEMPERATURE):
            return found["amount"], step_k
    raise ValueError('say for what change of temperature, such as "0.01 %/K" or "0.2 % per 10 K".')


def most_correction(site: Site, name: str) -> float | None:
    """How far a healthy channel can read wrong, or None if that is unknown.

    This is the largest correction of zero or span that the board will accept.
    """
    channel, sensor = site.channels[name], channel_sensor(site, name)
    converter = site.converters.get(channel.converter)
    if sensor is None or converter is None or converter.chip == "internal":
        return None  # the on-chip converter can be wrong by several per cent itself
    if channel.kind in ("current", "voltage", "ratiometric"):
        return sensor.limit(sensor.span) + _WIRING_SHARE[channel.divider < 1.0] * sensor.span
    return sensor.limit(0.0) + _PROBE_CONVERTER_K + (_TWO_LEADS_K if channel.wires == 2 else 0.0)
