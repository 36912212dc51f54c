"""Gathers what a running board can tell about its wiring. The metering goes on meanwhile."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sonicflow_host.board.console import BoardConsole, BoardRefusal, needs_newer_firmware
from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.hardware import used_pins
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.site import Site

CLOCK_ADDRESS = 0x68
I2C_FAMILIES = {
    "ads1115": range(0x48, 0x4C),
    "fram": range(0x50, 0x58),
    "display": range(0x3C, 0x3E),
    "clock": range(CLOCK_ADDRESS, CLOCK_ADDRESS + 1),
}
"""The addresses that each kind of chip can be strapped to."""
_WATCH_US = 4_000_000  # of the board's own time: 20 samples of the slowest converter
_POLL_S = 0.5


@dataclass
class Observations:
    """The console's replies during a self-test. A bug report carries them all."""

    identity: dict[str, Any] = field(default_factory=dict)
    before: dict[str, Any] = field(default_factory=dict)  # `status`, as the watch begins
    after: dict[str, Any] = field(default_factory=dict)  # `status`, as the watch ends
    timing: dict[str, int] = field(default_factory=dict)
    channels: dict[str, Any] = field(default_factory=dict)
    heard: dict[str, Any] = field(default_factory=dict)  # by channel: its samples and faults
    # By converter that was reported absent: whether its registers still read back.
    holds_settings: dict[str, bool | None] = field(default_factory=dict)
    levels: dict[str, int] = field(default_factory=dict)  # by the pin's place in the site file
    i2c_addresses: list[int] = field(default_factory=list)
    # For each of the FRAM's two copies of the state, whether it answers and is whole.
    fram: list[dict[str, bool]] = field(default_factory=list)
    # The clock chip's readings, before the watch and after it.
    clock: list[dict[str, Any]] = field(default_factory=list)
    host_unix_s: float = 0.0  # this computer's time at the clock's first reading


def observe(
    console: BoardConsole, site: Site, wait: Callable[[float], None] = time.sleep
) -> Observations:
    """`wait` lets some seconds pass. If the board has not started, only `before` is filled."""
    seen = Observations(before=console.request("status"))
    if "failure" in seen.before:
        return seen
    seen.identity = console.request("identity")
    if set(names := console.request("channels")) != set(site.channels):
        raise SonicflowError(
            f"{console.name}: the board has the channels {', '.join(sorted(names))}, "
            f"and {site.path} has {', '.join(sorted(site.channels))}",
            f'Name the site file that the board runs, or run "sonicflow deploy {site.path}".',
        )
    ask = partial(console.request, "selftest")
    try:
        _watch(console, site, seen, wait)
        _probe(ask, site, seen)
    except BoardRefusal as refusal:
        if re.search("no .selftest. command", str(refusal)):  # releases differ in their quotes
            raise needs_newer_firmware(console.name, "a self-test") from None
        raise
    finally:
        with suppress(SonicflowError):
            ask(step="done", wait_s=5.0)
    return seen


def _watch(
    console: BoardConsole, site: Site, seen: Observations, wait: Callable[[float], None]
) -> None:
    """Have the board sample its channels for a few seconds.

    Nothing slow is asked between `before` and `after`, so the test causes no missed cycles there.
    """
    ask = partial(console.request, "selftest")
    records = site.get(RecordsSection)
    has_clock = records is not None and records.clock != "none"
    if has_clock:
        seen.clock, seen.host_unix_s = [ask(step="clock")], time.time()
    sampled = [name for name, channel in site.channels.items() if channel.converter]
    for name in sampled:
        ask(step="listen", channel=name)
    console.request("timing")  # asking resets the board's note of its longest cycle
    seen.before = seen.after = console.request("status")
    began_us = last_us = seen.before["uptime_us"]
    while last_us <= seen.after["uptime_us"] < began_us + _WATCH_US:
        last_us = seen.after["uptime_us"]
        wait(_POLL_S)
        seen.after = console.request("status")
    if seen.after["uptime_us"] < last_us:
        return  # it has restarted, and forgotten its samples
    seen.timing, seen.channels = console.request("timing"), console.request("channels")
    seen.heard = {name: ask(step="heard", channel=name) for name in sampled}
    if has_clock:
        seen.clock.append(ask(step="clock"))


def _probe(ask: Callable[..., Any], site: Site, seen: Observations) -> None:
    for name, heard in seen.heard.items():
        if "converter_absent" in heard["faults"]:
            converter = site.channels[name].converter
            seen.holds_settings[converter] = ask(step="registers", channel=name)
    pins = pin_numbers(site)
    seen.levels = dict(zip(pins, ask(step="pins", numbers=list(pins.values())), strict=True))
    if "[board] i2c.sda" in pins:
        addresses = sorted(address for family in I2C_FAMILIES.values() for address in family)
        seen.i2c_addresses = [each for each in addresses if ask(step="i2c", address=each)]
    records = site.get(RecordsSection)
    if records and records.fram != "none":
        seen.fram = [ask(step="fram", copy=copy) for copy in (0, 1)]


def pin_numbers(site: Site) -> dict[str, int]:
    """The GPIO number of every pin in use, keyed by its place in the site file."""
    return {
        place: pin if isinstance(pin, int) else pin.number for place, pin in used_pins(site).items()
    }
