"""[channels.NAME]: one sensor, how it is wired, and what its signal means."""

from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from sonicflow.drivers import max31856
from sonicflow.signals.pulses import HIGHEST_HZ
from sonicflow.signals.rtd import ZERO_DEGC_K
from sonicflow_host import units
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.converters import Divider, Resistance, refuse_keys_outside
from sonicflow_host.site.fields import Duration, Section, one_of, quantity
from sonicflow_host.site.pins import PinNumber

# What a transmitter may measure, by SI unit: all that any meter takes as an input.
QUANTITIES = {
    each.kind.si_unit: each.kind for name, each in reversed(INPUTS.items()) if name != "valve"
}
RTD_OHM = {"pt100": 100.0, "pt1000": 1000.0}
SIGNAL_UNITS = {"current": "A", "voltage": "V", "ratiometric": "V/V"}  # of the transmitters
TIMED = ("transit", "transit-difference")  # an ultrasonic path's two times, from a TDC7200

_OWN_QUANTITIES = {"pulse": units.FREQUENCY} | dict.fromkeys(TIMED, units.TIME)
_SPAN_EXAMPLES = {
    "pulse": '["0 Hz", "2 kHz"]',
    "transit": '["50 us", "200 us"]',
    "transit-difference": '["-2 us", "2 us"]',
}
_CONVERTED = ("converter", "calibration", "filter")
_TRANSMITTER = (*_CONVERTED, "input", "signal", "limits", "divider", "atmosphere")
_KEYS = {
    "current": (*_TRANSMITTER, "shunt", "series_resistor"),
    "voltage": (*_TRANSMITTER, "series_resistor"),
    "ratiometric": _TRANSMITTER,
    "pt100": (*_CONVERTED, "wires"),
    "pt1000": (*_CONVERTED, "wires"),
    "thermocouple": (*_CONVERTED, "type"),
    "pulse": ("pin",),
    **dict.fromkeys(TIMED, _CONVERTED),
}
_SIGNAL_EXAMPLES = {
    "current": '["4 mA", "20 mA"]',
    "voltage": '["1 V", "5 V"]',
    "ratiometric": '["10 %", "90 %"]',
}
_RTD_RANGE_DEGC = (-200, 850)  # IEC 60751:2008, 4.1
_THERMOCOUPLE_RANGES_DEGC = {  # what the MAX31856 can linearise
    "b": (250, 1820),
    "e": (-200, 1000),
    "j": (-210, 1200),
    "k": (-200, 1372),
    "n": (-200, 1300),
    "r": (-50, 1768),
    "s": (-50, 1768),
    "t": (-200, 400),
}
_LARGEST_CORRECTION = 0.1  # of the span
_LOOP_SERIES_OHM = 4700.0  # as in the circuit of boards/pico
_MOST_POINTS = 21
_LONGEST_FILTER_S = 60.0


class Span(NamedTuple):
    """The values, in SI, at the low and the high end of the signal."""

    start: float
    end: float
    quantity: units.Kind
    gauge: bool = False


class Point(NamedTuple):
    """The channel gave `reading`, uncalibrated, where the truth was `reference`."""

    reading: float
    reference: float


def _two(written: object, example: str) -> tuple[str, str]:
    if not isinstance(written, list) or len(written) != 2:
        raise ValueError(f"this needs two values, such as {example}.")
    return str(written[0]), str(written[1])


def _quantity_of(text: str, usual: units.Kind) -> units.Kind:
    for kind in QUANTITIES.values():
        try:
            units.parse_with_gauge(text, kind)
        except units.UnitError:
            continue
        return kind
    return usual  # parsing the text as this kind then fails, with an error that suggests a unit


def _signal_level(text: str, kind: str) -> float:
    if kind != "ratiometric":
        return units.parse(text, units.CURRENT if kind == "current" else units.VOLTAGE)
    try:
        share = float(text.strip().removesuffix("%").replace(",", ".")) / 100
    except ValueError:
        share = -1.0
    if "%" not in text or not 0 <= share <= 1:
        raise ValueError(
            'a ratiometric signal is a share of the supply. Write 0.5 V of 5 V as "10 %".'
        )
    return share


