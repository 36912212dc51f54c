"""The throat, or the set of throats, that covers a duty."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import ceil, hypot, inf, log2, sqrt

import numpy as np

from sonicflow_host.engineering.bench import Bench, Point, fixes, number, verdict
from sonicflow_host.engineering.duty import Duty
from sonicflow_host.engineering.findings import flow_text, length_text, pressure_text
from sonicflow_host.engineering.fitting import round_up
from sonicflow_host.errors import SonicflowError
from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.nozzle_sets import MOST_NOZZLES
from sonicflow_host.site.meters.nozzle import STANDARD_BETA, Nozzle, NozzleSection
from sonicflow_host.wording import CAUSES, counted

NozzleBench = Bench[NozzleSection]

EXIT_RATIO = 2.0  # a longer diffuser gains little: ISO 9300:2005, 8.5
_THROATS_M = (2e-5, 2.0)
# The most nozzles for covering a duty by varying p1; a wider duty takes a binary bank.
_MOST_IN_A_SET = 4
# The areas of a set, in the order they are tried. Equal ones bring down the Reynolds number.
_SETS = (
    (1,),
    *(
        tuple(step**i for i in range(count))
        for count in range(2, _MOST_IN_A_SET + 1)
        for step in (1, 1.5, 2, 3, 4, 6, 10, 20)
    ),
)


@dataclass(frozen=True)
class Span:
    """What one choice of open nozzles covers, from its lowest usable p1 to the duty's."""

    opened: tuple[int, ...]
    held_by: str  # the flag that a lower p1 would raise, or "lowest_p1"
    lowest: Reading
    highest: Reading

    @property
    def flows_kg_s(self) -> tuple[float, float]:
        return number(self.lowest, "mass_flow_kg_s"), number(self.highest, "mass_flow_kg_s")


def choked_point(point: Point) -> dict[str, float]:
    return {**point, "p2": 0.0}


def flowing(bench: NozzleBench, point: Point) -> Reading:
    reading = bench.at(point)
    if not reading.mass_flow_kg_s:
        raise SonicflowError(
            f"no nozzle meets this duty: at {pressure_text(point['p1'])} and {point['t1']:.2f} K "
            f"the reading is {verdict(reading)}",
            *fixes(reading),
        )
    return reading


def spans(bench: NozzleBench, duty: Duty, *, on_curve: bool) -> list[Span]:
    """The flow range of each set of open nozzles, by rising flow.

    With `on_curve`, a flow below the range of the Cd curve is not usable.
    """
    nozzles = bench.meter.nozzles
    lowest_pa = {
        nozzle: _lowest_pa(bench.changed(nozzles=(nozzle,)), duty, on_curve)
        for nozzle in set(nozzles)
    }
    found: dict[tuple[Nozzle, ...], Span] = {}
    # A large bank has too many sets to list, so it shows each nozzle alone and then all together.
    counts = range(1, len(nozzles) + 1) if len(nozzles) <= _MOST_IN_A_SET else (1, len(nozzles))
    for count in counts:
        for opened in combinations(range(len(nozzles)), count):
            chosen = tuple(nozzles[i] for i in opened)
            p1_pa, held_by = max(lowest_pa[nozzle] for nozzle in chosen)
            if chosen not in found and p1_pa < inf:
                ends = [{**duty.point, "p1": p1_pa}, duty.point]
                found[chosen] = Span(opened, held_by, *bench.changed(nozzles=chosen).read(ends))
    return sorted(found.values(), key=lambda span: span.flows_kg_s[1])


