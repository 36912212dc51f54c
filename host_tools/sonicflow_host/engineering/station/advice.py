"""What limited a simulated fill, and what would do better."""

from collections.abc import Iterator, Mapping
from math import sqrt

from sonicflow_host.board.monitor.rows import words
from sonicflow_host.board.records.meanings import ENDS
from sonicflow_host.engineering.bench import FIXES
from sonicflow_host.engineering.findings import pressure_text
from sonicflow_host.engineering.station.prediction import FILL_NAMES, Prediction
from sonicflow_host.site.account import default_class
from sonicflow_host.site.dispenser import DispenserSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection
from sonicflow_host.wording import CAUSES

_FULL = 0.98  # of the target
_GOOD_SHARE = 0.95
_MOSTLY_CHOKED = 0.5
_FIXES = {
    "back_pressure_high": "The flow was unchoked, and either the nozzle has no subsonic curve "
    '(see "sonicflow calibrate subsonic") or the drop was too small for it.',
    "small_drop": "The drop was too small for the sensors. Narrow the throat.",
    "throat_supersaturated": "The gas would condense in the throat by enough to move the flow. "
    "Warm it, or sell that mass as an estimate.",
    "valve_moving": "The valves moved often. Raise staging.dwell, or fit quicker valves.",
}


def accuracy_class(site: Site) -> float:
    return site.require(DispenserSection).accuracy_class or default_class(site)


def meets_class(site: Site, fills: Mapping[str, Prediction]) -> bool:
    """Whether every ticket is within the site's class, and says so."""
    worst = max(max(each.uncertainty, *map(abs, each.error)) for each in fills.values())
    return worst <= accuracy_class(site)


def on_short_fills(site: Site, fills: Mapping[str, Prediction]) -> Iterator[str]:
    """For the first of the fills that ended early for each reason."""
    target_pa, reasons = site.require(StationSection).tank.target_pa, {"preset"}
    for name, each in fills.items():
        if each.end_pa < _FULL * target_pa and each.end not in reasons:
            reasons.add(each.end)
            yield (
                f"The {FILL_NAMES[name]} ends at {pressure_text(round(each.end_pa, -4))}, short of "
                f"the target ({ENDS[each.end]}). {_remedy(site, name, each)}"
            )


def _remedy(site: Site, name: str, each: Prediction) -> str:
    station = site.require(StationSection)
    start_pa = station.tank.start_pa if name == "full" else station.tank.top_off_pa
    if each.end == "time_limit":
        longer = (station.tank.target_pa - start_pa) / max(each.end_pa - start_pa, 1.0)
        time = f"max_time to {longer * each.duration_s / 60 + 1:.0f} min or more"
        if station.control_valve:
            return f"Raise {time}, unless the throat is too narrow for the ramp."
        if each.choked_share < _MOSTLY_CHOKED:
            return f"The banks or the hose held it back. Raise the banks' pressure, or {time}."
        return (
            f"The nozzles were choked and held the flow back. Widen the throats {sqrt(longer):.1f} "
            f"times or more, and any staging.max_flow with them. Or raise {time}."
        )
    if each.end == "alarm":
        return f"Check the alarm's limit against this station: {words(each.alarms)}."
    if each.end == "fault":
        return (
            "The meter gave no flow. Check that the gas's ranges and the sensors' spans cover the "
            "highest bank and the coldest gas."
        )
    return (
        "The flow died away, or became too small to see. Raise the highest bank's pressure or its "
        "volume. If the station pauses for longer than stop_delay, raise that."
    )


def _cause_and_fix(flag: str) -> str:
    return _FIXES.get(flag) or f"At times {CAUSES[flag]}. {FIXES[flag]}"


def on_estimates(fills: Mapping[str, Prediction]) -> Iterator[str]:
    """Why the fill that was least measured was so."""
    name = min(fills, key=lambda name: fills[name].measured_share)
    share, causes = (
        fills[name].measured_share,
        [c for c in fills[name].estimated_for if c in _FIXES or c in FIXES],
    )
    if share < _GOOD_SHARE and causes:
        reasons = map(_cause_and_fix, causes)
        yield (
            f"Only {100 * share:.0f} % of the {FILL_NAMES.get(name, name)} is measured. "
            f"The rest is estimated. {' '.join(reasons)}"
        )
