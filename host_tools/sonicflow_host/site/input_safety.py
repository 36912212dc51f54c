"""Wiring that loads, but that `deploy` and `simulate` refuse because it could mislead."""

from sonicflow_host import units
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.scaling import signal_limits
from sonicflow_host.site.site import Site

# The most by which the conversion times of p1 and p2 may differ. Half of the difference remains as
# a delay between them, which is 1 kPa on the steepest ramp of a hydrogen fill.
_MOST_UNEQUAL_SHOT_US = 4000
# The longest scan of p1 and p2 in a dispenser that meters small pressure drops. A simulated top-off
# was 0.1 % out with a scan of 46 ms, and 1.2 % out with 100 ms, which misreads each valve step.
_LONGEST_SCAN_US = 60_000
_LEAST_FLOOR = 0.002  # of the signal's range; assumed to be clear of a converter's offset and noise


def check_inputs(site: Site) -> None:
    plan = input_plan(site)
    for name, channel in site.channels.items():
        if channel.kind in ("current", "voltage", "ratiometric"):
            _check_live_zero(site, name, channel)
        if channel.kind == "voltage" and site.converters[channel.converter].chip == "ads1115":
            _check_divider(site, name, channel)
    _check_on_chip(site)
    _check_pace(site)
    for pair in plan.pairs:
        quick, slow = sorted(pair, key=lambda name: plan.driver_of(name).shot_us)
        quick_us, slow_us = (plan.driver_of(name).shot_us for name in (quick, slow))
        if slow_us - quick_us > _MOST_UNEQUAL_SHOT_US:
            raise site.error(
                f"[converters.{site.channels[slow].converter}] rate",
                f"a conversion of {slow} takes {slow_us / 1e3:.0f} ms and one of {quick} "
                f"{quick_us / 1e3:.0f} ms, which would show as a false drop on a ramp",
                "Remove this rate, or read both pressures with one converter.",
            )


def _check_live_zero(site: Site, name: str, channel: ChannelSection) -> None:
    """Refuse a channel on which a broken wire, which gives no signal, would look healthy.

    A site with no [alarm] may have one for its flow signal, where a break only reads as no flow, or
    for a channel that no meter uses.
    """
    _, least, most, _ = signal_limits(channel)
    low, high = channel.signal
    if least >= _LEAST_FLOOR * (high - low) or most < 0.0:
        return
    meters = {run.channels.get(each, each): each for run in site.runs for each in run.all_inputs}
    if "alarm" not in site.sections and meters.get(name) in (None, "dp", "volume_flow"):
        return
    scale, unit = {"current": (1e3, "mA"), "voltage": (1.0, "V")}.get(channel.kind, (100.0, "%"))
    floor = f'"{scale * 0.005 * (high - low):g} {unit}", "{scale * high:g} {unit}"'
    at_floor = channel.span.start + 0.005 * (channel.span.end - channel.span.start)
    value = f"{at_floor:g} {channel.span.quantity.si_unit}"
    if channel.span.quantity == units.PRESSURE:
        value = f"{at_floor / 1e3:g} kPa"
    advice = ["Use a sensor with a live zero, such as 4 to 20 mA or 1 to 5 V."]
    if low >= 0.0:
        advice.append(f"Or, if it never reads less than {value}, add limits = [{floor}].")
    raise site.error(
        f"[channels.{name}]",
        "a broken wire gives no signal, and that would pass for a healthy reading",
        *advice,
    )


def _check_pace(site: Site) -> None:
    plan = input_plan(site)
    for run in site.runs if "dispenser" in site.sections else ():
        for name in (run.channels.get(each, each) for each in run.aligned_inputs):
            if name in site.channels and plan.driver_of(name).scan_us > _LONGEST_SCAN_US:
                raise site.error(
                    f"[converters.{site.channels[name].converter}] rate",
                    f"{name} is read only every {plan.driver_of(name).scan_us / 1e3:.0f} ms, "
                    "which is too seldom to follow a fill's valve",
                    f"Raise the rate, so that a scan takes {_LONGEST_SCAN_US // 1000} ms or less.",
                )


def _check_on_chip(site: Site) -> None:
    """Refuse the on-chip converter for metering a flow. A site that only raises alarms may use it.

    Its steps alone are 2 % of a flow at a tenth of the span, and no uncertainty allows for them.
    """
    if "alarm" in site.sections and not {"dispenser", "outputs", "proving"} & site.sections.keys():
        return
    for run in site.runs:
        for name in (run.channels.get(each, each) for each in run.inputs if run.can.give_flow):
            converter = name in site.channels and site.converters.get(site.channels[name].converter)
            if converter and converter.chip == "internal":
                raise site.error(
                    f"[channels.{name}] converter",
                    "the on-chip converter serves for an alarm, but is too coarse to meter a flow",
                    'Read this sensor with a converter that has chip = "ads1220" or "ads1115".',
                )


def _check_divider(site: Site, name: str, channel: ChannelSection) -> None:
    if channel.divider < 1.0 and channel.series_ohm is None and not channel.calibration:
        raise site.error(
            f"[channels.{name}]",
            "an ADS1115 loads its divider, by an amount that depends on the two resistors",
            'State their value in parallel. For 40 and 10 kohm, add series_resistor = "8 kohm".',
        )