def _lowest_pa(bench: NozzleBench, duty: Duty, on_curve: bool) -> tuple[float, str]:
    """The lowest p1 down to which the flow is measured without a break, and what stops it there.

    The pressure is infinite if the flow is not measured even at the duty's own p1.
    """
    stops = ["lowest_p1" if duty.lowest_p1_pa else "off_table"]

    def usable(p1_pa: float) -> bool:
        reading = bench.at({**duty.point, "p1": p1_pa})
        off_curve = on_curve and "reynolds_low" in reading.flags
        if reading.status not in ("ok", "suspect"):
            stops.append(reading.flags[0])
        elif off_curve:
            stops.append("reynolds_low")
        return reading.status in ("ok", "suspect") and not off_curve

    floor_pa = max(duty.lowest_p1_pa or 0.0, bench.site.require_gas().recipe.pressure_range_pa[0])
    good_pa = inf
    for bad_pa in np.geomspace(duty.point["p1"], floor_pa, 16).tolist():
        if not usable(bad_pa):
            break
        good_pa = bad_pa
    while good_pa < inf and good_pa > 1.0001 * bad_pa:
        middle_pa = sqrt(good_pa * bad_pa)
        good_pa, bad_pa = (middle_pa, bad_pa) if usable(middle_pa) else (good_pa, middle_pa)
    return good_pa, stops[-1]


def floor_cause(held_by: str) -> str:
    """What would go wrong below a span's lowest inlet pressure, in words."""
    if held_by == "lowest_p1":
        return "the inlet pressure is under --lowest-p1"
    return CAUSES.get(held_by, "the flow is not measured")


def reach_kg_s(found: Sequence[Span], flow_kg_s: float) -> float:
    """The lowest flow that the spans reach from `flow_kg_s` with no gap.

    It is infinite if they do not cover `flow_kg_s` itself.
    """
    reach = inf
    for span in reversed(found):
        low_kg_s, high_kg_s = span.flows_kg_s
        if high_kg_s >= min(reach, flow_kg_s):
            reach = min(reach, low_kg_s)
    return reach


def choose(bench: NozzleBench, duty: Duty, flow_kg_s: float) -> tuple[NozzleBench, bool]:
    """The fewest nozzles that do the duty, and whether the standard's Cd curve covers all of it.

    Where no small set covers it without a gap, a binary bank covers it in steps.
    """
    single = _scaled_to(bench, (1,), duty.point, flow_kg_s)
    pipe_m = bench.meter.pipe_m
    if pipe_m and single.meter.beta > STANDARD_BETA:
        throat_m = single.meter.nozzles[0].throat_m
        raise SonicflowError(
            f"no standard nozzle meets this duty: it needs a throat of {length_text(throat_m)}, "
            f"and pipe = {length_text(pipe_m)} allows {length_text(STANDARD_BETA * pipe_m)}",
            f"Raise --p1, or widen the pipe to {length_text(round_up(4.0 * throat_m, 3))}.",
        )
    _require_choked(single, duty.point)
    wanted_kg_s = duty.lowest_flow_kg_s or flow_kg_s
    if duty.binary:
        return _binary_bank(bench, duty.point, wanted_kg_s, flow_kg_s)
    best_kg_s, held_by, off_curve = inf, "", False
    for on_curve in (True, False):
        for areas in _SETS:
            try:
                trial = _scaled_to(bench, areas, duty.point, flow_kg_s)
            except SonicflowError:  # its smallest throat is too small
                continue
            found = spans(trial, duty, on_curve=on_curve)
            too_high = any("reynolds_high" in span.highest.flags for span in found)
            too_low = len(found) < len(areas) or any(s.held_by == "reynolds_low" for s in found)
            off_curve |= too_high or too_low
            if on_curve and too_high:
                continue
            reach = reach_kg_s(found, flow_kg_s)
            if reach <= wanted_kg_s:
                return trial, on_curve
            if reach < best_kg_s:
                best_kg_s, held_by = reach, found[0].held_by
        if not off_curve:  # a calibration would gain nothing
            break
    if _MOST_IN_A_SET < _binary_count(wanted_kg_s, flow_kg_s) <= MOST_NOZZLES:
        return _binary_bank(bench, duty.point, wanted_kg_s, flow_kg_s)
    raise SonicflowError(
        f"no set of up to four nozzles meets this duty: the best covers {flow_text(best_kg_s)} to "
        f"{flow_text(flow_kg_s)} without a gap, and --lowest-flow is {flow_text(wanted_kg_s)}",
        f"A lower flow needs a lower inlet pressure, but then {floor_cause(held_by)}.",
        "Give it more room: raise --p1 or --t1, or lower --p2 or --lowest-p1.",
        "If steps of flow will do, --binary designs a bank for one steady p1.",
    )