class ChannelSection(Section):
    converter: str = ""  # a pulse input has none
    kind: Annotated[str, one_of(*_KEYS)]
    input: tuple[int, ...] = ()  # one input against ground, or a differential pair
    pin: PinNumber | None = None
    shunt_ohm: Resistance | None = Field(None, alias="shunt")
    divider: Divider = 1.0
    series_ohm: Annotated[float, quantity(units.RESISTANCE), Field(ge=0, le=1e5)] | None = Field(
        None, alias="series_resistor"
    )
    stated_signal: tuple[float, float] | None = Field(None, alias="signal")
    limits: tuple[float, float] | None = None
    wires: Annotated[int, Field(strict=True, ge=2, le=4)] = 4
    thermocouple: Annotated[str, one_of(*max31856.TYPES.lower())] | None = Field(None, alias="type")
    stated_span: Span | None = Field(None, alias="span")
    atmosphere: float | str | None = Field(None, validate_default=True)  # Pa, or a channel's name
    calibration: tuple[Point, ...] = ()
    filter_s: Duration = Field(0.0, alias="filter")

    @property
    def span(self) -> Span:
        return self.stated_span or Span(*self.sensor_range_k, units.TEMPERATURE)

    @property
    def signal(self) -> tuple[float, float]:
        """A transmitter's output at the two ends of its span, in the unit of `SIGNAL_UNITS`."""
        return self.stated_signal or (0.004, 0.020)

    @property
    def source_ohm(self) -> float:
        """The resistance through which the converter's input draws its current."""
        usual_ohm = _LOOP_SERIES_OHM if self.kind == "current" else 0.0
        return (usual_ohm if self.series_ohm is None else self.series_ohm) + (self.shunt_ohm or 0.0)

    @property
    def sensor_range_k(self) -> tuple[float, float]:
        low, high = _THERMOCOUPLE_RANGES_DEGC.get(self.thermocouple or "", _RTD_RANGE_DEGC)
        return round(low + ZERO_DEGC_K, 2), round(high + ZERO_DEGC_K, 2)

    @field_validator("input", mode="plain")
    @classmethod
    def _read_input(cls, written: object) -> tuple[int, ...]:
        inputs: list[Any] = written if isinstance(written, list) else [written]
        if len(inputs) not in (1, 2) or any(type(each) is not int for each in inputs):
            raise ValueError("write the input's number, such as 0, or a pair, such as [0, 1].")
        return tuple(inputs)

    @field_validator("stated_signal", "limits", mode="plain")
    @classmethod
    def _read_signals(cls, written: object, info: ValidationInfo) -> tuple[float, float] | None:
        kind = info.data.get("kind")
        if kind not in SIGNAL_UNITS:
            # Another check refuses an unknown kind, or this key on a kind that has no signal.
            return None
        low, high = (_signal_level(text, kind) for text in _two(written, _SIGNAL_EXAMPLES[kind]))
        if low >= high:
            raise ValueError(
                "the lower signal comes first. If the sensor reads backwards, swap its span."
            )
        return low, high

    @field_validator("stated_span", mode="plain")
    @classmethod
    def _read_span(cls, written: object, info: ValidationInfo) -> Span:
        texts = _two(written, '["0 MPa", "100 MPa"]')
        quantity = _OWN_QUANTITIES.get(info.data.get("kind", ""), units.TEMPERATURE)
        if info.data.get("kind", "current") in SIGNAL_UNITS:
            quantity = _quantity_of(texts[1], _quantity_of(texts[0], units.PRESSURE))
        (start, gauge), (end, end_gauge) = (units.parse_with_gauge(t, quantity) for t in texts)
        if gauge != end_gauge:
            raise ValueError("one end is gauge and the other absolute. Write both the same way.")
        if start == end:
            raise ValueError("the two ends are the same. Copy them from the sensor's label.")
        return Span(start, end, quantity, gauge)

    @field_validator("atmosphere", mode="plain")
    @classmethod
    def _read_atmosphere(cls, written: object, info: ValidationInfo) -> float | str | None:
        span = info.data.get("stated_span")
        if written is None:
            return (info.context or {}).get("atmosphere_pa") if span and span.gauge else None
        if span and not span.gauge:
            raise ValueError('the span is absolute. Remove this, or write the span in "barg".')
        if isinstance(written, str) and written[:1].isalpha():
            return written
        atmosphere_pa, gauge = units.parse_with_gauge(str(written), units.PRESSURE)
        if gauge or not 40e3 <= atmosphere_pa <= 150e3:
            raise ValueError("an atmosphere is absolute, and from 40 to 150 kPa. Check the unit.")
        return atmosphere_pa

    @field_validator("calibration", mode="plain")
    @classmethod
    def _read_points(cls, written: object, info: ValidationInfo) -> tuple[Point, ...]:
        if not isinstance(written, list) or any(
            not isinstance(row, dict) or set(row) != set(Point._fields) for row in written
        ):
            raise ValueError(
                'write a list of points, like [{ reading = "50.1 MPa", reference = "50 MPa" }].'
            )
        span = info.data.get("stated_span")
        if not span and info.data.get("kind", "current") in SIGNAL_UNITS:
            return ()  # the span is missing or bad, and another check reports that

        def value(text: object) -> float:
            number, gauge = units.parse_with_gauge(
                str(text), span.quantity if span else units.TEMPERATURE
            )
            if span and gauge != span.gauge:
                way = "gauge" if span.gauge else "absolute"
                raise ValueError(
                    f'the span is {way}, and "{text}" is not. Write both the same way.'
                )
            return number

        return tuple(sorted(Point(value(r["reading"]), value(r["reference"])) for r in written))

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_keys_outside(self, ("kind", "span", *_KEYS[self.kind]), f'kind = "{self.kind}"')
        if not self.converter and self.kind != "pulse":
            raise ValueError('the key "converter" is missing. Add it.')
        if self.kind in SIGNAL_UNITS:
            self._check_transmitter()
        elif self.kind in _OWN_QUANTITIES:
            self._check_timing()
        else:
            self._check_thermometer()
        self._check_calibration()
        if self.filter_s > _LONGEST_FILTER_S:
            raise ValueError(f"filter is {self.filter_s:g} s. The longest is 60 s.")
        return self

    def _check_transmitter(self) -> None:
        current = self.kind == "current"
        for key, missing, example in (
            ("input", not self.input, "0"),
            ("span", not self.stated_span, '["0 MPa", "100 MPa"]'),
            ("shunt", current and not self.shunt_ohm, '"82.5 ohm"'),
            ("signal", not current and not self.stated_signal, _SIGNAL_EXAMPLES[self.kind]),
        ):
            if missing:
                raise ValueError(f"{key} is missing. Add it, such as {key} = {example}.")
        if self.span.gauge and self.atmosphere is None:
            raise ValueError(
                "span is a gauge pressure, and no atmosphere is stated. Add a fixed one, such as "
                'atmosphere = "101.325 kPa", or name a barometer\'s channel: atmosphere = "baro".'
            )
        if self.limits and (self.limits[0] >= self.signal[1] or self.limits[1] <= self.signal[0]):
            raise ValueError("limits leave none of the signal's range healthy. Check their unit.")

    def _check_timing(self) -> None:
        if not self.stated_span or self.span.start > self.span.end:
            raise ValueError(f"it needs a rising span, such as span = {_SPAN_EXAMPLES[self.kind]}.")
        if self.kind != "pulse":
            return
        if self.pin is None:
            raise ValueError("pin is missing. Add the GPIO number, such as pin = 6.")
        if self.span.start or self.span.end > HIGHEST_HZ:
            raise ValueError(
                "a pulse input's span runs from 0 Hz to its highest rate, "
                f"{HIGHEST_HZ // 1000} kHz at most. Check it, or divide the pulses down."
            )

    def _check_thermometer(self) -> None:
        if self.kind == "thermocouple" and not self.thermocouple:
            raise ValueError('type is missing. Add the thermocouple\'s, such as type = "K".')
        low_k, high_k = self.sensor_range_k
        if not low_k <= self.span.start < self.span.end <= high_k:
            raise ValueError(
                f"span must rise, and lie within this sensor's {low_k - ZERO_DEGC_K:.0f} to "
                f"{high_k - ZERO_DEGC_K:.0f} degC."
            )

    def _check_calibration(self) -> None:
        if len(self.calibration) > _MOST_POINTS:
            raise ValueError(f"calibration has too many points. Keep at most {_MOST_POINTS}.")
        low, high = sorted(self.span[:2])
        slack = _LARGEST_CORRECTION * (high - low)
        for reading, reference in self.calibration:
            if abs(reading - reference) > slack or not low - slack <= reading <= high + slack:
                raise ValueError(
                    f"calibration has a reading of {reading:g} {self.span.quantity.si_unit} for "
                    f"{reference:g}, which is outside the span or off by more than 10 % of it. "
                    "Check the units of both, and the span."
                )
        for below, above in pairwise(self.calibration):
            rise = above.reading - below.reading
            if not 0.5 * rise < above.reference - below.reference < 2 * rise:
                raise ValueError(
                    f"calibration readings {below.reading:g} and {above.reading:g} "
                    f"{self.span.quantity.si_unit} do not rise in step with their references. "
                    "Check both, and average repeated points into one."
                )
