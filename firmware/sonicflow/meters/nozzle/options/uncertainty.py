"""The flow's uncertainty, kept up to date as the state moves (ISO/IEC Guide 98-3:2008)."""

from math import sqrt

from sonicflow.compat import NAN, const
from sonicflow.reading import Reading
from sonicflow.status import OK, SUBSONIC, SUSPECT, UNCHOKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.protocols import Gas, Meter

_STEP = 0.002  # of an input: wide enough for float32 and a table's seams, narrow for dense gas
_MOVED = 0.005  # of an input, before the terms are summed again
_PRESSURE_MOVED = 0.04  # of p1, before a running board finds the sensitivities again for its sake
_SHORT_CYCLE_US = const(15_000)  # has no time to meter an extra state and sum the terms as well
_PAUSE_CYCLES = const(3)  # short ones, after either piece of work
_LONGEST_WAIT_CYCLES = const(20)  # for time between cycles; then a cycle does the work itself
_PPM_AT_95 = 1.96e6  # for a relative standard uncertainty of 1


def student_95(per_dof: float) -> float:
    """Student's t for 95 %, from 1 / (degrees of freedom): Abramowitz and Stegun, 26.7.5.

    It is 0.8 % low at two degrees of freedom, and within 0.03 % from five on.

    >>> round(student_95(1 / 10), 3)
    2.228
    """
    return 1.959964 + per_dof * (
        2.372271 + per_dof * (2.8225 + per_dof * (2.5558 + per_dof * 1.5895))
    )


def coupling(cstar_ratio: float, reynolds: float) -> float:
    """The limit on Cd in a real gas, by Johnson and Wright (2008), eq. 18.

    `cstar_ratio` is C* over the ideal gas's. The rest of Cd's deficit is that of the standard's
    toroidal throat. For a dense gas whose C* is 38 % above the ideal gas's:

    >>> round(coupling(1.38, 4e7), 4)
    0.0017
    """
    return abs(cstar_ratio - 1.0) * (0.0041 + 2.72 / sqrt(reynolds))


