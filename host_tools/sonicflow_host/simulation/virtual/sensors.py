"""A site's transmitters and converter chips, put on a `Wiring` between the plant and the pins.

Everything here follows the site file's physical description (spans, shunts, dividers), never the
settings made from it, so that a mistake in those shows as a wrong reading.
"""

import importlib
import math
import random
from bisect import bisect
from collections.abc import Mapping
from functools import partial
from typing import Any

from sonicflow.signals.rtd import ZERO_DEGC_K, rtd_rise
from sonicflow_host import units
from sonicflow_host.simulation.virtual.chips.leads import Leads
from sonicflow_host.simulation.virtual.chips.max31856 import Max31856
from sonicflow_host.simulation.virtual.points import Points
from sonicflow_host.simulation.virtual.sensor_errors import Errors as Errors
from sonicflow_host.simulation.virtual.sensor_errors import (
    SensingElement,
    drawn_errors,
    grade_limits,
)
from sonicflow_host.simulation.virtual.wiring import Signal, Wiring
from sonicflow_host.site.channels import RTD_OHM, TIMED, ChannelSection
from sonicflow_host.site.inputs import InputPlan

_AT_REST = {units.PRESSURE: 101_325.0, units.TEMPERATURE: 293.15}
_CLAMP_SHARES = (-0.2 / 16, 16.5 / 16)  # NAMUR NE 43: 3.8 and 20.5 mA
_COMMON_MODE_V = 1.65  # of a signal that swings both ways
_ADC_V = 3.3  # what the virtual boards take as the on-chip converter's full scale
_ADC_NOISE_V = _ADC_V / 2**8.7 / math.sqrt(12)  # the RP2040's 8.7 effective bits


def typical_limits(channel: ChannelSection, grade: str = "good") -> Errors:
    if channel.kind == "pulse":
        return Errors()
    if channel.kind in TIMED:
        return Errors(noise=100e-12)
    return grade_limits(grade, channel.span.quantity, abs(channel.span.end - channel.span.start))


class Sensor(SensingElement):
    """A sensing element with its wires, and the faults of both."""

    def __init__(
        self,
        channel: ChannelSection,
        truth: Signal,
        errors: Errors,
        chance: random.Random,
        gas_k: Signal | None = None,
    ) -> None:
        super().__init__(truth, (channel.span.start, channel.span.end), errors, chance, gas_k)
        self.wire_broken = False
        self.fault: Signal | None = None  # what a faulty sensor reads in place of `sound_reading`
        self.wired_to = self  # whose signal reaches this channel's converter
        self._channel = channel
        self._pulses, self._counted_us = 0.0, 0

    def pulses(self, now_us: int) -> int:
        """The count of pulses so far. A broken wire gives none, and so looks like no flow."""
        if now_us > self._counted_us:
            rate_hz = 0.0 if self.wire_broken else self.reading(now_us)
            self._pulses += rate_hz * (now_us - self._counted_us) / 1e6
            self._counted_us = now_us
        return int(self._pulses)

    def reading(self, now_us: int) -> float:
        """What this channel's signal stands for, with any fault and any crossed wires."""
        source = self.wired_to
        value = (source.fault or source.sound_reading)(now_us)
        if source is self:
            return value
        own, other = self._channel.span, source._channel.span
        share = (value - other.start) / (other.end - other.start)
        return own.start + share * (own.end - own.start)

    def sound_reading(self, now_us: int) -> float:
        """What the sensor takes the quantity to be, with the error that its calibration found."""
        sensed, points = self.sensed(now_us), self._channel.calibration
        if len(points) < 2:
            return sensed + sum(point.reading - point.reference for point in points)
        above = bisect(points, sensed, 1, len(points) - 1, key=lambda point: point.reference)
        (y0, x0), (y1, x1) = points[above - 1], points[above]
        return y0 + (y1 - y0) * (sensed - x0) / (x1 - x0)

    def volts(self, now_us: int, supply_v: float) -> float:
        """A transmitter's output, as the converter's input sees it."""
        if self.wire_broken:
            return 0.0
        channel = self._channel
        (low, high), (start, end, _, _) = channel.signal, channel.span
        share = (self.reading(now_us) - start) / (end - start)
        signal = low + (high - low) * min(max(share, _CLAMP_SHARES[0]), _CLAMP_SHARES[1])
        volts_per_unit = supply_v if channel.kind == "ratiometric" else channel.shunt_ohm or 1.0
        return signal * volts_per_unit * channel.divider

    def ohms(self, now_us: int) -> float:
        if self.wire_broken:
            return math.inf
        return RTD_OHM[self._channel.kind] * (1 + rtd_rise(self.reading(now_us)))


