"""`size` for a described station: how its fills will be metered, and what would do better."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from math import hypot
from typing import TYPE_CHECKING, Any

import numpy as np

from sonicflow_host.engineering.findings import Findings, Listing, Plot, length_text, pressure_text
from sonicflow_host.engineering.fitting import round_up
from sonicflow_host.engineering.nozzle.simulated_calibration import dispensing_meter
from sonicflow_host.engineering.station import advice
from sonicflow_host.engineering.station.prediction import (
    FILL_NAMES,
    PREDICTION_HEADER,
    Prediction,
    fill_names,
    predict,
    prediction_cells,
)
from sonicflow_host.engineering.station.proposal import Proposal
from sonicflow_host.engineering.station.steadiness import add_steadiness
from sonicflow_host.engineering.station.throats import (
    Point,
    Throats,
    choose_throats,
    narrowest_with_ample_bank_m,
    small_drop_pa,
    true_fill,
)
from sonicflow_host.progress import progress
from sonicflow_host.simulation.rig.fills import FillRefused
from sonicflow_host.site.sensors import Sensor
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR_ENOUGH = 1.12  # a throat within this factor of the advised one is not worth replacing
_BANK_BOUND = 0.8  # a bank limits the throat if an endless one would allow this share of it
_NEARLY_ALL = 0.95  # of a fill: if less than this passes choked, a subsonic curve is advised
_GRADES = ("common", "good")  # the cheapest first


def add_station(findings: Findings, given: Proposal) -> None:
    site, names = given.site, fill_names(given.site)
    values: dict[str, Any] = findings.values.setdefault("station", {})
    with progress("Simulating the station's fills") as advance:
        now = best = predict(given.to_simulate(), names)
        values |= {name: asdict(each) for name, each in now.items()} | {"improved": None}
        findings.notes += [*advice.on_short_fills(site, now), *advice.on_estimates(now)]
        advance(0.35)
        points = true_fill(site)
        _add_drop(findings, site, points)
        advised = _with_what_it_lacks(findings, given, now)
        rows = _rows("as it is", now)
        if advised is not given:
            best = predict(advised.to_simulate(), names)
            values["improved"] = {name: asdict(each) for name, each in best.items()}
            rows += _rows("as advised", best)
        header = ("site", "fill", *PREDICTION_HEADER)
        findings.listings.insert(0, Listing("Fills at the station, simulated", header, rows))
        advance(0.7)
        _add_grade(findings, advised, best, points)
        add_steadiness(findings, advised, points)

    def draw(axes: "Axes") -> None:
        time_s, p1_pa, p2_pa = np.array(points).T[:3]
        axes.plot(time_s, 1e-6 * p1_pa, label="p1")
        axes.plot(time_s, 1e-6 * p2_pa, label="p2")

    if points:
        findings.plots.append(Plot("A full fill at the station", "time, s", "pressure, MPa", draw))


def _rows(label: str, fills: Mapping[str, Prediction]) -> list[list[str]]:
    return [[label, FILL_NAMES[name], *prediction_cells(each)] for name, each in fills.items()]


def _drop_text(drop_pa: float) -> str:
    return pressure_text(float(f"{drop_pa:.2g}"))


def _add_drop(findings: Findings, site: Site, points: Sequence[Point]) -> None:
    drop_pa = small_drop_pa(points)
    mismatch_pa = dispensing_meter(site).pair.limit_pa(site.require(StationSection).tank.target_pa)
    findings.values["station"] |= {"small_drop_pa": drop_pa, "mismatch_pa": mismatch_pa}
    findings.lines += [
        (
            "small drop",
            f"with every nozzle open, a tenth of a full fill passes at under {_drop_text(drop_pa)}",
        ),
        (
            "error of the drop",
            f"up to {_drop_text(mismatch_pa)}, until the meter has learnt how p1 and p2 differ",
        ),
    ]


def _with_advised_throats(findings: Findings, given: Proposal) -> Proposal:
    site, values = given.site, findings.values["station"]
    values |= {"narrowest_throats_m": None, "advised_throats_m": None, "advised_lines": None}
    valve = site.require(StationSection).control_valve
    throats = choose_throats(site) if valve else None
    if not (valve and throats):
        return given
    own_m = dispensing_meter(site).throats_m
    narrowest_m = [round_up(throats.narrowest_m * d / hypot(*own_m), 2) for d in own_m]
    values |= {"narrowest_throats_m": narrowest_m, "advised_throats_m": throats.diameters_m}
    slowest, fastest = (f"{60e-6 * ramp_pa_s:.3g}" for ramp_pa_s in valve.ramps_pa_s)
    ramps = f"{fastest if slowest == fastest else f'{slowest} to {fastest}'} MPa/min"
    advised = " + ".join(map(length_text, throats.diameters_m))
    findings.lines += [
        ("narrowest throat", f"{' + '.join(map(length_text, narrowest_m))} holds the fastest ramp"),
        ("advised throats", f"{advised}, for {ramps}"),
    ]
    if not valve.ramp_range_pa_s:
        findings.notes.append(
            "The advice is for these ramps alone. SAE J2601's run from 2.6 to 28.5 MPa/min with "
            "the weather: state your year's as ramp_range, in the station's control_valve."
        )
    ample_m = narrowest_with_ample_bank_m(site)
    if ample_m and ample_m < _BANK_BOUND * throats.narrowest_m:
        findings.notes.append(
            "The highest bank is too small to finish a fill alone, so the throats must be wide "
            "enough to draw on the lower ones, and the drop is small. With a larger one, a throat "
            f"of {length_text(round_up(ample_m, 2))} would hold the ramp."
        )
    if not (reason := _why_change(own_m, throats)):
        return given
    findings.notes.append(reason.format(advised))
    lines = values["advised_lines"] = given.throat_lines(throats)
    heading = "To build what is advised, put these keys in place of those of the present nozzles"
    findings.listings.append(Listing(heading, lines[:1], [[line] for line in lines[1:]]))
    return given.with_throats(throats)


def _why_change(own_m: Sequence[float], throats: Throats) -> str | None:
    if hypot(*own_m) < 0.97 * throats.narrowest_m:
        return (
            "The throat is too narrow for the fastest ramp, so fills take longer. Widen it to {}, "
            "or raise the highest bank's pressure."
        )
    if min(own_m) < _NEAR_ENOUGH * throats.diameters_m[0]:
        return None
    if throats.drop_pa:
        return (
            "Nozzles of {} would raise the small drop, where the sensors' errors count for most. "
            "A slow ramp then runs on the smallest alone."
        )
    return (
        "A throat of {} would raise the small drop, where the sensors' errors count for most. It "
        "draws more on the high banks, and leaves no room for a larger tank or a faster ramp."
    )


def _with_what_it_lacks(
    findings: Findings, given: Proposal, now: Mapping[str, Prediction]
) -> Proposal:
    """Other throats, a curve, the valve's signal and a pressure test, where each would help."""
    proposal = _with_advised_throats(findings, given)
    site = proposal.site
    station = site.require(StationSection)
    if not given.has_curves and min(each.choked_share for each in now.values()) < _NEARLY_ALL:
        proposal = replace(proposal, fits_curves=True)
        findings.notes.append(
            "What passes unchoked is only estimated. To measure it, have each nozzle calibrated "
            'down to a small drop, and fit its curve with "sonicflow calibrate subsonic".'
        )
    if proposal.has_curves and not station.pressure_test:
        proposal = proposal.changed("station", pressure_test=True)
        findings.notes.append(
            "Let the board watch commissioning's pressure test, from which it learns how p1 and p2 "
            "differ. Then say so: pressure_test = true under [station]."
        )
    if station.leak_checks and dispensing_meter(site).valve_pin is None:
        proposal = proposal.with_valve_signal()
        findings.notes.append(
            "In a leak check the meter has only the pressures to tell a rest from a small flow. "
            "Wire the station's shut-off valve to a pin: valve_signal and valve_pin under [meter]."
        )
    return proposal


