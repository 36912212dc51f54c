"""ADS1115 (TI SBAS444D) in single-shot mode, without its comparator."""

from collections.abc import Mapping

from sonicflow_host.simulation.virtual.chips.leads import Leads
from sonicflow_host.simulation.virtual.chips.shot import Shot, signed_code
from sonicflow_host.simulation.virtual.wiring import Signal

_GROUND = -1
_INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3), *((pin, _GROUND) for pin in range(4)))
_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_WAKE_US = 25
_HIGHEST_PIN_V = 3.6  # the input diodes conduct 0.3 V above a 3.3 V supply
# The switched capacitors load each pin towards 0.7 V, and towards the other pin. By range:
_COMMON_MODE_OHM = (10e6, 6e6, 6e6, 3e6, 100e6, 100e6, 100e6, 100e6)
_DIFFERENTIAL_OHM = (22e6, 15e6, 4.9e6, 2.4e6, 710e3, 710e3, 710e3, 710e3)
_BIAS_V = 0.7
_OS = 0x8000


class Ads1115:
    def __init__(self, pins_v: Mapping[int, Signal], sources_ohm: Mapping[int, float] = {}) -> None:
        """`sources_ohm` is the resistance between each pin and the voltage that drives it."""
        self._sources_ohm = sources_ohm
        self.shot = Shot()
        self.registers = [0x0000, 0x8583, 0x8000, 0x7FFF]
        self.pins_v = pins_v
        self._pointer = 0
        self._written = bytearray()
        self._bytes_read = 0

    def start(self, reading: bool, now_us: int) -> bool:
        self._written.clear()
        self._bytes_read = 0
        self.registers[0] = self.shot.result(now_us)
        self.registers[1] = self.registers[1] & ~_OS | (0 if self.shot.busy(now_us) else _OS)
        return True

    def write(self, byte: int, now_us: int) -> None:
        self._written.append(byte)
        self._pointer = self._written[0] & 3
        if len(self._written) == 3 and self._pointer:
            word = self.registers[self._pointer] = int.from_bytes(self._written[1:])
            if self._pointer == 1 and word & _OS and not self.shot.busy(now_us):
                self._convert(word, now_us)

    def read(self, now_us: int) -> int:
        self._bytes_read += 1
        return self.registers[self._pointer] >> 8 * (self._bytes_read % 2) & 0xFF

    def stop(self, now_us: int) -> None:
        """Each word took effect as its last byte arrived."""

    def _convert(self, config: int, now_us: int) -> None:
        pins, gain = _INPUTS[config >> 12 & 7], config >> 9 & 7
        plus, minus = (
            min(self.pins_v[pin](now_us), _HIGHEST_PIN_V) if pin in self.pins_v else 0.0
            for pin in pins
        )
        plus_ohm, minus_ohm = (self._sources_ohm.get(pin, 0.0) for pin in pins)
        between_a = (plus - minus) / (_DIFFERENTIAL_OHM[gain] + plus_ohm + minus_ohm)
        plus -= plus_ohm * ((plus - _BIAS_V) / (_COMMON_MODE_OHM[gain] + plus_ohm) + between_a)
        minus -= minus_ohm * ((minus - _BIAS_V) / (_COMMON_MODE_OHM[gain] + minus_ohm) - between_a)
        code = signed_code((plus - minus) / _RANGES_V[gain], 16)
        self.shot.start(code, _WAKE_US + 1e6 / _RATES_HZ[config >> 5 & 7], now_us)


def model(leads: Leads) -> Ads1115:
    excitation = leads.section.excitation
    pins_v = leads.pins_v(excitation.voltage_v if excitation else 0.0)
    if excitation:
        pins_v[excitation.input] = lambda _: excitation.voltage_v * excitation.divider
    sources_ohm = {pin: each.source_ohm for each in leads.channels for pin in each.input}
    return Ads1115(pins_v, sources_ohm)
