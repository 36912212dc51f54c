"""[alarm]: the choke alarm, limits on inputs and on flow, and the relay, lamp and button."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from sonicflow.parts.alarms import table
from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.site.channels import ChannelSection
from sonicflow_host.site.fields import Duration, Number, Pressure, Section
from sonicflow_host.site.optional_pins import chosen_pin, pins_in_use
from sonicflow_host.site.pins import OptionalPin, PinNumber, Pins
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection, parts
from sonicflow_host.site.site import Site

Delay = Annotated[Duration, Field(le=600)]
Share = Annotated[Number, Field(ge=0, le=0.5)]
Watch = tuple[int, str | None, dict[str, Any]]  # as sonicflow.parts.alarms.panel.Panel takes it

# The names that a limit may not take. Only the first six alarms are reserved: the others were added
# later, when a site could already have a limit of the same name.
_RESERVED = table.names()[:6]
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,23}")
_LEADING_NUMBER = re.compile(r"^\s*[\d.,/+-]+([eE][-+]?\d+)?")
_CHOKES = table.CHOKE | table.CHOKE_2
_DEADBAND_SHARE = 0.01  # of a channel's span, or else of the level
_OF_A_READING = {
    "flow": ("mass_flow_kg_s", units.MASS_FLOW),
    "pulsation": ("pulsation", units.RATIO),
}


class _Timing(Section):
    delay_s: Delay = Field(default=0.0, alias="delay")
    clear_delay_s: Delay = Field(default=1.0, alias="clear_delay")

    def settings(self, level: float, deadband: float) -> list[float]:
        return [level, deadband, round(1e6 * self.delay_s), round(1e6 * self.clear_delay_s)]


class ChokeTrip(_Timing):
    margin: Share = 0.0  # how far p2/p0 is below its choking limit when the alarm is raised
    deadband: Share = 0.02


class ChokeWarning(ChokeTrip):
    margin: Share = 0.05


class Choke(Section):
    warning: ChokeWarning = ChokeWarning()
    trip: ChokeTrip = ChokeTrip()
    latch: StrictBool | None = None
    log: StrictBool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.warning.margin < self.trip.margin:
            raise ValueError(
                f"the warning, at a margin of {self.warning.margin:g}, would come after the "
                f"trip at {self.trip.margin:g}. Give the warning the larger margin."
            )
        return self


class Reverse(Section):
    delay_s: Delay = Field(default=1.0, alias="delay")
    latch: StrictBool | None = None


class Level(_Timing):
    """A limit's warning or trip level. Its values stay text until the watched quantity is known."""

    above: str | None = None
    below: str | None = None
    deadband: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError('a level needs one of above and below, such as above = "9 MPa".')
        return self


class Limit(Section):
    watch: str  # a channel, or a key of _OF_A_READING
    run: str | None = None
    warning: Level | None = None
    trip: Level | None = None
    latch: StrictBool | None = None
    inhibit: StrictBool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.warning or self.trip):
            raise ValueError('it has no level. Add one, such as trip = { above = "9 MPa" }.')
        if self.warning and self.trip and (self.warning.above is None) != (self.trip.above is None):
            raise ValueError(
                "one level is above and the other below. Make a high limit and a low one."
            )
        return self

    @property
    def falling(self) -> bool:
        return any(level and level.below is not None for level in (self.warning, self.trip))


