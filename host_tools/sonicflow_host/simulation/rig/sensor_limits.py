"""The limits within which the errors of a site's simulated sensors are drawn."""

from dataclasses import replace

from sonicflow_host.simulation.virtual.sensor_errors import Errors, grade_limits
from sonicflow_host.simulation.virtual.sensors import typical_limits
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection


def sensor_limits(site: Site, grade: str | None = None) -> dict[str, Errors]:
    """By channel: those of `grade`, or else those that [station.sensors] states, or `good` ones."""
    channels = input_plan(site).channels
    typical = {name: typical_limits(each, grade or "good") for name, each in channels.items()}
    return typical if grade else typical | stated_limits(site)


def stated_limits(site: Site) -> dict[str, Errors]:
    station = site.get(StationSection)
    limits = {}
    for name, stated in station.sensor_limits(site).items() if station else ():
        usual = grade_limits(stated.grade, stated.kind, stated.span) if stated.grade else Errors()
        limits[name] = replace(usual, **stated.figures)
        if "lag_s" in stated.figures:
            limits[name] = replace(limits[name], lag_spread=0.0)
    return limits
