"""Proves one run against the other, through which the same fluid passes."""

from sonicflow.commands import OPERATE, Refused
from sonicflow.meters.comparison import correcting_factor, spread
from sonicflow.parts import Part
from sonicflow.status import FORCED_INPUT, OK, STATUS_NAMES, SUSPECT, flag_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.run import Run


class Proving(Part):
    """A pass sums both runs' mass over the same cycles. The result is reported, never applied."""

    def __init__(
        self,
        computer: "Computer",
        *,
        reference: int,
        meter: int,
        meter_factor: float,
        pass_us: int,
        passes: int,
        repeatability: float,
        steadiness: float,
    ) -> None:
        """`meter_factor` is the one in force. The last two are spreads, as shares of the least."""
        self._reference, self._meter = computer.runs[reference], computer.runs[meter]
        self._commands = computer.commands
        self._meter_factor = meter_factor
        self._pass_us = pass_us
        self._passes = passes
        self._repeatability = repeatability
        self._steadiness = steadiness
        self._state = "none"
        self._cause: str | None = None
        self._done: list[tuple[int, int, int]] = []  # reference ug, meter ug, us
        self._begin_pass()
        self._commands.add("prove", self._start, OPERATE)
        self._commands.add("stop_proving", self._stop, OPERATE)

    def _start(self) -> None:
        if self._state == "running":
            raise Refused("a proving is under way; wait for it to end, or stop it")
        cause = self._hindrance()
        if cause:
            raise Refused(cause + "; a proving needs a steady flow through both meters")
        self._state, self._cause, self._done = "running", None, []
        self._begin_pass()

    def _stop(self) -> None:
        if self._state == "running":
            self._end("it was stopped")

    def _begin_pass(self) -> None:
        self._reference_ug = self._meter_ug = self._elapsed_us = 0
        self._lowest_kg_s = self._highest_kg_s = self._reference.reading.mass_flow_kg_s

    def _hindrance(self) -> str | None:
        """The meter may be `suspect`: beyond its calibration is where a factor is most wanted."""
        return _unfit(self._reference, OK) or _unfit(self._meter, SUSPECT)

    def cycle(self, dt_us: int) -> None:
        if self._state == "running":
            self._count(dt_us)

    def _count(self, dt_us: int) -> None:
        flow_kg_s = self._reference.reading.mass_flow_kg_s
        self._lowest_kg_s = min(self._lowest_kg_s, flow_kg_s)
        self._highest_kg_s = max(self._highest_kg_s, flow_kg_s)
        cause = self._hindrance()
        # A changing flow fills or drains the pipe between the two meters.
        if not cause and self._highest_kg_s > self._lowest_kg_s * (1.0 + self._steadiness):
            cause = "the flow was not steady"
        if cause:
            self._end(cause)
            return
        self._reference_ug += self._reference.totals.added_ug
        self._meter_ug += self._meter.totals.added_ug
        self._elapsed_us += dt_us
        if self._elapsed_us >= self._pass_us:
            self._end_pass()

    def _end_pass(self) -> None:
        if not (self._reference_ug and self._meter_ug):
            self._end("a meter counted nothing in a whole pass")
            return
        self._done.append((self._reference_ug, self._meter_ug, self._elapsed_us))
        self._begin_pass()
        if len(self._done) == self._passes:
            self._end(None if self._spread() <= self._repeatability else "the passes disagree")

    def _end(self, cause: str | None) -> None:
        self._state, self._cause = "failed" if cause else "done", cause
        self._commands.audit("proving", "proved_factor", self._meter_factor, cause or self._mean())

    def _factors(self) -> list[float]:
        return [correcting_factor(self._meter_factor, done[1], done[0]) for done in self._done]

    def _mean(self) -> float:
        return sum(self._factors()) / len(self._done)

    def _spread(self) -> float:
        return spread(self._factors())

    def report(self) -> "dict[str, Any]":
        return {
            "state": self._state,
            "cause": self._cause,
            "reference": self._reference.name,
            "meter": self._meter.name,
            "meter_factor": self._mean() if self._state == "done" else None,
            "meter_factor_in_force": self._meter_factor,
            "spread": self._spread() if self._done else None,
            "passes_wanted": self._passes,
            "passes": [
                {"reference_ug": done[0], "meter_ug": done[1], "time_us": done[2], "factor": factor}
                for done, factor in zip(self._done, self._factors())
            ],
        }


def _unfit(run: "Run", worst: int) -> str | None:
    reading = run.reading
    if reading.status <= worst and not reading.flags & FORCED_INPUT:
        return None
    return (
        f"{run.name} reads {STATUS_NAMES[reading.status]} ({', '.join(flag_names(reading.flags))})"
    )
