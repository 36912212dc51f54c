"""What the benchmarks of seeded stations share: one ticket's result, and a table of many."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sonicflow_host.engineering.station.prediction import ticket_flags
from sonicflow_host.simulation.rig.fills import Fill, FillRefused


class Result(NamedTuple):
    kind: str  # its row in the table
    error: float
    uncertainty: float  # at 95 %
    flags: tuple[str, ...]
    station: str  # in a few words

    @classmethod
    def of(cls, kind: str, fill: Fill, station: str) -> "Result":
        uncertainty = 1e-6 * (fill.ticket["uncertainty_ppm"] or 0)
        return cls(kind, fill.error, uncertainty, ticket_flags(fill), station)

    def __str__(self) -> str:
        figures = f"{100 * self.error:+.2f} %, stating {100 * self.uncertainty:.2f} %"
        return " ".join((f"{figures}; {self.station};", *self.flags))


def run_seeds(result: Callable[[int], Result], count: int, first: int) -> list[Result]:
    results = []
    for seed in range(first, first + count):
        try:
            found = result(seed)
        except FillRefused as refusal:  # it counts against every target but that of the flags
            found = Result("refused", -1.0, 0.0, ("refused",), str(refusal))
        results.append(found)
        print(f"seed {seed}: {found}", file=sys.stderr)
    return results


def print_table(results: Sequence[Result], bound: float, flag_beyond: float) -> None:
    """`bound` is the error that a fill should keep within, and `flag_beyond` must be flagged."""
    within, missed = f"within {100 * bound:g} %", f"unflagged over {100 * flag_beyond:g} %"
    print(f"{'':22} fills  {within}  {missed}  covered  flagged  median  95 %  worst  median U")
    rows = {
        kind: [r for r in results if r.kind == kind] for kind in sorted({r[0] for r in results})
    }
    for kind, some in (*rows.items(), ("all", results)):
        errors = np.abs([r.error for r in some])
        unflagged = sum(abs(r.error) > flag_beyond and not r.flags for r in some)
        print(
            f"{kind:22} {len(some):5}  {sum(errors <= bound):{len(within)}}"
            f"  {unflagged:{len(missed)}}  {sum(abs(r.error) <= r.uncertainty for r in some):7}"
            f"  {sum(bool(r.flags) for r in some):7}",
            *(f"{100 * error:6.2f}" for error in np.percentile(errors, (50, 95, 100))),
            f"{100 * np.median([r.uncertainty for r in some]):8.2f}",
        )
    print("flags:", dict(Counter(flag for r in results for flag in r.flags)), flush=True)


def missed_targets(shares: Mapping[str, tuple[Sequence[bool], float]]) -> list[str]:
    """`shares` has, for each target, whether each fill met it, and the share of them that must."""
    return [name for name, (met, share) in shares.items() if sum(met) < share * len(met)]