def _add_grade(
    findings: Findings, advised: Proposal, best: Mapping[str, Prediction], points: Sequence[Point]
) -> None:
    """The cheapest grade whose tickets stay within the class, in a gas that does not vary.

    Only top-offs are tried, which have the smallest drop and the least mass. One set of sensors
    will do, since the uncertainty that a ticket states hardly depends on the draw.
    """
    site, needed = advised.site, None
    varies = site.require_gas().may_vary
    steady = advised.changed("gas", varies=[], date=None, life=None) if varies else advised
    names = [name for name in fill_names(site) if name != "full"]
    for grade in _GRADES:
        is_known = not varies and _has_grade(site, grade)
        try:
            fills = best if is_known else predict(steady.with_grade(grade).to_simulate(), names, 1)
        except FillRefused:  # the board would not even start with such sensors
            continue
        if advice.meets_class(site, fills):
            needed = grade
            break
    findings.values["station"]["grade"] = needed
    in_class = f"the class of {100 * advice.accuracy_class(site):g} %"
    verdict = f"{needed} ones keep" if needed else "not even good ones keep"
    findings.lines.append(("transmitters", f"{verdict} the advised meter within {in_class}"))
    if needed:
        return
    if min(each.choked_share for each in best.values()) > 0.5:
        findings.notes.append(
            "The flow is mostly choked, so the drop is not what limits the tickets. Look at the "
            'largest terms of "sonicflow uncertainty", and choose transmitters of a smaller span.'
        )
    else:
        span_pa = round_up(max(10.0 * small_drop_pa(points), 1e3), 1)
        findings.notes.append(
            "The drop is too small for two separate transmitters. Choose ones better "
            'than the grade "good", '
            f"or measure the drop itself: [channels.dp], with a span of {pressure_text(span_pa)}."
        )


def _has_grade(site: Site, grade: str) -> bool:
    """Whether the site's transmitters are of this grade, and the plant's are no different."""
    pair = dispensing_meter(site).pair
    usual = Sensor.of_grade(grade, pair.span_pa)
    alike = all((each.amounts, each.shares) == (usual.amounts, usual.shares) for each in pair)
    return alike and not site.require(StationSection).sensors