def is_binary_bank(bench: NozzleBench, duty: Duty) -> bool:
    """Whether the meter that `choose` gave is a binary bank."""
    return duty.binary or len(bench.meter.nozzles) > _MOST_IN_A_SET


def _binary_count(lowest_kg_s: float, flow_kg_s: float) -> int:
    return ceil(log2(flow_kg_s / lowest_kg_s + 1.0) - 1e-9)


def _binary_bank(
    bench: NozzleBench, point: Point, lowest_kg_s: float, flow_kg_s: float
) -> tuple[NozzleBench, bool]:
    """Each nozzle passes twice the flow of the one before. Their Cd differ, so each is sized."""
    count = _binary_count(lowest_kg_s, flow_kg_s)
    if count > MOST_NOZZLES:
        raise SonicflowError(
            f"a binary bank for this duty needs {counted(count, 'nozzle')}, and may "
            f"have {MOST_NOZZLES}",
            f"Raise --lowest-flow to {flow_text(round_up(flow_kg_s / (2**MOST_NOZZLES - 1), 2))}.",
        )
    step_kg_s = flow_kg_s / (2**count - 1)
    singles = [_scaled_to(bench, (1,), point, step_kg_s * 2**i) for i in range(count)]
    for single in singles:
        _require_choked(single, point)
    flags = {flag for single in singles for flag in single.at(point).flags}
    nozzles = tuple(single.meter.nozzles[0] for single in singles)
    return bench.changed(nozzles=nozzles), not flags & {"reynolds_low", "reynolds_high"}


def _require_choked(bench: NozzleBench, point: Point) -> None:
    reading = flowing(bench, choked_point(point))
    limit = number(reading, "back_pressure_limit")
    highest_pa = limit * number(reading, "p0_pa")
    p2_pa = point.get("p2", bench.meter.back_pressure_pa or 0.0)
    if p2_pa > highest_pa:
        raise SonicflowError(
            f"no nozzle meets this duty: p2 = {pressure_text(p2_pa)} would unchoke it",
            f"At a Reynolds number of {number(reading, 'reynolds'):.3g} the standards allow "
            f"p2/p0 = {limit:.3f}.",
            f"Lower --p2 to {pressure_text(highest_pa)}, or raise --p1 to "
            f"{pressure_text(round_up(p2_pa / limit, 2))}.",
            "A real nozzle may stay choked further. An unchoking test would show it, and lift the "
            'limit: "sonicflow calibrate unchoking".',
        )


def _scaled_to(
    bench: NozzleBench, areas: Sequence[float], point: Point, flow_kg_s: float
) -> NozzleBench:
    """Nozzles with areas in these ratios that together pass the flow, or a little more."""

    def with_throats(throats_m: Sequence[float]) -> NozzleBench:
        blank = bench.meter.nozzles[0]
        sizes = ({"throat_m": d, "exit_m": EXIT_RATIO * d} for d in throats_m)
        return bench.changed(nozzles=tuple(blank.model_copy(update=size) for size in sizes))

    # The pipe is left out, since it may be too narrow; it would only add to the flow.
    throats_m = [0.01 * sqrt(area) for area in areas]
    for _ in range(20):
        reading = flowing(with_throats(throats_m).changed(pipe_m=None), choked_point(point))
        growth = sqrt(flow_kg_s / number(reading, "mass_flow_kg_s"))
        throats_m = [growth * throat_m for throat_m in throats_m]
        if not (_THROATS_M[0] <= throats_m[0] and hypot(*throats_m) <= _THROATS_M[1]):
            too, change = ("small", "lower") if throats_m[0] < _THROATS_M[0] else ("large", "raise")
            raise SonicflowError(
                f"no nozzle meets this duty: it needs a throat of about "
                f"{length_text(round_up(throats_m[0], 2))}, which is too {too} to make",
                f"Check the unit of --flow, or {change} --p1.",
            )
        if abs(growth - 1.0) < 1e-7:
            break
    return with_throats([round_up(1.000001 * throat_m) for throat_m in throats_m])
