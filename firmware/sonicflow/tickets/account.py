"""Follows one fill after another on a run: gathers each one's evidence, and makes up its ticket."""

from math import sqrt

from sonicflow import plugins
from sonicflow.compat import NAN, const
from sonicflow.status import FAULT, FORCED_INPUT, OK, P2_MISMATCH, UNCHOKED, VALVE_MOVING
from sonicflow.tickets import judge, pricing, thresholds
from sonicflow.tickets.evidence import Evidence
from sonicflow.tickets.sensor_watch import SensorWatch
from sonicflow.tickets.small_drop import SmallDrop
from sonicflow.tickets.ticket import Ticket
from sonicflow.totals import US_PER_S, Counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sonicflow.meters.nozzle.pair.correction import PairCorrection
    from sonicflow.run import Run
    from sonicflow.signals.channel import Channel

SAMPLE_US = const(200_000)
_K95 = 1.96  # from a standard uncertainty to one at 95 %
_PRESSURE_MOVED = 0.08  # of p1, before a dense gas's exponents are found again


class Account:
    """Call `open`, then `sample` every SAMPLE_US, and at last `close`.

    A ticket's masses are the rise of the run's totals, so they cost a cycle nothing.
    `ticket` and `evidence` are those of the open fill, or else of the last.
    """

    def __init__(
        self,
        run: "Run",
        channels: "dict[str, Channel]",
        *,
        inputs: list[str],
        class_ppm: int,
        meter_error: float,
        p1_errors: list[float],
        p1_share: float,
        idle_below_pa: float,
        tolerance_pa: float,
        hose: "dict[str, Any] | None",
        t1_error_k: float | None = None,
    ) -> None:
        """`inputs` names the channels of p1, p2 and t1, or none if the meter is not a nozzle.

        `meter_error` is a share of the flow at 95 %, for where a reading states no uncertainty.
        `p1_errors` are those of p1 at 95 %: an amount in Pa, and a share of it. `p1_share` is how
        much of a difference between p1 and p2 at rest is likely to be the error of p1.

        `t1_error_k`, at 95 %, is given for a gas that may be dense. Its flow answers to p1 and t1
        more strongly than the ideal gas's that `meter_error` assumes.
        """
        self._run = run
        self._pairs: tuple[PairCorrection, ...] = getattr(run.meter, "pairs", ())
        self._inputs = [(name, channels[name]) for name in inputs]
        self._class_ppm = class_ppm
        self._meter_error = meter_error
        self._p1_errors = p1_errors
        self._p1_share = p1_share
        self._t1_error_k = t1_error_k
        self._idle_below_pa = idle_below_pa
        self._tolerance_pa = tolerance_pa
        self._hose = plugins.build(hose, run, channels) if hose else None
        self.ticket = Ticket()
        self.sensors: SensorWatch | None = None

    def open(self, ticket: Ticket) -> None:
        """`ticket` has the preset and the terms of the sale, if there are any."""
        reading, totals = self._run.reading, self._run.totals
        ticket.class_ppm = self._class_ppm
        self.ticket = ticket
        self.evidence = evidence = Evidence()
        evidence.tolerance_pa = self._tolerance_pa
        self.time = Counter(US_PER_S)
        if self._inputs:
            self.sensors = SensorWatch(evidence, reading, self._inputs, self._idle_below_pa)
        self._small_drop = SmallDrop(evidence, reading, self._idle_below_pa)
        self._opening = (
            totals.measured.parts(),
            totals.estimated.parts(),
            totals.small_drop_max.parts(),
            totals.subsonic.parts(),
            totals.small_drop.parts(),
        )
        self._sampled_ug = (0, 0, 0)  # the first three's rise, up to the last sample
        # The latest uncertainties that a reading has given, as shares of the flow
        self._measured_error, self._estimated_error = self._meter_error, thresholds.ESTIMATE_ERROR
        if reading.variation:  # for a fill that ends before any reading has been sampled
            self._measured_error += _K95 * reading.variation.sigma(reading.p1_pa, reading.t1_k)
        self._p1_error = 0.0  # the part of those that comes from p1
        self._unchoked_error = self._unchoked_error_ug = 0.0  # what a plain estimate adds to them
        # d ln flow / d ln p1, the share of the flow that t1 adds to `meter_error`, and the p1 at
        # which both were found
        self._dense = (1.0, 0.0, 0.0)
        self._extra_p1_ug = 0.0  # the sum of mass times (that exponent - 1)
        self._line_kg = self._line_holds_kg()
        self._ledgers = [pair.open_ledger() for pair in self._pairs]
        self._is_counting = True

    def sample(self, dt_us: int, valves_are_open: bool) -> bool:
        """True if p2 has risen since the last sample, with too small a drop to meter."""
        ticket, evidence = self.ticket, self.evidence
        self.time.add(dt_us)
        self._read_totals()
        measured_before_ug, estimated_before_ug, hidden_before_ug = self._sampled_ug
        self._sampled_ug = (ticket.measured_ug, ticket.estimated_ug, ticket.small_drop_max_ug)
        measured_ug = float(ticket.measured_ug - measured_before_ug)
        estimated_ug = float(ticket.estimated_ug - estimated_before_ug)
        self._follow_uncertainty()
        # The meter's errors are systematic, so they add up in proportion to the mass.
        estimated_error = self._estimated_error
        if self._unchoked_error:  # it is the diffuser's, and so independent of the others
            self._unchoked_error_ug += estimated_ug * self._unchoked_error
            estimated_error = self._measured_error
        evidence.metered_error_ug += (
            measured_ug * self._measured_error + estimated_ug * estimated_error
        )
        self._extra_p1_ug += (measured_ug + estimated_ug) * (self._dense[0] - 1.0)
        evidence.p1_error_ug += (measured_ug + estimated_ug) * self._p1_error
        if self.meter_has_failed():
            evidence.meter_failed = True
            return False
        if self._run.reading.more_flags & P2_MISMATCH:
            evidence.match_refused = True
        if not valves_are_open:
            return False
        if self.sensors:
            self.sensors.sample(measured_ug + estimated_ug, dt_us)
        if self._hose:
            evidence.cycle_us = evidence.cycle_us or self._run.reading.dt_us
            self._hose.sample(evidence)
            ticket.vented_ug = evidence.hose_ug
        return self._small_drop.sample(ticket.small_drop_max_ug - hidden_before_ug)

    def make_up(self) -> Ticket:
        """The ticket as it would close now: added up, priced and judged."""
        ticket, evidence = self.ticket, self.evidence
        if self._is_counting:
            self._read_all_totals()
        self._settle()
        ticket.time_us = self.time.parts()
        ticket.vented_ug = evidence.hose_ug
        ticket.implausible_ug = judge.implausible_ug(evidence)
        ticket.add_up()
        pricing.price(ticket)
        ticket.ticket_flags, ticket.uncertainty_ppm = judge.judge(ticket, evidence)
        return ticket

    def is_settled(self) -> bool:
        """False while a rest may yet come that would correct the ticket."""
        for pair in self._pairs:  # noqa: SIM110 - a generator would allocate in each cycle
            if not pair.has_rested():
                return False
        return True

    def stop_counting(self, dt_us: int) -> None:
        """Take no more mass, though the ticket stays open for the rest that settles it."""
        self.sample(dt_us, False)
        self._read_all_totals()
        self._is_counting = False
        given_up_kg = self._line_kg - self._line_holds_kg()
        if given_up_kg == given_up_kg:
            self.ticket.line_correction_ug = round(1e9 * given_up_kg)
        for pair in self._pairs:
            pair.end_flow()

    def close(self, dt_us: int) -> Ticket:
        """`dt_us` is the time since the last sample."""
        if self._is_counting:
            self.stop_counting(dt_us)
        for pair in self._pairs:
            pair.close_ledger()
            if pair.rests.refusal:
                self.evidence.match_refused = True
        self.evidence.is_complete = True
        return self.make_up()

    def meter_has_failed(self) -> bool:
        """Whether the reading has a fault or a forced input. Such a reading counts no mass."""
        reading = self._run.reading
        return reading.status == FAULT or reading.flags & FORCED_INPUT != 0

    def _read_totals(self) -> None:
        ticket, totals, opening = self.ticket, self._run.totals, self._opening
        ticket.measured_ug = totals.measured.parts() - opening[0]
        ticket.estimated_ug = totals.estimated.parts() - opening[1]
        ticket.small_drop_max_ug = totals.small_drop_max.parts() - opening[2]

    def _read_all_totals(self) -> None:
        ticket, totals = self.ticket, self._run.totals
        self._read_totals()
        ticket.subsonic_ug = totals.subsonic.parts() - self._opening[3]
        ticket.small_drop_us = totals.small_drop.parts() - self._opening[4]

    def _p2_weight(self) -> float:
        """At a rest both sensors read one pressure, so their weighted mean is better than p1.

        A meter that does not learn its pair has only the rest from which the fill began.
        """
        if self._pairs:
            return self._pairs[0].p1_share if self._pairs[0].rests.zero.known else 0.0
        has_rest = self.sensors and self.sensors.opening_mismatch_pa is not None
        return self._p1_share if has_rest else 0.0

    def _settle(self) -> None:
        """Correct the ticket by what the rests have shown of the drop, and of p1."""
        evidence = self.evidence
        drop_kg = p1_kg = sigma_kg = unsettled_kg = 0.0
        for ledger in self._ledgers:
            drop_kg += ledger.settlement_kg
            p1_kg += ledger.p1_settlement_kg
            sigma_kg += ledger.sigma_kg()
            unsettled_kg += ledger.unsettled_kg
        if not self._pairs and self.sensors:
            p1_kg = -1e-9 * self._p1_share * self.sensors.offset_pa() * evidence.ug_per_p1_pa
        if self._extra_p1_ug:
            p1_kg *= 1.0 + self._extra_p1_ug / self.ticket.metered_ug()
        self.ticket.settlement_ug = max(round(1e9 * (drop_kg + p1_kg)), -self.ticket.metered_ug())
        evidence.p1_settlement_ug = 1e9 * p1_kg
        evidence.drop_error_ug = 1e9 * _K95 * sigma_kg + self._unchoked_error_ug
        evidence.unsettled_error_ug = 1e9 * _K95 * unsettled_kg

    def _follow_uncertainty(self) -> None:
        """Of the flow now, without the error of the drop if the ledgers hold that."""
        reading = self._run.reading
        if not reading.mass_flow_kg_s > 0.0:
            return
        error, added_sigma = 1e-6 * reading.uncertainty_ppm, reading.added_sigma
        unchoked = reading.status == UNCHOKED and reading.unchoked_errors
        self._unchoked_error = self._estimate_error(*unchoked) if unchoked else 0.0
        if self._t1_error_k is not None:
            self._follow_density(self._t1_error_k)
        p1_exponent, t1_error, _ = self._dense
        offset_pa, gain = self._p1_errors
        p1_squared = offset_pa and (offset_pa / reading.p1_pa) ** 2
        # A small drop's flow goes only as the root of the pressure.
        p1_squared = (p1_squared + gain * gain) * (p1_exponent * (1.0 - reading.drop_exponent)) ** 2
        if error > 0.0:
            squared = error * error
        elif not unchoked and (
            reading.flags & VALVE_MOVING or not (reading.status == OK or added_sigma)
        ):
            return
        else:
            squared = (
                self._meter_error**2 + p1_squared + t1_error * t1_error + (_K95 * added_sigma) ** 2
            )
            if reading.variation:
                squared += (_K95 * reading.variation.sigma(reading.p1_pa, reading.t1_k)) ** 2
        if p1_squared < squared:
            spared = self._p2_weight() * p1_squared
            squared, self._p1_error = squared - spared, sqrt(p1_squared - spared)
        if added_sigma and self._pairs:
            drop_sigma = reading.drop_exponent * reading.drop_sigma_pa
            squared -= (_K95 * drop_sigma / (reading.p1_pa - reading.p2_pa)) ** 2
        error = sqrt(squared) if squared > 0.0 else self._meter_error
        if reading.status == OK or unchoked:
            self._measured_error = error
        else:
            self._estimated_error = error

    def _estimate_error(self, diffuser_sigma: float, drop_exponent: float) -> float:
        """What unchoking adds, on a meter with no subsonic curve that does not learn its pair."""
        reading = self._run.reading
        # The tolerance is three standard uncertainties of p1 - p2.
        drop_sigma = drop_exponent * self._tolerance_pa / (3.0 * (reading.p1_pa - reading.p2_pa))
        error = _K95 * sqrt(diffuser_sigma * diffuser_sigma + drop_sigma * drop_sigma)
        return min(error, thresholds.ESTIMATE_ERROR)

    def _follow_density(self, t1_error_k: float) -> None:
        p1_pa, t1_k = self._run.reading.p1_pa, self._run.reading.t1_k
        if abs(p1_pa - self._dense[2]) > _PRESSURE_MOVED * p1_pa:
            meter: "Any" = self._run.meter
            of_p1, of_t1 = meter.exponents(p1_pa, t1_k) or (self._dense[0], -0.5)
            self._dense = (of_p1, sqrt(max(0.0, of_t1 * of_t1 - 0.25)) * t1_error_k / t1_k, p1_pa)

    def _line_holds_kg(self) -> float:
        """The gas between the nozzle and the fill valve, or NaN if the meter cannot say."""
        stored_kg = getattr(self._run.meter, "stored_kg", None)
        return stored_kg(self._run.reading) if stored_kg and not self.meter_has_failed() else NAN
