"""All of a board's channels, and the converters that feed them."""

from sonicflow import faults
from sonicflow.commands import Refused
from sonicflow.compat import const
from sonicflow.plugins import build
from sonicflow.signals.channel import Channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from sonicflow.drivers.converter import Converter
    from sonicflow.hardware import Hardware

_IDLE_US = const(100_000)
_LONGEST_START_US = const(1_000_000)


class Inputs:
    """Each of `channels` has a `name` and a Channel's settings, or a recipe; a barometer comes
    before the channels that name it as their `atmosphere`. Each of `converters` is a recipe for a
    driver, with the names of its `channels`, and may have a recipe for their `alignment`. Each
    of `pairs` is a recipe that aligns two channels on different converters.
    """

    def __init__(
        self,
        hardware: "Hardware",
        *,
        channels: "Sequence[dict[str, Any]]",
        converters: "Sequence[dict[str, Any]]",
        pairs: "Sequence[dict[str, Any]]" = (),
    ) -> None:
        self.channels: dict[str, Channel] = {}
        self._in_order: list[Channel] = []  # MicroPython's dictionaries keep no order
        for entry in channels:
            settings = dict(entry)
            name = settings.pop("name")
            if "atmosphere" in settings:
                settings["atmosphere"] = self.channels[settings["atmosphere"]]
            own = "module" in settings
            self.channels[name] = build(settings, hardware) if own else Channel(**settings)
            self._in_order.append(self.channels[name])
        self.converters: list[Converter] = []
        self._fed = [recipe["channels"] for recipe in converters]
        for recipe in converters:
            fed = [self.channels[name] for name in recipe["channels"]]
            converter = build(recipe, hardware, list(fed))
            if "alignment" in recipe:
                build(recipe["alignment"], hardware, converter, fed)
            self.converters.append(converter)
        for recipe in pairs:
            build(recipe, hardware, self)
        self._clock = hardware.clock

    def poll(self, now_us: int) -> int:
        """Do the bus work that is due. The result is the time in us from `now_us` to the next."""
        ticks_diff = self._clock.ticks_diff
        soonest_us = _IDLE_US
        for converter in self.converters:
            waited_us = ticks_diff(now_us, converter.stepped_us)
            # A wait far below zero is one so long that the ticks have wrapped.
            if waited_us >= converter.wait_us or waited_us < -_LONGEST_START_US:
                converter.step()
                waited_us = ticks_diff(now_us, converter.stepped_us)
            left_us = converter.wait_us - waited_us
            if left_us < soonest_us:
                soonest_us = left_us
        return soonest_us

    def update(self, dt_us: int) -> None:
        for channel in self._in_order:
            channel.update(dt_us)

    def warm_up(self) -> None:
        """Before the first cycle, wait up to a second for each channel's first sample or fault."""
        clock = self._clock
        began_us = clock.ticks_us()
        while clock.ticks_diff(clock.ticks_us(), began_us) < _LONGEST_START_US:
            wait_us = self.poll(clock.ticks_us())
            self.update(0)
            if not any(channel.fault == faults.STARTING for channel in self._in_order):
                return
            clock.sleep_us(wait_us)

    def source(self, name: str) -> "tuple[Converter, int]":
        """The converter that feeds a channel, and the channel's place in that one's scan."""
        return next(
            (converter, names.index(name))
            for converter, names in zip(self.converters, self._fed)
            if name in names
        )

    def named(self, name: str) -> Channel:
        """For a command that names a channel."""
        if name not in self.channels:
            raise Refused(
                f"there is no channel {name}; choose from {', '.join(sorted(self.channels))}"
            )
        return self.channels[name]
