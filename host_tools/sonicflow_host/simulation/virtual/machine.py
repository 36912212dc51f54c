"""MicroPython's `machine` and `time` for CPython, on a `Wiring` and on simulated time.

    machine = VirtualMachine(wiring)
    hardware = Hardware(machine, machine.clock, spi=(0, 18, 19, 16))

Time passes only in `sleep_us` and `sleep_ms`. Where the ports differ, this follows the RP2040.
"""

import errno
import math
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, NoReturn

from sonicflow_host.simulation.virtual.wiring import I2cChip, Wiring

TICKS_PERIOD = 1 << 30
_RESET_REASON = 0x40058008  # RP2040 WATCHDOG_REASON
_REASON_TIMEOUT, _REASON_REQUEST = 1, 2
_LONGEST_WATCHDOG_MS = 8388
_ADC_REFERENCE_V = 3.3

_Readable = bytes | bytearray | memoryview
_Writable = bytearray | memoryview


class Reset(BaseException):
    """The microcontroller restarted. Catch this, and start the firmware again."""


class VirtualClock:
    """`now_us` is the wiring's time; the ticks begin at `start_us`, so a test can cross a wrap."""

    def __init__(self, start_us: int = 0) -> None:
        self.now_us = 0
        self.start_us = start_us
        self.alarm: tuple[int, Callable[[], None]] | None = None

    def ticks_us(self) -> int:
        return (self.start_us + self.now_us) % TICKS_PERIOD

    def ticks_ms(self) -> int:
        return (self.start_us + self.now_us) // 1000 % TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        if abs(delta) >= TICKS_PERIOD // 2:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) % TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        half = TICKS_PERIOD // 2
        return (later - earlier + half) % TICKS_PERIOD - half

    def sleep_us(self, duration_us: int) -> None:
        until_us = self.now_us + max(duration_us, 0)
        if self.alarm and self.alarm[0] <= until_us:
            (self.now_us, ring), self.alarm = self.alarm, None
            ring()
        self.now_us = until_us

    def sleep_ms(self, duration_ms: int) -> None:
        self.sleep_us(1000 * duration_ms)


class VirtualMachine:
    """Stands in for the `machine` module. `mem32` and the clock outlive a reset."""

    PWRON_RESET, WDT_RESET = 1, 3

    def __init__(self, wiring: Wiring | None = None, clock: VirtualClock | None = None) -> None:
        self.wiring = wiring or Wiring()
        self.clock = clock or VirtualClock()
        self.mem32: defaultdict[int, int] = defaultdict(int)
        self.pulls: dict[int, int | None] = {}  # by pin
        self.uarts: dict[int, VirtualUart] = {}
        self.Pin = self._attach(_Pin)
        self.SPI = self._attach(_Spi)
        self.I2C = self._attach(_I2c)
        self.SoftI2C = self._attach(_SoftI2c)
        self.ADC = self._attach(_Adc)
        self.PWM = self._attach(_Pwm)
        self.Counter = self._attach(_Counter)
        self.UART = self._attach(VirtualUart)
        self.WDT = self._attach(_Watchdog)

    def _attach(self, peripheral: type) -> Any:
        attached = {"machine": self, "wiring": self.wiring, "clock": self.clock}
        return type(peripheral.__name__, (peripheral,), attached)

    def reset(self, reason: int = _REASON_REQUEST) -> NoReturn:
        self.mem32[_RESET_REASON] = reason
        self.clock.alarm = None
        self.wiring.release_pins(self.clock.now_us)
        raise Reset

    def reset_cause(self) -> int:
        return self.WDT_RESET if self.mem32[_RESET_REASON] else self.PWRON_RESET


class _Peripheral:
    machine: VirtualMachine
    wiring: Wiring
    clock: VirtualClock


class _Pin(_Peripheral):
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(
        self, number: int, mode: int | None = None, pull: int | None = None, *, value: int = 0
    ) -> None:
        self.number = number
        if mode is not None:
            self.machine.pulls[number] = pull
            level = bool(value) if mode == self.OUT else None
            self.wiring.write_pin(number, level, self.clock.now_us)

    def value(self, level: int | None = None) -> int | None:
        driven = self.wiring.outputs.get(self.number)
        if level is not None:
            if driven is not None:
                self.wiring.write_pin(self.number, bool(level), self.clock.now_us)
            return None
        seen = self.wiring.read_pin(self.number, self.clock.now_us) if driven is None else driven
        return int(self.machine.pulls.get(self.number) == self.PULL_UP if seen is None else seen)

    __call__ = value


class _Spi(_Peripheral):
    def __init__(self, bus: int, *, baudrate: int, polarity: int, phase: int, **_: object) -> None:
        self.init(baudrate=baudrate, polarity=polarity, phase=phase)

    def init(self, *, baudrate: int, polarity: int, phase: int) -> None:
        self.baudrate = baudrate
        self.mode = 2 * polarity + phase

    def write(self, sent: _Readable) -> None:
        self.wiring.spi_transfer(bytes(sent), self.clock.now_us)

    def readinto(self, received: _Writable) -> None:
        self.write_readinto(bytes(len(received)), received)

    def write_readinto(self, sent: _Readable, received: _Writable) -> None:
        if len(sent) != len(received):
            raise ValueError("buffers must be the same length")
        received[:] = self.wiring.spi_transfer(bytes(sent), self.clock.now_us)


