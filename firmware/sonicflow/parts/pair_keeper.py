"""Serves a run that learns its pair's zero: gives it the valve's signal and its time between
cycles, and saves, logs and reports the zero.

The learning itself is in the meter, so that a replayed log gets it too.
"""

from sonicflow.commands import METROLOGICAL, OPERATE, Refused
from sonicflow.compat import const, finite_or_none
from sonicflow.meters.nozzle.pair import saved
from sonicflow.meters.nozzle.pair.rests import REFUSALS
from sonicflow.meters.nozzle.pair.zero import dot
from sonicflow.parts import NO_HURRY_US, Part
from sonicflow.parts.alarms.table import P2_MATCH
from sonicflow.parts.records.ration import Ration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sonicflow.computer import Computer
    from sonicflow.meters.nozzle.pair.correction import PairCorrection

# Assumed. The zero is saved when a term has moved by this share of the limit, or when a term's
# uncertainty has fallen to this share of the saved one.
_MOVED = 0.005
_BETTER_KNOWN = 0.7
# Sensors that wander must not crowd the log: after a few entries, it gets one in this time.
_LOG_INTERVAL_S = const(3600)
_LOG_BURST = const(4)
_DIGEST_US = const(3000)  # about what the block that ends a rest takes on a Pico
_SHOWN_AT = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the span
_TAG_MASK = const(0xFFFFFFF)


class _KeptRun:
    def __init__(
        self,
        computer: "Computer",
        run: int,
        channel: str,
        sensors: int,
        valve_pin: int | None,
        takes_command: bool,
    ) -> None:
        """`channel` is p2's. `sensors` is a hash of the settings of both pressure channels."""
        self.index = run
        self.run = computer.runs[run]
        meter: Any = self.run.meter
        self.pairs: tuple[PairCorrection, ...] = meter.pairs  # p2's, then a differential sensor's
        # These leave their heavy work for the time between cycles.
        self.workers: list[Any] = list(self.pairs)
        if "LiveUncertainty" in meter.options:
            self.workers.append(meter.options["LiveUncertainty"])
        for worker in self.workers:
            worker.deferred = True
        self.rests = self.pairs[0].rests
        self.channel = channel
        self.takes_command = takes_command
        self.level: Callable[[], int] | None = None
        self.last_level = self.changes = -1
        if valve_pin is not None:
            self.level = computer.hardware.input(valve_pin).value
        self.words = self.logged = ""  # the saved zero, for the log, and what that has last had
        self._sensors = sensors
        self._tag = 0
        self._tag_slot = computer.slot(f"p2_sensors_{run}")
        self._slots = [computer.slot(f"p2_{name}_{run}") for name in saved.NAMES]
        self._saved: tuple[list[float], list[float]] | None = None  # coefficients, uncertainties

    def take_up(self, adjustments: str) -> None:
        """Use the saved zero, if it was learnt with these sensors and these adjustments."""
        self._tag = (self._sensors ^ int(adjustments[:7], 16)) & _TAG_MASK or 1
        self._start_afresh()
        if self._tag_slot.value == self._tag:
            saved.restore(self.rests, [slot.value for slot in self._slots])
            self.pairs[0].refresh()
            self._note_saved()
            self.logged = self.words

    def forget(self) -> None:
        self._tag_slot.keep(0)
        self._start_afresh()

    def save_if_moved(self) -> None:
        if self.rests.zero.known and self._has_moved():
            for slot, value in zip(self._slots, saved.packed(self.rests)):
                slot.keep(value, False)
            self._tag_slot.keep(self._tag, False)
            self._note_saved()

    def report(self) -> "dict[str, Any]":
        zero = self.rests.zero
        curve = []
        for share in _SHOWN_AT:
            terms = zero.terms(share * zero.span_pa)
            curve.append(
                {
                    "at_pa": share * zero.span_pa,
                    "correction_pa": dot(zero.coefficients, terms),
                    "uncertainty_pa": 1.96 * zero.sigma_pa(zero.variance(terms)),
                }
            )
        return {
            "valve": finite_or_none(self.run.reading.valve),
            "matched": zero.known,
            "correction_pa": self._at_last_rest_pa(),
            "at_pa": zero.rest_pa,
            "slope_ppm": self._slope_ppm(),
            "limit_pa": self.rests.limit_pa,
            "refused": REFUSALS[max(pair.rests.refusal for pair in self.pairs)] or None,
            "curve": curve,
        }

    def _start_afresh(self) -> None:
        self._saved, self.words = None, ""
        for pair in self.pairs:
            pair.rests.forget()
            pair.refresh()

    def _has_moved(self) -> bool:
        if not self._saved:
            return True
        zero, most_pa = self.rests.zero, _MOVED * self.rests.limit_pa
        coefficients, sigmas_pa = self._saved
        for i in range(len(coefficients)):
            if abs(zero.coefficients[i] - coefficients[i]) > most_pa:
                return True
            if i and zero.covariance[i][i] < (_BETTER_KNOWN * sigmas_pa[i]) ** 2:
                return True
        return False

    def _note_saved(self) -> None:
        zero = self.rests.zero
        self._saved = (zero.coefficients, zero.sigmas_pa())
        correction = f"{1e-3 * self._at_last_rest_pa():+.1f} kPa at {1e-6 * zero.rest_pa:.2f} MPa"
        self.words = f"{self.channel} {correction}, {self._slope_ppm():+.0f} ppm"

    def _at_last_rest_pa(self) -> float:
        zero = self.rests.zero
        return dot(zero.coefficients, zero.terms(zero.rest_pa))

    def _slope_ppm(self) -> float:
        zero = self.rests.zero
        return float(2e6 * zero.coefficients[1] / zero.span_pa)


