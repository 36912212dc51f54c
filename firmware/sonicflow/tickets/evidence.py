"""What was seen during one fill. Those who gather it decide nothing: that is left to the judge."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class SignalEvidence:
    """How one input's counts behaved over the samples in which gas flowed."""

    changes = 0
    still_after_lively = 0  # the most samples in a row with no change, after a lively spell
    still_after_jump = 0  # the same, after a jump of temperature
    value = 0.0  # the latest, in SI units

    def __init__(self, name: str) -> None:
        self.name = name


class Evidence:
    """The defaults are those of a fill in which nothing was amiss."""

    is_complete = False  # the ticket is closing, so nothing more will be seen
    meter_failed = False  # a reading had a fault or a forced input
    seal_was_off = False

    # The uncertainty of the metered mass at 95 %, and the gas that probably passed unmetered
    metered_error_ug = 0.0
    unmetered_ug = 0
    # Where the pair's zero is learnt: the uncertainty at 95 % that the rests have left in the
    # mass, and the part of that which belongs to flow that no rest has followed
    drop_error_ug = 0.0
    unsettled_error_ug = 0.0
    # The part of the metered mass's uncertainty that comes from p1, and what correcting p1 by the
    # mean of both sensors has added to the mass
    p1_error_ug = 0.0
    p1_settlement_ug = 0.0

    # The inputs while gas flowed
    signals: "Sequence[SignalEvidence]" = ()  # p1, p2 and t1; none if the meter is not a nozzle
    flowing_samples = 0
    flowing_ug = 0.0
    ug_per_p1_pa = 0.0  # how far that mass moves with an error in p1
    ug_per_drop_pa = 0.0  # and with one in p1 - p2
    reversed_samples = 0  # the most in a row with p2 above p1
    reverse_tripped = False  # the alarm for that

    # p1 and p2 at the rest that followed the fill
    match_refused = False  # the meter would not match p2 to p1
    raw_mismatch_pa = 0.0  # their mean difference, as the sensors read
    matched_mismatch_pa = 0.0  # and after the meter's matching
    match_sigma_pa = 0.0  # the standard uncertainty of the latter; 0 if p2 is not matched
    tolerance_pa = 0.0  # the most by which sound sensors differ
    drop_step_pa = t1_step_k = 0.0  # the mean change of p1 - p2, and of t1, from cycle to cycle

    # If gas still flowed when the wait behind the shut valves ran out: the mass of each half
    flow_outlasted_wait = False
    first_half_ug = 0
    second_half_ug = 0

    hose_ug = 0  # the gas in the hose when the valves were shut
    cycle_us = 0  # the time between two readings
    hose_warming_k = 0.0  # by how much its state lay outside the gas table
