"""`size` for a described station: how its fills will be metered, and what would do better."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from sonicflow_host.engineering.findings import (
    Findings,
    Listing,
    Plot,
    length_text,
    mass_text,
    pressure_text,
)
from sonicflow_host.engineering.fitting import round_up
from sonicflow_host.engineering.nozzle.prediction import (
    Point,
    Prediction,
    narrowest_scale,
    predict,
    true_fill,
    with_valve_signal,
)
from sonicflow_host.engineering.nozzle.simulated_calibration import calibrated, dispensing_meter
from sonicflow_host.progress import progress
from sonicflow_host.simulation.rig.sensor_limits import sensor_limits
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection
from sonicflow_host.site.template import board_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALL_SHARE = 0.1  # of a fill's mass passes at a drop below its "small drop"
_WORTH_NARROWING = 0.93
_GOOD_ERROR = 0.01
_GOOD_SHARE = 0.95
_FILLS = {"full": "full fill", "top_off": "top-off"}


def with_a_dispenser(document: dict[str, Any], highest_pa: float) -> dict[str, Any]:
    """A site file's tables, with a usual board and dispenser in place of any that it lacks."""
    if "channels" not in document:
        document = tomllib.loads(board_text("pico", highest_pa)) | document
    return {"records": {}, "alarm": {}, "dispenser": {"stop_delay": "70 s"}} | document


def add_station(findings: Findings, site: Site) -> None:
    """The site has a board and a dispenser. Its nozzles are calibrated on the simulated plant."""
    meter = dispensing_meter(site)
    has_curve = all(nozzle.subsonic for nozzle in meter.nozzles)
    station = site.require(StationSection)
    has_pauses = station.leak_checks or station.bank_change_s
    with progress("Simulating the station's fills") as advance:
        fitted = calibrated(site)[0]
        now = best = predict(fitted if has_curve else site)
        advance(0.45)
        lacking = [] if has_curve else ["a subsonic curve"]
        if has_pauses and meter.valve_pin is None:
            lacking.append("the valve's signal")
            fitted = with_valve_signal(fitted)
        if lacking:
            best = predict(fitted)
        advance(0.9)
        points = true_fill(site)
        values: dict[str, Any] = {name: asdict(each) for name, each in now.items()}
        values["improved"] = (
            {name: asdict(each) for name, each in best.items()} if lacking else None
        )
        findings.values["station"] = values
        rows = _rows("as it is", now)
        if lacking:
            rows += _rows(f"with {' and '.join(lacking)}", best)
        header = ("site", "fill", "mass", "time", "choked", "measured", "error of the ticket")
        findings.listings.append(Listing("Fills at the station, simulated", header, rows))
        _advise_on_the_site(findings, site, now, lacking)
        _advise_on_the_throat(findings, site, points)
        _advise_on_sensors(findings, site, points, best)

    def draw(axes: "Axes") -> None:
        time_s, p1_pa, p2_pa, _ = np.array(points).T
        axes.plot(time_s, 1e-6 * p1_pa, label="p1")
        axes.plot(time_s, 1e-6 * p2_pa, label="p2")

    findings.plots.append(Plot("A full fill at the station", "time, s", "pressure, MPa", draw))


def _rows(label: str, predictions: Mapping[str, Prediction]) -> list[list[str]]:
    return [
        [
            label,
            _FILLS[name],
            mass_text(round(each.mass_kg, 3)),
            f"{each.duration_s:.0f} s",
            f"{100 * each.choked_share:.0f} %",
            f"{100 * each.measured_share:.0f} %",
            " to ".join(f"{100 * error:+.2f}" for error in each.error) + " %",
        ]
        for name, each in predictions.items()
    ]


