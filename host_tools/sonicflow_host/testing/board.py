"""A virtual board for a test to work. docs/guides/testing.md is its guide."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from sonicflow.parts.records.layout import KINDS
from sonicflow.reading import VALUES
from sonicflow_host import units, volumes
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.monitor.usb_link import UsbLink
from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.metering.runtimes import MICROPYTHON
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.simulation.plant.timeline import Plant
from sonicflow_host.simulation.rig.boards import deployed_board
from sonicflow_host.simulation.rig.faults import FAULT_HELP, apply_fault
from sonicflow_host.simulation.rig.fills import RunningStation, stored_records
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.simulation.rig.true_values import named_channel, true_value
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard
from sonicflow_host.simulation.virtual.wiring import Signal
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.hardware import used_pins
from sonicflow_host.site.load import load_site
from sonicflow_host.site.modbus import ModbusSection
from sonicflow_host.site.seal import SealSection
from sonicflow_host.site.service import check_for_service
from sonicflow_host.site.site import Site
from sonicflow_host.testing.actions import operate
from sonicflow_host.testing.still import Still

Duration = str | float
Value = str | float | Callable[[float], str | float] | None

_RUNTIMES = ("cpython", *MICROPYTHON)
_SENSORS = ("ideal", "good", "common")
_ASK_EVERY_S = 0.01  # how often `run_until` tries its condition
_REST_S = 2.0  # before a station's first fill


@dataclass(frozen=True)
class ModbusPort:
    """Two ways to one RS-485 line: a serial port, and a gateway on this computer."""

    serial_port: str
    url: str
    host: str
    port: int


class Board:
    """A site's whole firmware, behind models of its sensors and chips, on a simulated clock.

    It has its power and its seal, and starts when time first passes. Close it, or use `with`.
    """

    def __init__(
        self,
        site: Site | str | os.PathLike[str],
        runtime: str = "sim",
        *,
        station: bool = False,
        sensors: str = "ideal",
        seed: int = 0,
    ) -> None:
        """With `station`, the site's simulated station gives the true values; else `set` does.

        `sensors` is their grade, and `seed` draws their errors.
        """
        for name, word, known in (("runtime", runtime, _RUNTIMES), ("sensors", sensors, _SENSORS)):
            if word not in known:
                raise SonicflowError(f"{name} = {word!r} is unknown. {suggest(str(word), known)}")
        # As the command line does: CoolProp would spend three seconds on fits that are not used.
        os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
        site = site if isinstance(site, Site) else load_site(site)
        check_for_service(site)
        self.site = site = with_simulated_curves(site, seed)
        self._rig = Rig(
            site,
            _station_of(site) if station else Still(site),
            ideal=sensors == "ideal",
            grade=None if sensors == "ideal" else sensors,
            realistic=sensors != "ideal",
            seed=seed,
            # No hour closes in the middle of a short test, whenever it is run.
            unix_s=int(time.time()) // 3600 * 3600 + 1,
        )
        self._pins = {
            pin if isinstance(pin, int) else pin.number: use for use, pin in used_pins(site).items()
        }
        self._changes: defaultdict[int, list[tuple[float, bool | None]]] = defaultdict(list)
        self._rig.wiring.output_watchers.append(self._note_change)
        if seal := site.get(SealSection):
            self.drive(seal.jumper_pin(site), False)
        self._closed = self._is_metering = False
        with ExitStack() as stack:
            self._board, self._console = stack.enter_context(deployed_board(self._rig, runtime))
            self._station = (
                RunningStation(self._rig, self._board, self._console) if station else None
            )
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        self._closed = True
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Time

    @property
    def time_s(self) -> float:
        """The simulated time since the board was made."""
        return self._board.now_us / 1e6

    def run(self, duration: Duration) -> None:
        """Let simulated time pass: "3 s", or a number of seconds."""
        self._require_open()
        self._board.run(_seconds("run", duration))

    def run_until(self, condition: Callable[[], object], within: Duration = "60 s") -> None:
        """Run until `condition()` is true. Raises SonicflowError if it is not so in time."""
        if not callable(condition):
            raise SonicflowError("run_until takes a function, such as lambda: board.pin(6)")
        within_s = _seconds("within", within)
        end_s = self.time_s + within_s
        while not condition():
            if self.time_s >= end_s:
                raise SonicflowError(
                    f"the condition was still false after {within_s:g} simulated s"
                )
            self.run(_ASK_EVERY_S)

    # The gas

    def set(self, **channels: Value) -> None:
        """Hold the true value at each named sensor: `set(p1="40 MPa", t1="-30 degC")`.

        A number is in SI. A function is called with `time_s` for each sample. None lets go.
        """
        signals = {name: self._signal(name, value) for name, value in channels.items()}
        self._hold(signals)

    def play(
        self,
        log_path: str | os.PathLike[str],
        *,
        run: str | None = None,
        columns: Mapping[str, str] | None = None,
        **options: str | None,
    ) -> None:
        """Give the sensors a log's values, and run to its end. The options are `replay`'s."""
        from sonicflow_host.testing.recording import Recording

        index, points = self.site.run_index(run, "run"), self._rig.instruments.points
        held = [name for name, changes in points.changes.items() if changes[0][1]]
        recording = Recording(self.site, index, Path(log_path), columns or {}, held, options)
        # Hold the first row's values while the board starts.
        self._hold(recording.signals(start_us=2**62))
        self._usb()
        start_us = self._board.now_us
        self._hold(recording.signals(start_us))
        for at_us, name, is_on in recording.events:
            self.run(max(0, start_us + at_us - self._board.now_us) / 1e6)
            self._play_event(index, name, is_on)
        self.run(max(0, start_us + recording.duration_us - self._board.now_us) / 1e6)

    def fill(self, *, top_off: bool = False) -> dict[str, Any]:
        """Fill one vehicle at the station. Gives its `ticket`, and the tank's gain as `true_kg`."""
        if not self._station:
            raise SonicflowError(
                "fill needs the site's station", "Make the board with station=True."
            )
        self._usb()
        self.run(max(0.0, _REST_S - self.time_s))
        fill = self._station.fill(self._station.top_off if top_off else None)
        return {"ticket": fill.ticket, "true_kg": fill.true_kg}

    # What the board says. Each question takes a little simulated time, as over USB.

    def control(self, action: str, *values: object, **options: object) -> dict[str, Any]:
        """As `sonicflow control ACTION ... --json`: `control("preset", "0.2 kg")`."""
        with volumes.using(self.site.basis):
            return operate(UsbLink(self._usb()), action, *values, **options)

    def reading(self, run: str | None = None) -> Reading:
        """The last cycle's, for the run of that name or else the first."""
        index = self.site.run_index(run, "run")
        found = self._usb().request("status")["runs"][index]
        return Reading(found["status"], tuple(found["flags"]), {x: found[x] for x in VALUES})

    def status(self) -> dict[str, Any]:
        """The totals, channels, alarms and fill, with the keys of `sonicflow monitor --json`."""
        return asdict(UsbLink(self._usb()).snapshot())

    def tickets(self) -> list[dict[str, Any]]:
        return self.records("tickets")

    def records(self, kind: str) -> list[dict[str, Any]]:
        """The stored records of one kind, oldest first, as `sonicflow export` writes them."""
        if kind not in KINDS:
            raise SonicflowError(f'There are no records called "{kind}". {suggest(kind, KINDS)}')
        if "records" not in self.site.sections:
            raise self.site.error("[records]", "the site keeps no records", "Add that section.")
        return stored_records(self._usb(), kind)

    # Wires and power

    def pin(self, number: int) -> bool | None:
        """The level of an output, by its GPIO number. None while the board does not drive it."""
        return self._rig.wiring.outputs.get(self._used(number))

    def pin_changes(self, number: int) -> list[tuple[float, bool | None]]:
        """Each change of an output so far, as its `time_s` and its new level."""
        return list(self._changes[self._used(number)])

    def drive(self, number: int, level: bool | None) -> None:
        """Drive an input. False is a contact closed to ground, and None is an open one."""
        if level not in (True, False, None):
            raise SonicflowError(f"drive: the level {level!r} is not True, False or None")
        if self.pin(number) is not None:
            raise SonicflowError(
                f"drive: pin {number} is the board's output for {self._pins[number]}"
            )
        driven = None if level is None else bool(level)
        self._rig.wiring.digital_inputs[number] = lambda _: driven

    def fault(self, command: str) -> None:
        """Fail or mend a sensor, in the words that `simulate` takes: "break p1", "mend p1"."""
        with self._board.paused():
            if not apply_fault(self._rig, command, self._board.now_us):
                raise SonicflowError(f'"{command}" is not a fault:', *FAULT_HELP.splitlines())

    def power_off(self) -> None:
        """Cut the power with no warning. The flash, the FRAM and the clock chip are kept."""
        self._board.power_cut()
        self._is_metering = False

    def power_on(self) -> None:
        self._board.power_on()

    @contextmanager
    def modbus(self, speed: float = 10.0) -> Iterator[ModbusPort]:
        """Serve Modbus. Meanwhile the clock runs by itself, at up to `speed` times real time."""
        from sonicflow_host.simulation.gateway import listening

        board = self._board
        if not self.site.get(ModbusSection):
            raise self.site.error("[modbus]", "the site has no Modbus port", "Add that section.")
        if not isinstance(board, VirtualBoard):
            raise SonicflowError("the cpython runtime has no Modbus port", 'Use runtime="sim".')
        if not (isinstance(speed, int | float) and 0.01 <= speed <= 1000):
            raise SonicflowError(f"modbus: speed = {speed!r} is not from 0.01 to 1000")
        if board.powered:
            self._usb()  # so that the first request finds it metering
        with listening(board.uart, "0") as url, board.live(speed):
            address = urlsplit(url)
            yield ModbusPort(board.uart_port, url, address.hostname or "", address.port or 0)

    def _require_open(self) -> None:
        if self._closed:
            raise SonicflowError("this virtual board has been closed")

    def _usb(self) -> BoardConsole:
        """The console, once the board meters. Before its first cycle it has no reading to show."""
        self._require_open()
        if not self._board.powered:
            raise SonicflowError("the virtual board has no power", "Call power_on() first.")
        while not self._is_metering:
            report = self._console.request("status")
            if failure := report.get("failure"):
                raise SonicflowError(f"the virtual board could not start: {failure}")
            self._is_metering = report["cycle"] > 0
        return self._console

    def _signal(self, channel: str, value: Value) -> Signal | None:
        named_channel(self.site, channel)
        if value is None:
            return None
        if callable(value):
            return lambda now_us: true_value(self.site, channel, value(now_us / 1e6))
        steady = true_value(self.site, channel, value)
        return lambda _: steady

    def _hold(self, signals: Mapping[str, Signal | None]) -> None:
        with self._board.paused():
            for channel, signal in signals.items():
                self._rig.instruments.points.hold(channel, signal, self._board.now_us)

    def _play_event(self, run_index: int, name: str, is_on: bool) -> None:
        """The fill input and the valve's pin are contacts to ground. A closed one is low."""
        if name == "fill":
            dispenser = self.site.get(DispenserSection)
            if dispenser and (pin := dispenser.input_pin(self.site)) is not None:
                self.drive(pin, False if is_on else None)
        elif name != "valve":
            self._rig.instruments.break_wire(name, not is_on)
        elif (pin := getattr(self.site.runs[run_index], "valve_pin", None)) is not None:
            self.drive(pin, None if is_on else False)
        else:
            self._usb().request("valve", open=is_on, run=run_index)

    def _used(self, number: int) -> int:
        if number not in self._pins:
            uses = (f"{pin:3}  {use}" for pin, use in sorted(self._pins.items()))
            raise SonicflowError(f"{self.site.path} does not use pin {number!r}. It uses:", *uses)
        return number

    def _note_change(self, pin: int, level: bool | None, now_us: int) -> None:
        if pin not in self._rig.wiring.spi_chips:  # a chip's select line changes in every cycle
            self._changes[pin].append((now_us / 1e6, level))


def _station_of(site: Site) -> Plant:
    from sonicflow_host.simulation.plant.scenarios import make_plant

    return make_plant(None, site)


def _seconds(what: str, duration: Duration) -> float:
    try:
        seconds = units.parse(duration, units.TIME) if isinstance(duration, str) else duration
    except units.UnitError as error:
        raise SonicflowError(f'{what} "{duration}": {error}') from None
    if not (isinstance(seconds, int | float) and 0 <= seconds < math.inf):
        raise SonicflowError(
            f'{what} {duration!r}: give a time that is not negative, such as "3 s"'
        )
    return seconds