class LiveUncertainty:
    """Finds the flow's sensitivity S to each input x by metering a nearby state.

    Each term of a budget is a constant times one of the factors 1, S[0], S[0] / x[0], S[1],
    S[1] / x[1] and so on. The host has summed the terms, so their number costs nothing here.

    A board may set `deferred`, and call `digest` between cycles whenever a copy is `finished`.
    """

    def __init__(
        self,
        gas: "Gas",
        meter: "Meter",
        fields: list[str],
        sensitivities: list[float],
        covariances: "list[tuple[int, int, float]]",
        quartics: list[float],
        neglected: list[float],
    ) -> None:
        """`fields` are the inputs, and `sensitivities` their values until they have been found.

        The variance in ppm^2 is the sum of weight * factor[i] * factor[j] over `covariances`.
        `quartics` gives each factor's sum of u^4 / dof, as its fourth root.

        `neglected` has limits on the flow: a fixed one, one for each K from a reference, and one
        for each Pa of p1. Then come that reference and the ideal gas's C*, or 0 for no `coupling`.
        """
        self._meter = meter
        self._fields = fields
        self._sensitivities = sensitivities
        self._covariances = covariances
        self._quartics = quartics
        self._neglected = neglected
        self._state = [NAN] * len(fields)
        self._probe = Reading()
        self._stale = 0  # how many sensitivities are still to be found for this state
        self._next = self._pause = 0
        self._step = _STEP
        self._outdated = True  # the terms must be summed again
        self._just_combined = False  # so that sums and probes take turns
        self._probed_pa = NAN
        self._ppm = NAN
        self.deferred = False
        self.finished: tuple[Any, ...] | None = None
        self._copy: Reading | None = None  # of the reading that `digest` is to follow

    def after(self, reading: Reading) -> None:
        # A budget holds for a reading that is `ok`, and for another only if the meter has said
        # what that one's own uncertainty is.
        status, added_sigma = reading.status, reading.added_sigma
        if status != OK and (status > UNCHOKED or not added_sigma):
            reading.uncertainty_ppm = NAN
            self._outdated = True  # the gas's analysis may pass its life meanwhile
            self._pause = 0
            return
        if self._pause and reading.dt_us:
            self._pause -= 1
        elif self.deferred and not self.finished and self._ppm == self._ppm:
            self._keep(reading)
        else:
            self.finished = None
            self._follow(reading)
        if added_sigma:
            added_ppm = _PPM_AT_95 * added_sigma
            reading.uncertainty_ppm = sqrt(self._ppm * self._ppm + added_ppm * added_ppm)
        else:
            reading.uncertainty_ppm = self._ppm

    def digest(self) -> None:
        assert self.finished
        self._copy = copy = self._copy or Reading()
        copy.p1_pa, copy.t1_k, copy.p2_pa, copy.mass_flow_kg_s = self.finished[:4]
        copy.status, copy.flags, copy.cstar, copy.reynolds = self.finished[4:8]
        copy.drop_floor_pa, copy.drop_sigma_pa, copy.variation = self.finished[8:]
        copy.dt_us = 1  # as in a short cycle, so one piece of work is done
        self._follow(copy)
        self.finished, self._pause = None, _PAUSE_CYCLES

    def _keep(self, r: Reading) -> None:
        """Other options change the reading after this one, so `digest` needs a copy."""
        self._pause = _LONGEST_WAIT_CYCLES
        self.finished = (
            r.p1_pa, r.t1_k, r.p2_pa, r.mass_flow_kg_s,
            r.status, r.flags, r.cstar, r.reynolds,
            r.drop_floor_pa, r.drop_sigma_pa, r.variation,
        )  # fmt: skip

    def _follow(self, reading: Reading) -> None:
        """A running board meters at most one extra state in a cycle; a single point gets all."""
        state, fields = self._state, self._fields
        for i in range(len(fields)):
            value = getattr(reading, fields[i])
            if not abs(value - state[i]) <= _MOVED * value:
                state[i], self._outdated = value, True
                if fields[i] == "p1_pa":
                    if reading.dt_us and abs(value - self._probed_pa) < _PRESSURE_MOVED * value:
                        continue
                    self._probed_pa = value
                self._stale = len(fields)
        if 0 < reading.dt_us < _SHORT_CYCLE_US:
            if self._outdated and not (self._stale and self._just_combined):
                self._combine(reading)
            elif self._stale:
                self._find_sensitivity(reading)
            else:
                return
            self._pause = _PAUSE_CYCLES
            return
        for _ in range(1 if reading.dt_us else 2 * self._stale):
            if self._stale:
                self._find_sensitivity(reading)
        if self._outdated:
            self._combine(reading)

    def _find_sensitivity(self, reading: Reading) -> None:
        """Meter one nearby state. If it leaves the table or unchokes, the next call steps back."""
        self._just_combined = False
        i, probe, step = self._next, self._probe, self._step
        field = self._fields[i]
        if reading.status <= SUSPECT:  # an estimate's own uncertainty swamps these terms
            for each in self._fields:
                setattr(probe, each, getattr(reading, each))
            setattr(probe, field, getattr(reading, field) * (1.0 + step))
            probe.p2_pa = reading.p2_pa
            if field == "p1_pa" and reading.flags & SUBSONIC:
                probe.p2_pa *= 1.0 + step  # an error of p1 against p2 is in `added_sigma`
            probe.drop_floor_pa, probe.drop_sigma_pa = reading.drop_floor_pa, reading.drop_sigma_pa
            self._meter.measure(probe)
            if probe.status <= SUSPECT:
                change = probe.mass_flow_kg_s / reading.mass_flow_kg_s - 1.0
                self._sensitivities[i] = change / step
                self._outdated = True
            elif step > 0.0:
                self._step = -_STEP
                return
        self._step = _STEP
        self._next = (i + 1) % len(self._fields)
        self._stale -= 1

    def _combine(self, reading: Reading) -> None:
        self._outdated, self._just_combined = False, True
        factors = [1.0]
        for sensitivity, value in zip(self._sensitivities, self._state):
            factors += (sensitivity, sensitivity / value)
        fixed, per_k, per_pa, reference_k, ideal_cstar = self._neglected
        thermal, stretch = per_k * (reading.t1_k - reference_k), per_pa * reading.p1_pa
        coupled = ideal_cstar and coupling(reading.cstar / ideal_cstar, reading.reynolds)
        variance = (fixed * fixed + thermal * thermal + stretch * stretch + coupled * coupled) / 3.0
        if reading.variation:
            sigma = reading.variation.sigma(reading.p1_pa, reading.t1_k)
            variance += sigma * sigma
        variance *= 1e12
        for i, j, weight in self._covariances:
            variance += weight * factors[i] * factors[j]
        variance = max(variance, 1.0)  # correlated terms can cancel
        per_dof = 0.0  # Welch-Satterthwaite: the Guide, G.4.1
        for factor, quartic in zip(factors, self._quartics):
            share = factor * factor * quartic * quartic / variance
            per_dof += share * share
        self._ppm = student_95(per_dof) * sqrt(variance)
