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
        self._totals = computer.runs[run].totals
        self._signals = [
            plugins.build(recipe, computer.hardware, computer.runs[run]) for recipe in signals
        ]
        self._steps = [signal.cycle for signal in self._signals]
        self._base_ul_per_kg = base_ul_per_kg
        self._energy_j_per_kg = energy_j_per_kg
        self._commands = computer.commands
        self._test_us = 0  # how much longer a loop test lasts
        self.current: Any = None
        for signal in self._signals:
            if hasattr(signal, "hold"):
                self.current = signal
                computer.commands.add("loop_test", self._loop_test, METROLOGICAL)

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

    def report(self) -> "Any":
        mass_ug = self._totals.measured.parts() + self._totals.estimated.parts()
        report = {"standard_volume_ml": self.volume_ml(mass_ug), "energy_j": self.energy_j(mass_ug)}
        for signal in self._signals:
            report.update(signal.report())
        return report