class Instruments:
    """A site's sensors and converters.

    `signals` gives true values in SI, with pressures absolute, by channel. A channel that is not in
    it sees room conditions, or else the middle of its span.
    """

    def __init__(
        self,
        wiring: Wiring,
        plan: InputPlan,
        signals: Mapping[str, Signal],
        *,
        realistic: bool = False,
        seed: int = 0,
        limits: Mapping[str, Errors] | None = None,
        gas_k: Signal | None = None,
    ) -> None:
        """A channel in `limits` draws its errors within them, `realistic` or not.

        `gas_k` is the temperature of the gas, which the transmitters' bodies partly follow.
        """
        self.sensors: dict[str, Sensor] = {}
        self.chips: dict[str, Any] = {}
        self._wiring = wiring
        self._plan = plan
        self._signals = signals
        self.points = Points()
        self._adc_noise_v = _ADC_NOISE_V if realistic else 0.0
        self._chance = random.Random(seed)
        for name, channel in plan.channels.items():
            chance = random.Random(f"{seed} {name}")
            usual = typical_limits(channel) if realistic else Errors()
            errors = drawn_errors((limits or {}).get(name, usual), seed, name)
            self.sensors[name] = Sensor(channel, self._sensed(name), errors, chance, gas_k)
            if channel.pin is not None:
                wiring.pulse_inputs[channel.pin] = self.sensors[name].pulses
        for name in plan.converters:
            self.plug_in(name)

    def break_wire(self, channel: str, broken: bool = True) -> None:
        self.sensors[channel].wire_broken = broken
        chip = self.chips.get(self._plan.channels[channel].converter)
        if isinstance(chip, Max31856):
            chip.lead_open = broken

    def zero(self, channel: str) -> None:
        """Make the sensor read zero (0 degC for a thermometer), with a healthy signal."""
        is_thermometer = self._plan.channels[channel].span.quantity == units.TEMPERATURE
        self.sensors[channel].fault = lambda _: ZERO_DEGC_K if is_thermometer else 0.0

    def stick(self, channel: str, now_us: int) -> None:
        """Make the sensor go on reading what it reads now."""
        sensor = self.sensors[channel]
        value = (sensor.fault or sensor.sound_reading)(now_us)
        sensor.fault = lambda _: value

    def drift(self, channel: str, now_us: int, per_s: float) -> None:
        """From now on its error grows by `per_s`, in SI, each second."""
        sensor = self.sensors[channel]
        sensor.fault = lambda t: sensor.sound_reading(t) + per_s * max(0, t - now_us) / 1e6

    def add_noise(self, channel: str, deviation: float) -> None:
        sensor = self.sensors[channel]
        sensor.fault = lambda t: sensor.sound_reading(t) + self._chance.gauss(0.0, deviation)

    def swap(self, one: str, other: str) -> None:
        """Cross two channels' wires: each then reads the other's share of its span."""
        a, b = self.sensors[one], self.sensors[other]
        a.wired_to, b.wired_to = b.wired_to, a.wired_to

    def mend(self, channel: str) -> None:
        """Undo every fault of the channel. A swap is undone for both of its channels."""
        sensor = self.sensors[channel]
        holder = next(name for name, each in self.sensors.items() if each.wired_to is sensor)
        self.swap(channel, holder)
        sensor.fault = None
        self.break_wire(channel, False)

    def unplug(self, converter: str) -> None:
        section = self._plan.converters[converter]
        pins = section.own_pins(self._plan.board)
        del self.chips[converter]
        if section.bus == "i2c":
            del self._wiring.i2c_chips[section.address]
        else:
            del self._wiring.spi_chips[pins["chip_select"]]
        if "data_ready" in pins:
            del self._wiring.digital_inputs[pins["data_ready"]]

    def plug_in(self, converter: str) -> None:
        """Connect a chip that has just been powered, so has its registers at their reset values."""
        section = self._plan.converters[converter]
        channels = self._plan.channels_on(converter)
        if section.bus is None:
            for name, channel in channels.items():
                signal = self._on_chip_v(self.sensors[name], section.reference_v)
                self._wiring.analog_inputs_v[channel.input[0]] = signal
            return
        pins = section.own_pins(self._plan.board)
        chip = self.chips[converter] = self._new_chip(converter)
        if section.bus == "i2c":
            self._wiring.i2c_chips[section.address] = chip
        else:
            self._wiring.spi_chips[pins["chip_select"]] = chip
        if "data_ready" in pins:
            self._wiring.digital_inputs[pins["data_ready"]] = chip.data_ready_level
        for name in channels:
            self.break_wire(name, self.sensors[name].wire_broken)

    def _new_chip(self, converter: str) -> Any:
        section = self._plan.converters[converter]
        name, channel = next(iter(self._plan.channels_on(converter).items()))
        sensor = self.sensors[name]
        wired = partial(self._pins_v, converter), partial(self._flight_s, converter)
        module = importlib.import_module(f"sonicflow_host.simulation.virtual.chips.{section.chip}")
        fed = self._plan.channels_on(converter).values()
        return module.model(Leads(section, channel, sensor.reading, sensor.ohms, *wired, fed))

    def _flight_s(self, converter: str) -> Signal:
        """The time of flight that a TDC7200 measures.

        With the flow it is the transit time. Against the flow, as the direction pin selects, the
        difference channel is added to that.
        """
        pin = self._plan.converters[converter].own_pins(self._plan.board)["direction"]
        sensors = {c.kind: self.sensors[n] for n, c in self._plan.channels_on(converter).items()}

        def flight_s(now_us: int) -> float:
            if any(sensor.wire_broken for sensor in sensors.values()):
                return math.inf
            felt = sensors.values() if self._wiring.outputs.get(pin) else [sensors["transit"]]
            return sum(sensor.reading(now_us) for sensor in felt)

        return flight_s

    def _pins_v(self, converter: str, supply_v: float) -> dict[int, Signal]:
        def raised(sensor: Sensor, base_v: float) -> Signal:
            return lambda now_us: base_v + sensor.volts(now_us, supply_v)

        channels = self._plan.channels_on(converter)
        pins_v: dict[int, Signal] = {
            channel.input[1]: lambda _: _COMMON_MODE_V
            for channel in channels.values()
            if channel.signal[0] < 0
        }
        return pins_v | {
            channel.input[0]: raised(
                self.sensors[name], _COMMON_MODE_V if channel.input[-1] in pins_v else 0.0
            )
            for name, channel in channels.items()
        }

    def _on_chip_v(self, sensor: Sensor, reference_v: float) -> Signal:
        def volts(now_us: int) -> float:
            noise_v = self._chance.gauss(0.0, self._adc_noise_v)
            return sensor.volts(now_us, 0.0) * _ADC_V / reference_v + noise_v

        return volts

    def _truth(self, name: str) -> Signal:
        start, end, quantity, _ = self._plan.channels[name].span
        at_rest = _AT_REST.get(quantity, (start + end) / 2)
        usual, points = self._signals.get(name, lambda _: at_rest), self.points

        def truth(now_us: int) -> float:
            held = points.at(name, now_us) if points.changes else None
            return usual(now_us) if held is None else held

        return truth

    def _sensed(self, name: str) -> Signal:
        """A gauge sensor feels the difference from the air around it."""
        truth, atmosphere = self._truth(name), self._plan.channels[name].atmosphere
        if isinstance(atmosphere, str):
            air = self._truth(atmosphere)
            return lambda now_us: truth(now_us) - air(now_us)
        return lambda now_us: truth(now_us) - (atmosphere or 0.0)
