"""Moves a board's outputs one at a time, for someone to watch. It is done only when asked for."""

import time
from collections.abc import Callable, Sequence

from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy.connection import Connection
from sonicflow_host.board.deploy.outputs import output_pins
from sonicflow_host.board.monitor.rows import level_text
from sonicflow_host.board.selftest.judge import NOTE, Check
from sonicflow_host.board.selftest.observe import Observations, pin_numbers
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.progress import notice
from sonicflow_host.site.datasheets import channel_sensor
from sonicflow_host.site.site import Site

CURRENT = "current"
_HOLD_S = 3.0
_LOOP_TEST_MA = (4.0, 12.0, 20.0)
_HIGHEST_ATMOSPHERE_PA = 110e3


def output_names(site: Site) -> dict[str, int]:
    """The pins by short names, such as "valve", "nozzle_valves[1]", "relay" and "pulse"."""
    pins = output_pins(site)
    return {
        place.partition("] ")[2].removesuffix(".pin"): pin
        for place, pin in pin_numbers(site).items()
        if pin in pins and not place.startswith("[modbus]")
    }


def check_names(site: Site, names: Sequence[str]) -> None:
    known = output_names(site)
    for name in names:
        if name not in known:
            advice = suggest(name, known) if known else "It has none."
            raise SonicflowError(f'{site.path}: the site has no output "{name}"', advice)


def refuse_valves_under_gas(site: Site, seen: Observations, names: Sequence[str]) -> None:
    """A valve opens only if every pressure is known to be the atmosphere's."""
    if not any("valve" in name for name in names):
        return
    for name, state in seen.channels.items():
        if state["unit"] != "Pa" or not (sensor := channel_sensor(site, name)):
            continue
        unknown = state["value"] is None or state["forced"]
        if unknown or state["value"] > _HIGHEST_ATMOSPHERE_PA + sensor.limit(0.0):
            reads = "is not known" if unknown else f"reads {level_text(state['value'], 'Pa')}"
            raise SonicflowError(
                f"no valve is opened while the line may hold gas, and {name} {reads}",
                "Vent the line, or mend that channel. No output was moved.",
            )


def step_current(console: BoardConsole, wait: Callable[[float], None] = time.sleep) -> Check:
    """Step the current output through 4, 12 and 20 mA, while the metering goes on.

    If the host goes away, the board ends the test by itself.
    """
    for current_ma in _LOOP_TEST_MA:
        console.request("loop_test", current_ma=current_ma, timeout_s=2 * _HOLD_S)
        notice(f"current: {current_ma:g} mA")
        wait(_HOLD_S)
    console.request("loop_test", current_ma=None)
    found = f"sent 4, 12 and 20 mA, for {_HOLD_S:g} s each"
    return Check("output current", NOTE, found, "The board cannot see it: read it with a meter.")


def switch_on_in_turn(port: str, site: Site, names: Sequence[str]) -> list[Check]:
    """Stop the meter, switch each named output on in turn, and restart the meter.

    The board itself switches each pin off again, so a pulled cable leaves none on.
    """
    pins, checks = output_names(site), []
    with Connection(port) as connection:
        connection.enter_repl()
        try:
            for name in names:
                notice(f"{name}: on for {_HOLD_S:g} s")
                connection.run(
                    f"import time\npin = machine.Pin({pins[name]}, machine.Pin.OUT, value=1)\n"
                    f"try:\n time.sleep({_HOLD_S})\nfinally:\n pin.value(0)"
                )
                found = f"GPIO {pins[name]} was on for {_HOLD_S:g} s"
                advice = "The board cannot see it: check that it moved, and that nothing else did."
                checks.append(Check(f"output {name}", NOTE, found, advice))
        finally:
            connection.leave()
    connection.await_restart()
    return checks
