"""The settings of the firmware's `Account`, which makes up tickets on a board and from a log."""

from math import hypot, sqrt
from typing import Any

from sonicflow_host.site.meters.base import Feed, MeterSection
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.pressures import pressure_floors
from sonicflow_host.site.plugin import Plugin
from sonicflow_host.site.sensors import Pair
from sonicflow_host.site.site import Site

# The accuracy classes of OIML R 139:2018 for a whole dispenser: 1.5 for CNG, and 2 for hydrogen.
_CNG_CLASS, _OTHER_CLASS = 0.015, 0.02
# At 95 %, for a site with no budget. Assumed: ISO 9300:2005's 0.3 % for Cd (8.2.3) and 0.1 % for
# C* (8.3), with as much again for the throat's area and the thermometer.
_METER_ERROR = 0.005
# How long a ticket waits for the gas to come to rest. Assumed: a flow dies away within 3 s of its
# valve shutting, and the rest is recognised 1.5 s after that.
REST_WAIT_S = 5.0
# At any pressure, the flow of these gases is no more sensitive to p1 and t1 than an ideal gas's.
_NEVER_DENSE = ("hydrogen", "helium")
_ROOM_K = 293.15


def methane_share(site: Site) -> float:
    """The mole fraction of methane in the site's gas."""
    gas = site.gas
    return float(gas.name == "methane") or dict(gas.composition).get("methane", 0.0) if gas else 0.0


def default_class(site: Site) -> float:
    return _CNG_CLASS if methane_share(site) > 0.5 else _OTHER_CLASS


def account_settings(
    site: Site,
    run_index: int,
    feed: Feed,
    *,
    accuracy_class: float | None = None,
    rest_tolerance_pa: float | None = None,
    hose: Plugin | None = None,
) -> dict[str, Any]:
    """The keyword settings of `Account` for one run.

    The arguments after `feed` come from [dispenser], if the site has that section.
    """
    meter = site.runs[run_index]
    pair = Pair.of(feed.sensors)
    idle_below_pa, inputs = None, []
    if isinstance(meter, NozzleSection):
        idle_below_pa, inputs = meter.idle_below_pa, ["p1", "p2", "t1"]
    idle_pa = pressure_floors(feed, idle_below_pa)["idle_below_pa"]
    if pair and not any(sensor.span_known for sensor in pair):
        # With no known span, `pressure_floors` makes no allowance for sensor error. These sensors
        # have errors too, so allow for some here.
        idle_pa = max(idle_pa, 0.5 * pair.idle_pa)
    has_inputs = feed.inputs >= set(inputs)
    dense: dict[str, Any] = {}
    by_table = isinstance(meter, NozzleSection) and not meter.densitometer
    if by_table and site.gas and site.gas.name not in _NEVER_DENSE:
        thermometer = meter.sensors.get("t1")
        dense["t1_error_k"] = 1.96 * thermometer.sigma(_ROOM_K) if thermometer else 0.0
    return dense | {
        "inputs": [meter.channels.get(name, name) for name in inputs if has_inputs],
        "class_ppm": round(1e6 * (accuracy_class or default_class(site))),
        "meter_error": _METER_ERROR,
        "p1_errors": _p1_errors(meter, pair),
        "p1_share": pair.p1_share if pair else 0.0,
        "idle_below_pa": idle_pa,
        "tolerance_pa": rest_tolerance_pa or (pair.limit_pa() if pair else 0.0),
        "hose": hose,
    }


def _p1_errors(meter: MeterSection, pair: Pair | None) -> list[float]:
    """The uncertainty of p1 at 95 %, in two parts: an amount in Pa, and a share of the reading.

    Both come from the meter's uncertainty budget, or from the datasheet if there is no budget.
    """
    if not (pair and isinstance(meter, NozzleSection)):
        return [0.0, 0.0]
    if budget := meter.budget():
        of_p1 = [source for source in budget.sources if source.quantity == "p1"]
        sigmas = [hypot(*(s.standard for s in of_p1 if s.relative == k)) for k in (False, True)]
    else:
        p1 = pair.p1.on_any_day()
        sigmas = [p1.sigma(0.0), hypot(*p1.shares.values()) / sqrt(3.0)]
    return [1.96 * sigma for sigma in sigmas]
