"""The TDC7200 in measurement mode 2 (TI SNAS647), with a front end that it fires."""

import math

from sonicflow_host.simulation.virtual.chips.leads import Leads
from sonicflow_host.simulation.virtual.chips.shot import Shot
from sonicflow_host.simulation.virtual.wiring import Signal

_RING_S = 55e-12
_CALIBRATION_PERIODS = (2, 10, 20, 40)
_FIRST_RESULT = 0x10
_NEW_MEASUREMENT, _CLOCK_OVERFLOW = 0x01, 0x04


class Tdc7200:
    """`flight_s` is the time from START to STOP, or infinity where no echo comes."""

    def __init__(self, flight_s: Signal, clock_hz: float) -> None:
        self.shot = Shot()
        self._flight_s = flight_s
        self._clock_s = 1.0 / clock_hz
        self._settings = bytearray(b"\0\x40\0\x07\xff\xff\xff\xff\0\0")
        self._results = bytes(39)
        self._running = False
        self._command: int | None = None
        self._offset = 0

    def select(self, now_us: int) -> None:
        if self._running and not self.shot.busy(now_us):
            self._running = False
            self._settings[2] |= self.shot.result(now_us)

    def transfer(self, byte: int, now_us: int) -> int:
        """The first byte is a command: an auto-increment bit, a write bit, and six of address."""
        if self._command is None:
            self._command, self._offset = byte, 0
            return 0
        address, offset = self._command & 0x3F, self._offset
        self._offset += 1
        if address >= _FIRST_RESULT:
            offset = offset if self._command & 0x80 else offset % 3
            return self._results[(3 * (address - _FIRST_RESULT) + offset) % len(self._results)]
        address = (address + (offset if self._command & 0x80 else 0)) % len(self._settings)
        if not self._command & 0x40:
            return self._settings[address]
        self._settings[address] = self._settings[address] & ~byte if address == 2 else byte
        if address == 0 and byte & 0x07 == 0x03:
            self._measure(now_us)
        return 0

    def deselect(self, now_us: int) -> None:
        self._command = None

    def _measure(self, now_us: int) -> None:
        clock_s, flight_s = self._clock_s, self._flight_s(now_us)
        self._running = True
        if not 0.0 < flight_s < 0xFFFF * clock_s:
            self.shot.start(_CLOCK_OVERFLOW, 1e6 * 0xFFFF * clock_s, now_us)
            return
        # START comes at an arbitrary phase of the clock.
        to_edge_s = clock_s * (0.1 + now_us * 0.6180339887 % 1.0)
        clocks = math.ceil((flight_s - to_edge_s) / clock_s)
        periods = _CALIBRATION_PERIODS[self._settings[1] >> 6]
        registers = [0] * 13
        registers[0] = round(to_edge_s / _RING_S)
        registers[1] = clocks
        registers[2] = round((to_edge_s + clocks * clock_s - flight_s) / _RING_S)
        registers[11:] = round(clock_s / _RING_S), round(periods * clock_s / _RING_S)
        self._results = b"".join(register.to_bytes(3) for register in registers)
        self.shot.start(_NEW_MEASUREMENT, 1e6 * (flight_s + (periods + 1) * clock_s), now_us)


def model(leads: Leads) -> Tdc7200:
    return Tdc7200(leads.flight_s(), leads.section.clock_hz)
