"""Turns a board's observations into a list of checks. A failed one names the wire to look at."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sonicflow_host.board.monitor.rows import level_text, time_text, words
from sonicflow_host.board.selftest.observe import (
    CLOCK_ADDRESS,
    I2C_FAMILIES,
    Observations,
    pin_numbers,
)
from sonicflow_host.site.datasheets import channel_sensor
from sonicflow_host.site.display import DisplaySection
from sonicflow_host.site.drivers import plan_driver
from sonicflow_host.site.hardware import input_plan, site_board
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.sensors import Pair
from sonicflow_host.site.site import Site

PASSED, NOTE, FAILED = "ok", "note", "FAILED"

# These thresholds are assumed. Each is wide enough that a sound board does not meet it by chance.
_NOISE_FACTOR = 3.0  # times the noise that the site file and the converter account for
# A thermometer's allowed noise as a share of its accuracy, since datasheets give it no noise.
_THERMOMETER_NOISE_SHARE = 1 / 3
_SCAN_FACTOR = 1.25  # times the planned scan, to which one cycle is added
_BUSIEST_SHARE = 0.6  # of the period; the converters, records and Modbus need the rest
_MOST_MISSED_SHARE = 0.1  # of the cycles; a few flash writes miss fewer than this
_CLOCK_OFF_S = 5.0  # the firmware takes a larger difference for a change of the clock
_FEWEST_SAMPLES = 8  # for an estimate of the noise
_STRETCHES = 4
# In counts of 0.1 mV: the RP2040's 8.7 effective bits of 3.3 V, over the four that are averaged.
_CONVERTER_NOISE_COUNTS = {"internal": 33_000 / 2**8.7 / math.sqrt(12) / 2}

_LOOP_CAUSES = {
    "signal_low": "The loop is open. Check its wires, its fuse, the 24 V supply and the polarity.",
    "signal_high": "Too much current flows, or the shunt is open or too large. Check both.",
}
_VOLTAGE_CAUSES = {
    "signal_low": "The signal's wire or the sensor's supply is open, or is shorted to ground.",
    "signal_high": "The signal is shorted to the supply, or its divider or ground is open.",
}
_PROBE_CAUSES = {
    "signal_low": "The probe is shorted, or it or the reference resistor is not the one stated.",
    "signal_high": "A lead is open, or the probe or the reference resistor is not the one stated.",
    "sensor_wiring": "A lead is open or touches another voltage. Check the module's wire jumpers.",
}
_CAUSES = {"current": _LOOP_CAUSES, "voltage": _VOLTAGE_CAUSES, "ratiometric": _VOLTAGE_CAUSES}


@dataclass(frozen=True)
class Check:
    """The fields are the keys of a check in `selftest --json`."""

    name: str
    result: str  # PASSED, NOTE or FAILED; a note does not fail the board
    found: str
    advice: str = ""


def judge(site: Site, seen: Observations) -> list[Check]:
    if failure := seen.before.get("failure"):
        advice = f'Run "sonicflow deploy {site.path}".'
        return [Check("firmware", FAILED, f"it has not started: {failure}", advice)]
    if not seen.timing:
        found = f"the board restarted during the test: {seen.after['reset_cause']}"
        return [Check("firmware", FAILED, found, "Check its supply, and report this file.")]
    board = _Judge(site, seen)
    return [
        board.firmware(),
        board.cycle(),
        *board.i2c_bus(),
        *map(board.converter, site.converters),
        *board.channels(),
        *board.pairs(),
        *board.records(),
        *board.panel(),
    ]


def noise_of(values: Sequence[float]) -> float:
    """The standard deviation of white noise, from the quietest stretch of the samples.

    Second differences ignore a ramp, and have six times the noise's variance. Noise is there
    throughout, while a valve that opens disturbs only some stretches.
    """
    bends = [a - 2 * b + c for a, b, c in zip(values, values[1:], values[2:], strict=False)]
    count = max(1, min(_STRETCHES, len(bends) // _FEWEST_SAMPLES))
    size = len(bends) // count
    stretches = (bends[i * size : (i + 1) * size] for i in range(count))
    return min(math.hypot(*stretch) for stretch in stretches) / math.sqrt(6 * size)


class _Judge:
    def __init__(self, site: Site, seen: Observations) -> None:
        self._site, self._seen = site, seen
        self._plan, self._pins = input_plan(site), pin_numbers(site)
        self._period_us = site_board(site).period_us
        self._absent = {
            site.channels[name].converter
            for name, heard in seen.heard.items()
            if "converter_absent" in heard["faults"] or not heard["samples"]
        }

    def firmware(self) -> Check:
        cause = self._seen.after["reset_cause"]
        found = f"{self._seen.identity['version']}; last reset: {cause}"
        if cause.startswith(("watchdog", "exception", "rollback")):
            return Check("firmware", NOTE, found, "If this happens again, report this file.")
        return Check("firmware", PASSED, found)

    def cycle(self) -> Check:
        before, after, timing = self._seen.before, self._seen.after, self._seen.timing
        missed = after["overruns"] - before["overruns"]
        due = round((after["uptime_us"] - before["uptime_us"]) / self._period_us)
        median_us = timing["cycle_median_us"]
        found = (
            f"median {median_us / 1e3:.2f} ms and longest {timing['cycle_max_us'] / 1e3:.2f} ms "
            f"with a collection, of {self._period_us / 1e3:g} ms; {missed} of {due} missed"
        )
        if median_us > _BUSIEST_SHARE * self._period_us or missed > _MOST_MISSED_SHARE * due:
            advice = 'Mend any bus fault first. Then run "sonicflow flash", or lower [board] rate.'
            return Check("cycle", FAILED, found, advice)
        return Check("cycle", PASSED, found)

    def i2c_bus(self) -> Iterator[Check]:
        if "[board] i2c.sda" not in self._pins:
            return
        places = [f"[board] i2c.{line}" for line in ("sda", "scl")]
        lines = " and ".join(map(self._wire, places))
        if low := [self._wire(place) for place in places if not self._seen.levels[place]]:
            advice = "Look for a short to ground, or a module with no supply."
            yield Check("I2C bus", FAILED, f"held low: {' and '.join(low)}", advice)
        elif not self._seen.i2c_addresses:
            advice = f"Check that {lines} are not open or crossed, and have their pull-ups."
            yield Check("I2C bus", FAILED, "no chip answers", advice)
        else:
            found = ", ".join(f"{address:#x}" for address in self._seen.i2c_addresses)
            yield Check("I2C bus", PASSED, f"chips answer at {found}")

    def converter(self, name: str) -> Check:
        section = self._site.converters[name]
        title, chip = f"converter {name}", section.chip.upper()
        if name not in self._absent:
            found = f"the {chip} answers and keeps its registers" if section.bus else "on the chip"
            return Check(title, PASSED, found)
        if any(self._seen.heard[each]["values"] for each in self._plan.channels_on(name)):
            advice = "Look for a loose wire, a weak supply, or long wires on its bus."
            return Check(title, FAILED, f"the {chip} comes and goes", advice)
        if section.bus == "i2c":
            return self._silent_on_i2c(title, chip, section.chip, section.address)
        if self._seen.holds_settings.get(name):
            wire = self._wire(f"[converters.{name}] data_ready")
            return Check(
                title, FAILED, f"the {chip} answers, but DRDY stays high", f"Check {wire}."
            )
        advice = self._spi_advice("spi", f"[converters.{name}] chip_select")
        return Check(title, FAILED, f"the {chip} does not answer", advice)

    def channels(self) -> Iterator[Check]:
        for name, channel in self._site.channels.items():
            if channel.converter not in self._absent:
                yield self._channel(name)

    def pairs(self) -> Iterator[Check]:
        """Look for swapped sensors. Gas flows from p1 to p2, so p2 can be higher only by error."""
        for run in self._site.runs:
            names = [run.channels.get(each, each) for each in ("p1", "p2")]
            if "p2" not in run.all_inputs or not set(names) <= self._site.channels.keys():
                continue
            p1_pa, p2_pa = (self._seen.channels[name]["value"] for name in names)
            first, second = (channel_sensor(self._site, name) for name in names)
            if p1_pa is None or p2_pa is None or not (first and second):
                continue
            title, limit_pa = " and ".join(names), Pair(first, second).limit_pa(p2_pa)
            if p2_pa - p1_pa > limit_pa:
                found = f"{names[1]} is {level_text(p2_pa - p1_pa, 'Pa')} above {names[0]}"
                advice = "Check that their wires are not swapped, and each one's span and shunt."
                yield Check(title, FAILED, found, advice)
            elif p1_pa - p2_pa > limit_pa:
                yield Check(title, PASSED, f"{names[0]} is the higher")
            else:
                yield Check(title, PASSED, "they agree, so a swap would not show until gas flows")

    def records(self) -> Iterator[Check]:
        if section := self._site.get(RecordsSection):
            faults = self._seen.after["parts"]["records"]["store_faults"]
            if section.fram != "none":
                yield self._fram(section, faults)
            elif faults:
                yield Check("store", FAILED, words(faults), "See the manual's records.md.")
            if section.clock != "none":
                yield self._clock()

    def panel(self) -> Iterator[Check]:
        if display := self._site.get(DisplaySection):
            if display.address in self._seen.i2c_addresses:
                yield Check("display", PASSED, "the SSD1306 answers")
            else:
                yield self._silent_on_i2c("display", "SSD1306", "display", display.address)
        for place in self._pins.keys() & {"[alarm] button"}:
            if self._seen.levels[place]:
                yield Check("button", PASSED, "open")
            else:
                advice = f"Unless it is being pressed, {self._wire(place)} is shorted to ground."
                yield Check("button", FAILED, "closed", advice)
        if "seal" in self._site.sections:
            yield Check("seal", PASSED, "on" if self._seen.after["sealed"] else "off")

    def _channel(self, name: str) -> Check:
        state, title = self._seen.channels[name], f"channel {name}"
        heard: Mapping[str, Any] = self._seen.heard.get(name, {"faults": [], "values": []})
        if fault := next(iter(heard["faults"]), state["fault"]):
            return Check(title, FAILED, *self._fault(name, fault, bool(heard["values"])))
        if state["forced"]:
            return Check(title, FAILED, "forced", f'Run "sonicflow channel release {name}".')
        found = level_text(state["value"], state["unit"])
        if name not in self._seen.heard:  # a pulse input, which has no samples to judge
            return Check(title, PASSED, found)
        interval_us = heard["span_us"] / max(1, heard["samples"] - 1) or math.inf
        longest_us = _SCAN_FACTOR * self._scan_us(name) + self._period_us
        found += f"; {1e6 / interval_us:.1f} samples/s, of at least {1e6 / longest_us:.1f}"
        if interval_us > longest_us:
            advice = "The board is too busy to serve its converter. Lower [board] rate."
            return Check(title, FAILED, f"too slow: {found}", advice)
        allowed = self._allowed_noise(name, heard["per_count"])
        if allowed is None or len(heard["values"]) < _FEWEST_SAMPLES:
            return Check(title, PASSED, found)
        noise = noise_of(heard["values"])
        scale, unit = (1e-3, "kPa") if state["unit"] == "Pa" else (1.0, state["unit"])
        found += f"; noise {scale * noise:.3g} {unit}, of at most {scale * allowed:.3g}"
        if noise > allowed:
            advice = (
                "Check its shield, its ground and its filter capacitor. If the sensor itself is "
                f"this noisy, state its noise under [sensors] {name}."
            )
            return Check(title, FAILED, f"too noisy: {found}", advice)
        return Check(title, PASSED, found)

    def _fault(self, name: str, fault: str, at_times: bool) -> tuple[str, str]:
        state, kind = self._seen.channels[name], self._site.channels[name].kind
        found = words([fault])
        if at_times:
            return f"{found} at times", "Look for a loose terminal, or for interference."
        if (signal := state["signal"]) is not None:
            scale, unit = (1e3, "mA") if kind == "current" else (1.0, state["signal_unit"])
            found += f", at {scale * signal:.4g} {unit}"
        usual = f"Compare the sensor's label with [channels.{name}], and check its wires."
        causes = _PROBE_CAUSES if state["unit"] == "K" and kind not in _CAUSES else {}
        return found, _CAUSES.get(kind, causes).get(fault, usual)

    def _scan_us(self, name: str) -> int:
        converter = self._site.channels[name].converter
        section, channels = self._site.converters[converter], self._plan.channels_on(converter)
        return plan_driver(self._plan.board, section, channels).scan_us

    def _allowed_noise(self, name: str, per_count: float) -> float | None:
        if (sensor := channel_sensor(self._site, name)) is None:
            return None
        chip = self._site.converters[self._site.channels[name].converter].chip
        own = per_count * _CONVERTER_NOISE_COUNTS.get(chip, 1.0)
        allowed = _NOISE_FACTOR * math.hypot(sensor.noise, own)
        return allowed if sensor.noise else max(allowed, _THERMOMETER_NOISE_SHARE * sensor.offset)

    def _fram(self, section: RecordsSection, faults: Sequence[str]) -> Check:
        copies = self._seen.fram
        if not all(copy["answers"] for copy in copies):
            if section.fram == "i2c":
                return self._silent_on_i2c("FRAM", "FRAM", "fram", section.i2c_address)
            advice = self._spi_advice(site_board(self._site).fram_bus, "[records] fram_select")
            return Check("FRAM", FAILED, "the FRAM does not answer", advice)
        whole = all(copy["whole"] for copy in copies)
        if whole and not faults:
            return Check(
                "FRAM", PASSED, "it keeps what is written; both copies of the state are whole"
            )
        found = "it answers, but " + (
            f"the store reports: {words(faults)}" if faults else "the state does not read back"
        )
        advice = (
            "Check that its WP pin allows writing, and that it holds 8 kB or more. Once the wiring "
            'is sound, run "sonicflow control repair-store".'
        )
        return Check("FRAM", FAILED, found, advice)

    def _clock(self) -> Check:
        first, last = self._seen.clock
        if first["unix_s"] is None or last["unix_s"] is None:
            return self._silent_on_i2c("clock", "DS3231", "clock", CLOCK_ADDRESS)
        set_it = 'Run "sonicflow control set-clock".'
        if not first["unix_s"]:
            advice = f"{set_it} If it is lost again after a power cut, replace the battery."
            return Check("clock", FAILED, "it has not been set, or has stopped since", advice)
        counted_s = last["unix_s"] - first["unix_s"]
        passed_s = (last["uptime_us"] - first["uptime_us"]) / 1e6
        if abs(counted_s - passed_s) > 1.5:  # it counts whole seconds
            found = f"it counted {counted_s} s while the board counted {passed_s:.1f} s"
            return Check("clock", FAILED, found, "Replace the clock module.")
        found = f"it runs, and reads {time_text(last['unix_s'])} UTC"
        if abs(off_s := first["unix_s"] - self._seen.host_unix_s) > _CLOCK_OFF_S:
            return Check("clock", NOTE, f"{found}, {off_s:+.0f} s from this computer", set_it)
        return Check("clock", PASSED, found)

    def _silent_on_i2c(self, title: str, chip: str, family: str, address: int) -> Check:
        answering = self._seen.i2c_addresses
        if address in answering:
            advice = "It may be another chip than the site file says, or share its address."
            return Check(title, FAILED, f"the {chip} does not keep its registers", advice)
        taken = {each.address for each in self._site.converters.values() if each.bus == "i2c"}
        others = [each for each in answering if each in I2C_FAMILIES[family] and each not in taken]
        advice = "Check its supply and its own two wires." if answering else "Mend the I2C bus."
        if others:
            advice = f"One answers at {others[0]:#x}. Change its address pins, or the site file."
        return Check(title, FAILED, f"the {chip} does not answer at {address:#x}", advice)

    def _spi_advice(self, bus: str, select: str) -> str:
        """Which wires to check for a silent SPI chip. If another answers, the shared ones work."""
        converters = [name for name, each in self._site.converters.items() if each.bus == bus]
        answers = [
            name not in self._absent or self._seen.holds_settings.get(name) for name in converters
        ]
        records = self._site.get(RecordsSection)
        if records and records.fram == "spi" and site_board(self._site).fram_bus == bus:
            answers.append(self._seen.fram[0]["answers"])
        own = f"its supply, its chip select ({self._wire(select)})"
        shared = ", ".join(self._wire(f"[board] {bus}.{line}") for line in ("sck", "mosi", "miso"))
        if any(answers):
            return f"Other chips on the SPI bus answer. Check {own} and its own wires to the bus."
        return f"No chip on the SPI bus answers. Check {shared}; then {own}."

    def _wire(self, place: str) -> str:
        """Such as "SDA on GPIO 4" for a line of a bus, and otherwise "GPIO 17"."""
        line = place.rpartition(".")[2].upper() + " on " if place.startswith("[board]") else ""
        return f"{line}GPIO {self._pins[place]}"