class _I2c(_Peripheral):
    """One set of chips answers, whichever bus and pins are named."""

    def __init__(
        self, bus: int, *, freq: int = 400_000, timeout: int = 50_000, **lines: _Pin
    ) -> None:
        self.machine.pulls |= {line.number: _Pin.PULL_UP for line in lines.values()}
        self._timeout_us = timeout
        self._most_bytes: float = timeout * freq // 9_000_000 - 1  # the address is one more

    def _start(self, address: int, reading: bool, count: int) -> I2cChip:
        if self.wiring.i2c_stuck or count > self._most_bytes:
            self.clock.sleep_us(self._timeout_us)
            raise OSError(errno.ETIMEDOUT, "the transfer timed out")
        chip = self.wiring.i2c_chips.get(address)
        if chip is None or not chip.start(reading, self.clock.now_us):
            raise OSError(errno.EIO, "no acknowledge")
        return chip

    def writeto(self, address: int, sent: _Readable, stop: bool = True) -> int:
        chip = self._start(address, reading=False, count=len(sent))
        for byte in bytes(sent):
            chip.write(byte, self.clock.now_us)
        if stop:
            chip.stop(self.clock.now_us)
        return len(sent)

    def readfrom_into(self, address: int, received: _Writable) -> None:
        chip = self._start(address, reading=True, count=len(received))
        received[:] = bytes(chip.read(self.clock.now_us) for _ in range(len(received)))
        chip.stop(self.clock.now_us)

    def writeto_mem(
        self, address: int, register: int, sent: _Readable, *, addrsize: int = 8
    ) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8) + bytes(sent))

    def readfrom_mem_into(
        self, address: int, register: int, received: _Writable, *, addrsize: int = 8
    ) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8), stop=False)
        self.readfrom_into(address, received)


class _SoftI2c(_I2c):
    """Its timeout is for each pulse of the clock, so a transfer may have any length."""

    def __init__(self, **options: Any) -> None:
        super().__init__(-1, **options)
        self._most_bytes = math.inf


class _Adc(_Peripheral):
    def __init__(self, pin: _Pin) -> None:
        self._pin = pin.number

    def read_u16(self) -> int:
        volts = self.wiring.read_volts(self._pin, self.clock.now_us)
        code = min(max(round(volts / _ADC_REFERENCE_V * 4096), 0), 4095)
        return code << 4 | code >> 8


class _Pwm(_Peripheral):
    def __init__(self, pin: _Pin, *, freq: int, duty_u16: int) -> None:
        self._pin = pin.number
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        self.wiring.write_duty(self._pin, duty / 65535, self.clock.now_us)


class _Counter(_Peripheral):
    def __init__(self, number: int, source: _Pin) -> None:
        self._pin = source.number

    def value(self) -> int:
        return self.wiring.read_pulses(self._pin, self.clock.now_us)


class VirtualUart(_Peripheral):
    """The far end finds the port in `machine.uarts`, calls `feed`, and reads `sent`."""

    def __init__(
        self,
        bus: int,
        baudrate: int = 115200,
        parity: int | None = None,
        stop: int = 1,
        **_: object,
    ) -> None:
        self.sent = bytearray()
        self._character_us = -(-(9 + (parity is not None) + stop) * 1_000_000 // baudrate)
        self._arriving: deque[tuple[int, int]] = deque()
        self._sent_by_us = 0
        self.machine.uarts[bus] = self

    def feed(self, data: bytes) -> None:
        """Start sending to the firmware; the bytes arrive one character time apart."""
        at_us = max(self.clock.now_us, self._arriving[-1][0] if self._arriving else 0)
        for byte in data:
            at_us += self._character_us
            self._arriving.append((at_us, byte))

    def any(self) -> int:
        return sum(at_us <= self.clock.now_us for at_us, _ in self._arriving)

    def readinto(self, received: _Writable, most: int = TICKS_PERIOD) -> int | None:
        count = min(self.any(), len(received), most)
        received[:count] = bytes(self._arriving.popleft()[1] for _ in range(count))
        return count or None

    def write(self, sent: _Readable) -> int:
        self.sent += sent
        self._sent_by_us = max(self._sent_by_us, self.clock.now_us) + len(sent) * self._character_us
        return len(sent)

    def txdone(self) -> bool:
        return self.clock.now_us >= self._sent_by_us

    def flush(self) -> None:
        self.clock.sleep_us(self._sent_by_us - self.clock.now_us)


class _Watchdog(_Peripheral):
    def __init__(self, *, timeout: int = 5000) -> None:
        if timeout > _LONGEST_WATCHDOG_MS:
            raise ValueError("timeout too long")
        self._timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        self.clock.alarm = (self.clock.now_us + self._timeout_us, self._bite)

    def _bite(self) -> None:
        self.machine.reset(_REASON_TIMEOUT)
