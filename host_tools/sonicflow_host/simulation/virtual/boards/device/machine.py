"""Stands in for the rp2 port's `machine`: the part of it that a flow computer uses."""

import errno
import struct

from . import link, protocol, usb
from .uart import UART as UART

PWRON_RESET, WDT_RESET = 1, 3
_WATCHDOG_REASON = 0x40058008
_RP2_USB_FRAME, _ESP32_S3_USB_STATUS = 0x50110048, 0x60080808
_ESP32_S3_USB_IN_CONTROL = 0x60080940
_ESP32_I2C_BYTE_LIMIT_US = 100_000
_LONGEST_WATCHDOG_MS = 8388
_CALL_US = 5


class _Registers:
    """The few hardware registers that the firmware reads through `mem32`."""

    def __getitem__(self, address: int) -> int:
        if address == _RP2_USB_FRAME:
            return usb.frame_number()
        if address == _ESP32_S3_USB_STATUS:
            return usb.frame_number() << 8
        if address == _ESP32_S3_USB_IN_CONTROL:
            return int(usb.port.is_sending()) << 31
        reason: int = {_WATCHDOG_REASON: link.settings["reset_reason"]}[address]
        return reason


mem32 = _Registers()


def reset() -> None:
    link.ask(protocol.RESET, protocol.RESET_REQUEST)  # the host ends this process


def reset_cause() -> int:
    return WDT_RESET if mem32[_WATCHDOG_REASON] else PWRON_RESET


def unique_id() -> bytes:
    return b"virtual1"


def freq() -> int:
    return 125_000_000


class Pin:
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    _latches: dict[int, int] = {}  # noqa: RUF012  # these three are the chip's, by pin
    _modes: dict[int, int] = {}  # noqa: RUF012
    _pulls: dict[int, int | None] = {}  # noqa: RUF012

    def __init__(
        self,
        number: int,
        mode: int | None = None,
        pull: int | None = None,
        value: int | None = None,
    ) -> None:
        self.number = number
        if mode is not None:
            self.init(mode, pull, value)

    def init(self, mode: int, pull: int | None = None, value: int | None = None) -> None:
        self._modes[self.number] = mode
        self._pulls[self.number] = pull
        self.value(self._latches.get(self.number, 0) if value is None else value)

    def value(self, level: int | None = None) -> int | None:
        link.spend(_CALL_US)
        number = self.number
        driving = self._modes.get(number) == self.OUT
        if level is not None:
            level = self._latches[number] = 1 if level else 0
            link.tell(protocol.PIN_WRITE, number, bytes((level if driving else protocol.FLOATING,)))
            return None
        if driving:
            return self._latches[number]
        seen = link.ask(protocol.PIN_READ, 0, bytes((number,)))[1][0]
        return int(self._pulls.get(number) == self.PULL_UP) if seen == protocol.FLOATING else seen

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


class ADC:
    def __init__(self, pin: Pin) -> None:
        self._pin = pin.number

    def read_u16(self) -> int:
        link.spend(_CALL_US)
        code = link.ask(protocol.ADC_READ, self._pin)[0]
        return code << 4 | code >> 8


class PWM:
    def __init__(self, pin: Pin, freq: int = 1000, duty_u16: int = 0) -> None:
        self._pin = pin.number
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        link.spend(_CALL_US)
        duty = min(max(duty, 0), protocol.FULL_DUTY)
        link.tell(protocol.PWM_WRITE, self._pin, struct.pack("<I", duty))


class Counter:
    """Counts pulses, in place of the PIO program, which `sim` cannot run."""

    def __init__(self, number: int, source: Pin) -> None:
        self._pin = source.number

    def value(self) -> int:
        link.spend(_CALL_US)
        return link.ask(protocol.PULSE_READ, self._pin)[0]


