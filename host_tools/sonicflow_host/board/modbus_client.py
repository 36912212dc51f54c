"""Reads and writes a board's registers by their names in the map."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from sonicflow.parts.modbus.device import TEST_VALUE
from sonicflow.totals import COUNTER_NAMES
from sonicflow_host.board.console import BoardRefusal, LinkError
from sonicflow_host.board.modbus_address import Address
from sonicflow_host.board.modbus_bus import Bus, PortError
from sonicflow_host.registers import map as regs

__all__ = ["Address", "ExceptionReply", "RegisterClient"]

_MOST_REGISTERS = 125
_MASS_TOTALS = COUNTER_NAMES[:3]
_READ_REGISTERS, _WRITE_COIL, _WRITE_REGISTERS = 4, 5, 16


class ExceptionReply(BoardRefusal):
    def __init__(self, name: str, code: int) -> None:
        super().__init__(
            f"{name}: the reply is Modbus exception {code}",
            "Check that this unit is a Sonicflow board; docs/reference/modbus.md lists the codes.",
        )
        self.code = code


class RegisterClient:
    """A client for one board. It learns the board's word order from the test register."""

    def __init__(self, address: Address, bus: Bus | None = None) -> None:
        """Boards that share a port share its `bus`."""
        self.name = f"{address.port} unit {address.unit}"
        self._unit = address.unit
        self._bus = bus or Bus(address)
        try:
            self._low_word_first = self._find_word_order()
        except BaseException:
            if bus is None:
                self.close()
            raise

    def close(self) -> None:
        self._bus.close()

    def read(self, block: regs.Block, index: int = 0, first: str | None = None) -> dict[str, Any]:
        """Read a block's registers, from the one named `first`, as far as one request reaches.

        The values come in a single reply, so they are all from the same cycle of the board.
        """
        start = block[first].offset if first else 0
        wanted = [r for r in block.registers if 0 <= r.offset - start <= _MOST_REGISTERS - r.size]
        count = wanted[-1].offset + wanted[-1].size - start
        words = self.read_words(block.bases[index] + start, count)
        values = {r.name: self._decode(r.code, words[r.offset - start :][: r.size]) for r in wanted}
        for name in values.keys() & _MASS_TOTALS:
            values[name] += values.get(name + "_high", 0) << 64
        return values

    def read_one(self, block: regs.Block, index: int, name: str) -> Any:
        register = block[name]
        words = self.read_words(block.bases[index] + register.offset, register.size)
        return self._decode(register.code, words)

    def press(self, trigger: str) -> None:
        coil = list(regs.TRIGGERS).index(trigger)
        self._write(struct.pack(">BHH", _WRITE_COIL, coil, 0xFF00))

    def write(self, setting: regs.Setting, **arguments: float) -> None:
        words: list[int] = []
        for code, name, *_ in setting.arguments:
            data = struct.pack(regs.FORMATS[code], arguments[name])
            words += self._in_order(list(struct.unpack(f">{len(data) // 2}H", data)))
        self.write_words(setting.address, words)

    def read_words(self, address: int, count: int) -> list[int]:
        """A read is tried twice, since one request may be lost while the board writes flash."""
        request = struct.pack(">BHH", _READ_REGISTERS, address, count)
        try:
            reply = self.exchange(request)
        except PortError:
            raise
        except LinkError:
            reply = self.exchange(request)
        if len(reply) != 2 + 2 * count or reply[1] != 2 * count:
            raise self.misfit()
        return list(struct.unpack_from(f">{count}H", reply, 2))

    def write_words(self, address: int, words: Sequence[int]) -> None:
        count = len(words)
        layout = f">BHHB{count}H"
        self._write(struct.pack(layout, _WRITE_REGISTERS, address, count, 2 * count, *words))

    def exchange(self, request: bytes) -> bytes:
        """Send a function code and its data once, and give the reply in the same form."""
        reply = self._bus.exchange(self._unit, request)
        if reply[0] & 0x80:
            raise ExceptionReply(self.name, reply[1])
        return reply

    def misfit(self) -> LinkError:
        """The error for a reply that is sound Modbus, and is not what was asked for."""
        return LinkError(
            f"{self.name}: a reply does not fit its request",
            "Check that no other master, and no other device with this address, is on the bus.",
        )

    def _write(self, request: bytes) -> None:
        if self.exchange(request) != request[:5]:
            raise self.misfit()

    def _find_word_order(self) -> bool:
        words = self.read_words(0, 2)
        expected = list(struct.unpack(">2H", struct.pack(">f", TEST_VALUE)))
        if words not in (expected, expected[::-1]):
            raise LinkError(
                f"{self.name}: registers 0 and 1 do not hold {TEST_VALUE}, so this is no "
                "Sonicflow board",
                "Check --unit against the site file's [modbus] section. Nothing was written.",
            )
        return words != expected

    def _in_order(self, words: list[int]) -> list[int]:
        return words[::-1] if self._low_word_first else words

    def _decode(self, code: str, words: list[int]) -> Any:
        if regs.FORMATS[code].endswith("s"):
            data = struct.pack(f">{len(words)}H", *words)
            # A text that was cut to fit its registers may end in half a character.
            return data.rstrip(b"\0").decode(errors="ignore")
        data = struct.pack(f">{len(words)}H", *self._in_order(words))
        value = struct.unpack(regs.FORMATS[code], data)[0]
        return value if math.isfinite(value) else None
