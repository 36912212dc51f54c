"""A 4 to 20 mA signal of the mass flow, made by PWM for a filter and a current driver."""

from sonicflow.commands import Refused
from sonicflow.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.hardware import Hardware
    from sonicflow.run import Run

_FULL_DUTY = const(65535)
_PWM_HZ = const(1900)  # the fastest at which 125 MHz still gives 16 bits


class Current:
    """The host works out every duty, from 0 to 65535, from the driver's calibration.

    `highest_duty` is that of 20.5 mA, where NAMUR NE 43 ends the measuring range.
    """

    def __init__(
        self,
        hardware: "Hardware",
        run: "Run",
        *,
        pin: int,
        duty_at_zero: float,
        duty_per_kg_s: float,
        duty_per_ma: float,
        highest_duty: int,
        fault_duty: int,
    ) -> None:
        machine = hardware.machine
        self._set_duty = machine.PWM(machine.Pin(pin), freq=_PWM_HZ, duty_u16=0).duty_u16
        self._reading = run.reading
        self._duty_at_zero = duty_at_zero + 0.5  # so that `int` rounds
        self._duty_per_kg_s = duty_per_kg_s
        self._duty_per_ma = duty_per_ma
        self._highest_duty = highest_duty
        self._fault_duty = fault_duty
        self._duty = 0
        self.held = False  # by a loop test, in place of the flow

    def cycle(self) -> None:
        flow_kg_s = self._reading.mass_flow_kg_s
        if flow_kg_s == flow_kg_s:
            duty = int(self._duty_at_zero + self._duty_per_kg_s * flow_kg_s)
            if duty > self._highest_duty:
                duty = self._highest_duty
        else:
            duty = self._fault_duty
        if duty != self._duty and not self.held:
            self._duty = duty
            self._set_duty(duty)

    def hold(self, current_ma: float) -> None:
        """Send this current until `held` is cleared."""
        duty = self._duty_at_zero + self._duty_per_ma * (current_ma - 4.0)
        if not 0.0 <= duty < _FULL_DUTY + 1:
            low_ma, high_ma = self._current_ma(0), self._current_ma(_FULL_DUTY)
            raise Refused(f"the output's driver reaches from {low_ma:g} to {high_ma:g} mA")
        self.held, self._duty = True, int(duty)
        self._set_duty(self._duty)

    def switch_off(self) -> None:
        self._duty = 0
        self._set_duty(0)

    def report(self) -> "dict[str, float]":
        return {
            "current_duty": self._duty,
            "current_ma": self._current_ma(self._duty),
            "current_held": self.held,
        }

    def _current_ma(self, duty: int) -> float:
        return round(4.0 + (duty + 0.5 - self._duty_at_zero) / self._duty_per_ma, 3)