class SPI:
    def __init__(self, bus: int, baudrate: int = 1_000_000, **_: object) -> None:
        self._baudrate = baudrate

    def init(self, baudrate: int | None = None, **_: object) -> None:
        self._baudrate = baudrate or self._baudrate

    def _transfer(self, sent: bytes) -> bytes:
        received = link.ask(protocol.SPI_TRANSFER, 0, bytes(sent))[1]
        link.spend(_CALL_US + len(received) * 8000 // (self._baudrate // 1000))
        return received

    def write(self, sent: bytes) -> None:
        self._transfer(sent)

    def read(self, count: int, write: int = 0) -> bytes:
        return self._transfer(bytes((write,)) * count)

    def readinto(self, received: bytearray, write: int = 0) -> None:
        received[:] = self.read(len(received), write)

    def write_readinto(self, sent: bytes, received: bytearray) -> None:
        if len(sent) != len(received):
            raise ValueError("buffers must be the same length")
        received[:] = self._transfer(sent)


class I2C:
    """On an RP2, `timeout` is for the whole of a transfer. An ESP32 ignores it."""

    def __init__(
        self, bus: int, scl: Pin, sda: Pin, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        Pin._pulls[scl.number] = Pin._pulls[sda.number] = Pin.PULL_UP
        self._byte_us = 9_000_000 // freq
        self._timeout_us = timeout

    def _limit_us(self, count: int) -> int:
        """How long a transfer of so many bytes may take."""
        return _ESP32_I2C_BYTE_LIMIT_US * (1 + count) if usb.IS_ESP32 else self._timeout_us

    def _is_too_long(self, count: int) -> bool:
        return (1 + count) * self._byte_us > self._limit_us(count)

    def _start(self, address: int, reading: int, count: int) -> None:
        link.spend(self._byte_us)
        answer = link.ask(protocol.I2C_START, address << 1 | reading)[0]
        if answer == protocol.I2C_NO_ANSWER:
            link.tell(protocol.I2C_STOP)
            raise OSError(errno.EIO)
        if answer == protocol.I2C_STUCK or self._is_too_long(count):
            link.sleep(self._limit_us(count))
            raise OSError(errno.ETIMEDOUT)

    def writeto(self, address: int, sent: bytes, stop: bool = True) -> int:
        self._start(address, 0, len(sent))
        link.spend(len(sent) * self._byte_us)
        link.tell(protocol.I2C_WRITE, 0, bytes(sent))
        if stop:
            link.tell(protocol.I2C_STOP)
        return len(sent)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        self._start(address, 1, count)
        received = link.ask(protocol.I2C_READ, 0, struct.pack("<H", count))[1]
        link.spend(count * self._byte_us)
        if stop:
            link.tell(protocol.I2C_STOP)
        return received

    def readfrom_into(self, address: int, received: bytearray, stop: bool = True) -> None:
        received[:] = self.readfrom(address, len(received), stop)

    def writeto_mem(self, address: int, register: int, sent: bytes, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8, "big") + bytes(sent))

    def readfrom_mem(self, address: int, register: int, count: int, addrsize: int = 8) -> bytes:
        self.writeto(address, register.to_bytes(addrsize // 8, "big"), False)
        return self.readfrom(address, count)

    def readfrom_mem_into(
        self, address: int, register: int, received: bytearray, addrsize: int = 8
    ) -> None:
        received[:] = self.readfrom_mem(address, register, len(received), addrsize)


class SoftI2C(I2C):
    """Its timeout is for each pulse of the clock, on every port."""

    def __init__(self, scl: Pin, sda: Pin, freq: int = 400_000, timeout: int = 50_000) -> None:
        super().__init__(-1, scl, sda, freq, timeout)

    def _limit_us(self, count: int) -> int:
        return self._timeout_us

    def _is_too_long(self, count: int) -> bool:
        return False


class WDT:
    _timeout_us = 0  # there is one watchdog, however many objects stand for it

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > _LONGEST_WATCHDOG_MS and not usb.IS_ESP32:
            raise ValueError("timeout exceeds 8388")
        WDT._timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        link.spend(_CALL_US)
        link.tell(protocol.WATCHDOG_FEED, 0, struct.pack("<I", WDT._timeout_us))
