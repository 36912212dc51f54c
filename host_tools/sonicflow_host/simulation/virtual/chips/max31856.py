"""The MAX31856 in single-shot mode (Maxim's datasheet)."""

from sonicflow.signals.rtd import ZERO_DEGC_K
from sonicflow_host.simulation.virtual.chips.leads import Leads
from sonicflow_host.simulation.virtual.chips.maxim import RegisterFile
from sonicflow_host.simulation.virtual.chips.shot import signed_code
from sonicflow_host.simulation.virtual.wiring import Signal


class Max31856(RegisterFile):
    """If set for the wrong type of thermocouple, it errs by the ratio of the two types' slopes."""

    _TYPES = "bejknrst"
    _SLOPES_UV_K = (5, 61, 52, 41, 27, 6, 6, 41)  # rough: enough to show a wrong type
    _RANGES_DEGC = (
        (250, 1820),
        (-200, 1000),
        (-210, 1200),
        (-200, 1372),
        (-200, 1300),
        (-50, 1768),
        (-50, 1768),
        (-200, 400),
    )

    def __init__(self, junction_degc: Signal, thermocouple: str) -> None:
        super().__init__(b"\0\x03\xff\x7f\xc0\x7f\xff\x80\0\0\0\0\0\0\0\0")
        self.cold_junction_degc = 25.0
        self._junction_degc = junction_degc
        self._slope = self._SLOPES_UV_K[self._TYPES.index(thermocouple)]

    def _write(self, register: int, byte: int, now_us: int) -> None:
        if register <= 9:
            self.registers[register] = byte
        if register == 0 and byte & 0x40 and not self.foreign_voltage:
            self._convert(byte, now_us)

    def _convert(self, config: int, now_us: int) -> None:
        kind, cold_degc = self.registers[1] & 7, self.cold_junction_degc
        rise_k = 0.0 if self.lead_open else self._junction_degc(now_us) - cold_degc
        degc = cold_degc + rise_k * self._slope / self._SLOPES_UV_K[kind]
        low, high = self._RANGES_DEGC[kind]
        open_test = bool(config & 0x30)
        faults = (
            (not -55 <= cold_degc <= 125) << 7
            | (not low <= degc <= high) << 6
            | (self.lead_open and open_test)
        )
        extra_samples = (1 << min(self.registers[1] >> 4 & 7, 4)) - 1
        first_us, extra_us = (185_000, 40_000) if config & 1 else (155_000, 33_000)
        self.shot.start(
            signed_code(cold_degc / 128, 14) << 34
            | signed_code(min(max(degc, low), high) / 2048, 19) << 13
            | faults,
            first_us + extra_samples * extra_us + 15_000 * open_test,
            now_us,
        )

    def _catch_up(self, now_us: int) -> None:
        self.registers[0x0A:] = self.shot.result(now_us).to_bytes(6)
        if self.foreign_voltage:
            self.registers[0x0F] |= 0x02
        elif not self.shot.busy(now_us):
            self.registers[0] &= ~0x40


def model(leads: Leads) -> Max31856:
    return Max31856(lambda t: leads.reading(t) - ZERO_DEGC_K, leads.channel.thermocouple or "")
