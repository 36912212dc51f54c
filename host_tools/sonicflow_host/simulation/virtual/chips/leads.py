"""What is wired to a converter. Each converter's module has `model(leads)`, which builds it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from sonicflow_host.simulation.virtual.wiring import Signal
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.converters import ConverterSection


class Leads(NamedTuple):
    section: ConverterSection
    channel: ChannelSection  # the first on this converter
    reading: Signal  # what that channel's sensor reads, in SI
    ohms: Signal  # and its resistance, if it is a platinum thermometer
    pins_v: Callable[[float], dict[int, Signal]]  # each input's voltage, given the sensors' supply
    flight_s: Callable[[], Signal]  # of an ultrasonic pulse
    channels: Collection[ChannelSection] = ()  # all on this converter
