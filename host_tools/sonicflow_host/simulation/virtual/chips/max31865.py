"""The MAX31865 in single-shot mode (Maxim's datasheet)."""

from sonicflow_host.simulation.virtual.chips.leads import Leads
from sonicflow_host.simulation.virtual.chips.maxim import RegisterFile
from sonicflow_host.simulation.virtual.wiring import Signal


class Max31865(RegisterFile):
    """`lead_open` breaks a sense lead. The result stays plausible; only a fault cycle shows it."""

    def __init__(self, sensor_ohm: Signal, reference_ohm: float, wires: int) -> None:
        super().__init__(b"\0\0\0\xff\xff\0\0\0")
        self._sensor_ohm = sensor_ohm
        self._reference_ohm = reference_ohm
        self._wires = wires
        self._settled_us = 0

    def _write(self, register: int, byte: int, now_us: int) -> None:
        if 3 <= register <= 6:
            self.registers[register] = byte
        if register != 0:
            return
        if byte & 0x80 and not self.registers[0] & 0x80:
            self._settled_us = now_us + 2050  # 10.5 time constants of 100 us, and 1 ms
        self.registers[0] = byte & 0xD1  # the other bits clear themselves
        if byte & 0x2E == 0x02:
            self.registers[7] = 0
        if byte & 0xCC == 0x84:  # an automatic fault cycle
            self._settled_us = now_us + 600 + 2050
            self.registers[7] |= 0x08 if self.lead_open else 0
        if byte & 0x20 and not self.foreign_voltage:
            self.shot.start(self._code(byte, now_us), 66_000 if byte & 1 else 55_000, now_us)

    def _code(self, config: int, now_us: int) -> int:
        wired_as_set = bool(config & 0x10) == (self._wires == 3)
        if not (config & 0x80 and now_us >= self._settled_us and wired_as_set):
            # A real chip that is set up wrongly gives a plausible error; this makes it obvious.
            return 0
        return min(round(min(self._sensor_ohm(now_us) / self._reference_ohm, 1) * 32768), 32767)

    def _catch_up(self, now_us: int) -> None:
        word = self.shot.result(now_us) << 1
        high, low = int.from_bytes(self.registers[3:5]), int.from_bytes(self.registers[5:7])
        self.registers[7] |= (word | 1 >= high) << 7 | (word < low) << 6 | self.foreign_voltage << 2
        self.registers[1:3] = (word | bool(self.registers[7])).to_bytes(2)


def model(leads: Leads) -> Max31865:
    return Max31865(leads.ohms, leads.section.reference_resistor_ohm or 0.0, leads.channel.wires)
