"""Runs the site's signals, and turns a mass into standard volume and energy on request."""

from sonicflow import plugins
from sonicflow.commands import METROLOGICAL, Refused
from sonicflow.compat import const
from sonicflow.parts import Part
from sonicflow.totals import UG_PER_KG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer

_LONGEST_TEST_S = const(1000)  # in microseconds, this is still a small integer


class _WideSlot:
    """A signed integer of 62 bits, in two slots."""

    def __init__(self, computer: "Computer", name: str) -> None:
        self._high, self._low = computer.slot(name + "_high"), computer.slot(name)
        self.value = (self._high.value << 30) + self._low.value

    def keep(self, value: int) -> None:
        self.value = value
        self._high.keep(value >> 30)
        self._low.keep(value & 0x3FFFFFFF)


class Outputs(Part):
    def __init__(
        self,
        computer: "Computer",
        *,
        run: int,
        signals: "list[dict[str, Any]]",
        base_ul_per_kg: int | None,
        energy_j_per_kg: int | None,
    ) -> None:
        """The two factors are integers, so that a large total keeps all of its digits."""
        self._run = run
        self._totals = [each.totals for each in computer.runs]
        self._signals = [
            plugins.build(recipe, computer.hardware, computer.runs[run]) for recipe in signals
        ]
        self._steps = [signal.cycle for signal in self._signals]
        self._base_ul_per_kg = base_ul_per_kg
        self._energy_j_per_kg = energy_j_per_kg
        self._carried_ml = self._carry(computer, "volume", base_ul_per_kg, 1000 * UG_PER_KG)
        self._carried_j = self._carry(computer, "energy", energy_j_per_kg, UG_PER_KG)
        self._commands = computer.commands
        self._test_us = 0  # how much longer a loop test lasts
        self.current: Any = None
        for signal in self._signals:
            if hasattr(signal, "hold"):
                self.current = signal
                computer.commands.add("loop_test", self._loop_test, METROLOGICAL)

    def _carry(self, computer: "Computer", name: str, factor: int | None, per: int) -> list[int]:
        """For each run, what to add to its mass at this factor to get its lifetime total.

        A new gas brings a new factor, which must count only for the mass that comes after it. So
        the last factor is saved, and at a change the difference for the mass so far is carried.
        """
        if not factor:
            return [0] * len(self._totals)
        saved_factor = _WideSlot(computer, name + "_factor")
        old = saved_factor.value or factor
        saved_factor.keep(factor)
        carried = []
        for run in range(len(self._totals)):
            slot, mass_ug = _WideSlot(computer, f"{name}_carried_{run}"), self._mass_ug(run)
            slot.keep(slot.value + mass_ug * old // per - mass_ug * factor // per)
            carried.append(slot.value)
        return carried

    def _mass_ug(self, run: int) -> int:
        return self._totals[run].measured.parts() + self._totals[run].estimated.parts()

    def cycle(self, dt_us: int) -> None:
        if self._test_us > 0:
            self._time_test(dt_us)
        for step in self._steps:
            step()

    def _loop_test(self, current_ma: "float | None", timeout_s: float = 300) -> None:
        """Hold the 4 to 20 mA output at a current; None gives it back to the flow."""
        if not 0 < timeout_s <= _LONGEST_TEST_S:
            raise Refused("a loop test lasts for 1000 s at most")
        if current_ma is None:
            self._test_us, self.current.held = 0, False
        else:
            self.current.hold(current_ma)
            self._test_us = max(1, int(timeout_s * 1e6))

    def _time_test(self, dt_us: int) -> None:
        self._test_us -= dt_us
        sealed = self._commands.is_sealed()
        if sealed or self._test_us <= 0:
            self._loop_test(None)
            self._commands.audit("seal" if sealed else "timer", "loop_test", "", "ended")

    def make_safe(self, why: str) -> None:
        for signal in self._signals:
            signal.switch_off()

    def volume_ml(self, mass_ug: int) -> int | None:
        """At the site's base conditions; None if it states none."""
        return self._base_ul_per_kg and mass_ug * self._base_ul_per_kg // UG_PER_KG // 1000

    def energy_j(self, mass_ug: int) -> int | None:
        """None if the site states no calorific value."""
        return self._energy_j_per_kg and mass_ug * self._energy_j_per_kg // UG_PER_KG

    def lifetime(self, run: int) -> "tuple[int | None, int | None]":
        """A run's standard volume in mL and its energy in J, each part at the factor of its day."""
        mass_ug = self._mass_ug(run)
        volume_ml, energy_j = self.volume_ml(mass_ug), self.energy_j(mass_ug)
        return (
            None if volume_ml is None else volume_ml + self._carried_ml[run],
            None if energy_j is None else energy_j + self._carried_j[run],
        )

    def report(self) -> "Any":
        volume_ml, energy_j = self.lifetime(self._run)
        report = {"standard_volume_ml": volume_ml, "energy_j": energy_j}
        for signal in self._signals:
            report.update(signal.report())
        return report
