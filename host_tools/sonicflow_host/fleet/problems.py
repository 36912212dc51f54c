"""What a collector reports about a board, besides failing to reach it."""

from typing import NamedTuple

# These are found once, in the records, and are kept in the table `problems`.
BROKEN_CHAIN, GAP, REPLACED, RENAMED = "broken_chain", "gap", "replaced", "renamed"
# These hold for as long as their cause does, and are the `warnings` of the table `boards`.
CLOCK, ROLL_OVER, STORE = "clock", "roll_over", "store"

ROLL_OVER_SHARE = 0.75  # of the records that a board keeps


class Problem(NamedTuple):
    problem: str
    detail: str


def of_break(found: str) -> Problem:
    """The problem for one of the sentences that `breaks` in board/records/chain.py gives."""
    if found.endswith("missing"):
        return Problem(GAP, f"a gap in {found}")
    return Problem(BROKEN_CHAIN, f"a broken chain of {found}")


def of_clock(offset_s: int, is_trusted: bool, tolerance_s: float) -> list[Problem]:
    advice = '; set it with "sonicflow control set-clock"'
    if abs(offset_s) > tolerance_s:
        side = "ahead of" if offset_s > 0 else "behind"
        drift = f"the clock has drifted: it is {abs(offset_s)} s {side} this computer's"
        return [Problem(CLOCK, drift + advice)]
    return [] if is_trusted else [Problem(CLOCK, "the clock is not trusted" + advice)]


def of_backlog(kind: str, waiting: float, keep: int, *, is_estimate: bool) -> list[Problem]:
    """Warn if uncollected records are close to being overwritten.

    `waiting` records exist only on the board, which may drop all but the newest `keep`.
    """
    if waiting < ROLL_OVER_SHARE * keep:
        return []
    if is_estimate:
        detail = f"will soon roll over, if they have not: at their usual rate {waiting:.0f} wait"
    else:
        detail = f"were about to roll over: {waiting:.0f} were waiting"
    return [Problem(ROLL_OVER, f"{kind} {detail}, and the board keeps {keep}")]
