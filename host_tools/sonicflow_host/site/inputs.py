"""[board], [converters] and [channels] together: checked against each other, and made settings."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.site.board import BoardSection
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.chips.planning import Driver
from sonicflow_host.site.converters import CHIPS, ConverterSection
from sonicflow_host.site.drivers import plan_driver
from sonicflow_host.site.pins import SpecialPin
from sonicflow_host.site.plugin import plugin
from sonicflow_host.site.scaling import channel_settings

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,23}")
_PULSES = "sonicflow.signals.pulses"
_ACROSS = "sonicflow.signals.across"
_STATE_MACHINES = 4


class InputPlan:
    """Raises SonicflowError where the sections disagree; the caller adds the file's name.

    `settings` are the keyword settings of `sonicflow.signals.inputs.Inputs`, and `pins` is this
    plan's share of what `check_pins` must see. The channels of each group in `aligned` are brought
    to one instant. `most_corrections` bounds each channel's zero and span.
    """

    def __init__(
        self,
        board: BoardSection,
        converters: Mapping[str, ConverterSection],
        channels: Mapping[str, ChannelSection],
        aligned: Sequence[Sequence[str]] = (),
        most_corrections: Mapping[str, float | None] = {},
    ) -> None:
        self.board = board
        self.converters = converters
        self.channels = channels
        self._check_names()
        self._check_addresses()
        self.pairs = self._pairs_apart(aligned)
        self.drivers = self._drivers()
        self.settings = self._settings(aligned)
        for each in self.settings["channels"]:
            if most := most_corrections.get(each["name"]):
                each["most_correction"] = most
        self.pins = self._pins()

    def channels_on(self, converter: str) -> dict[str, ChannelSection]:
        return {name: each for name, each in self.channels.items() if each.converter == converter}

    def require_channel(self, place: str, name: str, quantity: units.Kind) -> ChannelSection:
        """The channel that another section names at `place`, such as "[meter] p1"."""
        if name not in self.channels:
            advice = [suggest(name, self.channels)] if self.channels else []
            raise SonicflowError(
                f'{place} needs the channel "{name}", and there is no [channels.{name}]',
                "Add that section, or name another channel.",
                *advice,
            )
        found = self.channels[name].span.quantity
        if found.si_unit != quantity.si_unit:
            raise SonicflowError(
                f"{place} needs a {quantity.name}, but [channels.{name}] measures {found.name}",
                "Check that channel's span, or name another channel.",
            )
        return self.channels[name]

    def _check_names(self) -> None:
        for name, channel in self.channels.items():
            if not _NAME.fullmatch(name):
                raise SonicflowError(
                    f"[channels] has one named {name!r}",
                    "A name is a letter and then up to 23 letters, digits, _ or -.",
                )
            if channel.kind != "pulse" and channel.converter not in self.converters:
                raise SonicflowError(
                    f'[channels.{name}] converter = "{channel.converter}" has no section',
                    suggest(channel.converter, self.converters)
                    if self.converters
                    else f'Add [converters.{channel.converter}], with a line: chip = "ads1220".',
                )
            if isinstance(channel.atmosphere, str):
                place = f"[channels.{name}] atmosphere"
                if self.require_channel(place, channel.atmosphere, units.PRESSURE).span.gauge:
                    raise SonicflowError(
                        f'{place} = "{channel.atmosphere}" is itself a gauge channel',
                        "Name a barometer, whose span is absolute.",
                    )

    def _check_addresses(self) -> None:
        owners: dict[int, str] = {}
        for name, converter in self.converters.items():
            if converter.bus == "i2c" and owners.setdefault(converter.address, name) != name:
                raise SonicflowError(
                    f"[converters.{name}] has the address {converter.address:#x}, and so has "
                    f"[converters.{owners[converter.address]}]",
                    "Tie one chip's ADDR pin to VDD, SDA or SCL, and write address = 0x49, 0x4A "
                    "or 0x4B.",
                )

    def _pairs_apart(self, aligned: Sequence[Sequence[str]]) -> list[Sequence[str]]:
        """The pairs of channels that must be of one instant but are on different converters.

        No channel is in more than one pair.
        """
        pairs: list[Sequence[str]] = []
        for group in aligned:
            chips = {self.channels[name].converter for name in group if name in self.channels}
            if len(chips) == len(group) == 2 and not any(set(group) & set(p) for p in pairs):
                pairs.append(group)
        return pairs

    def _drivers(self) -> dict[str, Driver]:
        drivers = {}
        for name, converter in self.converters.items():
            if not self.channels_on(name):
                raise SonicflowError(
                    f"[converters.{name}] is read by no channel",
                    f'Add a channel with converter = "{name}", or remove the section.',
                )
            drivers[name] = plan_driver(self.board, converter, self.channels_on(name))
        # A conversion averages its input over its duration, so both channels of a pair should take
        # equally long. Unless the slower converter's rate is stated, choose the closest match.
        for pair in self.pairs:
            names = (self.channels[name].converter for name in pair)
            quick, slow = sorted(names, key=lambda name: drivers[name].shot_us)
            converter = self.converters[slow]
            rates_hz = () if converter.rate_hz else CHIPS[converter.chip].rates_hz
            sections = (converter.model_copy(update={"rate_hz": hz}) for hz in rates_hz)
            drivers[slow] = min(
                (plan_driver(self.board, each, self.channels_on(slow)) for each in sections),
                key=lambda driver: abs(driver.shot_us - drivers[quick].shot_us),
                default=drivers[slow],
            )
        return drivers

    def _settings(self, groups: Sequence[Sequence[str]]) -> dict[str, list[dict[str, Any]]]:
        aligned = {name for group in groups for name in group}.difference(*self.pairs)
        recipes, channels = [], []
        for converter_name, driver in self.drivers.items():
            fed = self.channels_on(converter_name)
            recipe = plugin(driver.factory.__module__, driver.factory.__name__, **driver.settings)
            places = [place for place, name in enumerate(fed) if name in aligned]
            if len(places) > 1:
                recipe["alignment"] = plugin("sonicflow.signals.alignment", "align", places=places)
            recipes.append(recipe | {"channels": list(fed)})
            # A channel is stale after this long without a sample. Drivers report a lost chip
            # themselves, so this only catches one that is never polled. It allows for a board so
            # busy that each step of a scan waits a whole cycle.
            stale_us = 2 * (driver.scan_us + (len(fed) + 2) * self.board.period_us)
            channels += [
                {"name": name, "stale_us": stale_us, **channel_settings(fed[name], resolution)}
                for name, resolution in zip(fed, driver.resolutions, strict=True)
            ]
        channels += self._pulse_channels()
        channels.sort(key=lambda settings: "atmosphere" in settings)
        settings = {"channels": channels, "converters": recipes}
        for pair in self.pairs:
            both = [each for each in channels if each["name"] in pair]
            both.sort(key=lambda each: -self.driver_of(each["name"]).scan_us)
            stale_us = sum(each["stale_us"] for each in both)  # each now waits for the other
            for each in both:
                each["stale_us"] = stale_us
            recipe = plugin(_ACROSS, "align", leader=both[0]["name"], follower=both[1]["name"])
            settings.setdefault("pairs", []).append(recipe)
        return settings

    def driver_of(self, channel: str) -> Driver:
        return self.drivers[self.channels[channel].converter]

    def _pulse_channels(self) -> list[dict[str, Any]]:
        counted = self.channels_on("")
        most = _STATE_MACHINES if self.board.profile.chip.startswith("RP") else 0
        if len(counted) > most:
            raise SonicflowError(
                f"[channels.{list(counted)[most]}]: the {self.board.profile.title} counts "
                f"{most or 'no'} pulse inputs",
                f"The PIO of a Pico or a Pico 2 counts pulses, on up to {_STATE_MACHINES} pins.",
            )
        return [
            {"name": name}
            | plugin(_PULSES, "PulseChannel", number=i, pin=channel.pin, top_hz=channel.span.end)
            for i, (name, channel) in enumerate(counted.items())
        ]

    def _pins(self) -> dict[str, int | SpecialPin]:
        pins: dict[str, int | SpecialPin] = {
            f"[channels.{name}] pin": channel.pin
            for name, channel in self.channels.items()
            if channel.pin is not None
        }
        for name, converter in self.converters.items():
            if converter.bus:
                pins |= self.board.bus_pins(converter.bus)
            else:
                for channel_name, channel in self.channels_on(name).items():
                    pins[f"[channels.{channel_name}] input"] = SpecialPin(channel.input[0], "adc")
            for key, pin in converter.own_pins(self.board).items():
                pins[f"[converters.{name}] {key}"] = pin
        return pins
