"""The limits within which the errors of a site's simulated sensors are drawn."""

from dataclasses import replace

from sonicflow_host import units
from sonicflow_host.simulation.virtual.sensor_errors import Errors, grade_limits
from sonicflow_host.simulation.virtual.sensors import typical_limits
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.sensors import Sensor
from sonicflow_host.site.site import Site
from sonicflow_host.site.station import StationSection


def sensor_limits(site: Site, usual: str | None = None) -> dict[str, Errors]:
    """The limits of each channel's errors: from [station.sensors], [sensors], or grade `usual`.

    With no `usual`, only the described sensors of a site with a [station] have errors.
    """
    limits = graded_limits(site, usual) if usual else {}
    station = site.get(StationSection)
    for meter in site.runs if usual or station else ():
        for name, sensor in meter.sensors.items():
            channel = meter.channels.get(name, name)
            if sensor.described and channel in site.channels:
                limits[channel] = _of_datasheet(sensor, site.channels[channel].span.quantity)
    for name, stated in station.sensor_limits(site).items() if station else ():
        graded = grade_limits(stated.grade, stated.kind, stated.span) if stated.grade else Errors()
        limits[name] = replace(graded, **stated.figures)
        if "lag_s" in stated.figures:
            limits[name] = replace(limits[name], lag_spread=0.0)
    return limits


def graded_limits(site: Site, grade: str) -> dict[str, Errors]:
    """The limits of one grade for every channel, whatever the site says."""
    return {name: typical_limits(each, grade) for name, each in input_plan(site).channels.items()}


def _of_datasheet(sensor: Sensor, quantity: units.Kind) -> Errors:
    """A real sensor has noise and lag even if its datasheet gives none."""
    usual = grade_limits("good", quantity, sensor.span)
    lag_s = sensor.response_s + sensor.dead_time_s
    return Errors(
        offset=sensor.offset + sensor.drift,
        noise=sensor.noise or usual.noise,
        lag_s=lag_s or usual.lag_s,
        lag_spread=usual.lag_spread if quantity == units.TEMPERATURE or not lag_s else 0.0,
        gain=sensor.gain,
        non_linearity=sensor.non_linearity,
        hysteresis=sensor.hysteresis + sensor.repeatability,
        zero_per_k=sensor.thermal_zero,
        gain_per_k=sensor.thermal_span,
    )