def _advise_on_the_site(
    findings: Findings, site: Site, now: Mapping[str, Prediction], lacking: Sequence[str]
) -> None:
    target_pa = site.require(StationSection).tank.target_pa
    for name, each in now.items():
        if each.end_pa < 0.98 * target_pa:
            findings.notes.append(
                f"The {_FILLS[name]} ends at {pressure_text(round(each.end_pa, -4))}, "
                f"short of the target, with the reason `{each.end}`."
            )
    if "a subsonic curve" in lacking and min(e.measured_share for e in now.values()) < _GOOD_SHARE:
        findings.notes.append(
            "What passes unchoked is only estimated. To measure it, have the nozzle calibrated "
            "down to a small drop: `sonicflow calibrate subsonic`."
        )
    if "the valve's signal" in lacking:
        findings.notes.append(
            "In a pause the meter cannot tell a rest from a small flow. Wire the station's "
            "shut-off valve to a pin: valve_signal and valve_pin under [meter]."
        )


def _small_drop_pa(points: Sequence[Point]) -> float:
    steps = sorted((b.p1_pa - b.p2_pa, b.passed_kg - a.passed_kg) for a, b in pairwise(points))
    drops_pa, masses_kg = np.array(steps or [(0.0, 0.0)]).T
    return float(np.interp(_SMALL_SHARE * masses_kg.sum(), masses_kg.cumsum(), drops_pa))


def _drop_text(drop_pa: float) -> str:
    return pressure_text(float(f"{drop_pa:.2g}"))


def _advise_on_the_throat(findings: Findings, site: Site, points: Sequence[Point]) -> None:
    values, nozzles = findings.values["station"], dispensing_meter(site).nozzles
    values["small_drop_pa"] = _small_drop_pa(points)
    findings.lines.append(
        (
            "small drop",
            f"a tenth of a full fill passes at under {_drop_text(_small_drop_pa(points))}",
        )
    )
    values["narrowest_throats_m"] = None
    if not site.require(StationSection).control_valve:
        return
    scale = narrowest_scale(site)
    throats_m = [round_up(scale * nozzle.throat_m, 2) for nozzle in nozzles]
    scale = throats_m[0] / nozzles[0].throat_m
    values["narrowest_throats_m"] = throats_m
    throats = " + ".join(map(length_text, throats_m))
    findings.lines.append(("narrowest throat", f"{throats} holds the ramp"))
    if scale > 1.03:
        findings.notes.append(
            f"The throat is too narrow for the ramp, so fills take longer. Widen it to {throats}, "
            "or raise the highest bank's pressure."
        )
    elif scale < _WORTH_NARROWING:
        drop_pa = _small_drop_pa(true_fill(site, scale))
        findings.notes.append(
            f"A throat of {throats} would raise the small drop to {_drop_text(drop_pa)}, where the "
            "sensors' errors count for less. It draws more on the high banks, and leaves no room "
            "for a larger tank or a faster ramp."
        )


def _advise_on_sensors(
    findings: Findings, site: Site, points: Sequence[Point], best: Mapping[str, Prediction]
) -> None:
    limits, channels = sensor_limits(site), dispensing_meter(site).channels
    target_pa = site.require(StationSection).tank.target_pa
    pair = [limits[name] for each in ("p1", "p2") if (name := channels.get(each, each)) in limits]
    mismatch_pa = sum(each.offset + each.gain * target_pa for each in pair)
    findings.values["station"]["mismatch_pa"] = mismatch_pa
    findings.lines.append(("p1 less p2", f"may be wrong by {_drop_text(mismatch_pa)}, unmatched"))
    worst = max(abs(error) for each in best.values() for error in each.error)
    if worst > _GOOD_ERROR or min(each.measured_share for each in best.values()) < _GOOD_SHARE:
        span_pa = round_up(max(10.0 * _small_drop_pa(points), 1e3), 1)
        findings.notes.append(
            "Even calibrated, this nozzle leaves too small a drop for these sensors. Narrow the "
            "throat, choose better transmitters, or measure the drop itself: [channels.dp], "
            f"with a span of about {pressure_text(span_pa)}."
        )
