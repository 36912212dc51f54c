"""[dispenser]: how a fill starts and ends, its valves, and the staging of parallel nozzles."""

from dataclasses import replace
from math import ceil
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sonicflow.parts.alarms import table
from sonicflow.parts.fills.orders import LARGEST_PRESET_KG, SMALLEST_PRESET_KG
from sonicflow_host import units
from sonicflow_host.errors import suggest
from sonicflow_host.site.account import REST_WAIT_S, account_settings
from sonicflow_host.site.alarm import AlarmSection, refuse_declared_back_pressure, require_flow
from sonicflow_host.site.fields import Duration, PressureDifference, quantity
from sonicflow_host.site.hardware import board_feed, site_board
from sonicflow_host.site.meters.base import Feed
from sonicflow_host.site.meters.nozzle import NozzleSection
from sonicflow_host.site.meters.switching import pins_by_nozzle
from sonicflow_host.site.optional_pins import chosen_pin, pins_in_use
from sonicflow_host.site.pins import NO_PIN, OptionalPin, Pins
from sonicflow_host.site.plugin import Plugin, plugin
from sonicflow_host.site.sections import PartSection
from sonicflow_host.site.site import Site
from sonicflow_host.site.staging import Staging

Mass = Annotated[float, quantity(units.MASS), Field(ge=0, le=LARGEST_PRESET_KG)]
MassFlow = Annotated[float, quantity(units.MASS_FLOW), Field(ge=0)]
Wait = Annotated[Duration, Field(gt=0, le=600)]


