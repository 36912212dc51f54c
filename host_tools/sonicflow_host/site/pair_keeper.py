"""Sets up the firmware's `PairKeeper`, for runs that learn how p1 and p2 differ at rest.

The site file has no section for it.
"""

import hashlib

from sonicflow_host.site.hardware import board_feed, input_plan
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.site import Site


def pair_keeper_plugin(site: Site) -> Plugin | None:
    """None if no run has a subsonic curve or a valve signal."""
    runs = []
    for index, meter in enumerate(site.runs):
        if not (isinstance(meter, NozzleSection) and meter.meters_small_drops):
            continue
        fed = [name for name in ("p1", "p2", "dp") if name in board_feed(site, index).inputs]
        if len(fed) < 2:
            continue
        names = [meter.channels.get(name, name) for name in fed]
        channels = input_plan(site).settings["channels"]
        sensors = repr([(c["gains"], c["offsets"]) for c in channels if c["name"] in names])
        runs.append(
            {
                "run": index,
                "channel": names[1],
                "sensors": int(hashlib.sha256(sensors.encode()).hexdigest()[:7], 16),
                "valve_pin": meter.valve_pin,
                "takes_command": meter.valve_signal and meter.valve_pin is None,
            }
        )
    return plugin("sonicflow.parts.pair_keeper", "PairKeeper", runs=runs) if runs else None