class PairKeeper(Part):
    def __init__(self, computer: "Computer", runs: "list[dict[str, Any]]") -> None:
        self._runs = [_KeptRun(computer, **run) for run in runs]
        self._workers = [worker for each in self._runs for worker in each.workers]
        self._hashes = computer.hashes
        self._commands = commands = computer.commands
        self._alarms: Any = computer.parts.get("alarm")
        self._sells = "sale" in computer.parts
        self._uptime = computer.uptime
        self._ration, self._counted_s = Ration(_LOG_INTERVAL_S, _LOG_BURST), 0
        self._least_slack_us = min(_DIGEST_US, computer.period_us // 4)
        self._changed = False
        self._take_up()
        commands.add("forget_p2_match", self._forget, METROLOGICAL)
        if any(each.takes_command for each in self._runs):
            commands.add("valve", self._valve, OPERATE)

    def cycle(self, dt_us: int) -> None:
        for each in self._runs:
            if each.level and each.level() != each.last_level:
                each.last_level = level = each.level()
                each.run.signal_valve(level != 0)
        if self._hashes["adjustments"] is not self._adjustments:
            self._follow_adjustments()

    def serve(self, now_us: int, slack_us: int) -> int:
        """One job at a time: one that a cycle has left, or else what follows from a change."""
        if slack_us > self._least_slack_us:
            for worker in self._workers:
                if worker.finished:
                    worker.digest()
                    self._changed = True
                    return 0
            if self._changed:
                self._changed = False
                self._follow_changes()
        return NO_HURRY_US

    def report(self) -> "Any":
        return {each.run.name: each.report() for each in self._runs}

    def _follow_changes(self) -> None:
        for each in self._runs:
            changes = each.rests.changes + each.pairs[-1].rests.changes
            if changes != each.changes:
                each.changes = changes
                each.save_if_moved()
                self._log(each)
                self._raise_or_clear()

    def _log(self, each: _KeptRun) -> None:
        self._ration.count(self._uptime.whole - self._counted_s)
        self._counted_s = self._uptime.whole
        if each.words != each.logged and self._ration.take():
            self._commands.audit("meter", "p2_match", each.logged, each.words)
            each.logged = each.words

    def _take_up(self) -> None:
        self._adjustments = self._hashes["adjustments"]
        for each in self._runs:
            each.take_up(self._adjustments)

    def _follow_adjustments(self) -> None:
        """A new zero or span moves a sensor, so what the rests have shown no longer holds."""
        if self._hashes["adjustments"] != self._adjustments:
            self._take_up()
        self._adjustments = self._hashes["adjustments"]

    def _raise_or_clear(self) -> None:
        if not self._alarms:
            return
        for each in self._runs:
            for pair in each.pairs:
                rests = pair.rests
                if rests.refusal:
                    channel = each.channel if rests is each.rests else "dp"
                    cause = "the drop at rest is " + REFUSALS[rests.refusal]
                    self._alarms.raise_alarm(
                        P2_MATCH, cause=cause, channel=channel, value=rests.refused_pa
                    )
                    return
        self._alarms.clear_alarm(P2_MATCH)

    def _forget(self) -> None:
        for each in self._runs:
            each.forget()

    def _valve(self, open: bool, run: int | None = None) -> None:
        if open not in (0, 1):
            raise Refused('"open" is true while gas may flow, and false while it is shut off')
        chosen = [each for each in self._runs if each.takes_command and run in (None, each.index)]
        if not chosen:
            raise Refused("that run has no valve_signal, or takes it from its valve_pin")
        for each in chosen:
            if self._sells:  # no command may change what is sold; rests show in the pressures
                each.run.reading.pause_signalled = not open
            else:
                each.run.signal_valve(bool(open))
