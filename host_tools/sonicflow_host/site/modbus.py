"""[modbus]: the RS-485 port, and the board's address on it."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from sonicflow_host.registers.compile import compile_map
from sonicflow_host.registers.map import MOST_CHANNELS
from sonicflow_host.registers.serial_format import BAUD_RATES, PARITIES
from sonicflow_host.site.bank import site_bank
from sonicflow_host.site.fields import Duration, one_of
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.pins import PinNumber, SpecialPin, bus_number
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site

_SHORTEST_GAP_US = 1750  # above 19200 baud (Modbus serial line guide V1.02, 2.5.1.1)
_LONGEST_GAP_S = 0.1


def _baud_rate(written: object) -> int:
    if type(written) is not int or written not in BAUD_RATES:
        raise ValueError(f"choose from {', '.join(map(str, BAUD_RATES))}, without quotes.")
    return written


class ModbusSection(PartSection):
    unit: Annotated[int, Field(strict=True, ge=1, le=247)] = 1
    baud: Annotated[int, BeforeValidator(_baud_rate)] = 19200
    parity: Annotated[str, one_of(*PARITIES)] = "even"
    stop_bits: Annotated[int, Field(strict=True, ge=1, le=2)] | None = None
    word_order: Annotated[str, one_of("high-first", "low-first")] = "high-first"
    read_only: Annotated[bool, Field(strict=True)] = False
    frame_gap_s: Duration | None = Field(None, alias="frame_gap")
    tx: PinNumber | None = None
    rx: PinNumber | None = None
    direction: Annotated[str, one_of("pin", "automatic")] = "pin"
    de: PinNumber | None = None

    @property
    def stop_bit_count(self) -> int:
        """With no parity bit, the Modbus serial line guide asks for a second stop bit."""
        return self.stop_bits or (2 if self.parity == "none" else 1)

    @property
    def standard_gap_us(self) -> int:
        return max(round(38.5e6 / self.baud), _SHORTEST_GAP_US)

    def check(self, site: Site) -> None:
        if self.direction == "automatic" and self.de is not None:
            raise site.error(
                "[modbus] de",
                'a transceiver with direction = "automatic" has no DE pin',
                "Remove one of the two keys.",
            )
        gap_s = self.frame_gap_s
        if gap_s is not None and not self.standard_gap_us <= 1e6 * gap_s <= 1e6 * _LONGEST_GAP_S:
            raise site.error(
                "[modbus] frame_gap",
                f"{1e3 * gap_s:g} ms cannot mark the end of a frame at {self.baud} baud",
                f"Choose from {self.standard_gap_us / 1e3:g} to {1e3 * _LONGEST_GAP_S:g} ms, "
                "or leave the key out.",
            )
        if len(site.channels) > MOST_CHANNELS:
            raise site.error("[modbus]", f"the registers have room for {MOST_CHANNELS} channels")
        self._uart(site)

    def pins(self, site: Site) -> dict[str, int | SpecialPin]:
        uart, driver = self._uart(site), self._driver_pin(site)
        pins: dict[str, int | SpecialPin] = {
            f"[modbus] {line}": SpecialPin(uart[line], f"uart.{line}") for line in ("tx", "rx")
        }
        return pins if driver is None else pins | {"[modbus] de": driver}

    def plugin(self, site: Site) -> Plugin:
        bits = 9 + (self.parity != "none") + self.stop_bit_count
        channels = list(site.channels)
        return plugin(
            "sonicflow.parts.modbus.server",
            "Server",
            unit=self.unit,
            uart=self._uart(site),
            driver_pin=self._driver_pin(site),
            character_us=bits * 1_000_000 // self.baud,
            gap_us=round(1e6 * (self.frame_gap_s or 0)) or self.standard_gap_us,
            low_word_first=self.word_order == "low-first",
            read_only=self.read_only,
            channels=channels,
            sells="sale" in site.sections,
            tables=compile_map(
                len(site.runs),
                len(channels),
                [*site.sections, *["bank"] * bool(site_bank(site))],
                [i for i, run in enumerate(site.runs) if getattr(run, "valve_signal", False)],
            ),
        )

    def _uart(self, site: Site) -> dict[str, Any]:
        board = site_board(site)
        lines = {
            "tx": board.pin_or_default(self.tx, "rs485_tx"),
            "rx": board.pin_or_default(self.rx, "rs485_rx"),
        }
        try:
            bus = bus_number(board.profile, "uart", lines)
        except ValueError as error:
            raise site.error("[modbus]", str(error)) from None
        return lines | {
            "bus": bus,
            "baudrate": self.baud,
            "parity": {"none": None, "even": 0, "odd": 1}[self.parity],
            "stop": self.stop_bit_count,
        }

    def _driver_pin(self, site: Site) -> int | None:
        if self.direction == "automatic":
            return None
        return site_board(site).pin_or_default(self.de, "rs485_de")