class DispenserSection(PartSection):
    run: str | None = None
    valve: OptionalPin | None = None
    nozzle_valves: tuple[OptionalPin, ...] = ()  # belongs under [meter], but is accepted here too
    valve_time_s: Annotated[Duration, Field(le=10)] = Field(0.1, alias="valve_time")
    input: OptionalPin | None = None
    start_flow_kg_s: Annotated[MassFlow, Field(gt=0)] | None = Field(None, alias="start_flow")
    stop_flow_kg_s: MassFlow = Field(0.0, alias="stop_flow")
    stop_delay_s: Wait = Field(5.0, alias="stop_delay")
    max_pause_s: Wait = Field(30.0, alias="max_pause")
    max_time_s: Annotated[Duration, Field(ge=1, le=86_400)] = Field(900.0, alias="max_time")
    settle_time_s: Wait = Field(3.0, alias="settle_time")
    rest_wait_s: Wait = Field(REST_WAIT_S, alias="rest_wait")
    preset_kg: Mass = Field(0.0, alias="preset")
    unmetered_limit_kg: Mass = Field(0.01, alias="unmetered_limit")
    stop_on: tuple[str, ...] | None = None
    staging: Staging = Staging()
    accuracy_class: Annotated[float, quantity(units.RATIO), Field(ge=1e-4, le=0.5)] | None = Field(
        None, alias="class"
    )
    rest_tolerance_pa: PressureDifference | None = Field(None, alias="rest_tolerance")
    vent_volume_m3: Annotated[float, quantity(units.VOLUME), Field(ge=0, le=0.1)] = Field(
        0.0, alias="vent_volume"
    )
    vent_pressure: str | None = None
    vent_temperature: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start_flow_kg_s and self.start_flow_kg_s <= self.stop_flow_kg_s:
            raise ValueError("start_flow is not above stop_flow. Raise it, or lower stop_flow.")
        if 0 < self.preset_kg < SMALLEST_PRESET_KG:
            raise ValueError("preset is under 0.001 g. Check its unit, or remove it.")
        if (self.vent_pressure or self.vent_temperature) and not self.vent_volume_m3:
            raise ValueError(
                "a sensor on the vented hose needs the hose's volume. Add it, such as "
                'vent_volume = "0.25 L".'
            )
        for key, wait_s in (("settle_time", self.settle_time_s), ("stop_delay", self.stop_delay_s)):
            if wait_s <= self.valve_time_s:
                raise ValueError(
                    f"{key} is {wait_s:g} s, which is over before a valve has moved. Make it "
                    f"longer than valve_time, {self.valve_time_s:g} s."
                )
        return self

    def with_valves_moved(self, site: Site) -> Site:
        """A copy of the site in which this section's `nozzle_valves` has moved to the meter."""
        if not self.nozzle_valves:
            return site
        index, place = self.run_index(site), "[dispenser] nozzle_valves"
        meter = site.runs[index]
        count = len(meter.throats_m)
        if len(self.nozzle_valves) != count or not isinstance(meter, NozzleSection):
            raise site.error(
                place,
                f"it lists {len(self.nozzle_valves)}, and the meter's nozzles number {count}",
                'Give a pin or "none" for each nozzle, in the same order.',
            )
        if meter.nozzle_valves:
            raise site.error(place, "the meter has this key too", "Keep the meter's.")
        runs = list(site.runs)
        runs[index] = meter.model_copy(update={"nozzle_valves": self.nozzle_valves})
        return replace(site, runs=tuple(runs))

    def _nozzle_valves(self, site: Site) -> tuple[int, ...]:
        meter = site.runs[self.run_index(site)]
        return meter.nozzle_valves if isinstance(meter, NozzleSection) else ()

    def _has_fill_valve(self, site: Site) -> bool:
        if self.valve is None:
            return not (self._nozzle_valves(site) or self.start_flow_kg_s)
        return self.valve != NO_PIN

    @property
    def expects_unchoking(self) -> bool:
        """Most fills end unchoked, so unchoking is normal unless `stop_on` names a choke alarm."""
        return not {"choke", "choke_2"} & set(self.stop_on or ())

    def run_index(self, site: Site) -> int:
        return site.run_index(self.run, "[dispenser] run")

    def check(self, site: Site) -> None:
        for needed, why in (("records", "keep its tickets"), ("alarm", "report its faults")):
            if needed not in site.sections:
                raise site.error(
                    "[dispenser]",
                    f"it needs [{needed}] to {why}",
                    "Add that section; it may be empty.",
                )
        index = self.run_index(site)
        require_flow(site, index, "[dispenser]")
        refuse_declared_back_pressure(site, index, "a fill")
        if problem := self._valve_problem(site):
            raise site.error("[dispenser]", *problem)
        self._stop_mask(site)
        self._hose(site)

    def _valve_problem(self, site: Site) -> tuple[str, str] | None:
        """What is wrong with the valves' settings, as a cause and a fix; None if nothing is."""
        meter, pins = site.runs[self.run_index(site)], self._nozzle_valves(site)
        own_valves = any(pin != NO_PIN for pin in pins)
        if foreign := meter.model_fields_set & {
            "nozzle_contacts",
            "nozzle_command",
            "valve_time_s",
        }:
            key = min(foreign).removesuffix("_s")
            return (
                f"a dispenser works its nozzles' valves itself, and the meter has {key}",
                "Remove that key. The meter takes nozzle_valves, and [dispenser] valve_time.",
            )
        if self.start_flow_kg_s and (own_valves or self.valve not in (None, NO_PIN)):
            return (
                "start_flow is for a dispenser whose valves something else works: the board's own "
                "are shut between fills, so no flow could start one",
                "Remove one or the other.",
            )
        if NO_PIN in pins and self.valve in (None, NO_PIN):
            return (
                'a nozzle whose valve is "none" could never be shut off',
                "Name the fill valve's pin, such as valve = 6.",
            )
        if self.preset_kg and not (pins or self._has_fill_valve(site)):
            return "a preset needs a valve to shut", "Name one, or remove the preset."
        if "staging" in self.model_fields_set and not (own_valves and len(pins) > 1):
            return "staging needs two nozzles or more, and nozzle_valves", "Add those."
        return None

    def valve_pins(self, site: Site) -> list[int | None]:
        """Each nozzle's valve, and last the fill valve."""
        count = len(site.runs[self.run_index(site)].throats_m)
        fill = chosen_pin(site, self.valve, "valve_1") if self._has_fill_valve(site) else None
        return [*pins_by_nozzle(self._nozzle_valves(site), count), fill]

    def input_pin(self, site: Site) -> int | None:
        return chosen_pin(site, self.input, "fill_input")

    def pins(self, site: Site) -> Pins:
        fill = self.valve_pins(site)[-1]
        return pins_in_use("dispenser", {"valve": fill, "input": self.input_pin(site)})

    def plugin(self, site: Site) -> Plugin:
        index, reverse = self.run_index(site), site.require(AlarmSection).reverse
        # A flow takes a few cycles to show; a shorter wait would end each fill as it began.
        shortest_us = round(1e6 * self.valve_time_s) + 5 * site_board(site).period_us
        return plugin(
            "sonicflow.parts.fills.dispenser",
            "Dispenser",
            run=index,
            valves={"pins": self.valve_pins(site), "stroke_us": round(1e6 * self.valve_time_s)},
            stager=self._stager(site),
            account=self.account(site, board_feed(site, index)),
            alarms={
                "stop_on": self._stop_mask(site),
                "reverse_delay_us": reverse and round(1e6 * reverse.delay_s),
                "unmetered_limit_ug": round(1e9 * self.unmetered_limit_kg),
            },
            sequence={
                "stop_kg_s": self.stop_flow_kg_s,
                "stop_delay_us": max(round(1e6 * self.stop_delay_s), shortest_us),
                "longest_pause_us": round(1e6 * max(self.max_pause_s, self.stop_delay_s)),
                "longest_s": ceil(self.max_time_s),
                "longest_wait_us": max(round(1e6 * self.settle_time_s), shortest_us),
                "rest_wait_us": round(1e6 * max(self.rest_wait_s, self.settle_time_s)),
            },
            seat=self._seat_watch(site),
            flow_start=self._flow_start(),
            input_pin=self.input_pin(site),
            preset_kg=self.preset_kg,
            shut_floor_pa=self._shut_floor_pa(site),
        )

    def account(self, site: Site, feed: Feed) -> dict[str, Any]:
        return account_settings(
            site,
            self.run_index(site),
            feed,
            accuracy_class=self.accuracy_class,
            rest_tolerance_pa=self.rest_tolerance_pa,
            hose=self._hose(site),
        )

    def _seat_watch(self, site: Site) -> Plugin | None:
        meter = site.runs[self.run_index(site)]
        if not meter.throats_m or meter.meters_small_drops:
            return None
        pair = meter.pair
        return plugin(
            "sonicflow.parts.fills.seat_watch",
            "SeatWatch",
            tolerance_pa=self.rest_tolerance_pa or pair.limit_pa(),
            **pair.changes_at_rest(),
        )

    def _shut_floor_pa(self, site: Site) -> float:
        """The largest p1 - p2 that counts as no flow while the valve is shut.

        Two healthy sensors can differ by this much at rest; calling that a flow would block fills.
        It is 0 if the meter has its own threshold, from `idle_below` or from learning the sensors'
        offset.
        """
        meter = site.runs[self.run_index(site)]
        if not isinstance(meter, NozzleSection) or meter.meters_small_drops or meter.idle_below_pa:
            return 0.0
        return max(meter.pair.idle_pa, self.rest_tolerance_pa or meter.pair.limit_pa())

    def _flow_start(self) -> Plugin | None:
        if not self.start_flow_kg_s:
            return None
        return plugin(
            "sonicflow.parts.fills.flow_start",
            "FlowStart",
            start_kg_s=self.start_flow_kg_s,
            stop_kg_s=self.stop_flow_kg_s,
        )

    def _stop_mask(self, site: Site) -> int:
        """The bits of the alarms that end a fill.

        With no valve to shut, the default is reverse flow alone: ending the fill on another alarm
        would not stop the gas, and would only leave it unmetered.
        """
        alarm = site.require(AlarmSection)
        has_valve = any(pin is not None for pin in self.valve_pins(site))
        mask = table.having(table.ALWAYS_STOPS_FILLS) if has_valve else table.REVERSE
        if self.stop_on is None and has_valve:
            mask |= table.having(table.STOPS_FILLS) | alarm.limits_mask
        tripping = ~table.having(table.ONLY_WARNS)
        choices = [name for name in alarm.names if name and alarm.mask(name) & tripping]
        for name in self.stop_on or ():
            if name not in choices:
                raise site.error(
                    "[dispenser] stop_on", f'no alarm "{name}" can trip', suggest(name, choices)
                )
            mask |= alarm.mask(name)
        return mask

    def _hose(self, site: Site) -> Plugin | None:
        if not self.vent_volume_m3:
            return None
        if site.runs[self.run_index(site)].table != "gas":
            raise site.error(
                "[dispenser] vent_volume",
                "the hose's density comes from a sonic nozzle's gas table, and this run has none",
                "Remove it, or name a nozzle's run.",
            )
        channels = site.channels
        for key, kind in (
            ("vent_pressure", units.PRESSURE),
            ("vent_temperature", units.TEMPERATURE),
        ):
            name = getattr(self, key)
            fitting = [own for own, channel in channels.items() if channel.span.quantity == kind]
            if name is not None and name not in fitting:
                raise site.error(
                    f"[dispenser] {key}",
                    f'there is no {key.removeprefix("vent_")} channel "{name}"',
                    suggest(name, fitting),
                )
        return plugin(
            "sonicflow.tickets.hose",
            "Hose",
            volume_m3=self.vent_volume_m3,
            pressure=self.vent_pressure,
            temperature=self.vent_temperature,
            only_while_flowing=all(pin is None for pin in self.valve_pins(site)),
        )

    def _stager(self, site: Site) -> Plugin | None:
        meter = site.runs[self.run_index(site)]
        if not isinstance(meter, NozzleSection) or len(meter.nozzle_valves) < 2:
            return None
        return self.staging.plugin(meter, [pin == NO_PIN for pin in meter.nozzle_valves])
