"""The part that serves Modbus. It works only between cycles, so each reply is one snapshot."""

from sonicflow import __version__
from sonicflow.compat import const
from sonicflow.parts import Part
from sonicflow.parts.modbus.device import Device
from sonicflow.parts.modbus.framing import BROADCAST, find_requests
from sonicflow.parts.modbus.functions import answer
from sonicflow.parts.modbus.port import Port
from sonicflow.parts.modbus.protocol import DEVICE_FAILURE, TRANSFER_AT, Illegal
from sonicflow.parts.modbus.registers import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.computer import Computer

_LEAST_SLACK_US = const(1500)
_ANSWER_US = const(5000)  # with less than this to the next cycle, a request waits for that cycle


class Server(Part):
    def __init__(
        self,
        computer: "Computer",
        *,
        unit: int,
        uart: "dict[str, Any]",
        driver_pin: int | None,
        character_us: int,
        gap_us: int,
        low_word_first: bool,
        read_only: bool,
        sells: bool,
        channels: "Sequence[str]",
        tables: dict[str, str],
    ) -> None:
        """`uart` holds the arguments of `Hardware.uart`, and `tables` the map for `Registers`."""
        hardware = computer.hardware
        driver = None if driver_pin is None else hardware.output(driver_pin)
        self._computer = computer
        self._unit = unit
        self._port = Port(
            hardware.uart(**uart),
            driver,
            hardware.clock,
            unit=unit,
            character_us=character_us,
            gap_us=gap_us,
            hold_us=min(computer.period_us // 4, 6000),
        )
        self._device = Device(computer, channels, read_only, sells)
        self._registers = Registers(self._device, low_word_first, **tables)
        self._requests = self._exceptions = 0
        self._failure = ""
        self._answer_us = min(_ANSWER_US, computer.period_us // 2)
        self._held = b""  # a burst that waits for the next cycle
        self._held_in = 0
        self._transfer = None
        if "records" in computer.parts or "gas_update" in computer.parts:
            from sonicflow.parts.modbus.transfer import Transfer

            self._transfer = Transfer(computer, self._device)

    def serve(self, now_us: int, slack_us: int) -> int:
        port = self._port
        burst = port.listen(now_us, slack_us)
        if burst and slack_us < self._answer_us:
            self._held, self._held_in = burst, self._computer.cycles
        elif burst or (self._held and self._may_answer_held(slack_us)):
            burst, self._held = burst or self._held, b""
            for request in find_requests(burst, self._unit):
                if request[0] != BROADCAST:
                    reply = request[:1] + self._answer(request[1:-2])
                    port.send(reply, reply == request[:-2])
                elif request[1] in (5, 6, 15, 16):
                    self._answer(request[1:-2])
        return port.wait_us

    def _may_answer_held(self, slack_us: int) -> bool:
        """Whether a request that was held back for a cycle may now be answered.

        That is after the next cycle, or after the one beyond it if a long cycle has used up its
        period.
        """
        waited_cycles = (self._computer.cycles - self._held_in) & 0x3FFFFFFF
        return waited_cycles > (0 if slack_us > _LEAST_SLACK_US else 1)

    def can_wait(self, job_us: int) -> bool:
        return not self._held and self._port.can_wait(job_us)

    def _answer(self, request: bytes) -> bytes:
        self._requests = (self._requests + 1) & 0x3FFFFFFF
        try:
            if self._transfer and len(request) > 4 and request[1] >= TRANSFER_AT >> 8:
                reply = self._transfer.answer(request)
                if reply:
                    return reply
            return answer(request, self._registers, self._identity)
        except Illegal as illegal:
            code = illegal.args[0]
        except Exception as error:
            if request[0] in (5, 6, 15, 16):
                raise  # a command that broke half-way: only a restart is safe
            code, self._failure = DEVICE_FAILURE, repr(error)
        self._exceptions = (self._exceptions + 1) & 0x3FFFFFFF
        return bytes((request[0] | 0x80, code))

    def _identity(self) -> "dict[int, bytes]":
        """Vendor, product code, revision and the user's application name."""
        site = self._computer.name[:48].encode()
        return {0: b"Sonicflow", 1: b"flow computer", 2: __version__.encode(), 6: site}

    def make_safe(self, why: str) -> None:
        self._port.release()

    def report(self) -> "dict[str, Any]":
        return {
            "unit": self._unit,
            "requests": self._requests,
            "exceptions": self._exceptions,
            "last_failure": self._failure or None,
        }
