"""A site as a board sees it: its inputs, what they feed, and every pin in use."""

from collections.abc import Iterator
from contextlib import contextmanager

from sonicflow_host.errors import SonicflowError
from sonicflow_host.meter_inputs import INPUTS
from sonicflow_host.site.bank import nozzle_pins
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.columns import usable_inputs
from sonicflow_host.site.datasheets import most_correction
from sonicflow_host.site.inputs import InputPlan
from sonicflow_host.site.meters.base import Feed, MissingInputError
from sonicflow_host.site.pins import Pins, check_pins
from sonicflow_host.site.sections import parts
from sonicflow_host.site.site import Site


def site_board(site: Site) -> BoardSection:
    return site.get(BoardSection) or BoardSection.model_validate({})


def input_plan(site: Site) -> InputPlan:
    if not site.channels:
        raise site.error(
            "[channels]",
            "a board needs its sensors described, and there is no such section",
            "Add [converters.NAME] and [channels.NAME] sections; "
            '"sonicflow init --board pico" shows how.',
        )
    aligned = [[run.channels.get(name, name) for name in run.aligned_inputs] for run in site.runs]
    bounds = {name: most_correction(site, name) for name in site.channels}
    with _naming_the_file(site):
        return InputPlan(site_board(site), site.converters, site.channels, aligned, bounds)


def board_feed(site: Site, index: int) -> Feed:
    """The inputs of a run that the board has channels for."""
    meter, plan = site.runs[index], input_plan(site)
    names = {name: meter.channels.get(name, name) for name in usable_inputs(site, meter)}
    names.pop("valve", None)  # the valve's state comes from a pin or a command, not from a channel
    with _naming_the_file(site):
        spans = {
            name: plan.require_channel(f"[meter] {name}", channel, INPUTS[name].kind).span
            for name, channel in names.items()
            if channel in plan.channels or name in meter.channels
        }
    if "dp" in spans:
        _check_differential(site, names["dp"], plan.channels[names["dp"]])
    sensors = {name: each for name, each in meter.sensors.items() if name in spans}
    feed = Feed(frozenset(spans), sensors, on_board=True)
    try:
        meter.plugin(site.gas, feed)
    except MissingInputError as missing:
        raise site.error(
            "[meter]",
            f"it needs the input {missing.name}, and there is no [channels.{missing.name}]",
            f"Add that section. {missing.alternative}".strip(),
        ) from None
    return feed


def _check_differential(site: Site, name: str, channel: ChannelSection) -> None:
    if channel.span.gauge:
        raise site.error(
            f"[channels.{name}] span",
            "a differential pressure is not a gauge pressure",
            'Write the plain unit, such as "50 kPa".',
        )
    if channel.filter_s:
        raise site.error(
            f"[channels.{name}] filter",
            "the root of an averaged differential pressure overstates a flow that pulsates",
            f'Remove it. averaging = "{channel.filter_s:g} s" in the meter\'s section '
            "averages the root.",
        )


def check_hardware(site: Site) -> None:
    for index in range(len(site.runs)):
        board_feed(site, index)
    pins = used_pins(site)
    with _naming_the_file(site):
        check_pins(site_board(site).profile, pins)


def used_pins(site: Site) -> Pins:
    pins = dict(input_plan(site).pins)
    for part in parts(site).values():
        pins |= part.pins(site)
    pins |= nozzle_pins(site)
    # Runs in series may share their valve's signal.
    pins |= {
        f"[meter] valve_pin = {pin}": pin
        for run in site.runs
        if (pin := getattr(run, "valve_pin", None)) is not None
    }
    return pins


@contextmanager
def _naming_the_file(site: Site) -> Iterator[None]:
    try:
        yield
    except SonicflowError as error:
        raise SonicflowError(f"{site.path}: {error}") from None
