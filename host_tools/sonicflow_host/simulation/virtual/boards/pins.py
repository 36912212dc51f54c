"""Answers a virtual microcontroller's pin and bus requests from a `Wiring`."""

import struct

from sonicflow_host.simulation.virtual.boards.device import protocol
from sonicflow_host.simulation.virtual.boards.processor import Request
from sonicflow_host.simulation.virtual.wiring import I2cChip, Wiring

_LEVELS = (False, True, None)  # by protocol.LOW, HIGH and FLOATING
_ADC_REFERENCE_V = 3.3
_ADC_CODES = 4096


class Pins:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._addressed: I2cChip | None = None

    def answer(self, request: Request, now_us: int) -> tuple[int, bytes] | None:
        """The reply's value and data, or None for a request that takes no reply."""
        wiring, chip = self._wiring, self._addressed
        kind, argument, _, data = request
        match kind:
            case protocol.PIN_WRITE:
                wiring.write_pin(argument, _LEVELS[data[0]], now_us)
            case protocol.PWM_WRITE:
                share = int.from_bytes(data, "little") / protocol.FULL_DUTY
                wiring.write_duty(argument, share, now_us)
            case protocol.PIN_READ:
                levels = (wiring.read_pin(pin, now_us) for pin in data)
                return 0, bytes(_LEVELS.index(level) for level in levels)
            case protocol.ADC_READ:
                code = round(wiring.read_volts(argument, now_us) / _ADC_REFERENCE_V * _ADC_CODES)
                return min(max(code, 0), _ADC_CODES - 1), b""
            case protocol.PULSE_READ:
                return wiring.read_pulses(argument, now_us) & protocol.PULSE_MASK, b""
            case protocol.SPI_TRANSFER:
                return 0, wiring.spi_transfer(data, now_us)
            case protocol.I2C_START if wiring.i2c_stuck:
                return protocol.I2C_STUCK, b""
            case protocol.I2C_START:
                chip = wiring.i2c_chips.get(argument >> 1)
                self._addressed = chip if chip and chip.start(bool(argument & 1), now_us) else None
                return protocol.I2C_ACKNOWLEDGED if self._addressed else protocol.I2C_NO_ANSWER, b""
            case protocol.I2C_WRITE if chip:
                for byte in data:
                    chip.write(byte, now_us)
            case protocol.I2C_READ:
                (count,) = struct.unpack("<H", data)
                return 0, bytes(chip.read(now_us) if chip else 0xFF for _ in range(count))
            case protocol.I2C_STOP if chip:
                chip.stop(now_us)
                self._addressed = None
        return None
