"""Turns a ticket and its evidence into flags and an uncertainty. No function here changes either.

All the numbers are in thresholds.py.
"""

from math import ceil, sqrt

from sonicflow.compat import const
from sonicflow.tickets import codes, thresholds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.tickets.evidence import Evidence
    from sonicflow.tickets.ticket import Ticket

_MOST_PPM = const(1_000_000_000)  # a record has room for this


def judge(ticket: "Ticket", evidence: "Evidence") -> tuple[int, int]:
    """The flags and the uncertainty in ppm of a ticket that has been added up and priced."""
    rush_error = min(1.0, evidence.cycle_us / thresholds.HOSE_RUSH_US)
    vented_ug = sqrt(thresholds.VENTED_ERROR**2 + rush_error * rush_error) * ticket.vented_ug
    metered_ug, drop_ug = _metered_error_ug(evidence), evidence.drop_error_ug
    # Unmetered gas errs to one side only, so it is added and not combined.
    error_ug = sqrt(metered_ug * metered_ug + drop_ug * drop_ug + vented_ug * vented_ug)
    error_ug += evidence.unmetered_ug
    delivered_ug = max(0, ticket.delivered_ug)
    flags = 0
    if (
        evidence.unmetered_ug > thresholds.MOST_UNMETERED * delivered_ug
        or ticket.small_drop_max_ug > thresholds.MOST_UNMETERED_BOUND * delivered_ug
    ):
        flags |= codes.SMALL_DROP
    if implausible_ug(evidence):
        flags |= codes.IMPLAUSIBLE_FLOW
    if evidence.reverse_tripped or evidence.reversed_samples >= thresholds.REVERSED_SAMPLES:
        flags |= codes.REVERSE_PRESSURE
    if evidence.meter_failed or evidence.match_refused or suspect_sensor(evidence):
        flags |= codes.SENSOR_SUSPECT
    if (
        evidence.is_complete
        and evidence.unsettled_error_ug > thresholds.MOST_UNSETTLED * delivered_ug
    ):
        flags |= codes.UNSETTLED
    if evidence.hose_warming_k > thresholds.MOST_HOSE_WARMING_K:
        flags |= codes.REVIEW
    if evidence.seal_was_off and ticket.unit:
        flags |= codes.UNSEALED
    return _verdict(ticket, flags, error_ug)


def _metered_error_ug(evidence: "Evidence") -> float:
    """If p1 alone was right, its whole correction is an error. So the uncertainty covers that."""
    whole_ug, p1_ug = evidence.metered_error_ug, evidence.p1_error_ug
    beyond = evidence.p1_settlement_ug**2 - p1_ug * p1_ug
    return sqrt(whole_ug * whole_ug + beyond) if beyond > 0.0 else whole_ug


def judge_cut(ticket: "Ticket", saved_ug: int) -> tuple[int, int]:
    """The same for a ticket whose evidence was lost in a reset.

    It still has the verdict that was last saved, when it had delivered `saved_ug`. Nobody watched
    the mass that came after that, so it counts as an estimate.
    """
    error_ug = 1e-6 * ticket.uncertainty_ppm * max(0, saved_ug)
    error_ug += thresholds.ESTIMATE_ERROR * abs(ticket.delivered_ug - saved_ug)
    flags = ticket.ticket_flags & ~(codes.UNCERTAIN | codes.BELOW_MINIMUM)
    return _verdict(ticket, flags, error_ug)


def _verdict(ticket: "Ticket", flags: int, error_ug: float) -> tuple[int, int]:
    """Add the flags that follow from the ticket alone."""
    delivered_ug = max(0, ticket.delivered_ug)
    uncertainty_ppm = ceil(min(1e6 * error_ug / delivered_ug, _MOST_PPM)) if delivered_ug else 0
    if 0 < ticket.class_ppm < uncertainty_ppm:
        flags |= codes.UNCERTAIN
    if ticket.unit:
        estimated_ug = min(ticket.estimated_ug, delivered_ug)
        is_much = estimated_ug > thresholds.MOST_UNREVIEWED * delivered_ug
        if is_much and ticket.estimated_rule == codes.REVIEWED:
            flags |= codes.REVIEW
        if ticket.quantity < ticket.minimum:
            flags |= codes.BELOW_MINIMUM
        if not ticket.price:
            flags |= codes.ZERO_PRICE
    return flags, uncertainty_ppm


def implausible_ug(evidence: "Evidence") -> int:
    """The mass counted behind the shut valves, unless it was a flow that was dying away.

    Any other flow there is a failed sensor, or a valve that has not shut.
    """
    first_ug, second_ug = evidence.first_half_ug, evidence.second_half_ug
    if evidence.flow_outlasted_wait and second_ug > thresholds.DYING_FLOW_RATIO * first_ug:
        return first_ug + second_ug
    return 0


def pressures_agree(evidence: "Evidence") -> bool:
    """Whether p1 and p2 were as close at rest as sound sensors are, or as this fill needs."""
    raw_pa, matched_pa = evidence.raw_mismatch_pa, evidence.matched_mismatch_pa
    are_sound = raw_pa <= evidence.tolerance_pa
    if are_sound and evidence.match_sigma_pa:
        room_pa = thresholds.MATCHED_TOLERANCE * evidence.tolerance_pa
        are_sound = matched_pa <= room_pa + thresholds.MATCH_SIGMAS * evidence.match_sigma_pa
    cost_ug = raw_pa * evidence.ug_per_p1_pa + matched_pa * evidence.ug_per_drop_pa
    return are_sound or cost_ug < thresholds.MOST_MISMATCH_COST * evidence.flowing_ug


def suspect_sensor(evidence: "Evidence") -> tuple[str, str, float] | None:
    """A sensor that gives a healthy signal and a wrong value: the cause, its name and its value."""
    if not evidence.signals:
        return None
    p1, p2, t1 = evidence.signals
    for signal in evidence.signals:
        if signal.still_after_lively >= thresholds.FROZEN_SAMPLES:
            return "has frozen", signal.name, signal.value
    if t1.still_after_jump >= thresholds.FROZEN_SAMPLES_AFTER_JUMP:
        return "has frozen", t1.name, t1.value
    if not evidence.is_complete:
        return None
    if evidence.drop_step_pa > thresholds.NOISY_DROP * evidence.tolerance_pa > 0.0:
        return "noisy at rest", p1.name + " " + p2.name, evidence.drop_step_pa
    if evidence.t1_step_k > thresholds.NOISY_K:
        return "noisy at rest", t1.name, t1.value
    if not pressures_agree(evidence):
        return "differ at rest", p1.name + " " + p2.name, evidence.raw_mismatch_pa
    samples = evidence.flowing_samples
    p1_moved = p1.changes > thresholds.MOVING_SHARE * samples
    if samples >= thresholds.SHORTEST_CHECKED_FILL and p1_moved and not t1.changes:
        return "never moved in the fill", t1.name, t1.value
    return None
