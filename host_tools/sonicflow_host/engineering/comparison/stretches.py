"""Finds the stretches of a run in which the flow was steady and the meter had settled."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sonicflow.meters.comparison import spread
from sonicflow_host.engineering.comparison.record import Numbers, Record, Rows

# All assumed. A stretch is judged on the means of blocks, so that noise is not taken for change.
_BLOCKS_IN_SHORTEST = 10
_FEWEST_BLOCKS = 3
_DRIFT_TIME_S = 60.0  # the flow may drift by --steadiness in this time
# The largest shares of a stretch that may be cut from its start and end as settling. Less is cut
# for the meter than for the flow, so that a meter's own unsteadiness still counts against it.
_FLOW_CUTS, _METER_CUTS = (0.7, 0.7), (0.6, 0.2)
_NEGLIGIBLE_OF_BAND = 0.05  # a change of the flow that is not worth a cut
_NEGLIGIBLE_SCATTER = 5e-5  # a change of the meter's error that is not worth a cut
_WORTHWHILE_CUT = 0.7  # a cut must bring the variance of the mean down to this share


class LeftOut(NamedTuple):
    first: int  # rows
    last: int
    reason: str


@dataclass(frozen=True)
class Steadiness:
    band: float  # the spread of the flow within a stretch
    shortest_s: float


def find_stretches(record: Record, rule: Steadiness) -> tuple[list[Rows], list[LeftOut]]:
    """The steady stretches, each as the rows that bound its blocks, and the parts left out."""
    stretches: list[Rows] = []
    left_out: list[LeftOut] = []
    first = 0
    for (reason, _), alike in groupby(zip(record.reasons[1:], record.open_mask[1:], strict=True)):
        last = first + sum(1 for _ in alike)
        found = [(np.array([first, last]), reason)] if reason else _split(record, first, last, rule)
        for edges, why in found:
            if not why:
                stretches.append(edges)
            elif left_out and left_out[-1][1:] == (edges[0], why):
                left_out[-1] = left_out[-1]._replace(last=int(edges[-1]))
            elif edges[-1] > edges[0]:
                left_out.append(LeftOut(int(edges[0]), int(edges[-1]), why))
        first = last
    return stretches, left_out


def _split(record: Record, first: int, last: int, rule: Steadiness) -> Iterator[tuple[Rows, str]]:
    """Split usable rows into parts, each with the reason to leave it out, or "" if steady."""
    block_s = rule.shortest_s / _BLOCKS_IN_SHORTEST
    edges = _block_edges(record.time_s, np.arange(first, last + 1), block_s)
    edges[-1] = last
    if len(edges) < 2 or not _is_long_enough(record, edges, rule):
        yield np.array([first, last]), "too short"
        return
    flows = _rates(record.reference_kg, record.time_s, edges).tolist()
    start = 0
    while start < len(flows):
        end = _band_end(flows, start, rule)
        level = edges[start : end + 1]
        if not _is_long_enough(record, level, rule) or _starts_in_a_change(flows, start, end, rule):
            end = start + 1
            yield edges[start : end + 1], "unsteady"
        else:
            kept = _settled(record, level, block_s, rule)
            if _drifts(record, kept, rule):
                yield level, "unsteady"
            else:
                yield np.array([level[0], kept[0]]), "settling"
                yield kept, ""
                yield np.array([kept[-1], level[-1]]), "settling"
        start = end


def _band_end(flows: list[float], start: int, rule: Steadiness) -> int:
    """The first block from `start` on that would spread the flow wider than the band."""
    lowest = highest = flows[start]
    for end in range(start + 1, len(flows)):
        lowest, highest = min(lowest, flows[end]), max(highest, flows[end])
        if spread((lowest, highest)) > rule.band:
            return end
    return len(flows)


def _starts_in_a_change(flows: list[float], start: int, end: int, rule: Steadiness) -> bool:
    """Whether the stretch starts in the tail of a change, so a later start would run longer."""
    later_end = _band_end(flows, min(start + _BLOCKS_IN_SHORTEST // 2, end - 1), rule)
    return later_end - end > _BLOCKS_IN_SHORTEST


def _block_edges(time_s: Numbers, rows: Rows, block_s: float) -> Rows:
    """The first of the rows in each span of `block_s`."""
    spans = np.floor((time_s[rows] - time_s[rows[0]]) / block_s + 1e-6)
    return rows[np.unique(spans, return_index=True)[1]]


def _is_long_enough(record: Record, edges: Rows, rule: Steadiness) -> bool:
    length_s = float(record.time_s[edges[-1]] - record.time_s[edges[0]])
    return len(edges) > _FEWEST_BLOCKS and length_s >= rule.shortest_s - 1e-6


def _rates(total: Numbers, per: Numbers, edges: Rows) -> Numbers:
    return np.diff(total[edges]) / np.diff(per[edges])


def _on_counts(record: Record, level: Rows, block_s: float, rule: Steadiness) -> Rows:
    """Move the blocks' edges to where the meter's total steps, since it is best known there."""
    if not record.resolution:
        return level
    rows = np.arange(level[0] + 1, level[-1] + 1)
    steps = rows[record.indicated[rows] != record.indicated[rows - 1]]
    edges = _block_edges(record.time_s, steps, block_s) if len(steps) else steps
    if len(edges) <= _FEWEST_BLOCKS:
        return level
    # If the total stood still at either end for longer than its steps explain, it has stalled. Keep
    # the original edges then, so that the stall counts as error.
    times_s = record.time_s[edges]
    longest_s = 2.0 * float(np.median(np.diff(times_s)))
    outside_s = (times_s[0] - record.time_s[level[0]], record.time_s[level[-1]] - times_s[-1])
    return level if max(outside_s) > max(longest_s, 0.5 * rule.shortest_s) else edges


def _settled(record: Record, level: Rows, block_s: float, rule: Steadiness) -> Rows:
    """The stretch without the blocks at each end in which the flow or the meter was settling."""
    flows = _rates(record.reference_kg, record.time_s, level)
    level = _trimmed(record, level, flows, rule, _NEGLIGIBLE_OF_BAND * rule.band, _FLOW_CUTS)
    edges = _on_counts(record, level, block_s, rule)
    ratios = _rates(record.indicated, record.reference_kg, edges)
    return _trimmed(record, edges, ratios, rule, _NEGLIGIBLE_SCATTER, _METER_CUTS)


def _trimmed(
    record: Record,
    edges: Rows,
    values: Numbers,
    rule: Steadiness,
    negligible: float,
    most_cut: tuple[float, float],
) -> Rows:
    """Cut the settling from both ends, leaving enough for a stretch. `values` is by block."""
    values = values / (np.abs(values).mean() or 1.0)
    times_s, count = record.time_s[edges], len(values)
    most_at_start, most_at_end = (int(share * count) for share in most_cut)
    spare = int(np.count_nonzero(times_s[-1] - times_s[1:] >= rule.shortest_s - 1e-6))
    # A disturbed end would hide the settling at the start, so the start is judged without it.
    early = values[: max(count - int(_METER_CUTS[1] * count), _FEWEST_BLOCKS)]
    start = _cut(early, min(most_at_start, spare), negligible)
    spare = int(np.count_nonzero(times_s[:-1] - times_s[start] >= rule.shortest_s - 1e-6))
    end = count - _cut(values[start:][::-1], min(most_at_end, spare), negligible)
    return edges[start : end + 1]


def _cut(values: Numbers, most: int, negligible: float) -> int:
    """How many leading values to drop: as many as leave the best-known mean.

    This is the marginal standard error rule, which simulations use to drop their warm-up.
    """
    kept = np.arange(len(values), 0, -1)
    backwards = (values - values[-1])[::-1]
    means, squares = (np.cumsum(backwards**power)[::-1] / kept for power in (1, 2))
    variances = (squares - means**2 + negligible**2) / kept
    allowed = variances[: max(0, min(most, len(values) - _FEWEST_BLOCKS)) + 1]
    return int(allowed.argmin()) if allowed.min() < _WORTHWHILE_CUT * allowed[0] else 0


def _drifts(record: Record, edges: Rows, rule: Steadiness) -> bool:
    """Whether it is part of a slow ramp: its slope is too steep by more than noise explains."""
    flows = _rates(record.reference_kg, record.time_s, edges)
    times_s = 0.5 * (record.time_s[edges[1:]] + record.time_s[edges[:-1]])
    times_s, flows = times_s - times_s.mean(), flows / flows.mean() - 1.0
    slope = times_s @ flows / (times_s @ times_s)
    sigma = np.sqrt(np.sum((flows - slope * times_s) ** 2) / (len(flows) - 2) / (times_s @ times_s))
    return bool(abs(slope) - 2.0 * sigma > rule.band / _DRIFT_TIME_S)