class AlarmSection(PartSection):
    relay: OptionalPin | None = None
    lamp: OptionalPin | None = None
    button: OptionalPin | None = None
    latch: StrictBool = True
    start_inhibit_s: Delay = Field(2.0, alias="start_inhibit")
    inhibit_idle: StrictBool | None = None  # whether having no flow is enough to be idle
    idle_pin: PinNumber | None = None
    idle_p1_pa: Annotated[Pressure, Field(gt=0)] | None = Field(None, alias="idle_p1_below")
    choke: Choke | None = Choke()
    reverse: Reverse | None = Reverse()
    limits: dict[str, Limit] = Field(default_factory=dict, max_length=table.MOST_LIMITS)

    @field_validator("choke", "reverse", mode="before")
    @classmethod
    def _read_switch(cls, written: object) -> object:
        return ({} if written else None) if isinstance(written, bool) else written

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.limits:
            if name in _RESERVED or not _NAME.fullmatch(name):
                raise ValueError(
                    f'a limit cannot be called "{name}". Use a letter and then up to 23 letters, '
                    f"digits, _ or -, and none of {', '.join(_RESERVED)}."
                )
        return self

    @model_validator(mode="after")
    def _check_idle(self) -> Self:
        for key, value in (("idle_pin", self.idle_pin), ("idle_p1_below", self.idle_p1_pa)):
            if value is not None and self.inhibit_idle is not None:
                raise ValueError(
                    f"{key} and inhibit_idle both say when the line is idle. Keep one."
                )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The name of every alarm, in the order of their bits. A spare bit has an empty name."""
        return tuple(table.names(list(self.limits)))

    def mask(self, name: str) -> int:
        """The bit of the alarm of that name, or 0 if there is none.

        If a limit has the name of a built-in alarm, both bits are set.
        """
        return sum(1 << bit for bit, own in enumerate(self.names) if own == name)

    @property
    def limits_mask(self) -> int:
        return (1 << len(self.limits)) - 1 << table.FIRST_LIMIT_BIT

    def check(self, site: Site) -> None:
        self._watches(site)

    def own_pins(self, site: Site) -> dict[str, int | None]:
        return {
            key: chosen_pin(site, getattr(self, key), key) for key in ("relay", "lamp", "button")
        }

    def pins(self, site: Site) -> Pins:
        return pins_in_use("alarm", self.own_pins(site) | {"idle_pin": self.idle_pin})

    def plugin(self, site: Site) -> Plugin:
        metered = {run.channels.get(name, name) for run in site.runs for name in run.inputs}
        return plugin(
            "sonicflow.parts.alarms.panel",
            "Panel",
            **{f"{key}_pin": pin for key, pin in self.own_pins(site).items()},
            limit_names=list(self.limits),
            watches=self._watches(site),
            other_channels=[n for n in site.channels if n not in metered],
            latching=self._latching(),
            unlogged=0 if self._logs_choke(site) else _CHOKES,
            reverse_delay_us=self.reverse and round(1e6 * self.reverse.delay_s),
        )

    def _latching(self) -> int:
        own = {
            _CHOKES: self.choke and self.choke.latch,
            table.REVERSE: self.reverse and self.reverse.latch,
            table.having(table.ALWAYS_LATCHES): True,
            table.having(table.NEVER_LATCHES): False,
        }
        for index, limit in enumerate(self.limits.values()):
            own[1 << table.FIRST_LIMIT_BIT + index] = limit.latch
        latching = (1 << len(self.names)) - 1 if self.latch else 0
        for mask, latch in own.items():
            if latch is not None:
                latching = latching | mask if latch else latching & ~mask
        return latching

    def _unchoking_is_normal(self, site: Site) -> bool:
        return any(part.expects_unchoking for part in parts(site).values())

    def _watches_choke(self, site: Site) -> bool:
        asked = "choke" in self.model_fields_set or not self.latch
        return asked or not self._unchoking_is_normal(site)

    def _logs_choke(self, site: Site) -> bool:
        """Whether the choke alarm goes into the alarm log.

        By default it does, except on a dispenser where it does not latch. There it is a routine
        signal, such as the cue to change to the next storage bank.
        """
        if self.choke and self.choke.log is not None:
            return self.choke.log
        return bool(self._latching() & _CHOKES) or not self._unchoking_is_normal(site)

    def _watches(self, site: Site) -> list[Watch]:
        watches = [
            self._choke_watch(site, index, self.choke)
            for index, run in enumerate(site.runs)
            if self.choke and self._watches_choke(site) and run.can.choke
        ]
        if not watches and self.choke and "choke" in self.model_fields_set:
            raise site.error("[alarm] choke", "the site has no sonic nozzle", "Remove it.")
        return watches + [self._limit_watch(site, name) for name in self.limits]

    def _choke_watch(self, site: Site, index: int, choke: Choke) -> Watch:
        limit = site.runs[index].fixed_choke_limit
        refuse_declared_back_pressure(
            site, index, "a choke alarm", "For limits alone, write choke = false under [alarm]."
        )
        levels = {"warning": choke.warning, "trip": choke.trip}
        for key, level in levels.items():
            if limit and level.margin + level.deadband >= limit:
                raise site.error(
                    f"[alarm] choke.{key}",
                    f"its margin and deadband, {level.margin:g} and {level.deadband:g}, use up the "
                    f"limit of {limit:g}, so it could never clear",
                    "Make them smaller.",
                )
        settings: dict[str, Any] = {
            key: each.settings(-each.margin, each.deadband) for key, each in levels.items()
        }
        watched = {"subject": "choke_margin", "field": "choke_margin", "falling": True}
        has_steps = limit is None and not self._unchoking_is_normal(site)
        sag = choke.warning.margin if has_steps else 0.0
        settings |= {"bit": index, **watched}
        return index, None, self._watch(site, index, settings, True, sag)

    def _limit_watch(self, site: Site, name: str) -> Watch:
        limit, place = self.limits[name], f"[alarm] limits.{name}"
        index = site.run_index(limit.run, f"{place}.run")
        channels = site.channels
        channel = channels.get(limit.watch)
        if channel is None and limit.watch not in _OF_A_READING:
            raise site.error(
                f"{place}.watch",
                f'there is no channel "{limit.watch}"',
                suggest(limit.watch, [*channels, *_OF_A_READING]),
            )
        field, kind = ("value", channel.span.quantity) if channel else _OF_A_READING[limit.watch]
        if field == "pulsation" and not site.runs[index].can.give_pulsation:
            raise site.error(
                f"{place}.watch",
                "only an orifice, a flow nozzle or a venturi gives a pulsation",
                "Name such a run, or remove the limit.",
            )
        if channel is None:
            require_flow(site, index, f"{place}.watch")
        levels = {
            key: _level_settings(site, f"{place}.{key}", level, kind, channel) if level else []
            for key, level in (("warning", limit.warning), ("trip", limit.trip))
        }
        if all(levels.values()) and levels["warning"][0] > levels["trip"][0]:
            raise site.error(place, "the warning would come after the trip", "Swap the two levels.")
        settings = {
            "bit": table.FIRST_LIMIT_BIT + list(self.limits).index(name),
            "subject": limit.watch,
            "field": field,
            "falling": limit.falling,
            **levels,
        }
        inhibited = limit.falling if limit.inhibit is None else limit.inhibit
        return (
            index,
            limit.watch if channel else None,
            self._watch(site, index, settings, inhibited),
        )

    def _watch(
        self, site: Site, index: int, settings: dict[str, Any], inhibited: bool, sag: float = 0.0
    ) -> dict[str, Any]:
        """The settings of the firmware's `Watch`, or a `LineWatch` plugin if more is needed.

        A lack of flow counts as an idle line only if the site says so. On a dispenser it does by
        default, because there is no flow between fills or in a pause.
        """
        by_flow = self.inhibit_idle
        signalled = self.idle_pin is not None or self.idle_p1_pa is not None
        if by_flow is None and not signalled and "dispenser" in site.sections:
            by_flow = True
        settings = settings | {
            "inhibit_us": round(1e6 * self.start_inhibit_s) if inhibited else 0,
            "inhibit_idle": inhibited and bool(by_flow),
        }
        by_valve = inhibited and by_flow is None and "valve" in site.runs[index].extra_inputs
        if not (sag or by_valve or (inhibited and signalled)):
            return settings
        return plugin(
            "sonicflow.parts.alarms.line_watch",
            "LineWatch",
            idle_pin=self.idle_pin,
            idle_p1_pa=self.idle_p1_pa or -1e30,
            idle_by_valve=by_valve,
            sag=sag,
            **settings,
        )


def require_flow(site: Site, index: int, place: str) -> None:
    if not site.runs[index].can.give_flow:
        raise site.error(
            place,
            f'it needs a flow, and a meter with kind = "{site.runs[index].kind}" gives none',
            'Describe the nozzle, with kind = "toroidal" and its throat, and add [gas] and t1.',
        )


def refuse_declared_back_pressure(site: Site, index: int, user: str, *advice: str) -> None:
    if site.runs[index].declares_back_pressure:
        raise site.error(
            "[meter] back_pressure",
            f"{user} cannot rest on a declared back pressure",
            "Remove it, and measure the pressure with a [channels.p2].",
            *advice,
        )


def _level_settings(
    site: Site, place: str, level: Level, kind: units.Kind, channel: ChannelSection | None
) -> list[float]:
    """The firmware's settings for one level of a limit.

    `channel` is None if the limit watches a computed value, such as the flow. A `below` level is
    negated, so that the firmware can treat every level as an upper one.
    """
    atmosphere_pa = site.atmosphere_pa
    if channel and isinstance(channel.atmosphere, float):
        atmosphere_pa = channel.atmosphere

    def read(key: str, to_si: Callable[[str], float]) -> float:
        try:
            return to_si(getattr(level, key))
        except units.UnitError as error:
            raise site.error(f'{place}.{key} = "{getattr(level, key)}"', str(error)) from None

    def difference(text: str) -> float:
        value = units.parse_with_gauge(text, kind)[0]
        return value - units.parse_with_gauge(_LEADING_NUMBER.sub("0", text), kind)[0]

    key, sign = ("above", 1) if level.below is None else ("below", -1)
    value = read(key, lambda text: units.parse(text, kind, atmosphere_pa))
    low, high = 0.0, float("inf")
    if channel:
        zero = (atmosphere_pa or 101_325.0) if channel.span.gauge else 0.0
        low, high = sorted((channel.span.start + zero, channel.span.end + zero))
    deadband = _DEADBAND_SHARE * (high - low if channel else value)
    if level.deadband is not None:
        deadband = read("deadband", difference)
    if not low < value <= high:
        raise site.error(
            f'{place}.{key} = "{getattr(level, key)}"',
            "this is outside what the channel can read" if channel else "it must be above 0",
            "Check the value and its unit.",
        )
    if deadband < 0 or not low <= value - sign * deadband <= high:
        raise site.error(
            f"{place}.deadband",
            f"with a deadband of {deadband:g} {kind.si_unit} the alarm could not clear properly",
            "Give one that is 0 or more, and that leaves the clearing point within the span.",
        )
    return level.settings(sign * value, deadband)
